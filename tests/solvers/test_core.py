"""The core's kernels and derivatives, in each build, against plain NumPy."""

import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lab import gaussian

SIZES = [7, 5]


@given(rows=st.integers(1, 19), left=st.integers(1, 11), right=st.integers(1, 11))
def test_products(core, rows, left, right):
    rng = np.random.default_rng(0)
    a, b, real = (
        gaussian(rng, rows, left),
        gaussian(rng, rows, right),
        rng.normal(size=(left, right)),
    )
    inner = a.conj().T @ b
    expected = inner, a.conj().T @ a, -inner, a @ real, (np.abs(inner) ** 2).sum(axis=0)
    for product, plain in zip(core.products(a, b, real), expected, strict=True):
        np.testing.assert_allclose(product, plain, atol=1e-12)


@given(size=st.integers(1, 40))
def test_positive_systems_are_solved_and_others_refused(core, size):
    rng = np.random.default_rng(size)
    factor, right = rng.normal(size=(size, size + 2)), rng.normal(size=size)
    matrix = factor @ factor.T
    np.testing.assert_allclose(matrix @ core.solve_positive(matrix, right), right, atol=1e-9)
    shift = 1.01 * np.linalg.eigvalsh(matrix)[0]
    assert core.solve_positive(matrix - shift * np.eye(size), right) is None


@given(size=st.integers(1, 60), rank=st.integers(1, 70))
def test_square_root_of_any_rank(core, size, rank):
    factor = gaussian(np.random.default_rng(size), size, rank)
    root = core.square_root(factor @ factor.conj().T)
    np.testing.assert_allclose(root @ root.conj().T, factor @ factor.conj().T, atol=1e-9)


def small_likelihood(core, axes):
    rng = np.random.default_rng(axes)
    sensing, data = gaussian(rng, 12, 9), gaussian(rng, 12, 3)
    phases = 3 * rng.normal(size=(9 if axes == 2 else 0, 3))
    grid = rng.uniform(-1, 1, (20, axes))

    def responses(directions):
        if axes == 1:
            return sensing @ np.exp(1j * np.outer(np.arange(-4, 5), directions))
        azimuth, up = directions.T
        towards = [np.cos(up) * np.cos(azimuth), np.cos(up) * np.sin(azimuth), np.sin(up)]
        return sensing @ np.exp(1j * phases @ towards)

    def residual(directions):
        groups = zip(np.split(responses(directions), [7]), np.split(data, [7]), strict=True)
        return sum(np.linalg.lstsq(b, y, rcond=None)[1].sum() for b, y in groups)

    dictionary = core.Dictionary(sensing, SIZES, phases, grid, 4.0)
    return core.Likelihood(dictionary, data, [3.0, 3.0], 1e12), residual, grid


@pytest.mark.parametrize("axes", [1, 2])
def test_fit_stops_at_a_minimum_and_has_its_exact_hessian(core, axes):
    likelihood, residual, _ = small_likelihood(core, axes)
    fit = likelihood.fit(
        np.array([[0.3, 0.2], [2.0, -0.4]])[:, :axes], np.empty((0, 2)), 1.0, 1e-12
    )
    assert fit.residual_energy == pytest.approx(residual(fit.directions))

    def cost(step):  # the core's steps are along the sphere
        moves = step.reshape(axes, 2).T.copy()
        moves[:, 0] /= np.cos(fit.directions[:, 1]) if axes == 2 else 1
        return residual(fit.directions + moves)

    steps = 1e-4 * np.eye(2 * axes)
    np.testing.assert_allclose([(cost(s) - cost(-s)) / 2e-4 for s in steps], 0, atol=1e-4)
    hessian = [
        [cost(a + b) - cost(a - b) - cost(b - a) + cost(-a - b) for a in steps] for b in steps
    ]
    np.testing.assert_allclose(fit.hessian, np.array(hessian) / 4e-8, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("axes", [1, 2])
def test_scan_is_the_fall_from_one_more_path(core, axes):
    likelihood, residual, grid = small_likelihood(core, axes)
    held = np.array([[2.0, 0.2], [3.0, -0.4]])[:, :axes]
    fit = likelihood.fit(held, np.empty((0, 2)), 1.0, np.inf)
    falls = [residual(held) - residual(np.vstack([held, point])) for point in grid]
    np.testing.assert_allclose(likelihood.falls(fit), falls, rtol=1e-6)


def test_fit_keeps_to_its_limits(core):
    likelihood, _, _ = small_likelihood(core, 1)
    free = likelihood.fit([[0.3]], np.empty((0, 2)), 1.0, 1e-9).directions[0, 0]
    assert abs(free - 0.3) > 0.02
    held = likelihood.fit([[0.3]], [[0.29, 0.31]], 1.0, 1e-9).directions[0, 0]
    assert held == pytest.approx(0.3 + 0.01 * np.sign(free - 0.3))


def test_other_threads_run_during_a_solve(core):
    rng = np.random.default_rng(0)
    dictionary = core.Dictionary(
        gaussian(rng, 64, 41), [8] * 8, np.empty((0, 3)), np.empty((0, 1)), 20.0
    )
    arguments = dictionary, gaussian(rng, 64, 1), 10.0, core.AtomSettings(1e-6, 40, 90)
    go, ran = threading.Event(), []
    other = threading.Thread(target=lambda: ran.append(go.wait()))
    other.start()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e3)  # now only a call that gives up the GIL lets the other thread in
    try:
        go.set()
        for _ in range(200):
            if not ran:
                core.solve_dynamic_anm(*arguments)
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()
