"""The best fit found for each number of paths, and the moves that find more."""

import math

import numpy as np

from gridless.estimation.aperture import unit_vectors
from gridless.estimation.observation import Fit, Observation
from gridless.estimation.sector import Sector

# A peak between grid points, with the other paths refitted, gains more than the scan shows.
_GRID_MARGIN = 1.3


class FitTable:
    """A move adds a path where the scan peaks, or takes one away, and then refits them all.

    Each move is made once on a fit, and returns whether it was still to make. With a ``sector``,
    paths stay inside it, beside the ``outside`` ones, which are refitted but never taken away.
    """

    def __init__(
        self,
        observation: Observation,
        most: int,
        false_alarm: float,
        sector: Sector | None = None,
        outside: np.ndarray | None = None,
    ) -> None:
        self.observation, self.false_alarm, self._sector = observation, false_alarm, sector
        self._outside = np.empty((0, observation.axes)) if outside is None else outside
        self.least, self.most = len(self._outside), min(most, observation.most_paths)
        self.fits: dict[int, Fit] = {}
        self.scores: dict[int, float] = {}
        self.version = 0  # counts the changes to ``fits``
        self._moved: dict[int, set[str]] = {}
        self._penalties = [0.0]
        self.offer(self._outside, observation.energy)

    def penalty(self, count: int) -> float:
        """Return the merit that chance could gain with ``count`` paths."""
        while len(self._penalties) <= count:
            share = self.observation.least_share(len(self._penalties), self.false_alarm)
            self._penalties.append(self._penalties[-1] - math.log(max(1 - share, 1e-12)))
        return self._penalties[count]

    def score(self, fit: Fit) -> float:
        """Return a figure that compares fits of any number of paths; lower is better."""
        return fit.merit + self.penalty(len(fit))

    def refit(self, start: np.ndarray, expected_residual: float, tolerance: float = 0.01) -> Fit:
        """Return the fit from ``start``, within the sector."""
        limits = None
        if self._sector is not None:
            limits = self._sector.limits(start[:, 0])
            limits[: self.least] = start[: self.least, :1] + [-0.1, 0.1]
        return self.observation.fit(start, expected_residual, limits, tolerance)

    def offer(self, start: np.ndarray, expected_residual: float) -> None:
        """Fit from ``start``, and keep that if it beats the best of its number of paths."""
        fit = self.refit(start[: self.most], expected_residual)
        count, score = len(fit), self.score(fit)
        if score < self.scores.get(count, math.inf) - 0.2 / self.observation.energy:
            self.fits[count], self.scores[count], self._moved[count] = fit, score, set()
            self.version += 1

    def offer_inside(self, directions: np.ndarray, expected_residual: float) -> int:
        """Offer those of the directions that are in the sector; return the fit's path count."""
        if self._sector is not None:
            inside = directions[self._sector.contains(directions[:, 0])]
            directions = np.concatenate([self._outside, inside])
        self.offer(directions, expected_residual)
        return min(len(directions), self.most)

    def is_promising(self, count: int) -> bool:
        """Return whether the scan of this fit has a peak that may be more than noise."""
        fit = self.fits[count]
        scan = self.observation.scan(fit)
        fall = scan.mean + _GRID_MARGIN * (scan.highest - scan.mean)
        return (
            fall > -math.expm1(self.penalty(count) - self.penalty(count + 1)) * fit.residual_energy
        )

    def grow(self, count: int) -> bool:
        """Add a path to the fit of ``count`` paths."""
        if count >= self.most or not self._begin("grow", count):
            return False
        for start, expected in self.additions(self.fits[count], 1):
            self.offer(start, expected)
        return True

    def shrink(self, count: int) -> bool:
        """Take away the path that explains least, or the one that a neighbour best replaces."""
        if count <= self.least or not self._begin("shrink", count):
            return False
        fit, paths = self.fits[count], range(self.least, count)
        removal, overlap = fit.removal.tolist(), fit.overlap.tolist()
        crowded = [path for path in paths if overlap[path] > 2] or paths
        for path in {min(paths, key=removal.__getitem__), min(crowded, key=removal.__getitem__)}:
            self.offer(*_without(fit, path))
        return True

    def shake(self, count: int) -> bool:
        """Take each path away in turn, and try it at the next best peaks."""
        if not self._begin("shake", count):
            return False
        fit = self.fits[count]
        for path in range(self.least, count):
            for start, expected in self.additions(self.refit(*_without(fit, path)), 3):
                self.offer(start, expected)
            if self.fits[count] is not fit:
                break
        return True

    def additions(self, fit: Fit, count: int) -> list[tuple[np.ndarray, float]]:
        """Return starts with one more path at the scan's peaks, and the residual to expect."""
        scan, instrument = self.observation.scan(fit), self.observation.instrument
        falls, grid = scan.falls, instrument.aperture.grid
        if self._sector is not None:  # one narrower than the grid's step takes any peak to its edge
            falls = falls * (1e-9 + self._sector.contains(grid[:, 0]))
        peaks = instrument.dictionary.grid_peaks(falls, count)
        expected = max(fit.residual_energy - scan.highest, 0.01 * fit.residual_energy)
        additions = (peaks if len(peaks) else grid[:1])[:, None]
        return [(np.concatenate([fit.directions, peak]), expected) for peak in additions]

    def split(self, fit: Fit) -> Fit | None:
        """Return the best fit in which one of these paths has become two within a beam."""
        beam = 2 / self.observation.instrument.aperture.reach
        splits = []
        for path in range(self.least, len(fit)):
            start = np.vstack([fit.directions, fit.directions[path]])
            start[[path, -1], 0] += [-0.15 * beam, 0.15 * beam]
            split = self.refit(start, fit.residual_energy)
            if np.linalg.norm(np.diff(unit_vectors(split.directions[[path, -1]]), axis=0)) < beam:
                splits.append(split)
        return min(splits, key=lambda split: split.merit, default=None)

    def _begin(self, move: str, count: int) -> bool:
        if count not in self.fits or move in self._moved[count]:
            return False
        self._moved[count].add(move)
        return True


def _without(fit: Fit, path: int) -> tuple[np.ndarray, float]:
    """Return the start without one of the fit's paths, and the residual to expect."""
    directions = fit.directions
    rest = np.concatenate([directions[:path], directions[path + 1 :]])
    return rest, fit.residual_energy + fit.removal[path]
