import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_files import FREQUENCY, POSITIONS, gaussian, response, wave
from gridless import Array, Calibration, Combiner, Estimator, InputError, Window

ARRAY = Array(POSITIONS, FREQUENCY)


def errors(count, seed):
    level, turn = np.random.default_rng(seed).uniform(-1, 1, (2, count))
    values = 10 ** (3 * level / 20) * np.exp(1j * np.pi * turn)
    return values / values[0]


def through(weights, samples, dwell=1):
    return np.einsum(
        "tmn,tn->tm", weights[np.arange(len(samples)) // dwell % len(weights)], samples
    )


def delayed(samples, delays):
    return np.column_stack([np.roll(x, lag) for x, lag in zip(samples.T, delays, strict=True)])


@given(st.integers(0, 99), st.lists(st.integers(0, 900), min_size=2, max_size=6))
def test_noise_through_a_splitter_gives_gain_phase_and_delay(seed, delays):
    gains, shape = errors(len(delays), seed), (4096, len(delays))
    samples = delayed(gaussian((4096, 1), seed) + 0.1 * gaussian(shape, seed + 100), delays) * gains
    found = Calibration.measure(samples)
    np.testing.assert_array_equal(found.delays, np.subtract(delays, min(delays)))
    np.testing.assert_allclose(found.gains, gains, rtol=0.02)
    corrected = found.apply(samples)
    assert np.std(corrected - corrected[:, :1]) < 0.16


@pytest.mark.parametrize("cycles", [[0.0], [0.0371], [0.125, 0.25]])
def test_tones_give_gains_and_no_made_up_delay(cycles):
    gains = errors(6, 1)
    tones = np.exp(2j * np.pi * np.outer(np.arange(4096), cycles)).sum(axis=1, keepdims=True)
    found = Calibration.measure(tones * gains + 0.3 * gaussian((4096, 6)))
    assert not found.delays.any()
    np.testing.assert_allclose(found.gains, gains, rtol=0.04)


def test_oversampled_noise_gives_its_delay():
    narrow = np.convolve(gaussian((16384,))[:], np.hanning(17), "same")[:, None]
    samples = delayed(narrow + 0.1 * gaussian((16384, 3), 1), [0, 1, 40])
    assert Calibration.measure(samples).delays.tolist() == [0, 1, 40]


def test_unequal_noise_does_not_bias_the_gains():
    gains = errors(6, 2)
    samples = gaussian((60000, 1)) * gains + gaussian((60000, 6), 1) * [0.2, 1.5, 0.2, 1, 0.2, 0.2]
    np.testing.assert_allclose(Calibration.measure(samples).gains, gains, rtol=0.03)


def test_a_known_bearing_is_taken_out():
    gains = errors(6, 3)
    samples = (gaussian((2000, 1)) * response(200) + 0.1 * gaussian((2000, 6), 1)) * gains
    found = Calibration.measure(samples, ARRAY, azimuth_deg=200)
    np.testing.assert_allclose(found.gains, gains, rtol=0.02)
    assert found.frequency_hz == FREQUENCY


def test_a_fixed_combiner_gives_its_chains_gains():
    gains, combiner = errors(4, 4), Combiner.phase_shifters(4, 6, seed=1)
    antennas = gaussian((4000, 1)) * response(70) + 0.1 * gaussian((4000, 6), 1)
    samples = through(combiner.matrices, antennas) * gains
    found = Calibration.measure(samples, ARRAY, combiner, azimuth_deg=70)
    np.testing.assert_allclose(found.gains, gains, rtol=0.05)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["phase_shifters", "switches"])
def test_a_changing_combiner_gives_elements_chains_and_delays(kind, seed):
    combiner = getattr(Combiner, kind)(3, 6, count=16, dwell=4, seed=seed)
    elements, chains = errors(6, seed), errors(3, seed + 10)
    antennas = (gaussian((4096, 1)) * response(70) + 0.1 * gaussian((4096, 6), 1)) * elements
    samples = delayed(through(combiner.matrices, antennas, 4) * chains, [5, 0, 11])
    found = Calibration.measure(samples, ARRAY, combiner, azimuth_deg=70)
    assert found.delays.tolist() == [5, 0, 11]
    np.testing.assert_allclose(found.element_gains, elements, rtol=0.04)
    np.testing.assert_allclose(found.gains, chains, rtol=0.04)


@pytest.mark.parametrize("offset_rad", [0.0, 0.03])
def test_one_chain_sweeping_beams_on_a_tone(offset_rad):
    combiner, elements = Combiner.phase_shifters(1, 6, count=24, dwell=4), errors(6, 5)
    tone = np.exp(1j * offset_rad * np.arange(9600))[:, None]
    antennas = (tone * response(70) + 0.1 * gaussian((9600, 6))) * elements
    samples = through(combiner.matrices, antennas, 4)
    found = Calibration.measure(samples, ARRAY, combiner, azimuth_deg=70, block_length=96)
    np.testing.assert_allclose(found.element_gains, elements, rtol=0.03)
    with pytest.raises(InputError, match="block-length"):
        Calibration.measure(samples, ARRAY, combiner, azimuth_deg=70)


@pytest.mark.parametrize("matrices", [None, 1, 16])
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_noise_or_silence_gives_no_calibration(matrices, level):
    combiner = matrices and Combiner.phase_shifters(3, 6, count=matrices)
    samples = level * gaussian((8192, 6)) * errors(6, 0)
    with pytest.raises(InputError):
        Calibration.measure(combiner.apply(samples) if combiner else samples, ARRAY, combiner)


def test_an_unplugged_channel_is_named():
    samples = gaussian((4096, 1)) * [1, 1, 0, 1] + 0.1 * gaussian((4096, 4), 1)
    with pytest.raises(InputError, match="channel 2 never"):
        Calibration.measure(samples)


def test_a_second_source_is_refused():
    samples = gaussian((4096, 2)) @ [response(20), response(150)] + 0.1 * gaussian((4096, 6), 1)
    with pytest.raises(InputError, match="more than one signal"):
        Calibration.measure(samples, ARRAY, azimuth_deg=20)


def test_a_schedule_out_of_step_is_refused():
    combiner = Combiner.phase_shifters(3, 6, count=16)
    samples = combiner.apply(gaussian((4096, 1)) * response(70), position=5)
    with pytest.raises(InputError, match="do not fit"):
        Calibration.measure(samples, ARRAY, combiner, azimuth_deg=70)


def test_calibrated_bearings_are_within_1_3_times_a_perfect_arrays_error():
    estimator, squares = Estimator(ARRAY, paths=1), np.zeros(2)
    for seed in range(40):
        gains, azimuth = errors(6, seed), 5 + 8.5 * seed
        reference = gaussian((2048, 1), seed) + 0.1 * gaussian((2048, 6), seed + 100)
        perfect = wave(azimuth, 100, seed, noise=0.1)
        corrected = Calibration.measure(reference * gains).apply(perfect * gains)
        found = [estimator.estimate(Window.from_samples(x)).paths[0] for x in (perfect, corrected)]
        squares += [(path.azimuth_deg - azimuth) ** 2 for path in found]
    assert squares[1] <= 1.3**2 * squares[0]
