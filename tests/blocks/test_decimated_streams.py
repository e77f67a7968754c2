"""A radio's tags behind GNU Radio's own decimators, which leave their values as they are."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, filter, gr, gridless

from capture_files import FREQUENCY, POSITIONS, gaussian, response
from flowgraphs import listen, rows, run, source, uhd_tags
from gridless import Array, Combiner
from gridless.io.captures.open_captures import open_captures
from gridless.streaming.timeline import Mark, RadioTime, Timeline

ARRAY = Array(POSITIONS, FREQUENCY)
COMBINER = Combiner(gaussian((11, 3, 6)), dwell=2)
RATE, GAP_AT = 1e6, 3000


def decimated(top, samples, lost, up=1, down=10):
    """Return the slow stream of a radio that repeats its tags twice, and overflows in between."""
    tags = [
        tag
        for offset in (0, 1234, GAP_AT, 4567)
        for tag in uhd_tags(offset, (offset + lost * (offset >= GAP_AT)) / RATE, RATE, FREQUENCY)
    ]
    merge = blocks.streams_to_vector(8, samples.shape[1])
    for port, column in enumerate(samples.T):
        slower = filter.rational_resampler_ccf(up, down, [1.0] * up)
        top.connect(source(column, tags), slower, (merge, port))
    return merge


@pytest.mark.parametrize(
    ("up", "down", "lost", "aligned"), [(1, 10, 530, True), (1, 10, 533, False), (2, 5, 530, True)]
)
def test_a_recording_has_the_streams_rate_times_and_gap(tmp_path, caplog, up, down, lost, aligned):
    top, rate = gr.top_block(), RATE * up / down
    sink = gridless.capture_sink(tmp_path / "a", ARRAY, sample_rate=rate)
    top.connect(decimated(top, gaussian((6000, 6)), lost, up, down), sink)
    run(top)
    before, after = open_captures([tmp_path / "a"])[0].segments
    assert (before.sample_rate, after.start, after.aligned) == (rate, GAP_AT * up / down, aligned)
    assert after.position == round((GAP_AT + lost) * up / down)
    assert after.time.since(before.time) == pytest.approx((GAP_AT + lost) / RATE)
    assert ("no resampler" in caplog.text) == (up > 1)


def switched(gains=1.0):
    """Return a constant wave through the combiner, at ten times its rate, less 530 samples."""
    slow = COMBINER.apply(np.tile(response(70), (653, 1))) * gains
    return np.delete(np.repeat(slow, 10, axis=0), np.s_[GAP_AT : GAP_AT + 530], axis=0)


def test_the_hybrid_combiner_switches_on_through_the_gap():
    top, sink = gr.top_block(), blocks.vector_sink_c(3)
    combiner = gridless.hybrid_combiner(COMBINER, sample_rate=RATE / 10)
    top.connect(decimated(top, np.tile(response(70), (6000, 1)), 530), combiner, sink)
    run(top)
    np.testing.assert_allclose(rows(sink, 3)[:590], switched()[:5900:10], atol=1e-5)


def test_the_calibrator_measures_across_repeated_tags():
    top, chains = gr.top_block(), np.array([1, 1j, -0.8])
    calibrator = gridless.calibrator(
        ARRAY, COMBINER, azimuth_deg=70, snapshots=290, at_start=True, sample_rate=RATE / 10
    )
    top.connect(decimated(top, switched(chains), 530), calibrator, blocks.null_sink(24))
    inbox = listen(top, calibrator, "calibration")
    run(top)
    assert [(m["status"], m["offset"]) for m in inbox.messages] == [("ok", 290)]
    np.testing.assert_allclose(calibrator.calibration.gains, chains, atol=0.01)


def test_path_gains_stay_in_step_after_the_gap():
    top, sink = gr.top_block(), blocks.vector_sink_c(1)
    gain = gridless.path_gain(ARRAY, COMBINER, max_paths=1, sample_rate=RATE / 10)
    estimate = {"offset": 0, "snapshots": 600, "status": "ok"}
    estimate["paths"] = [{"azimuth_deg": 70.0, "azimuth_std_deg": 0.1, "power": 1.0}]
    gain.to_basic_block()._post(pmt.intern("angles"), pmt.to_pmt(estimate))
    top.connect(decimated(top, switched(), 530), gain, sink)
    run(top)
    np.testing.assert_allclose(rows(sink, 1)[:590], np.ones((590, 1)), atol=1e-4)


@pytest.mark.parametrize(
    ("given", "tagged", "rate"),
    [
        (None, 1e6, 1e6),
        (48e3, 2e6, 48e3),  # a resampler of 3/125
        (3e6, 200e6 / 67, 200e6 / 67),  # the radio's nearest rate
        (24e6, 25e6, 25e6),
        (3e5, 200e6 / 67, 20e6 / 67),  # the same, decimated by 10
        (2e6, 1e6, 1e6),
    ],
)
def test_the_streams_rate_follows_the_radios(given, tagged, rate):
    timeline = Timeline(COMBINER, given)
    timeline.follow(Mark(0, RadioTime(0, 0.0), tagged))
    assert timeline.time(1000).fraction == pytest.approx(1000 / rate)
    assert not timeline.breaks(Mark(1000, sample_rate=tagged))
    timeline.follow(Mark(1000, sample_rate=2 * tagged))
    assert timeline.sample_rate == pytest.approx(2 * rate)
