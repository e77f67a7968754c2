"""Cramér-Rao bounds on the paths' parameters: for free gains, and for uncorrelated paths."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array, positive_number, whole_number
from gridless.model.array import Array
from gridless.model.channel import checked_times
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.measured_array import AnyArray, checked_array, element_power
from gridless.model.noise import band_share, noise_powers, whitener
from gridless.model.responses import AXES, path_responses, path_slopes
from gridless.model.subcarriers import checked_subcarriers
from gridless.model.wavefront import per_path

_SUBCARRIERS_AT_ONCE = 128
_VALUES_AT_ONCE = 2**18
# Each axis's field of a Bound, and that field's units in one of the axis's own.
_FIELDS = {
    "azimuth": ("azimuth_std_deg", 180 / np.pi),
    "elevation": ("elevation_std_deg", 180 / np.pi),
    "inverse_range": ("inverse_range_std", 1.0),
    "delay": ("delay_std_s", 1.0),
    "doppler": ("doppler_std_hz", 1.0),
}


@dataclass(frozen=True)
class Bound:
    """The least standard deviation that an unbiased estimate can have, (K,) for each quantity.

    A value is infinite where the data cannot determine it. A quantity that was taken as known is
    None.

    Attributes:
        azimuth_std_deg, elevation_std_deg, delay_std_s, doppler_std_hz: in their names' units.
        inverse_range_std: of 1 / range, per metre. Multiply by range² for that of the range.
    """

    azimuth_std_deg: np.ndarray
    elevation_std_deg: np.ndarray | None
    delay_std_s: np.ndarray | None = None
    inverse_range_std: np.ndarray | None = None
    doppler_std_hz: np.ndarray | None = None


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
    delay_s: ArrayLike | None = None,
    range_m: ArrayLike | None = None,
    subcarriers: ArrayLike | None = None,
    doppler_hz: ArrayLike | None = None,
    symbol_period: float | None = None,
    times_s: ArrayLike | None = None,
) -> Bound:
    """Return the deterministic Cramér-Rao bound, which assumes nothing about the paths' gains.

    The Fisher information is 2 Σ_blocks Re[(Dᴴ P D) ∘ (conj(g) gᵀ)], with D the whitened
    derivatives of a block's stacked responses and P the projector away from those responses.

    Args:
        array, combiner: the hardware. None is a chain on every antenna.
        azimuth_deg: (K,), the true azimuths.
        gains: (snapshots, K), the true complex gains, such as a `.Draw`'s. The estimator does not
            know them.
        noise_power: at the antennas, linear; one value, or (N,). With subcarriers, that on each.
        elevation_deg, range_m: (K,), from the array's origin. If given, they are unknowns too.
        block_length: the snapshots over which the gains are constant.
        position: of the first snapshot in the combiner's schedule.
        chain_noise_power: noise added after the combiner; one value, or (M,).
        bandwidth: the share of the sampled band that a filter passes. A snapshot is worth that
            share of an independent one.
        delay_s: (K,), the true delays at the array's origin.
        subcarriers: (F,), offsets from the carrier in Hz. A snapshot is then a symbol, and the
            delays are unknowns.
        doppler_hz: (K,), the true Dopplers, which are then unknowns. The gains turn by them within
            a block, which is the whole window unless ``block_length`` is above 1.
        symbol_period, times_s: for ``doppler_hz``, the seconds from one snapshot to the next, or
            else each one's own time.
    """
    combiner = checked_combiner(combiner, checked_array(array))
    unknowns = _Unknowns(array, azimuth_deg, elevation_deg, range_m, delay_s, subcarriers)
    draws, paths = finite_array("gains", gains, complex), unknowns.paths
    if draws.ndim != 2 or not len(draws) or draws.shape[1] != paths:
        raise InputError(f"gains must be (snapshots, {paths}), not of shape {draws.shape}")
    blocks = (position + np.arange(len(draws))) // whole_number("block_length", block_length)
    times = np.zeros(len(draws))
    if doppler_hz is not None:
        times, step = _times(len(draws), symbol_period, times_s)
        blocks *= block_length > 1
        unknowns.turn(doppler_hz, step, np.bincount(blocks - blocks[0]).max())
    axes = len(unknowns.units)

    indices, settled = (
        combiner.indices(position, len(draws)),
        combiner.settled(position, len(draws)),
    )
    starts = np.flatnonzero(np.diff(blocks, prepend=-1))
    rows_by_pattern: dict[tuple[tuple[int, ...], tuple[float, ...]], list[int]] = {}
    for start, stop in zip(starts, [*starts[1:], len(draws)], strict=True):
        kept = start + np.flatnonzero(settled[start:stop])
        if len(kept):
            pattern = tuple(indices[kept].tolist()), tuple((times[kept] - times[start]).tolist())
            rows_by_pattern.setdefault(pattern, []).append(start)

    seen = unknowns.seen(_whitened(combiner, np.unique(indices), noise_power, chain_noise_power))
    information = np.zeros((axes * paths, axes * paths))
    unprojected = 0.0
    for pattern, rows in rows_by_pattern.items():
        responses, tangents = np.hsplit(unknowns.stacked(seen, *pattern), [paths])
        free = tangents - responses @ np.linalg.lstsq(responses, tangents, rcond=1e-12)[0]
        amplitudes = np.tile(draws[rows], axes)
        information += ((free.conj().T @ free) * (amplitudes.conj().T @ amplitudes)).real
        unprojected += float(np.linalg.norm(tangents) * np.linalg.norm(amplitudes)) ** 2
    variances = inverse_diagonal(information, floor=1e-24 * unprojected)
    return unknowns.bound(variances / (2 * band_share(bandwidth)))


def stochastic_bound(
    array: AnyArray,
    combiner: Combiner | None,
    azimuth_deg: ArrayLike,
    power: ArrayLike,
    noise_power: ArrayLike,
    snapshots: int,
    *,
    elevation_deg: ArrayLike | None = None,
    range_m: ArrayLike | None = None,
    position: int = 0,
    chain_noise_power: ArrayLike = 0.0,
    bandwidth: float = 1.0,
) -> Bound:
    """Return the Cramér-Rao bound for uncorrelated Gaussian paths, such as independent emitters.

    A snapshot has the covariance R = B P Bᴴ + noise, with B = W A and P the diagonal of powers. It
    adds tr(R⁻¹ ∂_i R R⁻¹ ∂_j R) to the Fisher information. The bound can be finite with more paths
    than chains. With one chain, it is also the bound from the beams' powers alone. Gains that are
    new in each snapshot show no Doppler, so it has no such axis.

    Args:
        array, combiner, azimuth_deg, noise_power: as in `cramer_rao_bound`. The estimator does not
            know the noise's level.
        power: each path's mean power at one antenna, linear, which it does not know either.
        snapshots: in the window. The gains are new in each.
        elevation_deg, range_m, position, chain_noise_power, bandwidth: as in `cramer_rao_bound`.
    """
    combiner = checked_combiner(combiner, checked_array(array))
    unknowns = _Unknowns(array, azimuth_deg, elevation_deg, range_m)
    powers = per_path("power", power, unknowns.paths) / element_power(array)
    if (powers < 0).any():
        raise InputError("power must not be negative: it is linear, not in dB")
    counts = _snapshots_by_matrix(combiner, position, whole_number("snapshots", snapshots))
    if not counts.any():
        raise InputError("every snapshot is settling; give more snapshots")
    seen = unknowns.seen(
        _whitened(combiner, np.flatnonzero(counts), noise_power, chain_noise_power)
    )
    looks = [(counts[index] * band_share(bandwidth), columns) for index, columns in seen.items()]
    return unknowns.bound(stochastic_variances(looks, powers))


def stochastic_variances(looks: list[tuple[float, np.ndarray]], powers: np.ndarray) -> np.ndarray:
    """Return the stochastic bound on each axis of each path, axis after axis.

    Each of the ``looks`` is (count, columns) for one combiner matrix: the number of independent
    measurements, and the K whitened responses followed by their K derivatives along each axis.
    """
    size = looks[0][1].shape[1]
    information = np.zeros((size + 1, size + 1))
    for rows in {len(columns) for _, columns in looks}:
        alike = [look for look in looks if len(look[1]) == rows]
        step = _VALUES_AT_ONCE // (size * (size + rows) + 1) + 1
        for start in range(0, len(alike), step):
            counts, stack = zip(*alike[start : start + step], strict=True)
            information += _information(np.array(counts), np.array(stack), powers)
    # Scale the Fisher matrix to a unit diagonal. An entry that is only rounding error becomes 0.
    diagonal = np.diag(information)
    scales = np.where(diagonal > 1e-22 * diagonal.max(), diagonal, np.inf) ** -0.5
    scaled = inverse_diagonal(information * np.outer(scales, scales), floor=1e-13)
    return (scaled * np.where(scales > 0, scales, 1.0) ** 2)[len(powers) : -1]


def inverse_diagonal(information: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """Return the diagonal of the inverse, infinite for a parameter in its null space."""
    values, vectors = np.linalg.eigh(information)
    seen = values > max(floor, 1e-15 * values.max(initial=0.0))
    variances = vectors[:, seen] ** 2 @ (1 / values[seen])
    variances[(vectors[:, ~seen] ** 2).sum(axis=1) > 1e-6] = np.inf
    return variances


class _Unknowns:
    """The paths, and the axes along which they are unknown.

    ``units`` holds a step along each such axis that turns the response by about as much as a
    radian of angle does, so that seconds and radians can share one Fisher matrix.
    """

    def __init__(
        self,
        array: AnyArray,
        azimuth_deg: ArrayLike,
        elevation_deg: ArrayLike | None,
        range_m: ArrayLike | None,
        delay_s: ArrayLike | None = None,
        subcarriers: ArrayLike | None = None,
    ) -> None:
        if delay_s is not None and subcarriers is None:
            raise InputError("a delay cannot be told from one frequency; give subcarriers")
        self._array, self.paths = array, finite_array("azimuth_deg", azimuth_deg).size
        self._offsets = np.zeros(1) if subcarriers is None else checked_subcarriers(subcarriers)
        self._places = (
            azimuth_deg,
            0.0 if elevation_deg is None else elevation_deg,
            np.inf if range_m is None else range_m,
            0.0 if delay_s is None else delay_s,
        )
        self.units = {"azimuth": 1.0}
        if elevation_deg is not None:
            self.units["elevation"] = 1.0
        if range_m is not None:
            self.units["inverse_range"] = (
                1 / np.abs(array.positions).max() if isinstance(array, Array) else 1.0
            )
        if subcarriers is not None:
            self.units["delay"] = 1 / np.abs(self._offsets).max()
        self._doppler: np.ndarray | None = None  # in cycles a step
        self._block_length = 1

    def turn(self, doppler_hz: ArrayLike, step_s: float, block_length: int) -> None:
        """Add Doppler as the last axis. The block's times are counted in steps of ``step_s``."""
        self._doppler = per_path("doppler_hz", doppler_hz, self.paths) * step_s
        self.units["doppler"] = 1 / (block_length * step_s)
        self._block_length = block_length

    def stacked(
        self, seen: dict[int, np.ndarray], indices: Sequence[int], times: Sequence[float]
    ) -> np.ndarray:
        """Return the columns of a block whose snapshots go through these matrices in turn."""
        parts = [seen[index] for index in indices]
        columns = np.vstack(parts)
        if self._doppler is None:
            return columns
        phases = 2j * np.pi * np.repeat(times, list(map(len, parts)))[:, None]
        columns = np.hstack([columns, phases / self._block_length * columns[:, : self.paths]])
        return columns * np.tile(np.exp(phases * self._doppler), 1 + len(self.units))

    def seen(self, weights: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        """Return the K responses and then each axis's K slopes, as columns behind each matrix.

        With many subcarriers the rows are replaced by the R of their QR factorisation, which has
        the same inner products between columns.
        """
        seen: dict[int, np.ndarray] = {}
        for start in range(0, len(self._offsets), _SUBCARRIERS_AT_ONCE):
            where = (*self._places, self._offsets[start : start + _SUBCARRIERS_AT_ONCE])
            slopes = path_slopes(self._array, *where)
            steps = [self.units[a] * slopes[n] for n, a in enumerate(AXES) if a in self.units]
            columns = np.concatenate([path_responses(self._array, *where), *steps], axis=2)
            for index, matrix in weights.items():
                rows = np.concatenate(matrix @ columns)
                if len(self._offsets) > 1 and self.paths:
                    rows = np.linalg.qr(np.vstack([seen.get(index, rows[:0]), rows]), mode="r")
                seen[index] = rows
        return seen

    def bound(self, variances: np.ndarray) -> Bound:
        """Return the bound from the variances in ``units``, axis after axis."""
        rows = np.sqrt(variances).reshape(len(self.units), self.paths)
        stds: dict[str, Any] = {field: None for field, _ in _FIELDS.values()}
        for (axis, unit), row in zip(self.units.items(), rows, strict=True):
            field, scale = _FIELDS[axis]
            stds[field] = scale * unit * row
        return Bound(**stds)


def _times(
    count: int, symbol_period: float | None, times_s: ArrayLike | None
) -> tuple[np.ndarray, float]:
    """Return the snapshots' times in steps, and a step in seconds.

    Even times are whole steps, so that equal blocks are seen to be equal and are worked out once.
    """
    if times_s is not None:
        times = checked_times(times_s, count)
        step = float(np.ptp(times)) / count or 1.0
        return (times - times[0]) / step, step
    if symbol_period is None:
        raise InputError("doppler_hz needs symbol_period, the seconds between snapshots")
    return np.arange(float(count)), positive_number("symbol_period", symbol_period)


def _whitened(
    combiner: Combiner, indices: Iterable[int], noise_power: ArrayLike, chain_noise_power: ArrayLike
) -> dict[int, np.ndarray]:
    """Return Q W for the listed matrices, behind which the noise is white and of unit power."""
    noise = (
        noise_powers("noise_power", noise_power, combiner.antennas),
        noise_powers("chain_noise_power", chain_noise_power, combiner.chains),
    )
    if not (noise[0].all() or noise[1].all()):
        raise InputError("noise_power must be above zero, unless chain_noise_power is")
    matrices = combiner.matrices
    return {index: whitener(matrices[index], *noise) @ matrices[index] for index in indices}


def _snapshots_by_matrix(combiner: Combiner, position: int, snapshots: int) -> np.ndarray:
    """Return how many settled snapshots go through each matrix."""
    settling = 0 if combiner.fixed else combiner.settling
    starts = combiner.dwell * np.arange(len(combiner.matrices)) + settling

    def before(end: int) -> np.ndarray:
        periods, rest = divmod(end, combiner.period)
        usable = combiner.dwell - settling
        return float(periods * usable) + np.clip(rest - starts, 0, usable)

    first = whole_number("position", position, 0) % combiner.period
    return before(first + snapshots) - before(first)


def _information(counts: np.ndarray, columns: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Return the information of a stack of looks on ln(power), each axis, and last ln(noise).

    With b a whitened response, every ∂R but the noise's is u bᴴ + b uᴴ: u is p b / 2 for the
    power, and p times the slope for an axis.
    """
    paths = len(powers)
    repeats = columns.shape[2] // max(paths, 1)
    scaled = columns * np.tile(np.sqrt(powers), repeats)
    # R⁻¹ from the responses' singular values stays accurate at any SNR. Outside their span it is I.
    basis, values, _ = np.linalg.svd(scaled[..., :paths], full_matrices=False)
    inverse = 1 / (1 + values[..., None] ** 2)
    inside = _products(basis, scaled)
    outside = scaled - basis @ inside
    outside[..., :paths] = 0
    u = np.sqrt(inverse) * inside
    b = np.tile(u[..., :paths], repeats)
    u[..., :paths] /= 2
    mixed, slopes = _products(b, u), _products(u, u) + _products(outside, outside)
    among_paths = mixed * mixed.swapaxes(1, 2) + _products(b, b) * slopes.conj()
    with_noise = 2 * counts @ (inverse * b.conj() * u).real.sum(axis=1)
    noise = counts @ ((inverse**2).sum(axis=(1, 2)) + columns.shape[1] - values.shape[1])
    among = 2 * np.tensordot(counts, among_paths.real, 1)
    return np.block([[among, with_noise[:, None]], [with_noise, noise]])


def _products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left.conj().swapaxes(1, 2) @ right
