"""Turning snapshots into measurements: vectors that each see one draw of the gains."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, positive_number
from gridless.model.channel import checked_times
from gridless.model.combiner import Combiner, checked_combiner, first_turns

MAX_BLOCK_LENGTH = 2**22
MAX_MEASUREMENT_SIZE = 4096
_TIME_DECIMALS = 9  # of a period, so that rounding does not tell like blocks apart


class Layout(NamedTuple):
    """What a measurement stacks: M values for each combiner matrix that its block goes through.

    The values are the sum of that matrix's ``holds`` snapshots over √holds, so the noise keeps
    its power. ``times`` is their mean distance from the block's start, in snapshots or, in a timed
    window, in its symbol periods.
    """

    matrices: tuple[int, ...]
    holds: tuple[int, ...] = (1,)
    times: tuple[float, ...] = (0.0,)


PLAIN = Layout((0,))  # one snapshot through a fixed combiner


class Batch(NamedTuple):
    """The measurements of one layout."""

    layout: Layout
    values: np.ndarray  # (measurements, M × len(layout.matrices))
    snapshots: np.ndarray  # (measurements, block length): the rows that each stands for


def checked_samples(samples: object, combiner: Combiner | None) -> np.ndarray:
    """Return ``samples`` as a complex (snapshots, chains) array. NaN passes."""
    chains = "channels" if combiner is None else checked_combiner(combiner).chains
    values = np.asarray(samples)
    if values.dtype.kind != "c":
        raise InputError(
            f"samples must be complex I/Q, not {values.dtype}: real values carry no bearing"
        )
    if values.ndim != 2 or (combiner is not None and values.shape[1] != chains):
        raise InputError(f"samples must be (snapshots, {chains}), not of shape {values.shape}")
    return values


def checked_csi(csi: object, combiner: Combiner | None, subcarriers: np.ndarray) -> np.ndarray:
    """Return ``csi`` as a complex (symbols, subcarriers, chains) array. NaN passes."""
    values, count = np.asarray(csi), len(subcarriers)
    chains = "channels" if combiner is None else checked_combiner(combiner).chains
    if values.dtype.kind != "c":
        raise InputError(f"CSI must be complex, not {values.dtype}: real values carry no bearing")
    if values.ndim != 3 or values.shape[1] != count or (combiner and values.shape[2] != chains):
        raise InputError(
            f"CSI on these subcarriers must be (symbols, {count}, {chains}), "
            f"not of shape {values.shape}"
        )
    return values


def measure_symbols(
    csi: np.ndarray, combiner: Combiner, position: int, block_length: int
) -> Iterator[Batch]:
    """Yield the measurements in CSI, as ``measure`` does, with the subcarrier running fastest.

    Each symbol of a block keeps its own slot, as its timing and phase may be its own too.
    """
    if block_length == 1:
        return measure(_flat(csi), combiner, position, 1)
    return measure_slots(csi, combiner, blocks_of(len(csi), combiner, position, block_length))


def measure_slots(
    samples: np.ndarray,
    combiner: Combiner,
    blocks: Iterable[tuple[np.ndarray, int]],
    times: np.ndarray | None = None,
) -> Iterator[Batch]:
    """Yield measurements of samples or CSI in which each settled snapshot has a slot.

    ``blocks`` are as from ``blocks_of``. ``times`` are the snapshots' own, if they are uneven.
    """
    values = _flat(samples)
    for rows, phase in blocks:
        layout = symbol_layout(combiner, phase, rows.shape[1])
        if not layout.matrices:
            continue
        slots = np.array(layout.times, int)
        if times is None:
            yield Batch(layout, values[rows[:, slots]].reshape(len(rows), -1), rows)
            continue
        for block in rows:
            own = np.round(times[block[slots]] - times[block[0]], _TIME_DECIMALS)
            uneven = layout._replace(times=tuple(own.tolist()))
            yield Batch(uneven, values[block[slots]].reshape(1, -1), block[None])


def _flat(samples: np.ndarray) -> np.ndarray:
    """Return a row for each snapshot, in which any subcarrier runs fastest."""
    return np.moveaxis(samples, 1, -1).astype(complex, "C").reshape(len(samples), -1)


def checked_timing(
    count: int, symbol_period: float | None, times_s: ArrayLike | None
) -> tuple[float | None, np.ndarray | None]:
    """Return the snapshots' period, and their own times in units of it if they have any."""
    period = None if symbol_period is None else positive_number("symbol_period", symbol_period)
    if times_s is None:
        return period, None
    times = checked_times(times_s, count)
    if period is None and count < 2:
        raise InputError("one time shows no period; give symbol_period")
    period = period or float(np.median(np.diff(times)))
    return period, (times - times[0]) / period


