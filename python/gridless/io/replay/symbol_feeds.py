"""The feeds in which a snapshot is an OFDM symbol: CSI as it is, or a sounder's raw samples."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.capture import Capture, Segment
from gridless.io.captures.csi_capture import check_offsets, measured_subcarriers
from gridless.io.replay.parts import Method, Result, Stage
from gridless.io.replay.sample_feed import Progress, SampleFeed
from gridless.io.setup import Setup
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray
from gridless.streaming.stream import Cut
from gridless.streaming.symbols import SymbolCutter, symbol_combiner
from gridless.windows.bands import in_band
from gridless.windows.window import Window


class _SymbolFeed(SampleFeed):
    """Keeps the subcarriers in the band, and windows within what the estimator holds."""

    subcarriers: np.ndarray

    def __init__(
        self, capture: Capture, method: Method, subcarriers: np.ndarray, measured: Any = True
    ) -> None:
        super().__init__(capture, method)
        self._all, self._used = subcarriers, in_band(subcarriers, self._selection.band, measured)
        self.subcarriers = subcarriers[self._used]

    def combiner(self, setup: Setup, segment: Segment, array: AnyArray) -> Combiner:
        check_offsets(self._all, array.frequency_hz)
        return super().combiner(setup, segment, array)

    def check_estimator(self, estimator: Any, combiner: Combiner) -> None:
        estimator.check(combiner, self.block_length, self.subcarriers)

    def results(self, segment: Segment, stage: Stage, progress: Progress) -> Iterator[Result]:
        band = {} if self._selection.band is None else {"band_hz": self._selection.band}
        for result in super().results(segment, stage, progress):
            yield result._replace(notes=result.notes | band)

    def csi_shape(self, antennas: int) -> tuple[int, ...]:
        return -(-self.capture.length // self.capture.snapshot_rows), len(self._all), antennas

    def csi(self, result: Result, reader: Capture) -> Iterator[np.ndarray]:
        """Yield pieces of (symbols, subcarriers, N), on the subcarriers outside a band too."""
        estimate, stage = result.estimate, result.stage
        if not estimate.paths:
            return
        if result.csi is None:
            yield from self._sweep_csi(result, self._all)
            return
        csi, position = result.csi
        solver = self._gains(result, result.window.combiner)
        for first, last in self._runs(position, len(csi), len(self._all) * stage.array.size):
            times_s = self._times(result.segment, estimate.offset + first, last - first)
            yield solver.channel(csi[first:last], position + first, self._all, times_s)

    def _times(self, segment: Segment, start: int, count: int) -> np.ndarray | None:
        """Return the symbols' own times, if the capture has them and Doppler is to use them."""
        if segment.times_s is None or not self.options.doppler or self.options.symbol_period:
            return None
        return segment.times_s[start - segment.start :][:count]


class CsiFeed(_SymbolFeed):
    """The capture's rows are (subcarriers, M)."""

    def __init__(self, capture: Capture, method: Method) -> None:
        assert capture.subcarriers is not None
        super().__init__(capture, method, capture.subcarriers, measured_subcarriers(capture))
        self._fit_windows(len(self.subcarriers))

    def usable(self, segment: Segment, stage: Stage) -> Segment | None:
        if stage.has_delays and segment.sample_rate is None:
            raise InputError(
                "the calibration's delays are in samples, and CSI does not state their rate; "
                "give the --sample-rate that it was measured at"
            )
        self.symbol_period(segment)
        return segment

    def check_settings(self, segment: Segment, stage: Stage) -> None:
        """They were checked with the windows' length."""

    def _read(
        self, capture: Capture, segment: Segment, stage: Stage, start: int, count: int
    ) -> np.ndarray:
        """Return calibrated CSI. A chain that is late by d turns offset f by exp(−j 2π f d)."""
        csi, calibration = capture.read(segment, start, count)[:, self._used], stage.calibration
        if calibration is None:
            return csi
        late_s = (calibration.delays + calibration.fractional_delays) / (segment.sample_rate or 1)
        return csi * (np.exp(2j * np.pi * np.outer(self.subcarriers, late_s)) / calibration.gains)

    def _cuts(self, segment: Segment, stage: Stage, progress: Progress) -> Iterator[Cut]:
        if self.method.transmitter is not None:
            yield from super()._cuts(segment, stage, progress)
            return
        length = self.snapshots or segment.count
        end = segment.start + segment.count
        for start in range(segment.start, end, length):
            count = min(length, end - start)
            csi = self._read(self.capture, segment, stage, start, count)
            window = Window.from_samples(
                csi,
                stage.combiner,
                offset=start,
                block_length=self.block_length,
                subcarriers=self.subcarriers,
                symbol_period=self.symbol_period(segment),
                times_s=self._times(segment, start, count),
            )
            yield Cut(window, position=start + count, correction_error_deg=stage.error_deg, csi=csi)
            progress(count)


class SounderFeed(_SymbolFeed):
    """The capture's rows are samples of a repeating symbol, which its metadata describes."""

    def __init__(self, capture: Capture, method: Method) -> None:
        assert capture.sounding is not None
        rates = {segment.sample_rate for segment in capture.segments}
        if len(rates) > 1 or (rate := rates.pop()) is None:
            raise InputError(
                f"{capture.name} must state one sample rate, which sets its subcarriers; "
                f"give --sample-rate"
            )
        super().__init__(capture, method, capture.sounding.subcarriers(rate))
        self._symbol = capture.sounding
        self._fit_windows(len(self._all))

    def check_estimator(self, estimator: Any, combiner: Combiner) -> None:
        super().check_estimator(estimator, symbol_combiner(combiner, self._symbol))

    def _check_band(self, segment: Segment, stage: Stage) -> None:
        """A band is a choice of subcarriers, which was checked."""

    def _new_cutter(self, segment: Segment, stage: Stage) -> Any:
        return SymbolCutter(
            stage.combiner,
            self._averaging(segment, stage),
            self._symbol,
            full_scale=self.options.full_scale,
            sample_rate=segment.sample_rate,
            band=self._selection.band,
        )
