import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridless import Combiner, InputError
from gridless.model.noise import whitener
from lab import gaussian


@given(st.integers(1, 5), st.integers(1, 4), st.integers(0, 10**12), st.integers(1, 70))
def test_each_snapshot_goes_through_its_scheduled_matrix(count, dwell, position, length):
    rng = np.random.default_rng(0)
    matrices, x = gaussian(rng, count, 2, 3), gaussian(rng, length, 3)
    expected = [matrices[(position + t) // dwell % count] @ x[t] for t in range(length)]
    np.testing.assert_allclose(Combiner(matrices, dwell).apply(x, position), expected)


def test_presets_obey_their_hardware():
    two_bit = Combiner.phase_shifters(4, 16, bits=2, count=3).matrices * 4
    np.testing.assert_allclose(two_bit**4, 1, atol=1e-12)
    assert len(np.unique(two_bit.round(6) + 0)) == 4
    switches = Combiner.switches(4, 16, count=5).matrices
    assert (switches.sum(axis=2) == 1).all() and switches.real.sum(axis=1).max() == 1
    wired = Combiner.subarrays(2, 6).matrices[0] != 0
    np.testing.assert_array_equal(wired, [[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]])
    beams = Combiner.dft(2, 8, count=4).matrices.transpose(1, 0, 2).reshape(8, 8)
    np.testing.assert_allclose(beams, np.fft.fft(np.eye(8), norm="ortho"), atol=1e-12)


def test_baseband_stage_multiplies_from_the_left():
    analog, stage = Combiner.phase_shifters(3, 8), gaussian(np.random.default_rng(0), 2, 3)
    np.testing.assert_allclose(analog.with_baseband(stage).matrices[0], stage @ analog.matrices[0])
    assert np.linalg.matrix_rank(analog.with_baseband().matrices[0]) == 3


def test_whitening_works_on_the_range_whatever_the_chain_gains():
    rows = gaussian(np.random.default_rng(0), 3, 8)
    matrix = np.vstack([rows, rows[0] + rows[1], 0 * rows[0]]) * [[1], [1e-7], [1e5], [1], [1]]
    white = whitener(matrix) @ matrix
    np.testing.assert_allclose(white @ white.conj().T, np.eye(3), atol=1e-9)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Combiner(np.ones(4)), "chains, antennas"),
        (lambda: Combiner(np.zeros((2, 4))), "all zeros"),
        (lambda: Combiner(np.ones((2, 4)), dwell=0), "dwell"),
        (lambda: Combiner(np.ones((2, 2, 4)), dwell=2, settling=2), "settling"),
        (lambda: Combiner.switches(5, 4), "chains"),
        (lambda: Combiner.identity(4).apply(np.ones((4, 3))), "snapshots, 4"),
        (lambda: Combiner.identity(4).with_baseband(np.eye(3)), "column"),
    ],
)
def test_bad_combiners_are_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
