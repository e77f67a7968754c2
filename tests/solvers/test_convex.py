import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridless import InputError, solve_dynamic_anm, solve_lrscr
from gridless.experiments import sdp
from gridless.solvers.toeplitz import vandermonde
from lab import gaussian

SOLVERS = pytest.mark.parametrize("solver", ["atoms", "admm"])


def vectors(angles, size):
    return np.exp(1j * np.outer(np.arange(size), angles))


def problem(seed, size=15, chains=6, count=5, changing=False, mirrored=False):
    rng = np.random.default_rng(seed)
    sensing = gaussian(rng, *((count,) if changing else ()), chains, size) / np.sqrt(size)
    if mirrored:
        sensing = sensing + sensing[..., ::-1]
    channel = gaussian(rng, count, 2) @ vectors(rng.uniform(0, 6, 2), size).T
    return (sensing @ channel[..., None])[..., 0] + 0.2 * gaussian(rng, count, chains), sensing


def covariance(snapshots):
    return snapshots.T @ snapshots.conj() / len(snapshots)


@SOLVERS
@pytest.mark.parametrize(
    ("tau", "shape"),
    [
        (0.01, {}),
        (5, {}),
        (500, {}),
        (30, {"size": 12}),
        (30, {"mirrored": True}),
        (50, {"size": 5, "count": 40}),
    ],
)
def test_lrscr_reaches_cvxpys_objective(solver, tau, shape):
    snapshots, sensing = problem(1, **shape)
    target = covariance(snapshots)
    solution = solve_lrscr(target, sensing, tau, solver)
    assert solution.converged
    assert solution.objective == pytest.approx(
        sdp.lrscr(target, sensing, tau, 1e-8).objective, rel=1e-4
    )
    matrix = solution.toeplitz
    misfit = np.linalg.norm(target - sensing @ matrix @ sensing.conj().T)
    assert matrix.trace().real + tau / 2 * misfit**2 == pytest.approx(solution.objective)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-9
    np.testing.assert_allclose(matrix[1:, 1:], matrix[:-1, :-1])


@SOLVERS
@pytest.mark.parametrize("tau", [0.01, 0.8, 20])
@pytest.mark.parametrize(
    "shape",
    [
        {"changing": True},
        {"count": 9},
        {"count": 1, "size": 12},
        {"changing": True, "mirrored": True},
    ],
)
def test_dynamic_anm_reaches_cvxpys_objective(solver, tau, shape):
    snapshots, sensing = problem(2, **shape)
    solution = solve_dynamic_anm(snapshots, sensing, tau, solver)
    assert solution.converged
    assert solution.objective == pytest.approx(
        sdp.dynamic_anm(snapshots, sensing, tau, 1e-8).objective, rel=1e-4
    )


@given(st.integers(0, 999), st.integers(1, 25), st.integers(1, 8), st.floats(-2, 3))
def test_lrscr_meets_its_optimality_condition(seed, size, chains, log_tau):
    snapshots, sensing = problem(seed, size, chains)
    target, tau = covariance(snapshots), 10**log_tau
    solution = solve_lrscr(target, sensing, tau)
    residual = target - sensing @ solution.toeplitz @ sensing.conj().T
    atoms = sensing @ vectors(np.linspace(0, 2 * np.pi, 4000), size)
    assert solution.converged
    assert (tau * (atoms.conj() * (residual @ atoms)).sum(axis=0).real).max() <= size * (1 + 1e-3)


@given(st.integers(0, 999), st.integers(1, 25), st.integers(1, 8), st.floats(-2, 2))
def test_dynamic_anm_meets_its_optimality_condition(seed, size, chains, log_tau):
    snapshots, sensing = problem(seed, size, chains, changing=True)
    solution = solve_dynamic_anm(snapshots, sensing, 10**log_tau)
    adjoints = sensing.conj().swapaxes(1, 2)
    models = sensing @ solution.toeplitz @ adjoints + np.eye(chains) / (10**log_tau * np.sqrt(size))
    duals = (adjoints @ np.linalg.solve(models, snapshots[..., None]))[..., 0]
    certificate = np.abs(duals.conj() @ vectors(np.linspace(0, 2 * np.pi, 4000), size)) ** 2
    assert solution.converged
    assert certificate.sum(axis=0).max() <= size * (1 + 1e-3)


@SOLVERS
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scaling_the_problem_scales_the_objective(solver, scale):
    snapshots, sensing = problem(3)
    for solve, data in (solve_lrscr, covariance(snapshots)), (solve_dynamic_anm, snapshots):
        scaled = solve(data * scale, sensing, 2 / scale, solver).objective
        assert scaled == pytest.approx(scale * solve(data, sensing, 2, solver).objective, rel=1e-4)


@SOLVERS
def test_zero_data_gives_the_zero_matrix(solver):
    sensing = problem(0)[1]
    for solve in solve_lrscr, solve_dynamic_anm:
        solution = solve(np.zeros((6, 6)), sensing, 1.0, solver)
        assert solution.converged
        np.testing.assert_allclose(solution.toeplitz, 0, atol=1e-9)


def test_vandermonde_decomposition_recovers_its_atoms():
    atoms = vectors([-2.0, 0.3, 0.5], 12)
    angles, weights = vandermonde((atoms * [1, 2, 3]) @ atoms.conj().T + 0.1 * np.eye(12))
    np.testing.assert_allclose(np.sort(angles), [-2.0, 0.3, 0.5])
    np.testing.assert_allclose(weights[np.argsort(angles)], [1, 2, 3])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: solve_lrscr(np.eye(3), np.ones((4, 5)), 1), "sensing"),
        (lambda: solve_lrscr(np.triu(np.ones((3, 3))), np.ones((3, 5)), 1), "Hermitian"),
        (lambda: solve_lrscr(np.eye(3) * np.nan, np.ones((3, 5)), 1), "NaN"),
        (lambda: solve_lrscr(np.eye(3), np.ones((3, 5)), 0), "tau"),
        (lambda: solve_lrscr(np.eye(3), np.ones((3, 5)), 1, "sdp"), "solver"),
        (lambda: solve_dynamic_anm(np.ones((2, 3)), np.ones((3, 3, 5)), 1), "sensing"),
    ],
)
def test_bad_problems_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
