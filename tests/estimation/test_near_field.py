"""Range from the curvature of a wavefront, on responses made from plain distances."""

import numpy as np
import pytest

import gridless
from gridless.model.reference import reference_array, score
from lab import gaussian
from point_sources import point_sources

DISC, LINE = reference_array(0), gridless.Array.line(32, 28e9)  # the line's origin is at its end
WAVELENGTH = DISC.wavelength


def scene(array, azimuths, ranges, seed, elevations=0.0, snapshots=20):
    rng = np.random.default_rng(seed)
    combiner = gridless.Combiner.phase_shifters(16, array.size)
    gains = gaussian(rng, snapshots, len(azimuths))
    csi = gains @ point_sources(array, azimuths, elevations, np.array(ranges), 0.0, 0.0)[0].T
    samples = combiner.apply(csi + np.sqrt(0.1) * gaussian(rng, *csi.shape))
    return gridless.Window.from_samples(samples, combiner), gains, samples, csi


@pytest.mark.parametrize("array", [DISC, LINE], ids=["disc", "line"])
def test_azimuth_and_range_from_the_origin_meet_the_bound(array):
    rng, estimator, ratios, bars = (
        np.random.default_rng(0),
        gridless.Estimator(array, range=True),
        [],
        [],
    )
    for seed in range(20):
        azimuths, ranges = rng.uniform([45, 95], [85, 135]), rng.uniform(15, 80, 2) * WAVELENGTH
        window, gains, _, _ = scene(array, azimuths, ranges, seed)
        paths = sorted(estimator.estimate(window).paths, key=lambda path: path.azimuth_deg)
        bound = gridless.cramer_rao_bound(
            array, window.combiner, azimuths, gains, 0.1, range_m=ranges
        )
        least = np.array([bound.azimuth_std_deg, bound.inverse_range_std])
        found = np.array([(p.azimuth_deg, 1 / p.range_m) for p in paths]).T
        ratios.append(np.abs(found - [azimuths, 1 / ranges]) / least)
        bars.append(
            np.array([(p.azimuth_std_deg, p.range_std_m / p.range_m**2) for p in paths]).T / least
        )
    assert 0.7 < score(ratios).error_ratio < 1.3 and np.max(ratios) < 4.5
    assert 0.9 < np.median(bars) < 1.15


def test_a_far_source_has_no_range_and_csi_follows_a_near_one():
    window, gains, samples, csi = scene(LINE, [70.0, 120.0], [1e5, 20 * WAVELENGTH], 0)
    estimate = gridless.Estimator(LINE, range=True).estimate(window)
    far, near = sorted(estimate.to_dict()["paths"], key=lambda path: path["azimuth_deg"])
    assert (far["range_m"], far["range_std_m"]) == (None, None)
    assert near["range_m"] == pytest.approx(20 * WAVELENGTH, abs=4 * near["range_std_m"])
    assert near["power"] == pytest.approx(np.mean(np.abs(gains[:, 1]) ** 2), rel=0.1)
    found = gridless.PathGains(LINE, window.combiner, estimate).channel(samples)
    assert np.linalg.norm(found - csi) < 0.1 * np.linalg.norm(csi)


def test_range_goes_with_elevation_and_subcarriers():
    offsets, distance = np.arange(-16, 16) * 6e7, 25 * WAVELENGTH
    panel = gridless.Array.rectangle(8, 8, 28e9)
    csi = point_sources(panel, [130.0], [50.0], distance, 3e-9, offsets).transpose(2, 0, 1)
    samples = csi + 0.1 * gaussian(np.random.default_rng(0), *csi.shape)
    window = gridless.Window.from_samples(samples, subcarriers=offsets)
    (path,) = gridless.Estimator(panel, range=True, elevation=True).estimate(window).paths
    found = np.array([path.azimuth_deg, path.elevation_deg, path.range_m, path.delay_s])
    bars = np.array(
        [path.azimuth_std_deg, path.elevation_std_deg, path.range_std_m, path.delay_std_s]
    )
    assert (np.abs(found - [130, 50, distance, 3e-9]) < 4 * bars).all()
    assert (bars < [0.2, 0.2, 0.02 * distance, 1e-11]).all()


@pytest.mark.parametrize(("array", "wavelengths"), [(DISC, 15), (DISC, 30), (LINE, 300)])
def test_without_the_option_a_curved_wavefront_names_it(array, wavelengths):
    window = scene(array, [80.0], [wavelengths * WAVELENGTH], 0)[0]
    estimate = gridless.Estimator(array).estimate(window)
    assert estimate.status == "poor_fit" and "curved" in estimate.advice
    assert "--range" in estimate.advice


def test_plane_waves_are_not_taken_for_curved_ones():
    rng, estimator = np.random.default_rng(0), gridless.Estimator(DISC)
    for seed in range(20):
        window = scene(DISC, rng.uniform(0, 360, 3), [1e5] * 3, seed, snapshots=1)[0]
        assert "curved" not in (estimator.estimate(window).advice or "")


def test_range_is_refused_where_it_cannot_work():
    azimuths = np.arange(0, 360, 5.0)
    table = gridless.MeasuredArray(azimuths, gridless.Array.ring(5, 1e9).steering(azimuths).T)
    with pytest.raises(gridless.InputError, match="positions for range"):
        gridless.Estimator(table, range=True)
    with pytest.raises(gridless.InputError, match="cannot go with range"):
        gridless.Estimator(DISC, range=True, refine=False)
