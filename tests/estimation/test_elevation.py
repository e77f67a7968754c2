import numpy as np
import pytest

import gridless
from gridless.model.reference import score
from lab import FREQUENCY, WAVELENGTH, scene

FLAT = gridless.Array.random(24, FREQUENCY, 1.5)
CLOUD = gridless.Array(np.random.default_rng(0).uniform(-1, 1, (24, 3)) * WAVELENGTH, FREQUENCY)
WALL = gridless.Array(FLAT.positions[:, [0, 2, 1]], FREQUENCY)


@pytest.mark.parametrize(
    ("array", "elevations", "matrices"),
    [(FLAT, [25, 60], 1), (CLOUD, [-40, 10], 1), (CLOUD, [-40, 10], 4), (WALL, [-20, 35], 1)],
)
def test_both_angles_are_at_their_bound(array, elevations, matrices):
    ratios, bars = [], []
    for seed in range(25):
        s = scene(seed, [50, 130], elevations=elevations, array=array, chains=12, matrices=matrices)
        paths = sorted(s.estimate(paths=2, elevation=True).paths, key=lambda path: path.azimuth_deg)
        bound = gridless.cramer_rao_bound(
            array, s.combiner, s.azimuths, s.gains, s.noise_power, elevation_deg=elevations
        )
        stds = np.array([bound.azimuth_std_deg, bound.elevation_std_deg]).T
        found = np.array([[path.azimuth_deg, path.elevation_deg] for path in paths])
        ratios.append(np.abs(found - np.array([s.azimuths, elevations]).T) / stds)
        bars.append([[path.azimuth_std_deg, path.elevation_std_deg] for path in paths] / stds)
    assert score(ratios).error_ratio < 1.35 and score(ratios).outliers <= 0.01
    np.testing.assert_allclose(np.median(bars, axis=0), 1, atol=0.1)


def test_a_flat_array_reports_the_upper_hemisphere():
    (path,) = (
        scene(0, [200], elevations=-30, array=FLAT, chains=None).estimate(elevation=True).paths
    )
    assert (path.azimuth_deg, path.elevation_deg) == pytest.approx((200, 30), abs=0.6)


@pytest.mark.parametrize(("elevation", "within"), [(90, 0.4), (0, 5)])
def test_zenith_and_horizon(elevation, within):
    (path,) = (
        scene(0, [77], elevations=elevation, array=FLAT, chains=None).estimate(elevation=True).paths
    )
    assert 0 <= path.elevation_deg == pytest.approx(elevation, abs=within)
