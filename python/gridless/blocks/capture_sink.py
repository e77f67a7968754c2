"""The Capture Sink block."""

import math
import os

import numpy as np

from gridless.blocks import process, tags
from gridless.blocks.block import Block
from gridless.blocks.capture_source import capture_source
from gridless.blocks.ports import gather, signature
from gridless.checks import InputError, finite_number, whole_number
from gridless.io.atomic import FileName, check_outputs
from gridless.io.captures.capture import Segment
from gridless.io.captures.sigmf_writer import Description, Recorder, sigmf_names
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.measured_array import AnyArray, checked_array
from gridless.streaming.dates import Calendar
from gridless.streaming.symbols import SymbolCutter
from gridless.streaming.timeline import Mark, Timeline
from gridless.windows.averaging import Averaging
from gridless.windows.ofdm import OfdmSymbol, checked_symbol


class capture_sink(Block):
    """Capture Sink: records SigMF with the array, the schedule and every gap and retune.

    A radio's clock that counts from 0 is dated by the host's clock.

    Args:
        path: NAME gives NAME.sigmf-meta and NAME.sigmf-data.
        array: the receiving array.
        combiner: what the stream came through, until a ``schedule`` tag says otherwise; or None.
        snapshots, block_length: what ``gr_gridless estimate`` uses unless told otherwise. With 0
            snapshots, each unbroken stretch is one window.
        overwrite: allow an earlier recording of that name to be replaced.
        sounding: the OFDM symbol that the transmitter repeats, which is recorded too. ``snapshots``
            and ``block_length`` then count symbols.
        ports, sample_rate, converter_hz: as in `covariance_sink`.
    """

    def __init__(
        self,
        path: FileName,
        array: AnyArray,
        combiner: Combiner | None = None,
        ports: str = "vector",
        sample_rate: float = 0,
        snapshots: int = 0,
        block_length: int = 1,
        converter_hz: float = 0.0,
        overwrite: bool = False,
        sounding: OfdmSymbol | None = None,
    ) -> None:
        self._combiner = checked_combiner(combiner, checked_array(array))
        self._chains = self._combiner.chains
        self._no_combiner = self._combiner if combiner is None else None
        self._sample_rate, self._calendar = sample_rate, Calendar()
        self._converter_hz = finite_number("converter_hz", converter_hz)
        self._names = sigmf_names(os.path.expanduser(path))
        check_outputs(self._names, [])
        if not overwrite and any(map(os.path.exists, self._names)):
            raise InputError(
                f"the recording {self._names[0]} exists; choose another name, or set overwrite"
            )
        description = Description(
            array,
            self._chains,
            whole_number("snapshots", snapshots, 0),
            whole_number("block_length", block_length),
            None if sounding is None else checked_symbol(sounding),
        )
        if sounding is not None:  # what could not be replayed is refused before it is recorded
            length = -(-max(int(snapshots), 1) // int(block_length)) * int(block_length)
            SymbolCutter(
                self._combiner, Averaging.checked("block", length, None, block_length), sounding
            )
        self._recorder = Recorder(self._names[0], description)
        self._written = 0
        self.reset()
        Block.__init__(self, "capture_sink", signature(ports, self._chains))

    def reset(self) -> None:
        """Start a new segment of the same recording."""
        self._timeline, self._fresh = Timeline(self._combiner, self._sample_rate), True

    def begin(self) -> None:
        sources = [b for b in process.blocks() if isinstance(b, capture_source) and not b.stopped]
        check_outputs(self._names, [file for source in sources for file in source.files])

    def end(self) -> None:
        self._recorder.flush()

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count, offset = len(inputs[0]), self.nitems_read(0)
        samples = gather(inputs, count)
        marks = tags.marks_of(self, tags.read_tags(self, count), self._chains)
        for mark, rows in tags.pieces(marks, offset, count):
            mark = mark or Mark(offset)
            new_segment, self._fresh = self._fresh or self._timeline.breaks(mark), False
            self._timeline.follow(mark)
            if mark.sample_rate:
                self._doubt_rate(mark.sample_rate)
            if new_segment:
                self._recorder.begin_segment(
                    self._segment(mark.offset), self._timeline.lost_samples
                )
            self._recorder.write(samples[rows])
            self._written += rows.stop - rows.start
        return count

    def _doubt_rate(self, tagged: float) -> None:
        """Warn where a resampler and a wrong ``sample_rate`` would look the same."""
        factor = self._timeline.decimation or 1.0
        if not math.isclose(factor, round(factor)):
            self.warn(
                f"rx_rate is {tagged:g}, and the stream is recorded as resampled to "
                f"{self._timeline.sample_rate:g}; if there is no resampler, set sample_rate to 0"
            )

    def _segment(self, offset: int) -> Segment:
        timeline, schedule = self._timeline, self._timeline.schedule
        time = timeline.time(offset)
        return Segment(
            self._written,
            0,
            timeline.position(offset),
            timeline.aligned,
            time=time and self._calendar.date(time),
            sample_rate=timeline.sample_rate,
            frequency_hz=timeline.frequency_hz and abs(timeline.frequency_hz + self._converter_hz),
            combiner=None if schedule.combiner is self._no_combiner else schedule.combiner,
            frame_snapshots=schedule.frame_snapshots,
            matched=schedule.matched,
        )
