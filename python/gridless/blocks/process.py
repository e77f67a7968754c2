"""What the blocks of one process share: knowledge of each other, and the threads' set-up."""

import ctypes
import inspect
import sys
import threading
from typing import Any, Protocol
from weakref import WeakSet

import pmt
from threadpoolctl import threadpool_limits

from gridless.blocks.pmts import symbol


class Member(Protocol):
    """What this module needs of a block."""

    stopped: bool

    def alias(self) -> str: ...
    def message_subscribers(self, port: Any) -> Any: ...
    def wake(self) -> None: ...


_lock = threading.RLock()
_known: WeakSet[Member] = WeakSet()
# GNU Radio crashes on a connected block that Python has freed, so each is held until it has run.
_held: list[Member] = []
_running: set[Member] = set()
_listeners: dict[tuple[int, str], list[tuple[Any, str]]] = {}
_blas_limit: list[Any] = []
_thread = threading.local()


def register(block: Member) -> None:
    """Add a new block."""
    with _lock:
        _held[:] = [*(other for other in _held if not other.stopped), block]
        _known.add(block)


def blocks() -> list[Any]:
    """Return every block that has not been freed."""
    with _lock:
        return list(_known)


def started(block: Member) -> None:
    """Note a start. Each block has a thread already, so BLAS gets no more while any runs."""
    # Unless a reference holds it, Python maps and frees the state of a scheduler's thread in every
    # call. That takes up to 0.1 ms, with the interpreter locked.
    if not hasattr(_thread, "held"):
        _thread.held = ctypes.pythonapi.PyGILState_Ensure()
    with _lock:
        _running.add(block)
        _listeners.clear()
        if not _blas_limit:
            _blas_limit.append(threadpool_limits(1, "blas"))


def stopped(block: Member) -> None:
    """Note a stop."""
    if hasattr(_thread, "held"):
        ctypes.pythonapi.PyGILState_Release(vars(_thread).pop("held"))
    with _lock:
        _running.discard(block)
        _listeners.clear()
        if not _running and _blas_limit:
            _blas_limit.pop().restore_original_limits()


def failed() -> None:
    """Note a block's failure. A script that GRC generated never asks, so it will exit with 1."""
    main = getattr(sys.modules["__main__"], "main", None)
    if inspect.isfunction(main) and "top_block_cls" in inspect.signature(main).parameters:
        # Python's exit handlers cannot set the status. C's can, and run once files are closed.
        libc = ctypes.CDLL(None)
        libc["__cxa_atexit"](libc["_exit"], ctypes.c_void_p(1), None)


def wake_all() -> None:
    """Let every block that is idling look again."""
    for block in list(_running):
        block.wake()


def listeners(block: Member, port: str) -> list[tuple[Any, str]]:
    """Return the blocks that a message output feeds, each with its input's name."""
    with _lock:
        found = _listeners.get((id(block), port))
        if found is None:
            by_alias = {other.alias(): other for other in _known}
            found, rest = [], block.message_subscribers(symbol(port))
            while pmt.is_pair(rest):
                alias, name = map(pmt.symbol_to_string, (pmt.caar(rest), pmt.cdar(rest)))
                if alias in by_alias:
                    found.append((by_alias[alias], name))
                rest = pmt.cdr(rest)
            if block in _running:
                _listeners[id(block), port] = found
        return found
