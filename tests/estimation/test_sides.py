"""Mirror images, grating lobes and sectors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridless import Array, Estimator
from lab import FREQUENCY, WAVELENGTH, azimuths_of, scene


def line(axis_deg=0.0, stray=0.0, offset=0j):
    rng = np.random.default_rng(5)
    along = np.sort(rng.uniform(0, 7, 16)) + 1j * stray * rng.normal(size=16)
    points = (along * np.exp(1j * np.radians(axis_deg)) + offset) * WAVELENGTH
    return Array(np.column_stack([points.real, points.imag]), FREQUENCY)


@given(st.floats(0, 170), st.sampled_from([0, 1e-4, 3e-3, 0.05]), st.booleans())
def test_a_line_gives_each_path_once_at_full_power(axis, stray, refine):
    s = scene(
        0,
        axis + np.array([50, 110]),
        array=line(axis, stray, 9 - 4j),
        chains=8,
        matrices=40,
        snapshots=40,
    )
    estimate = s.estimate(refine=refine, false_alarm=1e-4)
    assert len(estimate.paths) == 2 and estimate.status == "ok"
    assert s.errors(estimate).max() < 0.5
    truth = np.sort(np.mean(np.abs(s.gains) ** 2, axis=0))[::-1]
    np.testing.assert_allclose(
        [path.power for path in estimate.paths], truth, rtol=0.1 if refine else 0.4
    )


def test_a_line_reports_its_left_side_and_says_so():
    array = Array.line(8, FREQUENCY)
    assert azimuths_of(scene(0, [300], array=array, chains=None).estimate()) == pytest.approx(
        [60], abs=0.5
    )
    assert "0° to 180°" in Estimator(array).notice
    assert Estimator(Array.ring(8, FREQUENCY)).notice is None


@pytest.mark.parametrize("options", [{}, {"paths": 1}, {"paths": 1, "refine": False}])
def test_a_sector_picks_the_other_side_of_a_line(options):
    s = scene(0, [300], array=Array.line(8, FREQUENCY), chains=None)
    assert azimuths_of(s.estimate(sector_deg=(180, 360), **options)) == pytest.approx(
        [300], abs=0.5
    )


def test_a_bent_line_reports_the_side_that_the_data_shows():
    s = scene(0, [300], array=line(stray=0.05), chains=None)
    assert azimuths_of(s.estimate()) == pytest.approx([300], abs=0.3)


def test_grating_lobes_are_flagged_until_a_sector_settles_them():
    s = scene(0, [50], array=Array.line(8, FREQUENCY, 1.0), chains=None)
    assert s.estimate().status == "ambiguous"
    settled = s.estimate(sector_deg=(0, 90))
    assert settled.status == "ok" and azimuths_of(settled) == pytest.approx([50], abs=0.3)


@pytest.mark.parametrize("paths", [1, "auto"])
def test_a_strong_path_outside_the_sector_neither_shows_nor_biases(paths):
    s = scene(0, [350, 100], powers=[1, 1000])
    estimate = s.estimate(paths=paths, sector_deg=(300, 60))
    assert estimate.status == "ok"
    assert azimuths_of(estimate) == pytest.approx([350], abs=4 * s.bound()[0])


def test_a_path_on_the_sectors_edge_stays_inside():
    for seed in range(8):
        estimate = scene(seed, [90]).estimate(paths=1, sector_deg=(90, 180))
        assert estimate.status == "ok" and 90 - 1e-9 <= estimate.paths[0].azimuth_deg < 90.3


def test_an_empty_sector_gives_no_trusted_path():
    s = scene(0, [100])
    assert not s.estimate(sector_deg=(200, 250)).paths
    assert s.estimate(paths=1, sector_deg=(200, 250)).status == "weak_path"


@pytest.mark.parametrize("axis", range(0, 360, 30))
@pytest.mark.parametrize("side", [0, 180], ids=["left", "right"])
@pytest.mark.parametrize("upright", [False, True], ids=["line", "panel"])
def test_a_sector_gives_its_own_side_whatever_the_count_asked_for(axis, side, upright):
    along, heights = np.meshgrid(0.5 * np.arange(8), 0.5 * np.arange(2 if upright else 1))
    points = along.ravel() * np.exp(1j * np.radians(axis))
    array = Array(np.c_[points.real, points.imag, heights.ravel()] * WAVELENGTH, FREQUENCY)
    low = axis + side
    truth = np.array([low + 100, low + 65]) % 360
    s = scene(axis, truth, array=array, chains=None, powers=[1, 0.36], snapshots=50, snr_db=20)
    for paths, status in (1, "poor_fit"), (2, "ok"), ("auto", "ok"), (3, "weak_path"):
        options = {"sector_deg": (low, low + 180), "elevation": upright, "false_alarm": 1e-4}
        estimate = s.estimate(paths=paths, **options)
        found = np.array(azimuths_of(estimate))
        assert (estimate.status, len(found)) == (status, 2 if paths == "auto" else paths)
        assert ((found - low + 1e-6) % 360 <= 180 + 2e-6).all()
        assert (np.sort(s.errors(estimate))[: len(found)] < (2 if paths == 3 else 0.5)).all()
        assert paths == 3 or abs((found[0] - truth[0] + 180) % 360 - 180) < 0.3
