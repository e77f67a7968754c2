import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import jv

from gridless import Array, InputError
from gridless.model.harmonics import harmonics
from gridless.model.manifold import separate
from lab import FREQUENCY, WAVELENGTH


def test_an_element_nearer_the_source_leads_in_phase():
    array = Array(np.vstack([np.zeros(3), np.eye(3) * WAVELENGTH / 4]), FREQUENCY)
    responses = array.steering([0, 90, 0, 180], [0, 0, 90, 0])
    expected = [[1, 1, 1, 1], [1j, 1, 1, -1j], [1, 1j, 1, 1], [1, 1, 1j, 1]]
    np.testing.assert_allclose(responses, expected, atol=1e-12)


@given(st.floats(0, 360), st.floats(-89, 89))
def test_slopes_match_finite_differences(azimuth, elevation):
    array = Array(np.random.default_rng(0).normal(size=(6, 3)) * WAVELENGTH, FREQUENCY)
    step = 1e-5
    for slope, (da, de) in zip(
        array.steering_slopes(azimuth, elevation), np.eye(2) * step, strict=True
    ):
        change = array.steering(azimuth + da, elevation + de) - array.steering(
            azimuth - da, elevation - de
        )
        np.testing.assert_allclose(slope, change / np.radians(2 * step), atol=1e-5)


def test_presets_place_their_elements():
    def plane(array):
        return (array.positions[:, 0] + 1j * array.positions[:, 1]) / WAVELENGTH

    np.testing.assert_allclose(plane(Array.line(3, FREQUENCY)), [0, 0.5, 1])
    np.testing.assert_allclose(plane(Array.rectangle(2, 2, FREQUENCY, 1)), [0, 1, 1j, 1 + 1j])
    np.testing.assert_allclose(plane(Array.ring(4, FREQUENCY, 2)), [2, 2j, -2, -2j], atol=1e-12)
    np.testing.assert_allclose(plane(Array.ring(4, FREQUENCY, 2, clockwise=True))[1], -2j)
    np.testing.assert_allclose(np.abs(np.diff(plane(Array.ring(7, FREQUENCY)))), 0.5)
    disc = Array.random(4000, FREQUENCY, 4)
    assert np.abs(plane(disc)).max() <= 4
    assert np.mean(np.abs(plane(disc)) < 2) == pytest.approx(0.25, abs=0.03)
    assert np.std((plane(disc.perturbed(0.05)) - plane(disc)).real) == pytest.approx(0.05, rel=0.05)
    np.testing.assert_array_equal(plane(disc.subarray([7, 2])), plane(disc)[[7, 2]])


@pytest.mark.parametrize(
    ("positions", "frequency", "cause"),
    [
        ([0, 1, 2], 1e9, r"\(N, 2\)"),
        ([[0, 0]], 1e9, "number of elements"),
        ([[0, 0], [np.nan, 0]], 1e9, "NaN"),
        ([[0, 0], [1j, 0]], 1e9, "real"),
        ([[0, 0], [1]], 1e9, "equal length"),
        ([[0, 0], [150, 0]], 1e9, "units"),
        ([[0, 0], [0.15, 0]], 1e3, "units"),
        ([[0, 0], [0.15, 0]], -1, "above zero"),
    ],
)
def test_bad_arrays_are_refused(positions, frequency, cause):
    with pytest.raises(InputError, match=cause):
        Array(positions, frequency)


def test_separation_is_the_jacobi_anger_series():
    ring = Array.ring(8, FREQUENCY, 1.5)
    modes, bearings = np.arange(-12, 13), 2 * np.pi * np.arange(8)[:, None] / 8
    expected = 1j**modes * jv(modes, 2 * np.pi * 1.5) * np.exp(-1j * modes * bearings)
    np.testing.assert_allclose(separate(ring, 12).separation, expected, atol=1e-12)


@pytest.mark.parametrize("tolerance", [0.1, 1e-3, 1e-8])
def test_order_is_the_least_that_meets_the_tolerance(tolerance):
    ring = Array.ring(16, FREQUENCY, 3)
    angles = np.arange(0, 360, 0.5)

    def error(manifold):
        series = manifold.separation @ harmonics(np.radians(angles), 2 * manifold.order + 1)
        return np.sqrt(np.mean(np.abs(series - ring.steering(angles)) ** 2))

    manifold = separate(ring, tolerance=tolerance)
    assert error(manifold) == pytest.approx(manifold.error, rel=1e-3)
    assert error(manifold) <= tolerance < error(separate(ring, manifold.order - 1))


def test_order_does_not_grow_with_distance_from_the_origin():
    ring = Array.ring(16, FREQUENCY, 3)
    assert separate(Array(ring.positions + 50, FREQUENCY)).order == separate(ring).order
