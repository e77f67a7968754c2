"""From an observation to its fitted paths."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridless.estimation import model_error, twins
from gridless.estimation.beam_search import widen
from gridless.estimation.convex_start import convex_atoms, eigenvalue_guess
from gridless.estimation.observation import Fit, Observation
from gridless.estimation.search import Search
from gridless.estimation.sector import Sector
from gridless.estimation.subspace_start import subspace_starts

_MISSED_SHARE = 0.05  # of what the paths explain: one more path this strong spoils the fit
_MISFIT_SHARE = 0.25  # the same for a residual that is no path but no noise either
_FEW_MEASUREMENTS = 8
_TRAPPED_SHARE = 0.01  # of all the energy: a misfit that is worth a wide search
_CROWDED_ROWS = 48  # with more, sidelobes are too low to trap the search
_COSTLY_SCAN = 2e7  # products; a search of hundreds of such scans would take seconds
_WEAK_ATOM = 0.1  # of the strongest
_SPLIT_CHANCE = 0.2


class Finding(NamedTuple):
    """``score`` compares findings on the same data; lower is better."""

    observation: Observation
    fit: Fit
    score: float
    ripple: float  # see model_error.ripple
    poor: bool
    ambiguous: bool
    carrier_offset_rad: float = 0.0
    carrier_scatter: np.ndarray | float = 0.0  # the variance that the offset adds to each angle


@dataclass(frozen=True)
class PathFinder:
    """The estimator's options that bear on the search."""

    paths: int | None
    method: str
    solver: str
    sector: Sector | None
    false_alarm: float

    def find(self, observation: Observation, warm: np.ndarray | None = None) -> Finding:
        """Return the paths, searched from ``warm`` directions if those still fit."""
        if self.sector is None:
            return self._finish(
                self._explore(Search(observation, self.paths, self.false_alarm), warm)
            )
        # A path outside the sector still reaches the array, so the whole circle is fitted first.
        found = self._finish(self._explore(Search(observation, None, self.false_alarm), warm))
        inside = self.sector.contains(found.fit.directions[:, 0])
        if self.paths is None or inside.sum() == self.paths:
            return found
        outside = self._clearly_outside(observation, found.fit, self.sector)
        outside = outside[: observation.most_paths - self.paths]
        search = Search(
            observation, self.paths + len(outside), self.false_alarm, self.sector, outside
        )
        finding = self._finish(self._explore(search, None), choose_twins=False)
        return finding._replace(ambiguous=found.ambiguous)

    def _explore(self, search: Search, warm: np.ndarray | None) -> Search:
        observation = search.observation
        if warm is not None and len(warm):
            search.start_from(warm, observation.energy / 20)
            if len(search.best) == len(warm) and not self._unsettled(search):
                return search
        guess = eigenvalue_guess(observation)
        if guess is None:  # τ depends on the noise level, which a first descent finds
            search.settle()
        self._restart(search, self.method, guess)
        best = search.best
        if len(best) > 1 and (3 * len(best) > len(observation.data) or self._unsettled(search)):
            for start in subspace_starts(observation, len(best)):
                search.table.offer_inside(start, best.residual_energy)
            search.settle()
        if self._unsettled(search):
            if self.method == "auto" and len(observation.counts) == 1:
                # LRSCR takes the gains to be uncorrelated, and Dynamic-ANM does not.
                self._restart(search, "dynamic-anm")
            search.settle(thorough=True)
            if self._may_be_trapped(search):
                widen(search.table, self.paths or len(observation.data) // 3)
                search.settle(thorough=True)
        return search

    def _restart(self, search: Search, method: str, guess: tuple[float, int] | None = None) -> None:
        """Start from a convex problem, given a noise level and a path count, or the search's."""
        noise, count = guess or (search.observation.noise(search.best), len(search.best) + 2)
        atoms = convex_atoms(search.observation, noise, method, self.solver, count + 1)
        # Weak atoms are mostly the strong ones' sidelobes, and the search finds those that are not.
        strong = atoms.powers >= _WEAK_ATOM * atoms.powers[:1].sum()
        search.start_from(atoms.directions[strong], noise * search.observation.energy)

    @staticmethod
    def _unsettled(search: Search) -> bool:
        """Return whether the residual shows structure, or is too short to show any."""
        observation, best = search.observation, search.best
        if observation.data.size * len(observation.instrument.aperture.grid) > _COSTLY_SCAN:
            return False
        if observation.count < _FEW_MEASUREMENTS:
            return True
        return model_error.misfit(observation, best) > _TRAPPED_SHARE * observation.energy

    @staticmethod
    def _may_be_trapped(search: Search) -> bool:
        """Return whether the rows are few, with a residual that could hide a better fit."""
        observation, best = search.observation, search.best
        rows = len(observation.data)
        if rows > _CROWDED_ROWS:
            return False
        if observation.count < 3:
            return 6 * len(best) > rows or not len(best)
        misfit = model_error.misfit(observation, best)
        return misfit > _TRAPPED_SHARE * observation.energy or 3 * len(best) > rows

    def _likeliest(self, search: Search, poor: bool) -> Fit:
        """Return the fit to report when the number of paths is given.

        It is the best fit, unless its last path is in doubt. The highest noise peak on the whole
        circle outscores a path that hides beside another, so such a pair needs only local
        evidence. And among fits that noise or model error cannot rank, the user wants the
        strongest paths, which the convex problem knows.
        """
        observation, best = search.observation, search.best
        count = len(best)
        if count < search.table.least + 2 or (search.is_path(count) and not poor):
            return best
        fewer = search.table.fits[count - 1]
        if not poor and search.table.score(best) > search.table.score(fewer):
            split = search.table.split(fewer)
            needed = observation.least_share(count, _SPLIT_CHANCE, searched=False)
            if split is not None and -math.expm1(split.merit - fewer.merit) > needed:
                return split
        atoms = convex_atoms(
            observation, observation.noise(best), self.method, self.solver, count + 3
        )
        start = atoms.directions[:count]
        if self.sector is not None or len(start) < count:
            return best
        rival = search.table.refit(start, best.residual_energy)
        loss = math.expm1(rival.merit - best.merit) * best.residual_energy
        return rival if loss < 2 * math.sqrt(observation.scan(best).variance) else best

    def _finish(self, search: Search, choose_twins: bool = True) -> Finding:
        observation, best = search.observation, search.best
        explained = observation.energy - observation.noise(best) * observation.energy
        misfit = model_error.misfit(observation, best)
        poor = misfit > _MISFIT_SHARE * (explained if len(best) else observation.energy)
        if not poor and observation.count >= _FEW_MEASUREMENTS:
            poor = model_error.may_be_mimicry(observation, best, self.false_alarm)
        poor |= self.paths is None and len(best) == 1 and not search.is_path(1)
        if self.paths is not None and not poor and search.is_path(len(best) + 1):
            missed = best.residual_energy - search.table.fits[len(best) + 1].residual_energy
            poor = missed > max(
                _MISSED_SHARE * explained, 4 * observation.noise(best) * observation.count
            )
        if self.paths is not None:
            best = self._likeliest(search, poor)
        ripple = model_error.ripple(observation, best)
        fit, ambiguous = search.table.refit(best.directions, best.residual_energy, 1e-4), False
        if choose_twins:
            fit, ambiguous = twins.resolve(observation, fit, self.sector)
        return Finding(observation, fit, search.table.score(fit), ripple, poor, ambiguous)

    @staticmethod
    def _clearly_outside(observation: Observation, fit: Fit, sector: Sector) -> np.ndarray:
        """Return the directions more than three standard errors outside, strongest first."""
        azimuth = fit.directions[:, 0]
        curvature = np.maximum(fit.information.diagonal()[: len(fit)], 1e-300)
        margin = np.minimum(3 * np.sqrt(observation.noise(fit) / curvature), 0.05)
        low, high = sector.limits(azimuth).T
        outside = (azimuth < low - margin) | (azimuth > high + margin)
        order = np.argsort(-fit.removal)
        return fit.directions[order[outside[order]]]
