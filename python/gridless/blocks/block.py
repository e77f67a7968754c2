"""The base of every block: GNU Radio's Python block without its ways to hang or lose messages."""

from __future__ import annotations

import ctypes
import logging
import threading
import time
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from gridless.blocks import process
from gridless.blocks.pmts import symbol, to_pmt
from gridless.blocks.window_queue import WindowQueue
from gridless.checks import InputError

DONE = -1  # what ``work`` returns to end the stream

_BUFFER_BYTES = 2**24
_BUFFER_ITEMS = (64, 2**17)
_WARNING_INTERVAL_S = 5.0
_IDLE_S = 0.02

_log = logging.getLogger("gridless")
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class Block(gr.basic_block):
    """A block that ends cleanly on any error, sizes its own buffers and drains its messages.

    A subclass writes ``work`` (an item out for an item in, or a source or a sink) or
    ``general_work``, and ``begin`` and ``end`` in place of ``start`` and ``stop``. An exception
    in any of them is logged, kept in ``error``, and ends the block; one in a message handler
    costs that message only. Tags do not pass by themselves. A source that returns 0 is
    left alone for a quarter of a second.
    """

    def __init__(self, name: str, in_sig: Sequence[Any] = (), out_sig: Sequence[Any] = ()) -> None:
        gr.basic_block.__init__(self, name, list(in_sig), list(out_sig))
        self.error: Exception | None = None
        self.stopped = False
        self.output_streams = len(out_sig)
        self._in_types = [np.dtype(item) for item in in_sig]
        self._out_types = [np.dtype(item) for item in out_sig]
        self._handlers: dict[str, Callable[[Any], None]] = {}
        self._outputs: list[str] = []
        self._feeds: list[str] = []
        self._publishers_done = 0
        self._warned: dict[str, float] = {}
        self._news = threading.Event()
        # Subscribers are known by alias, and the default one passes to a new block once freed.
        self.set_block_alias(f"gridless_{name}_{self.unique_id()}")
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_msg_handler(symbol("system"), self._on_system)
        for port in range(len(out_sig)):
            self.set_min_output_buffer(port, buffer_items(self._in_types + self._out_types))
        self._claim_input_buffers()
        process.register(self)

    def reset(self) -> None:
        """Forget the last run: after a stop or a lock, GNU Radio counts items from 0 again."""

    def begin(self) -> None:
        """Prepare to run."""

    def end(self) -> None:
        """Release what ``begin`` took. It is too late to publish."""

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """Handle buffers of equal length; return how many items were used, or DONE."""
        raise NotImplementedError

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """Handle buffers of any length, consume, and return how many items were made, or DONE."""
        count = min(map(len, inputs + outputs))
        used = self.work([port[:count] for port in inputs], [port[:count] for port in outputs])
        if used > 0 and inputs:
            self.gateway.consume_each(used)
        return used

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Ask for one item, so that the tail of a finite stream is never left behind."""
        return [1] * ninputs

    def last_message(self) -> None:
        """Publish what is still owed, once every publisher to this block has ended."""

    def add_input(self, port: str, handler: Callable[[Any], None]) -> None:
        """Add a message input."""
        self.message_port_register_in(symbol(port))
        self._handlers[port] = handler

        def guarded(message: Any) -> None:
            self._handle(port, message)

        guarded.__name__ = f"_on_port_{port}"  # the gateway looks its handlers up by name
        setattr(self, guarded.__name__, guarded)
        self.set_msg_handler(symbol(port), guarded)

    def add_output(self, port: str) -> None:
        """Add a message output."""
        self.message_port_register_out(symbol(port))
        self._outputs.append(port)

    def wanted(self, port: str) -> bool:
        """Return whether a message output is connected."""
        return self.subscribers(port) > 0

    def publish(self, port: str, *messages: Any) -> None:
        """Send PMTs, or Python values as PMTs."""
        name, send = symbol(port), self.gateway.message_port_pub
        for message in messages:
            send(name, to_pmt(message))
        for block, _ in self.listeners(port):
            block.wake()

    def subscribers(self, port: str) -> int:
        """Return how many inputs a message output feeds, of any block."""
        return int(pmt.length(self.gateway.message_subscribers(symbol(port))))

    def listeners(self, port: str) -> list[tuple[Block, str]]:
        """Return the blocks of this module that a message output feeds, each with its port."""
        return process.listeners(self, port)

    def fed(self, port: str) -> bool:
        """Return whether a block of this module feeds a message input and has yet to end."""
        return port in self._feeds and self._publishers_done < len(self._feeds)

    def backlog(self, port: str) -> int:
        """Return how many messages are waiting at an input."""
        return int(self.gateway.nmsgs(symbol(port)))

    def queue_at(self, port: str) -> WindowQueue | None:
        """Return the queue of an input that takes windows as they are, without their messages."""
        return None

    def take(self, port: str) -> Any:
        """Remove the oldest message waiting at an input and return it, or None."""
        return self.gateway.delete_head_nowait(symbol(port))

    def idle(self) -> int:
        """Wait briefly for ``wake``, and return 0 for ``work`` to hand to the scheduler."""
        self._news.wait(_IDLE_S)
        self._news.clear()
        return 0

    def wake(self) -> None:
        """End an ``idle``."""
        if not self._news.is_set():
            self._news.set()

    def warn(self, text: str, kind: str | None = None) -> None:
        """Log a warning, at most one of a ``kind`` (by default its text) every few seconds."""
        now = time.monotonic()
        if now - self._warned.get(kind or text, -np.inf) >= _WARNING_INTERVAL_S:
            recent = {k: t for k, t in self._warned.items() if now - t < _WARNING_INTERVAL_S}
            self._warned = recent | {kind or text: now}
            _log.warning("%s: %s", self.name(), text)

    def start(self) -> bool:
        """Called by GNU Radio."""
        again, self.stopped, self._publishers_done = self.stopped, False, 0
        self.set_relative_rate(1.0)
        self._attempt(lambda: process.started(self))
        self._feeds = self._find_feeds()
        if again:
            for port in (*self._handlers, "system"):
                while self.take(port) is not None:
                    pass
            self._attempt(self.reset)
        self._attempt(self.begin)
        return True

    def stop(self) -> bool:
        """Called by GNU Radio."""
        self._attempt(self.end)
        self._claim_input_buffers()
        self._attempt(lambda: process.stopped(self))
        self.stopped = True
        process.wake_all()
        return True

    def handle_general_work(
        self, noutput_items: int, ninput_items: list[int], input_items: Any, output_items: Any
    ) -> int:
        """Called by GNU Radio, whose own version builds a class for each port in each call."""
        if self.error is not None:
            return DONE
        try:
            inputs = list(map(_view, input_items, self._in_types, ninput_items))
            sizes = [noutput_items] * len(output_items)
            return self.general_work(inputs, list(map(_view, output_items, self._out_types, sizes)))
        except Exception as error:
            self._fail(error)
            return DONE

    def _claim_input_buffers(self) -> None:
        """Pose as a decimator until the start: upstream buffers are sized to hold two outputs."""
        if self._in_types:
            self.set_relative_rate(2 / buffer_items(self._in_types))

    def _find_feeds(self) -> list[str]:
        """Return this block's port for each connection from a block of this module."""
        return [
            port
            for publisher in process.blocks()
            for output in publisher._outputs
            for block, port in publisher.listeners(output)
            if block is self
        ]

    def _on_system(self, message: Any) -> None:
        """Hear that a publisher has ended. GNU Radio would stop at the first, with mail unread."""
        for port in self._handlers:
            while (waiting := self.gateway.delete_head_nowait(symbol(port))) is not None:
                self._handle(port, waiting)
        self._publishers_done += 1
        if self._publishers_done >= len(self._feeds):
            self._attempt(self.last_message)
            if not self._out_types:  # a source would be cut off in mid-stream
                self.system_handler(message)

    def _handle(self, port: str, message: Any) -> None:
        try:
            self._handlers[port](message)
        except InputError as error:
            self.warn(f"{error}; a message on {port} is ignored")
        except Exception as error:
            self.warn(f"a message on {port} is ignored after {error!r}")

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.error = self.error or error
        process.failed()
        expected = isinstance(error, InputError | OSError)
        _log.error("%s stops: %s", self.name(), error, exc_info=not expected)


def buffer_items(types: Sequence[Any]) -> int:
    """Return a buffer length at which Python's cost for each call no longer counts."""
    item_bytes = sum(np.dtype(item).itemsize for item in types)
    return int(np.clip(_BUFFER_BYTES // item_bytes, *_BUFFER_ITEMS))


def _view(capsule: Any, item: np.dtype, count: int) -> np.ndarray:
    interface = {
        "data": (_address(capsule, None), False),
        "typestr": item.base.str,
        "shape": (count, *item.shape),
        "version": 3,
    }
    return np.asarray(SimpleNamespace(__array_interface__=interface))
