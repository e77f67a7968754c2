"""The channel at the antennas as a complex64 .npy, written a piece at a time."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from gridless.io.atomic import whole_file

_HEADER_BYTES = 128  # room for any length, so that the header can be written last


@contextmanager
def csi_file(
    path: str, shape: tuple[int, ...], summed: bool = False
) -> Iterator[Callable[[int, np.ndarray], None]]:
    """Yield a function that writes rows from an offset. The rest stay 0.

    The file has ``shape``, or more rows if it is written past them. If ``summed``, rows are added
    to those that were written before.
    """
    length, row_shape = int(shape[0]), tuple(map(int, shape[1:]))
    row_bytes = 8 * math.prod(row_shape)
    with whole_file(path, "w+b") as stream:

        def write(offset: int, rows: np.ndarray) -> None:
            nonlocal length
            length = max(length, offset + len(rows))
            start = stream.seek(_HEADER_BYTES + row_bytes * offset)
            before = np.frombuffer(stream.read(summed * row_bytes * len(rows)), "<c8")
            stream.seek(start)
            with np.errstate(over="ignore"):
                values = rows.astype("<c8").ravel()
                values[: len(before)] += before
            stream.write(values.tobytes())

        yield write
        stream.truncate(_HEADER_BYTES + row_bytes * length)
        stream.seek(0)
        header = {"descr": "<c8", "fortran_order": False, "shape": (length, *row_shape)}
        np.lib.format.write_array_header_1_0(stream, header)
        assert stream.tell() == _HEADER_BYTES
