"""Array files: a table of positions, a table of measured responses, or YAML."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridless.checks import InputError, positive_number
from gridless.io.atomic import FileName
from gridless.io.captures.sigmf_fields import ARCHIVES, COLLECTION, META
from gridless.io.tables import columns
from gridless.io.tables.headings import WAVELENGTHS
from gridless.io.tables.position_table import RADIUS, X, Y, Z, metres_per, read_positions
from gridless.io.tables.response_table import IMAGINARY, REAL, holds_responses, read_responses
from gridless.io.tables.table import read_table
from gridless.io.text import input_file, plain_number, read_text
from gridless.model.array import SPEED_OF_LIGHT, Array
from gridless.model.measured_array import AnyArray, MeasuredArray

YAML_VERSION = 1
_YAML_KEYS = ("version", "name", "frequency_hz", "units", "positions")
_NAMES = (
    *("x", "y", "z"),
    *(X + Y + Z + RADIUS + REAL + IMAGINARY),
    *(columns.AZIMUTH + columns.MAGNITUDE + columns.PHASE),
)


@dataclass(frozen=True)
class ArrayFile:
    """What a file holds, before the carrier is known: ``positions`` or ``responses``."""

    name: str
    positions: np.ndarray | None = None
    in_wavelengths: bool = False
    responses: tuple[np.ndarray, np.ndarray] | None = None  # azimuths in degrees, (azimuths, N)
    frequency_hz: float | None = None

    @property
    def size(self) -> int:
        return self.responses[1].shape[1] if self.responses else len(np.asarray(self.positions))

    def at(self, frequency_hz: float | None) -> AnyArray:
        """Return the array on a carrier, by default the file's own."""
        frequency_hz = self.frequency_hz if frequency_hz is None else frequency_hz
        try:
            if self.responses:
                return MeasuredArray(*self.responses, frequency_hz)
            if frequency_hz is None:
                raise InputError("the carrier frequency is unknown; give it in Hz (--frequency)")
            wavelength = SPEED_OF_LIGHT / positive_number("the frequency", frequency_hz)
            unit = wavelength if self.in_wavelengths else 1.0
            return Array(unit * np.asarray(self.positions), frequency_hz)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def read_array(path: FileName, frequency_hz: float | None = None) -> AnyArray:
    """Return the array in a CSV, YAML or SigMF file. ``frequency_hz`` overrides its carrier."""
    return read_array_file(path).at(frequency_hz)


def read_array_file(path: FileName) -> ArrayFile:
    """Return the contents of an array file."""
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        return _read_yaml(path)
    if str(path).endswith((META, COLLECTION, *ARCHIVES)):
        return _of_recording(path)
    table = read_table(path, _NAMES)
    if holds_responses(table):
        return ArrayFile(str(path), responses=read_responses(table))
    return ArrayFile(str(path), *read_positions(table))


def _of_recording(path: FileName) -> ArrayFile:
    from gridless.io.captures.sigmf_capture import open_sigmf

    capture = open_sigmf(str(input_file(path)))[0]
    first = capture.segments[0] if capture.segments else None
    if first is None or (first.geometry is None and capture.responses is None):
        raise InputError(f"{path} holds no array geometry")
    positions = np.array(first.geometry or ())
    return ArrayFile(str(path), positions, False, capture.responses, first.frequency_hz)


def _read_yaml(path: FileName) -> ArrayFile:
    import yaml

    text = read_text(path).expandtabs(2).replace("\xa0", " ")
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
    rows = rows if isinstance(rows, list) else []
    if not rows or not all(isinstance(row, list) and len(row) in (2, 3) for row in rows):
        raise InputError(f"{path} needs 'positions:', a list of [x, y] or [x, y, z]")
    tree = yaml.compose(text, yaml.BaseLoader)
    if tree is not None and len(tree.value) > len(fields):
        raise InputError(f"{path} gives a key twice; keep one")
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"{path}: positions differ in length; write decimals with a point")
    unit = str(fields.get("units", "m")).strip().lower()
    points = np.array([[_number(value, "a position", path) for value in row] for row in rows])
    points *= metres_per(unit, str(path))
    if "frequency_hz" not in fields:
        return ArrayFile(str(path), points, unit in WAVELENGTHS)
    frequency_hz = _number(fields["frequency_hz"], "frequency_hz", path)
    wavelength = SPEED_OF_LIGHT / positive_number(f"{path}: frequency_hz", frequency_hz)
    points *= wavelength if unit in WAVELENGTHS else 1.0
    return ArrayFile(str(path), points, frequency_hz=frequency_hz)


def _number(value: Any, what: str, path: FileName) -> float:
    number = plain_number(value.replace("_", "")) if isinstance(value, str) else None
    if number is None or "," in number:
        shown = repr(value) if isinstance(value, str) else "a list"
        raise InputError(f"{path}: {what} must be a number such as 0.5 or 2.4e9, not {shown}")
    return float(number)
