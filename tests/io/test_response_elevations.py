"""Files of responses at several elevations."""

import json
from pathlib import Path

import numpy as np
import pytest

from capture_files import run
from gridless import Array, read_array
from lab import FREQUENCY, plane_waves

RING = Array.ring(4, FREQUENCY)


def export(folder, header, angles, towards, long=False):
    """Write the ring's responses, each row under its two ``angles``."""
    rows = np.ascontiguousarray(plane_waves(RING, *towards).T).view(float)
    if long:
        values = "element,re,im"
        rows = np.vstack(
            [np.c_[angles.T, [n] * len(rows), rows[:, 2 * n : 2 * n + 2]] for n in range(4)]
        )
    else:
        values, rows = ",".join(f"re_{n},im_{n}" for n in range(4)), np.c_[angles.T, rows]
    np.savetxt(folder / "a.csv", rows, "%.6f", ",", header=f"{header},{values}", comments="")
    return folder / "a.csv"


def cap(folder):
    angles = np.mgrid[0:360:15, 0:46:15].reshape(2, -1)
    return export(folder, "azimuth,elevation", angles, angles)


def assert_is_the_ring(array):
    found, true = array.steering([33, 250], [21, 38]), plane_waves(RING, [33, 250], [21, 38])
    np.testing.assert_allclose(found / found[0], true / true[0], atol=0.02)


@pytest.mark.parametrize("long", [False, True])
def test_a_solvers_sphere_with_both_signs_of_theta(tmp_path, long):
    phi, theta = angles = np.mgrid[0:180:15, -180:181:15].reshape(2, -1)
    array = read_array(export(tmp_path, "Phi [deg],Theta [deg]", angles, (phi, 90 - theta), long))
    assert array.elevation_deg_range == (-90, 90) and len(array.responses) == 24
    assert_is_the_ring(array)


def test_a_positioner_that_goes_past_the_pole(tmp_path):
    azimuth, elevation = np.mgrid[0:360:15, 0:181:15].reshape(2, -1)
    angles = np.array([azimuth, elevation])[:, (azimuth < 180) | (elevation == 0)]
    array = read_array(export(tmp_path, "azimuth,elevation", angles, angles))
    assert array.elevation_deg_range == (0, 90)
    assert_is_the_ring(array)


def test_a_fine_table_is_thinned_but_for_its_horizon(tmp_path):
    angles = np.mgrid[0:360:2, 0:46:2].reshape(2, -1)
    array = read_array(export(tmp_path, "azimuth,elevation", angles, angles))
    assert len(array.responses) == 180
    assert_is_the_ring(array)


def test_a_bad_cell_off_the_horizon_leaves_the_cut(tmp_path):
    path = cap(tmp_path)
    path.write_text(path.read_text() + "7,15,-inf,0,0,0,0,0,0,0\n")
    with pytest.warns(UserWarning, match="line 98.*Only the horizontal cut"):
        assert read_array(path).sphere() is None


def test_a_recording_keeps_the_elevations_beside_the_cut_that_older_releases_read(tmp_path):
    scene = "--array", cap(tmp_path), "--azimuth", 70, "--elevation", 20, "--snr", 80
    assert run("simulate", tmp_path / "b", *scene).status == 0
    assert_is_the_ring(read_array(tmp_path / "b.sigmf-meta"))
    top = json.loads((tmp_path / "b.sigmf-meta").read_text())["global"]
    assert top["gridless:responses"]["azimuth_deg"] == list(range(0, 360, 15))
    assert top["core:extensions"][1]["version"] == "1.2.0"
    samples = np.fromfile(tmp_path / "b.sigmf-data", "<c8")[:4]
    true = plane_waves(RING, [70], [20])[:, 0]
    np.testing.assert_allclose(samples / samples[0], true / true[0], atol=0.02)


def test_the_pinned_recording_still_gives_its_elevations():
    pinned = Path(__file__).parents[1] / "formats" / "v4" / "elevations.sigmf-meta"
    assert_is_the_ring(read_array(pinned))
    assert run("estimate", pinned, "--json").azimuths == pytest.approx([70], abs=1)
