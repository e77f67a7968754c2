"""One SigMF recording's metadata as a capture."""

import warnings
from dataclasses import replace
from itertools import pairwise
from typing import Any

from gridless.checks import InputError, finite_array, finite_number, positive_number, whole_number
from gridless.io.captures import sigmf_fields as fields
from gridless.io.captures.capture import Capture, Point, Segment
from gridless.io.captures.samples import Chained, Matrix, sample_type, whole_snapshots
from gridless.io.captures.source import Source
from gridless.model.array import MAX_ELEMENTS
from gridless.model.combiner import Combiner

Fields = dict[str, Any]
_MAX_TRUTHS = 64


def recording(name: str, files: tuple[str, ...], metadata: Fields, data: Source) -> Capture:
    """Return the capture that ``metadata`` describes. Raises what a malformed field raises."""
    try:
        from sigmf import SigMFFile
    except ImportError:
        raise InputError("reading SigMF needs the sigmf package: pip install sigmf") from None
    described = SigMFFile(metadata={**metadata, "annotations": []})
    top = described.get_global_info()
    _check_extensions(top)
    channels = whole_number("core:num_channels", top.get("core:num_channels", 1), 1, MAX_ELEMENTS)
    captures = described.get_captures() or [{}]
    starts = _starts(top, captures)
    samples = _samples(name, top, captures, starts, data, channels)
    responses = top.get("gridless:responses")
    truths = [a for a in metadata.get("annotations") or () if a.get("core:label") == "truth"]
    bearings = [a.get("spatial:signal_bearing", {}).get("azimuth") for a in truths[:_MAX_TRUTHS]]
    return Capture(
        name,
        files,
        samples,
        _segments(top, captures, starts, samples),
        first_channel=_optional(top, "spatial:channel_index", 0),
        elements=_optional(top, "spatial:num_elements", 1),
        snapshots=_optional(top, "gridless:snapshots", 1),
        block_length=_optional(top, "gridless:block_length", 1),
        responses=responses
        and (responses["azimuth_deg"], fields.read_complex(responses, "gridless:responses")),
        truth_deg=tuple(fields.mirrored(azimuth) for azimuth in bearings if azimuth is not None),
        metadata=metadata,
    )


def geometry(holder: Fields) -> tuple[Point, ...] | None:
    """Return the element positions among some fields, unless one of them is unknown."""
    listed = holder.get("spatial:element_geometry") or ()
    points = [entry.get("point") if isinstance(entry, dict) else entry for entry in listed]
    if not points or None in points:
        return None
    return tuple(map(tuple, finite_array("spatial:element_geometry", points).tolist()))


def _check_extensions(top: Fields) -> None:
    for extension in top.get("core:extensions") or ():
        if isinstance(extension, dict) and extension.get("name") == "gridless":
            version = str(extension.get("version"))
            if version.split(".")[0] != fields.EXTENSION_VERSION.split(".")[0]:
                raise InputError(f"its gridless fields are version {version}; update gr-gridless")


def _optional(holder: Fields, key: str, low: int) -> int | None:
    return None if holder.get(key) is None else whole_number(key, holder[key], low)


def _starts(top: Fields, captures: list[Fields]) -> list[int]:
    """Return each capture segment's first sample in the file."""
    starts = [_optional(capture, "core:sample_start", 0) or 0 for capture in captures]
    if starts != sorted(starts):
        raise InputError("its captures are not in the order of core:sample_start")
    offset = _optional(top, "core:offset", 0) or 0
    # Writers disagree on whether core:offset counts towards core:sample_start.
    return [start - offset for start in starts] if starts[0] >= offset else starts


def _samples(
    name: str, top: Fields, captures: list[Fields], starts: list[int], data: Source, channels: int
) -> Chained:
    dtype = sample_type(str(top["core:datatype"]).strip().lower(), "the data")
    row, end = (
        dtype.itemsize * channels,
        data.size - (_optional(top, "core:trailing_bytes", 0) or 0),
    )
    parts, first, at = [], 0, 0
    for start, capture in zip(starts, captures, strict=True):
        header = _optional(capture, "core:header_bytes", 0)
        if header and at + (start - first) * row + header <= end:
            parts.append(Matrix(data, at, dtype, start - first, channels))
            first, at = start, at + (start - first) * row + header
    parts.append(Matrix(data, at, dtype, whole_snapshots(end - at, row, name), channels))
    return Chained(parts)


