"""Writing a file whole or not at all, and never over an input."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from gridless.checks import InputError

FileName = str | os.PathLike[str]


@contextmanager
def whole_file(path: FileName, mode: str = "w") -> Iterator[IO[Any]]:
    """Yield a stream, ``"w"`` (UTF-8) or ``"wb"``, that becomes ``path`` if the block ends well."""
    check_outputs([path], [])
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    text: dict[str, Any] = (
        {} if "b" in mode else {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    )
    try:
        with open(draft, mode, **text) as stream:
            yield stream
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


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
