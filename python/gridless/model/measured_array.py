"""An antenna array known by its measured response."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array, positive_number, whole_number
from gridless.model.array import MAX_ELEMENTS, Array
from gridless.model.harmonics import harmonics
from gridless.model.response_fit import covered_sector, fit_response
from gridless.model.wavefront import inverse_ranges


class MeasuredArray:
    """An array known by a table of its measured response, for use wherever an `Array` is.

    A Fourier series in azimuth, a(θ) = C v(θ), is fitted to the table, so element patterns and
    mutual coupling are included. It gives no elevation or range.

    Args:
        azimuth_deg: (angles,). The steps may be uneven, leave gaps and cover part of the circle.
        responses: (angles, N), complex. Each row may have a phase reference of its own.
        frequency_hz: the carrier that the table was measured on, if known.

    Attributes:
        separation: C, (N, 2I+1), for the harmonics from −I to I.
        fit_error: the relative RMS error with which each row is predicted from the others.
        sector_deg: the (low, high) azimuths that the table covers, or None for the whole circle.
    """

    def __init__(
        self, azimuth_deg: ArrayLike, responses: ArrayLike, frequency_hz: float | None = None
    ) -> None:
        self.azimuth_deg = finite_array("azimuth_deg", azimuth_deg).ravel() % 360.0
        self.responses = finite_array("responses", responses, complex)
        if self.responses.ndim != 2 or len(self.responses) != len(self.azimuth_deg):
            raise InputError(
                f"responses must be ({len(self.azimuth_deg)}, elements), a row for each azimuth, "
                f"not of shape {self.responses.shape}"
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
            elevation_deg, range_m: must be left at their defaults.
        """
        if inverse_ranges(range_m, np.size(azimuth_deg)).any():
            raise InputError("a response table holds one distance only; give positions for range")
        return self.separation @ self._harmonics(azimuth_deg, elevation_deg)

    def steering_slopes(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        """Return (2, N, K): the derivative per radian of azimuth, and zeros for elevation.

        Args:
            azimuth_deg, elevation_deg: as in `steering`.
        """
        vectors = self._harmonics(azimuth_deg, elevation_deg)
        modes = np.arange(len(vectors)) - len(vectors) // 2
        slope = (1j * modes * self.separation) @ vectors
        return np.array([slope, np.zeros_like(slope)])

    def _harmonics(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
        if np.any(elevation_deg):
            raise InputError("a response table covers azimuth only; give positions for elevation")
        azimuth = np.radians(finite_array("azimuth_deg", azimuth_deg)).ravel()
        return harmonics(azimuth, self.separation.shape[1])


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
