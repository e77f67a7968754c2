"""The convex problem that an estimator's method and solver ask for."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gridless.core import core
from gridless.model.uniform_line import UniformLine
from gridless.solvers import admm
from gridless.solvers.convex import harmonic_dictionary
from gridless.solvers.toeplitz import hermitian_toeplitz, vandermonde

Atoms = tuple[np.ndarray, np.ndarray]  # directions and weights


class ConvexSolver(NamedTuple):
    """``order`` is the mode order. A uniform ``line`` is a Vandermonde array as it stands."""

    solver: str
    order: int
    line: UniformLine | None

    def prepared(
        self, matrix: np.ndarray, modes: np.ndarray, sizes: list[int]
    ) -> tuple[Any, Callable[..., Atoms] | None]:
        """Return the atoms' dictionary, and the solver unless it is the core's own.

        ``matrix`` is Q W and ``modes`` is Q W C to any order, with groups of ``sizes`` stacked.
        """
        spare = modes.shape[1] // 2 - self.order
        if self.line is not None:
            sensing = matrix[:, self.line.order]
        elif spare < 0:
            sensing = np.pad(modes, [(0, 0), (-spare, -spare)])
        else:
            sensing = modes[:, spare : modes.shape[1] - spare]
        dictionary = harmonic_dictionary(sensing, sizes)
        if self.solver == "atoms" and self.line is None:
            return dictionary, None
        return dictionary, partial(self._solve, sensing, sizes, dictionary)

    def _solve(
        self,
        sensing: np.ndarray,
        sizes: list[int],
        dictionary: Any,
        lrscr: bool,
        data: np.ndarray,
        tau: float,
        settings: Any,
    ) -> Atoms:
        if self.solver == "admm":
            if lrscr:
                outcome = admm.solve_lrscr(data, sensing, tau)
            else:
                outcome = admm.solve_dynamic_anm(data, sensing, sizes, tau)
            angles, weights = vandermonde(hermitian_toeplitz(outcome.column))
            directions = angles[:, None]
        else:
            solve = core.solve_lrscr if lrscr else core.solve_dynamic_anm
            solution = solve(dictionary, data, tau, settings)
            directions, weights = solution.directions, solution.weights
        return directions if self.line is None else self.line.azimuths(directions), weights
