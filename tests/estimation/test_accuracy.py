"""Small seeded versions of benchmarks.accuracy. Limits allow for their few trials."""

import numpy as np
import pytest

import gridless
from lab import azimuths_of, plane_waves, scene, scored


@pytest.mark.parametrize(
    ("settings", "ratio", "outliers"),
    [
        ({}, 1.15, 0.03),
        ({"matrices": 20}, 1.15, 0.03),
        ({"coherent": True}, 1.25, 0.05),
        ({"snapshots": 2}, 1.25, 0.05),
        ({"snr_db": -5}, 1.3, 0.06),
        ({"snr_db": 30}, 1.25, 0.05),
        (
            {"chains": 1, "matrices": 32, "block_length": 32, "snapshots": 128, "paths": 3},
            1.25,
            0.05,
        ),
    ],
    ids=["fixed", "changing", "coherent", "two snapshots", "-5 dB", "30 dB", "one chain"],
)
def test_angles_are_at_the_bound(settings, ratio, outliers):
    result = scored(scene(seed, **settings) for seed in range(100))
    assert 0.75 < result.error_ratio <= ratio
    assert result.outliers <= outliers


@pytest.mark.parametrize("matrices", [1, 20])
def test_csi_is_as_good_as_least_squares_at_the_true_angles(matrices):
    ours = oracle = 0.0
    for seed in range(30):
        s = scene(seed, matrices=matrices)
        steering = plane_waves(s.array, s.azimuths)
        solver = gridless.PathGains(s.array, s.combiner, s.estimate(paths=4))
        ours += np.linalg.norm(solver.csi(solver.gains(s.samples)) - s.gains @ steering.T) ** 2
        for t, (y, gains) in enumerate(zip(s.samples, s.gains, strict=True)):
            weights = s.combiner.matrices[t % matrices]
            white = np.linalg.inv(np.linalg.cholesky(weights @ weights.conj().T))
            fitted = np.linalg.lstsq(white @ weights @ steering, white @ y, rcond=None)[0]
            oracle += np.linalg.norm(steering @ (fitted - gains)) ** 2
    assert abs(10 * np.log10(ours / oracle)) < 0.5


def test_error_bars_cover_95_percent():
    covered = []
    for seed in range(200):
        s = scene(seed, apart=3)
        paths = sorted(s.estimate(paths=4).paths, key=lambda path: (path.azimuth_deg + 90) % 360)
        for path, truth in zip(paths, s.azimuths, strict=True):
            covered.append(
                abs((path.azimuth_deg - truth + 180) % 360 - 180) < 1.96 * path.azimuth_std_deg
            )
    assert 0.92 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("scale", [1e-30, 1e-4, 1e4, 1e30])
@pytest.mark.parametrize("options", [{}, {"refine": False, "paths": 4}])
@pytest.mark.parametrize("matrices", [1, 20])
def test_results_do_not_depend_on_scale(scale, options, matrices):
    s = scene(0, matrices=matrices, apart=5)
    plain, scaled = s.estimate(**options), s._replace(samples=s.samples * scale).estimate(**options)
    np.testing.assert_allclose(azimuths_of(scaled), azimuths_of(plain), atol=5e-3)
    assert scaled.noise_power / scale**2 == pytest.approx(plain.noise_power, rel=1e-2)
    assert scaled.paths[0].power / scale**2 == pytest.approx(plain.paths[0].power, rel=1e-2)


@pytest.mark.parametrize("coherent", [False, True])
def test_powers_noise_and_covariance_are_unbiased(coherent):
    offset = gridless.Array(scene(0).array.positions + np.array([0.3, -0.2, 0.1]), 28e9)
    s = scene(
        1,
        [20, 75, 300],
        array=offset,
        powers=[4, 1, 0.25],
        snapshots=4000,
        snr_db=-3,
        coherent=coherent,
    )
    estimate = s.estimate()
    channel = s.gains @ plane_waves(s.array, s.azimuths).T
    truth = channel.T @ channel.conj() / len(channel)
    np.testing.assert_allclose(
        [p.power for p in estimate.paths], np.mean(abs(s.gains) ** 2, 0), rtol=0.06
    )
    assert estimate.noise_power == pytest.approx(s.noise_power, rel=0.03)
    assert np.linalg.norm(estimate.channel_covariance(s.array) - truth) < 0.05 * np.linalg.norm(
        truth
    )


@pytest.mark.parametrize("method", ["lrscr", "dynamic-anm"])
def test_the_papers_estimator_is_the_same_by_either_solver(method):
    s = scene(0, [30, 80, 140], array=gridless.Array.random(24, 1e9, 2), chains=10, snapshots=50)
    by_atoms, by_admm = (
        s.estimate(paths=3, refine=False, method=method, solver=name) for name in ("atoms", "admm")
    )
    np.testing.assert_allclose(azimuths_of(by_atoms), azimuths_of(by_admm), atol=0.02)
    assert s.errors(by_atoms).max() < 1.5
    assert np.abs(s.errors(by_atoms) - s.errors(s.estimate(paths=3))).max() > 0.01


def test_clean_data_gives_exact_angles():
    s = scene(0, [10.123, 11.5, 200.456], snr_db=200)
    estimate = s.estimate()
    assert len(estimate.paths) == 3 and estimate.status == "ok"
    assert s.errors(estimate).max() < 1e-5


@pytest.mark.parametrize("snapshots", [1, 2, 3])
def test_powers_from_few_clean_snapshots_are_the_mean_squared_gains(snapshots):
    array = gridless.Array.ring(24, 1e9)
    estimator = gridless.Estimator(array, paths=3)
    for seed in range(30):
        draw = gridless.Channel(array, [40, 150, 260], snr_db=80, seed=seed).draw(snapshots)
        paths = estimator.estimate(gridless.Window.from_samples(draw.samples)).paths
        powers = [path.power for path in sorted(paths, key=lambda path: path.azimuth_deg)]
        assert powers == pytest.approx(np.mean(np.abs(draw.gains) ** 2, axis=0), rel=5e-3)
