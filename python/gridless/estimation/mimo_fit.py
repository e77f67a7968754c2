"""The likelihood of angle pairs for one sweep, with the gains solved out."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from gridless.estimation.mimo_link import Link
from gridless.model.bounds import inverse_diagonal

_RANK_TOLERANCE = 1e-7
_MAX_EVALUATIONS = 60


class PairFit:
    """The least-squares fit of whitened ``values`` by the paths at ``pairs``, (K, 2) degrees."""

    def __init__(self, link: Link, values: np.ndarray, pairs: np.ndarray) -> None:
        self.link, self.values, self.pairs = link, values, np.reshape(pairs, (-1, 2))
        self.responses = link.responses(self.pairs)
        basis, singular, rows = np.linalg.svd(self.responses, full_matrices=False)
        kept = singular > _RANK_TOLERANCE * singular.max(initial=0.0)
        self._basis = basis[:, kept]
        self._unmix = rows[kept].conj().T / singular[kept]
        self._independent = bool(kept.all())
        self.gains = self._unmix @ (self._basis.conj().T @ values)
        self.residual = self._outside(values)
        self.cost = float(np.vdot(self.residual, self.residual).real)

    def __len__(self) -> int:
        return len(self.pairs)

    @property
    def freedom(self) -> int:
        """The complex values left to the noise: a path takes a gain and two real angles."""
        return self.link.size - 2 * len(self)

    @property
    def noise_power(self) -> float:
        """The residual's power for each value."""
        return self.cost / self.freedom

    def at(self, pairs: np.ndarray) -> PairFit:
        """Return the fit of the same values by other paths."""
        return PairFit(self.link, self.values, pairs)

    def joined(self, pair: np.ndarray) -> PairFit:
        """Return the fit with one more path, last."""
        return self.at(np.vstack([self.pairs, pair]))

    def without(self, path: int) -> PairFit:
        """Return the fit with one path less."""
        return self.at(np.delete(self.pairs, path, axis=0))

    def refined(self) -> PairFit:
        """Return the nearest maximum of the likelihood over all the angles together."""
        if not len(self):
            return self
        latest = self

        def moved(step: np.ndarray) -> PairFit:
            nonlocal latest
            if not np.array_equal(pairs := self.pairs + step.reshape(-1, 2), latest.pairs):
                latest = self.at(pairs)
            return latest

        found = least_squares(
            lambda step: moved(step).residual.view(float),
            np.zeros(self.pairs.size),
            lambda step: -moved(step)._tangents,
            method="lm",
            x_scale=np.tile([end.step_deg for end in self.link.ends], len(self)) / 100,
            ftol=1e-4 / self.link.size,
            max_nfev=_MAX_EVALUATIONS,
        )
        return moved(found.x)

    def removal(self) -> np.ndarray:
        """Return how much the cost would rise without each path, the others' angles held."""
        if not self._independent:
            return np.array([self.without(k).cost - self.cost for k in range(len(self))])
        return np.abs(self.gains) ** 2 / (np.abs(self._unmix) ** 2).sum(axis=1)

    def improvement(self, pairs: np.ndarray) -> np.ndarray:
        """Return how much the cost would fall with each of these paths added."""
        responses = self.link.responses(pairs)
        energy, free = ((np.abs(b) ** 2).sum(axis=0) for b in (responses, self._outside(responses)))
        return _share(np.abs(self.residual.conj() @ responses) ** 2, free, energy)

    def scan(self) -> np.ndarray:
        """Return the same for every (arrival, departure) on the grid."""
        link = self.link
        free = link.energy - sum(link.correlate(vector) for vector in self._basis.T)
        return _share(link.correlate(self.residual), free, link.energy)

    def std_deg(self) -> np.ndarray:
        """Return the Cramér-Rao bound at this fit, (K, 2)."""
        if not len(self):
            return self.pairs
        variances = inverse_diagonal(self._tangents.T @ self._tangents) * self.noise_power / 2
        # At a line's end the slope vanishes and the bound with it; no angle is worse than unknown.
        return np.minimum(np.sqrt(np.nan_to_num(variances, nan=np.inf)), 180.0).reshape(-1, 2)

    @cached_property
    def _tangents(self) -> np.ndarray:
        """The fit's derivatives by each angle with the gains free to follow, as real columns."""
        slopes = self.link.slopes(self.pairs) * self.gains[:, None]
        free = self._outside(slopes.reshape(len(slopes), -1))
        return np.ascontiguousarray(free.T).view(float).T

    def _outside(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - self._basis @ (self._basis.conj().T @ vectors)


def _share(match: np.ndarray, free: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """Return match / free, or 0 for a response that is blind or already in the fit."""
    usable = (free > 1e-6 * energy) & (energy > 1e-8 * energy.max())
    return np.divide(match, free, out=np.zeros_like(match), where=usable)