def _segments(
    top: Fields, captures: list[Fields], starts: list[int], samples: Chained
) -> tuple[Segment, ...]:
    rate = top.get("core:sample_rate")
    rate = positive_number("core:sample_rate", rate) if rate else None
    combiners = [
        Combiner(fields.read_complex(c, "a combiner"), c.get("dwell", 1), c.get("settling", 0))
        for c in top.get("gridless:combiners", ())
    ]
    segments: list[Segment] = []
    last, before = Segment(0, 0, sample_rate=rate, geometry=geometry(top)), None
    for (start, end), capture in zip(pairwise([*starts, samples.length]), captures, strict=True):
        offset = capture.get("spatial:phase_offset", 0)
        offsets = offset if isinstance(offset, list) else [offset] * samples.channels
        if len(offsets) != samples.channels:
            raise InputError(f"spatial:phase_offset must be one number, or {samples.channels}")
        index = _optional(capture, "gridless:combiner", 0)
        frequency = finite_number("core:frequency", capture.get("core:frequency") or 0)
        timed = fields.read_time(capture.get("core:datetime"))
        segment = Segment(
            start,
            min(end, samples.length) - start,
            time=timed and timed[0],
            sample_rate=capture.get("gridless:sample_rate") or rate,
            frequency_hz=frequency or last.frequency_hz,
            combiner=None if index is None else combiners[index],
            frame_snapshots=_optional(capture, "gridless:frame_snapshots", 0) or 0,
            matched=bool(capture.get("gridless:matched")),
            reference="spatial:calibration" in capture,
            geometry=geometry(capture) or last.geometry,
            phase_offsets_deg=tuple(finite_number("spatial:phase_offset", x) for x in offsets),
        )
        lost, exact = (None, True) if before is None else _lost(before, capture, last, start)
        position = last.position + start - last.start + (lost or 0)
        aligned = last.aligned and (exact or lost is not None)
        segment = replace(
            segment, position=position, aligned=aligned, rough=last.rough or not exact
        )
        if "gridless:position" in capture:
            position = whole_number("gridless:position", capture["gridless:position"], 0)
            aligned, lost = bool(capture.get("gridless:aligned", True)), None
            segment = replace(segment, position=position, aligned=aligned, rough=False)
        if segment.time is None and lost is not None and last.time and rate:
            segment = replace(segment, time=last.time_at(start + lost))
        if segment.count > 0 and lost == 0 and segments and _same_setup(segments[-1], segment):
            segments[-1] = replace(segments[-1], count=start + segment.count - segments[-1].start)
        elif segment.count > 0:
            segments.append(segment)
        last, before = segment, capture
    if starts[-1] > samples.length:
        warnings.warn("the SigMF metadata lists captures past the end of the data", stacklevel=2)
    return tuple(segments)


def _lost(before: Fields, capture: Fields, last: Segment, start: int) -> tuple[int | None, bool]:
    """Return the samples lost before a capture (None if unknown), and whether that is exact."""
    index = _optional(capture, "core:global_index", 0)
    if index is not None:
        earlier: Any = before.get("core:global_index", before.get("core:sample_start", 0))
        lost = index - earlier - (start - last.start)
        if lost or "core:datetime" not in capture:
            return (lost, True) if lost >= 0 else (None, False)
    timed, expected = fields.read_time(capture.get("core:datetime")), last.time_at(start)
    if timed is None or expected is None or last.sample_rate is None:
        return None, True
    gap, step = timed[0].since(expected) * last.sample_rate, timed[1] * last.sample_rate
    if abs(gap) < max(step, 0.5):
        return (0 if abs(gap) < 0.5 else None), True
    if index is not None:
        return None, True
    return (round(gap), step < 1.5) if gap > 0 else (None, False)


def _same_setup(earlier: Segment, later: Segment) -> bool:
    timing: Fields = {"start": 0, "count": 0, "position": 0, "time": None}
    return replace(earlier, **timing) == replace(later, **timing)
