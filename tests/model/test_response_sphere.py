"""Response tables that have several elevations."""

from functools import cache

import numpy as np
import pytest

from gridless import Array, Combiner, Estimate, InputError, MeasuredArray, Path, cramer_rao_bound
from gridless.model.measured_array import sphere_fit
from lab import FREQUENCY, WAVELENGTH, gaussian, plane_waves

PANEL = Array(
    [(0.1, y, z) for y in range(4) for z in range(4)] * np.array(WAVELENGTH / 2), FREQUENCY
)
RING = Array.ring(5, FREQUENCY)


def ideal(azimuths, elevations):
    return plane_waves(PANEL, azimuths, elevations)


def ring(azimuths, elevations):
    return plane_waves(RING, azimuths, elevations)


def patches(azimuths, elevations):
    """Coupled elements, each with a lobe that squints its own way from +x."""
    apart = np.linalg.norm(PANEL.positions[:, None] - PANEL.positions, axis=2) / WAVELENGTH
    coupling = np.where(apart, 0.08 * np.exp(-2j * np.pi * apart) / (apart + 1e-9), 1)
    squints = np.random.default_rng(3).normal(0, 8, (2, 16, 1))
    lobes = np.cos(np.radians(azimuths - squints[0])) * np.cos(np.radians(elevations - squints[1]))
    return 7 * coupling @ (((1 + lobes) / 2) ** 2.5 * ideal(azimuths, elevations))


@cache
def table(truth, azimuths=(-60, 60), elevations=(-30, 30), noise=0.0, rise=5):
    """Return the table every 5°. Each row has a phase of its own."""
    rng = np.random.default_rng(0)
    grid = np.mgrid[azimuths[0] : azimuths[1] + 1 : 5, elevations[0] : elevations[1] + 1 : rise]
    rows = truth(*grid.reshape(2, -1)).T
    rows = rows + noise * np.sqrt(np.mean(np.abs(rows) ** 2)) * gaussian(rng, *rows.shape)
    rows *= np.exp(2j * np.pi * rng.random((len(rows), 1)))
    return MeasuredArray(grid[0], rows, FREQUENCY, grid[1])


def error(found, true):
    """Return the relative RMS error, with each direction's best common phase."""
    found = found * np.exp(1j * np.angle((found.conj() * true).sum(axis=0)))
    return np.linalg.norm(found - true) / np.linalg.norm(true)


@pytest.mark.parametrize(
    ("truth", "azimuths", "elevations", "noise", "most"),
    [
        (ideal, (-60, 60), (-30, 30), 0.0, 1e-3),
        (patches, (-60, 60), (-30, 30), 0.0, 1e-3),
        (patches, (-60, 60), (-30, 30), 0.03, 0.015),
        (ring, (0, 355), (0, 25), 0.0, 2e-3),
    ],
)
def test_the_fit_matches_the_array_between_the_rows(truth, azimuths, elevations, noise, most):
    array, rng = table(truth, azimuths, elevations, noise), np.random.default_rng(1)
    where = rng.uniform(*azimuths, 500), rng.uniform(*elevations, 500)
    assert error(array.steering(*where), truth(*where)) < most
    assert sphere_fit(array).error == pytest.approx(noise, rel=0.2, abs=2e-3)
    assert array.elevation_deg_range == elevations


def test_the_sources_give_the_steering_vector():
    points, mixing = table(patches).sphere()
    sources = Array(points * WAVELENGTH / (2 * np.pi), FREQUENCY)
    expected = mixing @ plane_waves(sources, [10, -40], [22, -3])
    np.testing.assert_allclose(table(patches).steering([10, -40], [22, -3]), expected)
    assert len(points) < 100


def test_the_slopes_are_those_of_the_steering_vector():
    array, where = table(patches), np.array([[10.0, -40], [22, -3]])
    steps = 1e-4 * np.eye(2)[..., None]
    changes = [array.steering(*where + step) - array.steering(*where - step) for step in steps]
    np.testing.assert_allclose(array.steering_slopes(*where), changes / np.radians(2e-4), atol=1e-4)


@pytest.mark.parametrize("elevations", [[12, -20], [0, 15], [0, 0]])
def test_the_bound_is_that_of_the_geometry(elevations):
    gains = gaussian(np.random.default_rng(0), 200, 2)
    ours, true = (
        cramer_rao_bound(array, None, [-30, 25], gains, 0.1, elevation_deg=elevations)
        for array in (table(ideal), PANEL)
    )
    np.testing.assert_allclose(ours.azimuth_std_deg, true.azimuth_std_deg, rtol=0.01)
    np.testing.assert_allclose(ours.elevation_std_deg, true.elevation_std_deg, rtol=0.01)


def test_the_tables_noise_shows_in_its_bearing_variance():
    bound = cramer_rao_bound(PANEL, None, 30, [[1]], 0.03**2, elevation_deg=15)
    variance = sphere_fit(table(ideal, noise=0.03)).bearing_variance
    assert np.degrees(np.sqrt(variance)) == pytest.approx(bound.azimuth_std_deg[0], rel=0.25)


def test_the_horizon_is_the_cut_alone():
    whole, azimuths = table(patches), np.linspace(-60, 60, 9)
    cut = MeasuredArray(whole.azimuth_deg, whole.responses)
    assert len(cut.responses) == 25 and cut.sphere() is None
    np.testing.assert_array_equal(whole.steering(azimuths), cut.steering(azimuths))


def test_beams_adapt_to_paths_at_the_tables_edge_and_on_its_horizon():
    paths = tuple(Path(a, 0.1, 1.0, e, 0.1) for a, e in [(20, 30.0), (330, 0.0)])
    found = Estimate(0, 20, "ok", 0.1, paths)
    bounds = [
        cramer_rao_bound(PANEL, beams, [20, 330], np.eye(2), 0.1, elevation_deg=[30, 0])
        for beams in (Combiner.adapted(array, found, 6) for array in (table(ideal), PANEL))
    ]
    np.testing.assert_allclose(*(bound.elevation_std_deg for bound in bounds), rtol=0.2)


def test_a_table_too_coarse_in_elevation_still_gives_azimuth():
    coarse = table(ideal, elevations=(-60, 60), rise=30)
    with pytest.raises(InputError, match="finer steps"):
        coarse.sphere()
    assert error(coarse.steering([13]), ideal([13], 0)) < 1e-3
    assert not coarse.steering_slopes([13])[1].any()


def test_an_elevation_that_is_not_covered_is_refused():
    with pytest.raises(InputError, match="from -30° to 30°, not 40°"):
        table(ideal).steering([0, 0], [10, 40])


@pytest.mark.parametrize(
    ("elevations", "cause"),
    [([0] * 5, "one a row"), ([0] * 8 + [120], "-90 to 90"), (range(1, 10), "add that cut")],
)
def test_bad_elevations_are_refused(elevations, cause):
    with pytest.raises(InputError, match=cause):
        MeasuredArray(np.arange(9), np.ones((9, 2)), elevation_deg=elevations)
