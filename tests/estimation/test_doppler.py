"""Paths that turn, on channels made from plain distances and phases."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import firwin, lfilter

import gridless
from gridless import Combiner, Estimator, Window
from lab import gaussian
from point_sources import point_sources

ARRAY = gridless.Array.random(16, 28e9, 1.5, 0)
PERIOD = 1e-5
AZIMUTHS, GAINS = np.array([40.0, 130.0, 250.0]), np.array([1, 0.8j, -0.6])
DOPPLERS, DELAYS = np.array([2100.0, -3300.0, 700.0]), np.array([2.3, 5.0, 8.6]) / 1e8
BAND = np.arange(-8, 8) * 1e8 / 16


def channel(times, subcarriers=None, dopplers=DOPPLERS):
    """Return (snapshots, N), or (symbols, F, N)."""
    offsets, delays = (np.zeros(1), 0 * DELAYS) if subcarriers is None else (subcarriers, DELAYS)
    responses = point_sources(ARRAY, AZIMUTHS, 0.0, 1e5, delays, offsets)
    csi = np.einsum(
        "fnk,sk->sfn", responses, GAINS * np.exp(2j * np.pi * np.outer(times, dopplers))
    )
    return csi[:, 0] if subcarriers is None else csi


def received(csi, combiner, seed=0, snr_db=10):
    noisy = csi + 10 ** (-snr_db / 20) * gaussian(np.random.default_rng(seed), *csi.shape)
    return np.einsum("smn,s...n->s...m", combiner.matrices[combiner.indices(0, len(csi))], noisy)


def columns(estimate, *names):
    paths = sorted(estimate.paths, key=lambda path: path.azimuth_deg)
    return np.array([[getattr(path, name) for path in paths] for name in names])


def assert_found(estimate, dopplers=DOPPLERS):
    assert (estimate.status, len(estimate.paths)) == ("ok", 3)
    found = columns(estimate, "azimuth_deg", "doppler_hz")
    bars = columns(estimate, "azimuth_std_deg", "doppler_std_hz")
    assert (np.abs(found - [AZIMUTHS, dopplers]) < 4 * bars).all()
    assert (bars.max(axis=1) < [2, 200]).all()


def error_db(found, true):
    return 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true))


@pytest.mark.parametrize(
    ("chains", "matrices", "count", "subcarriers"),
    [(1, 64, 64, None), (4, 1, 64, None), (2, 4, 64, None), (2, 16, 16, BAND), (3, 1, 16, BAND)],
)
@pytest.mark.parametrize("uneven", [False, True])
def test_paths_are_found_and_predicted(chains, matrices, count, subcarriers, uneven):
    combiner = Combiner.phase_shifters(chains, 16, count=matrices)
    times = PERIOD * (np.arange(count) + uneven * np.random.default_rng(1).uniform(0, 0.8, count))
    samples = received(channel(times, subcarriers), combiner)
    timing = {"times_s": times} if uneven else {"symbol_period": PERIOD}
    window = Window.from_samples(samples, combiner, subcarriers=subcarriers, **timing)
    estimate = Estimator(ARRAY, doppler=True).estimate(window)
    assert_found(estimate)
    assert not estimate.relative_doppler
    solver = gridless.PathGains(ARRAY, combiner, estimate, 1, subcarriers, PERIOD, 10 * PERIOD)
    ahead = solver.channel(samples, times_s=times)
    assert error_db(ahead, channel(times + 10 * PERIOD, subcarriers)) < -14


def test_errors_and_their_bars_meet_the_bound():
    combiner, times = Combiner.phase_shifters(1, 16, count=64), PERIOD * np.arange(64)
    estimator, errors, bars = Estimator(ARRAY, doppler=True, paths=3), [], []
    for seed in range(20):
        samples = received(channel(times), combiner, seed)
        estimate = estimator.estimate(Window.from_samples(samples, combiner, symbol_period=PERIOD))
        errors.append(columns(estimate, "azimuth_deg", "doppler_hz") - [AZIMUTHS, DOPPLERS])
        bars.append(columns(estimate, "azimuth_std_deg", "doppler_std_hz"))
    gains, moving = np.tile(GAINS, (64, 1)), {"doppler_hz": DOPPLERS, "symbol_period": PERIOD}
    bound = gridless.cramer_rao_bound(
        ARRAY, combiner, AZIMUTHS, gains, 0.1, block_length=64, **moving
    )
    bounds = np.array([bound.azimuth_std_deg, bound.doppler_std_hz])
    assert 0.8 < np.sqrt(np.mean(np.square(errors / bounds))) < 1.2
    np.testing.assert_allclose(np.median(bars, axis=0), bounds, rtol=0.2)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(turns=st.floats(-2, 2))
def test_an_offset_adds_to_each_doppler_which_lies_in_the_span(turns):
    combiner, dopplers = Combiner.phase_shifters(4, 16), DOPPLERS + turns / PERIOD
    samples = received(channel(PERIOD * np.arange(64), None, dopplers), combiner)
    window = Window.from_samples(samples, combiner, symbol_period=PERIOD)
    estimate = Estimator(ARRAY, doppler=True, dc="keep", paths=3).estimate(window)
    found, bars = PERIOD * columns(estimate, "doppler_hz", "doppler_std_hz")
    assert ((found >= -0.5) & (found < 0.5)).all() and not estimate.carrier_offset_rad
    assert (np.abs((found - PERIOD * dopplers + 0.5) % 1 - 0.5) < 4 * bars).all()


@pytest.mark.parametrize(
    ("chains", "matrices", "subcarriers"), [(1, 32, BAND), (4, 1, BAND), (8, 1, None)]
)
def test_differences_are_right_where_each_symbol_has_its_own_phase(chains, matrices, subcarriers):
    combiner, rng = Combiner.phase_shifters(chains, 16, count=matrices), np.random.default_rng(2)
    csi = channel(PERIOD * np.arange(32), subcarriers)
    csi = (csi.T * np.exp(2j * np.pi * rng.random(32))).T
    samples = received(csi, combiner, snr_db=15)
    window = Window.from_samples(samples, combiner, subcarriers=subcarriers, symbol_period=PERIOD)
    estimate = Estimator(ARRAY, doppler=True).estimate(window)
    assert_found(estimate, DOPPLERS - DOPPLERS[0])
    assert estimate.to_dict()["relative_doppler"] and estimate.paths[0].doppler_hz == 0
    solver = gridless.PathGains(ARRAY, combiner, estimate, 1, subcarriers, PERIOD)
    assert error_db(solver.channel(samples), csi) < -20


def test_a_drifting_sample_clock_leaves_the_dopplers_absolute():
    combiner, times = Combiner.phase_shifters(4, 16), PERIOD * np.arange(32)
    drift = np.exp(-2j * np.pi * np.outer(np.linspace(0, 2e-9, 32), BAND - BAND.mean()))
    samples = received(channel(times, BAND) * drift[..., None], combiner, snr_db=20)
    window = Window.from_samples(samples, combiner, subcarriers=BAND, symbol_period=PERIOD)
    estimate = Estimator(ARRAY, doppler=True).estimate(window)
    assert_found(estimate)
    assert estimate.timing_jitter_s == pytest.approx(2e-9 / 12**0.5, rel=0.15)


def test_two_arrays_give_departures_and_dopplers():
    sender, departures = gridless.Array.random(16, 28e9, 1.5, 1), [200.0, 70.0, 310.0]
    precoder = gaussian(np.random.default_rng(3), 16, 32) / 4
    combiner, times = Combiner.phase_shifters(4, 16), PERIOD * np.arange(32)

    def sweep(later):
        gains = GAINS * np.exp(2j * np.pi * np.outer(times + later, DOPPLERS))
        return (
            gains * (precoder.T @ sender.steering(departures).conj()) @ ARRAY.steering(AZIMUTHS).T
        )

    estimator = gridless.MimoEstimator(
        ARRAY, sender, precoder, combiner, doppler=True, symbol_period=PERIOD
    )
    estimate = estimator.estimate(received(sweep(0), combiner, snr_db=20))
    assert_found(estimate)
    np.testing.assert_allclose(columns(estimate, "departure_deg")[0], departures, atol=1)
    assert error_db(estimator.csi(estimate, predict=1e-4), sweep(1e-4)) < -20


@pytest.mark.parametrize(("chains", "subcarriers"), [(1, None), (4, None), (1, BAND[::2])])
@pytest.mark.parametrize("share", [0, 0.1, 1])
def test_without_the_option_turning_paths_are_flagged(chains, subcarriers, share):
    combiner = Combiner.phase_shifters(chains, 16, count=64)
    samples = received(channel(PERIOD * np.arange(64), subcarriers, share * DOPPLERS), combiner)
    window = Window.from_samples(samples, combiner, block_length=64, subcarriers=subcarriers)
    estimate = Estimator(ARRAY).estimate(window)
    if share:
        assert estimate.status == "poor_fit" and "--doppler" in estimate.advice
    else:
        assert (estimate.status, len(estimate.paths)) == ("ok", 3)


@pytest.mark.parametrize("taps", [np.ones(1), firwin(33, 0.8), firwin(33, 0.25)])
def test_noise_gives_no_path_though_it_is_filtered(taps):
    estimator, found = Estimator(gridless.Array.line(4, 1e9), doppler=True), 0
    for seed in range(20):
        white = gaussian(np.random.default_rng(seed), 288, 4)
        noise = lfilter(taps, 1, white, axis=0)[32:]
        found += len(estimator.estimate(Window.from_samples(noise, symbol_period=PERIOD)).paths)
    assert found <= 2


def test_dc_is_told_from_a_path_at_rest():
    combiner, dopplers = Combiner.phase_shifters(6, 16), DOPPLERS * [1, 1, 0]
    dc = 3 * gaussian(np.random.default_rng(0), 6)
    for turning, added, verdict in (dopplers, 0, None), (DOPPLERS * 3, dc, "removed"):
        samples = received(channel(PERIOD * np.arange(64), None, turning), combiner) + added
        window = Window.from_samples(samples, combiner, symbol_period=PERIOD)
        estimate = Estimator(ARRAY, doppler=True).estimate(window)
        assert_found(estimate, turning)
        assert estimate.dc == verdict


def test_the_map_peaks_at_the_strongest_path():
    combiner, estimator = Combiner.phase_shifters(2, 16, count=32), Estimator(ARRAY, doppler=True)
    samples = received(channel(PERIOD * np.arange(32), BAND), combiner)
    window = Window.from_samples(samples, combiner, subcarriers=BAND, symbol_period=PERIOD)
    delays, dopplers, power = estimator.doppler_map(window, estimator.estimate(window))
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert delays[row] == pytest.approx(DELAYS[0], abs=3e-9)
    assert dopplers[column] == pytest.approx(DOPPLERS[0], abs=800)
    assert power.max() == pytest.approx(1, rel=0.4)


def test_a_window_needs_its_times_and_two_moments():
    estimator, samples = Estimator(ARRAY, doppler=True), channel(np.zeros(4))
    with pytest.raises(gridless.InputError, match="symbol_period or times_s"):
        estimator.estimate(Window.from_samples(samples))
    alone = Window.from_samples(samples[:1], symbol_period=PERIOD)
    assert estimator.estimate(alone).status == "too_short"
