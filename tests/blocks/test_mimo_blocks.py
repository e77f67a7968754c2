import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, gridless

from flowgraphs import finish, listen, rows, run, source, spans, uhd_tags
from gridless.model.mimo_channel import MimoChannel

ROOT = Path(__file__).parents[2]
ARRAYS = [gridless.Array.random(12, 2.4e9, 1.2, seed) for seed in (1, 2)]
COMBINER = gridless.Combiner.phase_shifters(6, 12, seed=3)
PRECODER = np.exp(2j * np.pi * np.random.default_rng(5).random((12, 8))) / np.sqrt(12)
SCENE = {"azimuth_deg": [30, 200], "departure_deg": [110, 310], "power": [1, 0.4], "snr_db": 25}
PAIRS = np.array([(30, 110), (200, 310)])


def pairs_of(message):
    return np.array([(path["azimuth_deg"], path["departure_deg"]) for path in message["paths"]])


@pytest.mark.parametrize(("ports", "items"), [("vector", 10_000), ("streams", 3)])
def test_a_finite_link_delivers_every_sweep_with_its_channel(ports, items):
    pilots = np.exp(2j * np.pi * np.arange(5) ** 2 / 5)
    symbols = np.resize(pilots, 54)
    top = gr.top_block()
    sender = gridless.precoder(PRECODER, ports=ports)
    air = gridless.mimo_channel(*ARRAYS, **SCENE, seed=7, input_ports=ports)
    finder = gridless.mimo_estimator(*ARRAYS, PRECODER, COMBINER, paths=2, pilots=pilots)
    antennas = blocks.vector_sink_c(12)
    top.connect(source(symbols), sender)
    for port in range(1 if ports == "vector" else 12):
        top.connect((sender, port), (air, port))
    top.connect(air, gridless.hybrid_combiner(COMBINER), finder)
    top.connect(air, antennas)
    angles, channels = listen(top, finder), listen(top, finder, "channel")
    truth = listen(top, air, "truth")
    run(top, items)

    model = MimoChannel(*ARRAYS, **SCENE, seed=7)
    draw = model.send(np.resize(PRECODER.T, (54, 12)) * symbols[:, None])
    np.testing.assert_allclose(rows(antennas, 12), draw.samples, atol=1e-5)
    assert pairs_of(truth.messages[0]) == pytest.approx(PAIRS)
    assert spans(angles.messages) == [*((8 * n, 8) for n in range(6)), (48, 6)]
    for message, channel in zip(angles.messages, channels.messages, strict=True):
        assert pairs_of(message) == pytest.approx(PAIRS, abs=1.5)
        assert message["gains"] == pytest.approx(draw.gains[0], abs=0.08)
        found = np.reshape(channel["values"], channel["shape"])
        assert found == pytest.approx(model.matrix(draw.gains[0]), abs=0.2)


def test_sweeps_stay_in_step_across_lost_samples_and_survive_nan():
    samples = COMBINER.apply(MimoChannel(*ARRAYS, **SCENE).send(np.tile(PRECODER, 6).T).samples)
    samples[33] = np.nan
    kept = np.delete(samples, np.s_[9:20], axis=0)
    top, finder = gr.top_block(), gridless.mimo_estimator(*ARRAYS, PRECODER, COMBINER)
    top.connect(source(kept, uhd_tags(0, 0.0) + uhd_tags(9, 20e-6)), finder)
    inbox = listen(top, finder)
    run(top)
    assert spans(inbox.messages) == [(0, 8), (8, 1), (13, 8), (21, 8), (29, 8)]
    assert [m["status"] for m in inbox.messages] == ["ok", "too_short", "ok", "not_finite", "ok"]
    assert pairs_of(inbox.messages[-1]) == pytest.approx(PAIRS, abs=1.5)
    assert inbox.messages[-1]["rx_time"][1] == pytest.approx(40e-6)


def test_a_mismatch_fails_at_construction():
    with pytest.raises(gridless.InputError, match="transposed"):
        gridless.mimo_estimator(*ARRAYS, PRECODER.T, COMBINER)
    with pytest.raises(gridless.InputError, match="one of each"):
        gridless.mimo_channel(*ARRAYS, [10, 20], [30])


def test_the_example_runs_live_and_follows_its_sliders(tmp_path, qt_application):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(tmp_path)}
    command = [sys.executable, shutil.which("grcc"), "-o", tmp_path, ROOT / "examples/mimo.grc"]
    subprocess.run(command, env=environment, cwd=tmp_path, check=True, capture_output=True)
    top = runpy.run_path(str(tmp_path / "mimo.py"))["mimo"]()
    inbox = listen(top, top.estimator)

    def shows(*pairs):
        def test(message):
            found = np.array(sorted(pairs_of(message).tolist(), key=lambda pair: pair[1]))
            return found.shape == (3, 2) and np.abs(found - pairs).max() < 0.6

        return test

    top.start()
    try:
        inbox.wait_for(shows((75.6, 33.3), (40, 120), (131.2, 201.5)))
        top.set_azimuth(75.6)
        top.set_departure(150)
        moved = inbox.wait_for(shows((75.6, 33.3), (75.6, 150), (131.2, 201.5)))
    finally:
        top.stop()
        finish(top)
    assert moved["status"] == "ok"
    assert moved["offset"] % 16 == 0


def test_a_flowgraph_run_twice_starts_its_sweeps_anew():
    top, symbols = gr.top_block(), source(np.ones(11))
    finder = gridless.mimo_estimator(*ARRAYS, PRECODER, paths=2)
    top.connect(
        symbols, gridless.precoder(PRECODER), gridless.mimo_channel(*ARRAYS, **SCENE), finder
    )
    inbox = listen(top, finder)
    run(top)
    symbols.rewind()
    run(top)
    assert spans(inbox.messages) == [(0, 8), (8, 3)] * 2
    assert pairs_of(inbox.messages[2]) == pytest.approx(PAIRS, abs=1.5)
