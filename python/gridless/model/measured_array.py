"""An antenna array known by its measured response."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array, positive_number, whole_number
from gridless.model.array import MAX_ELEMENTS, Array
from gridless.model.harmonics import harmonics
from gridless.model.response_fit import covered_sector, fit_response
from gridless.model.sphere_fit import Sphere, fit_sphere
from gridless.model.wavefront import inverse_ranges, per_path

LEVEL_DEG = 0.01  # the rounding of an angle written in radians to four decimals
_OVERHANG_DEG = 1.0  # how far past its last elevation a table still answers
_ONE_CUT = (
    "a response table of one cut covers azimuth only; add other elevations, or give positions"
)


class ResponseRows(NamedTuple):
    """A response table, as `MeasuredArray` takes it."""

    azimuth_deg: np.ndarray
    responses: np.ndarray
    elevation_deg: np.ndarray | None = None  # None for a table of one cut


class MeasuredArray:
    """An array known by a table of its measured response, for use wherever an `Array` is.

    A Fourier series in azimuth, a(θ) = C v(θ), is fitted to the table's horizontal cut, so element
    patterns and mutual coupling are included. Rows at other elevations give elevation too, by a
    second fit: see `sphere`. It gives no range.

    Args:
        azimuth_deg: (rows,). The steps may be uneven, leave gaps and cover part of the circle.
        responses: (rows, N), complex. Each row may have a phase reference of its own.
        frequency_hz: the carrier that the table was measured on, if known.
        elevation_deg: (rows,), for a table of several cuts. One of them must be at 0°, and the
            others must cover its azimuths.

    Attributes:
        azimuth_deg, responses: the rows of the horizontal cut.
        separation: C, (N, 2I+1), for the harmonics from −I to I.
        fit_error: the relative RMS error with which each of those rows is predicted from the rest.
        sector_deg: the (low, high) azimuths that they cover, or None for the whole circle.
        elevation_deg_range: the (low, high) elevations that the table covers; (0, 0) for one cut.
    """

    def __init__(
        self,
        azimuth_deg: ArrayLike,
        responses: ArrayLike,
        frequency_hz: float | None = None,
        elevation_deg: ArrayLike | None = None,
    ) -> None:
        self._rows = rows = _checked_rows(azimuth_deg, responses, elevation_deg)
        self.azimuth_deg, self.responses = rows.azimuth_deg, rows.responses
        self.elevation_deg_range = 0.0, 0.0
        if rows.elevation_deg is not None:
            level = rows.elevation_deg == 0
            self.azimuth_deg, self.responses = rows.azimuth_deg[level], rows.responses[level]
            self.elevation_deg_range = (
                float(min(rows.elevation_deg)),
                float(max(rows.elevation_deg)),
            )
        whole_number("the number of elements", self.size, 2, MAX_ELEMENTS)
        self.frequency_hz = (
            None if frequency_hz is None else positive_number("frequency_hz", frequency_hz)
        )
        self.sector_deg = covered_sector(self.azimuth_deg)
        fitted = fit_response(np.radians(self.azimuth_deg), self.responses)
        self.separation, self.fit_error, self._bearing_variance = fitted
        self._element_power = float(np.mean(np.abs(self.responses) ** 2))

    def __repr__(self) -> str:
        return f"<MeasuredArray of {self.size} elements from {len(self.responses)} angles>"

    @property
    def size(self) -> int:
        """The number of elements, N."""
        return self.responses.shape[1]

    def steering(
        self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0, range_m: ArrayLike = np.inf
    ) -> np.ndarray:
        """Return the response to K sources, (N, K).

        Args:
            azimuth_deg: (K,).
            elevation_deg: within ``elevation_deg_range``. At exactly 0 the response is that of the
                horizontal cut, whose common phase is not that of `sphere`.
            range_m: must be left at its default.
        """
        if inverse_ranges(range_m, np.size(azimuth_deg)).any():
            raise InputError("a response table holds one distance only; give positions for range")
        azimuth, elevation = self._angles(azimuth_deg, elevation_deg)
        responses = self.separation @ harmonics(azimuth, self.separation.shape[1])
        if (off := elevation != 0).any():
            responses[:, off] = sphere_fit(self).responses(azimuth[off], elevation[off])[0]
        return responses

    def steering_slopes(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        """Return (2, N, K): the derivatives per radian of azimuth and of elevation.

        The second is zero if the table gives no elevation.

        Args:
            azimuth_deg, elevation_deg: as in `steering`.
        """
        azimuth, elevation = self._angles(azimuth_deg, elevation_deg)
        vectors, level = harmonics(azimuth, self.separation.shape[1]), elevation == 0
        modes = np.arange(len(vectors)) - len(vectors) // 2
        slope = (1j * modes * self.separation) @ vectors
        if level.all() and isinstance(self._sphere, str):
            return np.array([slope, np.zeros_like(slope)])
        fitted = sphere_fit(self).responses(azimuth, elevation)
        to_cut = np.exp(1j * np.angle((fitted[0].conj() * (self.separation @ vectors)).sum(axis=0)))
        return np.where(level, np.array([slope, fitted[2] * to_cut]), fitted[1:])

    def sphere(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the equivalent sources of a table with several elevations, or None for one cut.

        They are ``points``, (P, 3) in radians of phase, and ``mixing``, (N, P). The response to a
        source along the unit vector u is mixing @ exp(j points @ u), in the table's own scale. The
        fit is made when it is first needed, and raises if the table is too coarse for it.
        """
        return None if self._rows.elevation_deg is None else sphere_fit(self)[:2]

    @cached_property
    def _sphere(self) -> Sphere | str:
        """The fit, or why there is none: the horizontal cut serves all the same."""
        azimuth_deg, responses, elevation_deg = self._rows
        if elevation_deg is None:
            return _ONE_CUT
        low, high = self.sector_deg or (0.0, 360.0)
        sector = np.radians([low, high + 360 * (high < low)])
        try:
            return fit_sphere(np.radians(azimuth_deg), np.radians(elevation_deg), responses, sector)
        except InputError as error:
            return str(error)

    def _angles(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[np.ndarray, ...]:
        """Return each source's azimuth and elevation in radians."""
        azimuth = finite_array("azimuth_deg", azimuth_deg).ravel()
        if not np.any(elevation_deg):
            return np.radians(azimuth), np.zeros(len(azimuth))
        low, high = self.elevation_deg_range
        if low == high:
            raise InputError(_ONE_CUT)
        elevation = per_path("elevation_deg", elevation_deg, len(azimuth))
        if (outside := np.abs(elevation - elevation.clip(low, high)) > _OVERHANG_DEG).any():
            raise InputError(
                f"the response table covers elevations from {low:g}° to {high:g}°, not "
                f"{elevation[outside][0]:g}°"
            )
        return np.radians(azimuth), np.radians(elevation)


def _checked_rows(
    azimuth_deg: ArrayLike, responses: ArrayLike, elevation_deg: ArrayLike | None
) -> ResponseRows:
    azimuth = finite_array("azimuth_deg", azimuth_deg).ravel()
    values = finite_array("responses", responses, complex)
    if values.ndim != 2 or len(values) != len(azimuth):
        raise InputError(
            f"responses must be ({len(azimuth)}, elements), a row for each azimuth, "
            f"not of shape {values.shape}"
        )
    if elevation_deg is None:
        return ResponseRows(azimuth % 360.0, values)
    elevation = finite_array("elevation_deg", elevation_deg).ravel()
    if len(elevation) != len(azimuth) or (np.abs(elevation) > 90 + LEVEL_DEG).any():
        raise InputError(f"elevation_deg must be {len(azimuth)} angles from -90 to 90, one a row")
    level = np.abs(elevation) < LEVEL_DEG
    if not level.any():
        raise InputError("no row of the response table is at an elevation of 0°; add that cut")
    return ResponseRows(azimuth % 360.0, values, None if level.all() else elevation * ~level)


AnyArray = Array | MeasuredArray


def checked_array(array: Any) -> AnyArray:
    """Return ``array`` if it is one."""
    if not isinstance(array, AnyArray):
        raise InputError(
            f"array must be a gridless.Array or MeasuredArray (in GRC, the id of an Antenna "
            f"Array block), not {type(array).__name__}"
        )
    return array


def element_power(array: AnyArray) -> float:
    """Return an element's mean |response|². A path's power is its |gain|² times this."""
    return 1.0 if isinstance(array, Array) else array._element_power


def bearing_variance(array: MeasuredArray) -> float:
    """Return the variance in rad² of a row's azimuth, as found from the table's other rows."""
    return array._bearing_variance


def sphere_fit(array: MeasuredArray) -> Sphere:
    """Return the fit over all elevations, with its errors. Raises if the table gives none."""
    if isinstance(fit := array._sphere, str):
        raise InputError(fit)
    return fit


def table_rows(array: MeasuredArray) -> ResponseRows:
    """Return the whole table, with the rows of every elevation."""
    return array._rows
