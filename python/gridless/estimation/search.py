"""The search for the number of paths and the likelihood's highest maximum."""

import math

import numpy as np

from gridless.estimation import model_error
from gridless.estimation.observation import Fit, Observation
from gridless.estimation.sector import Sector

MAX_AUTO_PATHS = 24
_MAX_MOVES = 400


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
        self._most = min(observation.most_paths(), MAX_AUTO_PATHS if paths is None else paths + 3)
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
            limits[: len(self._base)] = start[: len(self._base), :1] + [-0.1, 0.1]
        return self.observation.fit(start, expected_residual, limits, tolerance)

    def offer(self, start: np.ndarray, expected_residual: float) -> bool:
        """Fit from ``start``, and return whether that beat the best of its number of paths."""
        fit = self.refit(start[: self._most], expected_residual)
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
        start = np.vstack([self._base, directions])[: self._most]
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
        self._move("grow", count - 1) if count not in self._fits else None
        if count not in self._fits:
            return False
        self._move("shrink", count) if count - 1 not in self._fits else None
        fewer, fit = self._fits[count - 1], self._fits[count]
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
        count = self._against_noise()
        while self._paths is None and count > len(self._base) and not self.is_path(count):
            count -= 1
        return count

    def _moves(self, thorough: bool) -> list[tuple[str, int]]:
        top = self._against_noise()
        if ("grow", top) not in self._done and top < self._most:
            return [("grow", top)]
        count = self._count()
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
        if move == "grow" and count < self._most:
            self._grow(fit, 1)
        elif move == "shrink" and count > len(self._base):
            for path in self._dispensable(fit):
                rest = np.delete(fit.directions, path, axis=0)
                self.offer(rest, fit.residual_energy + fit.removal[path])
        elif move == "shake":
            self._shake(fit)
        return True

    def _grow(self, fit: Fit, tries: int, skip: int = 0) -> None:
        falls = self.observation.scan(fit).falls
        instrument = self.observation.instrument
        grid = instrument.aperture.grid
        if self._sector is not None:
            falls = falls * (1e-9 + self._sector.contains(grid[:, 0]))
        peaks = instrument.dictionary.grid_peaks(falls, tries) if len(falls) else grid
        expected = max(fit.residual_energy - falls.max(), 0.01 * fit.residual_energy)
        for peak in (peaks if len(peaks) else grid[:1])[skip:]:
            self.offer(np.vstack([fit.directions, peak]), expected)

    def _dispensable(self, fit: Fit) -> set[int]:
        """Return the path that explains least, and the one that a neighbour could best replace."""
        first = len(self._base)
        removal, overlap = fit.removal[first:], fit.overlap[first:]
        crowded = np.where(overlap > 2, removal, np.inf)
        return {first + int(removal.argmin())} | (
            {first + int(crowded.argmin())} if overlap.max() > 2 else set()
        )

    def _shake(self, fit: Fit) -> None:
        """Take each path away in turn, and try it at the next best peaks."""
        for path in range(len(self._base), len(fit)):
            rest = np.delete(fit.directions, path, axis=0)
            self._grow(self.refit(rest, fit.residual_energy + fit.removal[path]), 3)
            if self._fits[len(fit)] is not fit:
                return
