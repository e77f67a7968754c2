"""Parts of the spectrum: a band that was asked for, or each signal found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gridless.checks import InputError, false_alarm_rate
from gridless.model.combiner import Combiner
from gridless.options import checked_band
from gridless.windows.averaging import Averaging
from gridless.windows.cross_spectra import (
    LEAST_BINS,
    MOST_VALUES,
    bin_count,
)
from gridless.windows.window import Window

NO_RATE = "bands are in Hz, and no rx_rate tag has told the stream's rate; set sample_rate"
SHOWN_BINS = 1024
LEVELS = 1e-120, 1e120  # of power, beyond which its squares leave double precision
Edges = tuple[float, float]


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
        centre, spread = moments(np.array([self.centre_hz, band.centre_hz]), powers)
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
        tones = takes_tones(combiner, averaging)
        if combiner.chains < 2 and not tones:
            raise InputError(
                f"{what} takes at least two chains, to compare in each bin; or tones, and a block "
                f"length that spans a sweep"
            )
        if not combiner.fixed and (held := combiner.dwell - combiner.settling) < 2 * LEAST_BINS:
            raise InputError(
                f"{what} takes a dwell of at least {2 * LEAST_BINS} settled snapshots, not {held}: "
                f"faster switching spreads every signal over the whole spectrum"
            )
        if not tones and LEAST_BINS * len(combiner.matrices) * combiner.chains**2 > MOST_VALUES:
            raise InputError(f"{what} takes too much memory with so many chains and matrices")
        if averaging.hop < 2 * LEAST_BINS:
            raise InputError(
                f"{what} takes windows and hops of at least {2 * LEAST_BINS} snapshots, not "
                f"{averaging.hop}, and thousands for fine resolution; raise snapshots"
            )
        if tones and (length := run_length(combiner, averaging)) < 2 * LEAST_BINS:
            raise InputError(
                f"{what} with Doppler takes blocks of at least {2 * LEAST_BINS} snapshots, not "
                f"{length}: gains that change faster spread over the whole spectrum"
            )
        if tones and not combiner.fixed and averaging.hop < combiner.dwell:
            raise InputError(
                f"{what} takes windows and hops of at least a dwell, {combiner.dwell} snapshots"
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
        if bins * self.share(rate) < 1 and not takes_tones(combiner, averaging):
            raise InputError(
                f"the band is {band[1] - band[0]:g} Hz wide, but these windows resolve only "
                f"{rate / bins:g} Hz; widen it, or lengthen the window"
                + ("" if combiner.fixed else " and the dwell")
            )

    def share(self, sample_rate: float) -> float:
        """Return the band's share of the sampled spectrum."""
        return 1.0 if self.band is None else (self.band[1] - self.band[0]) / sample_rate


def takes_tones(combiner: Combiner, averaging: Averaging) -> bool:
    """Return whether windows need the phase from snapshot to snapshot, which cross spectra lose.

    Through a fixed combiner a block's sum only narrows the band, so it adds nothing to them.
    """
    return averaging.doppler or (averaging.block_length > 1 and not combiner.fixed)


def run_length(combiner: Combiner, averaging: Averaging) -> int:
    """Return the snapshots over which a tone is steady in each chain."""
    if not combiner.fixed:
        return combiner.dwell - combiner.settling
    return averaging.block_length if averaging.block_length > 1 else averaging.hop


def moments(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Return the weighted mean and standard deviation."""
    mean = float(weights @ values / weights.sum())
    return mean, math.sqrt(weights @ (values - mean) ** 2 / weights.sum())


def in_band(
    subcarriers: np.ndarray, band: tuple[float, float] | None, measured: Any = True
) -> np.ndarray:
    """Return which of the ``measured`` subcarriers lie in a band. Raise if they are too few."""
    low, high = band or (-np.inf, np.inf)
    used: np.ndarray = measured & (low <= subcarriers) & (subcarriers <= high)
    if used.sum() < 2:
        raise InputError(
            f"the band holds {used.sum()} of the subcarriers, which lie from "
            f"{subcarriers.min():g} to {subcarriers.max():g} Hz; a delay takes two or more"
        )
    return used
