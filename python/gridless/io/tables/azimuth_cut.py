"""The azimuth cut in a table that has two angles, as a field solver exports it."""

import warnings
from dataclasses import replace

import numpy as np

from gridless.checks import InputError
from gridless.io.tables import columns
from gridless.io.tables.table import Table
from gridless.io.text import plain_number

_THETA, _PHI = ("theta", "θ"), ("phi", "φ")
_ELEVATION = ("elevation", "elev")
_FREQUENCY = ("freq", "frequency", "frequency hz", "frequency mhz", "frequency ghz")
_ROUNDING_DEG = 0.01  # of an angle written in radians to four decimals


def azimuth_cut(table: Table) -> tuple[Table, np.ndarray, list[int | None]]:
    """Return the rows of the horizontal cut, their azimuths in degrees, and the columns used.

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
        return table, azimuth_deg, [angle, frequency]
    elevation_deg = _second_angle(table, second, angle)
    if theta is not None:
        polar_deg = (elevation_deg + 180) % 360 - 180  # a negative Theta lies opposite Phi
        azimuth_deg, elevation_deg = azimuth_deg + 180 * (polar_deg < 0), 90 - abs(polar_deg)
    level = _level_rows(table, elevation_deg, angle, second)
    rows = [row for row, kept in zip(table.rows, level, strict=True) if kept]
    return replace(table, rows=rows), azimuth_deg[level], [angle, second, frequency]


def _second_angle(table: Table, column: int, azimuth: int) -> np.ndarray:
    """Return a column in degrees. If neither angle has a unit, it has that of the azimuth."""
    if table.headings[column].unit is None and table.headings[azimuth].unit is None:
        return table.numbers(column)
    return columns.degrees(table, [column])[:, 0]


def _level_rows(table: Table, elevation_deg: np.ndarray, angle: int, second: int) -> np.ndarray:
    """Return which rows lie in the horizontal plane, or all if they share one elevation."""
    first_text, second_text = (table.headings[column].text for column in (angle, second))
    level = abs(elevation_deg) < _ROUNDING_DEG
    if np.ptp(elevation_deg) < _ROUNDING_DEG:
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
