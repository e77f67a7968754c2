"""What the SigMF specification and its spatial extension ask of a reader and a writer."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_files import (
    FREQUENCY,
    POSITIONS,
    WAVELENGTH,
    everything,
    gaussian,
    points,
    run,
    wave,
    write_sigmf,
)
from gridless import Array, Estimator, InputError, Window
from gridless.io.captures.capture import Segment
from gridless.io.captures.open_captures import open_captures
from gridless.io.captures.sigmf_fields import read_time
from gridless.io.captures.sigmf_writer import Description

X = gaussian((60, 6)).astype(np.complex64)
GAINS = np.exp(1j * np.array([0, 2, -3, 1, 2.5, -1]))


def collection(folder, recordings, **fields):
    """Write a collection of (samples, captures) pairs, and return its path."""
    for n, (samples, captures) in enumerate(recordings):
        write_sigmf(folder / f"rx{n}", samples, captures, core_sample_rate=1e6)
    streams = [{"name": f"rx{n}", "hash": ""} for n in range(len(recordings))]
    path = folder / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": streams, **fields}}))
    return path


@pytest.mark.filterwarnings("ignore:the channels differ in length")
@given(st.lists(st.tuples(*[st.integers(0, 9)] * 3), min_size=2, max_size=4))
def test_channels_that_start_late_or_lose_samples_are_put_in_step(tmp_path_factory, losses):
    recordings, held = [], []
    for n, (late, gap_at, gap) in enumerate(losses):
        held.append(np.r_[late : 20 + gap_at, 20 + gap_at + gap : 60])
        resumed = {"core_sample_start": 20 + gap_at - late, "core_global_index": 520 + gap_at + gap}
        tuning = {"core_frequency": FREQUENCY + 0.002 * n}
        captures = [{"core_global_index": 500 + late} | tuning, resumed | tuning]
        recordings.append((X[held[-1], n : n + 1], captures))
    (capture,) = open_captures([collection(tmp_path_factory.mktemp("late"), recordings)])
    common = sorted(set.intersection(*map(set, held)))
    np.testing.assert_array_equal(everything(capture), X[common, : len(losses)])
    positions = np.concatenate([s.position + np.arange(s.count) for s in capture.segments])
    np.testing.assert_array_equal(positions + min(late for late, *_ in losses), common)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"core_global_index": 60}, "no sample in common"),
        ({"core_frequency": FREQUENCY + 10}, "differ in carrier"),
    ],
)
def test_recordings_that_are_not_simultaneous_are_refused(tmp_path, second, cause):
    with pytest.raises(InputError, match=cause):
        open_captures([collection(tmp_path, [(X[:, :1], [{}]), (X[:, 1:2], [second])])])


def test_a_segments_geometry_does_not_displace_the_collections_in_the_next(tmp_path):
    captures = [{"spatial_element_geometry": points(2 * POSITIONS)}, {"core_sample_start": 30}]
    path = collection(tmp_path, [(X, captures)], **{"spatial:element_geometry": points()})
    moved, nominal = (np.array(s.geometry)[:, :2] for s in open_captures([path])[0].segments)
    np.testing.assert_array_equal([moved, nominal], [2 * POSITIONS, POSITIONS])


def test_a_segment_with_no_geometry_gets_none_if_the_others_disagree(tmp_path):
    captures = [
        {"spatial_element_geometry": points()},
        {"core_sample_start": 20, "spatial_element_geometry": points(2 * POSITIONS)},
        {"core_sample_start": 40},
    ]
    outcome = run("estimate", write_sigmf(tmp_path / "a", X, captures))
    assert "no array geometry for the segment at sample 40" in outcome.err


def test_a_carrier_that_is_carried_over_is_warned_of(tmp_path):
    meta = write_sigmf(tmp_path / "a", X, [{}, {"core_sample_start": 9, "core_frequency": None}])
    with pytest.warns(UserWarning, match="no core:frequency"):
        assert open_captures([meta])[0].segments[-1].frequency_hz == FREQUENCY


def test_every_written_segment_has_its_geometry():
    description = Description(Array(POSITIONS, FREQUENCY), 6)
    for start in (0, 10):
        description.add(Segment(start, 10))
    captures = json.loads(description.text())["captures"]
    assert [capture["spatial:element_geometry"] for capture in captures] == [points()] * 2


def test_only_an_unknown_extension_that_is_required_is_refused(tmp_path):
    def opened(name, optional):
        declared = [{"name": name, "version": "1.0.0", "optional": optional}]
        return open_captures([write_sigmf(tmp_path / "a", X, core_extensions=declared)])

    assert opened("packed", True) and opened("antenna", False)
    with pytest.raises(InputError, match="requires the extension 'packed'"):
        opened("packed", False)


@pytest.mark.parametrize(
    "text",
    [
        *("2026-01-01T00:00:00.5Z", "2026-01-01T05:30:00.5+0530", "2025-12-31T16:00:00,5-08"),
        *("20260101T010000.5+01:00", "2026-01-01 00:00:00.5 UTC"),
    ],
)
def test_each_spelling_of_a_time_is_the_same_time(text):
    assert read_time(text) == ((1767225600, 0.5), 0.1)


def test_a_time_that_cannot_be_read_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="core:datetime '01/02/2026'"):
        open_captures([write_sigmf(tmp_path / "a", X, [{"core_datetime": "01/02/2026"}])])


def test_missing_halves_of_a_recording_are_named(tmp_path):
    meta = write_sigmf(tmp_path / "a", X, core_metadata_only=True)
    (tmp_path / "a.sigmf-data").rename(tmp_path / "b.sigmf-data")
    with pytest.raises(InputError, match="core:metadata_only"):
        open_captures([meta])
    with pytest.raises(InputError, match=r"b\.sigmf-meta does not exist.*--format"):
        open_captures([tmp_path / "b.sigmf-data"])


@pytest.mark.parametrize(
    ("source", "point"),
    [
        ({"bearing": {"azimuth": 90, "elevation": 45}}, [0, -1e6, 1e6]),
        ({"bearing": {"azimuth": 270, "range": 0.2}}, [0, 0.2, 0]),
        ({"cal_geometry": {"point": [0.15, -0.05, 0.1]}}, [0.15, -0.05, 0.1]),
    ],
)
def test_calibrate_takes_the_source_from_the_recording(tmp_path, source, point):
    distances = np.linalg.norm(np.pad(POSITIONS, [(0, 0), (0, 1)]) - point, axis=1)
    heard = np.exp(-2j * np.pi * distances / WAVELENGTH) * distances[0] / distances
    reference = gaussian((500, 1)) * heard + 0.01 * gaussian((500, 6), 1)
    captures = [
        {"spatial_calibration": {"caltype": "ref"} | source, "spatial_element_geometry": points()},
        {"core_sample_start": 500},
    ]
    samples = (np.vstack([reference, wave(230, 600)]) * GAINS).astype(np.complex64)
    outcome = run("calibrate", write_sigmf(tmp_path / "a", samples, captures))
    rows = [line.split(",") for line in outcome.out.splitlines() if line.startswith("channel")]
    found = [10 ** (float(row[2]) / 20) * np.exp(1j * np.radians(float(row[3]))) for row in rows]
    np.testing.assert_allclose(found, GAINS, atol=0.01)


@pytest.mark.parametrize("elevation", [False, True])
@pytest.mark.parametrize(
    ("along", "rows", "azimuth", "kind"),
    [(1, 2, 320, "panel"), (0, 2, 50, "panel"), (1, 1, 140, "line array")],
    ids=["y-z panel", "x-z panel", "line along y"],
)
def test_the_side_that_an_upright_panel_reports(along, rows, azimuth, kind, elevation):
    places = np.zeros((4 * rows, 3))
    places[:, [along, 2]] = [(n, row) for n in range(4) for row in range(rows)]
    array = Array(0.45 * WAVELENGTH * places, FREQUENCY)
    estimator = Estimator(array, elevation=elevation and rows > 1)
    samples = wave(azimuth, 200, positions=array.positions[:, :2])
    (path,) = estimator.estimate(Window.from_samples(samples)).paths
    assert path.azimuth_deg == pytest.approx(azimuth, abs=0.5)
    assert kind in estimator.notice
