"""The feed of I/Q samples, which the other feeds build on, and that of a covariance."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.capture import Capture, Segment
from gridless.io.replay.parts import Method, Result, Stage
from gridless.io.setup import Setup
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray
from gridless.streaming.gains import PathGains
from gridless.streaming.signal_channel import own_part
from gridless.streaming.stream import Cut, StreamCutter
from gridless.streaming.sweeps import SweepEstimator
from gridless.streaming.timeline import Mark, Schedule
from gridless.windows.averaging import Averaging
from gridless.windows.bands import Selection
from gridless.windows.window import MAX_WIDEBAND_VALUES, Window

CHUNK_VALUES = 2**18
_BATCH_WINDOWS, _BATCH_VALUES = 64, 2**15
Progress = Callable[[int], Any]  # hears how many more of the capture's rows were done


class SampleFeed:
    """Turns a capture's segments into results, and a result into the channel at the antennas."""

    subcarriers: np.ndarray | None = None  # those in use
    notice: str | None = None  # what the user should know of the windows

    def __init__(self, capture: Capture, method: Method) -> None:
        self.capture, self.method, self.options = capture, method, method.options
        self.snapshots = method.snapshots or capture.snapshots
        self.block_length = method.block_length or capture.block_length or 1
        self._is_one_block = self.options.doppler and self.block_length == 1  # each window
        self._selection = Selection.checked(
            self.options.band, self.options.signals, vars(self.options)
        )
        self._longest = max((segment.count for segment in capture.segments), default=0)
        if self.options.doppler and capture.subcarriers is None and capture.sounding is None:
            self._fit_windows(1)

    @property
    def windows(self) -> int:
        """About how many windows the capture has."""
        rows = self.snapshots * self.capture.snapshot_rows if self.snapshots else self._longest
        return self.capture.length // rows

    def combiner(self, setup: Setup, segment: Segment, array: AnyArray) -> Combiner:
        """Return a segment's combiner, checked against the capture and the array."""
        return setup.combiner_of(self.capture, segment, array.size)

    def check_estimator(self, estimator: Any, combiner: Combiner) -> None:
        """Raise if no window through the combiner could be estimated."""
        estimator.check(combiner, self.block_length)

    def symbol_period(self, segment: Segment) -> float | None:
        """Return the seconds from one snapshot to the next, if Doppler is asked for."""
        if not self.options.doppler:
            return None
        if self.options.symbol_period and self.capture.sounding is None:
            return self.options.symbol_period
        if segment.times_s is not None and self.method.transmitter is None:
            return float(np.median(np.diff(segment.times_s))) if segment.count > 1 else 1.0
        if segment.sample_rate and self.capture.subcarriers is None:
            return self.capture.snapshot_rows / segment.sample_rate
        raise InputError(
            f"--doppler is in Hz, and {self.capture.name} does not state the time from one "
            f"snapshot to the next; give --symbol-period"
            + ", or --sample-rate"
            * (self.capture.subcarriers is None)
        )

    def usable(self, segment: Segment, stage: Stage) -> Segment | None:
        """Return what can be estimated of a segment. Raises for settings that do not fit it."""
        lag = 0 if stage.calibration is None else int(stage.calibration.delays.max())
        if segment.count <= lag:
            return None
        self._check_band(segment, stage)
        return replace(segment, count=segment.count - lag)

    def check_settings(self, segment: Segment, stage: Stage) -> None:
        """Raise for settings that fit no segment."""
        self._cutter(segment, stage)

    def results(self, segment: Segment, stage: Stage, progress: Progress) -> Iterator[Result]:
        """Yield the result of each window in a usable segment."""
        cuts = (_overdriven(cut, segment.clipped) for cut in self._cuts(segment, stage, progress))
        for batch in _batches(cuts):
            for cut, found in zip(batch, stage.stream_estimator.findings_of(batch), strict=True):
                csi = None if cut.csi is None else (cut.csi, cut.position - len(cut.csi))
                bands = tuple(one.notes["band_hz"] for one in found if "band_hz" in one.notes)
                for estimate, notes, window, estimator, trouble in found:
                    if trouble:
                        estimate = replace(estimate, advice=trouble)
                    own = stage._replace(array=estimator.array, estimator=estimator)
                    yield Result(estimate, notes, window, segment, own, cut.spectrum, csi, bands)

    def csi_shape(self, antennas: int) -> tuple[int, ...]:
        """Return the shape of the whole capture's channel at the antennas."""
        return self.capture.length, antennas

    def csi(self, result: Result, reader: Capture) -> Iterator[np.ndarray]:
        """Yield a window's channel at the antennas in pieces, each (snapshots, N)."""
        estimate, segment, stage = result.estimate, result.segment, result.stage
        if self.method.transmitter is not None:
            yield from self._sweep_csi(result)
            return
        solver = self._gains(result, stage.combiner)
        position = segment.position + estimate.offset - segment.start
        leaks = self.options.signals and not self._is_one_block  # whose Dopplers are its filter
        for first, last in self._runs(position, estimate.snapshots, stage.array.size):
            samples = self._read(reader, segment, stage, estimate.offset + first, last - first)
            channel = solver.channel(samples, position + first)
            if leaks and estimate.paths and segment.sample_rate:
                band_hz = result.notes["band_hz"]
                channel = own_part(channel, band_hz, result.bands_hz, segment.sample_rate)
            yield channel

    def _gains(self, result: Result, combiner: Combiner) -> PathGains:
        form = self.block_length, self.subcarriers, self.symbol_period(result.segment)
        return PathGains(result.stage.array, combiner, result.estimate, *form, self.options.predict)

    def _sweep_csi(
        self, result: Result, subcarriers: np.ndarray | None = None
    ) -> Iterator[np.ndarray]:
        if result.estimate.paths:
            yield result.stage.estimator.csi(result.estimate, subcarriers, self.options.predict)

    def _fit_windows(self, subcarriers: int) -> None:
        """Check the length of windows that keep every snapshot, or choose it.

        That is the longest stretch, in equal parts if it is long.
        """
        if self.method.transmitter is not None:
            return  # a window is a pass through the precoder
        values, block = subcarriers * self.capture.channels, self.block_length
        most, unit = (
            MAX_WIDEBAND_VALUES // values // block * block,
            "symbols" if subcarriers > 1 else "snapshots",
        )
        if (self.snapshots or block) > most:
            fix = f"--snapshots {most} or fewer" if most else "fewer subcarriers, or shorter blocks"
            raise InputError(
                f"{self.snapshots or block} {unit} of {values} values are past a window's limit "
                f"of {MAX_WIDEBAND_VALUES}; use {fix}"
            )
        if self.snapshots is None:
            rows = -(-self._longest // self.capture.snapshot_rows)
            windows = -(-rows // most)
            self.snapshots = -(-rows // (windows * block)) * block
            if windows > 1:
                self.notice = f"windows are {self.snapshots} {unit} long; --snapshots sets that"
        Averaging.checked("block", self.snapshots, None, block)

    def _check_band(self, segment: Segment, stage: Stage) -> None:
        if self._selection and segment.sample_rate is None:
            raise InputError(
                f"{self.capture.name} does not state its sample rate, and bands are in Hz; "
                f"give --sample-rate"
            )
        self._selection.check(stage.combiner, self._averaging(segment, stage), segment.sample_rate)

    def _runs(self, position: int, count: int, size: int) -> Iterator[tuple[int, int]]:
        """Yield runs of whole blocks that are short enough for snapshots of ``size`` values."""
        if self._is_one_block:
            return pairwise([0, count])
        step = -(-CHUNK_VALUES // size // self.block_length) * self.block_length
        return pairwise([0, *range(step - position % self.block_length, count, step), count])

    def _read(
        self, capture: Capture, segment: Segment, stage: Stage, start: int, count: int
    ) -> np.ndarray:
        """Return calibrated snapshots."""
        if stage.calibration is None:
            return capture.read(segment, start, count)
        lag, margin = int(stage.calibration.delays.max()), stage.calibration.margin
        before = min(margin, start - segment.start)
        after = min(margin, segment.start + segment.count - start - count)
        samples = capture.read(segment, start - before, before + count + lag + after)
        return stage.calibration.apply(samples)[before : before + count]

    def _cuts(self, segment: Segment, stage: Stage, progress: Progress) -> Iterator[Cut]:
        cutter = self._cutter(segment, stage)
        length = self._averaging(segment, stage).snapshots * self.capture.snapshot_rows
        row = self.capture.channels * (
            1 if self.capture.subcarriers is None else len(self.capture.subcarriers)
        )
        step = max(min(CHUNK_VALUES // row, 64 * length), 1)
        if stage.calibration is not None:
            step = max(step, int(stage.calibration.delays.max()))
        for first in range(0, segment.count, step):
            count = min(step, segment.count - first)
            samples = self._read(self.capture, segment, stage, segment.start + first, count)
            yield from cutter.push(samples)
            progress(count)
        yield from cutter.flush()

    def _new_cutter(self, segment: Segment, stage: Stage) -> Any:
        return StreamCutter(
            stage.combiner,
            self._averaging(segment, stage),
            squelch_db=self.options.squelch_db,
            full_scale=self.options.full_scale,
            selection=self._selection if self.subcarriers is None else None,
            sample_rate=segment.sample_rate,
            subcarriers=self.subcarriers,
        )

    def _cutter(self, segment: Segment, stage: Stage) -> Any:
        """Return what a Covariance Sink would be at the segment's start."""
        cutter = self._new_cutter(segment, stage)
        cutter.offset = segment.start
        schedule = Schedule(stage.combiner, segment.position, matched=segment.matched)
        correction = None if stage.calibration is None else 1 / stage.calibration.gains
        mark = Mark(segment.start, schedule=schedule, correction=correction)
        cutter.follow(mark._replace(correction_error_deg=stage.error_deg))
        cutter.timeline.aligned = segment.aligned
        return cutter

    def _averaging(self, segment: Segment, stage: Stage) -> Averaging:
        """Return the windows of a segment. One that is too short is a status, and no error."""
        if isinstance(stage.stream_estimator, SweepEstimator):
            return stage.stream_estimator.averaging
        count = max(segment.count, self._longest) if self._selection else segment.count
        whole = (count // self.block_length + 2) * self.block_length
        timing = self.options.doppler, self.symbol_period(segment)
        return Averaging.checked("block", self.snapshots or whole, None, self.block_length, *timing)


class CovarianceFeed(SampleFeed):
    """The capture is one window's mean of y yᴴ."""

    def usable(self, segment: Segment, stage: Stage) -> Segment | None:
        if stage.has_delays:
            raise InputError("the calibration has delays, which a covariance cannot undo")
        return segment

    def _cuts(self, segment: Segment, stage: Stage, progress: Progress) -> Iterator[Cut]:
        matrix = self.capture.read(segment, 0, self.capture.length)
        if stage.calibration is not None:
            matrix = matrix / np.outer(stage.calibration.gains, stage.calibration.gains.conj())
        window = Window.from_covariance(matrix, self.snapshots or 1, stage.combiner)
        yield Cut(window, correction_error_deg=stage.error_deg)


def _batches(cuts: Iterator[Cut]) -> Iterator[list[Cut]]:
    """Yield the cuts in lists that are small in memory. A fault in reading loses none before it."""
    batch: list[Cut] = []
    values = 0
    try:
        for cut in cuts:
            batch.append(cut)
            values += sum(group.values.size for group in cut.window.groups)
            alone = cut.spectrum is not None or cut.window.subcarriers is not None
            if alone or len(batch) == _BATCH_WINDOWS or values >= _BATCH_VALUES:
                yield batch
                batch, values = [], 0
    except Exception:
        yield batch
        raise
    yield batch


def _overdriven(cut: Cut, chains: tuple[int, ...]) -> Cut:
    """Return the cut with the chains that the radio itself flagged as clipping."""
    if not chains or cut.status not in ("ok", "clipping"):
        return cut
    named = tuple(sorted({*cut.clipping_chains, *chains}))
    return cut._replace(status="clipping", clipping_chains=named)
