"""Path Gain with paths that turn: its streams, its prediction and the beam that it steers."""

from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, gridless

from flowgraphs import listen, receive, rows, run, source, tag
from gridless import Array, Channel, Combiner, Estimate, InputError, OfdmSymbol, Path
from gridless.blocks.messages import estimate_message
from gridless.streaming.closed_loop import channel_beams
from gridless.streaming.gain_stream import GainStream
from gridless.streaming.run_solver import RunSolver, SymbolRun
from gridless.streaming.symbol_gain_stream import SymbolGainStream

ARRAY, BEAMS = Array.random(16, 28e9, 2.0, 0), Combiner.phase_shifters(1, 16, count=32)
AZIMUTHS, DOPPLERS, DELAYS = [40, 130, 250], [300, -900, 1500], [0, 1e-6, 3e-6]
RATE, AHEAD = 1e5, 2e-3
PATHS = tuple(
    Path(azimuth, 0.1, 1.0, delay_s=delay, doppler_hz=doppler)
    for azimuth, delay, doppler in zip(AZIMUTHS, DELAYS, DOPPLERS, strict=True)
)
KNOWN = Estimate(0, 32, "ok", 1e-4, PATHS)


def drawn(count, period=1 / RATE, **more):
    scene = {"fading": "static", "snr_db": 40, "doppler_hz": DOPPLERS, "symbol_period": period}
    return Channel(ARRAY, AZIMUTHS, combiner=BEAMS, **scene, **more).draw(count, predict=AHEAD)


def drained(stream, patient):
    return [solved.csi() for solved in iter(lambda: stream.solve(patient), None)]


@pytest.mark.parametrize("patient", [True, False])
def test_a_hop_too_short_to_solve_is_solved_with_the_window_that_it_ends(patient):
    draw, found = drawn(96), []
    stream = GainStream(ARRAY, BEAMS, RunSolver(1, None, AHEAD), None, RATE)
    stream.repeatable = patient
    for first, last in zip([0, *range(32, 96, 2)], range(32, 97, 2), strict=True):
        stream.push(draw.samples[first:last], [])
        if patient or not first:
            stream.learn(replace(KNOWN, offset=last - 32), None, False)
        found += drained(stream, patient)
    np.testing.assert_allclose(np.concatenate(found), draw.csi, atol=0.03)


def test_symbols_take_their_period_from_the_sounder():
    symbol = OfdmSymbol.default(32, period=100)
    band = symbol.subcarriers(4e6)
    draw = drawn(32, 100 / 4e6, subcarriers=band, delay_s=DELAYS)
    stream = SymbolGainStream(ARRAY, symbol, RunSolver(1, None, AHEAD))
    stream.learn(KNOWN, None, False)
    stream.runs.append(SymbolRun(0, 32, 0, BEAMS, band[4:], draw.samples[:, 4:], band))
    np.testing.assert_allclose(drained(stream, True)[0], draw.csi.reshape(32, -1), atol=0.01)


def through_block(estimate, tags, **options):
    top, draw = gr.top_block(), drawn(320)
    gains = gridless.path_gain(ARRAY, BEAMS, outputs="csi", predict=AHEAD, **options)
    sink = blocks.vector_sink_c(16)
    top.connect(source(draw.samples, tags), gains, sink)
    gains.to_basic_block()._post(pmt.intern("angles"), estimate_message(estimate))
    run(top)
    return rows(sink, 16), draw.csi, gains.error


@pytest.mark.parametrize(
    ("tags", "options"),
    [([tag(0, "rx_rate", RATE)], {}), ([], {"sample_rate": RATE}), ([], {"symbol_period": 1e-5})],
)
def test_the_block_predicts_with_a_period_from_anywhere(tags, options):
    found, truth, error = through_block(KNOWN, tags, **options)
    assert error is None
    np.testing.assert_allclose(found, truth, atol=0.03)


def test_the_block_stops_and_names_what_a_prediction_lacks():
    still = replace(KNOWN, paths=tuple(replace(path, doppler_hz=None) for path in PATHS))
    assert "symbol_period" in str(through_block(KNOWN, [])[2])
    assert "doppler option" in str(through_block(still, [], sample_rate=RATE)[2])


