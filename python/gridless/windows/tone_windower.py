"""Dividing a stream of tones by frequency, for windows whose snapshots keep their phases."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from gridless.model.combiner import Combiner, row_energies
from gridless.windows.averaging import Averaging, Exponential, Sliding
from gridless.windows.bands import LEVELS, SHOWN_BINS, Band, Edges, Selection, Spectrum, run_length
from gridless.windows.cross_spectra import hann
from gridless.windows.tone_fit import ToneFit
from gridless.windows.window import Window, join

_CHUNK_VALUES = 2**18
_Value = TypeVar("_Value")


class ToneWindower:
    """A BandWindower whose bands are ordinary windows, of the samples less all other tones.

    A signal is a run of tones that are less than two bins of a dwell's FFT apart.
    """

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
        self._edges = selection.band or (-sample_rate / 2, sample_rate / 2)
        self._period = averaging.period_s(sample_rate)
        block = averaging.block_length
        self._chunk = averaging.hop + block  # a timed window is bounded, and is taken whole
        if self._period is None:
            self._chunk = block * -(-max(_CHUNK_VALUES // combiner.chains, combiner.dwell) // block)
        self._false_alarm = selection.false_alarm / -(-averaging.hop // self._chunk)
        self._bins = min(1 << run_length(combiner, averaging).bit_length() - 1, SHOWN_BINS)
        self._held: list[np.ndarray] = []
        self._count = 0  # of the snapshots held
        self._average = averaging.begin()
        self._averages: dict[Edges, Sliding | Exponential] = {}  # of the last hop's signals
        self._begin()

    def push(self, samples: np.ndarray) -> None:
        """Take (snapshots, M), no further than the hop's end."""
        while len(samples):
            start = self._offset + self._lead
            room = self._chunk - start % self._averaging.block_length - self._count
            self._held.append(samples[:room].astype(complex))
            self._count, samples = self._count + len(self._held[-1]), samples[room:]
            if len(self._held[-1]) == room:
                self._reduce()

    def close(self) -> Spectrum:
        """End the hop, and return the average's band and signals."""
        self._reduce()
        assert self._band is not None
        hop = partial(replace, offset=self._start, snapshots=self._offset - self._start)
        window = self._average.add(hop(self._band.window))
        last, self._averages, signals = self._averages, {}, []
        for edges, band in sorted(self._signals.items()):
            self._averages[edges] = _taken(last, band) or self._averaging.begin()
            own = self._averages[edges].add(hop(band.window))
            own = replace(own, offset=window.offset, snapshots=window.snapshots)
            signals.append(band._replace(window=own))
        searched = self._selection.signals and self._is_sound and self._frames > 0
        power = np.fft.fftshift(self._power) / max(self._frames, 1)
        band = self._band._replace(window=window)
        self._begin()
        return Spectrum(self._rate, power, band, tuple(signals) if searched else None)

    def _begin(self) -> None:
        self._start, self._is_sound = self._offset, True
        self._band: Band | None = None
        self._signals: dict[Edges, Band] = {}
        self._power, self._frames = np.zeros(self._bins), 0

    def _reduce(self) -> None:
        """Add the samples that are held to the hop's band and signals."""
        if not self._count:
            return
        band, signals = self._divided(np.concatenate(self._held))
        self._held, self._count, self._offset = [], 0, self._offset + self._count
        self._band = band if self._band is None else _joined(self._band, band)
        earlier = [_taken(self._signals, signal) for signal in signals]
        for known, signal in zip(earlier, signals, strict=True):
            both = _joined(known, signal) if known else signal
            self._signals[both.edges_hz] = both

    def _divided(self, samples: np.ndarray) -> tuple[Band, list[Band]]:
        """Return the band and the signals of the whole dwells among some samples."""
        combiner, rate, position = self._combiner, self._rate, self._offset + self._lead
        block, dwell, settling = self._averaging.block_length, combiner.dwell, combiner.settling
        if combiner.fixed:
            dwell, settling = block if block > 1 else len(samples), 0
        late = 0 if combiner.fixed and block == 1 else -position % dwell
        count = max(len(samples) - late, 0) // dwell
        dwells = samples[late : late + count * dwell].reshape(count, dwell, combiner.chains)

        def band_of(edges: Edges, centre: float, block: int = block) -> Band:
            window = self._window(dwells.reshape(-1, combiner.chains), late, block)
            return Band(edges, centre, 0.0, window)

        settled = dwells[:, settling:].transpose(0, 2, 1)  # a view, which each band fills in turn
        with np.errstate(invalid="ignore", over="ignore"):
            energy = np.vdot(settled, settled).real
        self._is_sound &= bool(energy < LEVELS[1])
        if not LEVELS[0] < energy < LEVELS[1]:
            return band_of(self._edges, sum(self._edges) / 2), []
        self._show(settled)
        matrices = combiner.indices(position + late, count * dwell)[::dwell]
        norms = np.sqrt(row_energies(combiner))[matrices, :, None]
        runs = settled / np.where(norms > 0, norms, np.inf)
        fit = ToneFit(runs.reshape(-1, dwell - settling), self._false_alarm)

        def within(low: float, high: float) -> np.ndarray:
            return norms * fit.within(low / rate, high / rate, self._offset).reshape(settled.shape)

        def alone(low: float, high: float, block: int = block) -> Band:
            settled[:] = within(low, high)
            powers = fit.powers * fit.inside(low / rate, high / rate)
            centre = rate * fit.frequencies[powers.argmax()] if powers.any() else (low + high) / 2
            return band_of((low, high), float(centre), block)

        if not self._selection.signals:
            return alone(*self._edges), []
        # Around signals the band gives only each chain's power, which needs no blocks.
        band, reach = alone(*self._edges, 1), rate / (dwell - settling)
        tones = rate * np.sort(fit.frequencies[fit.inside(*np.divide(self._edges, rate))])
        groups = np.split(tones, np.flatnonzero(np.diff(tones) > 2 * reach) + 1)
        edges = [(own[0] - reach, own[-1] + reach) for own in groups if len(own)]

        def is_dc(low: float, high: float) -> bool:
            """A tone at the carrier differs from beam to beam, and DC does not."""
            if self._selection.keep_dc or not low < 0 < high:
                return False
            own = within(low, high)
            centred = (own - own.mean(axis=(0, 2), keepdims=True)).reshape(-1, dwell - settling)
            return not ToneFit(centred, self._false_alarm).inside(low / rate, high / rate).any()

        kept = [np.clip(pair, -rate / 2, rate / 2).tolist() for pair in edges if not is_dc(*pair)]
        return band, [alone(*pair) for pair in kept]

    def _window(self, samples: np.ndarray, late: int, block: int) -> Window:
        """Return the window of samples that begin ``late`` after the first that is held."""
        if not len(samples):
            return Window(self._combiner, self._offset, self._count, (), None, self._period)
        window = Window.from_samples(
            samples,
            self._combiner,
            position=self._offset + self._lead + late,
            block_length=block,
            symbol_period=self._period,
        )
        if self._period is None or block > 1:
            return window
        (group,) = window.groups  # whose times must count from the hop's start, to join the next
        layout = group.layout._replace(times=tuple(late + time for time in group.layout.times))
        return replace(window, groups=(replace(group, layout=layout),))

    def _show(self, runs: np.ndarray) -> None:
        """Add the Hann periodograms of runs of samples to the power that is shown."""
        bins = self._bins
        frames = runs[..., : runs.shape[-1] // bins * bins].reshape(-1, bins)
        taper = hann(bins)
        self._power += np.sum(np.abs(np.fft.fft(frames * taper)) ** 2, axis=0) / (
            bins * taper @ taper
        )
        self._frames += len(frames)


def _joined(earlier: Band, later: Band) -> Band:
    lows, highs = zip(earlier.edges_hz, later.edges_hz, strict=True)
    window = join(earlier.window, later.window)
    return earlier._replace(edges_hz=(min(lows), max(highs)), window=window)


def _taken(known: dict[Edges, _Value], band: Band) -> _Value | None:
    """Remove what is known of the first band that overlaps this one, and return it."""
    low, high = band.edges_hz
    return next((known.pop(edges) for edges in known if edges[0] < high and low < edges[1]), None)
