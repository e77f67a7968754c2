"""The core's kernels and derivatives, in each build, against plain NumPy."""

import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lab import gaussian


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


MODELS = {
    "azimuth": (1, False, False),
    "elevation": (2, False, False),
    "offset": (1, False, True),
    "departure": (1, True, False),
    "all four": (2, True, True),
}


def plain_axes(core, count):
    """Return an aperture's last two arguments, for axes with no limit."""
    return [core.Axis("angle", "rad", 1, False, False)] * count, (-np.inf, np.inf)


def small_window(core, axes, departs, turns, domain=None, truth=None):
    """Return a window of random weights and data, its residual in plain NumPy, and its grid.

    With ``truth``, the data is that of paths there, and has no noise.
    """
    rng = np.random.default_rng(axes)
    separations, phases = gaussian(rng, 2, 9, 9), 3 * rng.normal(size=(9, 3))
    grids = rng.uniform(-1, 1, (5, axes)), rng.uniform(-1, 1, (4, 1))
    # Orthonormal rows, so that the noise is white as it stands.
    matrices = [np.linalg.qr(gaussian(rng, 9, 3))[0].T for _ in range(2)]
    slots = [[(0, 1, 0), (1, 1, 1), (0, 1, 4)]] + [[(1, 1, 0), (0, 1, 2)]] * (not departs)
    data = [gaussian(rng, 3 * len(group), 1 if departs else 3) for group in slots]
    beams, none = gaussian(rng, 3, 9), np.empty((0, 0))

    def aperture(end, flat):
        shape = (separations[end], np.empty((0, 3))) if flat else (none, phases)
        rest = 0.0, 0.0, core.Wavefront(1 if flat else 2, 0.0), 0.0, np.zeros(3)
        named = plain_axes(core, 1 if flat else 2)
        return core.Aperture(*shape, grids[end], 4.0, 6.0, None, domain, None, *rest, *named)

    def steering(end, flat, directions):
        if flat:
            return separations[end] @ np.exp(1j * np.outer(np.arange(-4, 5), directions[:, 0]))
        azimuth, up = directions[:, :2].T
        towards = [np.cos(up) * np.cos(azimuth), np.cos(up) * np.sin(azimuth), np.sin(up)]
        return np.exp(1j * phases @ towards)

    def responses(directions, offset):
        heard = steering(0, axes == 1, directions)
        sent = beams @ steering(1, True, directions[:, -1:]) if departs else np.ones(3)
        for group in slots:
            yield np.vstack(
                [
                    matrices[m] @ heard * sent[p] * np.exp(1j * offset * time / 2)
                    for p, (m, _, time) in enumerate(group)
                ]
            )

    if truth is not None:
        data = [b @ y[: len(truth)] for b, y in zip(responses(truth, 0), data, strict=True)]
    level = np.sqrt(np.mean(np.abs(np.concatenate(data)) ** 2))

    def residual(directions, offset=0.0):
        pairs = zip(responses(directions, offset), data, strict=True)
        return sum(np.linalg.lstsq(b, y / level, rcond=None)[1].sum() for b, y in pairs)

    sender = aperture(1, True) if departs else None
    model = core.MeasurementModel(
        [(aperture(0, axes == 1), [], "")], sender, none, matrices, slots, beams, None, 0
    )
    window = core.whiten(model, [(y.shape[1], False, y, none, 0.0, []) for y in data], [], [])
    grid = [[*a, *d] for a in grids[0] for d in (grids[1] if departs else [[]])]
    return window.with_offset() if turns else window, residual, np.array(grid)


