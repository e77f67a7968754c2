"""Telling paths from the misfit of an imperfect array.

Against noise alone, a long window finds any error in the array's gains or positions highly
significant, and explains it with a crowd of weak paths. Such error is spread over all
directions, so it shows as ripple in the scan of the residual, while a real path leaves the scan
flat once it is fitted. A weak path therefore has to stand out of that ripple too.
"""

import math

import numpy as np
from scipy.special import chdtri

from gridless.estimation.observation import Fit, Observation
from gridless.estimation.significance import least_share

_NOISE_RIPPLE = 2.5  # times its expected variance: what white noise may leave in a scan
_MIMICRY_RIPPLE = 1.5  # the same, for a test that only flags
_BEYOND_ERROR = 0.1  # of all the energy: more than a usable array's error can explain
_ROUNDING = 1e-7  # of all the energy: the precision of single-precision sums
_RIVAL = 0.25  # of the strongest path
_FEW_SPARE = 5


def ripple(observation: Observation, fit: Fit) -> float:
    """Return the residual's energy in one direction that is more than white noise would leave."""
    scan = observation.scan(fit)
    return math.sqrt(max(scan.variance - _NOISE_RIPPLE * scan.mean**2 / observation.count, 0.0))


def misfit(observation: Observation, fit: Fit) -> float:
    """Return the residual's energy that is more than white noise."""
    return ripple(observation, fit) * spare_size(observation, fit)


def spare_size(observation: Observation, fit: Fit) -> int:
    """Return the dimensions of a measurement that the paths leave over."""
    return max(observation.instrument.sizes) - len(fit)


def may_be_error(observation: Observation, fit: Fit) -> bool:
    """Return whether some path is weak enough to be the array's error."""
    return min(fit.removal.tolist()) < _BEYOND_ERROR * observation.energy


def is_real(
    observation: Observation, fit: Fit, added: int, fall: float, false_alarm: float
) -> bool:
    """Return whether ``added`` of the paths, which lower the residual by ``fall``, are no error."""
    noise, spare, half = observation.noise(fit), spare_size(observation, fit), observation.axes / 2
    floor = added * noise * observation.count
    excess = fall - floor
    if excess < _ROUNDING * observation.energy:
        return False
    # With so few dimensions left, the ripple cannot tell unequal noise from a path near the noise.
    faint = spare < _FEW_SPARE and len(fit) > 1 and excess < 2 * floor
    if faint and _may_be_unequal_noise(observation, fit, added):
        return False
    size, extent = min(observation.instrument.matrix.shape), observation.instrument.extent
    strong = excess > added * _BEYOND_ERROR * observation.energy
    if strong and 2 * len(fit) <= size:
        return True
    sources = max(independent_sources(observation, fit), 1)
    if 2 * len(fit) >= size + sources:  # so many coherent paths can mimic any response
        return False
    if strong or (sources == len(fit) and spare == 1):
        return True
    if added > 1 and 3 * len(fit) > spare + len(fit) + 2 * sources:  # and these come close
        return False
    level = ripple(observation, fit)
    # A path that rivals the strongest is not that path's error. What ripple there is then comes
    # from many things, such as a diffuse background, and has a Gaussian's short tail.
    if added == 1 and excess > _RIVAL * (max(fit.removal.tolist()) - floor):
        return excess > level * math.sqrt(2 * math.log(2 + extent / false_alarm))

    # The error is one unknown vector for each independent source, which the paths eat into.
    # Through a changing combiner the error differs by matrix, which passes for an own source.
    if sources < len(fit) or len(observation.counts) > 1:
        level = max(level, _coherent_residual(observation, fit))
    left = _left(observation, len(fit), sources)
    rate = false_alarm / 10 if level > 2 * noise else false_alarm
    level *= sources * (size - len(fit)) / max(left - half, half)
    height = added + excess / max(level, noise)
    steps = range(len(fit) - added, len(fit))
    return left / (height + left) < _kept_by_chance(observation, steps, 1, sources, rate)


