"""The deterministic Cramér-Rao bound on the paths' directions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array, whole_number
from gridless.model.arguments import checked_array, checked_combiner
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray
from gridless.model.noise import band_share, noise_powers, whitener


@dataclass(frozen=True)
class Bound:
    """√CRB for each path; infinite where the data cannot fix the angle."""

    azimuth_std_deg: np.ndarray
    elevation_std_deg: np.ndarray | None


def cramer_rao_bound(
    array: AnyArray,
    combiner: Combiner | None,
    azimuth_deg: ArrayLike,
    gains: ArrayLike,
    noise_power: ArrayLike,
    *,
    elevation_deg: ArrayLike | None = None,
    block_length: int = 1,
    position: int = 0,
    chain_noise_power: ArrayLike = 0.0,
    bandwidth: float = 1.0,
) -> Bound:
    """Return the bound for one draw of ``gains``, (snapshots, K), unknown to the estimator.

    The Fisher information is 2 Σ_blocks Re[(Dᴴ P D) ∘ (g* gᵀ)], with D the whitened
    slopes of a block's stacked responses and P the projector away from those responses.
    Elevations are unknowns too when given. ``position`` places the first snapshot in the
    combiner's schedule.

    ``noise_power`` enters at the antennas and ``chain_noise_power`` after the combiner; each is one
    power for all, or one for each. Behind a filter that passes the share ``bandwidth`` of the
    sampled band, a snapshot is worth that share of an independent one.
    """
    combiner = checked_combiner(combiner, checked_array(array))
    steering = array.steering(azimuth_deg, 0.0 if elevation_deg is None else elevation_deg)
    slopes = array.steering_slopes(azimuth_deg, 0.0 if elevation_deg is None else elevation_deg)
    axes, paths = (1 if elevation_deg is None else 2), steering.shape[1]
    draws = finite_array("gains", gains, complex)
    if draws.ndim != 2 or not len(draws) or draws.shape[1] != paths:
        raise InputError(f"gains must be (snapshots, {paths}), not of shape {draws.shape}")

    indices, settled = (
        combiner.indices(position, len(draws)),
        combiner.settled(position, len(draws)),
    )
    blocks = (position + np.arange(len(draws))) // whole_number("block_length", block_length)
    starts = np.flatnonzero(np.diff(blocks, prepend=-1))
    rows_by_pattern: dict[tuple[int, ...], list[int]] = {}
    for start, stop in zip(starts, [*starts[1:], len(draws)], strict=True):
        pattern = tuple(indices[start:stop][settled[start:stop]])
        if pattern:
            rows_by_pattern.setdefault(pattern, []).append(start)

    columns = np.hstack([steering, *slopes[:axes]])
    noise = (
        noise_powers("noise_power", noise_power, combiner.antennas),
        noise_powers("chain_noise_power", chain_noise_power, combiner.chains),
    )
    if not (noise[0].all() or noise[1].all()):
        raise InputError("noise_power must be above zero, unless chain_noise_power is")
    seen = {
        index: whitener(combiner.matrices[index], *noise) @ combiner.matrices[index] @ columns
        for index in np.unique(indices)
    }
    information = np.zeros((axes * paths, axes * paths))
    unprojected = 0.0
    for pattern, rows in rows_by_pattern.items():
        responses, tangents = np.hsplit(np.vstack([seen[index] for index in pattern]), [paths])
        free = tangents - responses @ np.linalg.lstsq(responses, tangents, rcond=1e-12)[0]
        amplitudes = np.tile(draws[rows], axes)
        information += ((free.conj().T @ free) * (amplitudes.conj().T @ amplitudes)).real
        unprojected += float(np.linalg.norm(tangents) * np.linalg.norm(amplitudes)) ** 2
    variances = inverse_diagonal(information, floor=1e-24 * unprojected)
    std = np.degrees(np.sqrt(variances / (2 * band_share(bandwidth))))
    return Bound(std[:paths], std[paths:] if axes == 2 else None)


def inverse_diagonal(information: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """Return the diagonal of a Fisher matrix's inverse, infinite along what it cannot see."""
    values, vectors = np.linalg.eigh(information)
    seen = values > max(floor, 1e-15 * values.max(initial=0.0))
    variances = vectors[:, seen] ** 2 @ (1 / values[seen])
    variances[(vectors[:, ~seen] ** 2).sum(axis=1) > 1e-6] = np.inf
    return variances
