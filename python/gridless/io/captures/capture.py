"""A capture, whatever its format: samples, and the stretches of them that have no gap."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.samples import Samples, Stacked
from gridless.model.combiner import Combiner
from gridless.streaming.timeline import RadioTime

Point = tuple[float, ...]


@dataclass(frozen=True)
class Segment:
    """``count`` snapshots from ``start`` with no gap, retune or new schedule among them."""

    start: int
    count: int
    position: int = 0  # of the first snapshot in the combiner's schedule
    aligned: bool = True  # false after a gap of unknown length
    rough: bool = False  # whether its position rests on times too coarse to count samples by
    time: RadioTime | None = None
    sample_rate: float | None = None
    frequency_hz: float | None = None
    combiner: Combiner | None = None
    frame_snapshots: int = 0
    matched: bool = False  # taken through a closed loop's matched weights
    reference: bool = False  # marked as a calibration signal
    geometry: tuple[Point, ...] | None = None
    phase_offsets_deg: tuple[float, ...] = ()  # of each channel, which reading undoes

    def time_at(self, offset: int) -> RadioTime | None:
        """Return the time of the snapshot numbered ``offset`` in the capture."""
        if self.time is None or self.sample_rate is None:
            return self.time if offset == self.start else None
        return self.time.after((offset - self.start) / self.sample_rate)


@dataclass(frozen=True)
class Capture:
    """An open recording. It pickles, without its samples."""

    name: str
    files: tuple[str, ...]
    samples: Samples
    segments: tuple[Segment, ...]
    first_channel: int | None = None  # its place in an array that several recordings share
    elements: int | None = None  # the size of that array
    snapshots: int | None = None  # the window length that it was recorded with
    block_length: int | None = None
    responses: tuple[np.ndarray, np.ndarray] | None = None  # azimuths in degrees, (azimuths, N)
    truth_deg: tuple[float, ...] = ()
    metadata: dict[str, Any] | None = field(default=None, repr=False)  # of a SigMF recording
    direct_conversion: bool = False  # its format is that of a radio with a spike at DC

    @property
    def channels(self) -> int:
        return self.samples.channels

    @property
    def length(self) -> int:
        return self.samples.length

    @property
    def has_dc(self) -> bool:
        """Whether its format implies a spike at DC: unsigned samples, or a KrakenSDR's frames."""
        return self.direct_conversion or self.samples.unsigned

    def read(self, segment: Segment, start: int, count: int) -> np.ndarray:
        """Return (count, channels) from snapshot ``start`` of the capture, within a segment."""
        values = self.samples.read(start, count)
        if any(segment.phase_offsets_deg):
            turns = np.exp(-1j * np.radians(segment.phase_offsets_deg))
            with np.errstate(invalid="ignore", over="ignore"):
                return values * turns.astype(values.dtype)
        return values


def plain_capture(name: str, samples: Samples) -> Capture:
    """Return the capture of a file that holds samples and nothing else."""
    return Capture(name, (name,), samples, (Segment(0, samples.length),))


def side_by_side(name: str, parts: Sequence[Capture]) -> Capture:
    """Return one capture from simultaneous recordings of its channels."""
    if len(parts) == 1:
        return replace(parts[0], name=name)
    places = [part.first_channel for part in parts]
    if None not in places and len(set(places)) == len(places):
        parts = sorted(parts, key=lambda part: part.first_channel or 0)
    samples = Stacked([part.samples for part in parts])
    if samples.length < max(part.length for part in parts):
        shortest = min(parts, key=lambda part: part.length)
        warnings.warn(
            f"the channels differ in length; all are cut to the {samples.length} samples of "
            f"{shortest.name}",
            stacklevel=2,
        )
    kept = [[s for s in part.segments if s.start < samples.length] for part in parts]
    for part, segments in zip(parts, kept, strict=True):
        if list(map(_timing, segments)) != list(map(_timing, kept[0])):
            raise InputError(
                f"{parts[0].name} and {part.name} differ in carrier, sample rate or gaps, so they "
                f"are not channels of one recording"
            )
    joined = tuple(_joined(row, parts, samples.length) for row in zip(*kept, strict=True))
    files = tuple(file for part in parts for file in part.files)
    return replace(
        parts[0], name=name, files=files, samples=samples, segments=joined, metadata=None
    )


def _timing(segment: Segment) -> tuple[Any, ...]:
    return segment.start, segment.sample_rate, segment.frequency_hz


def _joined(row: Sequence[Segment], parts: Sequence[Capture], length: int) -> Segment:
    pairs = list(zip(row, parts, strict=True))
    geometry = next((s.geometry for s in row if s.geometry), None)
    if all(len(s.geometry or ()) == part.channels for s, part in pairs):
        geometry = tuple(point for s in row for point in s.geometry or ())
    offsets = [offset for s, part in pairs for offset in s.phase_offsets_deg or [0] * part.channels]
    return replace(
        row[0],
        count=min(row[0].count, length - row[0].start),
        geometry=geometry,
        phase_offsets_deg=tuple(offsets),
    )
