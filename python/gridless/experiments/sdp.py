"""The paper's convex problems as semidefinite programs, solved by SCS through CVXPY.

They are the yardstick for the solvers' objective and speed. CVXPY is the extra ``sdp``.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridless.checks import InputError


@dataclass(frozen=True)
class SdpSolution:
    """``solve_seconds`` is SCS's own figure, without its set-up or CVXPY's compilation."""

    objective: float
    solve_seconds: float
    toeplitz: np.ndarray


def lrscr(
    covariance: np.ndarray, sensing: np.ndarray, tau: float, eps: float = 1e-4
) -> SdpSolution:
    """Minimise tr T + (τ/2) ‖R − Φ T Φᴴ‖² over Hermitian Toeplitz T ⪰ 0."""
    cp = require_cvxpy()
    size = sensing.shape[1]
    toeplitz, parameters, basis = _toeplitz(size)
    units = (unit.reshape((size, size), order="F") for unit in basis.T)
    seen = [(sensing @ (unit @ sensing.conj().T)).ravel() for unit in units]
    # The misfit has far more rows than T has parameters; a QR step leaves one for each.
    stacked = np.column_stack([*seen, covariance.ravel()])
    reduced = np.linalg.qr(np.vstack([stacked.real, stacked.imag]))[1]
    misfit = cp.sum_squares(reduced[:, :-1] @ parameters - reduced[:, -1])
    return _solve(size * parameters[0] + tau / 2 * misfit, toeplitz, toeplitz, eps)


def lrscr_as_printed(
    covariance: np.ndarray, sensing: np.ndarray, tau: float, eps: float = 1e-4
) -> SdpSolution:
    """The same problem, typed into CVXPY as the paper prints it."""
    cp = require_cvxpy()
    toeplitz = cp.Variable((sensing.shape[1],) * 2, hermitian=True)
    misfit = _squares(covariance - sensing @ toeplitz @ sensing.conj().T)
    objective = cp.real(cp.trace(toeplitz)) + tau / 2 * misfit
    return _solve(objective, toeplitz, toeplitz, eps, toeplitz[1:, 1:] == toeplitz[:-1, :-1])


def dynamic_anm(
    snapshots: np.ndarray, sensing: np.ndarray, tau: float, eps: float = 1e-4
) -> SdpSolution:
    """Minimise (tr T + tr Q) / 2√n + (τ/2) Σ ‖y_t − Φ_t d_t‖² with [[T, D], [Dᴴ, Q]] ⪰ 0.

    ``snapshots`` is (T, M) and ``sensing`` is (T, M, n) or (M, n).
    """
    cp = require_cvxpy()
    count, size = len(snapshots), sensing.shape[-1]
    toeplitz, parameters, _ = _toeplitz(size)
    channel = cp.Variable((size, count), complex=True)
    gram = cp.Variable((count, count), hermitian=True) if count > 1 else cp.Variable((1, 1))
    each = sparse.block_diag(list(np.broadcast_to(sensing, (count, *sensing.shape[-2:]))))
    misfit = _squares(each @ cp.vec(channel, order="F") - snapshots.ravel())
    traces = size * parameters[0] + (cp.real(cp.trace(gram)) if count > 1 else gram[0, 0])
    block = cp.bmat([[toeplitz, channel], [channel.H, gram]])
    return _solve(traces / (2 * np.sqrt(size)) + tau / 2 * misfit, block, toeplitz, eps)


def decoupled_anm(
    measurements: np.ndarray,
    sensing: np.ndarray,
    tx_sensing: np.ndarray,
    tau: float,
    eps: float = 1e-4,
) -> SdpSolution:
    """Minimise (tr T + tr T') / 2√(n n') + (τ/2) ‖Y − Φ Ψ Φ'ᴴ‖² with [[T, Ψ], [Ψᴴ, T']] ⪰ 0.

    ``measurements`` is Y, (M, P); ``sensing`` is W C, (M, n); ``tx_sensing`` is Fᴴ C', (P, n').
    """
    cp = require_cvxpy()
    size, tx_size = sensing.shape[1], tx_sensing.shape[1]
    toeplitz, parameters, _ = _toeplitz(size)
    tx_toeplitz, tx_parameters, _ = _toeplitz(tx_size)
    channel = cp.Variable((size, tx_size), complex=True)
    # Naming Φ Ψ keeps the two products sparse, where their Kronecker product is dense.
    received = cp.Variable((len(sensing), tx_size), complex=True)
    misfit = _squares(received @ tx_sensing.conj().T - measurements)
    traces = size * parameters[0] + tx_size * tx_parameters[0]
    block = cp.bmat([[toeplitz, channel], [channel.H, tx_toeplitz]])
    objective = traces / (2 * np.sqrt(size * tx_size)) + tau / 2 * misfit
    return _solve(objective, block, toeplitz, eps, received == sensing @ channel)


def require_cvxpy() -> Any:
    """Return the cvxpy module, or say how to get it."""
    try:
        import cvxpy
    except ImportError:
        raise InputError("the SDP solver needs CVXPY: pip install 'gr-gridless[sdp]'") from None
    return cvxpy


def _toeplitz(size: int) -> tuple[Any, Any, Any]:
    """Return T, its 2n − 1 real parameters u, and the sparse Γ with vec T = Γ u."""
    cp = require_cvxpy()
    lags = np.subtract.outer(np.arange(size), np.arange(size)).ravel(order="F")
    entries, off = np.arange(size * size), lags != 0
    values = np.append(np.ones(size * size), 1j * np.sign(lags[off]))
    places = np.append(entries, entries[off]), np.append(abs(lags), size - 1 + abs(lags[off]))
    basis = sparse.csc_matrix((values, places))
    parameters = cp.Variable(2 * size - 1)
    return cp.reshape(basis @ parameters, (size, size), order="F"), parameters, basis


def _squares(residual: Any) -> Any:
    """Return ‖residual‖² as two real sums, which SCS takes as a quadratic objective."""
    cp = require_cvxpy()
    return cp.sum_squares(cp.real(residual)) + cp.sum_squares(cp.imag(residual))


def _solve(objective: Any, psd: Any, toeplitz: Any, eps: float, *equalities: Any) -> SdpSolution:
    cp = require_cvxpy()
    problem = cp.Problem(cp.Minimize(objective), [psd >> 0, *equalities])
    problem.solve(solver=cp.SCS, eps_abs=eps, eps_rel=eps)
    return SdpSolution(float(problem.value), problem.solver_stats.solve_time, toeplitz.value)
