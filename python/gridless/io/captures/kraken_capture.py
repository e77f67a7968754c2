"""A KrakenSDR's own frames, as its Heimdall firmware sends and records them.

A frame is a header of 1024 bytes, then the samples of one channel after another.
"""

import os
import re
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.capture import Capture, Segment
from gridless.io.captures.samples import Chained, Matrix, sample_type
from gridless.io.captures.source import Source
from gridless.streaming.timeline import RadioTime

SYNC_WORD = struct.pack("<I", 0x2BF7B95A)
SERIES = re.compile(r"(.*)_[0-9]+\.iqf", re.I | re.S)  # the recorder's names

_HEADER = struct.Struct("<4x I 20x I 8x Q 8x Q I 4x Q 4x I 12x I I 128x I I 4x I 772x")
_PADDING_BYTES = 2**18  # the zeros that the recorder puts after a frame
_DATA, _CALIBRATION, _FRAME_TYPES = 0, 3, 5
_MAX_CHANNELS = 32
_DATATYPES = {8: "cu8", 32: "cf32"}


class _Header(NamedTuple):
    frame_type: int
    channels: int
    frequency_hz: int
    sample_rate: int
    length: int
    time_ms: int
    number: int  # counts frames of every type
    bits: int
    overdrive: int
    delays_aligned: int
    phases_aligned: int
    noise_source: int

    @property
    def reference(self) -> bool:
        return self.frame_type == _CALIBRATION or bool(self.noise_source)

    @property
    def coherent(self) -> bool:
        return bool(self.delays_aligned and self.phases_aligned)

    @property
    def clipped(self) -> tuple[int, ...]:
        return tuple(n for n in range(self.channels) if self.overdrive >> n & 1)


class _Frame(NamedTuple):
    header: _Header
    samples: Matrix


class _SeriesFile(Source):
    """Stays closed between reads, as a series may have more files than a process can hold open."""

    def read(self, offset: int, size: int) -> np.ndarray:
        with closing(self):
            return super().read(offset, size)


def open_kraken(paths: Sequence[str]) -> Capture:
    """Return the capture of the frames in the files, which follow each other in time."""
    name = paths[0] if len(paths) == 1 else f"{paths[0]} to {os.path.basename(paths[-1])}"
    opener = Source if len(paths) == 1 else _SeriesFile
    frames = [frame for path in paths for frame in _frames(opener(path))]
    if not frames:
        raise InputError(
            f"{name} holds no whole data or calibration frame; dummy, ramp and trigger-wait "
            f"frames carry no signal"
        )
    if len(counts := {frame.header.channels for frame in frames}) > 1:
        raise InputError(f"{name} mixes frames of {sorted(counts)} channels; give one recording")
    frames = _usable(frames, name)
    _warn_of_overdrive([frame.header for frame in frames], name)
    samples = Chained([frame.samples for frame in frames])
    segments = _segments([frame.header for frame in frames])
    return Capture(name, tuple(paths), samples, segments, direct_conversion=True)


def _frames(source: Source) -> Iterator[_Frame]:
    """Yield a file's data and calibration frames."""
    at = 0
    with closing(source):
        while at < source.size:
            head = source.read(at, min(_HEADER.size, source.size - at)).tobytes()
            if not SYNC_WORD.startswith(head[:4]):
                padding = min(_PADDING_BYTES, source.size - at)
                if not at or source.read(at, padding).any():
                    raise InputError(
                        f"{source.name} has no KrakenSDR frame header at byte {at}; it is "
                        f"damaged, or in another format"
                    )
                at += padding
                continue
            header = _header(head, f"{source.name}, byte {at}")
            size = header.length * header.channels * header.bits // 4 if header else 0
            start, at = at + _HEADER.size, at + _HEADER.size + size
            if header is None or at > source.size:
                warnings.warn(f"{source.name}: the last frame is cut and is dropped", stacklevel=2)
            elif size and header.frame_type in (_DATA, _CALIBRATION):
                dtype = sample_type(_DATATYPES[header.bits], source.name)
                shape = header.length, header.channels
                yield _Frame(header, Matrix(source, start, dtype, *shape, channel_first=True))


