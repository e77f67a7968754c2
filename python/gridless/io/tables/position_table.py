"""A table of element positions."""

import re

import numpy as np

from gridless.checks import InputError
from gridless.io.tables import columns
from gridless.io.tables.headings import METRES, WAVELENGTHS
from gridless.io.tables.table import Table

X, Y, Z = ("x", "east"), ("y", "north"), ("z", "up", "height")
RADIUS = ("r", "radius", "rho", "ρ")


def read_positions(table: Table) -> tuple[np.ndarray, bool]:
    """Return (N, 2) or (N, 3) positions, and whether they are in wavelengths and not metres."""
    if not table.headings:
        return np.column_stack([table.numbers(n) for n in _unnamed_columns(table)]), False
    x, y, z, radius = (table.find(names) for names in (X, Y, Z, RADIUS))
    angle = table.find(columns.AZIMUTH)
    polar = radius is not None and angle is not None and (x is None or y is None)
    if not polar and (x is None or (y is None and table.width > 1)):
        found = ", ".join(repr(head.text) for head in table.headings)
        raise InputError(
            f"{table.name}: positions need the columns x and y, or radius and azimuth; "
            f"found {found}"
        )
    lengths = [radius, None, z] if polar else [x, y, z]
    given = [column for column in lengths if column is not None]
    units = {table.headings[column].unit for column in given}
    if None in units or not units.isdisjoint(WAVELENGTHS):
        columns.shared_unit(table, given, WAVELENGTHS)
    points = np.zeros((len(table.rows), 3))
    for axis, column in enumerate(lengths):
        if column is not None:
            unit = metres_per(table.headings[column].unit or "m", table.name)
            points[:, axis] = table.numbers(column) * unit
    if polar and angle is not None:
        azimuth = np.radians(columns.degrees(table, [angle]))
        points[:, :2] = points[:, :1] * np.hstack([np.cos(azimuth), np.sin(azimuth)])
    columns.warn_of_unused(table, [*given, angle if polar else None])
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
            f"{table.name} has {len(numeric)} columns of numbers and no header; give x,y[,z] in "
            f"metres, or name the columns (a response table: azimuth,re_0,im_0,...)"
        )
    return numeric
