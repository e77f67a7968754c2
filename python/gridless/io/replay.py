"""A capture through the estimator, window by window, in constant memory."""

import copy
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gridless.calibration.calibration import Calibration, staleness
from gridless.checks import InputError
from gridless.estimation.estimate import Estimate
from gridless.estimation.mimo import MimoEstimator, estimate_sweep
from gridless.io.captures.capture import Capture, Segment
from gridless.io.setup import Setup
from gridless.io.tables.array_file import ArrayFile
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray, MeasuredArray
from gridless.streaming.gains import PathGains
from gridless.streaming.stream import Cut, StreamCutter
from gridless.streaming.stream_estimator import StreamEstimator
from gridless.streaming.timeline import Mark, Schedule
from gridless.windows.averaging import Averaging
from gridless.windows.bands import Selection, Spectrum
from gridless.windows.window import Window

_CHUNK_VALUES = 2**18
_REMEMBERED_CARRIERS = 16


@dataclass(frozen=True)
class Method:
    """How to estimate. What is None comes from the capture."""

    snapshots: int | None = None
    block_length: int | None = None
    options: dict[str, Any] = field(default_factory=dict)  # the estimator's keyword arguments
    transmitter: tuple[ArrayFile, np.ndarray] | None = None  # its array and its precoder
    covariance: bool = False  # the capture's rows are those of a covariance
    squelch_db: float | None = None
    full_scale: float | None = None
    band: tuple[float, float] | None = None
    signals: bool = False


class Stage(NamedTuple):
    """What serves the segments that share a carrier and a combiner."""

    array: AnyArray
    combiner: Combiner  # with the elements' calibration in it
    calibration: Calibration | None
    estimator: Any  # an Estimator, or with a transmitter a MimoEstimator
    stream_estimator: StreamEstimator | None  # None with a transmitter

    @property
    def error_deg(self) -> float:
        """What the calibration leaves."""
        return 0.0 if self.calibration is None else self.calibration.error_deg


class Result(NamedTuple):
    """A window's estimate, with what led to it."""

    estimate: Estimate
    notes: dict[str, Any]
    window: Window | None  # None with a transmitter
    segment: Segment
    stage: Stage  # with the array and the estimator of the estimate's band
    spectrum: Spectrum | None = None


