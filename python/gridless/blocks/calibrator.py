"""The Calibrator block."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np
import pmt

from gridless.blocks import tags
from gridless.blocks.block import Block
from gridless.blocks.pmts import symbol
from gridless.blocks.ports import gather, scatter, signature
from gridless.calibration.calibration import MIN_SNAPSHOTS, Calibration, fitted, staleness
from gridless.checks import InputError, finite_number, one_of, whole_number
from gridless.io.atomic import FileName, check_outputs
from gridless.io.tables.calibration_file import read_calibration, write_calibration
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.measured_array import AnyArray, checked_array
from gridless.options import DC_MODES
from gridless.streaming.stream_estimator import tuned
from gridless.streaming.timeline import Mark, Timeline

_MAX_SNAPSHOTS = 2**22


class calibrator(Block):
    """Calibrator: undoes each channel's gain, phase and delay, and measures them when asked.

    Any message on ``calibrate`` starts a measurement. The result is applied, saved and published on
    ``calibration``.

    Args:
        array: the receiving array.
        combiner: the hardware's, or None.
        calibration: the one to start with, or None.
        azimuth_deg, elevation_deg, block_length, dc: as in `gridless.Calibration.measure`.
        snapshots: how many a measurement takes.
        path: the file that each new calibration is saved to; empty for none.
        at_start: measure the stream's first snapshots, with no message.
        live: keep the stream flowing during a measurement. Otherwise it waits for the result.
        ports, converter_hz, sample_rate: as in `covariance_sink`.
    """

    def __init__(
        self,
        array: AnyArray,
        combiner: Combiner | None = None,
        ports: str = "vector",
        calibration: Calibration | None = None,
        azimuth_deg: float | None = None,
        snapshots: int = 8192,
        block_length: int = 1,
        path: FileName = "",
        at_start: bool = False,
        elevation_deg: float = 0.0,
        converter_hz: float = 0.0,
        live: bool = False,
        sample_rate: float = 0,
        dc: str = "auto",
    ) -> None:
        self._array = checked_array(array)
        self._combiner = checked_combiner(combiner, array)
        self._chains = self._combiner.chains
        self._snapshots = whole_number("snapshots", snapshots, MIN_SNAPSHOTS, _MAX_SNAPSHOTS)
        self._block_length = whole_number("block_length", block_length)
        self._elevation_deg = finite_number("elevation_deg", elevation_deg)
        self._converter_hz = finite_number("converter_hz", converter_hz)
        self._sample_rate, self._dc = sample_rate, one_of("dc", dc, DC_MODES)
        self._path, self._live = os.path.expanduser(path), bool(live)
        if self._path:
            check_outputs([self._path], [])
            _check_replaceable(self._path)
        self.set_azimuth_deg(azimuth_deg)
        self.set_calibration(calibration)
        self._at_start, self._asked = bool(at_start), False
        self._solving: Future[Calibration] | None = None
        self.reset()
        streams = signature(ports, self._chains)
        Block.__init__(self, "calibrator", streams, streams)
        self.add_input("calibrate", lambda message: self.calibrate())
        self.add_output("calibration")

    @property
    def calibration(self) -> Calibration | None:
        """The calibration in use."""
        return self._wanted

    def calibrate(self) -> None:
        """Measure a calibration from the next snapshots."""
        self._asked = True

    def set_azimuth_deg(self, azimuth_deg: float | None) -> None:
        """Say where the reference comes from; None is a splitter."""
        self._azimuth = None if azimuth_deg is None else finite_number("azimuth_deg", azimuth_deg)

    def set_calibration(self, calibration: Calibration | None) -> None:
        """Apply another calibration, or none, from the next snapshot on."""
        if not isinstance(calibration, Calibration | None):
            raise InputError(
                f"calibration must be a gridless.Calibration (in GRC, the id of a Calibration File "
                f"block) or None, not {type(calibration).__name__}"
            )
        self._wanted = None if calibration is None else fitted(calibration, self._combiner)

    def reset(self) -> None:
        self._timeline = Timeline(self._combiner, self._sample_rate)
        self._applied: Calibration | None = None
        self._asked |= self._at_start
        self._reference: list[np.ndarray] | None = None  # the samples so far, while measuring
        self._held = np.empty((0, self._chains), np.complex64)  # for late channels and fractions
        self._sent = 0  # how many of those have been output already

    def end(self) -> None:
        if self._solving is not None:
            wait([self._solving])

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        offset = self.nitems_read(0)
        self._take_result(offset)
        wanted = self._wanted
        lag = 0 if wanted is None else int(wanted.delays.max()) + wanted.margin
        room = min(map(len, outputs))
        count = max(min(*map(len, inputs), room + lag + self._sent - len(self._held)), 0)
        if self._asked and self._solving is None:
            self._asked, self._reference = False, []
        if self._reference is not None:
            count = min(count, self._snapshots - sum(map(len, self._reference)))
        count = self._follow_tags(offset, count, wanted)
        samples = gather(inputs, count)
        if self._reference is not None:
            self._collect(self._reference, samples, offset + count)
        made = self._correct(samples, wanted, lag, outputs)
        self.consume_each(count)
        return made

    def _correct(
        self, samples: np.ndarray, wanted: Calibration | None, lag: int, outputs: list[np.ndarray]
    ) -> int:
        """Output the snapshots that have ``lag`` more after them, and return their count."""
        if len(self._held):
            samples = np.concatenate([self._held, samples])
        made = max(min(len(samples) - self._sent - lag, *map(len, outputs)), 0)
        end = self._sent + made
        corrected = samples if wanted is None else wanted.apply(samples[: end + lag])
        scatter(corrected[self._sent : end], outputs)
        self._sent = min(end, 0 if wanted is None else wanted.margin)
        self._held = samples[end - self._sent :].copy()
        return made

    def _follow_tags(self, offset: int, count: int, wanted: Calibration | None) -> int:
        """Take in a mark on the first snapshot, and return the count up to the next one."""
        timeline, found = self._timeline, tags.read_tags(self, count) if count else []
        marks = tags.marks_of(self, found, self._chains)
        count = min([count, *(mark.offset - offset for mark in marks if mark.offset > offset)])
        mark = marks[0] if marks and marks[0].offset == offset else Mark(offset)
        before = timeline.frequency_hz
        if self._reference and timeline.breaks(mark):
            self._reference.clear()
        timeline.follow(mark)
        passed = [tag for tag in found if tag.offset < offset + count]
        ours = [symbol(key) for key in ("schedule", "correction", "correction_error_deg")]
        tags.copy_tags(self, (t for t in passed if not any(pmt.eq(t.key, key) for key in ours)))
        changed, earlier = wanted is not self._applied, self._applied
        if changed:
            self._applied, start = wanted, self.nitems_written(0)
            self._tag_correction(start)
            elements = any(c and c.element_gains is not None for c in (wanted, earlier))
            if elements and timeline.aligned and not (mark.schedule and start == offset):
                self._tag_schedule(start)
        if mark.correction is not None:
            self._tag_correction(offset)
        if mark.schedule is not None:
            self._tag_schedule(offset)
        if wanted is not None and (changed or before != timeline.frequency_hz):
            retuned = before not in (None, timeline.frequency_hz)
            if reason := staleness(wanted, self._carrier_hz(), retuned):
                self.warn(reason)
                self._report(offset, "stale", wanted)
        return count

    def _tag_correction(self, offset: int) -> None:
        upstream = self._timeline.correction
        factors = np.ones(self._chains, complex) if upstream is None else upstream
        gains = 1.0 if self._applied is None else self._applied.gains
        own = 0.0 if self._applied is None else self._applied.error_deg
        error = math.hypot(self._timeline.correction_error_deg, own)
        tags.write_mark(self, Mark(offset, correction=factors / gains, correction_error_deg=error))

    def _tag_schedule(self, offset: int) -> None:
        """Tell the blocks downstream the weights with the elements' errors in them."""
        schedule = self._timeline.schedule._replace(position=self._timeline.position(offset))
        if self._applied is not None:
            schedule = schedule._replace(combiner=self._applied.corrected(schedule.combiner))
        tags.write_mark(self, Mark(offset, schedule=schedule))

    def _carrier_hz(self) -> float | None:
        tagged = self._timeline.frequency_hz
        return self._array.frequency_hz if tagged is None else abs(tagged + self._converter_hz)

    def _collect(self, reference: list[np.ndarray], samples: np.ndarray, end: int) -> None:
        reference.append(samples.copy())
        if sum(map(len, reference)) < self._snapshots:
            return
        carrier_hz, combiner = self._carrier_hz(), self._timeline.schedule.combiner
        position, azimuth_deg = self._timeline.position(end - self._snapshots), self._azimuth

        def solve() -> Calibration:
            found = Calibration.measure(
                np.concatenate(reference),
                None if azimuth_deg is None else tuned(self._array, carrier_hz),
                combiner,
                azimuth_deg=azimuth_deg,
                elevation_deg=self._elevation_deg,
                position=position,
                block_length=self._block_length,
                dc=self._dc,
                warn=self.warn,
            )
            found.frequency_hz = carrier_hz
            self._save(found)
            return found

        self._reference, self._solving = None, _in_background(solve)
        if not self._live:
            wait([self._solving])
            self._take_result(end)

    def _save(self, calibration: Calibration) -> None:
        try:
            if self._path:
                write_calibration(self._path, calibration)
        except (InputError, OSError) as error:
            self.warn(f"the calibration is applied but not saved: {error}")

    def _take_result(self, offset: int) -> None:
        if self._solving is None or not self._solving.done():
            return
        solved, self._solving = self._solving, None
        try:
            self._wanted = solved.result()
        except InputError as error:
            self.warn(f"calibration failed, so the last one stays: {error}")
            self._report(offset, "failed", None)
        else:
            self._report(offset, "ok", self._wanted)

    def _report(self, offset: int, status: str, calibration: Calibration | None) -> None:
        message: dict[str, Any] = {"offset": offset, "status": status}
        if calibration is not None:
            message |= {
                "gain_db": 20 * np.log10(abs(calibration.gains)),
                "phase_deg": np.angle(calibration.gains, deg=True),
                "delay_samples": calibration.delays,
                "fractional_delay_samples": calibration.fractional_delays,
                "frequency_hz": calibration.frequency_hz,
                "error_deg": calibration.error_deg,
            }
        self.publish("calibration", message)


def _in_background(solve: Callable[[], Calibration]) -> Future[Calibration]:
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(solve)
    finally:
        pool.shutdown(wait=False)


def _check_replaceable(path: str) -> None:
    try:
        if os.path.exists(path) and os.path.getsize(path):
            read_calibration(path)
    except InputError:
        raise InputError(f"{path} exists and is no calibration file; choose another name") from None
