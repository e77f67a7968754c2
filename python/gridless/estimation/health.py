"""Deciding which channels and elements to leave out of a window, and how to weight the rest."""

import numpy as np

from gridless.estimation.element_residuals import absent_elements, with_fitted_noise
from gridless.estimation.observation import Fit, Observation
from gridless.estimation.path_finder import Finding
from gridless.estimation.significance import power_range
from gridless.model.combiner import row_energies
from gridless.windows.sensing import Health
from gridless.windows.window import Window, chain_energies

MAX_REVIEWS = 4
_QUIET = 0.1  # of the power that a channel should have
_MAX_ELEMENTS = 512  # above this, a review would cost more than the estimate
_LEAST_MEASUREMENTS = 12  # for noise powers worth weighting by


def quiet_channels(window: Window) -> Health:
    """Return the channels far below the median, as dead until ``review`` clears them."""
    return _quiet(window, *_channel_powers(window))


def review(window: Window, finding: Finding, health: Health) -> Health:
    """Return the health that the fit's residual points to; the same if it shows nothing new."""
    observation, fit = finding.observation, finding.fit
    revived = _revived(window, observation, fit, health) if health[:2] != ((), ()) else health
    if revived != health or observation.instrument.matrix.shape[1] > _MAX_ELEMENTS:
        return revived
    # Each element's own noise reaches the residual along one known vector.
    least, most = observation.core.element_range(fit)
    looks = observation.count * observation.instrument.duty
    low, high = power_range(round(looks, 1))
    if low < least and most < high:
        return health
    dead = absent_elements(observation, fit)
    if dead:
        return Health(tuple(sorted({*health.dead_elements, *dead})), health.dead_chains)
    return with_fitted_noise(observation, fit, health) if looks >= _LEAST_MEASUREMENTS else health


def _channel_powers(window: Window) -> tuple[np.ndarray, float]:
    """Return each chain's mean power for unit-norm weights, and how many values it averages."""
    norms = row_energies(window.combiner)
    weights, count = 1e-300, 0.0
    for group in window.groups:
        for index in group.layout.matrices:
            weights, count = weights + group.count * norms[index], count + group.count
    return chain_energies(window) / weights, count


def _quiet(window: Window, powers: np.ndarray, count: float) -> Health:
    levels = sorted(powers.tolist())
    # Where most channels are exactly zero, those are the dead ones.
    least = _quiet_share(count) * levels[len(levels) // 2] or 1e-200 * levels[-1]
    if levels[0] >= least:
        return Health()
    return _naming(
        window, np.flatnonzero((powers < least) & row_energies(window.combiner).any(axis=0))
    )


def _quiet_share(count: float) -> float:
    return min(_QUIET, power_range(round(count, 1))[0])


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
    due = observation.power * (signal / weight + fit.noise)
    suspects = _quiet(window, powers, count)
    quiet = _naming(window, np.flatnonzero(powers < _quiet_share(count) * due))
    cleared = set(suspects.dead_elements) - set(quiet.dead_elements)
    return health._replace(
        dead_elements=tuple(n for n in health.dead_elements if n not in cleared),
        dead_chains=tuple(m for m in health.dead_chains if m in quiet.dead_chains),
    )
