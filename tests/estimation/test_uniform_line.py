import numpy as np
import pytest

from gridless import Array, Channel, Combiner, Estimator, InputError, Window

CARRIER_HZ = 2.4e9


def line(size, axis_deg, spacing=0.5):
    """Return a uniform line off the origin, with its elements in no order."""
    steps = np.random.default_rng(0).permutation(size)
    points = (spacing * steps + 2 - 3j) * np.exp(1j * np.radians(axis_deg)) * 0.12491352
    return Array(np.c_[points.real, points.imag], CARRIER_HZ)


@pytest.mark.parametrize("solver", ["atoms", "admm"])
@pytest.mark.parametrize(
    ("method", "matrices"), [("ula-lrscr", 1), ("ula-anm", 1), ("ula-anm", 12)]
)
@pytest.mark.parametrize(("size", "axis_deg", "spacing"), [(16, 0, 0.5), (15, 130, 0.4)])
def test_the_classic_methods_need_no_modes(size, axis_deg, spacing, method, matrices, solver):
    array, truth = line(size, axis_deg, spacing), axis_deg + np.array([50.0, 115.0])
    combiner = Combiner.phase_shifters(10, size, count=matrices)
    samples = combiner.apply(
        Channel(array, truth, snr_db=25).draw(480 if matrices == 1 else 24).samples
    )
    # At mode order 1 the separated problems could find nothing.
    estimator = Estimator(array, paths=2, method=method, solver=solver, refine=False, order=1)
    estimate = estimator.estimate(Window.from_samples(samples, combiner))
    assert sorted(path.azimuth_deg for path in estimate.paths) == pytest.approx(truth, abs=0.5)
    assert [path.power for path in estimate.paths] == pytest.approx([1, 1], abs=0.5)


@pytest.mark.parametrize("array", [Array.ring(8, CARRIER_HZ), line(9, 0).subarray(range(1, 9))])
def test_any_other_array_is_refused(array):
    with pytest.raises(InputError, match="evenly spaced"):
        Estimator(array, method="ula-anm")
