import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import sigmf

from capture_files import FREQUENCY, POSITIONS, everything, gaussian, run, wave, write_sigmf
from gridless import Array, Combiner, InputError
from gridless.io.captures.open_captures import open_captures

pmt = pytest.importorskip("pmt")
gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")
gridless = pytest.importorskip("gnuradio.gridless")

ARRAY = Array(POSITIONS, FREQUENCY)


def radio(samples, tags=()):
    listed = [gr.python_to_tag((n, pmt.intern(key), value, pmt.PMT_F)) for n, key, value in tags]
    return blocks.vector_source_c(samples.ravel().tolist(), False, samples.shape[1], listed)


def stamp(fraction, seconds=1_800_000_000):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


UHD_TAGS = [
    (0, "rx_time", stamp(0.5)),
    (0, "rx_rate", pmt.from_double(25e6)),
    (0, "rx_freq", pmt.from_double(FREQUENCY)),
    (130, "rx_time", stamp(0.5 + 137 / 25e6)),
    (250, "rx_freq", pmt.from_double(1.5e9)),
]


def angles(top, source, combiner, **options):
    """Run the graph with a receiver on ``source``; return each window's place and azimuth."""
    receiver = gridless.receiver(ARRAY, combiner, 60, emulate=False, **options)
    store = blocks.message_debug()
    top.connect(source, receiver)
    top.msg_connect(receiver, "angles", store, "store")
    top.run()
    return summary(pmt.to_python(store.get_message(n)) for n in range(store.num_messages()))


def summary(lines):
    return [
        (w["offset"], w["snapshots"], w["status"], [round(p["azimuth_deg"], 6) for p in w["paths"]])
        for w in lines
    ]


@pytest.mark.parametrize("ports", ["vector", "streams"])
def test_the_source_plays_every_sample(tmp_path, ports):
    samples = gaussian((70001, 3)).astype(np.complex64)
    for n in range(3):
        samples[:, n].tofile(tmp_path / f"rx.{n}.dat")
    source = gridless.capture_source(str(tmp_path / "rx.*.dat"), 3, ports, "cf32", "per-channel")
    sinks = (
        [blocks.vector_sink_c(3)] if ports == "vector" else [blocks.vector_sink_c() for _ in "abc"]
    )
    top = gr.top_block()
    for port, sink in enumerate(sinks):
        top.connect((source, port), sink)
    top.run()
    played = np.column_stack([np.reshape(sink.data(), (70001, -1)) for sink in sinks])
    np.testing.assert_array_equal(played, samples)


def test_the_source_repeats(tmp_path):
    np.save(tmp_path / "a.npy", samples := wave(10, 7))
    source, sink = (
        gridless.capture_source(tmp_path / "a.npy", 6, repeat=True),
        blocks.vector_sink_c(6),
    )
    top = gr.top_block()
    top.connect(source, blocks.head(48, 21), sink)
    top.run()
    np.testing.assert_array_equal(np.reshape(sink.data(), (21, 6)), np.tile(samples, (3, 1)))


def test_wrong_arguments_fail_at_construction(tmp_path):
    meta = write_sigmf(tmp_path / "a", wave(10, 7))
    with pytest.raises(InputError, match="6 channels, not 4"):
        gridless.capture_source(meta, 4)
    with pytest.raises(InputError, match="must name a capture"):
        gridless.capture_source("", 4)
    with pytest.raises(InputError, match="set overwrite"):
        gridless.capture_sink(meta, ARRAY)
    with pytest.raises(InputError, match="does not exist"):
        gridless.capture_sink(tmp_path / "nowhere" / "a", ARRAY)


def test_the_sink_never_overwrites_what_is_being_played(tmp_path):
    meta = write_sigmf(tmp_path / "a", samples := wave(10, 7))
    source, sink = (
        gridless.capture_source(meta, 6),
        gridless.capture_sink(meta, ARRAY, overwrite=True),
    )
    top = gr.top_block()
    top.connect(source, sink)
    top.run()
    assert "is an input" in str(sink.error)
    np.testing.assert_array_equal(everything(open_captures([meta])[0]), samples)


@pytest.mark.parametrize("rate", [{}, {"core_sample_rate": 1e6}])
def test_untimed_captures_are_kept_apart(tmp_path, rate):
    samples = np.vstack([wave(100, 50), wave(300, 50)])
    meta = write_sigmf(tmp_path / "a", samples, [{}, {"core_sample_start": 50}], **rate)
    found = angles(gr.top_block(), gridless.capture_source(meta, 6), None)
    assert [(start, count) for start, count, _, _ in found] == [(0, 50), (50, 50)]


@pytest.mark.parametrize("lost", [0, 7])
def test_a_users_schedule_stays_in_step_across_untimed_captures(tmp_path, lost):
    combiner = Combiner(gaussian((5, 3, 6)))
    weights = combiner.matrices[np.r_[0:52, 52 + lost : 100 + lost] % 5]
    samples = np.einsum("tmn,tn->tm", weights, wave(100, 100)).astype(np.complex64)
    second = {"core_sample_start": 52} | ({"core_global_index": 52 + lost} if lost else {})
    meta = write_sigmf(tmp_path / "a", samples, [{}, second], core_sample_rate=1e6)
    found = angles(gr.top_block(), gridless.capture_source(meta, 3), combiner)
    assert [row[3][0] for row in found] == pytest.approx([100, 100], abs=1)


