"""Writing results as they come. Each writer takes the windows' JSON lines, as dictionaries."""

import csv
import dataclasses
import json
import os
import re
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any

from gridless.checks import InputError
from gridless.estimation.estimate import Path
from gridless.io.atomic import whole_file
from gridless.io.captures import sigmf_fields as fields
from gridless.io.captures.capture import Capture
from gridless.io.setup import Setup
from gridless.streaming.timeline import RadioTime

Record = dict[str, Any]
Writer = Callable[[Record], None]

FAULTS = ("dead_elements", "dead_chains", "clipping_chains", "incoherent_chains")
_PATH_KEYS = [field.name for field in dataclasses.fields(Path)]
# Each axis of a path, with the unit that ends its keys.
AXES = {key.split("_std_")[0]: key.split("_std_")[1] for key in _PATH_KEYS if "_std_" in key}
_PHASE_FLAGS = ("relative_doppler", "free_phases")
_BAND_COLUMNS = ("band_low_hz", "band_high_hz")
# The columns that each version of the CSV format adds. A file has the earliest that will do.
_CSV_COLUMNS: list[tuple[str, ...]] = [
    (
        *("capture", "offset", "snapshots", "time", "frequency_hz", "status"),
        *("azimuth_deg", "azimuth_std_deg", "elevation_deg", "elevation_std_deg"),
        *("departure_deg", "departure_std_deg", "power", "id"),
        *("noise_power", *FAULTS, "carrier_offset_rad"),
    ),
    _BAND_COLUMNS,
    (
        *("delay_s", "delay_std_s", "range_m", "range_std_m", "spread_deg", "spread_std_deg"),
        "timing_jitter_s",
    ),
]
_CSV_COLUMNS.append(
    (*(key for key in _PATH_KEYS if key not in chain(*_CSV_COLUMNS)), *_PHASE_FLAGS)
)


def json_line(record: Record) -> str:
    """Return strict JSON: a value that is not finite becomes null."""
    try:
        return json.dumps(record, allow_nan=False)
    except ValueError:
        return json.dumps(json.loads(json.dumps(record), parse_constant=lambda _: None))


def check_results_name(path: str, captures: int) -> None:
    """Raise unless results can be written in the format that the suffix names."""
    if not path.lower().endswith((".csv", ".jsonl", fields.META)):
        raise InputError(f"{path}: results go to a .csv, .jsonl or {fields.META} file")
    if path.lower().endswith(fields.META) and captures > 1:
        raise InputError(f"{path} can annotate one capture, not {captures}; use .csv or .jsonl")


@contextmanager
def results_file(path: str, capture: Capture, setup: Setup, shown: set[str]) -> Iterator[Writer]:
    """Yield a writer to a file that appears once it is whole. Annotations are of ``capture``.

    ``shown`` names the paths' axes, and ``band`` if results have one.
    """
    keys = {f"{axis}_{unit}" for axis, unit in AXES.items() if axis in shown}
    bands = setup if "band" in shown else None  # which knows the carrier of their edges
    with whole_file(path) as stream:
        if path.lower().endswith(".csv"):
            yield _csv_writer(stream, capture.name, keys | set(_BAND_COLUMNS if bands else ()))
        elif path.lower().endswith(".jsonl"):
            yield lambda record: print(json_line(record), file=stream)
        else:
            with _annotations(stream, path, capture, bands, keys) as writer:
                yield writer


def _csv_writer(stream: IO[str], name: str, keys: set[str]) -> Writer:
    """Return a writer of a row for each path, and of one for a window with none."""
    version = max(number for number, added in enumerate(_CSV_COLUMNS, 1) if keys & set(added))
    names = (*chain(*_CSV_COLUMNS[:version]), "version")
    table = csv.DictWriter(stream, names, extrasaction="ignore")
    table.writeheader()

    def write(record: Record) -> None:
        row = record | {"capture": _as_text(record.get("capture", name)), "version": version}
        row |= zip(_BAND_COLUMNS, record.get("band_hz", ()), strict=False)
        if "rx_time" in record:
            row["time"] = fields.time_text(RadioTime(*record["rx_time"]))
        for key in FAULTS:
            row[key] = str(record[key]).replace(",", "") if key in record else ""
        table.writerows(row | path for path in record["paths"] or [{}])

    return write


