"""A window: the sufficient statistics of a stretch of snapshots."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, hermitian_matrix, whole_number
from gridless.core import core
from gridless.model.combiner import Combiner, checked_combiner, no_combiner
from gridless.model.subcarriers import checked_subcarriers
from gridless.windows.measurements import (
    MAX_BLOCK_LENGTH,
    PLAIN,
    Batch,
    Layout,
    blocks_of,
    checked_csi,
    checked_samples,
    checked_timing,
    measure,
    measure_slots,
    measure_symbols,
)
from gridless.windows.tone import Tone, without_tone

# Below this many measurements, products are taken in double precision whatever the input.
SINGLE_PRECISION_FROM = 1024
MAX_WIDEBAND_VALUES = 2**19  # of CSI in one window: each fit that the search keeps holds as many
_SMALL_PRODUCT = 2**15  # multiplications, which take less time than a call to BLAS
_NO_MEAN = np.empty(0, complex)
_NO_EXCERPT = np.empty((0, 0), complex)


@dataclass(frozen=True)
class Group:
    """The measurements of one layout: themselves while few, else their covariance.

    A covariance has lost the order of time, so three things go with it: an ``excerpt`` of the first
    measurements, which shows how the noise is filtered; the mean of Σ |y_m|⁴, which shows wild
    samples; and the ``mean``, which shows DC. They are empty or 0 where only the covariance is
    known. Sweeps have the ``tone`` that was taken out of them.
    """

    layout: Layout
    count: float  # independent measurements; fractional under exponential averaging
    values: np.ndarray  # (count, size), or with is_covariance the (size, size) mean of y yᴴ
    is_covariance: bool
    excerpt: np.ndarray = field(default_factory=lambda: _NO_EXCERPT)
    fourth_power: float = 0.0
    mean: np.ndarray = field(default_factory=lambda: _NO_MEAN)
    tone: Tone | None = None

    @classmethod
    def of(cls, layout: Layout, measurements: np.ndarray) -> Group:
        """Return the smaller of the two forms for (count, size) measurements."""
        count, size = measurements.shape
        if count <= size:
            return cls(layout, count, measurements.astype(complex), False)
        covariance, fourth_power, mean = _moments(measurements)
        excerpt = measurements[: excerpt_length(size)].copy()
        return cls(layout, count, covariance, True, excerpt, fourth_power, mean)

    @property
    def covariance(self) -> np.ndarray:
        """The mean of y yᴴ."""
        return self.reduced().values

    def reduced(self) -> Group:
        """Return the group as a covariance."""
        if self.is_covariance:
            return self
        covariance, fourth_power, mean = _moments(self.values)
        return Group(
            self.layout, self.count, covariance, True, self.values, fourth_power, mean, self.tone
        )

    def joined(self, other: Group) -> Group:
        """Return the group of both groups' measurements."""
        tone = self.tone or other.tone
        if self.tone and other.tone:
            tone = self.tone.joined(other.tone, self.count / (self.count + other.count))
        if not (self.is_covariance or other.is_covariance):
            both = Group.of(self.layout, np.concatenate([self.values, other.values]))
            return replace(both, tone=tone)
        first, second, count = self.reduced(), other.reduced(), self.count + other.count
        early, late = first.count / count, second.count / count
        with np.errstate(invalid="ignore"):
            covariance = early * first.values + late * second.values
            known = first.mean.size and second.mean.size
            mean = early * first.mean + late * second.mean if known else _NO_MEAN
        excerpt, room = first.excerpt, excerpt_length(len(covariance)) - len(first.excerpt)
        if room > 0 and len(excerpt) == first.count and len(second.excerpt):
            excerpt = np.concatenate([excerpt, second.excerpt[:room]])
        fourth_power = early * first.fourth_power + late * second.fourth_power
        return Group(self.layout, count, covariance, True, excerpt, fourth_power, mean, tone)


