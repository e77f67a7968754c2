"""The azimuth cuts in a table that has two angles, as a field solver exports it."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.io.tables import columns
from gridless.io.tables.headings import DEGREES, RADIANS
from gridless.io.tables.table import Table
from gridless.io.text import plain_number
from gridless.model.measured_array import LEVEL_DEG
from gridless.model.sphere_fit import spread_rows

_THETA, _PHI = ("theta", "θ"), ("phi", "φ")
_ELEVATION = ("elevation", "elev")
_FREQUENCY = ("freq", "frequency", "frequency hz", "frequency mhz", "frequency ghz")


class Rows(NamedTuple):
    """Some of a table's rows, with the (azimuth, elevation) of each in degrees."""

    table: Table
    directions: np.ndarray

    def taken(self, kept: np.ndarray) -> "Rows":
        """Return the rows that are marked."""
        rows = [self.table.rows[row] for row in np.flatnonzero(kept)]
        return Rows(replace(self.table, rows=rows), self.directions[kept])


def azimuth_cuts(table: Table) -> tuple[Rows, Rows | None, list[int | None]]:
    """Return the rows of the horizontal cut, any of other elevations, and the columns used.

    Beside Phi, Theta is the angle down from +z. Alone, either one is the azimuth.
    """
    theta = table.find(_THETA) if table.find(_PHI) is not None else None
    angle = table.find(columns.AZIMUTH if theta is None else _PHI)
    if angle is None:
        raise InputError(f"{table.name}: a response table needs a column headed 'azimuth (deg)'")
    frequency = table.find(_FREQUENCY)
    if frequency is not None:
        numbers = filter(None, map(plain_number, set(table.texts(frequency))))
        if (count := len({float(number.replace(",", ".")) for number in numbers})) > 1:
            raise InputError(f"{table.name} holds {count} frequencies; keep the rows of one")
    azimuth_deg = columns.degrees(table, [angle])[:, 0]
    second = table.find(_ELEVATION) if theta is None else theta
    if second is None:
        return Rows(table, np.c_[azimuth_deg, 0 * azimuth_deg]), None, [angle, frequency]
    elevation_deg = _second_angle(table, second, angle)
    if theta is not None:
        polar_deg = (elevation_deg + 180) % 360 - 180  # a negative Theta lies opposite Phi
        azimuth_deg, elevation_deg = azimuth_deg + 180 * (polar_deg < 0), 90 - abs(polar_deg)
    level = _level_rows(table, elevation_deg, angle, second)
    cut = Rows(table, np.c_[azimuth_deg, 0 * azimuth_deg]).taken(level)
    others = None if level.all() else _off_horizon(table, azimuth_deg, elevation_deg)
    return cut, others, [angle, second, frequency]


def _off_horizon(table: Table, azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> Rows | None:
    """Return the rows at other elevations. Of a very fine table, an even spread is enough."""
    turned = (elevation_deg + 90) % 360 - 90
    over = turned > 90 + LEVEL_DEG  # a positioner that went past the pole
    rows = Rows(table, np.c_[azimuth_deg + 180 * over, np.where(over, 180 - turned, turned)])
    rows = rows.taken(abs(rows.directions[:, 1]) >= LEVEL_DEG)
    directions, which = np.unique(rows.directions, axis=0, return_inverse=True)
    kept = np.isin(which.ravel(), spread_rows(*np.radians(directions).T))
    return rows.taken(kept) if kept.any() else None


def _second_angle(table: Table, column: int, azimuth: int) -> np.ndarray:
    """Return a column in degrees. If neither angle has a unit, it has that of the azimuth."""
    if all(table.unit(either, (*DEGREES, *RADIANS)) is None for either in (column, azimuth)):
        return table.numbers(column)
    return columns.degrees(table, [column])[:, 0]


def _level_rows(table: Table, elevation_deg: np.ndarray, angle: int, second: int) -> np.ndarray:
    """Return which rows lie in the horizontal plane, or all if they share one elevation."""
    first_text, second_text = (table.headings[column].text for column in (angle, second))
    level = abs(elevation_deg) < LEVEL_DEG
    if np.ptp(elevation_deg) < LEVEL_DEG:
        if not level.any():
            warnings.warn(
                f"{table.name}: the cut is at an elevation of {elevation_deg[0]:g}°, so it fits "
                f"only paths from there",
                stacklevel=2,
            )
        return np.ones_like(level)
    if len(np.unique(table.numbers(angle))) <= 2:
        raise InputError(
            f"{table.name} is an elevation cut: {second_text!r} is swept and {first_text!r} is "
            f"not; export Phi at Theta = 90°, or if the paths lie in this cut's plane, keep only "
            f"the swept angle"
        )
    if not level.any():
        raise InputError(
            f"{table.name}: no row of {second_text!r} is in the horizontal plane (Theta = 90°, "
            f"or an elevation of 0°); export that cut, or keep the rows of one elevation"
        )
    return level
