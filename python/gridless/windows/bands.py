"""Windows of parts of the spectrum: a band that was asked for, or each signal found."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gridless.checks import InputError, false_alarm_rate, finite_array
from gridless.model.combiner import Combiner
from gridless.windows.averaging import Averaging
from gridless.windows.cross_spectra import (
    LEAST_BINS,
    MOST_VALUES,
    Analyser,
    CrossSpectra,
    SpectraAverage,
    bin_count,
    independent,
)
from gridless.windows.measurements import Layout
from gridless.windows.signals import Signal, coherent_power, find_signals
from gridless.windows.window import Group, Window

NO_RATE = "bands are in Hz, and no rx_rate tag has told the stream's rate; set sample_rate"
_SHOWN_BINS = 1024
_FLOOR_PARTS = 32
_ROUNDING = 1e-12  # of the power, in single precision
_LEVELS = 1e-120, 1e120  # of power, beyond which its squares leave double precision


class Band(NamedTuple):
    """A part of the spectrum, in Hz from the carrier, and its window."""

    edges_hz: tuple[float, float]
    centre_hz: float  # of its coherent power, which is where the array's response is taken
    spread_hz: float  # the RMS distance of that power from the centre
    window: Window

    def joined(self, band: "Band") -> "Band":
        """Return the band of both, which share no bin."""
        others = {group.layout: group for group in band.window.groups}
        groups = tuple(
            replace(group, count=group.count + other.count, values=group.values + other.values)
            for group in self.window.groups
            if (other := others.get(group.layout))
        )
        powers = np.array([np.trace(b.window.groups[0].values).real for b in (self, band)])
        centre, spread = _moments(np.array([self.centre_hz, band.centre_hz]), powers)
        within = np.average([self.spread_hz**2, band.spread_hz**2], weights=powers)
        edges = min(self.edges_hz[0], band.edges_hz[0]), max(self.edges_hz[1], band.edges_hz[1])
        return Band(
            edges, centre, math.sqrt(spread**2 + within), replace(self.window, groups=groups)
        )


class Spectrum(NamedTuple):
    """What a window holds by frequency."""

    sample_rate: float
    power: np.ndarray  # of a mean chain in even bins, the first centred on −sample_rate/2
    band: Band  # all that was asked for
    signals: tuple[Band, ...] | None  # None where there was no search


def checked_band(band: Any) -> tuple[float, float] | None:
    """Return a band's edges, or None for none."""
    if band is None:
        return None
    edges = finite_array("band", band)
    if edges.shape != (2,) or edges[0] >= edges[1]:
        raise InputError(
            f"band must be a low and a higher frequency, in Hz from the carrier, not {band!r}"
        )
    return float(edges[0]), float(edges[1])


