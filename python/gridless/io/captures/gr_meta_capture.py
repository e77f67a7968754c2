"""Recordings of GNU Radio's file_meta_sink, inline or detached, read without GNU Radio."""

import io
import os
import struct
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

from gridless.checks import InputError, finite_number, positive_number, whole_number
from gridless.io.captures.capture import Capture, Segment
from gridless.io.captures.samples import Chained, Matrix, sample_type, whole_snapshots
from gridless.io.captures.source import Source
from gridless.streaming.timeline import RadioTime

_HEADER_BYTES = 149
_PARTS = {0: "i8", 1: "i16", 2: "i32", 3: "i32", 5: "f32", 6: "f64"}
# The type bytes of a serialised PMT.
_CONSTANTS = {0: True, 1: False, 6: None}
_SCALARS = {3: ">i", 4: ">d", 5: ">dd", 11: ">Q", 13: ">q"}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 2, 7, 8, 9, 10, 12
_UNIFORM_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def is_gr_meta(path: str) -> bool:
    """Return whether a file starts with such a header, or has one beside it."""
    for name in (path + ".hdr", path):
        if os.path.isfile(name):
            with open(name, "rb") as stream:
                head = stream.read(_HEADER_BYTES)
            if b"\x02\x00\x04strt" in head and b"\x02\x00\x07rx_rate" in head:
                return True
    return False


def open_gr_meta(path: str) -> Capture:
    """Return the capture. Segments that follow each other without a gap are joined."""
    source, detached = Source(path), os.path.isfile(path + ".hdr")
    parts: list[Matrix] = []
    segments: list[Segment] = []
    stamp, length = RadioTime(0, 0.0), 0
    try:
        for header, offset, size in _chunks(path, source.size, detached):
            kind = f"{'c' if header['cplx'] else 'r'}{_PARTS[header['type']]}"
            dtype = sample_type(kind, path)
            channels = whole_number("the channel count", header["size"] / dtype.itemsize)
            if count := whole_snapshots(size, header["size"], path):
                segment = _segment(header, length, count)
                previous = (stamp, parts[-1].length) if parts else None
                _append(segments, segment, previous)
                parts.append(Matrix(source, offset, dtype, count, channels))
                stamp, length = segment.time or stamp, length + count
    except (struct.error, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: a file_meta_sink header is damaged") from None
    if not parts:
        raise InputError(f"{path} holds no samples")
    files = (path, path + ".hdr") if detached else (path,)
    return Capture(path, files, Chained(parts), tuple(segments))


def _segment(header: dict[str, Any], start: int, count: int) -> Segment:
    seconds, fraction = header["rx_time"]
    return Segment(
        start,
        count,
        time=RadioTime(whole_number("rx_time", seconds, 0), finite_number("rx_time", fraction)),
        sample_rate=positive_number("rx_rate", header["rx_rate"]),
        frequency_hz=finite_number("rx_freq", header.get("rx_freq", 0)) or None,
    )


def _append(segments: list[Segment], new: Segment, previous: tuple[RadioTime, int] | None) -> None:
    """Add a chunk. ``previous`` is the time in the last chunk's header, and its length."""
    if previous is None or new.time is None:
        segments.append(new)
        return
    last, (stamp, count) = segments[-1], previous
    rate, expected = last.sample_rate or 1.0, last.time_at(new.start) or stamp
    # The sink repeats the time when another tag opens a chunk, and counts on from that.
    if round(new.time.since(stamp) * rate) in (0, count):
        new = replace(new, time=expected)
    lost = round((new.time or stamp).since(expected) * rate)
    if not lost and (new.sample_rate, new.frequency_hz) == (last.sample_rate, last.frequency_hz):
        segments[-1] = replace(last, count=last.count + new.count)
    else:
        position = last.position + last.count + max(lost, 0)
        segments.append(replace(new, position=position, aligned=last.aligned and lost >= 0))


def _chunks(path: str, size: int, detached: bool) -> Iterator[tuple[dict[str, Any], int, int]]:
    """Yield each header with the offset and the size of its samples."""
    headers = path + ".hdr" if detached else path
    end, at, offset = os.path.getsize(headers), 0, 0
    with open(headers, "rb") as stream:
        while at + _HEADER_BYTES <= end:
            stream.seek(at)
            header = dict(_value(io.BytesIO(stream.read(_HEADER_BYTES))))
            at += whole_number(f"{path}: a header's length", header["strt"], _HEADER_BYTES)
            if at > end:
                break
            extras = stream.read(at - stream.tell())
            header = dict(_value(io.BytesIO(extras)) or () if extras else ()) | header
            offset = offset if detached else at
            # A sink that was killed leaves 0 as its last chunk's size.
            unfinished = not header["bytes"] and (at == end or not detached)
            length = size - offset if unfinished else min(header["bytes"], size - offset)
            if length < header["bytes"]:
                warnings.warn(f"{path} is cut short of what its header lists", stacklevel=2)
            yield header, offset, length
            offset += length
            at = at if detached else offset


def _value(stream: IO[bytes]) -> Any:
    """Return a serialised PMT. A dictionary is a list of pairs; a uniform vector is skipped."""

    def unpack(layout: str) -> Any:
        return struct.unpack(layout, stream.read(struct.calcsize(layout)))[0]

    kind = unpack("B")
    if kind in _SCALARS:
        return unpack(_SCALARS[kind])
    if kind == _SYMBOL:
        return stream.read(unpack(">H")).decode(errors="replace")
    if kind in (_PAIR, _DICT):
        first, rest = _value(stream), _value(stream)
        listed = isinstance(first, tuple) and (rest is None or isinstance(rest, list))
        return [first, *(rest or ())] if listed else (first, rest)
    if kind in (_VECTOR, _TUPLE):
        return tuple(_value(stream) for _ in range(unpack(">I")))
    if kind == _UNIFORM_VECTOR:
        size = _UNIFORM_SIZES[unpack("B") & 0x7F] * unpack(">I")
        stream.seek(size + unpack("B"), io.SEEK_CUR)
        return None
    return _CONSTANTS[kind]
