"""Array files: a table of positions, a table of measured responses, or YAML."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from gridless.checks import InputError, positive_number
from gridless.io.atomic import FileName
from gridless.io.captures.sigmf_fields import ARCHIVES, COLLECTION, META
from gridless.io.tables import columns
from gridless.io.tables.array_yaml import read_yaml
from gridless.io.tables.position_table import COORDINATES, read_positions, too_many_elements
from gridless.io.tables.response_table import holds_responses, read_responses
from gridless.io.tables.table import parse_table, read_table
from gridless.io.text import input_file, read_head
from gridless.model.array import MAX_ELEMENTS, SPEED_OF_LIGHT, Array
from gridless.model.measured_array import AnyArray, MeasuredArray, ResponseRows

_NAMES = (
    *("x", "y", "z"),
    *(COORDINATES + columns.REAL + columns.IMAGINARY),
    *(columns.AZIMUTH + columns.MAGNITUDE + columns.PHASE),
)
_YAML = re.compile(r"^positions *:\s*(#.*\s*)?(\[|- )", re.M)
_DATA_LINE = re.compile(r"^[^\d\n#%]*\d", re.M)
_HEAD_BYTES, _LONG_LINES, _SAMPLE_LINES = 2**23, 2 * MAX_ELEMENTS, 1000


@dataclass(frozen=True)
class ArrayFile:
    """What a file holds, before the carrier is known: ``positions`` or ``responses``."""

    name: str
    positions: np.ndarray | None = None
    in_wavelengths: bool = False
    responses: ResponseRows | None = None
    frequency_hz: float | None = None

    @property
    def size(self) -> int:
        table = self.responses
        return table.responses.shape[1] if table else len(np.asarray(self.positions))

    def at(self, frequency_hz: float | None) -> AnyArray:
        """Return the array on a carrier, by default the file's own."""
        frequency_hz = self.frequency_hz if frequency_hz is None else frequency_hz
        try:
            if self.responses:
                azimuth_deg, responses, elevation_deg = self.responses
                return MeasuredArray(azimuth_deg, responses, frequency_hz, elevation_deg)
            if frequency_hz is None:
                raise InputError("the carrier frequency is unknown; give it in Hz (--frequency)")
            wavelength = SPEED_OF_LIGHT / positive_number("the frequency", frequency_hz)
            unit = wavelength if self.in_wavelengths else 1.0
            return Array(unit * np.asarray(self.positions), frequency_hz)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def read_array(path: FileName, frequency_hz: float | None = None) -> AnyArray:
    """Return the `Array` or `MeasuredArray` in a file.

    Args:
        path: of a table of positions or of responses, a YAML file or a SigMF recording.
        frequency_hz: the carrier, in place of the file's own.
    """
    return read_array_file(path).at(frequency_hz)


def read_array_file(path: FileName, phaseless: bool = False) -> ArrayFile:
    """Return the contents of an array file. If ``phaseless``, responses may be magnitudes alone."""
    if str(path).endswith((META, COLLECTION, *ARCHIVES)):
        return _of_recording(path)
    head = read_head(path, _HEAD_BYTES)
    if Path(path).suffix.lower() in (".yaml", ".yml") or _YAML.search(head):
        positions, in_wavelengths, frequency_hz = read_yaml(path)
        return ArrayFile(str(path), positions, in_wavelengths, frequency_hz=frequency_hz)
    if Path(path).suffix.lower() in (".ffs", ".ffd") or "CST Farfield Source File" in head[:99]:
        raise InputError(
            f"{path} is one element's far field, as CST or HFSS saves it; export every element's "
            f"field into one table, with the columns Element, Theta, Phi, Re and Im"
        )
    _check_length(path, head)
    table = read_table(path, _NAMES)
    if holds_responses(table):
        return ArrayFile(str(path), responses=read_responses(table, phaseless))
    return ArrayFile(str(path), *read_positions(table))


def _of_recording(path: FileName) -> ArrayFile:
    from gridless.io.captures.sigmf_capture import open_sigmf

    capture = open_sigmf(str(input_file(path)))[0]
    first = capture.segments[0] if capture.segments else None
    if first is None or (first.geometry is None and capture.responses is None):
        raise InputError(f"{path} holds no array geometry")
    positions = np.array(first.geometry or ())
    return ArrayFile(str(path), positions, False, capture.responses, first.frequency_hz)


def _check_length(path: FileName, head: str) -> None:
    """Refuse a table whose start already has far too many rows, without reading the rest."""
    if sum(1 for _ in islice(_DATA_LINE.finditer(head), _LONG_LINES)) == _LONG_LINES:
        start = "\n".join(head.split("\n", _SAMPLE_LINES)[:-1] or [head])
        if _DATA_LINE.search(start) and not holds_responses(parse_table(start, path, _NAMES)):
            raise too_many_elements(path)
