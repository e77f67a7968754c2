"""SigMF's times and bearings, and the fields of this module's own extension."""

import re
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from gridless.checks import InputError, finite_array
from gridless.streaming.timeline import RadioTime

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar")
SIGMF_VERSION = "1.2.0"
EXTENSION_VERSION = "1.0.0"

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_TIME = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d):?(\d\d)(?:[.,](\d+))?"
    r" ?(?:Z|UTC|([+-]\d\d):?(\d\d)?Z?)?",
    re.ASCII,
)


def extensions(required: bool = False) -> list[dict[str, Any]]:
    """Return the declarations. Samples behind a combiner mean nothing without our extension."""
    return [
        {"name": "spatial", "version": "1.0.0", "optional": True},
        {"name": "gridless", "version": EXTENSION_VERSION, "optional": not required},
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


def bearing(path: dict[str, Any]) -> dict[str, float]:
    """Return a path as the spatial extension's bearing, whose azimuth runs clockwise."""
    fields = {
        "azimuth": mirrored(path["azimuth_deg"]),
        "az_error": path.get("azimuth_std_deg"),
        "elevation": path.get("elevation_deg"),
        "el_error": path.get("elevation_std_deg"),
    }
    return {key: value for key, value in fields.items() if value is not None}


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