def excerpt_length(size: int) -> int:
    """Return how many measurements of this size an excerpt holds: about 2048 values."""
    return min(max(2048 // size, 64), 512)


@dataclass(frozen=True)
class Window:
    """A stretch of snapshots, reduced to what the estimator needs.

    Make one with `from_samples`, `from_covariance` or `from_powers`. Its size depends on the
    combiner and not on the number of snapshots, except that CSI and timed windows are kept whole.

    Attributes:
        combiner: what the snapshots came through.
        offset: the number of the first snapshot in its stream.
        snapshots: how many the window stands for.
        groups: the reduced samples, in a form that is private and may change.
        subcarriers: (F,), offsets from the carrier in Hz, for a window of CSI; else None.
        symbol_period: the seconds from one snapshot to the next, for a timed window; else None.
    """

    combiner: Combiner
    offset: int
    snapshots: int
    groups: tuple[Group, ...]
    subcarriers: np.ndarray | None = field(default=None, repr=False, compare=False)
    symbol_period: float | None = None
    _block_length: int | None = field(default=None, repr=False)  # as `whole_window` was given

    @classmethod
    def from_samples(
        cls,
        samples: ArrayLike,
        combiner: Combiner | None = None,
        *,
        offset: int = 0,
        position: int | None = None,
        block_length: int = 1,
        subcarriers: ArrayLike | None = None,
        symbol_period: float | None = None,
        times_s: ArrayLike | None = None,
    ) -> Window:
        """Return the window of some samples.

        Args:
            samples: complex, (snapshots, M), with any pilots removed. With ``subcarriers`` they are
                CSI, (symbols, subcarriers, M).
            combiner: what they came through. None is a chain on every antenna.
            offset: the number of the first snapshot in its stream.
            position: of the first snapshot in the combiner's schedule; by default, ``offset``.
            block_length: the snapshots over which the paths' gains are constant. With one sweep of
                beams as a block, one chain acts as many. The signal must then be a tone, which may
                lie anywhere in the band.
            subcarriers: (F,), offsets from the carrier in Hz, in any order and with any gaps.
            symbol_period: the seconds from one snapshot to the next. It makes a timed window, which
                Doppler needs. That is one block, unless ``block_length`` is above 1.
            times_s: (snapshots,), each one's own time, rising, if they are uneven. The window is
                then timed too, and its period is by default their median step.
        """
        if subcarriers is None:
            offsets_hz, values = None, checked_samples(samples, combiner)
        else:
            offsets_hz = checked_subcarriers(subcarriers)
            values = checked_csi(samples, combiner, offsets_hz)
        whole_number("the number of snapshots", len(values))
        combiner = combiner or no_combiner(values.shape[-1])
        offset = whole_number("offset", offset, 0)
        position = offset if position is None else whole_number("position", position, 0)
        block_length = whole_number("block_length", block_length, 1, MAX_BLOCK_LENGTH)
        period, times = checked_timing(len(values), symbol_period, times_s)
        if period is not None:
            return whole_window(
                values, combiner, offset, position, block_length, offsets_hz, period, times
            )
        if offsets_hz is not None:
            symbols = _kept(measure_symbols(values, combiner, position, block_length))
            return cls(combiner, offset, len(values), symbols, offsets_hz)
        if combiner.fixed and block_length == 1:
            return cls(combiner, offset, len(values), (Group.of(PLAIN, values),))
        tone = None
        with np.errstate(invalid="ignore"):
            if block_length > 1 and not combiner.fixed:
                values, tone = without_tone(values, combiner, position, block_length)
            batches = list(measure(values, combiner, position, block_length))
        groups = _by_layout([Group.of(batch.layout, batch.values) for batch in batches])
        if tone is not None:
            groups = tuple(replace(group, tone=tone) for group in groups)
        return cls(combiner, offset, len(values), groups)

    @classmethod
    def from_covariance(
        cls, covariance: ArrayLike, snapshots: int, combiner: Combiner | None = None
    ) -> Window:
        """Return the window of a sample covariance.

        Args:
            covariance: (M, M), the mean of y yᴴ, with the noise left in.
            snapshots: how many independent snapshots it averages.
            combiner: the fixed one that they came through, or None.
        """
        matrix = hermitian_matrix("the covariance", covariance)
        combiner = no_combiner(len(matrix)) if combiner is None else checked_combiner(combiner)
        if not combiner.fixed:
            raise InputError("one covariance cannot describe a changing combiner; give snapshots")
        if len(matrix) != combiner.chains:
            raise InputError(
                f"the covariance has {len(matrix)} channels but the combiner {combiner.chains}"
            )
        powers = np.linalg.eigvalsh(matrix)
        if powers[0] < -1e-4 * abs(powers[-1]):
            raise InputError(
                "the covariance has a negative eigenvalue, so it is no mean of y yᴴ; "
                "give it with its diagonal and with no noise subtracted"
            )
        snapshots = whole_number("snapshots", snapshots)
        return cls(combiner, 0, snapshots, (Group(PLAIN, snapshots, matrix, True),))

    @classmethod
    def from_powers(
        cls, powers: ArrayLike, combiner: Combiner, snapshots: int, *, offset: int = 0
    ) -> Window:
        """Return the window of one sweep of a radio that reports only each beam's power.

        Args:
            powers: (P,), each beam's mean power, in any linear unit.
            combiner: the P beams of one chain, (P, 1, N).
            snapshots: how many samples each power averages.
            offset: the number of the sweep in its stream.
        """
        values, combiner = np.asarray(powers), checked_combiner(combiner)
        beams = len(combiner.matrices)
        if combiner.chains != 1:
            raise InputError(
                f"powers alone are of one chain's beams, (beams, 1, antennas), and this combiner "
                f"has {combiner.chains} chains; give each row of its weights as a beam"
            )
        if values.dtype.kind not in "fiu" or values.shape != (beams,):
            raise InputError(
                f"powers must be {beams} real values, one a beam, not {values.dtype} of shape "
                f"{values.shape}"
            )
        if (values[np.isfinite(values)] < 0).any():
            raise InputError(
                "powers must not be negative: give them linear, not in dB, with the noise left in"
            )
        snapshots, offset = whole_number("snapshots", snapshots), whole_number("offset", offset, 0)
        covariances = values.astype(complex).reshape(-1, 1, 1)
        groups = (
            Group(Layout((n,)), snapshots, power, True) for n, power in enumerate(covariances)
        )
        return cls(combiner, offset, beams * snapshots, tuple(groups))


def whole_window(
    values: np.ndarray,
    combiner: Combiner,
    offset: int,
    position: int,
    block_length: int = 1,
    subcarriers: np.ndarray | None = None,
    symbol_period: float | None = None,
    times: np.ndarray | None = None,
) -> Window:
    """Return the window of checked samples or CSI that has a slot for each settled snapshot.

    It is one block, unless ``block_length`` is above 1. Uneven ``times`` are in symbol periods.
    """
    count = len(values)
    check_whole(count, values[0].size)
    blocks: Iterable[tuple[np.ndarray, int]] = [(np.arange(count)[None], position)]
    if block_length > 1:
        blocks = blocks_of(count, combiner, position, block_length)
    groups = _kept(measure_slots(values, combiner, blocks, times))
    return Window(combiner, offset, count, groups, subcarriers, symbol_period, block_length)


def check_whole(snapshots: int, values: int) -> None:
    """Raise if a window cannot keep so many snapshots, each of so many ``values``."""
    if snapshots * values > MAX_WIDEBAND_VALUES:
        raise InputError(
            f"this window keeps every snapshot, and with {values} values in each it can hold "
            f"{MAX_WIDEBAND_VALUES // values}, not {snapshots}; lower snapshots"
        )


def join(earlier: Window, later: Window) -> Window:
    """Return the window of two consecutive windows through the same combiner."""
    groups = (*earlier.groups, *later.groups)
    if earlier._block_length == 1:
        groups = _end_to_end(groups, [0] * len(earlier.groups) + [earlier.snapshots])
    else:
        groups = stacked_by_layout(groups) if _is_whole(earlier) else _by_layout(groups)
    return replace(earlier, snapshots=earlier.snapshots + later.snapshots, groups=groups)


def narrowband(window: Window) -> Window:
    """Return the window as plain snapshots, for checks of the chains.

    Any subcarriers count as snapshots, and so do the slots of a block through a fixed combiner.
    """
    if not _is_whole(window):
        return window
    count, combiner = 1 if window.subcarriers is None else len(window.subcarriers), window.combiner
    groups = []
    for group in window.groups:
        layout = PLAIN if combiner.fixed else group.layout
        values = group.values.reshape(-1, combiner.chains * len(layout.matrices), count)
        groups.append(Group.of(layout, values.transpose(0, 2, 1).reshape(-1, values.shape[1])))
    return Window(combiner, window.offset, window.snapshots, _by_layout(groups))


def tone_of(groups: Sequence[Group]) -> Tone | None:
    """Return the tone of a window's sweeps, as its fullest group has it."""
    return max(groups, key=lambda group: group.count * len(group.layout.holds)).tone


def chain_energies(window: Window) -> np.ndarray:
    """Return each chain's sum of |y|² over the window's measurements."""
    chains, groups = window.combiner.chains, narrowband(window).groups
    if len(groups) == 1 and groups[0].is_covariance and len(groups[0].values) == chains:
        return groups[0].count * groups[0].values.diagonal().real
    with np.errstate(invalid="ignore", over="ignore"):
        energies = [
            g.count * g.values.diagonal().real if g.is_covariance else (abs(g.values) ** 2).sum(0)
            for g in groups
        ]
        return np.concatenate([np.zeros(chains), *energies]).reshape(-1, chains).sum(axis=0)


def stacked_by_layout(groups: Sequence[Group]) -> tuple[Group, ...]:
    """Return a group for each layout, with all of its measurements kept."""
    parts: dict[Layout, list[np.ndarray]] = {}
    for group in groups:
        parts.setdefault(group.layout, []).append(group.values)
    stacks = {layout: np.concatenate(parts[layout]) for layout in sorted(parts)}
    return tuple(Group(layout, len(values), values, False) for layout, values in stacks.items())


def _is_whole(window: Window) -> bool:
    return bool(window.symbol_period or window._block_length) or window.subcarriers is not None


def _kept(batches: Iterable[Batch]) -> tuple[Group, ...]:
    return stacked_by_layout([Group(b.layout, len(b.values), b.values, False) for b in batches])


def _end_to_end(groups: Sequence[Group], starts: Sequence[int]) -> tuple[Group, ...]:
    """Return one block of the slots of blocks that begin at these times."""
    if not groups:
        return ()
    matrices = tuple(index for group in groups for index in group.layout.matrices)
    times = tuple(t + at for g, at in zip(groups, starts, strict=False) for t in g.layout.times)
    values = np.hstack([group.values for group in groups])
    return (Group(Layout(matrices, (1,) * len(times), times), 1, values, False),)


def _by_layout(groups: Sequence[Group]) -> tuple[Group, ...]:
    merged: dict[Layout, Group] = {}
    for group in groups:
        known = merged.get(group.layout)
        merged[group.layout] = group if known is None else known.joined(group)
    return tuple(merged[layout] for layout in sorted(merged))


def _moments(measurements: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the means of y yᴴ, of Σ |y_m|⁴ and of y."""
    count, size = measurements.shape
    if measurements.dtype == np.complex64:
        moments = core.WindowMoments(size, count, in_double=count < SINGLE_PRECISION_FROM)
        (covariance,), (fourth_power,), (mean,), _ = moments.push([measurements], count)
        return covariance, float(fourth_power), mean
    if count * size**2 <= _SMALL_PRODUCT:
        return core.moments(measurements.T)
    values = measurements.astype(complex, copy=False)
    with np.errstate(invalid="ignore", over="ignore"):
        powers = (values.real**2 + values.imag**2).ravel()
        return values.T @ values.conj() / count, float(powers @ powers) / count, values.mean(axis=0)
