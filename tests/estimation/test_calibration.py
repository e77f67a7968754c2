import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_files import FREQUENCY, POSITIONS, gaussian, response, wave
from gridless import Array, Calibration, Combiner, Estimator, InputError, Window
from gridless.calibration.calibration import in_series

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


def analog(samples, delays=0.0, band=1.0):
    """Return periodic samples behind an ideal filter and a delay, by the shift theorem."""
    cycles = np.fft.fftfreq(len(samples))[:, None]
    turns = np.exp(-2j * np.pi * cycles * np.asarray(delays)) * (abs(cycles) <= band / 2)
    return np.fft.ifft(np.fft.fft(samples, axis=0) * turns, axis=0) / band**0.5


@given(st.integers(0, 99), st.lists(st.integers(0, 900), min_size=2, max_size=6))
def test_noise_through_a_splitter_gives_gain_phase_and_delay(seed, delays):
    gains, shape = errors(len(delays), seed), (4096, len(delays))
    samples = delayed(gaussian((4096, 1), seed) + 0.1 * gaussian(shape, seed + 100), delays) * gains
    found = Calibration.measure(samples)
    np.testing.assert_array_equal(found.delays, np.subtract(delays, min(delays)))
    assert not found.fractional_delays.any()
    np.testing.assert_allclose(found.gains, gains, rtol=0.02)
    corrected = found.apply(samples)
    assert np.std(corrected - corrected[:, :1]) < 0.16


@pytest.mark.parametrize("cycles", [[0.0], [0.0371], [0.125, 0.25]])
def test_tones_give_gains_and_no_made_up_delay(cycles):
    gains = errors(6, 1)
    tones = np.exp(2j * np.pi * np.outer(np.arange(4096), cycles)).sum(axis=1, keepdims=True)
    found = Calibration.measure(tones * gains + 0.3 * gaussian((4096, 6)), warn=str)
    assert (found.delays.max(), found.margin) == (0, 0)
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


@pytest.mark.parametrize("band", [1.0, 0.8, 0.3])
def test_noise_gives_fractional_delays(band):
    gains, delays = errors(6, 0), np.array([0, 0.5, -0.2, 7.31, -40.45, 3])
    samples = analog(gaussian((8192, 1)), delays, band) + 0.03 * gaussian((8192, 6), 1)
    found = Calibration.measure(samples * gains)
    total = found.delays + found.fractional_delays
    np.testing.assert_allclose(total - total[0], delays, atol=0.005)
    np.testing.assert_allclose(found.gains, gains, rtol=0.003)
    assert (found.delays.dtype.kind, found.delays.min(), found.fractional_delays[5]) == ("i", 0, 0)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_fractional_delays_are_undone_to_70_db(dtype):
    clean, delays = analog(gaussian((1000, 4)), band=0.84), [0, 0.5, 2.25, -0.1]
    calibration = Calibration([1, 2j, -1, 1], delays)
    corrected = calibration.apply((analog(clean, delays) * calibration.gains).astype(dtype))
    assert (len(corrected), corrected.dtype) == (1000 - calibration.delays.max(), dtype)
    inner = slice(calibration.margin, len(corrected) - calibration.margin)
    assert np.std(corrected[inner] - clean[inner], axis=0).max() < 10 ** (-70 / 20)


@given(st.integers(0, 290), st.integers(0, 60))
def test_a_piece_with_its_margins_is_corrected_as_in_the_whole(start, count):
    samples, calibration = gaussian((300, 3)).astype("c8"), Calibration([1, 1j, 2], [0.3, 4, 1.6])
    before = min(calibration.margin, start)
    piece = samples[start - before : start + count + calibration.delays.max() + calibration.margin]
    np.testing.assert_array_equal(
        calibration.apply(piece)[before:][:count], calibration.apply(samples)[start:][:count]
    )


def test_fractions_in_series_add_up():
    both = in_series(Calibration([1, 1], [0, 1.4]), Calibration([1, 1], [0, 0.3]))
    assert (both.delays.tolist(), both.fractional_delays.tolist()) == ([0, 2], [0, -0.3])


def test_a_tone_with_an_image_gives_no_made_up_delay():
    tone = np.exp(0.4j * np.arange(4096))[:, None]
    samples = tone + 0.05 * errors(4, 1) * tone.conj() + 0.001 * gaussian((4096, 4))
    assert Calibration.measure(samples).margin == 0


