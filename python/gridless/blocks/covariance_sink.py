"""The Covariance Sink block."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike

from gridless.blocks import process, tags
from gridless.blocks.block import Block, buffer_items
from gridless.blocks.commands import TunedSink
from gridless.blocks.ports import gather, io_signature, signature
from gridless.blocks.window_message import Sent, window_message
from gridless.checks import InputError, finite_number, one_of
from gridless.estimation.engine import DC_MODES
from gridless.model.arguments import checked_combiner
from gridless.model.combiner import Combiner
from gridless.streaming.stream import Cut, StreamCutter
from gridless.streaming.timeline import Mark
from gridless.streaming.tuning import Tuning
from gridless.windows.averaging import Averaging
from gridless.windows.bands import NO_RATE, Selection, checked_band

_QUEUED_WINDOWS = 16  # at which a recording waits, and a live stream drops the oldest
_BEHIND = 0.6  # the share of its input buffer at which a live sink skips ahead


class _Settings(NamedTuple):
    averaging: Averaging
    squelch_db: float | None
    selection: Selection


class covariance_sink(gr.hier_block2):
    """Reduces the M chains to one ``window`` message for every ``hop`` snapshots.

    ``combiner`` is what the stream came through until a ``schedule`` tag says otherwise.
    Unless ``live``, it slows the stream to the estimator's pace and loses nothing. ``band`` and
    ``signals`` divide each window by frequency; ``false_alarm`` and ``dc`` serve only them.
    """

    def __init__(
        self,
        combiner: Combiner,
        snapshots: int,
        *,
        averaging: str = "block",
        hop: int | None = None,
        block_length: int = 1,
        pilots: ArrayLike | None = None,
        squelch_db: float | None = None,
        full_scale: float | None = None,
        converter_hz: float = 0.0,
        live: bool = False,
        ports: str = "vector",
        band: tuple[float, float] | None = None,
        signals: bool = False,
        false_alarm: float = 0.01,
        dc: str = "auto",
        sample_rate: float = 0,
        frequency_hz: float | None = None,
        retune_s: float | None = None,
    ) -> None:
        in_sig = signature(ports, checked_combiner(combiner).chains)
        self._averaging = lambda length: Averaging.checked(averaging, length, hop, block_length)
        options = {"false_alarm": false_alarm, "dc": one_of("dc", dc, DC_MODES)}
        selection = Selection.checked(band, signals, options)
        settings = _Settings(self._averaging(snapshots), squelch_db, selection)
        new_cutter = partial(
            StreamCutter, combiner, pilots=pilots, full_scale=full_scale, sample_rate=sample_rate
        )
        self._tuning = Tuning(frequency_hz, converter_hz, retune_s, bool(live))
        reader = _Reader(in_sig, new_cutter, settings, self._tuning, bool(live))
        gr.hier_block2.__init__(self, "covariance_sink", io_signature(in_sig), io_signature([]))
        self._reader = reader
        self.message_port_register_hier_out("window")
        self.message_port_register_hier_in("command")
        self.msg_connect(self, "command", self._reader, "command")
        for port in range(len(in_sig)):
            self.connect((self, port), (self._reader, port))
        self.msg_connect(self._reader, "ended", self._reader.outlet, "ended")
        self.msg_connect(self._reader.outlet, "window", self, "window")

    @property
    def error(self) -> Exception | None:
        """What ended the block early, if anything did."""
        return self._reader.error or self._reader.outlet.error

    def set_snapshots(self, snapshots: int) -> None:
        """Change the window length."""
        self._reader.change(averaging=self._averaging(snapshots))

    def set_squelch_db(self, squelch_db: float | None) -> None:
        """Change the squelch level, or turn the squelch off with None."""
        level = None if squelch_db is None else finite_number("squelch_db", squelch_db)
        self._reader.change(squelch_db=level)

    def set_band(self, band: tuple[float, float] | None) -> None:
        """Use only this part of the spectrum, in Hz from the carrier, or all of it with None."""
        self._reader.set_band(band)

    def set_false_alarm(self, false_alarm: float) -> None:
        """Change the rate at which noise alone gives a signal."""
        self._reader.change(
            selection=replace(self._reader.settings.selection, false_alarm=false_alarm)
        )

    def set_frequency_hz(self, frequency_hz: float | None) -> None:
        """Tell of a retune that sets no tag. Like ``rx_freq``, this is the radio's frequency."""
        self._tuning.tell(frequency_hz)


