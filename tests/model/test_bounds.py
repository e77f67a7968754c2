import numpy as np
import pytest

from gridless import Array, Combiner, InputError, cramer_rao_bound
from lab import FREQUENCY, WAVELENGTH, gaussian, plane_waves


def test_one_path_on_a_uniform_line_has_the_textbook_bound():
    size, snapshots, noise, azimuth = 8, 10, 0.1, 60
    bound = cramer_rao_bound(
        Array.line(size, FREQUENCY), None, azimuth, np.ones((snapshots, 1)), noise
    )
    variance = (
        6 * noise / (snapshots * size * (size**2 - 1) * (np.pi * np.sin(np.radians(azimuth))) ** 2)
    )
    assert bound.azimuth_std_deg[0] == pytest.approx(np.degrees(np.sqrt(variance)))


@pytest.mark.parametrize("block_length", [1, 3])
def test_bound_is_the_inverse_of_a_numerical_fisher_matrix(block_length):
    rng = np.random.default_rng(1)
    array = Array(rng.normal(size=(9, 3)) * WAVELENGTH, FREQUENCY)
    combiner = Combiner(gaussian(rng, 2, 4, 9))
    angles, gains, noise = (
        np.array([40.0, 55.0, 10.0, -20.0]),
        gaussian(rng, 6 // block_length, 2),
        0.3,
    )

    def whitened_mean(parameters):
        held = np.repeat(parameters[4:].view(complex).reshape(-1, 2), block_length, axis=0)
        channel = held @ plane_waves(array, parameters[:2], parameters[2:4]).T
        weights = combiner.matrices[np.arange(6) % 2]
        roots = np.linalg.cholesky(weights @ weights.conj().swapaxes(1, 2))
        return np.linalg.solve(roots, weights @ channel[..., None]).ravel()

    point = np.concatenate([angles, gains.ravel().view(float)])
    steps = 1e-6 * np.eye(len(point))
    slopes = np.array([whitened_mean(point + s) - whitened_mean(point - s) for s in steps]) / 2e-6
    expected = np.sqrt(np.diag(np.linalg.inv(2 / noise * (slopes.conj() @ slopes.T).real))[:4])
    bound = cramer_rao_bound(
        array,
        combiner,
        angles[:2],
        np.repeat(gains, block_length, axis=0),
        noise,
        elevation_deg=angles[2:],
        block_length=block_length,
    )
    np.testing.assert_allclose(
        [*bound.azimuth_std_deg, *bound.elevation_std_deg], expected, rtol=1e-5
    )


def test_bound_is_infinite_where_the_data_says_nothing():
    line, gains = Array.line(8, FREQUENCY), gaussian(np.random.default_rng(0), 5, 2)
    along, across = cramer_rao_bound(line, None, [0, 80], gains, 0.1).azimuth_std_deg
    assert np.isinf(along) and across < 1
    too_few = cramer_rao_bound(line, Combiner.phase_shifters(2, 8), [40, 80], gains, 0.1)
    assert np.isinf(too_few.azimuth_std_deg).all()


def test_gains_of_no_snapshots_are_refused():
    with pytest.raises(InputError, match="gains"):
        cramer_rao_bound(Array.line(8, FREQUENCY), None, [40], np.ones((0, 1)), 0.1)
