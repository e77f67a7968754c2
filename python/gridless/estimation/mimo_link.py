"""How one sweep of the precoder sees a path: its response on and off a grid of angle pairs."""

from functools import cached_property

import numpy as np

from gridless.checks import InputError
from gridless.estimation.sector import Sector, sector_from_degrees
from gridless.model.arguments import checked_array
from gridless.model.array import Array
from gridless.model.combiner import Combiner
from gridless.model.manifold import separate
from gridless.model.measured_array import AnyArray
from gridless.windows.measurements import Layout
from gridless.windows.sensing import Health, whitened

MAX_ORDER = 256
_POINTS_PER_MODE = 4


class End:
    """One end of the link: its array, a grid over its azimuths, and the side it reports."""

    def __init__(self, name: str, array: AnyArray, sector: Sector | None = None) -> None:
        self.array, manifold = checked_array(array), separate(array)
        if manifold.order > MAX_ORDER:
            raise InputError(
                f"{name} needs mode order {manifold.order}, past the limit of {MAX_ORDER} for two "
                f"arrays (about 75 wavelengths across); are the positions in metres?"
            )
        self.separation = manifold.separation
        self.step_deg = 360 / (_POINTS_PER_MODE * (2 * manifold.order + 1))
        self.axis_deg = array.line_axis_deg if isinstance(array, Array) else None
        self._covered = None if isinstance(array, Array) else sector_from_degrees(array.sector_deg)
        middle = 0.0 if sector is None else np.degrees(sector.low + sector.width / 2)
        circle = middle + np.arange(0.0, 360.0 - 1e-9, self.step_deg)
        self.grid_deg = circle[self.covers(circle)]
        half_plane = None if self.axis_deg is None else (self.axis_deg, self.axis_deg + 180)
        self._preferred = sector or sector_from_degrees(half_plane) or self._covered

    def covers(self, angles_deg: np.ndarray) -> np.ndarray:
        """Return whether the array's response is known at each angle."""
        return _within(angles_deg, self._covered)

    def prefers(self, angles_deg: np.ndarray) -> np.ndarray:
        """Return whether each angle lies in the sector given, or else on the side reported."""
        return _within(angles_deg, self._preferred)

    def mirror(self, angles_deg: np.ndarray) -> np.ndarray:
        """Return the angles that a line cannot tell from these; any other array returns them."""
        return angles_deg if self.axis_deg is None else 2 * self.axis_deg - angles_deg


class Link:
    """The whitened snapshots of a sweep are Σ_k g_k (Q W a(θ_k)) (a_tx(φ_k)ᴴ f_p) + white noise.

    Angle pairs are (K, 2) in degrees, arrival first. Snapshots that are settling are left out.
    """

    def __init__(
        self, ends: tuple[End, End], precoder: np.ndarray, combiner: Combiner, position: int
    ) -> None:
        self.ends = ends
        count = precoder.shape[1]
        self.settled = combiner.settled(position, count)
        indices = combiner.indices(position, count)[self.settled]
        self.beams = precoder.conj().T[self.settled]  # Fᴴ
        self.fixed = len(set(indices.tolist())) == 1
        views = [
            whitened(combiner, Layout((int(index),)), Health())
            for index in (indices[:1] if self.fixed else indices)
        ]
        ranks = [len(view.matrix) for view in views]
        self.size = ranks[0] * len(indices) if self.fixed else sum(ranks)  # independent values
        # One for each snapshot, or one for all; zero rows fill up those of lower rank.
        self._whiteners = np.zeros((len(views), max(ranks, default=0), combiner.chains), complex)
        self.matrices = np.zeros((*self._whiteners.shape[:2], combiner.antennas), complex)
        for place, (view, rank) in enumerate(zip(views, ranks, strict=True)):
            self._whiteners[place, :rank], self.matrices[place, :rank] = view.whitener, view.matrix

    def whiten(self, samples: np.ndarray) -> np.ndarray:
        """Return the whitened values of (snapshots, M), snapshot after snapshot."""
        return (self._whiteners @ samples[self.settled, :, None]).ravel()

    def responses(self, pairs: np.ndarray) -> np.ndarray:
        """Return (values, K)."""
        return self._combine(*(end.array.steering(a) for end, a in self._sides(pairs)))

    def slopes(self, pairs: np.ndarray) -> np.ndarray:
        """Return the responses' derivatives per degree of each angle, as (values, K, 2)."""
        at, tx_at = (end.array.steering(a) for end, a in self._sides(pairs))
        slope, tx_slope = (end.array.steering_slopes(a)[0] for end, a in self._sides(pairs))
        return (
            np.stack([self._combine(slope, tx_at), self._combine(at, tx_slope)], -1) * np.pi / 180
        )

    def correlate(self, values: np.ndarray) -> np.ndarray:
        """Return |bᴴ values|² for the response b of each (arrival, departure) on the grid."""
        arrivals, departures = self._grid
        by_snapshot = values.conj().reshape(len(departures), 1, -1) @ arrivals
        return np.abs(by_snapshot[:, 0].T @ departures) ** 2

    @cached_property
    def energy(self) -> np.ndarray:
        """‖b‖² on the grid."""
        arrivals, departures = self._grid
        each = (np.abs(arrivals) ** 2).sum(axis=1) * np.ones((len(departures), 1))
        return each.T @ np.abs(departures) ** 2

    @cached_property
    def area(self) -> float:
        """The area that the unit-norm response sweeps: the search's resolution cells, about."""
        arrivals, departures = self._grid
        return _arc(arrivals.reshape(-1, arrivals.shape[-1])) * _arc(departures)

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray]:
        at, tx_at = (end.array.steering(end.grid_deg) for end in self.ends)
        return self.matrices @ at, (self.beams @ tx_at).conj()

    def _sides(self, pairs: np.ndarray) -> "zip[tuple[End, np.ndarray]]":
        return zip(self.ends, pairs.T, strict=True)

    def _combine(self, arrivals: np.ndarray, departures: np.ndarray) -> np.ndarray:
        product = (self.matrices @ arrivals) * (self.beams @ departures).conj()[:, None]
        return product.reshape(len(product) * product.shape[1], product.shape[2])


def _within(angles_deg: np.ndarray, sector: Sector | None) -> np.ndarray:
    return (
        np.full(angles_deg.shape, True)
        if sector is None
        else sector.contains(np.radians(angles_deg))
    )


def _arc(responses: np.ndarray) -> float:
    units = responses / np.maximum(np.linalg.norm(responses, axis=0), np.finfo(float).tiny)
    cosines = np.abs((units[:, 1:].conj() * units[:, :-1]).sum(axis=0))
    return float(np.arccos(np.minimum(cosines, 1.0)).sum())
