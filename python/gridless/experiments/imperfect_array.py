"""A simulated array with element patterns, mutual coupling and position errors."""

import numpy as np

from gridless.model.array import Array
from gridless.model.channel import complex_normal
from gridless.model.measured_array import MeasuredArray


class ImperfectArray:
    """What ``nominal`` might be once built.

    Each element is out of place by ``position_std_wavelengths`` on each axis, and has a pattern
    1 + 0.4 cos(θ − φ) facing its own way. Coupling falls as 1/distance from −15 dB at half a
    wavelength.
    """

    def __init__(
        self, nominal: Array, rng: np.random.Generator, position_std_wavelengths: float = 0.05
    ) -> None:
        self._built = nominal.perturbed(position_std_wavelengths, rng)
        self._facing_deg = rng.uniform(0, 360, (nominal.size, 1))
        points = self._built.positions / nominal.wavelength
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        self._coupling = 0.089 * np.exp(-2j * np.pi * apart) / np.maximum(apart, 0.25)
        np.fill_diagonal(self._coupling, 1.0)

    def steering(self, azimuth_deg: np.ndarray) -> np.ndarray:
        """Return the true (N, K) response."""
        patterns = 1 + 0.4 * np.cos(np.radians(azimuth_deg - self._facing_deg))
        return self._coupling @ (patterns * self._built.steering(azimuth_deg))

    def measure(
        self, azimuth_deg: np.ndarray, rng: np.random.Generator, snr_db: float = 40.0
    ) -> MeasuredArray:
        """Return the array as measured at these azimuths, with noise and a new phase each row."""
        rows = self.steering(azimuth_deg).T
        rows = rows + 10 ** (-snr_db / 20) * complex_normal(rng, rows.shape)
        return MeasuredArray(azimuth_deg, rows * np.exp(2j * np.pi * rng.random((len(rows), 1))))
