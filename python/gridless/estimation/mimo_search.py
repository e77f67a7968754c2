"""The search for a sweep's paths: how many, and the best of the likelihood's many maxima."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.ndimage import maximum_filter

from gridless.core import core
from gridless.estimation.mimo_fit import PairFit
from gridless.estimation.mimo_link import Link

MAX_PATHS = 16
# A path this far below the whole signal is likelier an error in the array's description.
_DYNAMIC_RANGE = 1e-4
_LOOK_AHEAD = 2  # paths tried past one that fails the test, as those still unfitted mask it
# The log-likelihood by which one direction must beat another to be told from it. Noise favours
# the wrong one by this much once in 10,000 at worst.
_DISTINCT = 7.0
_RIVAL_SHARE = 0.7  # of a path's own fit, for a grid peak elsewhere to be worth refining


class PairSearch:
    """Adds, drops and moves paths. Noise alone passes for one with probability ``false_alarm``."""

    def __init__(self, link: Link, false_alarm: float) -> None:
        self._link = link
        self.most = min(MAX_PATHS, (link.size - 2) // 3)
        shares = [
            core.least_share(false_alarm, 1, link.size - 2 * k - 1, link.area, 2)
            for k in range(self.most + 1)
        ]
        # By how much each further path must lower the logarithm of the cost.
        self._prices = -np.log1p(-np.minimum(shares, 1 - 1e-12))

    def significant(self, fit: PairFit) -> PairFit:
        """Return the best fit from this start with every path that stands above the noise."""
        best = fit = self._pruned(fit.refined())
        while len(fit) < min(self.most, len(best) + 1 + _LOOK_AHEAD * self._crowded(best)):
            fit = self.extended(fit)
            if self.penalised(fit) < self.penalised(best):
                best = fit
        return self._pruned(self.settled(best))

    def extended(self, fit: PairFit, arrivals: np.ndarray | None = None) -> PairFit:
        """Return the fit with one more path, started among the grid's ``arrivals`` if given."""
        gains = fit.scan() if arrivals is None else fit.scan() * arrivals[:, None]
        return fit.joined(self._pair(int(np.argmax(gains)))).refined()

    def resized(
        self, fit: PairFit, count: int, counted: Callable[[np.ndarray], np.ndarray]
    ) -> PairFit:
        """Return the fit with ``count`` paths whose arrivals are ``counted``, if there is room."""
        for _ in range(2 * MAX_PATHS):
            inside = counted(fit.pairs[:, 0])
            if inside.sum() > count:
                fit = fit.without(int(np.argmin(np.where(inside, fit.removal(), np.inf)))).refined()
            elif inside.sum() < count and len(fit) < self.most:
                fit = self.extended(fit, counted(self._link.ends[0].grid_deg))
            else:
                break
            fit = self.folded(fit)
        return fit

    def settled(self, fit: PairFit) -> PairFit:
        """Return the fit once no path does better at another peak."""
        for _ in range(MAX_PATHS):
            rival = min(self._rivals(fit), key=lambda other: other.cost, default=fit)
            if self._evidence(rival, fit.cost) < 0.01:
                break
            fit = rival
        return fit

    def folded(self, fit: PairFit) -> PairFit:
        """Return the fit with each angle on its line's reported side, unless the data forbid."""
        for path in range(len(fit)):
            for side, end in enumerate(self._link.ends):
                pairs = fit.pairs.copy()
                pairs[path, side] = end.mirror(pairs[path, side])
                if end.prefers(pairs[path, side]) and not end.prefers(fit.pairs[path, side]):
                    options = [turned := fit.at(pairs), turned.refined()]
                    kept = [f for f in options if end.prefers(f.pairs[path, side])][-1]
                    if self._evidence(fit, kept.cost) < _DISTINCT:
                        fit = kept
        return fit

    def ambiguous(self, fit: PairFit) -> bool:
        """Return whether a path fits about as well somewhere else than at its mirror image."""
        reach = np.maximum(4 * fit.std_deg(), [end.step_deg for end in self._link.ends])
        ends = self._link.ends
        images = np.column_stack([end.mirror(a) for end, a in zip(ends, fit.pairs.T, strict=True)])
        for rival in self._rivals(fit):
            apart = np.minimum(_apart(rival.pairs, fit.pairs), _apart(rival.pairs, images))
            known = (apart <= reach).all(axis=2).any(axis=1)
            if not known.all() and self._evidence(fit, rival.cost) < _DISTINCT:
                return True
        return False

    def weak(self, fit: PairFit) -> bool:
        """Return whether noise could account for one of the paths."""
        if not len(fit):
            return False
        evidence = self._evidence(fit, fit.cost + fit.removal().min())
        return bool(evidence < fit.freedom * self._prices[len(fit) - 1])

    def penalised(self, fit: PairFit) -> float:
        """Return a score that is lower for the better of two fits, whatever their path counts."""
        return float(np.log(max(fit.cost, self._floor(fit))) + self._prices[: len(fit)].sum())

    def _crowded(self, fit: PairFit) -> bool:
        """Return whether so few values are left that several equal paths could hide each other."""
        return bool(self._prices[len(fit)] > 1 / 8)

    def _pruned(self, fit: PairFit) -> PairFit:
        while len(fit):
            removal = fit.removal()
            fewer = fit.without(int(np.argmin(removal))).refined()
            faint = fewer.cost - fit.cost < _DYNAMIC_RANGE * np.vdot(fit.values, fit.values).real
            if not faint and self.penalised(fit) < self.penalised(fewer):
                break
            fit = fewer
        return fit

    def _rivals(self, fit: PairFit) -> Iterator[PairFit]:
        """Yield the fit with one path moved to another high peak, for each path and peak."""
        steps = np.array([end.step_deg for end in self._link.ends])
        for path, own in enumerate(fit.removal()):
            rest = fit.without(path)
            gains = rest.scan()
            high = gains > max(_RIVAL_SHARE * own - _DISTINCT * fit.noise_power, 0.5 * own)
            peaks = np.flatnonzero(high & (gains == maximum_filter(gains, 3, mode="wrap")))
            for peak in peaks[np.argsort(-gains.ravel()[peaks])][:8]:
                pair = self._pair(peak)
                if (_apart(pair[None], fit.pairs[[path]]) > steps).any():
                    yield fit.at(np.insert(rest.pairs, path, pair, axis=0)).refined()

    def _pair(self, place: int) -> np.ndarray:
        arrivals, departures = (end.grid_deg for end in self._link.ends)
        return np.array([arrivals[place // len(departures)], departures[place % len(departures)]])

    def _evidence(self, fit: PairFit, other_cost: float) -> float:
        """Return the log-likelihood by which a fit beats another cost, the noise being unknown."""
        floor = self._floor(fit)
        return float(fit.freedom * np.log(max(other_cost, floor) / max(fit.cost, floor)))

    @staticmethod
    def _floor(fit: PairFit) -> float:
        """Return the cost below which differences are single-precision rounding."""
        return 1e-10 * float(np.vdot(fit.values, fit.values).real)


def _apart(pairs: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the angles between each pair and each other one, (pairs, others, 2)."""
    return np.abs((pairs[:, None] - others + 180) % 360 - 180)
