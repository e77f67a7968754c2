"""SigMF's times and bearings, and the fields of this module's own extension."""

import re
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from gridless.checks import InputError, finite_array
from gridless.model.measured_array import ResponseRows
from gridless.streaming.timeline import RadioTime

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar")
SIGMF_VERSION = "1.2.0"
# A file declares the earliest version of our extension that has its fields. Earlier releases read
# any 1.x, and must refuse a sounder's recording, whose windows count symbols.
FIRST_VERSION, EXTENT_VERSION, SOUNDING_VERSION = "1.0.0", "1.1.0", "2.0.0"
EXTENT_FIELDS = ("gridless:delay_s", "gridless:spread_deg")  # what the second adds
DOPPLER_FIELD, DOPPLER_VERSIONS = "gridless:doppler_hz", {"1": "1.2.0", "2": "2.1.0"}
OFF_HORIZON = "off_horizon"  # a table's rows at other elevations, which those versions add too
READABLE_MAJORS = ("1", "2")
# The keys of a path, with their names in the spatial extension's bearing.
_BEARING = {
    "azimuth_deg": "azimuth",
    "azimuth_std_deg": "az_error",
    "elevation_deg": "elevation",
    "elevation_std_deg": "el_error",
    "range_m": "range",
    "range_std_m": "range_error",
}

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_TIME = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d):?(\d\d)(?:[.,](\d+))?"
    r" ?(?:Z|UTC|([+-]\d\d):?(\d\d)?Z?)?",
    re.ASCII,
)


def extensions(required: bool = False, version: str = FIRST_VERSION) -> list[dict[str, Any]]:
    """Return the declarations. Samples behind a combiner mean nothing without our extension."""
    return [
        {"name": "spatial", "version": "1.0.0", "optional": True},
        {"name": "gridless", "version": version, "optional": not required},
    ]


def time_text(time: RadioTime) -> str:
    """Return a time since 1970 in ISO 8601, to the picosecond."""
    seconds, picoseconds = divmod(time.seconds * 10**12 + round(time.fraction * 1e12), 10**12)
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}.{picoseconds:012d}Z"


def read_time(text: Any) -> tuple[RadioTime, float] | None:
    """Return an ISO 8601 time with the step of its last digit in seconds, or None if it is none."""
    match = _TIME.fullmatch(str(text).strip().upper())
    if match is None:
        return None
    year, month, day, hour, minute, second, digits, zone_hours, zone_minutes = match.groups("")
    zone = f"{zone_hours or '+00'}:{zone_minutes or '00'}"
    try:
        start = datetime.fromisoformat(f"{year}-{month}-{day}T{hour}:{minute}{zone}")
    except ValueError:
        return None
    seconds = int((start - _EPOCH).total_seconds()) + int(second)
    return RadioTime(seconds, float(f"0.{digits}")), 10.0 ** -len(digits)


def path_fields(path: dict[str, Any]) -> dict[str, Any]:
    """Return a path as an annotation's fields. The bearing's azimuth runs clockwise."""
    bearing = {name: path[key] for key, name in _BEARING.items() if path.get(key) is not None}
    ours = {f"gridless:{key}": value for key, value in path.items() if key not in _BEARING}
    return {"spatial:signal_bearing": bearing | {"azimuth": mirrored(path["azimuth_deg"])}} | ours


def read_path(annotation: dict[str, Any]) -> dict[str, float]:
    """Return where an annotation's path is: empty if it has no azimuth."""
    bearing = annotation.get("spatial:signal_bearing", {})
    if bearing.get("azimuth") is None:
        return {}
    path = {key: bearing.get(name) for key, name in _BEARING.items()}
    path |= {"azimuth_deg": mirrored(bearing["azimuth"])}
    path |= {key: annotation.get(f"gridless:{key}") for key in ("delay_s", "doppler_hz")}
    return {key: value for key, value in path.items() if isinstance(value, int | float)}


def mirrored(azimuth_deg: float) -> float:
    """Turn a counter-clockwise azimuth into a clockwise one, or back."""
    return (360.0 - azimuth_deg) % 360.0


def complex_fields(values: np.ndarray) -> dict[str, Any]:
    """Return a complex array as JSON holds it."""
    return {"real": values.real.tolist(), "imag": values.imag.tolist()}


def read_complex(fields: dict[str, Any], name: str) -> np.ndarray:
    """Return the array that ``complex_fields`` wrote."""
    real, imaginary = (finite_array(name, fields[part]) for part in ("real", "imag"))
    if real.shape != imaginary.shape:
        raise InputError(f"the real and imaginary parts of {name} differ in shape")
    return real + 1j * imaginary


def response_fields(table: ResponseRows) -> dict[str, Any]:
    """Return a response table as JSON holds it.

    Rows off the horizon stand apart, as an earlier release would take them for more of the cut.
    """
    azimuth_deg, responses, elevation_deg = table
    if elevation_deg is None:
        return {"azimuth_deg": azimuth_deg.tolist(), **complex_fields(responses)}
    off = elevation_deg != 0
    cut, others = (response_fields(ResponseRows(azimuth_deg[r], responses[r])) for r in (~off, off))
    return cut | {OFF_HORIZON: others | {"elevation_deg": elevation_deg[off].tolist()}}


def read_responses(fields: dict[str, Any]) -> ResponseRows:
    """Return the table that ``response_fields`` wrote."""
    name = "gridless:responses"
    cut = ResponseRows(finite_array(name, fields["azimuth_deg"]), read_complex(fields, name))
    if (others := fields.get(OFF_HORIZON)) is None:
        return cut
    return ResponseRows(
        np.append(cut.azimuth_deg, finite_array(name, others["azimuth_deg"])),
        np.vstack([cut.responses, read_complex(others, name)]),
        np.append(0 * cut.azimuth_deg, finite_array(name, others["elevation_deg"])),
    )