def symbol_layout(combiner: Combiner, position: int, length: int) -> Layout:
    """Return the layout that gives a slot to each settled snapshot of a block."""
    times = np.flatnonzero(combiner.settled(position, length))
    indices = combiner.indices(position, length)[times]
    return Layout(tuple(indices.tolist()), (1,) * len(times), tuple((1.0 * times).tolist()))


def measure(
    samples: np.ndarray, combiner: Combiner, position: int, block_length: int
) -> Iterator[Batch]:
    """Yield the measurements in ``samples``, whose first row is at ``position``.

    Blocks start at multiples of ``block_length``. One that is cut by either end gives a shorter
    measurement, and one with no settled snapshot gives none.
    """
    count = len(samples)
    if block_length == 1:
        indices = np.where(combiner.settled(position, count), combiner.indices(position, count), -1)
        for index, rows in _equal_keys(indices):
            if index >= 0:
                yield Batch(Layout((index,)), samples[rows], rows[:, None])
    else:
        for rows, phase in blocks_of(count, combiner, position, block_length):
            yield from _stack(samples, rows, combiner, phase)


def blocks_of(
    count: int, combiner: Combiner, position: int, block_length: int
) -> Iterator[tuple[np.ndarray, int]]:
    """Yield the rows of like blocks, (blocks, length), and their place in the schedule."""
    starts = np.unique(np.append(0, np.arange(-position % block_length, count, block_length)))
    lengths = np.diff(starts, append=count)
    for length, same_length in _equal_keys(lengths):
        phases = (position % combiner.period + starts[same_length]) % combiner.period
        for phase, same_phase in _equal_keys(phases * (not combiner.fixed)):
            yield starts[same_length][same_phase, None] + np.arange(length), phase


def check_layout(combiner: Combiner, layout: Layout) -> None:
    """Raise if a measurement of this layout is too long to estimate from."""
    chains, parts = combiner.chains, len(layout.matrices)
    if chains * parts > MAX_MEASUREMENT_SIZE:
        raise InputError(
            f"a measurement stacks {parts} matrices of {chains} chains, past the limit of "
            f"{MAX_MEASUREMENT_SIZE} values; use a shorter block length or fewer chains"
        )


def layout_at(combiner: Combiner, position: int, length: int) -> Layout:
    """Return the layout of a block of ``length`` snapshots from ``position``."""
    return arrange(combiner, position, length)[0]


def arrange(combiner: Combiner, position: int, length: int) -> tuple[Layout, np.ndarray]:
    """Return a block's layout, and its settled snapshots in the order of their matrices."""
    times = np.flatnonzero(combiner.settled(position, length))
    indices = first_turns(combiner)[combiner.indices(position, length)[times]]
    matrices, holds = np.unique(indices, return_counts=True)
    mean_times = np.bincount(indices, times)[matrices] / holds
    ordered, firsts = times[np.argsort(indices, kind="stable")], np.cumsum(holds) - holds
    stride = np.gcd.reduce(ordered - np.repeat(ordered[firsts], holds), initial=0)
    # On the snapshots' own lattice, an offset's aliases turn the sum as they do each.
    if stride > 1:
        mean_times -= (mean_times - ordered[firsts]) % stride
    layout = Layout(tuple(matrices.tolist()), tuple(holds.tolist()), tuple(mean_times.tolist()))
    return layout, ordered


def _stack(
    samples: np.ndarray, rows: np.ndarray, combiner: Combiner, phase: int
) -> Iterator[Batch]:
    layout, times = arrange(combiner, phase, rows.shape[1])
    if len(times):
        holds = np.array(layout.holds)
        sums = np.add.reduceat(samples[rows[:, times]], np.cumsum(holds) - holds, 1, complex)
        yield Batch(layout, (sums / np.sqrt(holds)[:, None]).reshape(len(rows), -1), rows)


def _equal_keys(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each distinct key with the places that hold it."""
    order = np.argsort(keys, kind="stable")
    edges = [0, *(np.flatnonzero(np.diff(keys[order])) + 1).tolist(), len(keys)]
    for first, last in pairwise(edges):
        if last > first:
            yield int(keys[order[first]]), order[first:last]
