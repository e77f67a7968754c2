"""The search for the number of paths and the likelihood's highest maximum."""

import math

import numpy as np

from gridless.estimation import model_error
from gridless.estimation.aperture import unit_vectors
from gridless.estimation.observation import Fit, Observation
from gridless.estimation.sector import Sector

MAX_AUTO_PATHS = 24
_MAX_MOVES = 400
_LOOK_AHEAD = 6  # paths past the last that stood out


class Search:
    """Keeps the best fit found for each number of paths, and improves each from its neighbours.

    A move adds a path where the scan peaks, or takes one away, and then refits them all. With
    ``paths`` None the number is chosen too. With a ``sector``, new paths stay inside it, beside
    the ``outside`` ones, which are refitted but never taken away and count towards ``paths``.
    """

    def __init__(
        self,
        observation: Observation,
        paths: int | None,
        false_alarm: float,
        sector: Sector | None = None,
        outside: np.ndarray | None = None,
    ) -> None:
        self.observation, self._paths, self._false_alarm = observation, paths, false_alarm
        self._sector = sector
        self._base = np.empty((0, observation.axes)) if outside is None else outside
        self.least = len(self._base)
        self.most = min(observation.most_paths(), MAX_AUTO_PATHS if paths is None else paths + 3)
        self._fits: dict[int, Fit] = {}
        self._done: set[tuple[str, int]] = set()
        self._penalties = [0.0]
        self._verdicts: dict[tuple[float, float], bool] = {}
        self.offer(self._base, observation.energy)

    @property
    def best(self) -> Fit:
        """The fit with the number of paths that was asked for, or that the data supports."""
        return self._fits[self._count()]

    def score(self, fit: Fit) -> float:
        """Return the fit's merit plus, for each path, what chance could gain; lower is better."""
        while len(self._penalties) <= len(fit):
            share = self.observation.least_share(len(self._penalties), self._false_alarm)
            self._penalties.append(self._penalties[-1] - math.log(max(1 - share, 1e-12)))
        return fit.merit + self._penalties[len(fit)]

    def refit(self, start: np.ndarray, expected_residual: float, tolerance: float = 0.02) -> Fit:
        """Return the fit from ``start``, within the sector."""
        limits = None
        if self._sector is not None:
            limits = self._sector.limits(start[:, 0])
            limits[: self.least] = start[: self.least, :1] + [-0.1, 0.1]
        return self.observation.fit(start, expected_residual, limits, tolerance)

    def offer(self, start: np.ndarray, expected_residual: float) -> bool:
        """Fit from ``start``, and return whether that beat the best of its number of paths."""
        fit = self.refit(start[: self.most], expected_residual)
        known = self._fits.get(len(fit))
        if known is not None and fit.merit > known.merit - 0.2 / self.observation.energy:
            return False
        self._fits[len(fit)] = fit
        self._done -= {(move, len(fit)) for move in ("grow", "shrink", "shake")}
        return True

    def offer_atoms(self, directions: np.ndarray) -> None:
        """Fit from candidate directions, strongest first, and from ever fewer of them."""
        best = self.best
        if self._sector is not None:
            directions = directions[self._sector.contains(directions[:, 0])]
        start = np.vstack([self._base, directions])[: self.most]
        if self.offer(start, best.residual_energy):
            for count in range(len(start), len(best) + 1, -1):
                self._move("shrink", count)

    def settle(self, thorough: bool = False) -> None:
        """Make moves about the chosen number until none is left to try."""
        for _ in range(_MAX_MOVES):
            if not any(self._move(*move) for move in self._moves(thorough)):
                return

    def is_path(self, count: int) -> bool:
        """Return whether the best fit of ``count`` paths has one that the best of fewer lacks."""
        if count not in self._fits:
            self._move("grow", count - 1)
        if count - 1 not in self._fits:
            self._move("shrink", count)
        return {count - 1, count} <= self._fits.keys() and self._improves(count - 1, count)

    def _improves(self, below: int, count: int) -> bool:
        fewer, fit = self._fits[below], self._fits[count]
        key = fewer.merit, fit.merit
        if key not in self._verdicts:
            self._verdicts[key] = self.score(fit) < self.score(fewer) and model_error.is_real(
                self.observation, fewer, fit, self._false_alarm
            )
        return self._verdicts[key]

    def fit_of(self, count: int) -> Fit:
        """Return the best fit found with ``count`` paths."""
        return self._fits[count]

    def _against_noise(self) -> int:
        """Return the number of paths asked for, or else the best if white noise were all."""
        if self._paths is not None:
            return max(count for count in self._fits if count <= self._paths)
        return len(min(self._fits.values(), key=self.score))

    def _count(self) -> int:
        top = self._against_noise()
        if self._paths is not None:
            return top
        count = self._supported(top)
        if top and not count and self._is_signal():
            return 1  # more than noise is there, however badly paths describe it
        return count

    def _is_signal(self) -> bool:
        """Return whether one direction holds far more than its share of the energy."""
        return 1 in self._fits and self._fits[1].removal[0] > 2 * self.observation.energy / max(
            self.observation.instrument.sizes
        )

    def _supported(self, count: int) -> int:
        """Return the most paths, up to ``count``, that stand out of the array's own error.

        Paths can hide each other, so a step that fails does not end the count. But then the
        steps up to the next that passes must also pass together.
        """
        while count > self.least and not self.is_path(count):
            count -= 1
        if count - 1 not in self._fits or not model_error.may_be_error(
            self.observation, self._fits[count]
        ):
            return count
        below = self._supported(count - 1)
        return count if below == count - 1 or self._improves(below, count) else below

    def _moves(self, thorough: bool) -> list[tuple[str, int]]:
        top = self._against_noise()
        growing = ("grow", top) not in self._done and top < self.most
        count = 0 if growing and top < _LOOK_AHEAD else self._count()
        if growing and top < count + _LOOK_AHEAD:
            return [("grow", top)]
        moves = [("shrink", count + 1), ("shrink", count), ("grow", count - 1), ("grow", count)]
        if thorough:
            moves += [("grow", count + 1), ("grow", count + 2), ("shrink", count + 3)]
            moves += [("shrink", count + 2), ("shake", count), ("shake", count + 1)]
        return moves

    def _move(self, move: str, count: int) -> bool:
        """Make a move on the fit of ``count`` paths, and return whether it was still to make."""
        fit = self._fits.get(count)
        if fit is None or (move, count) in self._done:
            return False
        self._done.add((move, count))
        if move == "grow" and count < self.most:
            self._grow(fit, 1)
        elif move == "shrink" and count > self.least:
            for path in self._dispensable(fit):
                rest = np.delete(fit.directions, path, axis=0)
                self.offer(rest, fit.residual_energy + fit.removal[path])
        elif move == "shake":
            self._shake(fit)
        return True

    def additions(self, fit: Fit, count: int) -> list[tuple[np.ndarray, float]]:
        """Return starts with one more path at the scan's peaks, and the residual to expect."""
        falls = self.observation.scan(fit).falls
        instrument = self.observation.instrument
        grid = instrument.aperture.grid
        if self._sector is not None:  # one narrower than the grid's step takes any peak to its edge
            falls = falls * (1e-9 + self._sector.contains(grid[:, 0]))
        peaks = instrument.dictionary.grid_peaks(falls, count)
        expected = max(fit.residual_energy - falls.max(), 0.01 * fit.residual_energy)
        return [
            (np.vstack([fit.directions, p]), expected) for p in (peaks if len(peaks) else grid[:1])
        ]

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

    def _grow(self, fit: Fit, tries: int) -> None:
        for start, expected in self.additions(fit, tries):
            self.offer(start, expected)

    def _dispensable(self, fit: Fit) -> set[int]:
        """Return the path that explains least, and the one that a neighbour could best replace."""
        first = self.least
        removal, overlap = fit.removal[first:], fit.overlap[first:]
        crowded = np.where(overlap > 2, removal, np.inf)
        return {first + int(removal.argmin())} | (
            {first + int(crowded.argmin())} if overlap.max() > 2 else set()
        )

    def _shake(self, fit: Fit) -> None:
        """Take each path away in turn, and try it at the next best peaks."""
        for path in range(self.least, len(fit)):
            rest = np.delete(fit.directions, path, axis=0)
            self._grow(self.refit(rest, fit.residual_energy + fit.removal[path]), 3)
            if self._fits[len(fit)] is not fit:
                return
