"""Where a capture's samples lie in its files, and how they become complex numbers."""

import re
import warnings
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Protocol

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.source import Source

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")


class Samples(Protocol):
    """``length`` snapshots of ``channels``."""

    @property
    def length(self) -> int: ...

    @property
    def channels(self) -> int: ...

    @property
    def unsigned(self) -> bool:
        """Whether they are stored as offset binary."""

    def read(self, start: int, count: int) -> np.ndarray:
        """Return (count, channels), complex."""

    def close(self) -> None:
        """Close the files; a later read opens them again."""


@dataclass(frozen=True)
class Matrix:
    """Values of ``dtype`` from byte ``offset``: snapshot by snapshot, or channel by channel."""

    source: Source
    offset: int
    dtype: np.dtype
    length: int
    channels: int
    channel_first: bool = False
    bits: int | None = None  # of the integers' full scale, where they do not fill their type
    inverted: bool = False  # I and Q are stored exchanged, which inverts the spectrum

    @property
    def unsigned(self) -> bool:
        return self.dtype.base.kind == "u"

    def values(self, start: int, count: int) -> np.ndarray:
        """Return the stored values as (count, channels), with a last axis of two for I/Q pairs."""
        size, base, pair = self.dtype.itemsize, self.dtype.base, self.dtype.shape
        if not self.channel_first:
            row = size * self.channels
            data = self.source.read(self.offset + start * row, count * row)
            return data.view(base).reshape(count, self.channels, *pair)
        rows = [
            self.source.read(self.offset + (channel * self.length + start) * size, count * size)
            for channel in range(self.channels)
        ]
        return np.stack([row.view(base).reshape(count, *pair) for row in rows], axis=1)

    def read(self, start: int, count: int) -> np.ndarray:
        """Return (count, channels), complex. Integers are scaled so that full scale is 1."""
        values = self.values(start, count)
        if values.dtype.kind == "c":
            return values.astype("c8" if values.itemsize == 8 else "c16", copy=False)
        if values.dtype.kind == "V":  # three bytes, which become the top of four
            wide = np.zeros((*values.shape, 4), "u1")
            wide[..., 1:] = values[..., None].view("u1")
            values = wide.view("<i4")[..., 0]
        parts = scaled(values[..., ::-1] if self.inverted else values, self.bits)
        return parts.view(f"c{2 * parts.itemsize}")[..., 0]

    def close(self) -> None:
        self.source.close()


class Held:
    """Values in memory, with the channels on their last axis."""

    unsigned = False

    def __init__(self, values: np.ndarray) -> None:
        self._values, self.length, self.channels = values, len(values), values.shape[-1]

    def read(self, start: int, count: int) -> np.ndarray:
        return self._values[start : start + count].copy()

    def close(self) -> None:
        pass


class Chained:
    """Parts that follow each other in time."""

    def __init__(self, parts: Sequence[Samples]) -> None:
        self._parts = parts
        self._starts = [0, *accumulate(part.length for part in parts)]
        self.length, self.channels = self._starts[-1], parts[0].channels
        self.unsigned = any(part.unsigned for part in parts)

    def read(self, start: int, count: int) -> np.ndarray:
        pieces, end = [], start + count
        while start < end:
            index = bisect_right(self._starts, start) - 1
            size = min(end, self._starts[index + 1]) - start
            pieces.append(self._parts[index].read(start - self._starts[index], size))
            start += size
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def close(self) -> None:
        for part in self._parts:
            part.close()


class Stacked:
    """Parts that lie side by side, as channels. The shortest sets the length."""

    def __init__(self, parts: Sequence[Samples]) -> None:
        self._parts = parts
        self.length = min(part.length for part in parts)
        self.channels = sum(part.channels for part in parts)
        self.unsigned = any(part.unsigned for part in parts)

    def read(self, start: int, count: int) -> np.ndarray:
        return np.hstack([part.read(start, count) for part in self._parts])

    def close(self) -> None:
        for part in self._parts:
            part.close()


class Excerpt:
    """``length`` snapshots of other samples, from ``start``."""

    def __init__(self, whole: Samples, start: int, length: int) -> None:
        self._whole, self._start = whole, start
        self.length, self.channels, self.unsigned = length, whole.channels, whole.unsigned

    def read(self, start: int, count: int) -> np.ndarray:
        return self._whole.read(self._start + start, count)

    def close(self) -> None:
        self._whole.close()


class Selected:
    """Some channels of other samples, in any order."""

    def __init__(self, whole: Samples, numbers: Sequence[int]) -> None:
        self._whole, self._numbers = whole, numbers
        self.length, self.channels, self.unsigned = whole.length, len(numbers), whole.unsigned

    def read(self, start: int, count: int) -> np.ndarray:
        return self._whole.read(start, count).take(self._numbers, axis=-1)

    def close(self) -> None:
        self._whole.close()


def scaled(values: np.ndarray, bits: int | None = None) -> np.ndarray:
    """Return integers with a full scale of 1. Unsigned ones centre on mid-range: 127.5 in bytes."""
    half_range = 2.0 ** ((bits or 8 * values.itemsize) - 1)
    parts = values.astype("f4" if values.itemsize < 4 else "f8", "C")
    if values.dtype.kind == "u":
        parts -= half_range - 0.5
    parts /= half_range
    return parts


def sample_type(datatype: str, name: str) -> np.dtype:
    """Return the dtype of one complex sample of a SigMF datatype; little-endian unless it says."""
    match = _DATATYPE.fullmatch(datatype)
    if match is None:
        raise InputError(
            f"{name}: unknown sample format {datatype!r}; use cf32, cf64, ci32, ci16, ci8, cu32, "
            f"cu16 or cu8, with _be for big-endian"
        )
    if match[1] == "r":
        raise real_valued(name, datatype)
    order, kind, size = ">" if match[3] == "b" else "<", match[2][0], int(match[2][1:]) // 8
    return np.dtype(f"{order}c{2 * size}" if kind == "f" else (f"{order}{kind}{size}", (2,)))


def real_valued(name: str, kind: object) -> InputError:
    """Return the error for samples that are not complex."""
    return InputError(f"{name} is real-valued ({kind}), and a bearing needs complex I/Q samples")


def whole_snapshots(size: int, snapshot_size: int, name: str) -> int:
    """Return how many snapshots ``size`` bytes hold, with a warning if the last one is cut."""
    count, rest = divmod(max(size, 0), snapshot_size)
    if rest and count:
        warnings.warn(
            f"{name}: the last sample is cut ({rest} of {snapshot_size} bytes) and is dropped; "
            f"unless the recording was interrupted, check the format and the channel count",
            stacklevel=2,
        )
    return count


def time_axis(shape: tuple[int, ...], channels: int | None, name: str) -> tuple[int, int, int]:
    """Return which axis of a saved array is time, its length, and the number of channels.

    The channels lie along the axis of the expected size, else along the shorter. A square array
    is time first.
    """
    if len(shape) not in (1, 2) or not all(shape):
        hint = "; for CSI on subcarriers, use estimate --subcarriers" * (len(shape) == 3)
        raise InputError(f"{name} has shape {shape}; a capture is (snapshots, channels){hint}")
    if len(shape) == 1:
        shape = (1, channels) if shape[0] == channels else (shape[0], 1)
    if shape[1] == channels or (shape[0] != channels and shape[1] <= shape[0]):
        return 0, shape[0], shape[1]
    if shape[0] > shape[1] > 1:
        warnings.warn(
            f"{name} has shape {shape} and is read as {shape[1]} snapshots of {shape[0]} channels",
            stacklevel=2,
        )
    return 1, shape[1], shape[0]
