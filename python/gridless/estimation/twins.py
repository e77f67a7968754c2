"""Choosing between directions that the array sees alike: mirror images and grating lobes."""

import numpy as np

from gridless.estimation import model_error
from gridless.estimation.aperture import Aperture, unit_vectors
from gridless.estimation.observation import Fit, Observation
from gridless.estimation.sector import Sector

# A wrong direction beats the right one by this many noise powers at most once in 30,000 windows.
_CLEARLY_BETTER = 8.0
# Within this many, the two are too close to call.
_TOO_CLOSE = 2.0


def resolve(observation: Observation, fit: Fit, sector: Sector | None) -> tuple[Fit, bool]:
    """Return the fit with each path at the best of its twins, and whether one is still in doubt.

    Unless the data clearly favours one twin, the one in the sector wins, then the one on the
    side that the array reports.
    """
    aperture = observation.instrument.aperture
    twins = observation.likelihood.twins(fit)
    if not twins and aperture.mirror is None:
        return fit, False
    in_doubt = False
    for path in range(len(fit)):
        own = fit.directions[path : path + 1]
        starts = np.vstack([own, *(twin for k, twin in twins if k == path)])
        if aperture.mirror is not None:
            starts = np.vstack([starts, aperture.mirrored(starts)])
        rivals = [fit]
        ranks = _ranks(aperture, sector, starts)
        for start, rank in zip(starts[1:], ranks[1:], strict=True):
            if aperture.perfect_mirror and rank < _ranks(
                aperture, sector, aperture.mirrored(start[None])
            ):
                continue
            directions = fit.directions.copy()
            directions[path] = start
            rivals.append(observation.fit(directions, fit.residual_energy))
        fit, doubt = _choose(observation, rivals, path, sector)
        in_doubt |= doubt
    return fit, in_doubt


def _choose(
    observation: Observation, rivals: list[Fit], path: int, sector: Sector | None
) -> tuple[Fit, bool]:
    if len(rivals) == 1:
        return rivals[0], False
    aperture = observation.instrument.aperture
    closest = min(rivals, key=lambda rival: rival.merit)
    level = observation.noise(closest) + model_error.ripple(observation, closest)
    merits = np.array([rival.merit for rival in rivals])
    losses = np.expm1(merits - closest.merit) * closest.residual_energy / level
    directions = np.array([rival.directions[path] for rival in rivals])
    ranks = np.where(losses < _CLEARLY_BETTER, _ranks(aperture, sector, directions), -1)
    peers = np.flatnonzero(ranks == ranks.max())
    winner = peers[losses[peers].argmin()]
    # A rival that the refit swapped with another path, or mirrored, is no other answer.
    known = np.vstack([rivals[winner].directions, aperture.mirrored(rivals[winner].directions)])
    nearness = (unit_vectors(directions[peers]) @ unit_vectors(known).T).max(axis=1)
    elsewhere = nearness < np.cos(min(1 / aperture.reach, 0.5))
    reported = sector is None or bool(sector.contains(directions[winner, 0]))
    close = losses[peers] < losses[winner] + _TOO_CLOSE
    return rivals[winner], reported and bool((elsewhere & close).any())


def _ranks(aperture: Aperture, sector: Sector | None, directions: np.ndarray) -> np.ndarray:
    inside = True if sector is None else sector.contains(directions[:, 0])
    return 2 * inside + aperture.preferred(directions)
