"""Joining recordings as the channels of one capture, and choosing among a capture's channels."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridless.checks import InputError, whole_number
from gridless.io.captures.capture import Capture, Segment
from gridless.io.captures.samples import Chained, Excerpt, Selected, Stacked
from gridless.model.combiner import Combiner

# Channels tuned alike report carriers up to a step of the down-converter apart: rate / 2³².
_TUNING_STEP_HZ = 0.1


def side_by_side(name: str, parts: Sequence[Capture]) -> Capture:
    """Return one capture from simultaneous recordings of its channels."""
    if len(parts) == 1:
        return replace(parts[0], name=name)
    places = [part.first_channel for part in parts]
    if None not in places and len(set(places)) == len(places):
        parts = sorted(parts, key=lambda part: part.first_channel or 0)
    parts = _in_step(name, parts)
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
        if difference := _difference(kept[0], segments):
            raise InputError(
                f"{parts[0].name} and {part.name} differ in {difference}, so they are not "
                f"channels of one recording"
            )
    _check_starts(parts)
    joined = tuple(_joined(row, parts, samples.length) for row in zip(*kept, strict=True))
    files = tuple(file for part in parts for file in part.files)
    return replace(
        parts[0], name=name, files=files, samples=samples, segments=joined, metadata=None
    )


def channel_numbers(use_channels: Any) -> tuple[int, ...]:
    """Return the checked numbers of the channels to use. None or an empty list gives none."""
    if use_channels is not None and np.ndim(np.array(use_channels, object)) != 1:
        raise InputError(f"use_channels must be a list such as [0, 2, 1], not {use_channels!r}")
    given = () if use_channels is None else use_channels
    numbers = tuple(whole_number("a channel to use", number, 0) for number in given)
    if len(set(numbers)) < len(numbers):
        raise InputError(f"the channels to use, {list(numbers)}, name one twice")
    return numbers


def with_channels(capture: Capture, numbers: Sequence[int]) -> Capture:
    """Return some channels in the given order, with their part of the geometry or combiner."""
    if max(numbers) >= capture.channels:
        raise InputError(
            f"{capture.name} has no channel {max(numbers)}; its {capture.channels} channels are "
            f"numbered from 0"
        )
    chosen = list(numbers)

    def picked(values: Any) -> Any:
        return tuple(values[n] for n in chosen) if len(values or ()) == capture.channels else values

    combiners = {
        id(c): Combiner(c.matrices[:, chosen], c.dwell, c.settling)
        for c in {id(s.combiner): s.combiner for s in capture.segments}.values()
        if c is not None and c.chains == capture.channels
    }
    segments = tuple(
        replace(
            s,
            combiner=combiners.get(id(s.combiner), s.combiner),
            geometry=s.geometry if s.combiner else picked(s.geometry),
            phase_offsets_deg=picked(s.phase_offsets_deg),
            clipped=tuple(place for place, n in enumerate(chosen) if n in s.clipped),
        )
        for s in capture.segments
    )
    table = capture.responses
    if table and not combiners and table.responses.shape[1:] == (capture.channels,):
        table = table._replace(responses=table.responses[:, chosen])
    samples = Selected(capture.samples, chosen)
    return replace(capture, samples=samples, segments=segments, responses=table)


def _in_step(name: str, parts: Sequence[Capture]) -> Sequence[Capture]:
    """Cut recordings that number their samples to the stretches that all of them hold."""
    origins = [part.first_index or 0 for part in parts]
    starts = [[o + s.position for s in p.segments] for o, p in zip(origins, parts, strict=True)]
    counted = all(s.aligned and not s.rough and not s.combiner for p in parts for s in p.segments)
    numbered = any(part.first_index is not None for part in parts)
    if not numbered or not counted or all(row == starts[0] for row in starts):
        return parts
    pieces: list[list[Segment]] = [[] for _ in parts]  # as they lie in each recording
    places = [0] * len(parts)
    while all(place < len(row) for place, row in zip(places, starts, strict=True)):
        spans = [(row[n], p.segments[n]) for n, row, p in zip(places, starts, parts, strict=True)]
        ends = [first + segment.count for first, segment in spans]
        low, high = max(first for first, _ in spans), min(ends)
        for row, (first, segment) in zip(pieces, spans, strict=True):
            if low < high:
                start = segment.start + low - first
                piece = replace(segment, start=start, count=high - low, time=segment.time_at(start))
                row.append(replace(piece, position=low - min(origins)))
        places = [place + (end == high) for place, end in zip(places, ends, strict=True)]
    if not pieces[0]:
        raise InputError(
            f"{name}: by core:global_index its channels have no sample in common; if they did "
            f"start together, give each the same index"
        )
    return [_only(part, row) for part, row in zip(parts, pieces, strict=True)]


def _only(capture: Capture, pieces: list[Segment]) -> Capture:
    """Return the capture that has only these stretches, end to end."""
    samples = Chained([Excerpt(capture.samples, piece.start, piece.count) for piece in pieces])
    starts = np.cumsum([0, *(piece.count for piece in pieces[:-1])]).tolist()
    segments = tuple(replace(p, start=start) for p, start in zip(pieces, starts, strict=True))
    return replace(capture, samples=samples, segments=segments)


def _difference(first: list[Segment], second: list[Segment]) -> str | None:
    """Return what keeps two recordings from being simultaneous."""
    if [s.start for s in first] != [s.start for s in second]:
        return "their gaps or retunes"
    for a, b in zip(first, second, strict=True):
        if abs((a.frequency_hz or 0) - (b.frequency_hz or 0)) > _TUNING_STEP_HZ:
            return f"carrier ({a.frequency_hz} and {b.frequency_hz} Hz)"
        if not math.isclose(a.sample_rate or 0, b.sample_rate or 0):
            return f"sample rate ({a.sample_rate} and {b.sample_rate} Hz)"
    return None


def _check_starts(parts: Sequence[Capture]) -> None:
    """Warn of channels whose headers' times are apart, where no sample index says otherwise."""
    first = parts[0].segments[0]
    for part in parts[1:]:
        time = part.segments[0].time
        late = time.since(first.time) if time and first.time and part.first_index is None else 0.0
        if abs(late) * (first.sample_rate or 0) > 1:
            warnings.warn(
                f"{part.name} starts {late:+.3g} s from {parts[0].name} by their times, but "
                f"they are read as simultaneous; a bearing needs that to the sample",
                stacklevel=2,
            )


def _joined(row: Sequence[Segment], parts: Sequence[Capture], length: int) -> Segment:
    pairs = list(zip(row, parts, strict=True))
    geometry = next((s.geometry for s in row if s.geometry), None)
    if all(len(s.geometry or ()) == part.channels for s, part in pairs):
        geometry = tuple(point for s in row for point in s.geometry or ())
    offsets = [offset for s, part in pairs for offset in s.phase_offsets_deg or [0] * part.channels]
    firsts = np.cumsum([0, *(part.channels for part in parts[:-1])]).tolist()
    return replace(
        row[0],
        count=min(row[0].count, length - row[0].start),
        geometry=geometry,
        phase_offsets_deg=tuple(offsets),
        clipped=tuple(first + n for s, first in zip(row, firsts, strict=True) for n in s.clipped),
    )
