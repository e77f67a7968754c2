"""Recorders' own files, each a header and then interleaved I/Q: WAV, SDRangel's and Linrad's."""

import math
import re
import struct
import warnings
import zlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timezone
from typing import NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.capture import Capture, Segment, plain_capture
from gridless.io.captures.samples import Matrix, real_valued, whole_snapshots
from gridless.io.captures.source import Source
from gridless.model.array import MAX_ELEMENTS
from gridless.streaming.timeline import RadioTime

_SDRIQ = struct.Struct("<IQQI4xI")  # rate, carrier, time, bits, CRC of the rest
_LINRAD = struct.Struct("<ddiiiiiB")  # time, MHz, direction, mode, channels, tracks, rate, tables
_LINRAD_MARKS, _LINRAD_MARKS_WITH_CHUNK = (-1, -2), (-3, -4)
_LINRAD_IQ, _LINRAD_NOT_16_BITS = 4, 1 | 8 | 64 | 128
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WAV_TYPES = {
    **{(_PCM, bits): kind for bits, kind in {8: "u1", 16: "<i2", 24: "V3", 32: "<i4"}.items()},
    **{(_FLOAT, bits): f"<c{bits // 4}" for bits in (32, 64)},
}
_MOST_CHUNKS, _CHUNK_HEAD_BYTES = 1000, 4096
# A writer that cannot go back to the header leaves one of these as the data's size.
_UNSTATED_SIZES = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
_AUDIO_RATE = 48000


class _Header(NamedTuple):
    offset: int
    kind: str  # of I or Q, or of both if it is complex
    channels: int
    sample_rate: float
    frequency_hz: float = 0.0
    unix_s: float = 0.0
    size: int | None = None  # of the samples in bytes, if they do not run to the end
    bits: int | None = None
    inverted: bool = False


def recorder_of(path: str, head: bytes) -> str | None:
    """Return wav, sdriq or linrad if the file is one."""
    if re.match(rb"(RIFF|RF64|BW64).{4}WAVE", head, re.S):
        return "wav"
    if _linrad_fields(head):
        return "linrad"
    return "sdriq" if _sdriq_fields(head) or path.lower().endswith(".sdriq") else None


def open_recorded(path: str, recorder: str) -> Capture:
    """Return a file's capture, with the rate, carrier and time that its header states."""
    with closing(Source(path)) as source:
        try:
            header = RECORDERS[recorder](source)
        except struct.error:
            raise InputError(
                f"{path} is damaged or cut short in its header; copy it again"
            ) from None
    dtype = np.dtype(header.kind if "c" in header.kind else (header.kind, (2,)))
    size = source.size - header.offset if header.size is None else header.size
    length = whole_snapshots(size, dtype.itemsize * header.channels, path)
    samples = Matrix(source, header.offset, dtype, length, header.channels)
    time = RadioTime(0, 0.0).after(header.unix_s if math.isfinite(header.unix_s) else 0.0)
    segment = Segment(
        0,
        length,
        time=time if time.dated else None,
        sample_rate=float(header.sample_rate) or None,
        frequency_hz=float(header.frequency_hz) or None,
    )
    samples = replace(samples, bits=header.bits, inverted=header.inverted)
    return replace(plain_capture(path, samples), segments=(segment,))


def _bytes(source: Source, offset: int, most: int) -> bytes:
    return source.read(offset, max(min(most, source.size - offset), 0)).tobytes()


def _sdriq_fields(head: bytes) -> tuple[int, ...] | None:
    fields = _SDRIQ.unpack_from(head) if len(head) >= _SDRIQ.size else None
    return (
        fields if fields and fields[3] in (16, 24) and fields[4] == zlib.crc32(head[:28]) else None
    )


def _sdriq(source: Source) -> _Header:
    fields = _sdriq_fields(_bytes(source, 0, _SDRIQ.size))
    if fields is None:
        raise InputError(
            f"{source.name} does not start with SDRangel's header and its checksum; if it is from "
            f"before version 4.2.1, mend it with SDRangel's rescuesdriq"
        )
    rate, carrier_hz, stamp, bits, _ = fields
    unix_s = stamp if RadioTime(stamp, 0.0).dated else stamp / 1000  # ms from version 6.16.2
    return _Header(
        _SDRIQ.size, "<i2" if bits == 16 else "<i4", 1, rate, carrier_hz, unix_s, bits=bits
    )


