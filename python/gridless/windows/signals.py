"""Finding the signals in cross spectra: runs of bins, and of time, in which the chains cohere."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridless.model.combiner import Combiner
from gridless.windows.coherence import (
    MAIN_LOBE,
    Coherence,
    Span,
    chi_square,
    levels,
    off_diagonal,
    runs,
    vectors,
)
from gridless.windows.cross_spectra import CrossSpectra, independent
from gridless.windows.emitters import Piece, emitters
from gridless.windows.measurements import Layout
from gridless.windows.sensing import whitened

_BURST_DEVIATIONS = 5.0
_SLICE_CHANCE = 1e-3  # that a slice of noise is kept in a burst


class Signal(NamedTuple):
    """Where a signal lies. Its bins leave out those that other signals are in or spill into."""

    span: Span
    bins: np.ndarray
    slices: np.ndarray


def find_signals(
    spectra: CrossSpectra, combiner: Combiner, span: Span, false_alarm: float
) -> list[Signal]:
    """Return the signals among the bins of ``span``, from the lowest.

    ``false_alarm`` is shared evenly between the searches for steady signals and for bursts, and
    within each between the runs that it tries.
    """
    used = spectra.frames.any(axis=0)
    sums, frames = _white(spectra, combiner, used), spectra.frames[:, used]
    total = sums.sum(axis=0)
    free = np.zeros(spectra.bins, bool)
    free[slice(*span)] = True
    bursts = _Bursts(sums, frames) if len(sums) > 1 and combiner.fixed else None
    share = false_alarm / (1 if bursts is None else 2)
    steady = Coherence(total, frames.sum(axis=0))
    pieces = list(_pieces(steady, span, free, share / len(runs(span[1] - span[0])[0])))
    if bursts is not None:
        pieces += bursts.pieces(span, free, share)
    if not pieces:
        return []
    found = emitters(pieces, coherent_power(total), _strong_dc(spectra))
    everything = np.arange(len(sums))
    return [
        Signal((bins[0], bins[-1] + 1), own, bursts.slices(own) if bursts else everything)
        for bins, own in zip(found, _unshared(found, spectra.bins), strict=True)
    ]


def coherent_power(sums: np.ndarray) -> np.ndarray:
    """Return each bin's RMS off-diagonal entry, from (matrices, bins, M, M)."""
    pairs = off_diagonal(sums)
    return np.sqrt(2 * np.einsum("gbi,gbi->b", pairs, pairs) / pairs[:, 0].size)


def _unshared(found: list[np.ndarray], count: int) -> Iterator[np.ndarray]:
    """Yield each signal's bins without those beside another's, if that leaves half of them."""
    owners = np.full(count + 2 * MAIN_LOBE, -1)
    for index, bins in enumerate(found):
        owners[bins + MAIN_LOBE] = index
    for index, bins in enumerate(found):
        near = owners[bins[:, None] + np.arange(2 * MAIN_LOBE + 1)]
        alone = bins[((near < 0) | (near == index)).all(axis=1)]
        yield alone if 2 * len(alone) >= len(bins) else bins


def _strong_dc(spectra: CrossSpectra) -> bool:
    """Return whether the DC that was taken out is more than all that is left in its bins."""
    centre = spectra.bins // 2
    left = np.einsum("sgbii->", spectra.sums[:, :, centre - 1 : centre + 2]).real
    return bool(spectra.removed > left)


def _white(spectra: CrossSpectra, combiner: Combiner, used: np.ndarray) -> np.ndarray:
    """Return the sums with the noise independent between chains, and typically equal."""
    sums, chains = spectra.sums.compress(used, axis=1), combiner.chains
    for place, index in enumerate(np.flatnonzero(used).tolist()):
        mixing = combiner.matrices[index] @ combiner.matrices[index].conj().T
        if np.abs(np.triu(mixing, 1)).max() > 1e-9 * np.abs(mixing).max():
            white = whitened(combiner, Layout((index,))).whitener
            white = np.pad(white, [(0, chains - len(white)), (0, 0)])
            sums[:, place] = white @ sums[:, place] @ white.conj().T
    typical = np.median(np.einsum("sgbii->gbi", sums).real, axis=1)
    scale = np.maximum(typical, 1e-6 * typical.max() + np.finfo(float).tiny) ** -0.5
    parts = sums.view(float)
    parts *= (scale[:, :, None] * scale.repeat(2, axis=1)[:, None, :])[:, None]
    return sums