def _coherent_residual(observation: Observation, fit: Fit) -> float:
    """Return the residual's energy in one direction that follows the strongest path's gain.

    The array's error is all there, beside the noise of one measurement only. So in a long window
    this shows an error that the noise of the whole scan would hide.
    """
    instrument, noise, strongest = (
        observation.instrument,
        observation.noise(fit),
        fit.removal.argmax(),
    )
    surplus = 0.0
    for start, size, gains in zip(instrument.starts, instrument.sizes, fit.gains, strict=True):
        gain = gains[:, strongest]
        if size > len(fit) and gain.any():
            following = np.linalg.norm(fit.residual[start : start + size] @ gain) / np.linalg.norm(
                gain
            )
            surplus += float(following**2) / (size - len(fit)) - noise
    # The groups' errors add up in one direction only as far as they see the same elements.
    shared = 1 / len(instrument.sizes) + max(instrument.sizes) / instrument.matrix.shape[1]
    return noise + min(shared, 1.0) * surplus


def _may_be_unequal_noise(observation: Observation, fit: Fit, added: int) -> bool:
    """Return whether a noise power for each channel would do instead of the weakest paths."""
    if len(observation.counts) > 1:  # a changing combiner spreads each element's noise evenly
        return False
    others = np.delete(fit.responses, fit.removal.argsort()[:added], axis=1)
    free = np.linalg.qr(others, "complete")[0][:, others.shape[1] :].conj().T
    seen = (free @ observation.scatter @ free.conj().T).ravel()
    channels = free @ observation.instrument.views[0].whitener
    shapes = np.column_stack(
        [np.eye(len(free)).ravel(), *(np.outer(c, c.conj()).ravel() for c in channels.T)]
    )
    weights, _, rank, _ = np.linalg.lstsq(shapes, seen, rcond=1e-9)
    model = (shapes @ weights).reshape(len(free), -1)
    level = np.linalg.norm(model) ** 2 / len(free) / observation.count
    chance = chdtri(max(len(seen) - rank, 1), 0.01)
    return bool(np.linalg.norm(seen - model.ravel()) ** 2 < chance * level)


def may_be_mimicry(observation: Observation, fit: Fit, false_alarm: float) -> bool:
    """Return whether so many coherent paths would fit any response this well.

    A source seen through the wrong combiner or array is such a response.
    """
    if len(fit) < 3 or len(observation.counts) > 1:
        return False
    scan, size = observation.scan(fit), len(observation.data)
    excess = scan.variance - _MIMICRY_RIPPLE * scan.mean**2 / observation.count
    if excess <= 0 or (sources := max(independent_sources(observation, fit), 1)) == len(fit):
        return False
    kept = _kept_by_chance(observation, range(len(fit)), sources, sources, false_alarm)
    unexplained = math.sqrt(excess * sources) * (size - len(fit))
    return unexplained > kept * observation.energy * (1 - observation.noise(fit))


def _left(observation: Observation, paths: int, sources: int) -> float:
    """Return the freedom that paths leave in one unknown vector for each source."""
    size = min(observation.instrument.matrix.shape)
    return sources * (size - paths) - (paths - 1) * observation.axes / 2


def _kept_by_chance(
    observation: Observation, steps: range, taken: int, sources: int, rate: float
) -> float:
    """Return the least share of such vectors that chance leaves, adding a path at each step."""
    extent, axes = observation.instrument.extent, observation.axes
    return math.prod(
        1 - least_share(rate, taken, _left(observation, paths + 1, sources), extent, axes)
        for paths in steps
    )


def independent_sources(observation: Observation, fit: Fit) -> int:
    """Return the rank of the gains above their noise; coherent paths count as one."""
    noise = observation.noise(fit) / observation.count * fit.gain_noise
    noise = noise + _ROUNDING * np.diag(fit.gain_scatter.diagonal())
    ceiling = 1.3 * (math.sqrt(observation.count) + math.sqrt(len(fit))) ** 2
    return int((np.linalg.eigvalsh(fit.gain_scatter - ceiling * noise) > 0).sum())