def _linrad_fields(head: bytes) -> tuple[float, ...] | None:
    """Return the header's end and its fields. It has no signature, so they must all be possible."""
    try:
        mark, chunk = struct.unpack_from("<iI", head)
        at = 8 + chunk if mark in _LINRAD_MARKS_WITH_CHUNK else 4
        fields = _LINRAD.unpack_from(head, at)
    except struct.error:
        return None
    _, megahertz, direction, mode, channels, tracks, rate, _ = fields
    possible = abs(direction) == 1 and 0 <= mode < 256 and 0 <= megahertz < 1e7 and rate >= 1000
    marked = mark in _LINRAD_MARKS + _LINRAD_MARKS_WITH_CHUNK
    paired = channels in (1, 2) and tracks in (channels, 2 * channels)
    return (at + _LINRAD.size, *fields) if marked and possible and paired else None


def _linrad(source: Source) -> _Header:
    fields = _linrad_fields(_bytes(source, 0, _CHUNK_HEAD_BYTES))
    assert fields is not None
    end, unix_s, megahertz, direction, mode, channels, tracks, rate, tables = fields
    if not int(mode) & _LINRAD_IQ or tracks == channels:
        raise real_valued(source.name, "Linrad recorded one track a channel")
    if int(mode) & _LINRAD_NOT_16_BITS or tables:
        what = "Linrad's calibration tables" if tables else "Linrad samples of other than 16 bits"
        raise InputError(f"{source.name} holds {what}, which are not read; record 16 bits without")
    return _Header(
        int(end), "<i2", int(channels), rate, 1e6 * megahertz, unix_s, inverted=direction < 0
    )


def _wav(source: Source) -> _Header:
    chunks, offset, size = _wav_chunks(source)
    form = chunks.get(b"fmt ", b"")
    # The stated size of a frame is not used, as rsp-recorder gives one tuner's for two.
    coding, tracks, rate, _, _, bits = struct.unpack_from("<HHIIHH", form)
    if coding == _EXTENSIBLE:
        (coding,) = struct.unpack_from("<H", form, 24)
    kind = _WAV_TYPES.get((coding, -(-bits // 8) * 8))
    if kind is None:
        raise InputError(f"{source.name} is a compressed WAV file; record PCM or floating point")
    if tracks % 2 or not 0 < tracks <= 2 * MAX_ELEMENTS:
        raise real_valued(source.name, f"a WAV file whose {tracks} tracks are no I/Q pairs")
    carrier_hz, unix_s = _auxi(chunks.get(b"auxi", b""))
    if rate <= _AUDIO_RATE and not carrier_hz:
        warnings.warn(
            f"{source.name} has the rate of sound, but its {tracks} tracks are read as I/Q pairs; "
            f"real-valued tracks give no true bearing",
            stacklevel=2,
        )
    return _Header(offset, kind, tracks // 2, rate, carrier_hz, unix_s, size)


def _wav_chunks(source: Source) -> tuple[dict[bytes, bytes], int, int | None]:
    """Return the start of each chunk by its name, and the samples' offset and stated size."""
    chunks: dict[bytes, bytes] = {}
    at, data = 12, None
    for _ in range(_MOST_CHUNKS):
        if at + 8 > source.size:
            break
        name, size = struct.unpack("<4sI", _bytes(source, at, 8))
        at, rest = at + 8, source.size - at - 8
        if name == b"data" and data is None:
            if b"ds64" in chunks and size == 0xFFFFFFFF:
                (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
            if size in _UNSTATED_SIZES and not 0 < size <= rest < size + _CHUNK_HEAD_BYTES:
                return chunks, at, None
            if size > rest:
                raise InputError(
                    f"{source.name} is cut short: it holds {rest} of its {size} bytes of samples; "
                    f"copy it again"
                )
            size += (rest - size) >> 32 << 32  # past 4 GB, a plain WAV's size wraps round
            data = at, size
        chunks.setdefault(name, _bytes(source, at, min(size, _CHUNK_HEAD_BYTES)))
        at += size + size % 2
    if data is None:
        raise struct.error
    return chunks, *data


def _auxi(chunk: bytes) -> tuple[float, float]:
    """Return the carrier and the start time that SDR programs add to a WAV file, or zeros."""
    if len(chunk) < 36 or chunk.startswith((b"<", b"\xff\xfe")):  # some write XML here
        return 0.0, 0.0
    year, month, _, day, hour, minute, second, ms, carrier_hz = struct.unpack_from("<8H16xI", chunk)
    try:
        start = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    except ValueError:
        return carrier_hz, 0.0
    return carrier_hz, start.timestamp() + ms / 1000


RECORDERS: dict[str, Callable[[Source], _Header]] = {
    "wav": _wav,
    "sdriq": _sdriq,
    "linrad": _linrad,
}
