"""Telling paths from the misfit of an imperfect array.

Against noise alone, a long window finds any error in the array's gains or positions highly
significant, and explains it with a crowd of weak paths. Such error is spread over all
directions, so it shows as ripple in the scan of the residual, while a real path leaves the scan
flat once it is fitted. A weak path therefore has to stand out of that ripple too.
"""

import math

import numpy as np

from gridless.estimation.observation import Fit, Observation
from gridless.estimation.significance import least_share

_NOISE_RIPPLE = 2.5  # times its expected variance: what white noise may leave in a scan
_BEYOND_ERROR = 0.1  # of all the energy: more than a usable array's error can explain
_ROUNDING = 1e-7  # of all the energy: the precision of single-precision sums
_FEW_SPARE = 3


def ripple(observation: Observation, fit: Fit) -> float:
    """Return the residual's energy in one direction that is more than white noise would leave."""
    scan = observation.scan(fit)
    return math.sqrt(max(scan.variance - _NOISE_RIPPLE * scan.mean**2 / observation.count, 0.0))


def spare_size(observation: Observation, fit: Fit) -> int:
    """Return the dimensions of a measurement that the paths leave over."""
    return max(observation.instrument.sizes) - len(fit)


def is_real(observation: Observation, fewer: Fit, fit: Fit, false_alarm: float) -> bool:
    """Return whether the path that ``fit`` has more than ``fewer`` is beyond model error."""
    noise, spare = observation.noise(fit), spare_size(observation, fit)
    floor = noise * observation.count
    excess = fewer.residual_energy - fit.residual_energy - floor
    if excess < _ROUNDING * observation.energy:
        return False
    # With so few dimensions left, unequal noise cannot be told from a path near the noise.
    if spare < _FEW_SPARE and len(fit) > 1 and excess < 2 * floor:
        return False
    if excess > _BEYOND_ERROR * observation.energy:
        return True
    sources = _independent_sources(observation, fit)
    if spare == 1:
        return sources == len(fit)
    # The error is one unknown vector for each independent source, and the fit has absorbed some.
    values = max(sources, 1) * min(
        sum(observation.instrument.sizes) - len(fit), _span(observation, fit)
    )
    left = values - (len(fit) - 1) * observation.axes / 2
    if left <= observation.axes / 2:
        return False
    level = ripple(observation, fit)
    height = 1 + excess / max(level * values / (left - observation.axes / 2), noise)
    rate = false_alarm / 10 if level else false_alarm
    needed = least_share(rate, 1.0, left, observation.instrument.extent, observation.axes)
    return height / (height + left) > needed


def _span(observation: Observation, fit: Fit) -> int:
    return max(observation.instrument.aperture.array.size - len(fit), 1)


def _independent_sources(observation: Observation, fit: Fit) -> int:
    """Return the rank of the gains above their noise; coherent paths count as one."""
    noise = observation.noise(fit) / observation.count * fit.gain_noise
    noise = noise + _ROUNDING * np.diag(fit.gain_scatter.diagonal())
    ceiling = 1.3 * (math.sqrt(observation.count) + math.sqrt(len(fit))) ** 2
    return int((np.linalg.eigvalsh(fit.gain_scatter - ceiling * noise) > 0).sum())
