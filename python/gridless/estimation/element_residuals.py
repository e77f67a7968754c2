"""What a fit's residual says of each element, through any combiner."""

import numpy as np

from gridless.estimation.observation import Fit, Observation
from gridless.estimation.significance import power_range
from gridless.windows.sensing import Health

_FALSE_NAMING = 1e-3  # the chance that a window names a live element dead


def absent_elements(observation: Observation, fit: Fit) -> list[int]:
    """Return the elements whose signal, regressed from the residual, is clearly absent.

    A live element has a gain of 1 and a dead one of 0. The test is against the scatter of the
    other elements' gains as well as the noise, so poor calibration names no one.
    """
    rows, size = observation.instrument.matrix.shape
    if not len(fit):
        return []
    steering = observation.instrument.aperture.steering(fit.directions)
    pull, stiffness = np.zeros(size, complex), np.zeros((size, size), complex)
    for free, residual, gains in _groups(observation, fit):
        channel = steering @ gains.conj().T
        pull += (channel.conj() * (free.conj().T @ residual)).sum(axis=1)
        stiffness += (free.conj().T @ free) * (channel.conj() @ channel.T)
    weights = stiffness.diagonal().real
    live = weights > 1e-6 * weights.max()
    dead: list[int] = []
    while live.sum() > len(fit) + 2 and len(dead) < size // 4:
        changes = pull / np.where(live, weights, np.inf)
        evidence = np.abs(changes) ** 2 * weights
        worst = int(evidence.argmax())
        pull = pull - changes[worst] * stiffness[:, worst]
        live[worst] = False
        scatter = np.median(np.abs(pull[live]) ** 2 / weights[live]) / np.log(2)
        # The scatter is known from so many values only, which fattens the tail of chance.
        values = max(
            min(rows, live.sum()) - 1.5 * len(fit) - len(dead) - 1,
            0.5,
        )
        chance = values * ((size / _FALSE_NAMING) ** (1 / values) - 1)
        if evidence[worst] < max(chance * scatter, 16 * fit.noise):
            break
        if abs(1 + changes[worst]) > 0.4:
            break
        dead.append(worst)
    return dead


def with_fitted_noise(observation: Observation, fit: Fit, health: Health) -> Health:
    """Return the health with each element's noise power fitted to the residual's covariance."""
    size = observation.instrument.matrix.shape[1]
    prior = np.array(health.noise or [1.0] * size)
    energies, coupling = np.zeros(size), np.zeros((size, size))
    for count, (free, residual, gains) in zip(
        observation.core.counts, _groups(observation, fit), strict=True
    ):
        if count > 2 * len(fit) > 0:  # what follows the gains is the array's error, not noise
            basis = np.linalg.qr(gains)[0]
            residual, count = residual - residual @ basis @ basis.conj().T, count - len(fit)
        free = free * np.sqrt(prior)
        energies += (np.abs(free.conj().T @ residual) ** 2).sum(axis=1)
        coupling += count * np.abs(free.conj().T @ free) ** 2
    expected = coupling.sum(axis=1)
    if not energies.sum() > 1e-9 * observation.energy:
        return health
    surplus = energies * expected.sum() / energies.sum() - expected
    # The surplus has the covariance ``coupling`` if the noise is as assumed. The added identity
    # is a prior that each power is within about its own size of that.
    changes = np.linalg.solve(coupling + np.eye(size), surplus)
    if surplus @ changes < size * power_range(size / 2)[1] or np.abs(changes).max() < 0.02:
        return health
    noise = prior * np.maximum(1 + changes, 0.1)
    return health._replace(noise=tuple(np.maximum(noise / noise.mean(), 1e-3).tolist()))


def _groups(observation: Observation, fit: Fit) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return for each group: its matrix with the paths projected out, the residual and Gᴴ."""
    instrument, parts = observation.instrument, []
    for start, view, inverse, gains in zip(
        instrument.starts, instrument.views, fit.inverses, fit.gains, strict=True
    ):
        rows = slice(start, start + len(view.matrix))
        responses = fit.responses[rows]
        free = view.matrix - responses @ (inverse @ (responses.conj().T @ view.matrix))
        parts.append((free, fit.residual[rows], gains))
    return parts
