"""The inside of a block that turns a stream into ``window`` messages, for a file or a radio."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr

from gridless.blocks import process, tags
from gridless.blocks.block import Block, buffer_items
from gridless.blocks.commands import TunedSink
from gridless.blocks.pmts import symbol
from gridless.blocks.ports import gather, io_signature
from gridless.blocks.window_message import symbols_message, window_message
from gridless.blocks.window_queue import LEAST_ROOM, QUEUED
from gridless.streaming.stream import Cut
from gridless.streaming.timeline import Mark
from gridless.streaming.tuning import Tuning
from gridless.windows.averaging import Averaging
from gridless.windows.bands import Selection
from gridless.windows.separate_streams import SeparateStreams

_BEHIND = 0.6  # the share of its input buffer at which a live sink skips ahead


class Settings(NamedTuple):
    """What may change in a StreamCutter while it runs."""

    averaging: Averaging
    squelch_db: float | None
    selection: Selection | None = None


class WindowSink(gr.hier_block2):
    """A reader and its outlet, as one block."""

    def __init__(self, name: str, in_sig: list[Any], reader: "WindowReader") -> None:
        gr.hier_block2.__init__(self, name, io_signature(in_sig), io_signature([]))
        self._reader = reader
        self.message_port_register_hier_in("command")
        self.msg_connect(self, "command", reader, "command")
        for port in range(len(in_sig)):
            self.connect((self, port), (reader, port))
        self.msg_connect(reader, "ready", reader.outlet, "ready")
        for output in reader.outputs:
            self.message_port_register_hier_out(output)
            self.msg_connect(reader.outlet, output, self, output)

    @property
    def error(self) -> Exception | None:
        """What ended the block early, if anything did."""
        return self._reader.error or self._reader.outlet.error


class _Outlet(Block):
    """Owns the message ports and outlives the reader, to publish the stream's last window.

    A stream block is never told that its input has ended, and by its ``stop`` the blocks that
    it feeds may be gone. Its subscribers are told, though.
    """

    def __init__(self, name: str, reader: "WindowReader") -> None:
        Block.__init__(self, name)
        self._reader = reader
        self.add_input("ready", lambda message: reader.catch_up())
        for output in reader.outputs:
            self.add_output(output)

    def last_message(self) -> None:
        self._reader.send(self._reader.cutter.flush())


class WindowReader(TunedSink):
    """Feeds a StreamCutter or a SymbolCutter, and sends its cuts.

    ``settings`` is a named tuple with an ``averaging``, whose snapshots each take ``stride``
    samples. ``new_cutter`` and the cutter's ``configure`` take its fields.
    """

    def __init__(
        self,
        name: str,
        in_sig: list[Any],
        new_cutter: Callable[..., Any],
        settings: Any,
        tuning: Tuning,
        live: bool,
        *,
        outputs: tuple[str, ...] = ("window",),
        stride: int = 1,
        set_band: Callable[[Any], None] | None = None,
    ) -> None:
        self.settings, self.outputs, self._new_cutter = settings, outputs, new_cutter
        self._tuning, self._live, self._stride = tuning, live, stride
        self.reset()
        TunedSink.__init__(self, name, in_sig, tuning, set_band)
        self._buffer = buffer_items(in_sig)
        self.outlet = _Outlet(name, self)
        self.add_output("ready")

    def reset(self) -> None:
        self._applied = self.settings
        self.cutter = self._new_cutter(**self._applied._asdict())
        self._tuning.restart()

    def catch_up(self) -> None:
        """Do what was left for the outlet's thread by a message on ``ready``."""

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._tuning.arrived = self.cutter.offset + len(inputs[0])
        room = self._room()
        if not self._live and self._queues(room):
            return self.idle()
        if (settings := self.settings) != self._applied:
            self._applied = settings
            self.send(self.cutter.configure(*settings))
        count, hop = len(inputs[0]), settings.averaging.hop * self._stride
        # A live stream that is behind keeps as many windows as can wait, and at least the newest.
        free = room - max(self._backlogs(), default=0) if self._live else room
        newest = min(self._window + max(free - 1, 0) * hop, self._buffer // 4)
        if settings.averaging.sweeps:  # a sweep counts only from its first beam
            newest = max(newest, 2 * hop)
        if self._live and count > newest and self._behind(count):
            count = self._pass(inputs, count - newest, count)
        else:
            count = self._pass(inputs, 0, min(count, room * hop))
        process.wake_all()  # a Path Gain on the same stream has new samples to hold
        return count

    @property
    def _window(self) -> int:
        """The samples in a window."""
        return int(self._applied.averaging.snapshots * self._stride)

    def _behind(self, count: int) -> bool:
        """Return whether this block, or the estimator of many short windows, cannot keep up."""
        crowded = count > 2 * self._window and self._queues(self._room() // 2)
        return bool(crowded) or count > _BEHIND * self._buffer

    def _pass(self, inputs: list[np.ndarray], skipped: int, count: int) -> int:
        """Follow the marks on ``count`` snapshots, and cut all but the first ``skipped``."""
        ports = [port[skipped:count] for port in inputs]
        samples = SeparateStreams(ports) if ports[1:] else gather(ports, count - skipped)
        marks = self._marks(self.cutter.timeline, self.cutter.offset, count)
        for mark, rows in tags.pieces(marks, self.cutter.offset, count):
            if mark is not None:
                self._follow(mark)
            if rows.start < skipped:
                self.send(self.cutter.skip(min(rows.stop, skipped) - rows.start))
            if rows.stop > skipped:
                kept = samples[max(rows.start - skipped, 0) : rows.stop - skipped]
                self.send(self.cutter.push(kept))
        return count

    def _follow(self, mark: Mark) -> None:
        timeline = self.cutter.timeline
        gaps = timeline.gaps
        settled = self._tuning.settled(mark, timeline, self._window)
        self.send(self.cutter.follow(mark, settled))
        if timeline.gaps > gaps:
            self.warn(
                f"the stream has a gap at snapshot {mark.offset} ({timeline.gaps} so far, "
                f"{timeline.lost_samples} samples lost). From a radio this is an overflow: "
                f"lower the sample rate or the number of channels",
                "gap",
            )

    def _listeners(self) -> list[tuple[Block, str]]:
        """Return the running blocks of this module that the outlet feeds, each with its port."""
        fed = (one for output in self.outputs for one in self.outlet.listeners(output))
        return [(block, port) for block, port in fed if not block.stopped]

    def _backlogs(self) -> list[int]:
        return [block.backlog(port) for block, port in self._listeners()]

    def _room(self) -> int:
        """Return how many windows may wait at each listener."""
        queues = [block.queue_at(port) for block, port in self._listeners()]
        return min((LEAST_ROOM if q is None else q.room for q in queues), default=LEAST_ROOM)

    def _queues(self, least: int) -> list[tuple[Block, str]]:
        """Return the inputs at which that many windows are waiting."""
        return [(block, port) for block, port in self._listeners() if block.backlog(port) >= least]

    def send(self, cuts: Sequence[Cut]) -> None:
        """Publish the cuts. If only Angle Estimators listen, no window needs a message."""
        if not cuts:
            return
        if "symbols" in self.outputs and self.outlet.wanted("symbols"):
            self._publish("symbols", map(symbols_message, cuts))
        queues = [
            (block, port, queue)
            for block, port in self.outlet.listeners("window")
            if (queue := block.queue_at(port)) is not None
        ]
        if len(queues) < self.outlet.subscribers("window"):
            self._publish("window", (window_message(cut, self._live) for cut in cuts))
            return
        for block, port, queue in queues:
            if not block.stopped and queue.put(cuts, self._live):
                block.gateway.insert_tail(symbol(port), QUEUED)

    def _publish(self, output: str, messages: Iterable[Any]) -> None:
        for message in messages:
            for block, port in self.outlet.listeners(output) if self._live else ():
                if block.backlog(port) >= LEAST_ROOM:
                    block.take(port)
            self.outlet.publish(output, message)
