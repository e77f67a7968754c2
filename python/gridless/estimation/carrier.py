"""Carrier offset across a sweep: a phase that advances from beam to beam within a block."""

import math

import numpy as np

from gridless.estimation.observation import Fit, Observation
from gridless.estimation.path_finder import Finding, PathFinder

_CANDIDATES = 3
_MAX_TRIALS = 2048
_CHANCE = 4.0  # noise powers that one more real parameter gains once in 200 windows


def find(finder: PathFinder, observation: Observation, warm: np.ndarray | None) -> Finding:
    """Return the paths, with the offset estimated where that fits clearly better than none."""
    still = finder.find(observation, warm)
    times = observation.instrument.sweep_times
    if times is None or still.fit.freedom < 2:
        return still
    resolution = 2 * math.pi / (times[-1] - times[0])
    limit = math.pi / np.median(np.diff(times))
    steps = min(math.ceil(3 * limit / resolution), _MAX_TRIALS // 2)
    trials = np.arange(-steps, steps + 1) * limit / steps

    best, best_score = still, still.score
    for offset in _candidates(observation, trials):
        finding = (
            still if abs(offset) < resolution / 6 else finder.find(observation.derotated(offset))
        )
        for _ in range(2):  # the paths may change once the offset is right
            if len(finding.fit):
                offset, scatter = _refine(observation, finding.fit, offset, resolution)
                finding = finder.find(observation.derotated(offset), finding.fit.directions)
        if not len(finding.fit):
            continue
        fit, turned = finding.fit, finding.observation
        looks = 1 + abs(offset) / resolution * 2 if abs(offset) < resolution else len(trials)
        level = fit.noise + finding.ripple
        score = finding.score + math.log1p(
            (_CHANCE + 2 * math.log(looks)) * level / fit.residual_energy
        )
        if score < best_score:
            added = tuple(scatter) if len(scatter) == fit.directions.size else ()
            best = finding._replace(carrier_offset_rad=offset, carrier_scatter=added)
            best_score = score
        if (
            best is not still
            and not best.poor
            and turned.count >= 2
            and len(best.fit) >= len(still.fit)
        ):
            break
    return best


def _candidates(observation: Observation, trials: np.ndarray) -> list[float]:
    """Return the offsets at which a single path explains most, best first."""
    instrument = observation.instrument
    responses = instrument.grid_responses
    explained = np.zeros((len(trials), responses.shape[1]))
    for start, size in zip(instrument.starts, instrument.sizes, strict=True):
        rows = slice(start, start + size)
        beams = responses[rows].conj() / (np.linalg.norm(responses[rows], axis=0) + 1e-150)
        turns = np.exp(-1j * np.outer(trials, instrument.times[rows]))
        for column in observation.core.data[rows].T:
            explained += np.abs((turns * column) @ beams) ** 2
    height = explained.max(axis=1)
    peaks = np.flatnonzero((height >= np.roll(height, 1)) & (height >= np.roll(height, -1)))
    peaks = peaks[height[peaks] > 0.6 * height.max()]
    return trials[peaks[np.argsort(-height[peaks])][:_CANDIDATES]].tolist()


def _refine(
    observation: Observation, fit: Fit, offset: float, resolution: float
) -> tuple[float, np.ndarray]:
    """Return the best offset near this one, and the variance that it adds to each angle."""
    probe, scatter = resolution / 100, np.zeros(fit.directions.size)
    for _ in range(8):
        below, fit, above = (
            observation.derotated(offset + step).fit(fit.directions, fit.residual_energy, 1e-4)
            for step in (-probe, 0.0, probe)
        )
        slope = (above.residual_energy - below.residual_energy) / (2 * probe)
        bend = (above.residual_energy + below.residual_energy - 2 * fit.residual_energy) / probe**2
        step = -slope / max(bend, 6 * abs(slope) / resolution, 1e-300)
        offset += step
        if bend > 0 and bend * step**2 < 0.01 * fit.noise:
            drift = (above.directions - below.directions).T.ravel() / (2 * probe)
            scatter = drift**2 * fit.noise / bend
            break
    return float(offset), scatter
