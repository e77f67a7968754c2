"""A stream's covariance at each frequency, by Welch's method, in constant memory."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridless.core import core
from gridless.model.combiner import Combiner
from gridless.windows.averaging import Averaging

LEAST_BINS = 8
MOST_VALUES = 2**22  # of one window's sums
_MOST_BINS = 4096  # unless a narrow band needs more
_BINS_IN_BAND = 4, 64  # the least, at some cost in samples; and the most, for steep edges
_SLICES = 8
_FRAMES_IN_SLICE = 16  # at least
_FRAMES_IN_CHUNK = 32  # at most


@dataclass(frozen=True)
class CrossSpectra:
    """Σ X Xᴴ over Hann frames that overlap by half, for each slice of time, matrix and bin.

    Bin k of N is centred (k − N/2)/N of the sample rate from the carrier. A frame's bins add up
    to the mean of y yᴴ.
    """

    offset: int
    snapshots: int
    sums: np.ndarray  # (slices, combiner matrices, bins, M, M)
    frames: np.ndarray  # (slices, combiner matrices)
    removed: float = 0.0  # Σ ‖mean‖² over the frames, of the DC that was taken out

    @property
    def bins(self) -> int:
        return self.sums.shape[2]


def independent(bins: int, width: int | np.ndarray, frames: float | np.ndarray) -> np.ndarray:
    """Return how many independent snapshots ``width`` adjacent bins of ``frames`` are worth.

    That is (width × frames)² / Σ |ρ|², over all pairs of those values, where the taper gives
    the correlation ρ between bins and between overlapping frames.
    """
    within, between = _correlations(bins)
    pairs = frames * within[width] + 2 * np.maximum(frames - 1, 0) * between[width]
    return (width * frames) ** 2 / np.maximum(pairs, 1e-30)


def bin_count(combiner: Combiner, snapshots: int, hop: int, band_share: float = 1.0) -> int:
    """Return the frame length: about 4 √snapshots, or what resolves a band of that share."""
    matrices, chains = len(combiner.matrices), combiner.chains
    # A bin should average more frames than there are chains.
    usual = min(4 * math.sqrt(snapshots), snapshots / (2 * matrices * chains), _MOST_BINS)
    few, many = (2 * count / band_share for count in _BINS_IN_BAND)
    wanted = usual if band_share == 1 else max(usual, min(few, hop / 4), min(many, hop / 16))
    room = hop / 2 if combiner.fixed else min(hop / 2, combiner.dwell - combiner.settling)
    most = min(wanted, room, MOST_VALUES / (matrices * chains**2))
    return 2 ** int(math.log2(max(most, LEAST_BINS)))


@cache
def _keep_freed_memory() -> None:
    """Spare each window the page faults of its large arrays, which take a third of its time.

    glibc keeps freed memory up to twice the largest block that it has freed: see mallopt(3).
    """
    np.empty(30 * 2**20, np.uint8)


class Analyser:
    """Takes up to ``length`` snapshots in pieces of any size, and gives their cross spectra.

    Sums are taken over chunks fixed by the stream, so the result does not depend on the pieces.
    No frame spans a switch of the combiner. Unless ``keep_dc``, each chunk loses its mean.
    """

    def __init__(
        self, combiner: Combiner, length: int, bins: int, offset: int, position: int, keep_dc: bool
    ) -> None:
        _keep_freed_memory()
        self._combiner, self._bins, self._keep_dc = combiner, bins, keep_dc
        self._offset, self._length, self._taken = offset, length, 0
        self._position = self._first = position  # of the buffer's start, and of the window's
        shape = len(combiner.matrices), bins, combiner.chains, combiner.chains
        steps = -(-2 * length // bins)
        most = min(_SLICES, MOST_VALUES // math.prod(shape)) if combiner.fixed else 1
        slices = max(min(steps // _FRAMES_IN_SLICE, most), 1)
        chunks = slices * -(-steps // (slices * _FRAMES_IN_CHUNK))
        rows = (-(-steps // chunks) + 1) * bins // 2
        self._buffer = np.empty((combiner.chains, rows), np.complex64).T  # a chain is contiguous
        self._held = 0
        self._sums = np.zeros((slices, *shape), complex)
        self._frames = np.zeros((slices, shape[0]))
        self._removed = 0.0

    @property
    def unreduced(self) -> np.ndarray | None:
        """All the snapshots so far, while they are too few to have been summed."""
        return self._buffer[: self._held] if self._held == self._taken else None

    def push(self, samples: np.ndarray) -> None:
        """Take (snapshots, M)."""
        if not self._taken:
            self._buffer = np.empty_like(self._buffer, np.result_type(samples, np.complex64))
        while len(samples):
            piece = samples[: len(self._buffer) - self._held]
            self._buffer[self._held : self._held + len(piece)] = piece
            self._held, self._taken = self._held + len(piece), self._taken + len(piece)
            samples = samples[len(piece) :]
            if self._held == len(self._buffer):
                self._reduce()

    def finish(self) -> CrossSpectra:
        """Return the cross spectra of all that was pushed."""
        self._reduce()
        slices = max(np.flatnonzero(self._frames.any(axis=1)), default=0) + 1
        sums, frames = self._sums[:slices], self._frames[:slices]
        return CrossSpectra(self._offset, self._taken, sums, frames, self._removed)

    def _reduce(self) -> None:
        bins, combiner = self._bins, self._combiner
        starts = np.arange(max(self._held - bins + 1, 0))
        if not len(starts):
            return
        if combiner.fixed:
            by_matrix = {0: slice(0, len(starts), bins // 2)}
        else:
            into = (self._position % combiner.dwell + starts) % combiner.dwell - combiner.settling
            fits = (into >= 0) & (into + bins <= combiner.dwell - combiner.settling)
            chosen = starts[fits & (into % (bins // 2) == 0)]
            indices = combiner.indices(self._position, len(starts))[chosen]
            by_matrix = {index: chosen[indices == index] for index in np.unique(indices)}
        middle = self._position - self._first + self._held // 2
        part = min(middle * len(self._sums) // self._length, len(self._sums) - 1)
        frames = sliding_window_view(self._buffer[: self._held], bins, axis=0)
        with np.errstate(invalid="ignore", over="ignore"):
            for index, rows in by_matrix.items():
                values = self._transform(frames[rows] if combiner.fixed else frames[rows].copy())
                core.add_cross_products(values, self._sums[part, index])
                self._frames[part, index] += len(values)
        used = self._held - bins // 2 if combiner.fixed else len(starts)
        self._buffer[: self._held - used] = self._buffer[used : self._held]
        self._held, self._position = self._held - used, self._position + used

    def _transform(self, frames: np.ndarray) -> np.ndarray:
        """Return the spectra of (frames, M, bins), in the same shape."""
        from scipy.fft import fft

        parts = frames.view(frames.real.dtype)
        tapered = np.multiply(parts, _taper(self._bins, parts.dtype), order="C").view(frames.dtype)
        values: np.ndarray = fft(tapered, overwrite_x=True)
        if not self._keep_dc:
            # The taper puts a constant in three bins and no others, as (−½, 1, −½).
            centre = self._bins // 2
            mean = values[..., centre].mean(axis=0, dtype=complex)
            values[..., centre - 1 : centre + 2] -= np.outer(mean, [-0.5, 1, -0.5])
            self._removed += 1.5 * len(frames) * float(np.vdot(mean, mean).real)
        return values


class SpectraAverage:
    """The block, sliding or exponential average of hops' cross spectra."""

    def __init__(self, averaging: Averaging) -> None:
        self._snapshots, self._decay = averaging.snapshots, averaging.decay
        self._hops = averaging.hops
        self._held: deque[CrossSpectra] = deque(maxlen=self._hops if self._decay is None else 1)
        self._squares = np.zeros(1)  # Σ w² over the frames of an exponential average

    def add(self, hop: CrossSpectra) -> CrossSpectra:
        """Take the next hop and return the average."""
        if self._hops == 1:
            return hop
        frames = hop.frames.sum(axis=0, keepdims=True)
        hop = replace(hop, sums=hop.sums.sum(axis=0, keepdims=True), frames=frames)
        return self._slid(hop) if self._decay is None else self._faded(hop, self._decay)

    def _slid(self, hop: CrossSpectra) -> CrossSpectra:
        self._held.append(hop)
        held = list(self._held)
        step = -(-len(held) // _SLICES)
        slices = [held[first : first + step] for first in range(0, len(held), step)]
        return CrossSpectra(
            held[0].offset,
            sum(part.snapshots for part in held),
            np.array([sum(part.sums[0] for part in parts) for parts in slices]),
            np.array([sum(part.frames[0] for part in parts) for parts in slices]),
            sum(part.removed for part in held),
        )

    def _faded(self, hop: CrossSpectra, decay: float) -> CrossSpectra:
        if not np.isfinite(hop.sums).all():
            return hop  # alone, so that it spoils no later window
        self._squares = decay**2 * self._squares + hop.frames
        for past in self._held:
            seen = min(past.snapshots + hop.snapshots, self._snapshots)
            hop = CrossSpectra(
                hop.offset + hop.snapshots - seen,
                seen,
                decay * past.sums + hop.sums,
                decay * past.frames + hop.frames,
                decay * past.removed + hop.removed,
            )
        self._held.append(hop)
        worth = hop.frames / np.maximum(self._squares, 1e-30)  # (Σw)²/Σw² frames, over Σw
        sums, removed = hop.sums * worth[..., None, None, None], hop.removed * float(worth.max())
        return replace(hop, sums=sums, frames=hop.frames * worth, removed=removed)


def hann(bins: int) -> np.ndarray:
    """Return the periodic Hann taper."""
    return np.sin(np.pi * np.arange(bins) / bins) ** 2


@lru_cache(maxsize=8)
def _taper(bins: int, dtype: np.dtype) -> np.ndarray:
    """Return Hann's taper for I and Q in turn. It keeps power, and its signs centre the carrier."""
    taper = hann(bins) * (-1.0) ** np.arange(bins)
    return (taper / math.sqrt(bins * taper @ taper)).astype(dtype).repeat(2)


@lru_cache(maxsize=8)
def _correlations(bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each width from 0, Σ |ρ|² over its pairs of bins: in one frame, and in two."""
    from scipy.fft import fft

    taper, half = hann(bins), bins // 2
    totals = []
    for product in taper**2, taper[:half] * taper[half:]:
        by_distance = np.abs(fft(product, bins) / (taper @ taper)) ** 2
        totals.append(np.append(0, np.cumsum(2 * np.cumsum(by_distance) - by_distance[0])))
    return totals[0], totals[1]
