"""Finding dead channels, dead elements and unequal noise."""

from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from gridless.estimation.observation import Fit, Observation
from gridless.estimation.path_finder import Finding
from gridless.estimation.sensing import Health
from gridless.estimation.window import Window
from gridless.model.combiner import row_energies

MAX_REVIEWS = 4
_CHANCE = 1e-6  # that a sound channel is suspected in a window
_QUIET = 0.1  # of the power that a channel should have
_MAX_ELEMENTS = 512  # above this, a review would cost more than the estimate
_LEAST_MEASUREMENTS = 12  # for noise powers worth weighting by


def quiet_channels(window: Window) -> Health:
    """Return the channels far below the median, as dead until ``review`` clears them."""
    powers, count = _channel_powers(window)
    levels = sorted(powers.tolist())
    # Where most channels are exactly zero, those are the dead ones.
    least = _quiet_share(count) * levels[len(levels) // 2] or 1e-200 * levels[-1]
    if levels[0] >= least:
        return Health()
    return _naming(
        window, np.flatnonzero((powers < least) & row_energies(window.combiner).any(axis=0))
    )


def review(window: Window, finding: Finding, health: Health) -> Health:
    """Return the health that the fit's residual points to; the same if it shows nothing new."""
    observation, fit = finding.observation, finding.fit
    revived = _revived(window, observation, fit, health) if health[:2] != ((), ()) else health
    if revived != health or observation.instrument.matrix.shape[1] > _MAX_ELEMENTS:
        return revived
    # Each element's own noise reaches the residual along one known vector.
    left, expected = observation.likelihood.element_energies(fit, observation.instrument.matrix)
    looks = observation.count * observation.instrument.duty
    low, high = _chance_range(round(looks, 1))
    slack = 1e-6 * expected.max() + 1e-300  # gives an element that is not connected a ratio of 1
    ratios = (left / observation.noise(fit) + slack) / (expected + slack)
    if low < ratios.min() and ratios.max() < high:
        return health
    dead = _dead_elements(observation, fit)
    if dead:
        return Health(tuple(sorted({*health.dead_elements, *dead})), health.dead_chains)
    return _unequal_noise(observation, fit, health) if looks >= _LEAST_MEASUREMENTS else health


def _channel_powers(window: Window) -> tuple[np.ndarray, float]:
    """Return each chain's mean power for unit-norm weights, and how many values it averages."""
    groups, norms = window.groups, row_energies(window.combiner)
    energies = np.concatenate(
        [
            g.count * g.values.diagonal().real
            if g.is_covariance
            else (g.values * g.values.conj()).real.sum(0)
            for g in groups
        ]
    )
    matrices = [index for group in groups for index in group.layout.matrices]
    counts = [group.count for group in groups for _ in group.layout.matrices]
    weights = np.dot(counts, norms.take(matrices, 0))
    return energies.reshape(len(matrices), -1).sum(0) / (weights + 1e-300), sum(counts)


def _quiet_share(count: float) -> float:
    return min(_QUIET, _chance_range(round(count, 1))[0])


@lru_cache(maxsize=256)
def _chance_range(count: float) -> tuple[float, float]:
    """Return the range that the mean of ``count`` noise powers keeps to, relative to the truth."""
    low, high = gammaincinv(max(count, 1.0), [_CHANCE, 1 - _CHANCE]) / max(count, 1.0)
    return float(low), float(high)


def _element_of(window: Window, chain: int) -> int | None:
    """Return the one element that a chain is always wired to, if there is one."""
    wired = np.flatnonzero(window.combiner.matrices[:, chain].any(axis=0))
    return int(wired[0]) if len(wired) == 1 else None


def _naming(window: Window, chains: np.ndarray) -> Health:
    """Return the health with these chains dead, each named as its element where it has one."""
    elements = {int(chain): _element_of(window, chain) for chain in chains}
    return Health(
        tuple(sorted({element for element in elements.values() if element is not None})),
        tuple(chain for chain, element in elements.items() if element is None),
    )


def _revived(window: Window, observation: Observation, fit: Fit, health: Health) -> Health:
    """Return the health without the quiet channels that the paths explain: nulls, not faults."""
    powers, count = _channel_powers(window)
    matrices = window.combiner.matrices[
        sorted({i for g in window.groups for i in g.layout.matrices})
    ]
    seen = matrices @ observation.instrument.aperture.steering(fit.directions)
    signal = ((seen @ fit.gain_scatter) * seen.conj()).real.sum(axis=(0, 2)) / observation.count
    weight = np.maximum((np.abs(matrices) ** 2).sum(axis=(0, 2)), 1e-300)
    due = observation.power * (signal / weight + observation.noise(fit))
    suspects = quiet_channels(window)
    quiet = _naming(window, np.flatnonzero(powers < _quiet_share(count) * due))
    cleared = set(suspects.dead_elements) - set(quiet.dead_elements)
    return health._replace(
        dead_elements=tuple(n for n in health.dead_elements if n not in cleared),
        dead_chains=tuple(m for m in health.dead_chains if m in quiet.dead_chains),
    )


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


def _dead_elements(observation: Observation, fit: Fit) -> list[int]:
    """Return the elements whose signal, regressed from the residual, is clearly absent.

    A live element has a gain of 1 and a dead one of 0. The test is against the scatter of the
    other elements' gains as well as the noise, so poor calibration names no one.
    """
    size = observation.instrument.matrix.shape[1]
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
        values = max(min(len(observation.data), live.sum()) - 1.5 * len(fit) - len(dead) - 1, 0.5)
        chance = values * ((size / _CHANCE**0.5) ** (1 / values) - 1)
        if evidence[worst] < max(chance * scatter, 16 * observation.noise(fit)):
            break
        if abs(1 + changes[worst]) > 0.4:
            break
        dead.append(worst)
    return dead


def _unequal_noise(observation: Observation, fit: Fit, health: Health) -> Health:
    """Return the health with each element's noise power fitted to the residual's covariance."""
    size = observation.instrument.matrix.shape[1]
    prior = np.array(health.noise or [1.0] * size)
    energies, coupling = np.zeros(size), np.zeros((size, size))
    for count, (free, residual, gains) in zip(
        observation.counts, _groups(observation, fit), strict=True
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
    if surplus @ changes < size * _chance_range(size / 2)[1] or np.abs(changes).max() < 0.02:
        return health
    noise = prior * np.maximum(1 + changes, 0.1)
    return health._replace(noise=tuple(np.maximum(noise / noise.mean(), 1e-3).tolist()))
