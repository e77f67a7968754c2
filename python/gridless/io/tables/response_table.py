"""A measured response table: a complex value for each direction and element."""

import warnings

import numpy as np

from gridless.checks import InputError
from gridless.io.tables import columns
from gridless.io.tables.azimuth_cut import Rows, azimuth_cuts
from gridless.io.tables.position_table import COORDINATES, holds_coordinates
from gridless.io.tables.table import Table
from gridless.model.measured_array import ResponseRows

_PHASED = (*columns.REAL, *columns.IMAGINARY, *columns.PHASE)
_ELEMENT = ("element", "elem", "antenna", "ant", *columns.CHANNEL)


def holds_responses(table: Table) -> bool:
    """Return whether the table's header is that of responses and not of positions."""
    names = {head.name for head in table.headings}
    if "x" in names or holds_coordinates(table):
        return False
    solved = any(head.polarisation for head in table.headings)
    gains = names.isdisjoint(COORDINATES) and all(
        names.intersection(kind) for kind in (columns.MAGNITUDE, columns.AZIMUTH)
    )
    return solved or gains or not names.isdisjoint(_PHASED)


def read_responses(table: Table, phaseless: bool = False) -> ResponseRows:
    """Return the table's directions and its (directions, N) responses.

    A row holds either one direction, with two columns an element, or one direction and element.
    Directions with a missing value are left out. If ``phaseless``, magnitudes alone will do.
    """
    cut, others, used = azimuth_cuts(table)
    fields = [n for n, head in enumerate(table.headings) if head.name in columns.PARTS]
    if kinds := list(dict.fromkeys(h.polarisation for h in table.headings if h.name in _PHASED)):
        polarisation, values = _strongest_polarisation(cut.table, kinds)
    elif phaseless and (gains := columns.numbered(table, columns.MAGNITUDE)):
        values, others = columns.magnitudes(cut.table, gains, True).astype(complex), None
    else:
        raise InputError(
            f"{table.name} holds magnitudes but no phase, which serves only as the beams of "
            f"--powers; export the complex field of each element"
        )
    columns.warn_of_unused(cut.table, [*used, *fields])
    directions, values = _by_direction(cut, values)
    if others is not None:
        try:
            more, fields_there = _by_direction(
                others, columns.complex_values(others.table, polarisation)
            )
            if fields_there.shape[1] != values.shape[1]:
                raise InputError(f"{table.name}: the elevations differ in their elements")
        except InputError as error:
            warnings.warn(f"{error}. Only the horizontal cut is used", stacklevel=2)
        else:
            azimuth_deg, elevation_deg = np.vstack([directions, more]).T
            return ResponseRows(azimuth_deg, np.vstack([values, fields_there]), elevation_deg)
    return ResponseRows(directions[:, 0], values)


def _strongest_polarisation(table: Table, kinds: list[str | None]) -> tuple[str | None, np.ndarray]:
    """Return the strongest of a solver's field components, and its (rows, elements) values."""
    found = {kind: columns.complex_values(table, kind) for kind in kinds}
    best = max(found, key=lambda kind: float(np.nansum(abs(found[kind]) ** 2)))
    if len(kinds) > 1:
        warnings.warn(
            f"{table.name}: using the {best} polarisation, which is the strongest; to use another, "
            f"keep only its columns",
            stacklevel=2,
        )
    return best, found[best]


def _by_direction(rows: Rows, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the directions that have a value for every element, and a row of those for each."""
    table, directions = rows
    if values.shape[1] == 1:
        directions, values = _by_element(table, directions, values[:, 0])
    whole = ~np.isnan(values).any(axis=1)
    if not whole.any():
        raise InputError(f"{table.name}: no azimuth has a value for every element")
    return directions[whole], values[whole]


def _by_element(
    table: Table, directions: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    element = table.find(_ELEMENT)
    if element is None:
        raise InputError(
            f"{table.name} has one response a row, so it describes one element; put all the "
            f"elements' rows in one table, with a column headed 'element'"
        )
    directions, rows = np.unique(directions, axis=0, return_inverse=True)
    elements, places = np.unique(table.numbers(element), return_inverse=True)
    # Theta's two signs name a pole twice, so only the horizon's repeats are a mistake.
    if not directions[:, 1].any() and len(set(zip(rows.ravel(), places, strict=True))) < len(
        values
    ):
        raise InputError(
            f"{table.name} repeats an azimuth for one element; keep one frequency and one cut"
        )
    responses = np.full((len(directions), len(elements)), np.nan, complex)
    responses[rows.ravel(), places] = values
    return directions, responses
