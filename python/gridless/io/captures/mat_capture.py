"""MATLAB's .mat files. SciPy's reader loads a variable whole, so the samples are located here."""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO, Any, NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.capture import Capture, plain_capture
from gridless.io.captures.samples import Matrix, real_valued, scaled, time_axis
from gridless.io.captures.source import Inflated, Source
from gridless.io.mat_file import byte_order, damaged, hdf5, variables

_MATRIX, _COMPRESSED, _COMPLEX_FLAG, _NUMERIC_CLASSES = 14, 15, 0x800, range(6, 16)
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_INTEGER_CLASSES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 8))
_HEAD_BYTES = 4096


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    place: Any


@dataclass(frozen=True)
class _Planes:
    """Real and imaginary parts, each a matrix of its own.

    MATLAB may store any class in a smaller type, so only ``integer``, the variable's own class,
    tells whether the values are counts.
    """

    real: Matrix
    imaginary: Matrix
    length: int
    channels: int
    integer: str | None

    @property
    def unsigned(self) -> bool:
        return (self.integer or "").startswith("u")

    def read(self, start: int, count: int) -> np.ndarray:
        parts = [part.values(start, count) for part in (self.real, self.imaginary)]
        if self.integer:
            parts = [scaled(part.astype(self.integer)) for part in parts]
        return _complex(*parts)

    def close(self) -> None:
        self.real.close()


@dataclass(frozen=True)
class _Dataset:
    """A variable of a v7.3 file, which is HDF5 with the axes reversed."""

    path: str
    name: str
    axis: int
    length: int
    channels: int
    unsigned: bool

    def read(self, start: int, count: int) -> np.ndarray:
        rows = slice(start, start + count)
        with hdf5(self.path) as file:
            values = file[self.name][rows] if self.axis else file[self.name][:, rows].T
        if values.dtype.kind == "c":
            return values
        parts = values["real"], values["imag"]
        return _complex(*(part if part.dtype.kind == "f" else scaled(part) for part in parts))

    def close(self) -> None:
        pass


def open_mat(path: str, channels: int | None, variable: str | None) -> Capture:
    """Return the capture in the named variable, or in the only complex matrix that fits."""
    found = chosen_variable(path, channels, variable)
    if (order := byte_order(path)) is None:
        layout = time_axis(found.shape, channels, path)
        unsigned = bool(found.place.names) and found.place["real"].kind == "u"
        return plain_capture(path, _Dataset(os.path.abspath(path), found.name, *layout, unsigned))
    try:
        return plain_capture(path, _planes(found, order, channels, path))
    except (struct.error, KeyError):
        raise damaged(path) from None


def traces_in(path: str, variable: str | None) -> list[str]:
    """Return the cells and structs to look for packets in: none if a complex matrix is meant."""
    if any(variable in (None, v.name) and math.prod(v.shape) > 1 for v in _complex_variables(path)):
        return []
    return [
        name for name, (_, nested) in variables(path).items() if nested and variable in (None, name)
    ]


def _complex_variables(path: str) -> list[_Variable]:
    try:
        if order := byte_order(path):
            with open(path, "rb") as stream:
                stream.seek(128)
                return list(_variables(stream, path, order))
        with hdf5(path) as file:
            return [
                _Variable(name, item.shape[::-1], item.dtype)
                for name, item in file.items()
                if hasattr(item, "dtype")
                and (item.dtype.kind == "c" or item.dtype.names == ("real", "imag"))
            ]
    except (struct.error, zlib.error, OSError):
        raise damaged(path) from None


def _variables(stream: IO[bytes], path: str, order: str) -> Iterator[_Variable]:
    """Yield each complex matrix, with its source, its real part's offset and its integer class."""
    while tag := stream.read(8):
        (kind, size), start = struct.unpack(f"{order}II", tag), stream.tell()
        head, base, source = stream.read(min(size, _HEAD_BYTES)), start, Source(path)
        if stream.seek(start + size) > source.size + 7:
            raise struct.error
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, _HEAD_BYTES)
            kind, size = struct.unpack_from(f"{order}II", head)
            head, base, source = head[8:], 8, Inflated(path, start, size + 8)
        flags = struct.unpack_from(f"{order}I", head, 8)[0] if kind == _MATRIX and size else 0
        if flags & _COMPLEX_FLAG and flags & 0xFF in _NUMERIC_CLASSES:
            _, first, size, at = _element(head[16:24], 16, order)
            shape = struct.unpack_from(f"{order}{size // 4}I", head, first)
            _, first, size, at = _element(head[at : at + 8], at, order)
            name = head[first : first + size].decode("ascii", "replace")
            yield _Variable(name, shape, (source, base + at, _INTEGER_CLASSES.get(flags & 0xFF)))


def _element(tag: bytes, at: int, order: str) -> tuple[int, int, int, int]:
    """Return a data element's type, first byte, size and end, from its tag at byte ``at``."""
    kind, size = struct.unpack(f"{order}II", tag)
    if kind >> 16:  # up to four bytes share the tag
        return kind & 0xFFFF, at + 4, kind >> 16, at + 8
    return kind, at + 8, size, at + 8 + size + -size % 8


def _planes(found: _Variable, order: str, expected: int | None, path: str) -> _Planes:
    source, at, integer = found.place
    axis, length, channels = time_axis(found.shape, expected, path)
    layout = Matrix(source, 0, np.dtype("u1"), length, channels, channel_first=axis == 0)
    parts = []
    try:
        for _ in range(2):
            kind, first, size, at = _element(source.read(at, 8).tobytes(), at, order)
            parts.append(replace(layout, offset=first, dtype=np.dtype(order + _TYPES[kind])))
            if size != length * channels * parts[-1].dtype.itemsize:
                raise struct.error
    finally:
        source.close()
    return _Planes(parts[0], parts[1], length, channels, integer)


def chosen_variable(path: str, size: int | None, name: str | None) -> _Variable:
    """Return the complex matrix that is named, or else the only one with an axis of that size."""
    if not (found := _complex_variables(path)):
        raise real_valued(path, "no variable at its top level is a complex matrix")
    matrices = [v for v in found if math.prod(v.shape) > 1]
    fitting = [v for v in matrices if size in v.shape] or matrices
    if name is not None:
        fitting = [v for v in found if v.name == name]
    if len(fitting) != 1:
        listed = ", ".join(f"{v.name} {v.shape}" for v in found)
        raise InputError(f"{path} holds the complex matrices {listed}; choose with --variable")
    return fitting[0]


def _complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    values = np.empty(real.shape, np.result_type(real, imaginary, np.complex64))
    values.real, values.imag = real, imaginary
    return values