class _Outlet(Block):
    """Owns the message port and outlives the reader, to publish the stream's last window.

    A stream block is never told that its input has ended, and by its ``stop`` the blocks that
    it feeds may be gone. Its subscribers are told, though.
    """

    def __init__(self, finish: Callable[[], None]) -> None:
        Block.__init__(self, "covariance_sink")
        self._finish = finish
        self.add_input("ended", lambda message: None)
        self.add_output("window")

    def last_message(self) -> None:
        self._finish()


class _Reader(TunedSink):
    def __init__(
        self,
        in_sig: list[Any],
        new_cutter: Callable[..., StreamCutter],
        settings: _Settings,
        tuning: Tuning,
        live: bool,
    ) -> None:
        self.settings, self._new_cutter = settings, new_cutter
        self._tuning, self._live = tuning, live
        self.reset()
        TunedSink.__init__(self, "covariance_sink", in_sig, tuning, self.set_band)
        self._buffer = buffer_items(in_sig)
        self.outlet = _Outlet(lambda: self._send(self._cutter.flush()))
        self.add_output("ended")

    def reset(self) -> None:
        self._applied = self.settings
        self._cutter = self._new_cutter(**self._applied._asdict())
        self._tuning.restart()

    def change(self, **changes: Any) -> None:
        """Take new settings for the next call of ``work``, or raise if they cannot serve."""
        settings, timeline = self.settings._replace(**changes), self._cutter.timeline
        if settings.selection and self._cutter.offset and timeline.sample_rate is None:
            raise InputError(NO_RATE)
        settings.selection.check(
            timeline.schedule.combiner, settings.averaging, timeline.sample_rate
        )
        self.settings = settings

    def set_band(self, band: Any) -> None:
        self.change(selection=replace(self.settings.selection, band=checked_band(band)))

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._tuning.arrived = self._cutter.offset + len(inputs[0])
        if not self._live and any(self._queues()):
            return self.idle()
        if (settings := self.settings) != self._applied:
            self._applied = settings
            self._send(self._cutter.configure(*settings))
        averaging, count = settings.averaging, len(inputs[0])
        newest = min(averaging.snapshots, self._buffer // 4)
        if self._live and count > newest and self._behind(count):
            count = self._pass(inputs, count - newest, count)
        else:
            count = self._pass(inputs, 0, min(count, _QUEUED_WINDOWS * averaging.hop))
        process.wake_all()  # a Path Gain on the same stream has new samples to hold
        return count

    def _behind(self, count: int) -> bool:
        """Return whether this block, or the estimator of many short windows, cannot keep up."""
        crowded = count > 2 * self._applied.averaging.snapshots and self._queues(
            _QUEUED_WINDOWS // 2
        )
        return bool(crowded) or count > _BEHIND * self._buffer

    def _pass(self, inputs: list[np.ndarray], skipped: int, count: int) -> int:
        """Follow the marks on ``count`` snapshots, and cut all but the first ``skipped``."""
        samples = gather([port[skipped:] for port in inputs], count - skipped)
        marks = self._marks(self._cutter.timeline, self._cutter.offset, count)
        for mark, rows in tags.pieces(marks, self._cutter.offset, count):
            if mark is not None:
                self._follow(mark)
            if rows.start < skipped:
                self._send(self._cutter.skip(min(rows.stop, skipped) - rows.start))
            if rows.stop > skipped:
                kept = samples[max(rows.start - skipped, 0) : rows.stop - skipped]
                self._send(self._cutter.push(kept))
        return count

    def _follow(self, mark: Mark) -> None:
        timeline = self._cutter.timeline
        gaps = timeline.gaps
        settled = self._tuning.settled(mark, timeline, self._applied.averaging.snapshots)
        self._send(self._cutter.follow(mark, settled))
        if timeline.gaps > gaps:
            self.warn(
                f"the stream has a gap at snapshot {mark.offset} ({timeline.gaps} so far, "
                f"{timeline.lost_samples} samples lost). From a radio this is an overflow: "
                f"lower the sample rate or the number of channels",
                "gap",
            )

    def _queues(self, least: int = _QUEUED_WINDOWS) -> list[tuple[Block, str]]:
        """Return the inputs at which that many windows are waiting."""
        return [
            (block, port)
            for block, port in self.outlet.listeners("window")
            if block.backlog(port) >= least and not block.stopped
        ]

    def _send(self, cuts: list[Cut]) -> None:
        for cut in cuts:
            if self._live:
                for block, port in self._queues():
                    block.take(port)
            self.outlet.publish("window", window_message(cut, self._live), Sent(cut, self._live))
