"""An array as the search sees it: the directions to scan, and those it cannot tell apart."""

import math
from functools import cached_property

import numpy as np

from gridless.checks import InputError
from gridless.core import core
from gridless.estimation.sector import TURN, Sector, sector_from_degrees
from gridless.model.array import Array, mirror_side, thin_axes
from gridless.model.manifold import centred_phases, separate
from gridless.model.measured_array import AnyArray, bearing_variance, element_power, sphere_fit

# The likelihood uses the response's Fourier series, cut at this relative error.
_EXACT = 1e-10
# If the elements lie this close to a line or plane (RMS, in radians of phase), its two sides have
# the same response, and only one is scanned.
_PERFECT_MIRROR = 1e-3
_LEAST_SPREAD = 0.02  # RMS radians of phase, below which the elements are at one place on an axis
# Ranges are scanned in shells that differ by this much phase across the array. A source between
# two then loses under a sixth of its energy.
_SHELL_PHASE = 1.25
_CLEARANCE = 0.25  # of its range: how near to an element a scanned source may be
_MAX_SHELL_VALUES, _CHECK_SHELL_VALUES = 2**24, 2**20  # directions times elements
_DEGREE = math.degrees(1)


class Aperture:
    """One array's search axes, grid and mirror symmetry.

    Directions are rows of azimuth and, with two ``angles``, elevation, in radians.

    With ``ranged`` a last axis is the curvature, a unit over the range from the array's
    centre. ``top`` is the highest subcarrier over the carrier, if there are any. An array that
    ``sends`` responds with the conjugate of its steering vector. ``core`` is what the search uses:
    see lib/model/aperture.h.
    """

    def __init__(
        self,
        array: AnyArray,
        elevation: bool = False,
        sector: Sector | None = None,
        sends: bool = False,
        ranged: bool = False,
        top: float | None = None,
        shell_values: int = _MAX_SHELL_VALUES,
    ) -> None:
        self.array, self.angles, self.ranged = array, 2 if elevation else 1, ranged
        self.axes, self._sends, self._top = self.angles + ranged, sends, top
        self.radius = range_unit_m = 0.0
        self.scale = math.sqrt(element_power(array))  # which the core's response is divided by
        self.notice: str | None = None
        self._centre, self._normal, self._one_sided = np.zeros(3), np.zeros(3), False
        domain, errors, phases = None, (0.0, 0.0), np.empty((0, 3))
        mixing, self._elevations = np.empty((0, 0), complex), (-math.inf, math.inf)
        if isinstance(array, Array):
            phases = self._from_geometry(array)
        elif ranged:
            raise InputError("a response table is of the far field; give positions for range")
        else:
            domain = sector_from_degrees(array.sector_deg)
            errors = array.fit_error**2, bearing_variance(array)
            self.reach = max(float(separate(array, tolerance=0.1).order), 1.0)
            if elevation:
                sphere = sphere_fit(array)
                phases, mixing = sphere.points, sphere.mixing / self.scale
                errors = sphere.error**2, sphere.bearing_variance
                self.reach = max(self.reach, float(np.ptp(phases[:, 2])) / 2)
                # An elevation of exactly 0 would mean the table's level cut.
                low, high = np.radians(array.elevation_deg_range)
                self._elevations = low + 1e-9, high - 1e-9
        if sector is not None and (sector := sector.overlap(domain)) is None:
            raise InputError("the sector lies outside the azimuths that the response table covers")
        self.sector = sector

        self.separation = np.empty((0, 0), complex)
        if not (len(phases) and (self.axes > 1 or top)):
            self.separation = separate(array, tolerance=_EXACT).separation / self.scale
        grid, measure = self._grid(domain)
        # This unit of range makes a step in curvature change the phases about as much as the same
        # step in angle.
        unit = self.radius / 4 * ranged
        if isinstance(array, Array) and ranged:
            range_unit_m = unit * array.wavelength / TURN
            grid, measure = self._in_shells(grid, measure, phases / unit, shell_values)
        sign = -1 if sends else 1
        if self.separation.size:
            mixing = self.separation[:, ::-1].conj() if sends else self.separation
        axes = [core.Axis("departure" if sends else "azimuth", "deg", _DEGREE, False, True)]
        axes += [core.Axis("elevation", "deg", _DEGREE, False, False)] * elevation
        axes += [core.Axis("range", "m", range_unit_m, True, False)] * ranged
        self.core = core.Aperture(
            mixing,
            np.empty((0, 3)) if self.separation.size else sign * phases,
            grid,
            self.reach,
            measure,
            core.Mirror(self._normal, self._one_sided) if self._normal.any() else None,
            *(None if limits is None else core.Sector(*limits) for limits in (domain, sector)),
            *errors,
            core.Wavefront(self.angles, unit),
            self._most_curvature,
            sign * self._centre,
            axes,
            self._elevations,
        )
        # If a direction and its mirror image respond alike, scan the one that is reported.
        self.grid = self.core.grid = self.core.preferred(grid) if self._one_sided else grid

    def over(self, scales: np.ndarray) -> "Aperture":
        """Return the aperture for subcarriers at these multiples of the carrier's frequency."""
        return Aperture(
            self.array, self.angles == 2, self.sector, self._sends, self.ranged, float(scales.max())
        )

    def _from_geometry(self, array: Array) -> np.ndarray:
        """Return the elements' places from their centre, in radians of phase."""
        phases = centred_phases(array)
        self._centre = TURN / array.wavelength * array.positions[0] - phases[0]
        if self.ranged and self.angles == 1:  # sources lie in the origin's own plane
            phases[:, 2] += self._centre[2]
            self._centre[2] = 0
        seen = phases[:, : self.angles + 1]
        self.radius = float(np.linalg.norm(phases if self.ranged else seen, axis=1).max())
        self.reach = max(float(np.linalg.norm(seen, axis=1).max()) * (self._top or 1), 1.0)
        if _spreads(seen)[self.angles - 1] < _LEAST_SPREAD:
            raise InputError(
                "a line array sees one angle only, so it cannot give elevation; use a flat array"
                if self.angles == 2
                else "the elements stand above one another, so they see no azimuth; check x, y, z"
            )
        axes = thin_axes(phases / TURN) if self.angles == 2 else None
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
        return phases

    def _grid(self, domain: Sector | None) -> tuple[np.ndarray, float]:
        """Return evenly spread directions, and the angle or solid angle that they cover."""
        count = _grid_size(self.reach, self.angles)
        if self.angles == 1:
            # No point lies on a line's axis, where the slope vanishes and a descent would stall.
            grid = (np.arange(count)[:, None] + 0.382) * TURN / count
        else:
            steps = np.arange(count) + 0.5  # a Fibonacci spiral
            turns = steps * (3 - math.sqrt(5)) / 2 % 1
            grid = np.column_stack([TURN * turns, np.arcsin(2 * steps / count - 1)])
        if self._one_sided:
            grid = grid[unit_vectors(grid) @ self._normal >= 0]
        if self.angles == 2:
            grid = grid[(grid[:, 1] > self._elevations[0]) & (grid[:, 1] < self._elevations[1])]
        if domain is not None:
            grid = grid[domain.contains(grid[:, 0])]
        return grid, self.angles * TURN * len(grid) / count

    @property
    def _most_curvature(self) -> float:
        """The curvature of a source at half the array's radius, or a wavelength if further."""
        return self.radius / 4 / max(self.radius / 2, TURN)

    def _in_shells(
        self, grid: np.ndarray, measure: float, places: np.ndarray, most_values: int
    ) -> tuple[np.ndarray, float]:
        """Return the grid at each curvature, and the volume that this covers.

        ``places`` are the elements', in units of range. Too large a scan loses its nearest shells.
        """
        step = _SHELL_PHASE / self.reach
        count = min(
            self._most_curvature // step + 1, max(most_values // (len(places) * len(grid)), 2)
        )
        along, squares, shells = unit_vectors(grid) @ places.T, (places**2).sum(axis=1), []
        for curvature in step * np.arange(count):
            clear = (1 - curvature * (2 * along - curvature * squares)).min(axis=1) > _CLEARANCE**2
            shells.append(np.column_stack([grid[clear], np.full(clear.sum(), curvature)]))
        whole = np.vstack(shells)
        return whole, measure * step * len(whole) / len(grid)

    def richer(self, most: float) -> dict[str, "Aperture"]:
        """Return the array with each axis that it lacks but could scan in up to ``most`` points."""
        found = {"elevation": self._raised} if self.raised_grid_size <= most else {}
        if self.may_be_near and len(self.grid) <= most and len(self._curved.grid) <= most:
            found["range"] = self._curved
        return found

    @cached_property
    def raised_grid_size(self) -> float:
        """About how many directions it would scan with elevation; infinite if it cannot."""
        if self.angles == 2 or not isinstance(self.array, Array):
            return math.inf
        phases = centred_phases(self.array)
        if _spreads(phases)[1] < _LEAST_SPREAD:
            return math.inf
        radius = float(np.linalg.norm(phases, axis=1).max()) * (self._top or 1)
        return _grid_size(radius, 2) * (
            1 + self.ranged * self._most_curvature * radius / _SHELL_PHASE
        )

    @cached_property
    def _raised(self) -> "Aperture":
        """The same array, with elevation."""
        return Aperture(self.array, elevation=True, ranged=self.ranged, top=self._top)

    @property
    def may_be_near(self) -> bool:
        """Whether range is not estimated, though the array is large enough for it to show."""
        return not self.ranged and self._most_curvature * self.reach >= _SHELL_PHASE

    @cached_property
    def _curved(self) -> "Aperture":
        """The same array, with range."""
        return Aperture(
            self.array,
            self.angles == 2,
            ranged=True,
            top=self._top,
            shell_values=_CHECK_SHELL_VALUES,
        )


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
