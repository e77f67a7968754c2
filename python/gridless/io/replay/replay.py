"""A capture through the estimator, window by window, in constant memory."""

import copy
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gridless.calibration.calibration import staleness
from gridless.checks import InputError
from gridless.io.captures.capture import Capture, Segment
from gridless.io.captures.rails import clipped_full_scale
from gridless.io.replay.parts import Method, Result, Stage
from gridless.io.replay.power_feed import PowerFeed
from gridless.io.replay.sample_feed import CovarianceFeed, Progress, SampleFeed
from gridless.io.replay.symbol_feeds import CsiFeed, SounderFeed
from gridless.io.setup import Setup
from gridless.model.combiner import Combiner
from gridless.model.measured_array import MeasuredArray
from gridless.streaming.stream_estimator import StreamEstimator
from gridless.streaming.sweeps import SweepEstimator

_REMEMBERED_CARRIERS = 16


class Replay:
    """Checks at once that all of a capture can be estimated. It pickles."""

    def __init__(self, capture: Capture, setup: Setup, method: Method) -> None:
        if capture.has_dc and not method.dc_is_told and capture.sounding is None:
            method = replace(method, options=replace(method.options, dc="remove"))
        samples = capture.subcarriers is None and not (method.powers or method.covariance)
        if samples and method.options.full_scale is None and (level := clipped_full_scale(capture)):
            method = replace(method, options=replace(method.options, full_scale=level))
        self.capture, self.setup, self.method = capture, setup, method
        self.feed = _feed_type(capture, method)(capture, method)
        self.retunes = len({s.frequency_hz for s in capture.segments}) > 1
        self.notices: dict[str, None] = {self.feed.notice: None} if self.feed.notice else {}
        self._stages: dict[tuple[Any, ...], tuple[Combiner | None, Stage]] = {}
        self.segments = []
        for segment in capture.segments:
            if not segment.reference:
                stage = self._stage(segment)
                if usable := self.feed.usable(segment, stage):
                    self.segments.append(usable)
                self._note(segment, stage)
        if not self.segments:
            raise InputError(
                f"{capture.name} holds nothing to estimate: only calibration signals, "
                f"or fewer samples than the calibration's longest delay"
            )
        self.antennas = stage.array.size
        self.feed.check_settings(self.segments[0], stage)
        self._stages.clear()

    def results(self, progress: Progress = int) -> Iterator[Result]:
        """Yield each window's result."""
        try:
            for segment in self.segments:
                yield from self.feed.results(segment, self._stage(segment), progress)
        finally:
            self.capture.samples.close()
            self._stages.clear()

    def record(self, result: Result) -> dict[str, Any]:
        """Return a result's JSON line."""
        record = result.estimate.to_dict()
        for key in ("band_hz", "clipping_chains", "incoherent_chains"):
            if key in result.notes:
                record[key] = list(result.notes[key])
        if "carrier_offset_hz" in result.notes:
            record["carrier_offset_hz"] = float(result.notes["carrier_offset_hz"])
        if result.segment.matched:
            record["matched"] = True
        if time := result.segment.time_at(result.estimate.offset * self.capture.snapshot_rows):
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
        combiner = self.feed.combiner(self.setup, segment, array)
        calibration = self.setup.calibration_of(combiner)
        if calibration is not None:
            combiner = calibration.corrected(combiner)
        options = self.method.options.for_estimator
        if self.method.transmitter is not None:
            sender, precoder = self.method.transmitter
            ends = array, self.setup.on_carrier(sender, self.capture, segment)
            period, subcarriers = self.feed.symbol_period(segment), self.feed.subcarriers
            stream_estimator = SweepEstimator(
                *ends, precoder, combiner, period, subcarriers=subcarriers, **options
            )
        else:
            stream_estimator = stream_estimator or StreamEstimator(array, **options)
            if not segment.matched:
                self.feed.check_estimator(stream_estimator.estimator, combiner)
        return Stage(array, combiner, calibration, stream_estimator.estimator, stream_estimator)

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


def _feed_type(capture: Capture, method: Method) -> type[SampleFeed]:
    if capture.subcarriers is not None:
        return CsiFeed
    if capture.sounding is not None:
        return SounderFeed
    return PowerFeed if method.powers else CovarianceFeed if method.covariance else SampleFeed
