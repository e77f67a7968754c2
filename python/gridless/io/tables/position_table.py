"""A table of element positions."""

import re

import numpy as np

from gridless.checks import InputError
from gridless.io.atomic import FileName
from gridless.io.tables import columns
from gridless.io.tables.headings import METRES, WAVELENGTHS
from gridless.io.tables.remarks import LENGTHS
from gridless.io.tables.table import Table
from gridless.model.array import MAX_ELEMENTS

_RADIUS = ("r", "radius", "rho", "ρ")
# If a table has several sets of coordinates, the first listed here is used. An x, y, z that comes
# with east and north is usually Earth-centred.
_FRAMES = (
    (("east", "easting"), ("north", "northing"), ("up", "u")),
    (("x",), ("y",), ("z",)),
    (("e",), ("n",), ("u", "up")),
)
_HEIGHTS = (("height",), ("altitude", "alt"))
COORDINATES = (
    *("x", "y", "z", "east", "easting", "north", "northing", "up", "height", "e", "u"),
    *_RADIUS,
)
_EARTH_RADII_M = 6.35e6, 6.39e6
_HIGHEST_M = 1e4


def holds_coordinates(table: Table) -> bool:
    """Return whether the header names both axes of a Cartesian frame."""
    return None not in _axes(table)[:2]


def too_many_elements(path: FileName) -> InputError:
    """Return the error for an array file that is past the limit."""
    return InputError(f"{path} lists more than the limit of {MAX_ELEMENTS} elements")


def read_positions(table: Table) -> tuple[np.ndarray, bool]:
    """Return (N, 2) or (N, 3) positions, and whether they are in wavelengths and not metres."""
    if len(table.rows) > MAX_ELEMENTS:
        raise too_many_elements(table.name)
    if table.headings:
        points, in_wavelengths = _named(table)
    else:
        points = np.column_stack([table.numbers(n) for n in _unnamed_columns(table)])
        unit = table.unit(0, LENGTHS) or "m"
        points, in_wavelengths = points * metres_per(unit, table.name), unit in WAVELENGTHS
    with np.errstate(over="ignore"):
        radii = np.linalg.norm(points, axis=1)
    on_earth = _EARTH_RADII_M[0] < radii.min() and radii.max() < _EARTH_RADII_M[1]
    if on_earth and (abs(points[:, 2:]) > _HIGHEST_M).any():
        raise InputError(
            f"{table.name} holds Earth-centred coordinates, whose x-y plane is not the horizon; "
            f"convert them to east, north and up"
        )
    return points, in_wavelengths


def _axes(table: Table) -> tuple[int | None, int | None, int | None]:
    """Return the columns of x, y and z."""
    names = {head.name for head in table.headings}
    whole = [f for f in _FRAMES if not names.isdisjoint(f[0]) and not names.isdisjoint(f[1])]
    x, y, z = whole[0] if whole else (("x", "east"), ("y", "north"), ("z",))
    verticals = (z, *_HEIGHTS, *([("z",), ("up",)] if len(whole) < 2 else []))
    upward = next((choice for choice in verticals if not names.isdisjoint(choice)), ())
    return table.find(x), table.find(y), table.find(upward)


def _named(table: Table) -> tuple[np.ndarray, bool]:
    x, y, z = _axes(table)
    radius = angle = None
    if x is None or y is None:
        radius = table.find(_RADIUS)
        angle = None if radius is None else table.find(columns.AZIMUTH)
    polar = angle is not None
    if not polar and (x is None or (y is None and table.width > 1)):
        found = ", ".join(repr(head.text) for head in table.headings)
        raise InputError(
            f"{table.name}: positions need the columns x and y, or radius and azimuth; "
            f"found {found}"
        )
    lengths = [radius, None, z] if polar else [x, y, z]
    given = [column for column in lengths if column is not None]
    stated = {column: table.unit(column, LENGTHS) for column in given}
    units = set(stated.values())
    if None in units or not units.isdisjoint(WAVELENGTHS):
        columns.shared_unit(table, given, LENGTHS)
    points = np.zeros((len(table.rows), 3))
    for axis, column in enumerate(lengths):
        if column is not None:
            unit = metres_per(stated[column] or "m", table.name)
            points[:, axis] = table.numbers(column) * unit
    if angle is not None:
        azimuth = np.radians(columns.degrees(table, [angle]))
        points[:, :2] = points[:, :1] * np.hstack([np.cos(azimuth), np.sin(azimuth)])
    columns.warn_of_unused(table, [*given, angle])
    return points[columns.channel_order(table)], not units.isdisjoint(WAVELENGTHS)


def metres_per(unit: str, name: str) -> float:
    """Return the length of a unit in metres, or 1 for wavelengths."""
    if unit in WAVELENGTHS:
        return 1.0
    if unit not in METRES:
        raise InputError(f"{name}: unknown unit {unit!r}; use m, cm, mm, in, ft or wavelengths")
    return METRES[unit]


def _unnamed_columns(table: Table) -> list[int]:
    """Return the columns x, y[, z] of a table with no header."""
    numeric = [column for column in range(table.width) if table.is_numeric(column)]
    cells = [text for column in numeric for text in table.texts(column)]
    if all(re.fullmatch(r"-?\d+", text) for text in cells) and any(
        re.fullmatch(r"0\d+", text) for text in cells
    ):
        raise InputError(
            f"{table.name}: the commas may be decimal commas; separate the columns with "
            f"semicolons, or use decimal points"
        )
    counts = [[str(n + base) for n in range(len(table.rows))] for base in (0, 1)]
    if len(numeric) > 2 and table.texts(numeric[0]) in counts:
        others = {tuple(row.cells[column] for column in numeric[1:]) for row in table.rows}
        if len(numeric) == 4:
            return numeric[1:]
        if len(numeric) == 3 and len(others) == len(table.rows):
            raise InputError(
                f"{table.name}: the first column counts the rows, so it may be an index or x; "
                f"add a header: 'index,x,y' or 'x,y,z'"
            )
    if len(numeric) not in (2, 3):
        raise InputError(
            f"{table.name} has {len(numeric)} columns of numbers and no header, so it is unknown "
            f"which are x, y and z; name the columns (such as x,y,z,diameter, or for responses "
            f"azimuth,re_0,im_0,...)"
        )
    return numeric