class Replay:
    """Checks at once that all of a capture can be estimated. It pickles."""

    def __init__(self, capture: Capture, setup: Setup, method: Method) -> None:
        if capture.has_dc and method.transmitter is None:
            method = replace(method, options={"dc": "remove"} | method.options)
        self.capture, self.setup, self.method = capture, setup, method
        self._selection = Selection.checked(method.band, method.signals, method.options)
        self.snapshots = method.snapshots or capture.snapshots
        self.block_length = method.block_length or capture.block_length or 1
        self.retunes = len({s.frequency_hz for s in capture.segments}) > 1
        self._longest = max((segment.count for segment in capture.segments), default=0)
        self.notices: dict[str, None] = {}
        self._stages: dict[tuple[Any, ...], tuple[Combiner | None, Stage]] = {}
        self.segments = []
        for segment in capture.segments:
            if not segment.reference:
                stage = self._stage(segment)
                lag = 0 if stage.calibration is None else int(stage.calibration.delays.max())
                if segment.count > lag:
                    self.segments.append(replace(segment, count=segment.count - lag))
                    self._check_bands(segment, stage)
                self._note(segment, stage)
        if not self.segments:
            raise InputError(
                f"{capture.name} holds nothing to estimate: only calibration signals, "
                f"or fewer samples than the calibration's longest delay"
            )
        self.antennas = stage.array.size
        if method.transmitter is None:
            self._cutter(self.segments[0], stage)
        self._stages.clear()

    def results(self, progress: Callable[[int], Any] = int) -> Iterator[Result]:
        """Yield each window's result. ``progress`` hears how many more snapshots were done."""
        try:
            for segment in self.segments:
                stage = self._stage(segment)
                if stage.stream_estimator is None:
                    swept = self._with_transmitter(segment, stage, progress)
                    yield from (Result(estimate, {}, None, segment, stage) for estimate in swept)
                    continue
                for cut in self._cuts(segment, stage, progress):
                    found = stage.stream_estimator.findings(_overdriven(cut, segment.clipped))
                    for estimate, notes, window, estimator in found:
                        own = stage._replace(array=estimator.array, estimator=estimator)
                        yield Result(estimate, notes, window, segment, own, cut.spectrum)
        finally:
            self.capture.samples.close()
            self._stages.clear()

    def record(self, result: Result) -> dict[str, Any]:
        """Return a result's JSON line."""
        record = result.estimate.to_dict()
        for key in ("band_hz", "clipping_chains", "incoherent_chains"):
            if key in result.notes:
                record[key] = list(result.notes[key])
        if result.segment.matched:
            record["matched"] = True
        if time := result.segment.time_at(result.estimate.offset):
            record["rx_time"] = list(time)
        if self.retunes:
            record["frequency_hz"] = self.setup.carrier_of(result.segment)
        return record

    def records(self) -> list[dict[str, Any]]:
        """Return every window's JSON line."""
        return [self.record(result) for result in self.results()]

    def reader(self) -> Capture:
        """Return the capture with files of its own, as a compressed one is slow to go back in."""
        return replace(self.capture, samples=copy.deepcopy(self.capture.samples))

    def csi(self, result: Result, reader: Capture) -> Iterator[np.ndarray]:
        """Yield a window's channel at the antennas in pieces, each (snapshots, N)."""
        estimate, segment, stage = result.estimate, result.segment, result.stage
        if self.method.transmitter is not None:
            if estimate.paths:
                yield stage.estimator.csi(estimate)
            return
        solver = PathGains(stage.array, stage.combiner, estimate, self.block_length)
        position = segment.position + estimate.offset - segment.start
        step = -(-_CHUNK_VALUES // stage.array.size // self.block_length) * self.block_length
        inner = range(step - position % self.block_length, estimate.snapshots, step)
        for first, last in pairwise([0, *inner, estimate.snapshots]):
            samples = _read(reader, segment, stage, estimate.offset + first, last - first)
            yield solver.csi(solver.gains(samples, position + first))

    def _cuts(
        self, segment: Segment, stage: Stage, progress: Callable[[int], Any]
    ) -> Iterator[Cut]:
        if self.method.covariance:
            yield Cut(self._covariance(segment, stage), correction_error_deg=stage.error_deg)
            return
        cutter, length = self._cutter(segment, stage), self.snapshots or segment.count
        step = max(min(_CHUNK_VALUES // self.capture.channels, 64 * length), 1)
        if stage.calibration is not None:
            step = max(step, int(stage.calibration.delays.max()))
        for first in range(0, segment.count, step):
            count = min(step, segment.count - first)
            yield from cutter.push(
                _read(self.capture, segment, stage, segment.start + first, count)
            )
            progress(count)
        yield from cutter.flush()

    def _cutter(self, segment: Segment, stage: Stage) -> StreamCutter:
        """Return what a Covariance Sink would be at the segment's start."""
        cutter = StreamCutter(
            stage.combiner,
            self._averaging(segment),
            squelch_db=self.method.squelch_db,
            full_scale=self.method.full_scale,
            selection=self._selection,
            sample_rate=segment.sample_rate,
        )
        cutter.offset = segment.start
        schedule = Schedule(stage.combiner, segment.position, matched=segment.matched)
        correction = None if stage.calibration is None else 1 / stage.calibration.gains
        mark = Mark(segment.start, schedule=schedule, correction=correction)
        cutter.follow(mark._replace(correction_error_deg=stage.error_deg))
        cutter.timeline.aligned = segment.aligned
        return cutter

    def _averaging(self, segment: Segment) -> Averaging:
        """Return the windows of a segment. One that is too short is a status, and no error."""
        count = max(segment.count, self._longest) if self._selection else segment.count
        whole = (count // self.block_length + 2) * self.block_length
        return Averaging.checked("block", self.snapshots or whole, None, self.block_length)

    def _check_bands(self, segment: Segment, stage: Stage) -> None:
        if self._selection and segment.sample_rate is None:
            raise InputError(
                f"{self.capture.name} does not state its sample rate, and bands are in Hz; "
                f"give --sample-rate"
            )
        self._selection.check(stage.combiner, self._averaging(segment), segment.sample_rate)

    def _covariance(self, segment: Segment, stage: Stage) -> Window:
        matrix = self.capture.read(segment, 0, self.capture.length)
        if stage.calibration is not None:
            matrix = matrix / np.outer(stage.calibration.gains, stage.calibration.gains.conj())
        return Window.from_covariance(matrix, self.snapshots or 1, stage.combiner)

    def _with_transmitter(
        self, segment: Segment, stage: Stage, progress: Callable[[int], Any]
    ) -> Iterator[Estimate]:
        """Yield an estimate for each pass through the precoder, which runs on during a gap."""
        length = stage.estimator.snapshots
        for first in range(-segment.position % length, segment.count, length):
            count = min(length, segment.count - first)
            estimate = Estimate(0, count, "schedule_lost")
            if segment.aligned:
                samples = _read(self.capture, segment, stage, segment.start + first, count)
                estimate = estimate_sweep(
                    stage.estimator, samples, segment.position + first, None, stage.error_deg
                )
            yield replace(estimate, offset=segment.start + first)
            progress(count)

    def _stage(self, segment: Segment) -> Stage:
        """Return a segment's stage. The segments of one carrier share their estimator."""
        tuning = segment.frequency_hz, segment.geometry
        combiner, stage = self._stages.pop(tuning, (None, None))
        if stage is None or combiner is not segment.combiner:
            stage = self._new_stage(segment, stage)
        self._stages[tuning] = segment.combiner, stage
        if len(self._stages) > _REMEMBERED_CARRIERS:
            del self._stages[next(iter(self._stages))]
        return stage

    def _new_stage(self, segment: Segment, earlier: Stage | None) -> Stage:
        array = earlier.array if earlier else self.setup.array_of(self.capture, segment)
        stream_estimator = earlier.stream_estimator if earlier else None
        combiner = self.setup.combiner_of(self.capture, segment, array.size)
        calibration = self.setup.calibration_of(combiner)
        if calibration is not None:
            combiner = calibration.corrected(combiner)
            if self.method.covariance and (calibration.delays.any() or calibration.margin):
                raise InputError("the calibration has delays, which a covariance cannot undo")
        if self.method.transmitter is not None:
            sender, precoder = self.method.transmitter
            tx_array = self.setup.on_carrier(sender, self.capture, segment)
            estimator: Any = MimoEstimator(
                array, tx_array, precoder, combiner, **self.method.options
            )
        else:
            stream_estimator = stream_estimator or StreamEstimator(array, **self.method.options)
            estimator = stream_estimator.estimator
            if not segment.matched:
                estimator.check(combiner, self.block_length)
        return Stage(array, combiner, calibration, estimator, stream_estimator)

    def _note(self, segment: Segment, stage: Stage) -> None:
        """Keep the estimator's notice, and warn of what makes a segment's angles doubtful."""
        if stage.estimator.notice:
            self.notices[stage.estimator.notice] = None
        retuned = segment.frequency_hz != self.capture.segments[0].frequency_hz
        doubts = [
            staleness(calibration, self.setup.carrier_of(segment), retuned)
            for calibration in self.setup.calibrations
        ]
        if retuned and (self.setup.frequency_hz or isinstance(stage.array, MeasuredArray)):
            fixed = "--frequency" if self.setup.frequency_hz else "a response table"
            doubts.append(f"it is retuned, but {fixed} holds one carrier for all of it")
        scheduled = not stage.combiner.fixed or self.method.transmitter is not None
        if (segment.rough or not segment.aligned) and scheduled:
            doubts.append("a gap's length is not known to the sample, nor so the schedule's place")
        for doubt in filter(None, doubts):
            warnings.warn(f"{self.capture.name}: {doubt}", stacklevel=2)


def _read(capture: Capture, segment: Segment, stage: Stage, start: int, count: int) -> np.ndarray:
    if stage.calibration is None:
        return capture.read(segment, start, count)
    lag, margin = int(stage.calibration.delays.max()), stage.calibration.margin
    before = min(margin, start - segment.start)
    after = min(margin, segment.start + segment.count - start - count)
    samples = capture.read(segment, start - before, before + count + lag + after)
    return stage.calibration.apply(samples)[before : before + count]


def _overdriven(cut: Cut, chains: tuple[int, ...]) -> Cut:
    """Return the cut with the chains that the radio itself flagged as clipping."""
    if not chains or cut.status not in ("ok", "clipping"):
        return cut
    named = tuple(sorted({*cut.clipping_chains, *chains}))
    return cut._replace(status="clipping", clipping_chains=named)
