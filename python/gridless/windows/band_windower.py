"""Dividing a stream by frequency, into the window of a band or of each signal."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridless.checks import InputError
from gridless.model.combiner import Combiner
from gridless.windows.averaging import Averaging
from gridless.windows.bands import (
    LEVELS,
    NO_RATE,
    SHOWN_BINS,
    Band,
    Selection,
    Spectrum,
    moments,
    takes_tones,
)
from gridless.windows.cross_spectra import (
    Analyser,
    CrossSpectra,
    SpectraAverage,
    bin_count,
    independent,
)
from gridless.windows.measurements import Layout
from gridless.windows.signals import Signal, coherent_power, find_signals
from gridless.windows.tone import Tone
from gridless.windows.tone_windower import ToneWindower
from gridless.windows.window import Group, Window

_FLOOR_PARTS = 32
_ROUNDING = 1e-12  # of the power, in single precision


class BandWindower:
    """Takes an unbroken stream, hop by hop, and gives the spectrum of each average."""

    def __init__(
        self,
        selection: Selection,
        combiner: Combiner,
        averaging: Averaging,
        sample_rate: float,
        offset: int,
        position: int,
    ) -> None:
        self._selection, self._combiner, self._averaging = selection, combiner, averaging
        self._rate, self._offset, self._lead = sample_rate, offset, position - offset
        self._average = SpectraAverage(averaging)
        self._analyser: Analyser | None = None

    def push(self, samples: np.ndarray) -> None:
        """Take (snapshots, M), no further than the hop's end."""
        if self._analyser is None:
            self._analyser = self._begin(self._averaging.snapshots, self._averaging.hop)
        self._analyser.push(samples)

    def close(self) -> Spectrum:
        """End the hop, and return the average's band and signals."""
        analyser, self._analyser = self._analyser, None
        assert analyser is not None
        if self._averaging.hops == 1 and (few := analyser.unreduced) is not None:
            analyser = self._begin(len(few), len(few))  # a short window takes shorter frames
            analyser.push(few)
        hop = analyser.finish()
        self._offset += hop.snapshots
        return self._divided(self._average.add(hop))

    def _divided(self, spectra: CrossSpectra) -> Spectrum:
        selection, bins, rate = self._selection, spectra.bins, self._rate
        edges = selection.band or (-rate / 2, rate / 2)
        first, last = (math.ceil(bins * (edge / rate + 0.5) - 1e-9) for edge in edges)
        with np.errstate(invalid="ignore", over="ignore"):
            total, frames = spectra.sums.sum(axis=0), spectra.frames.sum(axis=0)
            power = np.einsum("gbii->b", total).real / max(frames.sum(), 1) / total.shape[-1]
            if np.einsum("gbii->", total).real < _ROUNDING * spectra.removed:
                total, power = 0 * total, 0 * power  # DC was all that there was
            sound = last > first and LEVELS[0] < power.sum() < LEVELS[1]
            band = Band(
                edges, sum(edges) / 2, 0.0, self._window(spectra, total[:, first:last], frames)
            )
        signals = None
        counts = [group.count for group in band.window.groups]
        if selection.signals and max(counts, default=0) <= self._combiner.chains:
            band = band._replace(window=replace(band.window, groups=()))  # too short to search
        elif sound and selection.signals:
            found = find_signals(spectra, self._combiner, (first, last), selection.false_alarm)
            signals = tuple(self._signal(spectra, signal) for signal in found)
        elif sound and counts:
            band = self._band(spectra, edges, np.arange(first, last), total[:, first:last], frames)
        # The shown bins are sums of the finer ones that lie around their centres.
        step = max(bins // SHOWN_BINS, 1)
        shown = np.roll(power, step // 2).reshape(-1, step).sum(axis=1)
        return Spectrum(rate, shown, band, signals)

    def _begin(self, snapshots: int, hop: int) -> Analyser:
        bins = bin_count(self._combiner, snapshots, hop, self._selection.share(self._rate))
        position, keep_dc = self._offset + self._lead, self._selection.keep_dc
        return Analyser(self._combiner, hop, bins, self._offset, position, keep_dc)

    def _signal(self, spectra: CrossSpectra, signal: Signal) -> Band:
        low, high = (max((edge - 0.5) / spectra.bins - 0.5, -0.5) for edge in signal.span)
        edges = float(low * self._rate), float(high * self._rate)
        sums = spectra.sums.take(signal.bins, axis=2)[signal.slices].sum(axis=0)
        frames = spectra.frames[signal.slices].sum(axis=0)
        return self._band(spectra, edges, signal.bins, sums, frames)

    def _band(
        self,
        spectra: CrossSpectra,
        edges_hz: tuple[float, float],
        bins: np.ndarray,
        sums: np.ndarray,
        frames: np.ndarray,
    ) -> Band:
        """Return the band of some bins' finite sums, (matrices, bins, M, M)."""
        # What noise alone leaves off the diagonal would pull the centre to the band's middle.
        level = np.einsum("gbii->b", sums).real / sums[:, 0, 0].size
        weights = np.maximum(coherent_power(sums) - 2 * level / math.sqrt(frames.max()), 0)
        hz = (bins / spectra.bins - 0.5) * self._rate
        centre, spread = moments(hz, weights) if weights.any() else (float(hz.mean()), 0.0)
        window = self._window(spectra, sums, frames, _flatness)
        if self._averaging.block_length > 1:  # gains are then summed over blocks, at this offset
            tone = Tone(2 * np.pi * centre / self._rate, 0.0)
            window = replace(window, groups=tuple(replace(g, tone=tone) for g in window.groups))
        return Band(edges_hz, centre, spread, window)

    def _window(
        self,
        spectra: CrossSpectra,
        sums: np.ndarray,
        frames: np.ndarray,
        worth: Callable[[np.ndarray, float], float] = lambda sums, count: 1.0,
    ) -> Window:
        counts, groups = independent(spectra.bins, sums.shape[1], frames), []
        for index in np.flatnonzero(counts >= 1).tolist():
            count = max(float(counts[index] * worth(sums[index], counts[index])), 1.0)
            covariance = sums[index].sum(axis=0) / frames[index]
            groups.append(Group(Layout((index,)), count, covariance, True))
        return Window(self._combiner, spectra.offset, spectra.snapshots, tuple(groups))


def _flatness(sums: np.ndarray, count: float) -> float:
    """Return the share of a band's snapshots that is left where its noise is not flat.

    That is mean(s)²/mean(s²) over the noise levels s of its parts. A level is the power that one
    chain cannot predict of another, which over n snapshots scatters by 1/√(n − M + 1).
    """
    bins, chains = sums.shape[:2]
    parts = min(_FLOOR_PARTS, bins // 4, int(count / (8 * chains)))
    if parts < 2:
        return 1.0
    starts = np.arange(parts) * bins // parts
    means = np.add.reduceat(sums, starts) / np.diff(starts, append=bins)[:, None, None]
    means /= np.einsum("pii->", means).real or 1.0
    own = 1 / np.einsum("pii->pi", np.linalg.inv(means + 1e-13 * np.eye(chains))).real
    level = own.mean(axis=1)
    scatter = 1 / (chains * (count / parts - chains + 1))
    return min(float(level.mean() ** 2 / np.mean(level**2)) * (1 + scatter), 1.0)


def band_windower(
    selection: Selection,
    combiner: Combiner,
    averaging: Averaging,
    sample_rate: float | None,
    offset: int,
    position: int,
) -> BandWindower | ToneWindower:
    """Return what divides such a stream, or raise InputError."""
    if sample_rate is None:
        raise InputError(NO_RATE)
    selection.check(combiner, averaging, sample_rate)
    kind = ToneWindower if takes_tones(combiner, averaging) else BandWindower
    return kind(selection, combiner, averaging, sample_rate, offset, position)
