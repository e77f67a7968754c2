"""The paper's two convex problems, exactly as it writes them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array, hermitian_matrix, one_of, positive_number
from gridless.core import core
from gridless.model.harmonics import harmonics
from gridless.options import SOLVERS
from gridless.solvers import admm
from gridless.solvers.toeplitz import hermitian_toeplitz, vandermonde


@dataclass(frozen=True)
class Solution:
    """The optimum of a convex problem: T = Σ_k weights_k v(θ_k) v(θ_k)ᴴ, v(θ)_i = exp(j i θ).

    Attributes:
        objective: the value that was reached.
        iterations: how many the solver took.
        converged: whether it met its tolerance.
    """

    objective: float
    iterations: int
    converged: bool
    _size: int
    _atoms: tuple[np.ndarray, np.ndarray] | None = None
    _column: np.ndarray | None = None

    @cached_property
    def toeplitz(self) -> np.ndarray:
        """T, (2I+1, 2I+1)."""
        if self._column is not None:
            return hermitian_toeplitz(self._column)
        vectors = harmonics(self.angles_rad, self._size)
        return hermitian_toeplitz(vectors @ (self.weights * vectors[0].conj()))

    @property
    def angles_rad(self) -> np.ndarray:
        """The angles of T's Vandermonde decomposition in [0, 2π), heaviest first."""
        return self._decomposition[0]

    @property
    def weights(self) -> np.ndarray:
        """The weight of each angle."""
        return self._decomposition[1]

    @cached_property
    def _decomposition(self) -> tuple[np.ndarray, np.ndarray]:
        angles, weights = self._atoms or vandermonde(self.toeplitz)
        order = np.argsort(-weights)
        return angles[order] % (2 * np.pi), weights[order]


def solve_lrscr(
    covariance: ArrayLike, sensing: ArrayLike, tau: float, solver: str = "atoms"
) -> Solution:
    """Solve the paper's low-rank structured covariance reconstruction (LRSCR).

    It minimises tr T + (τ/2) ‖R − Φ T Φᴴ‖² over positive semidefinite Toeplitz T, with no whitening
    or scaling.

    Args:
        covariance: R, (M, M).
        sensing: Φ, (M, 2I+1).
        tau: τ, the weight of the misfit.
        solver: ``"atoms"``, or the paper's ``"admm"``. The first is far quicker unless τ is so
            large that T has a rank of dozens.
    """
    target = hermitian_matrix("covariance", covariance)
    matrix = finite_array("sensing", sensing, complex, copy=False)
    if matrix.ndim != 2 or len(matrix) != len(target) or not matrix.size:
        raise InputError(f"sensing must be ({len(target)}, 2I+1), not of shape {matrix.shape}")
    tau, size = positive_number("tau", tau), matrix.shape[1]
    if one_of("solver", solver, SOLVERS) == "admm":
        return _from_admm(admm.solve_lrscr(target, matrix, tau))
    dictionary = harmonic_dictionary(matrix, [len(matrix)])
    return _by_atoms(core.solve_lrscr, dictionary, target, tau, size)


def solve_dynamic_anm(
    snapshots: ArrayLike, sensing: ArrayLike, tau: float, solver: str = "atoms"
) -> Solution:
    """Solve the paper's atomic norm minimisation for a changing combiner (Dynamic-ANM).

    It minimises (tr T + tr Q) / (2√n) + (τ/2) Σ_t ‖y_t − Φ_t d_t‖², subject to [[T, D], [Dᴴ, Q]] ⪰
    0, where T is Toeplitz and of size n = 2I+1.

    Args:
        snapshots: the y_t, (snapshots, M).
        sensing: the Φ_t, (snapshots, M, n), or (M, n) for a fixed Φ.
        tau, solver: as in `solve_lrscr`.
    """
    values = finite_array("snapshots", snapshots, complex)
    matrices = finite_array("sensing", sensing, complex, copy=False)
    if values.ndim != 2 or not values.size:
        raise InputError(f"snapshots must be (T, M), not of shape {values.shape}")
    count, chains = values.shape
    if matrices.shape[:-1] not in (values.shape, (chains,)) or not matrices.size:
        raise InputError(
            f"sensing must be ({count}, {chains}, 2I+1) or ({chains}, 2I+1) to match the "
            f"snapshots, not of shape {matrices.shape}"
        )
    tau, size = positive_number("tau", tau), matrices.shape[-1]
    if matrices.ndim == 3:
        data, group_sizes = values.reshape(-1, 1), [chains] * count
    else:  # the problem sees Y only through Y Yᴴ
        data, group_sizes = (np.linalg.qr(values)[1] if count > chains else values).T, [chains]
    rows = matrices.reshape(-1, size)
    if one_of("solver", solver, SOLVERS) == "admm":
        return _from_admm(admm.solve_dynamic_anm(data, rows, group_sizes, tau))
    dictionary = harmonic_dictionary(rows, group_sizes)
    return _by_atoms(core.solve_dynamic_anm, dictionary, data, tau, size)


def harmonic_dictionary(rows: np.ndarray, group_sizes: list[int]) -> Any:
    """Return the core's dictionary b = rows @ v(θ), with no grid."""
    reach = max(rows.shape[1] / 2, 2.0)
    return core.Dictionary(rows, group_sizes, np.empty((0, 3)), np.empty((0, 1)), reach)


def _by_atoms(solve: Any, dictionary: Any, data: np.ndarray, tau: float, size: int) -> Solution:
    found = solve(dictionary, data, tau, core.AtomSettings.exact(size))
    atoms = found.directions[:, 0], found.weights
    return Solution(found.objective, found.iterations, found.converged, size, _atoms=atoms)


def _from_admm(found: admm.Outcome) -> Solution:
    column = found.column
    return Solution(found.objective, found.iterations, found.converged, len(column), _column=column)