CHANGING = Combiner.phase_shifters(3, 6, count=16, dwell=4)


@pytest.mark.parametrize(
    ("combiner", "band", "noise"),
    [(None, 1, 0.1), (None, 0.1, 0.1), (None, 1, 2), (CHANGING, 1, 0.1), (CHANGING, 0.2, 0.1)],
)
def test_the_stated_error_is_the_scatter_of_the_gains(combiner, band, noise):
    stated, true = [], []
    for seed in range(12):
        gains, signal = errors(6, seed), gaussian((4096, 1), seed)
        samples = analog(signal + noise * gaussian((4096, 6), seed + 100), band=band) * gains
        found = Calibration.measure(
            combiner.apply(samples) if combiner else samples, None, combiner
        )
        off = np.log((found.element_gains if combiner else found.gains) / gains)
        stated.append(np.radians(found.error_deg) ** 2)
        true.append(np.var(off, ddof=1) / 2)
    assert np.sqrt(np.mean(stated) / np.mean(true)) == pytest.approx(1, abs=0.2)


DC = np.exp(1j * np.array([0, 1, 2.5, -2, 0.3, -1]))
REFERENCES = {"noise": gaussian((4096, 1), 7), "tone": np.exp(0.3j * np.arange(4096))[:, None]}


@pytest.mark.parametrize("reference", REFERENCES)
@pytest.mark.parametrize(("level", "doubts"), [(0.3, 0), (10, 1)])
def test_dc_does_not_bias_the_gains(reference, level, doubts):
    gains, said = errors(6, 4), []
    samples = (REFERENCES[reference] + 0.1 * gaussian((4096, 6))) * gains + level * DC
    found = Calibration.measure(samples, warn=said.append)
    np.testing.assert_allclose(found.gains, gains, rtol=0.01)
    assert ["left out" in text for text in said] == [True] * doubts


@pytest.mark.parametrize("reference", REFERENCES)
def test_dc_does_not_bias_the_gains_behind_a_changing_combiner(reference):
    elements = errors(6, 4)
    samples = CHANGING.apply((REFERENCES[reference] + 0.1 * gaussian((4096, 6))) * elements)
    found = Calibration.measure(samples + DC[:3], None, CHANGING)
    np.testing.assert_allclose(found.element_gains, elements, rtol=0.02)


@pytest.mark.parametrize(("noise", "band"), [(0, 1), (0.1, 1), (0.1, 0.1)])
def test_dc_alone_is_doubted_refused_or_kept(noise, band):
    samples = DC + noise * analog(gaussian((4096, 6)), band=band)
    with pytest.warns(UserWarning, match="all that the channels share is DC"):
        doubted = Calibration.measure(samples)
    with pytest.raises(InputError, match="is DC; switch the reference on"):
        Calibration.measure(samples, dc="remove")
    kept = Calibration.measure(samples, dc="keep", warn=pytest.fail)
    np.testing.assert_allclose([doubted.gains, kept.gains], [DC, DC], rtol=0.03)


def test_dc_alone_is_named_behind_a_changing_combiner():
    with pytest.raises(InputError, match="DC"):
        Calibration.measure(DC[:3] + 0.1 * gaussian((4096, 3)), None, CHANGING)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("block_length", [1, 72], ids=["three chains", "one chain"])
def test_a_constant_reference_behind_a_changing_combiner(block_length, noise, seed):
    beams = gaussian((18, 1, 6), 9)
    sweep = Combiner(beams + 1 - beams.mean(axis=2, keepdims=True), dwell=4)  # DC mimics broadside
    combiner, elements = CHANGING if block_length == 1 else sweep, errors(6, seed)
    samples = combiner.apply((1 + noise * gaussian((4032, 6), seed)) * elements)
    found = Calibration.measure(samples, None, combiner, block_length=block_length, warn=str)
    np.testing.assert_allclose(found.element_gains, elements, rtol=0.03)


def test_a_tone_that_barely_turns_is_not_taken_for_dc():
    gains, tone = errors(6, 3), np.exp(2e-4j * np.arange(4096))[:, None]
    found = Calibration.measure((tone + 0.1 * gaussian((4096, 6))) * gains, warn=pytest.fail)
    np.testing.assert_allclose(found.gains, gains, rtol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_filtered_noise_gives_no_calibration(seed):
    with pytest.raises(InputError, match="no channel shows"):
        Calibration.measure(analog(gaussian((4096, 2), seed), band=0.02))
