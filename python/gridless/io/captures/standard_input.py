"""Standard input as a file, since a capture's length must be known and its samples read twice."""

import atexit
import os
import sys
import tempfile
from contextlib import ExitStack

from gridless.checks import InputError
from gridless.io.atomic import scratch_file

MAX_BYTES = 2**32


def spooled() -> str:
    """Return a temporary file that holds all of standard input, until the process ends."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("- stands for standard input, but nothing is piped in; name a file")
    handle, path = tempfile.mkstemp(prefix="stdin-")
    stack = ExitStack()
    stack.enter_context(scratch_file(path))
    atexit.register(stack.close)
    with os.fdopen(handle, "wb") as copy:
        while piece := sys.stdin.buffer.read(2**20):
            if copy.tell() + len(piece) > MAX_BYTES:
                raise InputError(
                    f"standard input is past the limit of {MAX_BYTES >> 30} GB; it is read to its "
                    f"end first, so for a stream without end use a flowgraph"
                )
            copy.write(piece)
        if not copy.tell():
            raise InputError("standard input is empty")
    return path
