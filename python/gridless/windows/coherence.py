"""How the chains agree with one another in each bin, and the tests on runs of bins.

Noise is independent from chain to chain whatever its spectrum, so none of this needs a noise
floor. A signal's *signature* is the direction of its covariance's off-diagonal part, which
depends on where the signal comes from and not on its strength.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridless.windows.cross_spectra import independent

Span = tuple[int, int]  # the first bin, and the one after the last

# Signatures this close, in radians, are one emitter's: on a ring of five it is 4° of bearing.
_LEAST_ANGLE = 0.2
# The powers of emitters that share a band waver, which turns their signature by about 1/√count.
_WAVERING = 3.0
_SPLIT_CHANCE = 1e-4  # that noise makes two signatures differ
_GAP_LEVEL = 0.25  # of the weaker side, and below it by the next
_GAP_DEVIATIONS = 5.0
_SHOULDER_DEVIATIONS = 3.0
MAIN_LOBE = 2  # bins to either side of a tone
_STEEPEST = 0.7
_LEAKAGE_REACH = 32
_DYNAMIC_RANGE = 2e-10  # what leaks from beyond that reach


class Signature(NamedTuple):
    """A unit vector, the variance of each of its entries, and the snapshots behind it."""

    unit: np.ndarray
    variance: float
    snapshots: float

    def differs(self, other: "Signature") -> bool:
        """Return whether the two are further apart than noise and one emitter would put them."""
        apart = float(np.linalg.norm(self.unit - other.unit))
        noise = (self.variance + other.variance) * chi_square(len(self.unit), _SPLIT_CHANCE)
        least = _LEAST_ANGLE + _WAVERING / math.sqrt(min(self.snapshots, other.snapshots))
        return apart**2 > noise and apart > least


@lru_cache(maxsize=256)
def chi_square(freedom: int, chance: float) -> float:
    """Return what a sum of that many squared unit normals passes with this chance."""
    from scipy.special import chdtri

    return float(chdtri(freedom, chance))


def levels(sums: np.ndarray, frames: float) -> np.ndarray:
    """Return what each bin of (..., bins, M, M) is divided by: its power, and a margin.

    Beside a step in the spectrum, bins hold what the taper spills from the same few others and
    are not independent, so the level falls by no more than ``_STEEPEST`` a bin across the main
    lobe. The margin buries what Hann's taper leaks from further off, at most (π d (d² − 1))⁻² of
    a tone d bins away, under the scatter of a coherence over ``frames``.
    """
    from scipy.ndimage import convolve1d

    power = np.einsum("...ii->...", sums).real / sums.shape[-1]
    distance = np.arange(MAIN_LOBE + 1, _LEAKAGE_REACH) - 0.5
    side = 4 * math.sqrt(frames) / (np.pi * distance * (distance**2 - 1)) ** 2
    leaked = convolve1d(
        power, np.hstack([side[::-1], [0] * (2 * MAIN_LOBE + 1), side]), mode="wrap"
    )
    least = _DYNAMIC_RANGE * math.sqrt(frames) * power.max() + np.finfo(float).tiny
    level = power
    for _ in range(MAIN_LOBE):
        beside = np.maximum(np.roll(level, 1, axis=-1), np.roll(level, -1, axis=-1))
        level = np.maximum(level, _STEEPEST * beside)
    return level + leaked + least


def off_diagonal(sums: np.ndarray) -> np.ndarray:
    """Return the real and imaginary parts, in turn, of (sets, bins, M, M) above its diagonal."""
    return sums.reshape(*sums.shape[:2], -1).take(_above(sums.shape[-1]), axis=2).view(float)


@lru_cache(maxsize=8)
def _above(size: int) -> np.ndarray:
    return np.flatnonzero(np.triu(np.ones((size, size)), 1))


def vectors(sums: np.ndarray, level: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Return the off-diagonal parts of (sets, bins, M, M), of about unit variance in noise."""
    pairs = off_diagonal(sums)
    pairs *= (np.sqrt(2 * frames)[:, None] / level)[..., None]
    return pairs.astype(np.float32)


