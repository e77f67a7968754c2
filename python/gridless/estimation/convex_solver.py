"""The convex problem that an estimator's method and solver ask for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.core import core
from gridless.estimation.aperture import Aperture
from gridless.model.uniform_line import UniformLine
from gridless.solvers import admm
from gridless.solvers.convex import harmonic_dictionary
from gridless.solvers.toeplitz import hermitian_toeplitz, vandermonde

_MAX_ADMM_SIZE = 1024

Atoms = tuple[np.ndarray, np.ndarray]  # directions and weights


class ConvexSolver(NamedTuple):
    """A convex problem and its solver, with the mode ``order``.

    A uniform ``line`` needs no manifold separation, as its response is already a Vandermonde
    vector.
    """

    method: str
    solver: str
    order: int
    line: UniformLine | None

    @property
    def core(self) -> tuple[Any, Callable[..., Atoms] | None]:
        """The core's name for the method, and the solver unless it is the core's own."""
        problem = "dynamic_anm" if self.method.endswith("anm") else self.method.removeprefix("ula-")
        own = self.solver == "atoms" and self.line is None
        return getattr(core.Method, problem), None if own else self._solve

    def separation(self, aperture: Aperture) -> np.ndarray:
        """Return the C of a(θ) = C v(θ) at this mode order; empty with elevation."""
        modes = aperture.separation
        spare = modes.shape[1] // 2 - self.order
        if not modes.size:
            return modes
        if self.line is not None:
            return np.eye(len(modes))[:, self.line.order]
        if spare < 0:
            return np.pad(modes, [(0, 0), (-spare, -spare)])
        return modes[:, spare : modes.shape[1] - spare]

    def check_size(self, columns: int) -> None:
        """Raise if ADMM cannot take so many columns of data."""
        if self.solver == "admm" and (rows := 2 * self.order + columns) > _MAX_ADMM_SIZE:
            raise InputError(
                f"ADMM would factor a matrix of {rows} rows at every step, "
                f"past its limit of {_MAX_ADMM_SIZE}; use the atoms solver"
            )

    def _solve(
        self,
        lrscr: bool,
        sensing: np.ndarray,
        sizes: list[int],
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
            solution = solve(harmonic_dictionary(sensing, sizes), data, tau, settings)
            directions, weights = solution.directions, solution.weights
        return directions if self.line is None else self.line.azimuths(directions), weights