@pytest.mark.parametrize("name", MODELS)
def test_the_hessian_is_exact_on_any_axes(core, name):
    axes, departs, turns = MODELS[name]
    start = np.array([[0.3, 0.2, 1.0], [2.0, -0.4, 2.5]])[:, : axes + departs]
    # An offset is eliminated by Gauss-Newton, which is exact where the paths leave nothing.
    window, residual, _ = small_window(core, *MODELS[name], truth=start if turns else None)
    fit = window.fit(start, 0.0, np.inf, ridge=False)
    assert fit.residual_energy == pytest.approx(residual(start), abs=1e-9)

    def cost(step):  # the core's steps are along great circles
        moves = step[: start.size].reshape(-1, 2).T
        moved = start + moves
        if axes == 2:
            moved[:, 0] = start[:, 0] + moves[:, 0] / np.cos(moved[:, 1])
            moved[:, 1] -= np.tan(start[:, 1]) * moves[:, 0] ** 2 / 2
        return residual(moved, step[-1] * turns)

    steps = 1e-4 * np.eye(start.size + turns)
    hessian = [
        [cost(a + b) - cost(a - b) - cost(b - a) + cost(-a - b) for a in steps] for b in steps
    ]
    hessian = np.linalg.inv(np.linalg.inv(hessian)[: start.size, : start.size])  # offset free
    np.testing.assert_allclose(fit.hessian, hessian / 4e-8, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_fit_stops_at_a_minimum(core, name):
    axes, departs, turns = MODELS[name]
    window, residual, _ = small_window(core, *MODELS[name])
    fit = window.fit(np.array([[0.3, 0.2, 1.0]])[:, : axes + departs], 0.0, 1e-12, ridge=False)
    point = np.append(fit.directions, fit.offset)
    for step in 1e-4 * np.eye(len(point))[: axes + departs + turns]:
        above, below = (residual(p[None, :-1], p[-1]) for p in (point + step, point - step))
        assert (above - below) / 2e-4 == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_scan_is_the_fall_from_one_more_path(core, name):
    window, residual, grid = small_window(core, *MODELS[name])
    start = np.array([[2.0, 0.2, 1.5], [3.0, -0.4, 2.0]])[:, : grid.shape[1]]
    fit = window.fit(start, 0.0, 0.5, ridge=False)
    held = residual(fit.directions, fit.offset)
    falls = [held - residual(np.vstack([fit.directions, point]), fit.offset) for point in grid]
    np.testing.assert_allclose(window.falls(fit), falls, rtol=1e-5)


def test_fit_keeps_to_where_the_response_is_known(core):
    free, held = (
        small_window(core, *MODELS["azimuth"], domain)[0].fit([[0.3]], 1.0, 1e-9).directions[0, 0]
        for domain in (None, core.Sector(0.29, 0.02))
    )
    assert abs(free - 0.3) > 0.02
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


@pytest.mark.parametrize("angles", [1, 2])
def test_the_hessian_and_the_scan_are_exact_with_range_and_delay(core, angles):
    rng, unit = np.random.default_rng(angles), 1.5
    places, weights = 2 * rng.normal(size=(9, 3)), np.linalg.qr(gaussian(rng, 9, 3))[0].T
    steps, scales = np.array([-3.0, -1, 0, 3]), 1.1 + 0.05 * np.array([-3.0, -1, 0, 3])
    data, none = gaussian(rng, 12, 2), np.empty((0, 0))
    grid = rng.uniform(0, 0.2, (5, angles + 1))
    front = core.Wavefront(angles, unit)
    aperture = core.Aperture(
        none,
        places,
        grid,
        4.0,
        6.0,
        *[None] * 3,
        0,
        0,
        front,
        1,
        np.zeros(3),
        *plain_axes(core, angles + 1),
    )
    # With a node on each subcarrier, the interpolation is the identity.
    band = core.Subcarriers(
        core.Lattice(steps, True, 0.0), 2.0, 1.0, 0.05, scales, np.eye(4), np.eye(4)
    )
    model = core.MeasurementModel(
        [(aperture, ["delay"], "")], None, none, [weights], [[(0, 1, 0)]], none, band, 0
    )
    window = core.whiten(model, [(2, False, data, none, 0.0, [])], [], [])

    def cost(paths, moves=None):  # the core's steps are along great circles
        columns = []
        for path, move in zip(paths, 0 * paths if moves is None else moves, strict=True):
            azimuth, up = path[0], path[1] * (angles == 2)
            towards = np.array(
                [np.cos(up) * np.cos(azimuth), np.cos(up) * np.sin(azimuth), np.sin(up)]
            )
            east = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
            towards += move[0] * east + move[1] * (angles == 2) * np.cross(towards, east)
            distance = unit / (path[-2] + move[-2])
            apart = np.linalg.norm(places - distance * towards / np.linalg.norm(towards), axis=1)
            waves = distance / apart[:, None] * np.exp(-1j * np.outer(apart - distance, scales))
            columns.append((weights @ waves * np.exp(-1j * steps * (path[-1] + move[-1]))).ravel())
        squares = np.linalg.lstsq(np.column_stack(columns), data, rcond=None)[1].sum()
        return squares / np.mean(np.abs(data) ** 2)

    start = np.delete([[0.3, 0.2, 0.1, 1.0], [2.0, -0.4, 0.05, 1.3]], [1] * (angles == 1), axis=1)
    fit = window.fit(start, 0.0, np.inf, ridge=False)
    assert fit.residual_energy == pytest.approx(cost(start))
    moves = 1e-4 * np.eye(start.size).reshape(start.size, -1, 2).transpose(0, 2, 1)
    signs = (1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)
    hessian = [
        [sum(s * cost(start, i * a + j * b) for i, j, s in signs) for a in moves] for b in moves
    ]
    np.testing.assert_allclose(fit.hessian, np.array(hessian) / 4e-8, rtol=1e-3, atol=1e-2)
    falls = [cost(start) - cost(np.vstack([start, [*point, 1.1]])) for point in grid]
    np.testing.assert_allclose(window.falls(fit, 1.1), falls, rtol=1e-4)
