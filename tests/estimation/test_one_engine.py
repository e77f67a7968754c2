"""Features together that have no code of their own, and the bound on a window's work."""

import numpy as np
import pytest

import gridless
from gridless import Array, Combiner, Estimator, Window
from lab import FREQUENCY, gaussian, plane_waves, source, verdict

LINE, BAND = Array.line(8, FREQUENCY), np.arange(-8, 8) * 1e6


def csi_window(antennas, delays_s, combiner, rng, snr_db=10):
    """Return the window of (symbols, N, K) signals, each at its own delay."""
    csi = np.einsum("snk,fk->sfn", antennas, np.exp(-2j * np.pi * np.outer(BAND, delays_s)))
    noisy = csi + 10 ** (-snr_db / 20) * gaussian(rng, *csi.shape)
    weights = combiner.matrices[combiner.indices(0, len(csi))]
    samples = np.einsum("smn,sfn->sfm", weights, noisy)
    return Window.from_samples(samples, combiner, subcarriers=BAND), samples, csi


@pytest.mark.parametrize("delays_s", [[1e-7] * 3, [1e-7, 1e-7, 4e-7]])
def test_three_fading_paths_through_two_chains_with_subcarriers(delays_s):
    rng, azimuths = np.random.default_rng(0), [50, 85, 120]
    combiner = Combiner.subarrays(2, 8, count=8, dwell=32)
    antennas = gaussian(rng, 256, 1, 3) * plane_waves(LINE, azimuths)
    estimate = Estimator(LINE).estimate(csi_window(antennas, delays_s, combiner, rng)[0])
    assert verdict(estimate, azimuths) == "clean"
    paths = sorted(estimate.paths, key=lambda path: path.azimuth_deg)
    assert [path.delay_s for path in paths] == pytest.approx(delays_s, abs=3e-9)


def test_clusters_with_subcarriers():
    rng, line = np.random.default_rng(0), Array.line(16, FREQUENCY)
    means, spreads, delays_s = [60, 110], [2, 4], [1e-7, 4e-7]
    offsets = np.sort(rng.normal(size=100))
    offsets = (offsets - offsets.mean()) / offsets.std()
    rays = [plane_waves(line, m + s * offsets) / 10 for m, s in zip(means, spreads, strict=True)]
    antennas = np.stack([gaussian(rng, 100, 100) @ own.T for own in rays], axis=2)
    window, samples, csi = csi_window(antennas, delays_s, Combiner.identity(16), rng)
    estimate = Estimator(line, spread=True).estimate(window)
    assert verdict(estimate, means) == "clean"
    paths = sorted(estimate.paths, key=lambda path: path.azimuth_deg)
    assert [path.spread_deg for path in paths] == pytest.approx(spreads, rel=0.2)
    assert [path.delay_s for path in paths] == pytest.approx(delays_s, abs=3e-9)
    found = gridless.PathGains(line, None, estimate, subcarriers=BAND).channel(samples)
    assert np.linalg.norm(found - csi) < 0.1 * np.linalg.norm(csi)


def test_a_response_table_gives_elevation():
    ring = Array.ring(6, FREQUENCY)
    azimuths, elevations = (a.ravel() for a in np.meshgrid(range(0, 360, 10), range(0, 61, 10)))
    table = gridless.MeasuredArray(
        azimuths, ring.steering(azimuths, elevations).T, None, elevations
    )
    rng, truth = np.random.default_rng(0), np.array([[73.0, 24.0], [211.0, 47.0]])
    samples = gaussian(rng, 500, 2) @ ring.steering(*truth.T).T + 0.1 * gaussian(rng, 500, 6)
    estimate = Estimator(table, elevation=True).estimate(Window.from_samples(samples))
    found = sorted((path.azimuth_deg, path.elevation_deg) for path in estimate.paths)
    assert estimate.status == "ok"
    np.testing.assert_allclose(found, truth, atol=0.5)


def test_the_fitted_noise_is_told():
    rng, levels = np.random.default_rng(0), np.array([1, 1, 9, 1, 1, 1, 4, 1])
    samples = gaussian(rng, 4000, 1) * plane_waves(LINE, [70]).T
    samples = samples + np.sqrt(0.1 * levels) * gaussian(rng, 4000, 8)
    estimate = Estimator(LINE).estimate(Window.from_samples(samples))
    told = estimate.noise_power * np.array(estimate.element_noise)
    np.testing.assert_allclose(told, 0.1 * levels, rtol=0.1)


@pytest.mark.parametrize("spread", [False, True])
@pytest.mark.parametrize("most_work", [0, 3e4, 1e5])
def test_a_window_that_reaches_the_bound_on_work_says_so(spread, most_work):
    window = Window.from_samples(source(np.random.default_rng(0), LINE, [40, 80, 95, 130], 6))
    estimator = Estimator(LINE, spread=spread)
    assert estimator.estimate(window).status != "unfinished"
    estimator._engine.settings().most_work = most_work
    estimate = estimator.estimate(window)
    assert estimate.status == "unfinished" and "bound of work" in estimate.advice
