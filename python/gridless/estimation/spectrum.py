"""A picture of an estimate against azimuth."""

import math
from typing import Any

import numpy as np

from gridless.estimation.aperture import Aperture
from gridless.estimation.estimate import Estimate, path_directions


def of(aperture: Aperture, window: Any, estimate: Estimate, points: int) -> np.ndarray:
    """Return each path as a peak as wide as its error, on the residual's beam scan.

    The scan is the power that one more path would take, so it shows the noise floor and anything
    that the paths leave out. Over elevation it is the highest at each azimuth. ``window`` is the
    core's whitened one, with no carrier offset left.
    """
    paths = estimate.paths + estimate.outside
    directions = path_directions(paths, aperture.axes)
    expected = estimate.noise_power / window.power * window.energy
    falls = window.falls(window.fit(directions, expected, math.inf))
    levels = falls * window.power / (window.looks * window.response_energy)

    azimuths = np.arange(points) * 360 / points
    scanned = np.degrees(aperture.grid[:, 0]) % 360
    if aperture.axes == 2:
        power = np.full(points, levels.min())
        np.maximum.at(power, np.rint(scanned * points / 360).astype(int) % points, levels)
    else:
        power = np.interp(azimuths, scanned, levels, period=360)
        unscanned = np.abs((azimuths[:, None] - scanned + 180) % 360 - 180).min(axis=1) > 4
        power[unscanned] = levels.min()
    for path in paths:
        apart = np.abs((azimuths - path.azimuth_deg + 180) % 360 - 180)
        width = np.clip(path.azimuth_std_deg, 0.6 * 360 / points, max(10.0, 360 / points))
        power += path.power * np.exp(-0.5 * (apart**2 - apart.min() ** 2) / width**2)
    return power
