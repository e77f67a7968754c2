"""Manifold separation: a(θ) ≈ C v(θ), the Jacobi-Anger expansion cut at a mode order I."""

from dataclasses import dataclass

import numpy as np

from gridless.checks import InputError, positive_number, whole_number
from gridless.model.array import Array
from gridless.model.measured_array import AnyArray

DEFAULT_TOLERANCE = 3e-3
MAX_ORDER = 2048


@dataclass(frozen=True)
class Manifold:
    """The separation of an array's response in the x-y plane, with phases from its centre."""

    separation: np.ndarray  # C, (N, 2I+1)
    error: float  # RMS of ‖a − C v‖ over azimuth, relative to ‖a‖

    @property
    def order(self) -> int:
        """The highest mode, I."""
        return self.separation.shape[1] // 2


def centred_phases(array: Array) -> np.ndarray:
    """Return 2π (p − centre) / λ, (N, 3), about a centre that keeps the mode order low."""
    points = array.positions
    centres = (points.mean(axis=0), (points.min(axis=0) + points.max(axis=0)) / 2)
    centre = min(centres, key=lambda c: float(np.linalg.norm((points - c)[:, :2], axis=1).max()))
    return 2 * np.pi / array.wavelength * (points - centre)


def separate(
    array: AnyArray, order: int | None = None, tolerance: float = DEFAULT_TOLERANCE
) -> Manifold:
    """Return the manifold of the given order, or of the least whose error is within tolerance."""
    if order is not None:
        order = whole_number("order", order, 1, MAX_ORDER)
    if not 1e-12 <= positive_number("tolerance", tolerance) < 1:
        raise InputError(f"tolerance must be from 1e-12 to below 1, not {tolerance!r}")
    series = _bessel_series(array) if isinstance(array, Array) else array.separation
    series = np.pad(series, [(0, 0), (max((order or 0) - series.shape[1] // 2, 0),) * 2])
    middle = series.shape[1] // 2
    energy = (np.abs(series) ** 2).sum(axis=0)
    outermost_first = energy[:middle] + energy[:middle:-1]
    errors = np.sqrt(np.append(np.cumsum(outermost_first)[::-1], 0.0) / energy.sum())
    if order is None:
        order = max(int(np.argmax(errors <= tolerance)), 1)
    return Manifold(series[:, middle - order : middle + order + 1].copy(), float(errors[order]))


def _bessel_series(array: Array) -> np.ndarray:
    """Return C_ni = jⁱ J_i(2π r_n / λ) exp(−j i φ_n) for every mode above rounding.

    These are the Fourier coefficients of the response, so one FFT an element gives them all.
    """
    phases = centred_phases(array)[:, :2]
    reach = np.linalg.norm(phases, axis=1).max()
    size = 2 * int(reach + 10 * np.cbrt(reach) + 12) + 1
    angles = 2 * np.pi * np.arange(size) / size
    response = np.exp(1j * phases @ np.array([np.cos(angles), np.sin(angles)]))
    return np.fft.fftshift(np.fft.fft(response, axis=1), axes=1) / size
