"""One SigMF recording's metadata as a capture."""

import math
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
from gridless.windows.ofdm import OfdmSymbol

Fields = dict[str, Any]
_MAX_TRUTHS = 64
_GEOMETRY = "spatial:element_geometry"
# The extensions that can be read: this module's, and those that only describe the samples.
_KNOWN_EXTENSIONS = (
    *("gridless", "spatial"),
    *("adsb", "antenna", "capture_details", "signal", "traceability", "wifi"),
)


def recording(
    name: str, files: tuple[str, ...], metadata: Fields, data: Source, has_default: bool = False
) -> Capture:
    """Return the capture that ``metadata`` describes. Raises what a malformed field raises.

    ``has_default`` says that a collection gives the geometry of the segments that have none.
    """
    try:
        from sigmf import SigMFFile
    except ImportError:
        raise InputError("reading SigMF needs the sigmf package: pip install sigmf") from None
    described = SigMFFile(metadata={**metadata, "annotations": []})
    top = described.get_global_info()
    check_extensions(top)
    channels = whole_number("core:num_channels", top.get("core:num_channels", 1), 1, MAX_ELEMENTS)
    captures = described.get_captures() or [{}]
    starts = _starts(top, captures)
    samples = _samples(name, top, captures, starts, data, channels)
    _warn_of_doubts(name, captures)
    responses, sounding = top.get("gridless:responses"), top.get("gridless:sounding")
    truths = [a for a in metadata.get("annotations") or () if a.get("core:label") == "truth"]
    return Capture(
        name,
        files,
        samples,
        _segments(top, captures, starts, samples, _geometries(top, captures, has_default)),
        first_channel=_optional(top, "spatial:channel_index", 0),
        elements=_optional(top, "spatial:num_elements", 1),
        snapshots=_optional(top, "gridless:snapshots", 1),
        block_length=_optional(top, "gridless:block_length", 1),
        responses=responses and fields.read_responses(responses),
        true_paths=tuple(filter(None, map(fields.read_path, truths[:_MAX_TRUTHS]))),
        metadata=metadata,
        first_index=_first_index(captures),
        sounding=None if sounding is None else OfdmSymbol.from_dict(sounding),
    )


def geometry(holder: Fields) -> tuple[Point, ...] | None:
    """Return the element positions among some fields, unless one of them is unknown."""
    listed = holder.get(_GEOMETRY) or ()
    points = [entry.get("point") if isinstance(entry, dict) else entry for entry in listed]
    if not points or None in points:
        return None
    return tuple(map(tuple, finite_array(_GEOMETRY, points).tolist()))


def check_extensions(top: Fields) -> None:
    """Refuse an unknown extension that is not optional, and a later version of ours."""
    for extension in top.get("core:extensions") or ():
        if not isinstance(extension, dict):
            continue
        name, version = extension.get("name"), str(extension.get("version"))
        if name == "gridless" and version.split(".")[0] not in fields.READABLE_MAJORS:
            raise InputError(f"its gridless fields are version {version}; update gr-gridless")
        if name not in _KNOWN_EXTENSIONS and extension.get("optional") is False:
            raise InputError(
                f"it requires the extension {name!r}, which gr-gridless does not know; if the "
                f"samples can be read without it, mark it optional in core:extensions"
            )


def _geometries(
    top: Fields, captures: list[Fields], has_default: bool
) -> list[tuple[Point, ...] | None]:
    """Return each segment's geometry.

    A segment's fields hold for it alone, but many writers state the geometry once. So a segment
    with none gets the recording's, if there is just one and no collection gives another.
    """
    own = [geometry(capture) for capture in captures]
    stated = set(own) - {None}
    only = stated.pop() if len(stated) == 1 and not has_default else None
    default = geometry(top) or only
    return [g if c.get(_GEOMETRY) else default for g, c in zip(own, captures, strict=True)]


def _warn_of_doubts(name: str, captures: list[Fields]) -> None:
    times = [capture["core:datetime"] for capture in captures if capture.get("core:datetime")]
    if unread := [text for text in times if fields.read_time(text) is None]:
        warnings.warn(
            f"{name}: core:datetime {unread[0]!r} is not a time such as 2026-01-31T12:00:00Z, "
            f"and is ignored",
            stacklevel=2,
        )
    tuned = [bool(capture.get("core:frequency")) for capture in captures]
    if (True, False) in pairwise(tuned):
        warnings.warn(
            f"{name}: a capture segment has no core:frequency, and is taken to keep the one before",
            stacklevel=2,
        )


def _first_index(captures: list[Fields]) -> int | None:
    """Return the first sample's number in the radio's stream, if the recording numbers any."""
    indices = [_optional(capture, "core:global_index", 0) for capture in captures]
    if all(index is None for index in indices):
        return None
    start = _optional(captures[0], "core:sample_start", 0) or 0
    return start if indices[0] is None else indices[0]


def _reference_source(capture: Fields) -> Fields:
    """Return where a calibration segment's source is, as fields of a Segment."""
    marked = capture.get("spatial:calibration")
    marked = marked if isinstance(marked, dict) else {}
    if place := geometry({_GEOMETRY: [marked.get("cal_geometry")]}):
        if len(place[0]) != 3:
            raise InputError("cal_geometry must be a point [x, y, z]")
        return {"source_point": place[0]}
    bearing = marked.get("bearing") or {}
    if bearing.get("azimuth") is None:
        return {}
    azimuth = fields.mirrored(finite_number("the calibration's azimuth", bearing["azimuth"]))
    elevation = finite_number("the calibration's elevation", bearing.get("elevation") or 0)
    if not bearing.get("range"):
        return {"source_bearing_deg": (azimuth, elevation)}
    distance = positive_number("the calibration's range", bearing["range"])
    turn, rise = math.radians(azimuth), math.radians(elevation)
    level = distance * math.cos(rise)
    point = level * math.cos(turn), level * math.sin(turn), distance * math.sin(rise)
    return {"source_bearing_deg": (azimuth, elevation), "source_point": point}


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
    top: Fields,
    captures: list[Fields],
    starts: list[int],
    samples: Chained,
    geometries: list[tuple[Point, ...] | None],
) -> tuple[Segment, ...]:
    rate = top.get("core:sample_rate")
    rate = positive_number("core:sample_rate", rate) if rate else None
    combiners = [
        Combiner(fields.read_complex(c, "a combiner"), c.get("dwell", 1), c.get("settling", 0))
        for c in top.get("gridless:combiners", ())
    ]
    segments: list[Segment] = []
    last, before = Segment(0, 0, sample_rate=rate), None
    spans = pairwise([*starts, samples.length])
    for (start, end), capture, points in zip(spans, captures, geometries, strict=True):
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
            geometry=points,
            phase_offsets_deg=tuple(finite_number("spatial:phase_offset", x) for x in offsets),
            **_reference_source(capture),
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