@pytest.mark.parametrize("hardware", [False, True])
def test_a_recording_replays_to_the_same_angles_with_no_option(tmp_path, hardware):
    combiner = Combiner(gaussian((5, 3, 6)), dwell=2)
    antennas = np.vstack([wave(100, 250), wave(300, 100, frequency=1.5e9)])
    top = gr.top_block()
    if hardware:
        weights = combiner.matrices[np.r_[0:130, 137:357] // 2 % 5]
        source = radio(np.einsum("tmn,tn->tm", weights, antennas), UHD_TAGS)
    else:
        source = gridless.hybrid_combiner(combiner)
        top.connect(radio(antennas, UHD_TAGS), source)
    top.connect(source, gridless.capture_sink(tmp_path / "a", ARRAY, combiner, snapshots=60))
    live = angles(top, source, combiner)
    assert [row[0] for row in live] == [0, 60, 120, 130, 190, 250, 310]
    assert [row[3][0] for row in live] == pytest.approx([100] * 5 + [300] * 2, abs=1)

    lines = run("estimate", tmp_path / "a.sigmf-meta", "--json").lines
    assert summary(lines) == live
    assert lines[3]["rx_time"] == [1_800_000_000, pytest.approx(0.5 + 137 / 25e6, abs=1e-12)]
    other = Combiner(gaussian((3, 6), 1))  # the recording's schedule takes its place
    assert angles(gr.top_block(), gridless.capture_source(tmp_path / "a", 3), other) == live
    recording = sigmf.fromfile(str(tmp_path / "a.sigmf-meta"))
    recording.validate()
    assert [c["core:global_index"] for c in recording.get_captures()] == [0, 137, 257]


def test_a_closed_loop_replays_to_the_same_angles(tmp_path):
    combiner, top = Combiner(gaussian((4, 6))), gr.top_block()
    hybrid = gridless.hybrid_combiner(combiner, frame_snapshots=60, matched_frames=2)
    cutter, estimator = gridless.covariance_sink(combiner, 60), gridless.angle_estimator(ARRAY)
    store = blocks.message_debug()
    top.connect(radio(wave(100, 360)), hybrid, cutter)
    top.connect(hybrid, gridless.capture_sink(tmp_path / "a", ARRAY, combiner, snapshots=60))
    top.msg_connect(cutter, "window", estimator, "window")
    top.msg_connect(estimator, "weights", hybrid, "weights")
    top.msg_connect(estimator, "angles", store, "store")
    top.run()
    lines = run("estimate", tmp_path / "a", "--json").lines
    assert [line.get("matched", False) for line in lines] == [False, True, True] * 2
    assert summary(lines) == summary(pmt.to_python(store.get_message(n)) for n in range(6))


def test_a_second_run_plays_again_and_is_recorded_after_the_first(tmp_path):
    np.save(tmp_path / "in.npy", samples := wave(10, 30))
    top = gr.top_block()
    source = gridless.capture_source(tmp_path / "in.npy", 6)
    top.connect(source, sink := gridless.capture_sink(tmp_path / "out", ARRAY))
    top.run()
    top.run()
    (capture,) = open_captures([tmp_path / "out"])
    assert ([segment.start for segment in capture.segments], sink.error) == ([0, 30], None)
    np.testing.assert_array_equal(everything(capture), np.tile(samples, (2, 1)))


def test_many_gaps_are_all_recorded(tmp_path):
    samples = gaussian((3000, 6)).astype(np.complex64)
    gaps = [(n, "rx_time", stamp(0.5 + 2 * n / 25e6)) for n in range(5, 3000, 5)]
    top = gr.top_block()
    top.connect(radio(samples, UHD_TAGS[:3] + gaps), gridless.capture_sink(tmp_path / "a", ARRAY))
    top.run()
    (capture,) = open_captures([tmp_path / "a"])
    assert [segment.position for segment in capture.segments] == list(range(0, 6000, 10))
    np.testing.assert_array_equal(everything(capture), samples)


def test_a_clock_that_counts_from_zero_is_dated_and_keeps_its_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1_900_000_000.3)
    tags = [
        (0, "rx_time", stamp(0.5, 2)),
        (0, "rx_rate", pmt.from_double(25e6)),
        (100, "rx_time", stamp(0.5 + 107 / 25e6, 2)),
        (200, "rx_time", stamp(0.5 + 207 / 25e6, 62)),
        (300, "rx_time", stamp(0.25, 0)),  # the clock is set again
    ]
    top = gr.top_block()
    top.connect(radio(gaussian((400, 6)), tags), gridless.capture_sink(tmp_path / "a", ARRAY))
    top.run()
    captures = sigmf.fromfile(str(tmp_path / "a.sigmf-meta")).get_captures()
    assert [capture["core:datetime"] for capture in captures] == [
        "2030-03-17T17:46:40.500000000000Z",
        "2030-03-17T17:46:40.500004280000Z",
        "2030-03-17T17:47:40.500008280000Z",
        "2030-03-17T17:46:40.250000000000Z",
    ]
    assert [c["core:global_index"] for c in captures[:3]] == [0, 107, 207 + 60 * 25_000_000]


def test_a_killed_sink_leaves_a_readable_recording(tmp_path):
    code = """
import os, signal
from gnuradio import gr, gridless
array = gridless.Array.ring(5, 1e9)
top = gr.top_block()
source = gridless.array_channel(array, [75], snr_db=20)
top.connect(source, gridless.capture_sink("a", array, snapshots=100000))
top.start()
while not os.path.exists("a.sigmf-data") or os.path.getsize("a.sigmf-data") < 1e6:
    os.sched_yield()
os.kill(os.getpid(), signal.SIGKILL)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, timeout=120)
    assert done.returncode == -signal.SIGKILL
    assert run("estimate", tmp_path / "a", "--json").azimuths[0] == pytest.approx(75, abs=0.2)
