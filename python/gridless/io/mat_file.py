"""A MATLAB file's variables, each loaded whole."""

import math
import os
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.io.atomic import FileName
from gridless.io.npy_file import MAX_MATRIX_BYTES, read_matrix
from gridless.io.text import input_file

_NO_NUMBERS = ("char", "function", "object", "opaque", "sparse", "unknown")
_COMPLEX_BYTES = 16


def saved_matrix(path: FileName, names: tuple[str, ...]) -> np.ndarray | None:
    """Return the matrix in a .npy or .mat file, or None for any other file.

    Among several in a .mat file, it has one of the ``names``.
    """
    with open(input_file(path), "rb") as stream:
        head, suffix = stream.read(7), os.path.splitext(path)[1].lower()
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return read_matrix(path)
    if head != b"MATLAB " and suffix != ".mat":
        return None
    found = [
        n for n, (shape, nested) in variables(path).items() if math.prod(shape) > 1 and not nested
    ]
    named = [name for name in found if name.lower() in map(str.lower, names)] or found
    if len(named) != 1:
        raise InputError(
            f"{path} holds {len(found)} matrices ({', '.join(found)}); save the one that is meant "
            f"alone, or name it {names[0]}"
        )
    return load(path, named[0])


def byte_order(path: FileName) -> str | None:
    """Return the byte order of a v6 or v7 file, or None for v7.3, which is HDF5."""
    with open(input_file(path), "rb") as stream:
        head = stream.read(128)
    order = {b"IM": "<", b"MI": ">"}.get(head[126:])
    if order is None:
        raise InputError(f"{path} is not a MATLAB v6, v7 or v7.3 file; save it with -v7")
    return None if head[124:126] == struct.pack(f"{order}H", 0x200) else order


def hdf5(path: FileName) -> Any:
    """Return an open v7.3 file."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path} is a v7.3 file, which needs h5py: pip install h5py, or save it with -v7"
        ) from None
    return h5py.File(path, "r")


def damaged(path: FileName) -> InputError:
    """Return the error for a file that cannot be parsed."""
    return InputError(f"{path} is damaged or cut short; copy or save it again")


def variables(path: FileName) -> dict[str, tuple[tuple[int, ...], bool]]:
    """Return each variable's shape, and whether it holds structs or cells and not numbers."""
    from scipy.io import whosmat

    with _parsing(path):
        if byte_order(path):
            found = whosmat(os.fspath(path), appendmat=False)
            return {n: (s, k in ("cell", "struct")) for n, s, k in found if k not in _NO_NUMBERS}
        with hdf5(path) as file:
            return {
                name: (getattr(item, "shape", (1, 1))[::-1], getattr(item, "dtype", "O") == "O")
                for name, item in file.items()
                if name[0] != "#" and item.attrs.get("MATLAB_class") != b"char"
            }


def load(path: FileName, name: str) -> np.ndarray:
    """Return a variable. Cells and structs are as ``scipy.io.loadmat`` gives them."""
    from scipy.io import loadmat

    shape, nested = variables(path)[name]
    if max(math.prod(shape) * _COMPLEX_BYTES, os.path.getsize(path)) > MAX_MATRIX_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_MATRIX_BYTES >> 30} GB for a matrix")
    with _parsing(path):
        if byte_order(path):
            return np.asarray(
                loadmat(os.fspath(path), appendmat=False, variable_names=[name])[name]
            )
        if nested:
            raise InputError(f"{path}: the cells or structs of v7.3 are not read; save it with -v7")
        with hdf5(path) as file:
            values = file[name][()].T
        return np.asarray(values["real"] + 1j * values["imag"] if values.dtype.names else values)


@contextmanager
def _parsing(path: FileName) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Unreadable variable")
            yield
    except (InputError, MemoryError):
        raise
    except Exception:  # SciPy, zlib and HDF5 each have errors of their own
        raise damaged(path) from None