def _header(head: bytes, where: str) -> _Header | None:
    """Return a checked header, or None if it is cut."""
    if len(head) < _HEADER.size:
        return None
    header = _Header(*_HEADER.unpack(head))
    known = header.bits in _DATATYPES and 1 <= header.channels <= _MAX_CHANNELS
    if header.frame_type >= _FRAME_TYPES or (header.length and not known):
        raise InputError(
            f"{where}: a KrakenSDR frame header is damaged; it gives frame type "
            f"{header.frame_type} and {header.channels} channels of {header.bits} bits"
        )
    return header


def _usable(frames: list[_Frame], name: str) -> list[_Frame]:
    """Drop the frames taken before the firmware had aligned the channels, unless all were."""
    data = [frame.header for frame in frames if not frame.header.reference]
    judged = data or [frame.header for frame in frames]
    coherent = any(header.coherent for header in judged)
    if loose := [header for header in judged if not header.coherent]:
        what = "phase" if all(header.delays_aligned for header in loose) else "delay"
        outcome = "they are left out" if coherent else "bearings are wrong without --calibration"
        if data or not coherent:
            warnings.warn(
                f"{name}: {len(loose)} of {len(judged)} frames are not {what}-aligned, "
                f"so {outcome}",
                stacklevel=2,
            )
    # The firmware corrects calibration frames too, so they must be in the same state as the data.
    kept = [frame for frame in frames if frame.header.coherent == coherent]
    if len(data) == len(frames) or any(frame.header.reference for frame in kept):
        return kept
    warnings.warn(
        f"{name}: its calibration frames are not aligned as its data frames are, so a calibration "
        f"from them may not fit",
        stacklevel=2,
    )
    return [f for f in frames if f.header.reference or f.header.coherent == coherent]


def _warn_of_overdrive(headers: list[_Header], name: str) -> None:
    for reference, kind in (False, "data"), (True, "calibration"):
        flags = [header.clipped for header in headers if header.reference == reference]
        if channels := sorted(set().union(*flags)):
            warnings.warn(
                f"{name}: overdrive: channel{'s' * (len(channels) > 1)} "
                f"{', '.join(map(str, channels))} clipped in {sum(map(bool, flags))} of "
                f"{len(flags)} {kind} frames; lower the gain",
                stacklevel=2,
            )


def _segments(headers: list[_Header]) -> tuple[Segment, ...]:
    segments: list[Segment] = []
    for before, header in zip([None, *headers], headers, strict=False):
        seconds, milliseconds = divmod(header.time_ms, 1000)
        new = Segment(
            0,
            header.length,
            time=RadioTime(seconds, milliseconds / 1000) if header.time_ms else None,
            sample_rate=float(header.sample_rate) or None,
            frequency_hz=float(header.frequency_hz) or None,
            reference=header.reference,
            injected=header.reference,
            clipped=header.clipped,
        )
        if before is None:
            segments.append(new)
            continue
        last, lost = segments[-1], _lost(before, header)
        if lost == 0 and new.clipped == last.clipped:
            segments[-1] = replace(last, count=last.count + new.count)
            continue
        start = last.start + last.count
        segments.append(
            replace(
                new,
                start=start,
                position=last.position + last.count + (lost or 0),
                aligned=last.aligned and lost is not None,
                time=last.time_at(start) if lost == 0 else new.time,
            )
        )
    return tuple(segments)


def _lost(before: _Header, header: _Header) -> int | None:
    """Return the samples lost between two frames, or None if that is unknown."""
    setups = {(h.reference, h.frequency_hz, h.sample_rate, h.length) for h in (before, header)}
    step = header.number - before.number
    if len(setups) > 1 or step < 1:
        return None
    if header.sample_rate:
        # Frames dropped early in the firmware get no number, and show only in the host's clock.
        frame_ms = 1000 * header.length / header.sample_rate
        if header.time_ms - before.time_ms > (step + 0.5) * frame_ms + 1:
            return None
    return (step - 1) * header.length