def _pieces(coherence: Coherence, span: Span, free: np.ndarray, chance: float) -> Iterator[Piece]:
    """Yield the runs that stand above noise, clearest first, and take them out of ``free``."""
    firsts, lasts = (span[0] + ends for ends in runs(span[1] - span[0]))
    scores = coherence.scores(firsts, lasts)
    strong = np.flatnonzero(scores > chi_square(coherence.freedom, chance))
    order = strong[np.argsort(-scores[strong], kind="stable")]
    firsts, lasts = firsts[order], lasts[order]
    while True:
        taken = np.append(0, np.cumsum(~free))
        clear = taken[firsts] == taken[lasts]
        firsts, lasts = firsts[clear], lasts[clear]
        if not len(firsts):
            return
        run = int(firsts[0]), int(lasts[0])
        room = np.flatnonzero(taken == taken[run[0]])
        core = coherence.core(run, (int(room[0]), int(room[-1])))
        whole = core[0] <= run[0] and run[1] <= core[1]
        if coherence.confirms(core, chance) or (whole and coherence.confirms(run, chance)):
            free[slice(*core)] = False
            yield Piece(np.arange(*core), coherence.signature(core))
        else:
            firsts, lasts = firsts[1:], lasts[1:]


class _Bursts:
    """The search through slices of time, for what the whole window's average would dilute."""

    def __init__(self, sums: np.ndarray, frames: np.ndarray) -> None:
        self._sums, self._frames = sums, frames[:, 0]
        level = levels(sums[:, 0], float(frames.mean()))
        self._vectors = vectors(sums[:, 0], level, self._frames)
        lengths = [length for length in (1, 2, 4) if length < len(sums)]
        self._times = [
            slice(first, first + length)
            for length in lengths
            for first in range(0, len(sums) - length + 1, max(length // 2, 1))
        ]

    def pieces(self, span: Span, free: np.ndarray, false_alarm: float) -> Iterator[Piece]:
        """Yield the bursts in the bins that are still free."""
        chance = false_alarm / (len(self._times) * len(runs(span[1] - span[0])[0]))
        least = chi_square(self._vectors.shape[2], chance)
        scores = self._best_scores(span, free)
        while scores[best := int(np.argmax(scores))] > least:
            time, scores[best] = self._times[best], 0
            frames = self._frames[time].sum(keepdims=True)
            coherence = Coherence(self._sums[time].sum(axis=0), frames)
            if found := list(_pieces(coherence, span, free, chance)):
                scores = np.minimum(scores, self._best_scores(span, free))
            yield from found

    def slices(self, bins: np.ndarray) -> np.ndarray:
        """Return the slices in which a signal is on: all, unless the others clearly lack it."""
        counts = np.maximum(independent(self._sums.shape[2], len(bins), self._frames), 1e-30)
        scale = np.sqrt(counts / np.maximum(self._frames, 1e-30)) / len(bins)
        sums = self._vectors[:, bins].sum(axis=1) * scale[:, None]
        sizes = np.linalg.norm(sums, axis=1)
        unit = (total := sizes**2 @ sums) / (np.linalg.norm(total) + 1e-30)
        along = sums @ unit
        on = (along > along.max() / 3) | (sizes**2 > chi_square(len(unit), _SLICE_CHANCE))
        if on.any() and not on.all():
            deviation = np.sqrt(1 / on.sum() + 1 / (~on).sum())
            if along[on].mean() - along[~on].mean() > _BURST_DEVIATIONS * deviation:
                return np.flatnonzero(on)
        return np.arange(len(on))

    def _best_scores(self, span: Span, free: np.ndarray) -> np.ndarray:
        """Return the highest score of each stretch of time, over widths of 2, 4, 8 … bins."""
        weights = np.zeros((len(self._times), len(self._frames)), np.float32)
        for row, time in zip(weights, self._times, strict=True):
            row[time] = np.sqrt(self._frames[time])
        frames = np.maximum((weights**2).sum(axis=1), 1)
        sums = self._vectors[:, slice(*span)] * free[slice(*span), None]
        sums = np.tensordot(weights / np.sqrt(frames)[:, None], sums[:, 1::2] + sums[:, :-1:2], 1)
        best, width = np.zeros(len(sums)), 2
        while sums.shape[1]:
            counts = independent(self._sums.shape[2], width, frames)
            highest = np.einsum("tbi,tbi->tb", sums, sums).max(axis=1)
            best = np.maximum(best, highest * counts / (frames * width**2))
            sums = sums if width == 2 else sums[:, ::2]  # wider runs overlap by half
            sums, width = sums[:, 1:] + sums[:, :-1], 2 * width
        return best