def test_a_beam_at_the_channel_is_one_that_the_hardware_can_set():
    sensing = Combiner.phase_shifters(2, 16, count=4, bits=3)
    channel = ARRAY.steering(AZIMUTHS).sum(axis=1)
    matrices = channel_beams(sensing, channel).combiner.matrices
    np.testing.assert_array_equal(matrices[:, 1], sensing.matrices[:, 1])
    size = np.abs(sensing.matrices[0, 0, 0])
    np.testing.assert_allclose((matrices / size) ** 8, 1, atol=1e-5)
    assert (np.abs(matrices[:, 0] @ channel) > 0.95 * size * np.abs(channel).sum()).all()
    with pytest.raises(InputError, match="go on sensing"):
        channel_beams(BEAMS, channel)


def steered(samples, frame):
    """Return the first chain's samples in a loop that Path Gain closes, and its messages."""
    sensing, top = Combiner.phase_shifters(6, 16, count=4), gr.top_block()
    hybrid = gridless.hybrid_combiner(sensing, frame_snapshots=frame)
    windows = gridless.covariance_sink(sensing, 64)
    estimator, gains = gridless.angle_estimator(ARRAY, sensing), gridless.path_gain(ARRAY, sensing)
    chains = blocks.vector_sink_c(6)
    top.connect(source(samples), hybrid, gains, blocks.null_sink(4 * 8))
    top.connect(hybrid, windows)
    top.connect(hybrid, chains)
    top.msg_connect(windows, "window", estimator, "window")
    top.msg_connect(estimator, "angles", gains, "angles")
    top.msg_connect(gains, "weights", hybrid, "weights")
    inbox = listen(top, gains, "weights")
    run(top)
    return rows(chains, 6)[:, 0] / np.abs(sensing.matrices[0, 0, 0]), inbox.messages


def test_the_loop_steers_at_the_channel_and_senses_when_it_goes():
    draw = Channel(ARRAY, AZIMUTHS, fading="static", snr_db=20).draw(5 * 128)
    draw.samples[256:384] = 0
    heard, messages = steered(draw.samples, 128)
    levels = np.abs(heard).reshape(5, -1).mean(axis=1) / np.abs(draw.csi[0]).sum()
    assert levels[1] == pytest.approx(1, abs=0.02) and levels[4] == pytest.approx(1, abs=0.02)
    assert levels[0] == pytest.approx(levels[3], rel=0.1) and levels[0] < 0.5
    assert [message["position"] for message in messages] == [128, 256, 384, 512, 640]


def test_where_no_frames_are_marked_each_window_is_answered():
    messages = steered(Channel(ARRAY, AZIMUTHS, fading="static").draw(192).samples, 0)[1]
    assert [(m["position"], "combiner" in m) for m in messages] == [
        (64 * n, True) for n in (1, 2, 3)
    ]


def test_a_receiver_with_a_sounder_predicts_the_csi_that_it_later_measures():
    symbol, rate = OfdmSymbol.default(64), 20e6
    scene = {"delay_s": [0, 3e-7], "doppler_hz": [900, -700], "fading": "static", "snr_db": 20}
    link = gridless.array_channel(
        ARRAY, [40, 130], sounding=symbol, sample_rate=rate, play_rate=0, snapshots=80 * 50, **scene
    )
    top, sink = gr.top_block(), blocks.vector_sink_c(16)
    top.connect(link, sink)
    run(top)

    def csi(predict):
        options = {"sounding": symbol, "doppler": True, "outputs": "csi", "predict": predict}
        block = gridless.receiver(ARRAY, None, 48, sample_rate=rate, **options)
        return receive(block, rows(sink, 16), widths=[50 * 16]).streams[0][2:46]

    now, ahead = csi(0.0), csi(24 * symbol.period / rate)
    assert np.abs(ahead[:-24] - now[24:]).max() < 0.01 < 0.3 < np.abs(now[:-24] - now[24:]).max()
