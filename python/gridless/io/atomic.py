"""Writing a file whole or not at all, and never over an input."""

import os
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from gridless.checks import InputError

FileName = str | os.PathLike[str]
_scratch: dict[str, int] = {}  # the files to remove on SIGTERM, with the process that made each


@contextmanager
def whole_file(path: FileName, mode: str = "w") -> Iterator[IO[Any]]:
    """Yield a stream, ``"w"`` (UTF-8), ``"wb"`` or ``"w+b"``, that becomes ``path`` on success."""
    check_outputs([path], [])
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    text: dict[str, Any] = (
        {} if "b" in mode else {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    )
    with ExitStack() as named:
        if (unnamed := _unnamed_file(target.parent)) is None:
            named.enter_context(scratch_file(draft))
        with open(draft if unnamed is None else unnamed, mode, **text) as stream:
            yield stream
            stream.flush()
            if unnamed is not None:  # any src_dir_fd makes Python follow the link in /proc
                named.enter_context(scratch_file(draft))
                os.link(f"/proc/self/fd/{unnamed}", draft, src_dir_fd=unnamed)
        os.replace(draft, target)


@contextmanager
def scratch_file(path: FileName) -> Iterator[None]:
    """Remove a file after the block, or if SIGTERM ends the process within it."""
    main = threading.current_thread() is threading.main_thread()
    if main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _remove_and_end)
    name = os.path.abspath(path)
    _scratch[name] = os.getpid()
    try:
        yield
    finally:
        Path(name).unlink(missing_ok=True)
        del _scratch[name]
        if main and not _scratch and signal.getsignal(signal.SIGTERM) is _remove_and_end:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _remove_and_end(number: int, _: object) -> None:
    for name, process in list(_scratch.items()):
        if process == os.getpid():  # a forked worker leaves its parent's files alone
            Path(name).unlink(missing_ok=True)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _unnamed_file(folder: Path) -> int | None:
    """Return a new file that vanishes however the process ends, if the file system has such."""
    with suppress(OSError, AttributeError):
        if os.path.isdir("/proc/self/fd"):
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def check_outputs(outputs: Iterable[FileName | None], inputs: Iterable[FileName | None]) -> None:
    """Raise unless each output can be written and is neither an input nor another output."""
    sources = [source for source in inputs if source and os.path.exists(source)]
    taken = set()
    for output in (output for output in outputs if output is not None):
        target = Path(os.path.realpath(output))
        if target in taken:
            raise InputError(f"{output} is named for two outputs; give each its own file")
        taken.add(target)
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(f"{output} is an input and would be overwritten; choose another name")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {output}: it is a folder or a device; name a file")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {output}: the folder {target.parent} does not exist")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"cannot write {output}: no permission in {target.parent}")
