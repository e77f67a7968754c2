"""NumPy's .npy files, read without unpickling."""

import math
from typing import NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.io.atomic import FileName
from gridless.io.text import input_file

MAX_MATRIX_BYTES = 2**31


class NpyHeader(NamedTuple):
    shape: tuple[int, ...]
    column_major: bool
    dtype: np.dtype
    offset: int  # of the first value, in bytes


def read_header(path: FileName) -> NpyHeader:
    """Return the header of a .npy file of numbers."""
    formats = np.lib.format
    with open(input_file(path), "rb") as stream:
        try:
            old = formats.read_magic(stream) == (1, 0)
            read = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
            shape, column_major, dtype = read(stream)
            header = NpyHeader(shape, column_major, dtype, stream.tell())
        except Exception:  # a damaged header fails in the tokenizer, the parser or NumPy
            raise InputError(f"{path} is not a .npy file; write it with numpy.save") from None
    if header.dtype.kind not in "biufc" or min(header.shape, default=0) < 0:
        raise InputError(f"{path} holds {header.dtype} values; save a plain array of numbers")
    return header


def read_matrix(path: FileName) -> np.ndarray:
    """Return all of a .npy file."""
    header = read_header(path)
    size = math.prod(header.shape) * header.dtype.itemsize
    if size > MAX_MATRIX_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_MATRIX_BYTES >> 30} GB for a matrix")
    if header.offset + size > input_file(path).stat().st_size:
        raise InputError(f"{path} is cut short of its shape {header.shape}; copy or save it again")
    return np.load(path, allow_pickle=False)
