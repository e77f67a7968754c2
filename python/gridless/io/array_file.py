"""Array files: a table of positions, a table of measured responses, or YAML."""

from pathlib import Path
from typing import Any

import numpy as np

from gridless.checks import InputError, positive_number
from gridless.io import columns
from gridless.io.atomic import FileName
from gridless.io.position_table import RADIUS, X, Y, Z, metres_per, read_positions
from gridless.io.response_table import IMAGINARY, REAL, holds_responses, read_responses
from gridless.io.table import read_table
from gridless.io.text import plain_number, read_text
from gridless.model.array import Array
from gridless.model.measured_array import AnyArray, MeasuredArray

YAML_VERSION = 1
_YAML_KEYS = ("version", "name", "frequency_hz", "units", "positions")
_NAMES = (
    *("x", "y", "z"),
    *(X + Y + Z + RADIUS + REAL + IMAGINARY),
    *(columns.AZIMUTH + columns.MAGNITUDE + columns.PHASE),
)


def read_array(path: FileName, frequency_hz: float | None = None) -> AnyArray:
    """Return the array in a CSV or YAML file. ``frequency_hz`` overrides the file's own."""
    if frequency_hz is not None:
        frequency_hz = positive_number("the frequency", frequency_hz)
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        positions, frequency_hz = _read_yaml(path, frequency_hz)
    else:
        table = read_table(path, _NAMES)
        if holds_responses(table):
            return MeasuredArray(*read_responses(table), frequency_hz)
        frequency_hz = _needed(frequency_hz, path)
        positions = read_positions(table, frequency_hz)
    try:
        return Array(positions, frequency_hz)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _needed(frequency_hz: float | None, path: FileName) -> float:
    if frequency_hz is None:
        raise InputError(f"{path} holds no carrier frequency; give it in Hz (--frequency)")
    return frequency_hz


def _read_yaml(path: FileName, frequency_hz: float | None) -> tuple[np.ndarray, float]:
    import yaml

    text = read_text(path).expandtabs(2)
    try:  # this loader leaves every value as text, so 28e9 and 010 are read below as numbers
        document = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    fields = {k.strip().lower(): v for k, v in document.items()} if type(document) is dict else {}
    if _number(fields.get("version", "1"), "version", path) != YAML_VERSION:
        raise InputError(f"{path} is of version {fields['version']}; update gr-gridless to read it")
    if unknown := sorted(set(fields) - set(_YAML_KEYS)):
        raise InputError(f"{path}: unknown key {unknown[0]!r}; use {', '.join(_YAML_KEYS)}")
    rows = fields.get("positions")
    if not (isinstance(rows, list) and all(type(r) is list and len(r) in (2, 3) for r in rows)):
        raise InputError(f"{path} needs 'positions:', a list of [x, y] or [x, y, z]")
    if len(yaml.compose(text, yaml.BaseLoader).value) > len(fields):
        raise InputError(f"{path} gives a key twice; keep one")
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"{path}: positions differ in length; write decimals with a point")
    if frequency_hz is None and "frequency_hz" in fields:
        frequency_hz = _number(fields["frequency_hz"], "frequency_hz", path)
    frequency_hz = positive_number(f"{path}: frequency_hz", _needed(frequency_hz, path))
    unit = metres_per(str(fields.get("units", "m")).strip().lower(), frequency_hz, str(path))
    points = [[_number(value, "a position", path) for value in row] for row in rows]
    return unit * np.array(points), frequency_hz


def _number(value: Any, what: str, path: FileName) -> float:
    number = plain_number(value.replace("_", "")) if isinstance(value, str) else None
    if number is None or "," in number:
        shown = repr(value) if isinstance(value, str) else "a list"
        raise InputError(f"{path}: {what} must be a number such as 0.5 or 2.4e9, not {shown}")
    return float(number)