@dataclass(frozen=True)
class Selection:
    """Which parts of the spectrum get windows."""

    band: tuple[float, float] | None = None
    signals: bool = False
    false_alarm: float = 0.01
    keep_dc: bool = False

    def __post_init__(self) -> None:
        false_alarm_rate(self.false_alarm)

    @classmethod
    def checked(cls, band: Any, signals: bool, options: Mapping[str, Any]) -> "Selection":
        """Return the selection, or raise. Of the estimator's options it takes two."""
        false_alarm = options.get("false_alarm", cls.false_alarm)
        return cls(checked_band(band), bool(signals), false_alarm, options.get("dc") == "keep")

    def __bool__(self) -> bool:
        return self.signals or self.band is not None

    def check(self, combiner: Combiner, averaging: Averaging, sample_rate: float | None) -> None:
        """Raise if such a stream cannot be divided by frequency. Its rate may be unknown yet."""
        if not self:
            return
        what = "finding signals" if self.signals else "picking a band"
        if averaging.block_length > 1:
            raise InputError(
                f"{what} cannot go with a block length above 1: a block is summed as one steady "
                f"tone, which leaves no spectrum to divide"
            )
        if combiner.chains < 2:
            raise InputError(f"{what} takes at least two chains, to compare in each bin")
        if not combiner.fixed and (held := combiner.dwell - combiner.settling) < 2 * LEAST_BINS:
            raise InputError(
                f"{what} takes a dwell of at least {2 * LEAST_BINS} settled snapshots, not {held}: "
                f"faster switching spreads every signal over the whole spectrum"
            )
        if LEAST_BINS * len(combiner.matrices) * combiner.chains**2 > MOST_VALUES:
            raise InputError(f"{what} takes too much memory with so many chains and matrices")
        if averaging.hop < 2 * LEAST_BINS:
            raise InputError(
                f"{what} takes windows and hops of at least {2 * LEAST_BINS} snapshots, not "
                f"{averaging.hop}, and thousands for fine resolution; raise snapshots"
            )
        if sample_rate is not None and self.band is not None:
            self._check_band(self.band, combiner, averaging, sample_rate)

    def _check_band(
        self, band: tuple[float, float], combiner: Combiner, averaging: Averaging, rate: float
    ) -> None:
        if band[0] < -rate / 2 or band[1] > rate / 2:
            raise InputError(
                f"the band from {band[0]:g} to {band[1]:g} Hz is not within the ±{rate / 2:g} Hz "
                f"that was sampled; give it in Hz from the carrier"
            )
        bins = bin_count(combiner, averaging.snapshots, averaging.hop, self.share(rate))
        if bins * self.share(rate) < 1:
            raise InputError(
                f"the band is {band[1] - band[0]:g} Hz wide, but these windows resolve only "
                f"{rate / bins:g} Hz; widen it, or lengthen the window"
                + ("" if combiner.fixed else " and the dwell")
            )

    def share(self, sample_rate: float) -> float:
        """Return the band's share of the sampled spectrum."""
        return 1.0 if self.band is None else (self.band[1] - self.band[0]) / sample_rate


class BandWindower:
    """Takes an unbroken stream, hop by hop, and gives the spectrum of each average."""

    def __init__(
        self,
        selection: Selection,
        combiner: Combiner,
        averaging: Averaging,
        sample_rate: float | None,
        offset: int = 0,
        position: int = 0,
    ) -> None:
        if sample_rate is None:
            raise InputError(NO_RATE)
        selection.check(combiner, averaging, sample_rate)
        self._selection, self._combiner, self._averaging = selection, combiner, averaging
        self._rate, self._offset, self._lead = sample_rate, offset, position - offset
        self._average = SpectraAverage(averaging)
        self._analyser: Analyser | None = None

    def push(self, samples: np.ndarray) -> None:
        """Take (snapshots, M), no further than the hop's end."""
        if self._analyser is None:
            self._analyser = self._begin(self._averaging.snapshots, self._averaging.hop)
        self._analyser.push(samples)

    def close(self) -> CrossSpectra:
        """End the hop, and return the average."""
        analyser, self._analyser = self._analyser, None
        assert analyser is not None
        if self._averaging.hops == 1 and (few := analyser.unreduced) is not None:
            analyser = self._begin(len(few), len(few))  # a short window takes shorter frames
            analyser.push(few)
        hop = analyser.finish()
        self._offset += hop.snapshots
        return self._average.add(hop)

    def divided(self, spectra: CrossSpectra) -> Spectrum:
        """Return an average's band and signals."""
        selection, bins, rate = self._selection, spectra.bins, self._rate
        edges = selection.band or (-rate / 2, rate / 2)
        first, last = (math.ceil(bins * (edge / rate + 0.5) - 1e-9) for edge in edges)
        with np.errstate(invalid="ignore", over="ignore"):
            total, frames = spectra.sums.sum(axis=0), spectra.frames.sum(axis=0)
            power = np.einsum("gbii->b", total).real / max(frames.sum(), 1) / total.shape[-1]
            if np.einsum("gbii->", total).real < _ROUNDING * spectra.removed:
                total, power = 0 * total, 0 * power  # DC was all that there was
            sound = last > first and _LEVELS[0] < power.sum() < _LEVELS[1]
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
        step = max(bins // _SHOWN_BINS, 1)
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
        centre, spread = _moments(hz, weights) if weights.any() else (float(hz.mean()), 0.0)
        window = self._window(spectra, sums, frames, _flatness)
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


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Return the weighted mean and standard deviation."""
    mean = float(weights @ values / weights.sum())
    return mean, math.sqrt(weights @ (values - mean) ** 2 / weights.sum())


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
