"""A measured response table: a complex value for each azimuth and element."""

import numpy as np

from gridless.checks import InputError
from gridless.io.tables import columns
from gridless.io.tables.table import Table

REAL = ("re", "real")
IMAGINARY = ("im", "imag", "imaginary")
_ELEMENT = ("element", "elem", "antenna", "ant", *columns.CHANNEL)


def holds_responses(table: Table) -> bool:
    """Return whether the table's header is that of responses and not of positions."""
    names = {head.name for head in table.headings}
    return "x" not in names and not names.isdisjoint((*REAL, *IMAGINARY, *columns.PHASE))


def read_responses(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Return the azimuths in degrees and the (azimuths, N) responses.

    A row holds either one azimuth, with two columns an element, or one azimuth and element.
    Azimuths with a missing value are left out.
    """
    angle = table.find(columns.AZIMUTH)
    if angle is None:
        raise InputError(f"{table.name}: a response table needs a column headed 'azimuth (deg)'")
    azimuth_deg = columns.degrees(table, [angle])[:, 0]
    real, imaginary, magnitude, phase = (
        _numbered(table, names) for names in (REAL, IMAGINARY, columns.MAGNITUDE, columns.PHASE)
    )
    first, second = (real, imaginary) if real or imaginary else (magnitude, phase)
    if [table.headings[n].number for n in first] != [table.headings[n].number for n in second]:
        raise InputError(
            f"{table.name}: each element needs two columns, such as re_0 and im_0, or "
            f"'mag_0 (dB)' and 'phase_0 (deg)'; found {len(first)} and {len(second)}"
        )
    if real:
        parts = [
            np.column_stack([table.numbers(n, True) for n in part]) for part in (first, second)
        ]
        values = parts[0] + 1j * parts[1]
    else:
        turns = np.exp(1j * np.radians(columns.degrees(table, phase, True)))
        values = columns.magnitudes(table, magnitude, True) * turns
    columns.warn_of_unused(table, [angle, *first, *second])
    if len(first) == 1:
        azimuth_deg, values = _by_element(table, azimuth_deg, values[:, 0])
    whole = ~np.isnan(values).any(axis=1)
    if not whole.any():
        raise InputError(f"{table.name}: no azimuth has a value for every element")
    return azimuth_deg[whole], values[whole]


def _numbered(table: Table, names: tuple[str, ...]) -> list[int]:
    found = [column for column, head in enumerate(table.headings) if head.name in names]
    return sorted(found, key=lambda column: table.headings[column].number or 0)


def _by_element(
    table: Table, azimuth_deg: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    element = table.find(_ELEMENT)
    if element is None:
        raise InputError(
            f"{table.name} has one response a row, so it needs a column headed 'element'"
        )
    azimuths, rows = np.unique(azimuth_deg, return_inverse=True)
    elements, places = np.unique(table.numbers(element), return_inverse=True)
    if len(set(zip(rows, places, strict=True))) < len(values):
        raise InputError(
            f"{table.name} repeats an azimuth for one element; keep one frequency and one cut"
        )
    responses = np.full((len(azimuths), len(elements)), np.nan, complex)
    responses[rows, places] = values
    return azimuths, responses
