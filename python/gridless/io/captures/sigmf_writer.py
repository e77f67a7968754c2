"""Writing a SigMF recording that is readable at every moment."""

import json
import math
import os
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridless import __version__
from gridless.checks import InputError
from gridless.io.atomic import FileName, whole_file
from gridless.io.captures import sigmf_fields as fields
from gridless.io.captures.capture import Segment
from gridless.model.array import Array
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray, table_rows
from gridless.windows.ofdm import OfdmSymbol

_MAX_HELD_BYTES = 2**26
_METADATA_TIME_SHARE = 0.1
_SMALL_METADATA_BYTES = 2**16


def sigmf_names(path: FileName) -> tuple[str, str]:
    """Return the metadata's and the data's file names, from either or from their stem."""
    stem = os.fspath(path)
    for suffix in (fields.META, fields.DATA, ".sigmf"):
        stem = stem.removesuffix(suffix)
    if not os.path.basename(stem):
        raise InputError(f"name the recording, such as {os.path.join(stem, 'run1')}")
    return stem + fields.META, stem + fields.DATA


class Description:
    """A recording's metadata, growing by a segment at a time.

    The window is rounded up to whole blocks, as no other can be replayed. With a ``sounding``
    symbol, ``snapshots`` and ``block_length`` count symbols, and all else counts samples.
    """

    def __init__(
        self,
        array: AnyArray,
        channels: int,
        snapshots: int = 0,
        block_length: int = 1,
        sounding: OfdmSymbol | None = None,
    ) -> None:
        self._array = array
        self._top: dict[str, Any] = {
            "core:datatype": "cf32_le",
            "core:version": fields.SIGMF_VERSION,
            "core:num_channels": channels,
            "core:recorder": f"gr-gridless {__version__}",
            "spatial:num_elements": array.size,
            "spatial:channel_index": 0,
            "gridless:snapshots": math.ceil(snapshots / block_length) * block_length or None,
            "gridless:block_length": block_length,
            "gridless:sounding": None if sounding is None else sounding.to_dict(),
        }
        if not isinstance(array, Array):
            self._top["gridless:responses"] = fields.response_fields(table_rows(array))
        self._combiners: dict[str, int] = {}
        self._last: tuple[Combiner, int] | None = None
        self._captures: list[str] = []

    def add(self, segment: Segment, lost: int = 0) -> None:
        """Add a segment, after a total of ``lost`` samples. Its ``count`` is not used."""
        rate = self._top["core:sample_rate"] = (
            self._top.get("core:sample_rate") or segment.sample_rate
        )
        capture: dict[str, Any] = {
            "core:sample_start": segment.start,
            "core:global_index": segment.start + lost,
            "core:frequency": segment.frequency_hz or self._array.frequency_hz,
            "core:datetime": segment.time and fields.time_text(segment.time),
            "gridless:sample_rate": segment.sample_rate if segment.sample_rate != rate else None,
            "gridless:combiner": segment.combiner and self._index(segment.combiner),
            "gridless:position": segment.position,
            "gridless:aligned": None if segment.aligned else False,
            "gridless:frame_snapshots": segment.frame_snapshots or None,
            "gridless:matched": segment.matched or None,
        }
        if isinstance(self._array, Array):  # a segment's fields hold for that segment only
            points = self._array.positions.tolist()
            capture["spatial:element_geometry"] = [{"point": point} for point in points]
        self._captures.append(json.dumps(_given(capture)))

    def text(self, annotations: Sequence[dict[str, Any]] = ()) -> str:
        """Return the JSON, with a line for each field, combiner, capture and annotation."""
        sounded = self._top["gridless:sounding"] is not None
        extent = any(key in a for a in annotations for key in fields.EXTENT_FIELDS)
        version = fields.EXTENT_VERSION if extent else fields.FIRST_VERSION
        version = fields.SOUNDING_VERSION if sounded else version
        elevated = fields.OFF_HORIZON in self._top.get("gridless:responses", ())
        if elevated or any(fields.DOPPLER_FIELD in annotation for annotation in annotations):
            version = fields.DOPPLER_VERSIONS[version[0]]
        declared = fields.extensions(sounded or bool(self._combiners), version)
        top = _given({**self._top, "core:extensions": declared})
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in top.items()]
        if self._combiners:
            lines.append(f'"gridless:combiners": [{_listed(list(self._combiners))}]')
        return (
            f'{{\n  "global": {{{_listed(lines)}}},\n  "captures": [{_listed(self._captures)}],\n'
            f'  "annotations": [{_listed([json.dumps(a) for a in annotations])}]\n}}\n'
        )

    def _index(self, combiner: Combiner) -> int:
        if self._last is None or self._last[0] is not combiner:
            timing = {"dwell": combiner.dwell, "settling": combiner.settling}
            text = json.dumps(timing | fields.complex_fields(combiner.matrices))
            self._last = combiner, self._combiners.setdefault(text, len(self._combiners))
        return self._last[1]


class Recorder:
    """Appends to a recording. No sample reaches the disk before the metadata that describes it.

    The metadata is replaced whole for each segment. Once it is long and segments come quickly,
    samples wait in memory instead, so that rewriting takes a small share of the time.
    """

    def __init__(self, path: FileName, description: Description) -> None:
        self._meta, self._data = map(os.path.abspath, sigmf_names(path))
        self._description = description
        self._mode = "wb"  # an older recording stays until there is something to replace it with
        self._held: list[bytes] | None = None  # None while the metadata on disk is current
        self._held_bytes, self._due = 0, 0.0

    def begin_segment(self, segment: Segment, lost: int = 0) -> None:
        """Start a segment at the next sample."""
        self._description.add(segment, lost)
        self._held = self._held or []

    def write(self, samples: np.ndarray) -> None:
        """Append (snapshots, channels)."""
        values = np.ascontiguousarray(samples, "<c8")
        if self._held is None:
            self._append([values.data])
            return
        self._held.append(values.tobytes())
        self._held_bytes += values.nbytes
        if time.monotonic() >= self._due or self._held_bytes > _MAX_HELD_BYTES:
            self._publish()

    def flush(self) -> None:
        """Write whatever is waiting."""
        if self._held is not None:
            self._publish()

    def _append(self, pieces: Sequence[Any]) -> None:
        with open(self._data, self._mode) as stream:
            self._mode = "ab"
            stream.writelines(pieces)

    def _publish(self) -> None:
        self._append([])
        began, text = time.monotonic(), self._description.text()
        with whole_file(self._meta) as stream:
            stream.write(text)
        if len(text) > _SMALL_METADATA_BYTES:
            self._due = began + (time.monotonic() - began) / _METADATA_TIME_SHARE
        held, self._held, self._held_bytes = self._held or [], None, 0
        self._append(held)


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _listed(items: list[str]) -> str:
    return "\n    " + ",\n    ".join(items) + "\n  " if items else ""