@lru_cache(maxsize=256)
def runs(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of runs among ``count`` bins: two widths an octave, a third of it apart."""
    widths = {min(round(2 ** (step / 2)), count) for step in range(2 * count.bit_length() + 1)}
    firsts = {w: np.r_[0 : count - w : max(w // 3, 1), count - w] for w in sorted(widths)}
    return np.hstack(list(firsts.values())), np.hstack([f + w for w, f in firsts.items()])


class Coherence:
    """The cross spectra (matrices, bins, M, M) of ``frames`` through each matrix, whitened."""

    def __init__(self, sums: np.ndarray, frames: np.ndarray) -> None:
        self.bins, self._sums, self._frames = sums.shape[1], sums, frames
        self._mean_frames = float(frames.mean())
        self._level = levels(sums, self._mean_frames)
        self.vectors = np.hstack(list(vectors(sums, self._level, frames)))
        self.freedom = self.vectors.shape[1]
        self._totals = np.zeros((self.bins + 1, self.freedom))
        self._totals[1:] = self.vectors
        np.cumsum(self._totals, axis=0, out=self._totals)
        widths = np.arange(self.bins + 1)
        self._counts = np.maximum(independent(self.bins, widths, self._mean_frames), 1e-30)
        self._variances = widths**2 * self._mean_frames / self._counts  # of a run's sum

    def scores(self, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        """Return each run's squared sum, which in noise is nearly chi-square.

        It is 0 for a run with too few snapshots to be confirmed.
        """
        sums, widths = self._totals.take(lasts, 0) - self._totals.take(firsts, 0), lasts - firsts
        enough = self._counts[widths] > self._sums.shape[-1]
        return enough * np.einsum("ij,ij->i", sums, sums) / self._variances[widths]

    def confirms(self, span: Span, chance: float) -> bool:
        """Return whether noise would be as coherent as the run with less than this chance.

        This is the likelihood ratio test of independence. With n snapshots, −log det of the
        coherence matrix is a sum of exponentials: M − j of mean 1/(n − j), for j = 1 … M − 1.
        """
        from scipy.special import gammaincc

        run, chains = slice(*span), self._sums.shape[-1]
        counts = independent(self.bins, span[1] - span[0], self._frames)
        if not (enough := counts > chains).any():
            return False
        mean = (self._sums[enough, run] / self._level[enough, run, None, None]).sum(axis=1)
        scale = np.sqrt(np.einsum("gii->gi", mean).real) + 1e-100
        coherence = mean / scale[:, :, None] / scale[:, None, :]
        coherence[:, range(chains), range(chains)] = 1 + 1e-9
        counts, lost = counts[enough], np.arange(1, chains)
        means = counts[:, None] / (counts[:, None] - lost)
        expected, variance = ((chains - lost) * means).sum(), ((chains - lost) * means**2).sum()
        found = max(-counts @ np.linalg.slogdet(coherence)[1], 0.0)
        return bool(gammaincc(expected**2 / variance, found * expected / variance) < chance)

    def signature(self, span: Span) -> Signature:
        """Return a run's signature."""
        total, width = self._totals[span[1]] - self._totals[span[0]], span[1] - span[0]
        size = math.sqrt(total @ total) + 1e-30
        return Signature(total / size, self._variances[width] / size**2, self._counts[width])

    def core(self, span: Span, room: Span) -> Span:
        """Return the part of a run that has one signature and no gap. It may grow into ``room``."""
        outer = room
        while True:
            span = self._fitted(span, room, self.signature(span).unit)
            inner = self._other_emitter(span) or self._beside_gap(span)
            if inner is None:
                return self._with_shoulders(span, outer)
            span = room = inner

    def _with_shoulders(self, span: Span, room: Span) -> Span:
        """Return the run with the weaker bins beside it that the taper spreads it into."""
        (first, last), unit = span, self.signature(span).unit

        def follows(index: int) -> bool:
            values = self.vectors[index]
            along = float(values @ unit)
            across = float(values @ values) - along**2
            return along > _SHOULDER_DEVIATIONS and across < chi_square(self.freedom, _SPLIT_CHANCE)

        while first > max(room[0], span[0] - MAIN_LOBE) and follows(first - 1):
            first -= 1
        while last < min(room[1], span[1] + MAIN_LOBE) and follows(last):
            last += 1
        return first, last

    def _fitted(self, span: Span, room: Span, along: np.ndarray) -> Span:
        """Return the likeliest edges: those of the run that most exceeds half the span's level."""
        width = span[1] - span[0]
        first, last = max(span[0] - width, room[0]), min(span[1] + width, room[1])
        level = (self._totals[span[1]] - self._totals[span[0]]) @ along / width
        gain = self._totals[first : last + 1] @ along - level / 2 * np.arange(last + 1 - first)
        # The new run keeps at least a bin of the old.
        starts = gain[: span[1] - first]
        lowest = np.minimum.accumulate(starts)
        ends = np.arange(span[0] + 1 - first, len(gain))
        end = int(ends[np.argmax(gain[ends] - lowest[np.minimum(ends, len(lowest)) - 1])])
        return first + int(np.argmin(starts[:end])), first + end

    def _other_emitter(self, span: Span) -> Span | None:
        """Return a part of the run whose signature differs from the rest's, with a sharp edge."""
        if (width := span[1] - span[0]) <= 2 * MAIN_LOBE:
            return None
        firsts, lasts = (span[0] + ends for ends in runs(width))
        sums, widths = self._totals[lasts] - self._totals[firsts], lasts - firsts
        unit = self.signature(span).unit
        across = np.einsum("ij,ij->i", sums, sums) - (sums @ unit) ** 2
        scores = across / self._variances[widths] * (widths < width)
        strong = scores > chi_square(self.freedom, _SPLIT_CHANCE / len(scores))
        if not strong.any():
            return None
        best = [np.argmax(scores * (widths == w)) for w in np.unique(widths[strong])]
        for index in sorted(best, key=lambda index: -scores[index]):
            own = sums[index] - (sums[index] @ unit) * unit
            part = self._fitted((int(firsts[index]), int(lasts[index])), span, own)
            if self._stands_out(part, span):
                return part
        return None

    def _stands_out(self, part: Span, span: Span) -> bool:
        """Return whether the signature jumps at an edge of the part.

        Delays and multipath turn one emitter's signature too, but evenly across its band.
        """
        own, width = self.signature(part), part[1] - part[0]
        for edge, side, room in (part[0], -1, part[0] - span[0]), (part[1], 1, span[1] - part[1]):
            if not room:
                continue
            near = max(width // 4, MAIN_LOBE + 1)
            beyond = self.signature(_between(edge, edge + side * min(room, max(width, near))))
            if own.differs(beyond):
                inside = self.signature(_between(edge, edge - side * min(near, width)))
                outside = self.signature(_between(edge, edge + side * min(near, room)))
                jump = np.linalg.norm(inside.unit - outside.unit)
                if (
                    jump > np.linalg.norm(own.unit - beyond.unit) / 2
                ):  # an even turn gives a quarter
                    return True
        return False

    def _beside_gap(self, span: Span) -> Span | None:
        """Return the stronger side of a stretch of noise inside the run, if there is one."""
        if (width := span[1] - span[0]) <= 2 * MAIN_LOBE:
            return None
        along = self._totals[span[0] : span[1] + 1] @ self.signature(span).unit
        if np.diff(along)[1:-1].min() > np.diff(along).max() * _GAP_LEVEL:
            return None
        firsts, lasts = (1 + ends for ends in runs(width - 2))
        widths = lasts - firsts
        inside, noise = (along[lasts] - along[firsts]) / widths, self._variances[widths] / widths**2
        sides = (along[firsts] - along[0], firsts), (along[-1] - along[lasts], width - lasts)
        depths = [
            (total / count - inside) / np.sqrt(noise + self._variances[count] / count**2)
            for total, count in sides
        ]
        lower = np.minimum(*(total / count for total, count in sides))
        depth = np.minimum(*depths) * (inside < np.maximum(_GAP_LEVEL * lower, 0)) * (widths > 1)
        if depth[gap := np.argmax(depth)] < _GAP_DEVIATIONS:
            return None
        if sides[0][0][gap] > sides[1][0][gap]:
            return span[0], span[0] + int(firsts[gap])
        return span[0] + int(lasts[gap]), span[1]


def _between(one: int, other: int) -> Span:
    return min(one, other), max(one, other)
