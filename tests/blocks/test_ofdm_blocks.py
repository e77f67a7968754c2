"""OFDM symbols, delays and ranges through the blocks."""

import json
import runpy
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, gridless

from flowgraphs import listen, receive, run, source, spans, uhd_tags
from gridless.blocks.messages import estimate_message, read_delay_map, read_estimate
from gridless.blocks.window_message import read_window, window_message
from gridless.cli.main import main
from gridless.streaming.stream import Cut
from ofdm_link import SMALL, misfit, noise, received

RATE = 1e6
ARRAY = gridless.Array.ring(6, 2.4e9)
COMBINER = gridless.Combiner.phase_shifters(4, 6)
AZIMUTHS, DELAYS = [50.0, 200.0], np.array([0, 6.3])
GAINS = ARRAY.steering(AZIMUTHS).T * [[1], [0.6j]]


def link(count, late=3, snr_db=15):
    return received(SMALL, count, DELAYS + late, GAINS, subcarriers_off=2.6, snr_db=snr_db)


def is_the_scene(message, tolerance_deg=0.5):
    paths = message["paths"]
    return (
        message["status"] == "ok"
        and [p["azimuth_deg"] for p in paths] == pytest.approx(AZIMUTHS, abs=tolerance_deg)
        and (paths[1]["delay_s"] - paths[0]["delay_s"]) * RATE == pytest.approx(6.3, abs=0.05)
    )


def test_a_link_of_gnu_radios_own_blocks_gives_its_paths_within_their_error_bars():
    trial = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/sounder.py"))["trial"]
    found = [trial(seed, 0) for seed in range(4)]
    angle, angle_std, delay, delay_std = map(np.concatenate, zip(*found, strict=True))
    scores = np.append(angle / angle_std, delay / delay_std)
    assert np.abs(scores).max() < 4 and 0.5 < np.sqrt(np.mean(scores**2)) < 1.6
    assert np.median(angle_std) < 0.2 and np.median(delay_std) < 0.2e-9


@pytest.mark.parametrize("options", [{}, {"averaging": "sliding", "hop": 4, "track": True}])
def test_the_receiver_gives_gains_and_csi_for_every_period(options):
    samples = np.concatenate([noise((20 * 80, 6), 15), link(24)])

    def output(items):
        block = gridless.receiver(
            ARRAY, COMBINER, 8, sounding=SMALL, outputs="both", sample_rate=RATE, **options
        )
        return receive(block, samples, widths=(4, 50 * 6), items=items)

    found = output(10**7)
    gains, csi = found.streams
    heard = [message for message in found.angles if message["offset"] >= 20]
    assert {m["status"] for m in found.angles if m["offset"] < 20} == {"no_symbol"}
    assert "transmitter" in found.angles[0]["advice"]
    assert len(heard) >= 3 and all(map(is_the_scene, heard))
    assert heard[0]["carrier_offset_hz"] == pytest.approx(2.6 * RATE / 64, abs=30)
    assert len(gains) == 44 and not csi[:20].any()
    np.testing.assert_allclose(np.abs(gains[20:]), np.tile([1, 0.6, 0, 0], (24, 1)), atol=0.06)
    # On six antennas from four chains, and far below the noise on one subcarrier, 0.025.
    assert misfit(SMALL, csi[20:].reshape(-1, 50, 6), DELAYS, GAINS)[0].mean() < 1e-3
    np.testing.assert_array_equal(output(777).streams[1], csi)


def test_one_chain_sweeps_a_beam_a_symbol():
    sweep = gridless.Combiner.phase_shifters(1, 6, count=12, dwell=SMALL.period)
    block = gridless.receiver(
        ARRAY, sweep, 24, block_length=12, sounding=SMALL, sample_rate=RATE, outputs="csi"
    )
    found = receive(block, link(48), widths=(300,))
    assert spans(found.angles) == [(0, 24), (24, 24)]
    assert all(is_the_scene(message, 1) for message in found.angles)
    assert misfit(SMALL, found.streams[0].reshape(-1, 50, 6), DELAYS, GAINS)[0].mean() < 1e-3


@pytest.mark.parametrize("beams", ["matched", "adapted"])
def test_the_closed_loop_sharpens_the_angles_after_a_silent_start(beams):
    samples = np.concatenate([noise((8 * 80, 6), 15), link(32, late=40)])
    block = gridless.receiver(
        ARRAY, COMBINER, 8, matched_frames=4, beams=beams, sounding=SMALL, sample_rate=RATE
    )
    silent, *heard = receive(block, samples).angles
    assert silent["status"] == "no_symbol" and len(heard) == 4
    assert all(is_the_scene(message, 1) for message in heard)
    assert [m.get("matched", False) for m in heard] == [False, *3 * [beams == "matched"]]
    if beams == "matched":
        assert heard[1]["channel_power"][0] > 3 * heard[0]["channel_power"].mean()
    else:
        assert (
            heard[1]["paths"][1]["azimuth_std_deg"] < 0.8 * heard[0]["paths"][1]["azimuth_std_deg"]
        )


def test_a_dead_channel_is_named():
    samples = link(16) * [1, 1, 0, 1, 1, 1]
    block = gridless.receiver(ARRAY, None, 16, sounding=SMALL, sample_rate=RATE)
    (message,) = receive(block, samples).angles
    assert is_the_scene(message) and list(message["dead_elements"]) == [2]
    np.testing.assert_allclose(message["channel_power"][:3], [1.39, 1.39, 0], atol=0.06)


def test_a_channel_on_another_oscillator_is_named():
    samples = link(16)
    samples[:, 4] *= np.exp(0.01j * np.arange(len(samples)))
    block = gridless.receiver(ARRAY, None, 16, sounding=SMALL, sample_rate=RATE, paths=2)
    assert list(receive(block, samples).angles[0]["incoherent_chains"]) == [4]


