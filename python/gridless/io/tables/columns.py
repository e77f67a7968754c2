"""A table's columns as quantities: angles, magnitudes and the order of the rows."""

import warnings
from collections.abc import Collection

import numpy as np

from gridless.checks import InputError
from gridless.io.tables.headings import DECIBELS, DEGREES, LINEAR, RADIANS, VOLTS, is_guessed
from gridless.io.tables.table import Table

AZIMUTH = ("azimuth", "az", "angle", "bearing", "phi", "theta", "φ", "θ")
MAGNITUDE = ("magnitude", "mag", "gain", "amplitude", "amp", "abs")
PHASE = ("phase", "ph", "arg")
REAL = ("re", "real")
IMAGINARY = ("im", "imag", "imaginary")
PARTS = (*REAL, *IMAGINARY, *MAGNITUDE, *PHASE)
CHANNEL = ("channel", "ch", "chan", "port", "rx")
INDEX = ("element", "elem", "antenna", "ant", "index", "idx", "id", "n", "i", "no", "nr", "number")
_LABELS = (*CHANNEL, *INDEX, "", "name", "label", "row", "unnamed")


def degrees(table: Table, columns: list[int], gaps: bool = False) -> np.ndarray:
    """Return (rows, columns) angles in degrees. Without a unit they must not look like radians."""
    values = np.column_stack([table.numbers(column, gaps) for column in columns])
    unit = shared_unit(table, columns, (*DEGREES, *RADIANS))
    if unit is None and 0 < np.abs(np.nan_to_num(values)).max() <= 6.2832:
        text = table.headings[columns[0]].text
        raise InputError(
            f"{table.name}: {text!r} stays within 2π, so it may be radians or degrees; "
            f"head it '{text} (rad)' or '{text} (deg)'"
        )
    return np.degrees(values) if unit in RADIANS else values


def magnitudes(table: Table, columns: list[int], gaps: bool = False) -> np.ndarray:
    """Return (rows, columns) linear amplitudes, from linear values or dB."""
    values = in_volts(table, columns, gaps)
    volts = all(table.headings[column].unit in VOLTS for column in columns)
    if not volts and shared_unit(table, columns, (*DECIBELS, *LINEAR)) in DECIBELS:
        return 10 ** (np.minimum(values, 3000) / 20)
    if (values < 0).any():
        text = table.headings[columns[0]].text
        raise InputError(
            f"{table.name}: {text!r} has negative values; if they are decibels, head it "
            f"'{text} (dB)'"
        )
    return values


def in_volts(table: Table, columns: list[int], gaps: bool = False) -> np.ndarray:
    """Return (rows, columns) values, those in mV or μV scaled to V and the others as they are."""
    scales = [VOLTS.get(table.headings[column].unit or "", 1.0) for column in columns]
    return np.column_stack([table.numbers(column, gaps) for column in columns]) * scales


def complex_values(
    table: Table, polarisation: str | None = None, phase_alone: bool = False
) -> np.ndarray:
    """Return (rows, elements) from each element's two columns. An empty cell gives NaN."""
    real, imaginary, magnitude, phase = (
        numbered(table, names, polarisation) for names in (REAL, IMAGINARY, MAGNITUDE, PHASE)
    )
    first, second = (real, imaginary) if real or imaginary else (magnitude, phase)
    paired = [table.headings[n].number for n in first] == [table.headings[n].number for n in second]
    if not paired and (first or imaginary or not phase_alone):
        raise InputError(
            f"{table.name}: each element needs two columns, such as re_0 and im_0, or "
            f"'mag_0 (dB)' and 'phase_0 (deg)'; found {len(first)} and {len(second)}"
        )
    if real:
        return in_volts(table, real, True) + 1j * in_volts(table, imaginary, True)
    turns = np.exp(1j * np.radians(degrees(table, phase, True)))
    return magnitudes(table, magnitude, True) * turns if magnitude else turns


def numbered(table: Table, names: Collection[str], polarisation: str | None = None) -> list[int]:
    """Return the columns that have one of the names, in the order of their numbers."""
    found = [
        column
        for column, head in enumerate(table.headings)
        if head.name in names and head.polarisation == polarisation
    ]
    return sorted(found, key=lambda column: table.headings[column].number or 0)


def shared_unit(table: Table, columns: list[int], known: Collection[str]) -> str | None:
    """Return the one unit that the columns have, or None if none has one."""
    units = {table.unit(column, known) for column in columns}
    texts = ", ".join(repr(table.headings[column].text) for column in columns[:4])
    if len(units) > 1:
        raise InputError(f"{table.name}: the columns {texts} differ in unit; give each the same")
    unit = units.pop()
    if unit is not None and unit not in known:
        raise InputError(
            f"{table.name}: unknown unit {unit!r} in {texts}; use one of {', '.join(known)}"
        )
    return unit


def channel_order(table: Table) -> np.ndarray:
    """Return the rows in channel order: as a channel column numbers them, else as they stand."""
    for column, head in enumerate(table.headings):
        if head.name in CHANNEL and table.is_numeric(column):
            numbers = table.numbers(column)
            if len(set(numbers)) < len(numbers):
                raise InputError(f"{table.name}: the column {head.text!r} repeats a number")
            return np.argsort(numbers)
    for column, head in enumerate(table.headings):
        if head.name in INDEX and all(text.isdecimal() for text in table.texts(column)):
            numbers = table.numbers(column)
            if (np.diff(numbers) < 0).any() and (np.diff(np.sort(numbers)) == 1).all():
                raise InputError(
                    f"{table.name}: the rows are not in the order of {head.text!r}; head that "
                    f"column 'channel' to order them by it, or 'name' to keep them as they stand"
                )
    return np.arange(len(table.rows))


def warn_of_unused(table: Table, used: Collection[int | None]) -> None:
    """Name the columns of numbers that were not read, in case one is misspelt, or were guessed."""
    for column, head in enumerate(table.headings):
        if column not in used and head.name not in _LABELS and table.is_numeric(column):
            warnings.warn(f"{table.name}: the column {head.text!r} is not used", stacklevel=2)
        elif column in used and is_guessed(head):
            warnings.warn(f"{table.name}: {head.text!r} is read as {head.name}", stacklevel=2)
