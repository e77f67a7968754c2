import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridless import InputError, solve_decoupled_anm
from gridless.experiments import sdp
from gridless.model.channel import complex_normal


def problem(seed, chains=4, beams=5, size=9, tx_size=8):
    rng = np.random.default_rng(seed)
    shapes = (chains, beams), (chains, size), (beams, tx_size)
    return [complex_normal(rng, shape) for shape in shapes]


@pytest.mark.parametrize(
    ("shape", "tau"), [((4, 5, 9, 8), 0.3), ((4, 5, 9, 8), 30.0), ((7, 1, 5, 6), 1.0)]
)
def test_the_objective_is_cvxpys(shape, tau):
    pytest.importorskip("cvxpy")
    data = problem(0, *shape)
    expected = sdp.decoupled_anm(*data, tau, eps=1e-7).objective
    assert solve_decoupled_anm(*data, tau).objective == pytest.approx(expected, rel=1e-4)


def test_one_atom_on_uniform_lines_is_shrunk_by_the_closed_form():
    arrival, departure = np.exp(0.7j * np.arange(6)), np.exp(-2j * np.arange(9))
    atom, tau = np.outer(arrival, departure.conj()), 0.05
    solution = solve_decoupled_anm(3j * atom, np.eye(6), np.eye(9), tau)
    shrink = 1 / (tau * atom.size)
    assert solution.objective == pytest.approx(3 - shrink / 2, rel=1e-4)
    assert solution.virtual_channel == pytest.approx(1j * (3 - shrink) * atom, abs=1e-2)
    for toeplitz, vector in (solution.toeplitz, arrival), (solution.tx_toeplitz, departure):
        assert toeplitz[:, 0] / toeplitz[0, 0] == pytest.approx(vector, abs=1e-2)


@given(
    seed=st.integers(0, 1000),
    shape=st.tuples(*[st.integers(1, 9)] * 4),
    decades=st.integers(-3, 6),
    scale=st.sampled_from([1e-8, 1.0, 1e8]),
)
def test_the_solution_is_feasible_and_has_the_stated_objective(seed, shape, decades, scale):
    data, sensing, tx_sensing = problem(seed, *shape)
    sensing[-1] = sensing[0]
    data, tau = scale * data, 10.0**decades / scale
    solution = solve_decoupled_anm(data, sensing, tx_sensing, tau)
    channel = solution.virtual_channel
    block = np.block([[solution.toeplitz, channel], [channel.conj().T, solution.tx_toeplitz]])
    misfit = np.linalg.norm(data - sensing @ channel @ tx_sensing.conj().T)
    objective = block.trace().real / (2 * np.sqrt(channel.size)) + tau / 2 * misfit**2
    assert solution.converged
    assert np.linalg.eigvalsh(block)[0] >= -1e-8 * np.linalg.norm(block)
    assert solution.objective == pytest.approx(objective, rel=1e-6)


def test_silence_gives_zero_and_bad_input_is_named():
    data, sensing, tx_sensing = problem(1)
    assert solve_decoupled_anm(0 * data, sensing, tx_sensing, 1.0).objective == 0
    assert not solve_decoupled_anm(data, 0 * sensing, tx_sensing, 1.0).toeplitz.any()
    with pytest.raises(InputError, match=r"tx_sensing must be \(5, "):
        solve_decoupled_anm(data, sensing, tx_sensing.T, 1.0)
    with pytest.raises(InputError, match="tau"):
        solve_decoupled_anm(data, sensing, tx_sensing, 0.0)
    with pytest.raises(InputError, match="up to 2048"):
        solve_decoupled_anm(np.ones((50, 50)), np.eye(50), np.eye(50), 1.0)
