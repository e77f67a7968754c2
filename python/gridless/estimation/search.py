"""The search for the number of paths, and for the likelihood's highest maximum with that many."""

import math

import numpy as np

from gridless.estimation import model_error
from gridless.estimation.fit_table import FitTable
from gridless.estimation.observation import Fit, Observation
from gridless.estimation.sector import Sector

MAX_AUTO_PATHS = 24
_MAX_MOVES = 400
_LOOK_AHEAD = 6  # paths past the last that stood out
_APART = 1.5  # paths that overlap less than this cannot stand in for one another


class Search:
    """Improves the fits about ``paths`` paths, or with None about the number that it chooses.

    ``paths`` includes the ``outside`` ones, for which see FitTable.
    """

    def __init__(
        self,
        observation: Observation,
        paths: int | None,
        false_alarm: float,
        sector: Sector | None = None,
        outside: np.ndarray | None = None,
    ) -> None:
        self.observation, self._paths = observation, paths
        most = MAX_AUTO_PATHS if paths is None else paths + 3
        self.table = FitTable(observation, most, false_alarm, sector, outside)
        self._verdicts: dict[tuple[int, float, float], bool] = {}
        self._chosen = (-1, 0)  # the table's version, and the count that it gave

    @property
    def best(self) -> Fit:
        """The fit with the number of paths that was asked for, or that the data supports."""
        return self.table.fits[self._count()]

    def start_from(self, directions: np.ndarray, expected_residual: float) -> None:
        """Fit candidate directions, strongest first, drop those that do not hold, and settle."""
        count = self.table.offer_inside(directions, expected_residual)
        while count > self.table.least and (
            count > self._paths if self._paths is not None else not self.is_path(count)
        ):
            self.table.shrink(count)
            count -= 1
        self.settle()

    def settle(self, thorough: bool = False) -> None:
        """Make moves about the chosen number until none is left to try."""
        for _ in range(_MAX_MOVES):
            if not (self._move() or (thorough and self._wider_move())):
                return

    def is_path(self, count: int) -> bool:
        """Return whether the best fit of ``count`` paths has one that the best of fewer lacks."""
        if count not in self.table.fits:
            return False
        if self._is_plain(count):
            return True
        self.table.shrink(count)
        return count - 1 in self.table.fits and self._improves(count - 1, count)

    def _move(self) -> bool:
        table, top = self.table, self._against_noise()
        if self._paths is not None and top < self._paths:
            return table.grow(top)
        if self._may_grow(top) and self._in_reach(top) and table.grow(top):
            return True
        count = self._count()
        if table.shrink(count + 1) or (self._may_grow(count) and table.grow(count)):
            return True
        return not self._is_plain(count) and (table.shrink(count) or table.grow(count - 1))

    def _wider_move(self) -> bool:
        table, count = self.table, self._count()
        return (
            any(table.grow(count + more) for more in (-1, 0, 1, 2))
            or any(table.shrink(count + more) for more in (3, 2, 0))
            or any(table.shake(count + more) for more in (0, 1))
        )

    def _in_reach(self, count: int) -> bool:
        """Return whether this fit's paths may be hiding each other, rather than be model error."""
        return (
            count < _LOOK_AHEAD
            or count < self._count() + _LOOK_AHEAD
            or model_error.independent_sources(self.observation, self.table.fits[count])
            >= count - 1
        )

    def _may_grow(self, count: int) -> bool:
        return count < self.table.most and self.table.is_promising(count)

    def _is_plain(self, count: int) -> bool:
        """Return whether every path stands out, even if the others won back half of it."""
        fit = self.table.fits[count]
        key = -1, 0.0, fit.merit
        if key not in self._verdicts:
            fall = min(fit.removal.tolist(), default=0.0) / 2
            self._verdicts[key] = (
                count > 0
                and max(fit.overlap.tolist()) < _APART
                and self._holds(fit, 1, fall, math.log1p(fall / fit.residual_energy))
            )
        return self._verdicts[key]

    def _improves(self, below: int, count: int) -> bool:
        fewer, fit = self.table.fits[below], self.table.fits[count]
        key = below, fewer.merit, fit.merit
        if key not in self._verdicts:
            fall = fewer.residual_energy - fit.residual_energy
            self._verdicts[key] = self._holds(fit, count - below, fall, fewer.merit - fit.merit)
        return self._verdicts[key]

    def _holds(self, fit: Fit, added: int, fall: float, gain: float) -> bool:
        """Return whether ``added`` paths that gain this much are beyond noise and model error."""
        table = self.table
        return gain > table.penalty(len(fit)) - table.penalty(len(fit) - added) and (
            model_error.is_real(self.observation, fit, added, fall, table.false_alarm)
        )

    def _against_noise(self) -> int:
        """Return the number of paths asked for, or else the best if white noise were all."""
        scores = self.table.scores
        if self._paths is not None:
            return max(count for count in scores if count <= self._paths)
        return min(scores, key=scores.__getitem__)

    def _count(self) -> int:
        while self._chosen[0] != self.table.version:  # choosing may itself add fits
            version, count = self.table.version, self._against_noise()
            if self._paths is None and count:
                # More than noise is there. If one direction holds it, that is a path, however
                # badly the array's model fits it.
                count = self._supported(count) or int(self._is_concentrated())
            self._chosen = version, count
        return self._chosen[1]

    def _is_concentrated(self) -> bool:
        fair_share = self.observation.energy / max(self.observation.instrument.sizes)
        return self.table.fits[1].removal[0] > 2 * fair_share

    def _supported(self, count: int) -> int:
        """Return the most paths, up to ``count``, that stand out of the array's own error.

        Paths can hide each other, so a step that fails does not end the count. But then the
        steps up to the next that passes must also pass together.
        """
        while count > self.table.least and not self.is_path(count):
            count -= 1
        fits = self.table.fits
        if count - 1 not in fits or not model_error.may_be_error(self.observation, fits[count]):
            return count
        below = self._supported(count - 1)
        return count if below == count - 1 or self._improves(below, count) else below
