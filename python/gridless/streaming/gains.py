"""Gains and CSI for each snapshot, given the paths."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array, finite_number, positive_number, whole_number
from gridless.core import core
from gridless.estimation.advice import UNSOLVABLE
from gridless.estimation.estimate import Estimate
from gridless.model.channel import checked_times
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.measured_array import AnyArray, checked_array
from gridless.model.subcarriers import checked_subcarriers
from gridless.streaming.block_solver import BlockSolver
from gridless.streaming.path_columns import PathColumns
from gridless.windows.measurements import (
    MAX_BLOCK_LENGTH,
    blocks_of,
    checked_csi,
    checked_samples,
    layout_at,
    measure,
)
from gridless.windows.sensing import Health, stacked, whitened

_KEPT_PLANS = 256
_FIRST = np.zeros(1, int)


class _Plan(NamedTuple):
    """How to solve blocks of one length, at one place in the combiner's schedule."""

    solver: BlockSolver
    settled: np.ndarray  # the snapshots that count
    runs: np.ndarray | None  # where in those each run starts that is summed, as it sees one channel
    turns: np.ndarray | None  # (snapshots, 1 or C): the carrier offset's or the Dopplers' phases


class PathGains:
    """Solves for each snapshot's path gains and CSI, given an estimate of the paths.

    The gains are the least-squares g = (Q W A)⁺ Q y, with Q the matrix that whitens the noise
    that the estimate found behind the combiner W. Their phases are at the array's origin.

    For clusters, `channel` gives the linear MMSE estimate under their covariance. A cluster's gain
    is the part of its channel along its mean direction, so `csi` of the gains lacks what the spread
    adds.

    The gains of paths with a Doppler turn within a block, and can be predicted. They are linear
    MMSE estimates too, under the paths' powers, so that noise is not amplified into the future.

    Args:
        array: the array that the estimate is of.
        combiner: what the samples come through, or None. It need not be the one that the estimate
            came through.
        estimate: holds the paths.
        block_length: the snapshots over which the gains are constant, but for their Doppler. With
            Doppler, 1 makes one block of all the samples that are passed.
        subcarriers: (F,), offsets from the carrier in Hz. The samples are then CSI, and each path
            has one gain a symbol.
        symbol_period: the seconds from one snapshot to the next, for paths with a Doppler.
        predict: each row of gains or CSI is that of this many seconds after its snapshot. It keeps
            any timing and phase that are the snapshot's own.
    """

    def __init__(
        self,
        array: AnyArray,
        combiner: Combiner | None,
        estimate: Estimate,
        block_length: int = 1,
        subcarriers: ArrayLike | None = None,
        symbol_period: float | None = None,
        predict: float = 0.0,
    ) -> None:
        self._combiner = combiner = checked_combiner(combiner, checked_array(array))
        self._block_length = whole_number("block_length", block_length, 1, MAX_BLOCK_LENGTH)
        self._subcarriers = None if subcarriers is None else checked_subcarriers(subcarriers)
        self._period = 0.0
        if symbol_period is not None:
            self._period = positive_number("symbol_period", symbol_period)
        self._predict = finite_number("predict", predict)
        self._estimate, self._health = estimate, Health.of(estimate)
        self._columns = columns = PathColumns(array, estimate, self._subcarriers)
        # A timing that is found about the band's middle leaves a phase at the carrier.
        self._own_phases = bool(
            estimate.free_phases or estimate.relative_doppler or estimate.timing_jitter_s
        )
        self._filters: dict[int, np.ndarray] = {}
        self._plans: dict[tuple[int, int], _Plan | None] = {}
        if predict and estimate.paths and not columns.moving:
            raise InputError("predict needs each path's Doppler; estimate with the doppler option")
        if not (estimate.solvable or columns.moving or subcarriers is not None):
            layout = layout_at(combiner, combiner.settling, self._block_length)
            rank = len(whitened(combiner, layout, self._health).matrix)
            if rank < len(estimate.paths + estimate.outside):
                raise InputError(UNSOLVABLE)

    def gains(
        self, samples: ArrayLike, position: int = 0, times_s: ArrayLike | None = None
    ) -> np.ndarray:
        """Return the paths' complex gains, (snapshots, K).

        Args:
            samples: (snapshots, M) or (symbols, subcarriers, M), with any pilots removed. Pass
                whole blocks, as one that is cut is solved from its part. A block that is all
                settling gets zeros.
            position: of the first snapshot in the combiner's schedule.
            times_s: each snapshot's time, rising, in place of a ``symbol_period``.
        """
        found = self._solve(samples, position, times_s)[0]
        return _product(found, self._columns.to_gains) if self._columns.clustered else found

    def csi(self, gains: np.ndarray) -> np.ndarray:
        """Return the channel at the antennas, h = A g, (snapshots, N), for ``gains``.

        With subcarriers it is (symbols, subcarriers, N), without the symbols' own timing offsets.
        """
        return self._combined(gains, self._columns.means)

    def channel(
        self,
        samples: ArrayLike,
        position: int = 0,
        subcarriers: ArrayLike | None = None,
        times_s: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return the channel at the antennas that gave these samples, (snapshots, N).

        From CSI it is (symbols, subcarriers, N), and keeps each symbol's own timing offset.

        Args:
            samples, position, times_s: as in `gains`.
            subcarriers: offsets from the carrier in Hz at which to give the channel, whether or not
                they were measured. By default, the measured ones.
        """
        columns, wanted = self._columns, self._subcarriers
        if subcarriers is None:
            responses = columns.responses[..., : columns.reported]
        elif wanted is None:
            raise InputError("only CSI gives other subcarriers; give PathGains the measured ones")
        else:
            responses = columns.on(wanted := finite_array("subcarriers", subcarriers).ravel())
        found, offsets = self._solve(samples, position, times_s)
        csi = self._combined(found, responses)
        if wanted is not None and offsets.any():
            with np.errstate(invalid="ignore", over="ignore"):
                csi *= np.exp(-2j * np.pi * np.outer(offsets, wanted))[..., None]
        return csi

    def _combined(self, found: np.ndarray, responses: np.ndarray) -> np.ndarray:
        width, antennas, count = responses.shape
        csi = _product(found, responses.reshape(width * antennas, count).T)
        return csi if self._subcarriers is None else csi.reshape(len(csi), width, antennas)

    def _solve(
        self, samples: ArrayLike, position: int, times_s: ArrayLike | None
    ) -> tuple[np.ndarray, Any]:
        """Return each snapshot's coefficients of the reported columns, and its timing offset."""
        columns, count = self._columns, self._columns.reported
        if self._subcarriers is None:
            values = checked_samples(samples, self._combiner)
            if self._block_length == 1 and count and not columns.moving:
                return self._one_by_one(values, position), None
            values = values[..., None]
        else:
            values = checked_csi(samples, self._combiner, self._subcarriers).transpose(0, 2, 1)
        found, offsets = np.zeros((len(values), count), values.dtype), np.zeros(len(values))
        if not found.size:
            return found, offsets
        times = self._times(times_s, len(values))
        with np.errstate(invalid="ignore", over="ignore"):
            for rows, phase in self._like_blocks(len(values), position, times is not None):
                key = phase, rows.shape[1]
                if times is not None:
                    plan = self._plan(*key, times[rows[0]])
                elif (plan := self._plans.get(key)) is None:
                    if len(self._plans) >= _KEPT_PLANS:
                        self._plans.clear()
                    plan = self._plans[key] = self._plan(*key)
                if plan is not None:
                    found[rows], offsets[rows] = self._solve_blocks(values[rows], plan)
        return found, offsets

    def _one_by_one(self, values: np.ndarray, position: int) -> np.ndarray:
        """Apply each matrix's filter to its snapshots, which is all that most streams need."""
        combiner = self._combiner
        if combiner.fixed:
            return _product(values, self._filter(0))
        found = np.zeros((len(values), self._columns.reported), values.dtype)
        for layout, taken, rows in measure(values, combiner, position, 1):
            found[rows[:, 0]] = _product(taken, self._filter(*layout.matrices))
        return found

    def _filter(self, index: int) -> np.ndarray:
        if index not in self._filters:
            self._filters[index] = self._solver((index,)).filter()[:, : self._columns.reported]
        return self._filters[index]

    def _times(self, times_s: ArrayLike | None, count: int) -> np.ndarray | None:
        """Return the checked times, if they are given and the paths have a Doppler."""
        if not self._columns.moving:
            return None
        if times_s is None and not self._period:
            raise InputError("paths with a Doppler need a symbol_period, or times_s")
        return None if times_s is None else checked_times(times_s, count)

    def _like_blocks(
        self, count: int, position: int, uneven: bool
    ) -> Iterator[tuple[np.ndarray, int]]:
        """Yield the rows of blocks that share a solver, and their place in the schedule."""
        combiner = self._combiner
        if self._block_length > 1:
            for rows, phase in blocks_of(count, combiner, position, self._block_length):
                yield from ((part, phase) for part in (rows[:, None] if uneven else [rows]))
        elif self._columns.moving:
            yield np.arange(count)[None], position % combiner.period
        else:
            for layout, _, rows in measure(np.arange(count), combiner, position, 1):
                yield rows, layout.matrices[0] * combiner.dwell + combiner.settling

    def _solve_blocks(self, values: np.ndarray, plan: _Plan) -> tuple[np.ndarray, Any]:
        """Return the same as ``_solve``, with a row for each of some (blocks, snapshots, M, F)."""
        solver, settled, runs, turns = plan
        subcarriers, phases = self._subcarriers, None
        offsets = np.zeros((len(values), 1))
        blocks = values if len(settled) == values.shape[1] else values[:, settled]
        if runs is not None:
            blocks = blocks if turns is None else blocks * turns[settled, :, None].conj()
            blocks = np.add.reduceat(blocks, runs, 1, complex)
            blocks /= np.sqrt(np.diff(runs, append=len(settled)))[:, None, None]
        if subcarriers is not None:
            if self._estimate.timing_jitter_s:
                offsets = np.zeros(values.shape[:2])
                offsets[:, settled] = late = solver.symbol_timing(blocks, subcarriers)
            else:
                offsets = late = solver.block_timing(blocks, subcarriers)
            if late.any():
                blocks = blocks * np.exp(2j * np.pi * late[..., None, None] * subcarriers)
        if self._own_phases and len(settled) > 1:
            phases = np.ones((*values.shape[:2], 1), complex)
            phases[:, settled, 0] = solver.phases(blocks)
            blocks = blocks * phases[:, settled, None].conj()
        found = solver.solve(blocks)[:, None]
        if self._predict:
            found = found * np.exp(2j * np.pi * self._predict * self._columns.doppler_hz)
        for factor in turns, phases:
            found = found if factor is None else found * factor
        return found[..., : self._columns.reported], offsets

    def _plan(self, phase: int, length: int, times: np.ndarray | None = None) -> _Plan | None:
        """Return the plan for blocks at this place in the schedule, unless none is settled."""
        combiner, columns = self._combiner, self._columns
        first, turns, runs = phase // combiner.dwell, None, None
        if length == 1:
            heard = combiner.fixed or phase % combiner.dwell >= combiner.settling
            return _Plan(self._solver((first,)), _FIRST, None, None) if heard else None
        settled = np.flatnonzero(combiner.settled(phase, length))
        if not len(settled):
            return None
        if columns.moving:
            seconds = np.arange(length) * self._period if times is None else times - times[0]
            turns = np.exp(2j * np.pi * np.outer(seconds, columns.doppler_hz))
        elif offset_rad := self._estimate.carrier_offset_rad:
            turns = np.exp(1j * offset_rad * np.arange(length))[:, None]
        slots = combiner.indices(phase % combiner.dwell, length)[settled]
        factors = None if turns is None else turns[settled]
        if (combiner.fixed or combiner.dwell > 1) and not (columns.moving or self._own_phases):
            runs = np.flatnonzero(np.diff(slots, prepend=-1))
            slots, factors = slots[runs], np.sqrt(np.diff(runs, append=len(slots)))[:, None]
        used = (first + np.arange(slots.max() + 1)) % len(combiner.matrices)
        return _Plan(self._solver(tuple(used.tolist()), slots, factors), settled, runs, turns)

    def _solver(self, matrices: tuple[int, ...], *slots: Any) -> BlockSolver:
        seen = stacked(self._combiner, matrices, self._health)
        return BlockSolver(self._columns, self._estimate, *seen, *slots)


def _product(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return values @ matrix, in the values' precision."""
    if values.dtype != np.complex64 or values.shape[1:] != matrix.shape[:1]:
        with np.errstate(invalid="ignore", over="ignore"):
            return values @ matrix.astype(values.dtype, copy=False)
    product = np.empty((len(values), matrix.shape[1]), np.complex64)
    core.Mixer(matrix.T[None], 1).apply(values, 0, product)
    return product
