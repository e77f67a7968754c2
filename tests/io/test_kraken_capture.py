import os
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_files import FREQUENCY, array_options, everything, gaussian, run, wave
from gridless import InputError
from gridless.io.captures.open_captures import open_captures
from kraken_files import CALIBRATION, DUMMY, PADDING, RAMP, RATE, START_MS, TRIGGER_WAIT, frame

X = gaussian((12, 1000, 6)).astype(np.complex64)
GAINS = np.exp(1j * np.array([0, 2, -3, 1, 2.5, -1]))


def dumped(folder, *frames, **options):
    (folder / "dump.bin").write_bytes(b"".join(frames))
    (capture,) = open_captures([folder / "dump.bin"], **options)
    return capture


def test_a_recorded_frame_needs_only_the_array(tmp_path):
    (tmp_path / "one.iqf").write_bytes(frame(wave(230, 500)) + PADDING)
    outcome = run("estimate", tmp_path / "one.iqf", *array_options(tmp_path)[:2], "--json")
    assert outcome.azimuths == pytest.approx([230], abs=0.3)
    assert (outcome.lines[0]["rx_time"], outcome.err) == ([START_MS // 1000, 0.25], "")


@pytest.mark.parametrize("named", ["files", "run", "run_"])
def test_a_numbered_series_is_one_capture_in_numeric_order(tmp_path, named):
    for n, samples in enumerate(X):
        (tmp_path / f"run_{n}.iqf").write_bytes(frame(samples, n + 40) + PADDING)
    paths = sorted(tmp_path.iterdir()) if named == "files" else [tmp_path / named]
    (tmp_path / "run_2_0.iqf").write_bytes(frame(X[0]))
    capture, other = open_captures([*paths, tmp_path / "run_2_0.iqf"])
    (segment,) = capture.segments
    assert (segment.sample_rate, segment.frequency_hz, other.length) == (RATE, FREQUENCY, 1000)
    assert capture.has_dc
    np.testing.assert_array_equal(everything(pickle.loads(pickle.dumps(capture))), np.vstack(X))


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="cannot count open files")
def test_a_series_holds_no_file_open(tmp_path):
    for n, samples in enumerate(X):
        (tmp_path / f"run_{n}.iqf").write_bytes(frame(samples, n))
    (capture,) = open_captures([tmp_path / "run"])
    before = len(os.listdir("/dev/fd"))
    capture.samples.read(0, capture.length)
    assert len(os.listdir("/dev/fd")) <= before


def test_lost_frames_retunes_and_idle_frames_start_segments(tmp_path):
    capture = dumped(
        tmp_path,
        *(frame(X[0], 0), frame(X[1], 1), frame(X[2], 4)),
        frame(X[3], 5, time_ms=START_MS + 500),
        *(frame(X[4, :0], 6, DUMMY), frame(X[4], 7, RAMP), frame(X[4], 8, TRIGGER_WAIT)),
        *(frame(X[5], 9, frequency=10**9), frame(X[6], 10, frequency=10**9)),
    )
    assert [(s.start, s.count, s.position, s.aligned) for s in capture.segments] == [
        (0, 2000, 0, True),
        (2000, 1000, 4000, True),
        (3000, 1000, 5000, False),
        (4000, 2000, 6000, False),
    ]
    assert [s.time.fraction for s in capture.segments] == [0.25, 0.254, 0.75, 0.259]
    assert capture.segments[-1].frequency_hz == 1e9
    np.testing.assert_array_equal(everything(capture), np.vstack(X[[0, 1, 2, 3, 5, 6]]))


def test_overdrive_names_the_channels_and_marks_their_frames(tmp_path):
    frames = frame(X[0], 0), frame(X[1], 1, overdrive=0b10010), frame(X[2], 2)
    with pytest.warns(UserWarning, match="channels 1, 4 clipped in 1 of 3 data frames"):
        capture = dumped(tmp_path, *frames, use_channels=[4, 0, 2])
    assert [(s.clipped, s.position) for s in capture.segments] == [
        ((), 0),
        ((0,), 1000),
        ((), 2000),
    ]


def test_a_window_with_overdrive_is_clipping(tmp_path):
    samples = wave(230, 1000)
    (tmp_path / "a.iqf").write_bytes(frame(samples, 0) + frame(samples, 1, overdrive=0b100))
    lines = run("estimate", tmp_path / "a.iqf", *array_options(tmp_path), "--json").lines
    found = [(line["status"], line.get("clipping_chains")) for line in lines]
    assert found == [("ok", None), ("clipping", [2])]


@pytest.mark.parametrize("what", ["delay", "phase"])
def test_frames_that_are_not_aligned_are_named(tmp_path, what):
    loose = frame(X[0], 0, **{f"{what}s_aligned": 0})
    with pytest.warns(UserWarning, match=f"1 of 2 frames are not {what}-aligned.*left out"):
        np.testing.assert_array_equal(everything(dumped(tmp_path, loose, frame(X[1], 1))), X[1])
    with pytest.warns(UserWarning, match=f"not {what}-aligned.*without --calibration"):
        np.testing.assert_array_equal(everything(dumped(tmp_path, loose)), X[0])


def test_calibration_frames_count_only_if_aligned_as_the_data_is(tmp_path):
    early, late = frame(X[0], 0, CALIBRATION, phases_aligned=0), frame(X[1], 1, CALIBRATION)
    np.testing.assert_array_equal(
        everything(dumped(tmp_path, early, late, frame(X[2], 2))), np.vstack(X[1:3])
    )
    with pytest.warns(UserWarning, match="may not fit"):
        assert dumped(tmp_path, early, frame(X[2], 2)).segments[0].reference


def test_calibrate_uses_the_noise_source_and_estimate_skips_it(tmp_path):
    source = (gaussian((600, 1)) + 0.03 * gaussian((600, 6), 1)) * GAINS
    frames = [
        frame(X[0], 0, CALIBRATION, overdrive=1),
        frame(source, 5, CALIBRATION),
        frame(wave(230, 2000) * GAINS, 6),
    ]
    path, errors, array = tmp_path / "a.iqf", tmp_path / "errors.csv", array_options(tmp_path)[:2]
    path.write_bytes(b"".join(frames))
    for options in ([], [*array, "--azimuth", 230]):  # a bearing is that of the data frames
        assert run("calibrate", path, "--out", errors, *options).status == 0
        outcome = run("estimate", path, *array, "--calibration", errors, "--json")
        assert outcome.azimuths == pytest.approx([230], abs=0.3)
        assert outcome.lines[0]["offset"] == 1600
    path.write_bytes(frames[1])
    assert "leave out --azimuth" in run("calibrate", path, *array, "--azimuth", 9).err
    path.write_bytes(frames[2])
    assert "no calibration frame" in run("calibrate", path).err


@pytest.mark.parametrize("kept", [2, 500, 5000])
def test_a_cut_last_frame_is_dropped(tmp_path, kept):
    with pytest.warns(UserWarning, match="last frame is cut"):
        assert dumped(tmp_path, frame(X[0]), frame(X[1], 1)[:kept]).length == 1000


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([frame(X[0, :0], 0, DUMMY), frame(X[0], 1, RAMP)], "no whole data or calibration frame"),
        ([frame(X[0]), frame(X[1, :, :4], 1)], r"\[4, 6\] channels"),
        ([frame(X[0]), b"garbage" * 200], "no KrakenSDR frame header at byte 49024"),
        ([frame(X[0], bits=12)], "12 bits"),
        ([frame(X[0], kind=9)], "frame type 9"),
    ],
    ids=["idle", "mixed", "garbage", "bits", "type"],
)
def test_what_is_no_recording_is_refused(tmp_path, frames, cause):
    with pytest.raises(InputError, match=cause):
        dumped(tmp_path, *frames)


@pytest.mark.filterwarnings("ignore")
@given(st.sampled_from([4, 28, 40, 56, 64, 72, 84, 100, 104]), st.binary(min_size=1, max_size=8))
def test_any_header_is_read_or_refused(tmp_path_factory, offset, damage):
    second = bytearray(frame(X[1, :4], 1))
    second[offset : offset + len(damage)] = damage
    try:
        capture = dumped(tmp_path_factory.mktemp("frames"), frame(X[0, :4]), second)
        np.testing.assert_array_equal(everything(capture)[:4], X[0, :4])
    except InputError as error:
        assert "dump.bin" in str(error)