def _as_text(name: str) -> str:
    """Return a file's name such that a spreadsheet takes it for no formula, number or date."""
    name = re.sub(r"([;\t\r\n])(?=\s*[=+@-])", r"\1'", name)  # a cell starts here in other locales
    plain = os.path.isabs(name) or re.match(r"\.\.?/|[^\W\d].*\.", name)
    return name if plain else os.path.join(os.curdir, name)


@contextmanager
def _annotations(
    stream: IO[str], path: str, capture: Capture, bands: Setup | None, keys: set[str]
) -> Iterator[Writer]:
    """Yield a writer of the capture's metadata, its own annotations kept in order among ours."""
    extent = not keys.issubset(_CSV_COLUMNS[0])
    version = fields.EXTENT_VERSION if extent else fields.FIRST_VERSION
    if "doppler_hz" in keys:
        version = fields.DOPPLER_VERSIONS["2" if capture.sounding else "1"]
    metadata = _metadata(path, capture, version)
    if bands is not None and not capture.metadata:
        for stated, segment in zip(metadata["captures"], capture.segments, strict=True):
            if carrier_hz := bands.carrier_of(segment):
                stated["core:frequency"] = carrier_hz
    own = deque(sorted(metadata.pop("annotations", None) or (), key=_start))
    first = (metadata["captures"] or [{}])[0].get("core:sample_start", 0)
    base = offset if first >= (offset := metadata["global"].get("core:offset", 0)) else 0
    stream.write(json.dumps(metadata, indent=1).removesuffix("\n}") + ',\n "annotations": [')
    written = 0

    def emit(annotation: Record) -> None:
        nonlocal written
        stream.write(f"{',' if written else ''}\n  {json_line(annotation)}")
        written += 1

    def write(record: Record) -> None:
        start = record["offset"] * capture.snapshot_rows
        count = min(record["snapshots"] * capture.snapshot_rows, capture.length - start)
        while own and _start(own[0]) <= base + start:
            emit(own.popleft())
        window = {
            "core:sample_start": base + start,
            "core:sample_count": count,
            "core:generator": "gr-gridless",
            "gridless:status": record["status"],
            "gridless:noise_power": record["noise_power"],
        }
        window |= {f"gridless:{key}": True for key in _PHASE_FLAGS if key in record}
        for edge, offset_hz in zip(("lower", "upper"), record.get("band_hz", ()), strict=False):
            window[f"core:freq_{edge}_edge"] = _stated_carrier(metadata, window) + offset_hz
        for found in record["paths"]:
            emit(window | fields.path_fields(json.loads(json_line(found))))
        if not record["paths"]:
            emit(window)

    yield write
    for annotation in own:
        emit(annotation)
    stream.write("\n ]\n}\n")


def _stated_carrier(metadata: Record, annotation: Record) -> float:
    """Return the carrier that the file states at an annotation, or 0: SigMF's baseband."""
    parts = metadata["captures"]
    at = bisect_right(parts, _start(annotation), key=_start)
    return float(parts[at - 1].get("core:frequency") or 0.0) if at else 0.0


def _start(annotation: Record) -> int:
    return int(annotation.get("core:sample_start", 0))


def _metadata(path: str, capture: Capture, version: str) -> Record:
    """Return metadata for a new file. It points at the samples if they lie beside it."""
    source = capture.metadata or {
        "global": {"core:datatype": "cf32_le", "core:num_channels": capture.channels},
        "captures": [{"core:sample_start": segment.start} for segment in capture.segments],
    }
    top = {"core:version": fields.SIGMF_VERSION} | source["global"]
    top.setdefault("spatial:num_elements", capture.channels)
    top.setdefault("spatial:channel_index", 0)
    declared = [e for e in top.get("core:extensions") or () if isinstance(e, dict)]
    known = {extension.get("name") for extension in declared}
    declared += [e for e in fields.extensions() if e["name"] not in known]
    top["core:extensions"] = [
        e | {"version": max(version, str(e.get("version")))} if e.get("name") == "gridless" else e
        for e in declared
    ]
    folder, data = os.path.split(os.path.abspath(capture.files[-1]))
    beside = os.path.samefile(folder, os.path.dirname(path) or os.curdir)
    if capture.metadata and beside and capture.name.endswith(fields.META):
        top["core:dataset"] = data
    else:
        top.pop("core:dataset", None)
        top["core:metadata_only"] = True
    return {**source, "global": top, "captures": source.get("captures") or []}
