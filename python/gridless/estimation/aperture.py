"""An array as the search sees it: the directions to scan, and those it cannot tell apart."""

import math
from functools import cached_property

import numpy as np

from gridless.checks import InputError
from gridless.core import core
from gridless.estimation.sector import TURN, Sector, sector_from_degrees
from gridless.model.array import Array, mirror_side, thin_axes
from gridless.model.manifold import centred_phases, separate
from gridless.model.measured_array import AnyArray, bearing_variance, element_power

# The series is summed this far for the likelihood, where it stands for the exact response.
_EXACT = 1e-10
# Below this RMS distance from its mirror, in radians of phase, one side is all there is to scan.
_PERFECT_MIRROR = 1e-3
_LEAST_SPREAD = 0.02  # RMS radians of phase, below which the elements are at one place on an axis


class Aperture:
    """Directions are rows of azimuth and, with two ``axes``, elevation, in radians.

    ``core`` is what the search uses: see lib/model/aperture.h. An array that ``sends`` responds
    with the conjugate of its steering vector.
    """

    def __init__(
        self,
        array: AnyArray,
        elevation: bool = False,
        sector: Sector | None = None,
        sends: bool = False,
    ) -> None:
        self.array, self.axes = array, 2 if elevation else 1
        self.scale = math.sqrt(element_power(array))  # which the core's response is divided by
        self.notice: str | None = None
        self._centre, self._normal, self._one_sided = np.zeros(3), np.zeros(3), False
        domain, errors = None, (0.0, 0.0)
        if isinstance(array, Array):
            self._from_geometry(array)
        elif elevation:
            raise InputError("a response table covers azimuth only; give positions for elevation")
        else:
            domain = sector_from_degrees(array.sector_deg)
            errors = array.fit_error**2, bearing_variance(array)
            self.reach = max(float(separate(array, tolerance=0.1).order), 1.0)
        if sector is not None and (sector := sector.overlap(domain)) is None:
            raise InputError("the sector lies outside the azimuths that the response table covers")
        self.sector = sector

        self.separation, phases = np.empty((0, 0), complex), np.empty((0, 3))
        if isinstance(array, Array) and elevation:
            phases = centred_phases(array)
        else:
            self.separation = separate(array, tolerance=_EXACT).separation / self.scale
        grid, measure = self._grid(domain)
        self.core = core.Aperture(
            self.separation[:, ::-1].conj() if sends else self.separation,
            phases,
            grid,
            self.reach,
            measure,
            core.Mirror(self._normal, self._one_sided) if self._normal.any() else None,
            *(None if limits is None else core.Sector(*limits) for limits in (domain, sector)),
            *errors,
        )
        # Of a direction and its perfect image, the one that would be reported is scanned.
        self.grid = self.core.grid = self.core.preferred(grid) if self._one_sided else grid

    def _from_geometry(self, array: Array) -> None:
        phases = centred_phases(array)
        self._centre = TURN / array.wavelength * array.positions[0] - phases[0]
        seen = phases[:, : self.axes + 1]
        self.reach = max(float(np.linalg.norm(seen, axis=1).max()), 1.0)
        if _spreads(seen)[self.axes - 1] < _LEAST_SPREAD:
            raise InputError(
                "a line array sees one angle only, so it cannot give elevation; use a flat array"
                if self.axes == 2
                else "the elements stand above one another, so they see no azimuth; check x, y, z"
            )
        axes = thin_axes(phases / TURN) if self.axes == 2 else None
        if axes is not None and abs(axes[2, 2]) > 0.1:
            self._normal = axes[2] * np.sign(axes[2, 2])
            self.notice = "a flat array cannot tell above from below; reporting the upper side"
        elif (side := mirror_side(array)) is not None:
            name, axis = side
            left = np.array([-math.sin(math.radians(axis)), math.cos(math.radians(axis)), 0.0])
            self._normal = left if axes is None else axes[2] * np.sign(axes[2] @ left)
            self.notice = (
                f"{name} cannot tell its two sides apart; reporting the half-plane from "
                f"{round(axis) % 360}° to {(round(axis) + 179) % 360 + 1}°"
            )
        if self.notice is not None:
            self._one_sided = bool(np.std(phases @ self._normal) < _PERFECT_MIRROR)
            if not self._one_sided:
                self.notice = f"{self.notice} unless the data clearly shows the other"

    def _grid(self, domain: Sector | None) -> tuple[np.ndarray, float]:
        """Return evenly spread directions, and the angle or solid angle that they cover."""
        count = _grid_size(self.reach, self.axes)
        if self.axes == 1:
            # No point lies on a line's axis, where the slope vanishes and a descent would stall.
            grid = (np.arange(count)[:, None] + 0.382) * TURN / count
        else:
            steps = np.arange(count) + 0.5  # a Fibonacci spiral
            turns = steps * (3 - math.sqrt(5)) / 2 % 1
            grid = np.column_stack([TURN * turns, np.arcsin(2 * steps / count - 1)])
        if self._one_sided:
            grid = grid[unit_vectors(grid) @ self._normal >= 0]
        if domain is not None:
            grid = grid[domain.contains(grid[:, 0])]
        return grid, self.axes * TURN * len(grid) / count

    @cached_property
    def raised_grid_size(self) -> float:
        """About how many directions ``raised`` scans; infinite if there is no such aperture."""
        if self.axes == 2 or not isinstance(self.array, Array):
            return math.inf
        phases = centred_phases(self.array)
        if _spreads(phases)[1] < _LEAST_SPREAD:
            return math.inf
        return _grid_size(float(np.linalg.norm(phases, axis=1).max()), 2)

    @cached_property
    def raised(self) -> "Aperture":
        """The same array, with elevation."""
        return Aperture(self.array, elevation=True)

    def origin_factors(self, directions: np.ndarray) -> np.ndarray:
        """Return what turns the core's gains into those of the array's own steering vectors."""
        return np.exp(-1j * (unit_vectors(directions) @ self._centre)) / self.scale


def unit_vectors(directions: np.ndarray) -> np.ndarray:
    """Return (K, 3) unit vectors towards the directions."""
    vectors = np.zeros((len(directions), 3))
    vectors[:, 0], vectors[:, 1] = np.cos(directions[:, 0]), np.sin(directions[:, 0])
    if directions.shape[1] == 2:
        vectors *= np.cos(directions[:, 1:])
        vectors[:, 2] = np.sin(directions[:, 1])
    return vectors


def _grid_size(reach: float, axes: int) -> int:
    return (
        max(round(8 * reach), 96) if axes == 1 else max(round(2 * TURN * (reach / 1.2) ** 2), 800)
    )


def _spreads(points: np.ndarray) -> np.ndarray:
    """Return the points' RMS extent along their principal axes, longest first."""
    return np.linalg.svd(points - points.mean(axis=0), compute_uv=False) / math.sqrt(len(points))
