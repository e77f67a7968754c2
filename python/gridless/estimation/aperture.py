"""An array as the search sees it: the directions to scan, and those it cannot tell apart."""

import math
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.core import core
from gridless.estimation.sector import TURN, Sector, sector_from_degrees
from gridless.model.array import Array, thin_axes
from gridless.model.manifold import centred_phases, separate
from gridless.model.measured_array import AnyArray

# The series is summed this far for the likelihood, where it stands for the exact response.
_EXACT = 1e-10
# Below this RMS distance from its mirror, in radians of phase, one side is all there is to scan.
_PERFECT_MIRROR = 1e-3


class Aperture:
    """Directions are rows of azimuth and, with two ``axes``, elevation, in radians.

    With one axis the response is ``separation`` times the harmonics of the azimuth. With two it
    is the plane wave of ``phases``. Either way its phase is from the array's centre.
    """

    def __init__(self, array: AnyArray, elevation: bool) -> None:
        self.array = array
        self.axes = 2 if elevation else 1
        self.separation = None if elevation else separate(array, tolerance=_EXACT).separation
        self.phases = np.empty((0, 3))
        self.notice: str | None = None
        self.mirror: Any = None  # a thin array's: see lib/numerics/directions.h
        self._one_sided = False
        self.domain: Sector | None = None  # where the response is known
        self._centre = np.zeros(3)
        if isinstance(array, Array):
            self._from_geometry(array)
        elif elevation:
            raise InputError("a response table covers azimuth only; give positions for elevation")
        else:
            self.domain = sector_from_degrees(array.sector_deg)
            self.reach = max(float(separate(array, tolerance=0.1).order), 1.0)
        self.grid, self.measure = self._grid()

    def _from_geometry(self, array: Array) -> None:
        phases = centred_phases(array)
        self._centre = TURN / array.wavelength * array.positions[0] - phases[0]
        seen = phases[:, : self.axes + 1]
        self.reach = max(float(np.linalg.norm(seen, axis=1).max()), 1.0)
        spreads = np.linalg.svd(seen - seen.mean(axis=0), compute_uv=False) / math.sqrt(len(seen))
        if spreads[self.axes - 1] < 0.02:
            raise InputError(
                "a line array sees one angle only, so it cannot give elevation; use a flat array"
                if self.axes == 2
                else "the elements stand above one another, so they see no azimuth; check x, y, z"
            )
        axes = normal = None
        if self.axes == 2:
            self.phases, axes = phases, thin_axes(phases / TURN)
        if axes is not None and abs(axes[2, 2]) > 0.1:
            normal = axes[2] * np.sign(axes[2, 2])
            self.notice = "a flat array cannot tell above from below; reporting the upper side"
        elif (axis := array.line_axis_deg) is not None:
            left = np.array([-math.sin(math.radians(axis)), math.cos(math.radians(axis)), 0.0])
            normal = left if axes is None else axes[2] * np.sign(axes[2] @ left)
            self.notice = (
                f"a line array cannot tell its two sides apart; reporting the half-plane from "
                f"{round(axis) % 360}° to {(round(axis) + 179) % 360 + 1}°"
            )
        if normal is not None:
            self._one_sided = bool(np.std(phases @ normal) < _PERFECT_MIRROR)
            self.mirror = core.Mirror(normal, self._one_sided)
            if not self._one_sided:
                self.notice = f"{self.notice} unless the data clearly shows the other"

    def _grid(self) -> tuple[np.ndarray, float]:
        """Return evenly spread directions, and the angle or solid angle that they cover."""
        if self.axes == 1:
            count = max(round(8 * self.reach), 96)
            # No point lies on a line's axis, where the slope vanishes and a descent would stall.
            grid = (np.arange(count)[:, None] + 0.382) * TURN / count
        else:
            count = max(round(2 * TURN * (self.reach / 1.2) ** 2), 800)
            steps = np.arange(count) + 0.5  # a Fibonacci spiral
            turns = steps * (3 - math.sqrt(5)) / 2 % 1
            grid = np.column_stack([TURN * turns, np.arcsin(2 * steps / count - 1)])
        if self._one_sided:
            grid = self.mirror.preferred(grid)
        if self.domain is not None:
            grid = grid[self.domain.contains(grid[:, 0])]
        return grid, self.axes * TURN * len(grid) / count

    def steering(self, directions: np.ndarray) -> np.ndarray:
        """Return the (N, K) response, with its phase from the centre."""
        steering = self.array.steering(*np.degrees(directions).T)
        return steering * self.origin_phases(directions)

    def origin_phases(self, directions: np.ndarray) -> np.ndarray:
        """Return the factors that refer gains from the centre to the array's own origin."""
        return np.exp(-1j * (unit_vectors(directions) @ self._centre))


def unit_vectors(directions: np.ndarray) -> np.ndarray:
    """Return (K, 3) unit vectors towards the directions."""
    vectors = np.zeros((len(directions), 3))
    vectors[:, 0], vectors[:, 1] = np.cos(directions[:, 0]), np.sin(directions[:, 0])
    if directions.shape[1] == 2:
        vectors *= np.cos(directions[:, 1:])
        vectors[:, 2] = np.sin(directions[:, 1])
    return vectors
