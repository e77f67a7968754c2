"""Captures that are samples and nothing else: raw files and .npy."""

import warnings
from pathlib import Path

from gridless.checks import InputError
from gridless.io.captures.capture import Capture, plain_capture
from gridless.io.captures.raw_layout import looks_channel_first
from gridless.io.captures.samples import (
    Matrix,
    real_valued,
    sample_type,
    time_axis,
    whole_snapshots,
)
from gridless.io.captures.source import Source
from gridless.io.npy_file import NpyHeader, read_header

# What UHD, SoapySDR and GNU Radio call the SigMF datatypes.
_FORMATS = {
    **{name: name for name in ("cf32", "cf64", "ci32", "ci16", "ci8", "cu32", "cu16", "cu8")},
    **{"fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "sc8": "ci8"},
    **{"cs32": "ci32", "cs16": "ci16", "cs8": "ci8", "cfile": "cf32"},
    **{"complex64": "cf32", "complex128": "cf64"},
    **{"sc16q11": "ci16", "sc8q7": "ci8"},
}
_BITS = {"sc16q11": 12}  # the bladeRF's full scale is 2048


def open_raw(path: str, datatype: str | None, channels: int, layout: str) -> Capture:
    """Return a raw file's capture. Without a ``datatype``, its suffix must be one.

    The layout ``auto`` is read as interleaved, with a warning if the samples say otherwise.
    """
    channel_first = layout == "channel-first"
    suffix = Path(path).suffix.lower()[1:]
    datatype = (datatype or (suffix if suffix in _FORMATS else "")).lower()
    if not datatype:
        raise InputError(
            f"{path} has no header that tells its format; if it is raw samples, give their "
            f"format: --format cf32 (GNU Radio) or ci16 (UHD's default)"
        )
    dtype, source = sample_type(_FORMATS.get(datatype, datatype), path), Source(path)
    if channel_first and source.size % (dtype.itemsize * channels):
        raise InputError(
            f"{path} does not divide into {channels} channels of {datatype}, so where each "
            f"starts is unknown; check the format and the channel count"
        )
    length = whole_snapshots(source.size, dtype.itemsize * channels, path)
    matrix = Matrix(source, 0, dtype, length, channels, channel_first, _BITS.get(datatype))
    whole = source.size == length * channels * dtype.itemsize
    if layout == "auto" and whole and looks_channel_first(matrix):
        warnings.warn(
            f"{path} is read as interleaved, but seems to hold one channel after another; give "
            f"--layout channel-first, or --layout interleaved if it does not",
            stacklevel=2,
        )
    return plain_capture(path, matrix)


def open_npy(path: str, channels: int | None) -> Capture:
    """Return a .npy file's capture, in either orientation."""
    header = read_header(path)
    if header.dtype.kind != "c":
        raise InputError(
            f"{real_valued(path, header.dtype)}; for beams' mean powers, use estimate --powers"
        )
    axis, length, channels = time_axis(header.shape, channels, path)
    channel_first = min(length, channels) > 1 and bool(axis) != header.column_major
    return plain_capture(path, npy_matrix(path, header, length, channels, channel_first))


def npy_matrix(
    path: str, header: NpyHeader, length: int, channels: int, channel_first: bool
) -> Matrix:
    """Return a .npy file's values as ``length`` rows, or as many as it holds whole."""
    source = Source(path)
    size = source.size - header.offset
    if size < length * channels * header.dtype.itemsize:
        if channel_first:
            raise InputError(f"{path} is cut short, so its last channel is too; copy it again")
        promised, length = length, size // (header.dtype.itemsize * channels)
        warnings.warn(
            f"{path} is cut short: it holds {length} whole samples of {promised}", stacklevel=2
        )
    return Matrix(source, header.offset, header.dtype, length, channels, channel_first)