def test_the_simulator_sends_the_symbol_through_delays_and_ranges():
    array, top = gridless.Array.ring(12, 28e9, 3.0), gr.top_block()
    scene = {"delay_s": [205e-9, 231e-9], "range_m": [0.4, np.inf], "power": [1, 0.3]}
    channel = gridless.array_channel(
        array, AZIMUTHS, **scene, sounding=SMALL, sample_rate=2e8, snapshots=17 * 80, snr_db=15
    )
    block = gridless.receiver(array, None, 16, sounding=SMALL, range=True)
    top.connect(channel, block)
    truth, angles, maps = listen(top, channel, "truth"), listen(top, block), blocks.message_debug()
    top.msg_connect(block, "spectrum", maps, "store")
    run(top)
    assert [path.get("range_m") for path in truth.messages[0]["paths"]] == [0.4, None]
    assert [path["delay_s"] for path in truth.messages[0]["paths"]] == scene["delay_s"]
    near, far = angles.messages[0]["paths"]
    assert near["range_m"] == pytest.approx(0.4, abs=4 * near["range_std_m"], rel=0)
    assert near["range_std_m"] < 0.02 and "range_m" not in far and far["range_std_m"] == np.inf
    assert far["delay_s"] - near["delay_s"] == pytest.approx(26e-9, abs=0.1e-9)
    delays, power = read_delay_map(maps.get_message(0))
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert (delays[row], 2 * column) == (pytest.approx(near["delay_s"], abs=5e-9), 50)


def test_a_recording_holds_the_symbol_and_replays_with_no_option(tmp_path, capsys):
    samples, path = np.delete(link(40), slice(1300, 1433), axis=0), tmp_path / "sounded"
    tags = [*uhd_tags(0, 0), *uhd_tags(1300, 1433 / RATE)]
    top, sink = gr.top_block(), gridless.capture_sink(path, ARRAY, snapshots=8, sounding=SMALL)
    top.connect(source(samples, tags), sink)
    run(top)
    top, player = gr.top_block(), gridless.capture_source(path, 6)
    assert player.sounding == gridless.read_sounding(path) == SMALL
    block = gridless.receiver(ARRAY, None, 8, sounding=player.sounding)
    top.connect(player, block)
    inbox = listen(top, block)
    run(top)
    assert not main(["estimate", str(path), "--json"])
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert spans(lines) == spans(inbox.messages) and all(is_the_scene(line, 1) for line in lines)
    for line, message in zip(lines, inbox.messages, strict=True):
        assert line["paths"] == [pytest.approx(path) for path in message["paths"]]
    assert inbox.messages[-1]["lost_samples"] == 133


def test_wideband_messages_survive_the_way_to_another_host():
    def sent(message):
        return pmt.deserialize_str(pmt.serialize_str(message))

    window = gridless.Window.from_samples(noise((3, 50, 4), 0), COMBINER, subcarriers=SMALL.bins)
    cut, _ = read_window(sent(window_message(Cut(window, carrier_offset_hz=7.0), False)), COMBINER)
    np.testing.assert_array_equal(cut.window.subcarriers, SMALL.bins)
    np.testing.assert_array_equal(cut.window.groups[0].values, window.groups[0].values)
    assert cut.carrier_offset_hz == 7
    far = gridless.Path(1.0, 0.1, 1.0, delay_s=1e-9, delay_std_s=1e-12, range_std_m=np.inf)
    near = gridless.Path(2.0, 0.1, 1.0, range_m=3.0, range_std_m=0.1, spread_deg=2.0)
    for_csi = {"timing_jitter_s": 1e-9, "passband": (1.0, 0.0, 0.1, -0.2), "solvable": False}
    estimate = gridless.Estimate(0, 3, "ok", 1.0, (far, near), outside=(far,), **for_csi)
    assert read_estimate(sent(estimate_message(estimate))).estimate == estimate


def test_the_mimo_estimator_takes_csi():
    beams = gridless.Combiner.phase_shifters(5, 6, seed=1).matrices[0].T
    offsets_hz = SMALL.subcarriers(RATE)
    leaving = ARRAY.steering([110, 310]).conj().T @ beams
    turns = np.exp(-2j * np.pi * np.outer(offsets_hz, DELAYS / RATE))
    csi = np.einsum("kp,fk,kn->pfn", leaving, turns, GAINS) + noise((5, 50, 6), 20)
    top, block = (
        gr.top_block(),
        gridless.mimo_estimator(ARRAY, ARRAY, beams, subcarriers=offsets_hz),
    )
    top.connect(source(csi), block)
    inbox = listen(top, block)
    run(top)
    (message,) = inbox.messages
    assert is_the_scene(message) and len(message["channel_power"]) == 6
    assert [p["departure_deg"] for p in message["paths"]] == pytest.approx([110, 310], abs=0.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"snapshots": 4096}, "lower snapshots"),
        ({"squelch_db": -20}, "squelch_db cannot go with sounding"),
        ({"refine": False}, "refine"),
        ({"combiner": gridless.Combiner.phase_shifters(4, 6, count=2, dwell=100)}, "multiple of"),
    ],
)
def test_what_cannot_go_with_a_sounding_symbol_is_refused(options, words):
    with pytest.raises(gridless.InputError, match=words):
        gridless.receiver(ARRAY, **{"snapshots": 8} | options, sounding=SMALL)


def test_delays_need_a_sample_rate():
    with pytest.raises(gridless.InputError, match="sample_rate"):
        gridless.array_channel(ARRAY, AZIMUTHS, delay_s=[0, 1e-6])
