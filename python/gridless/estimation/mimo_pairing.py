"""The paper's estimator for two arrays: D-ANM, with its arrivals and departures then paired."""

import numpy as np

from gridless.estimation.mimo_fit import PairFit
from gridless.solvers.decoupled_anm import solve_decoupled_anm
from gridless.solvers.toeplitz import vandermonde

_NOISE_PEAK = 3.0  # the largest correlation of noise with a response, in standard deviations
_LOWEST_NOISE = 1e-6  # of the mean power; keeps τ finite on clean data


def decoupled_tau(noise_power: float, sensing: np.ndarray, tx_sensing: np.ndarray) -> float:
    """Return 1 / (3 σ ‖Φ‖ ‖Φ'‖), at which noise alone rarely earns an atom."""
    response = np.linalg.norm(sensing) * np.linalg.norm(tx_sensing)
    return float(1 / (_NOISE_PEAK * np.sqrt(noise_power) * response))


def decoupled_pairs(pilot: PairFit, count: int, limit: int) -> PairFit:
    """Return up to ``count`` paths at D-ANM's own angles, with τ from the noise of ``pilot``.

    The two Toeplitz matrices give a list of arrivals and a list of departures. Pairs are picked
    from all their combinations by how much of the data they explain, so two paths may share an
    arrival or a departure. A sweep of over ``limit`` values is first cut to its strongest
    singular directions.
    """
    link = pilot.link
    sensing = link.matrices[0] @ link.ends[0].separation
    tx_sensing = link.beams @ link.ends[1].separation
    data = pilot.values.reshape(len(tx_sensing), -1).T
    noise = max(pilot.noise_power, _LOWEST_NOISE * np.mean(np.abs(data) ** 2))
    tau = decoupled_tau(float(noise), sensing, tx_sensing)
    if data.size > limit:
        left, _, right = np.linalg.svd(data)
        rows = min(len(left), max(int(np.sqrt(limit)), limit // len(right)))
        left, right = left[:, :rows].conj().T, right[: limit // rows]
        data, sensing, tx_sensing = left @ data @ right.conj().T, left @ sensing, right @ tx_sensing
    solution = solve_decoupled_anm(data, sensing, tx_sensing, tau)

    lists = []
    for end, toeplitz in zip(link.ends, (solution.toeplitz, solution.tx_toeplitz), strict=True):
        angles, weights = vandermonde(toeplitz)
        angles = np.degrees(angles[np.argsort(-weights)])
        angles = np.where(end.prefers(angles), angles, end.mirror(angles))
        lists.append(angles[end.covers(angles)][: 4 * count])  # a line shows each path twice
    candidates = np.stack(np.meshgrid(*lists), axis=-1).reshape(-1, 2)

    def extended(fit: PairFit) -> PairFit:
        return fit.joined(candidates[np.argmax(fit.improvement(candidates))])

    fit = pilot.at(np.empty(0))
    for _ in range(min(count, len(candidates))):
        fit = extended(fit)
    for _ in range(2 * len(fit)):  # an early pick may look worse once the others are in
        fit = extended(fit.without(0))
    return fit
