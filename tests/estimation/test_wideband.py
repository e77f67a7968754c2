"""Angles, delays and CSI from subcarriers, on channels made from plain distances."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridless
from gridless.model.reference import reference_array, score
from gridless.model.subcarriers import delay_span
from lab import gaussian
from point_sources import point_sources

ARRAY = reference_array(0)
COMBINER = gridless.Combiner.phase_shifters(16, 64)
AZIMUTHS, LAGS, GAINS = [40.0, 95.0, 140.0], np.array([2.3, 9.0, 17.6]), [1, 0.7j, -0.5]
FAR = 1e5


def band(width_hz, steps=None):
    return (np.arange(-64, 64) if steps is None else np.array(steps)) * width_hz / 128


def channel(offsets, delays, array=ARRAY, azimuths=AZIMUTHS, gains=GAINS, elevations=0.0):
    """Return (symbols, F, N), for gains of shape (K,) or (symbols, K)."""
    responses = point_sources(array, azimuths, elevations, FAR, delays, offsets)
    return np.einsum("fnk,sk->sfn", responses, np.atleast_2d(gains))


def received(csi, combiner=COMBINER, snr_db=10, seed=0):
    noisy = csi + 10 ** (-snr_db / 20) * gaussian(np.random.default_rng(seed), *csi.shape)
    return np.einsum("smn,sfn->sfm", combiner.matrices[combiner.indices(0, len(csi))], noisy)


def estimated(samples, offsets, array=ARRAY, combiner=COMBINER, block_length=1, **options):
    window = gridless.Window.from_samples(
        samples, combiner, block_length=block_length, subcarriers=offsets
    )
    return gridless.Estimator(array, **options).estimate(window)


def by_delay(estimate, *names):
    paths = sorted(estimate.paths, key=lambda path: path.delay_s)
    return np.array([[getattr(path, name) for path in paths] for name in names])


def assert_found(estimate, delays, azimuths=AZIMUTHS, relative=False):
    assert (estimate.status, len(estimate.paths)) == ("ok", len(azimuths))
    angles, angle_bars, found, bars = by_delay(
        estimate, "azimuth_deg", "azimuth_std_deg", "delay_s", "delay_std_s"
    )
    assert (np.abs(angles - azimuths) < 4 * angle_bars).all() and angle_bars.max() < 1
    if relative:
        found, delays, bars = found - found[0], delays - delays[0], np.hypot(bars, bars[0])
    assert (np.abs(found - delays) < 4 * bars).all() and bars.max() < 0.1 * np.ptp(delays)


def out_of_step(csi, offsets, late_s):
    turns = np.random.default_rng(3).random((len(csi), 1)) - np.outer(late_s, offsets)
    return csi * np.exp(2j * np.pi * turns)[..., None]


def error_db(found, true):
    return 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true))


@pytest.mark.parametrize(("width", "snr_db", "chains"), [(1e8, 0, 16), (2e9, 10, 16), (4e8, 10, 6)])
def test_angles_and_delays_meet_the_bound(width, snr_db, chains):
    rng, offsets, ratios = np.random.default_rng(1), band(width), []
    combiner = gridless.Combiner.phase_shifters(chains, 64)
    estimator = gridless.Estimator(ARRAY)
    for seed in range(12):
        azimuths, delays = rng.uniform(0, 180, 4), (8 * np.arange(4) + rng.uniform(0, 7, 4)) / width
        gains = np.exp(2j * np.pi * rng.random((1, 4))) * 10 ** -rng.uniform(0, 0.5, 4)
        samples = received(channel(offsets, delays, ARRAY, azimuths, gains), combiner, snr_db, seed)
        window = gridless.Window.from_samples(samples, combiner, subcarriers=offsets)
        found = by_delay(estimator.estimate(window), "azimuth_deg", "delay_s")
        bound = gridless.cramer_rao_bound(
            ARRAY,
            combiner,
            azimuths,
            gains,
            10 ** (-snr_db / 10),
            delay_s=delays,
            subcarriers=offsets,
        )
        ratios.append(
            np.abs(found - [azimuths, delays]) / [bound.azimuth_std_deg, bound.delay_std_s]
        )
    assert 0.7 < score(ratios).error_ratio < 1.3 and np.max(ratios) < 4.5


SETS = {
    "a comb": np.arange(-63, 64, 2),
    "two bands": np.r_[-60:-40, 30:64],
    "in any order": np.random.default_rng(0).permutation(128)[:48] - 64,
    "off any lattice": np.random.default_rng(0).uniform(-64, 64, 96),
}


@pytest.mark.parametrize("name", SETS)
def test_csi_comes_back_on_subcarriers_that_were_not_measured(name):
    offsets, delays, others = band(2e9, SETS[name]), LAGS / 2e9, band(2e9)
    samples = received(channel(offsets, delays))
    estimate = estimated(samples, offsets)
    assert_found(estimate, delays)
    solver = gridless.PathGains(ARRAY, COMBINER, estimate, subcarriers=offsets)
    assert error_db(solver.channel(samples, subcarriers=others), channel(others, delays)) < -25
    np.testing.assert_allclose(solver.gains(samples)[0], GAINS, atol=0.06)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(turns=st.floats(-3, 3), shift_m=st.floats(-2, 2))
def test_a_delay_is_the_origins_and_lies_in_the_span(turns, shift_m):
    line, offsets = gridless.Array.line(4, 5e9), band(1e8, np.arange(-16, 16) + 0.5)
    array = gridless.Array(np.add(line.positions, [shift_m, 0, 0]), 5e9)
    period = 128 / 1e8
    csi = channel(offsets, turns * period, array, [60.0], [1.0])
    samples = received(csi, gridless.Combiner.identity(4), 30)
    estimate = estimated(samples, offsets, array, None, paths=1)
    (path,) = estimate.paths
    assert delay_span(offsets) == pytest.approx((-period / 8, 7 * period / 8))
    assert -period / 8 <= path.delay_s < 7 * period / 8
    assert abs((path.delay_s / period - turns + 0.5) % 1 - 0.5) < 4 * path.delay_std_s / period
    solver = gridless.PathGains(array, None, estimate, subcarriers=offsets)
    assert error_db(solver.channel(samples), csi) < -40


def test_paths_that_share_an_angle_or_a_delay_are_told_apart():
    offsets, delays, azimuths = band(4e8), np.array([3.0, 3.01, 4.5]) / 4e8, [50.0, 120.0, 50.0]
    combiner = gridless.Combiner.phase_shifters(6, 64)
    samples = received(channel(offsets, delays, azimuths=azimuths), combiner, 20)
    assert_found(estimated(samples, offsets, combiner=combiner), delays, azimuths)


def test_paths_at_one_delay_are_no_array_error_if_the_other_delays_show_none():
    offsets, combiner = band(4e8, np.arange(-64, 64, 2)), gridless.Combiner.phase_shifters(6, 64)
    delays = np.array([4.2, 4.21, 4.7, 12, 20, 28]) / 4e8
    azimuths, gains = [83.0, 45.0, 56.0, 105.0, 164.0, 10.0], [1, 0.35, -0.35j, 0.8, 0.8j, -0.8]
    samples = received(channel(offsets, delays, ARRAY, azimuths, gains), combiner, 6)
    estimate = estimated(samples, offsets, combiner=combiner)
    # The first two delays are closer than their error bars, so they may come in either order.
    order = np.argsort(azimuths)[by_delay(estimate, "azimuth_deg")[0].argsort().argsort()]
    assert_found(estimate, delays[order], np.take(azimuths, order))


def test_pairs_at_one_delay_are_found_through_six_chains():
    offsets, delays = band(4e8, np.arange(-64, 64, 4)), np.array([5, 5.1, 20]) / 4e8
    for seed in range(24):
        combiner = gridless.Combiner.phase_shifters(6, 64, seed=seed)
        azimuths = np.random.default_rng(seed).uniform(0, 50, 3) + np.array([0, 60, 120])
        samples = received(channel(offsets, delays, ARRAY, azimuths, [1, 0.9j, 1]), combiner)
        found = estimated(samples, offsets, combiner=combiner).paths
        assert sorted(path.azimuth_deg for path in found) == pytest.approx(azimuths, abs=1.5)


def test_elevation_is_found_beside_delay():
    offsets, delays, elevations = band(1e9, np.arange(-64, 64, 2)), LAGS / 1e9, [20.0, 35.0, 50.0]
    samples = received(channel(offsets, delays, elevations=elevations))
    estimate = estimated(samples, offsets, elevation=True)
    assert_found(estimate, delays)
    np.testing.assert_allclose(by_delay(estimate, "elevation_deg")[0], elevations, atol=0.5)


@pytest.mark.parametrize("in_step", [True, False])
def test_departures_are_found_with_squint_at_both_ends(in_step):
    array, sender = (gridless.Array.random(16, 28e9, 2.0, seed) for seed in (1, 2))
    offsets, delays, departures = band(4e9, np.arange(-64, 64, 4)), LAGS / 4e9, [200.0, 70.0, 310.0]
    precoder = gridless.Combiner.phase_shifters(8, 16, seed=3).matrices[0].T
    combiner = gridless.Combiner.phase_shifters(6, 16)
    sent = point_sources(sender, departures, 0.0, FAR, 0.0, offsets).conj()
    heard = point_sources(array, AZIMUTHS, 0.0, FAR, delays, offsets) * GAINS
    csi = np.einsum("fnk,ftk,tp->pfn", heard, sent, precoder)
    if not in_step:
        csi = out_of_step(csi, offsets, np.random.default_rng(0).uniform(-3, 3, 8) / 4e9)
    estimator = gridless.MimoEstimator(array, sender, precoder, combiner, subcarriers=offsets)
    estimate = estimator.estimate(received(csi, combiner))
    assert_found(estimate, delays, relative=not in_step)
    found, bars = by_delay(estimate, "departure_deg", "departure_std_deg")
    assert (np.abs(found - departures) < 4 * bars).all() and bars.max() < 0.3
    assert (estimate.symbol_offsets is None) == in_step
    assert error_db(estimator.csi(estimate), csi) < -25


@pytest.mark.parametrize(
    ("chains", "matrices", "block_length", "fading"),
    [(16, 1, 1, False), (16, 1, 1, True), (3, 8, 1, False), (2, 16, 16, False), (1, 24, 24, False)],
)
def test_symbols_may_each_have_their_own_timing_and_phase(chains, matrices, block_length, fading):
    rng, offsets, delays = np.random.default_rng(2), band(1e8, np.arange(-64, 64, 2)), LAGS / 1e8
    combiner = gridless.Combiner.phase_shifters(chains, 64, count=matrices)
    count = max(matrices, 6)
    gains = GAINS * (gaussian(rng, count, 3) if fading else np.ones((count, 1)))
    late = rng.uniform(-3e-8, 3e-8, count)
    csi = out_of_step(channel(offsets, delays, gains=gains), offsets, late)
    samples = received(csi, combiner)
    estimate = estimated(samples, offsets, ARRAY, combiner, block_length)
    assert_found(estimate, delays, relative=True)
    assert estimate.timing_jitter_s == pytest.approx(late.std(), rel=0.05)
    solver = gridless.PathGains(ARRAY, combiner, estimate, block_length, offsets)
    assert error_db(solver.channel(samples), csi) < -20


@pytest.mark.parametrize("late_s", [0.0, 3e-8])
def test_a_short_sweep_with_free_phases_stays_within_its_error_bars(late_s):
    offsets, delays = band(1e8, np.arange(-64, 64, 2)), LAGS / 1e8
    for seed in range(2):
        combiner = gridless.Combiner.phase_shifters(1, 64, count=14, seed=seed)
        late = np.random.default_rng(seed).uniform(-late_s, late_s, 14)
        csi = out_of_step(channel(offsets, delays, gains=np.tile(GAINS, (14, 1))), offsets, late)
        estimate = estimated(received(csi, combiner), offsets, ARRAY, combiner, 14)
        assert_found(estimate, delays, relative=True)


def test_an_antenna_switch_with_free_phases_shows_no_direction():
    line, offsets = gridless.Array.line(8, 28e9), band(1e7, np.arange(-64, 64, 4))
    switch = gridless.Combiner(np.eye(8)[:, None])
    csi = channel(offsets, 1e-7, line, [60.0], np.ones((8, 1)))
    samples = received(out_of_step(csi, offsets, np.linspace(0, 3e-7, 8)), switch)
    estimate = estimated(samples, offsets, line, switch, 8)
    assert estimate.status == "ambiguous" and "phase of its own" in estimate.advice


@pytest.mark.parametrize("offset_rad", [0.0, 0.05])
def test_one_chain_sweeps_a_beam_a_symbol(offset_rad):
    offsets, delays = band(4e8, np.arange(-64, 64, 4)), LAGS / 4e8
    combiner = gridless.Combiner.phase_shifters(1, 64, count=24)
    csi = channel(offsets, delays, gains=np.outer(np.exp(1j * offset_rad * np.arange(24)), GAINS))
    samples = received(csi, combiner)
    estimate = estimated(samples, offsets, ARRAY, combiner, 24)
    assert_found(estimate, delays)
    assert not estimate.timing_jitter_s
    assert estimate.carrier_offset_rad == pytest.approx(offset_rad, abs=0.005)
    solver = gridless.PathGains(ARRAY, combiner, estimate, 24, offsets)
    assert error_db(solver.channel(samples), csi) < -25


@pytest.mark.parametrize("late_samples", [0.05, 1.0, 20.0])
def test_csi_follows_a_later_symbol_whose_timing_has_moved(late_samples):
    offsets, delays = band(1e8), LAGS / 1e8
    estimate = estimated(received(channel(offsets, delays)), offsets)
    later = channel(offsets, delays + late_samples / 1e8)
    solver = gridless.PathGains(ARRAY, COMBINER, estimate, subcarriers=offsets)
    assert error_db(solver.channel(received(later, seed=1)), later) < -33


def test_noise_alone_gives_no_path_however_its_symbols_are_timed():
    offsets, estimator = band(1e8), gridless.Estimator(ARRAY)
    noise = (received(np.zeros((4, 128, 64)), seed=seed) for seed in range(40))
    windows = (gridless.Window.from_samples(y, COMBINER, subcarriers=offsets) for y in noise)
    assert sum(len(estimator.estimate(window).paths) for window in windows) <= 2


def test_the_radios_filter_gives_no_echoes_and_stays_in_the_csi():
    offsets, delays = band(1e8), LAGS / 1e8
    edge = offsets / offsets.max()
    csi = channel(offsets, delays) * (10 ** (-0.15 * edge**4) * np.exp(0.3j * edge**3))[:, None]
    samples = received(csi, snr_db=20)
    estimate = estimated(samples, offsets)
    assert_found(estimate, delays, relative=True)
    solver = gridless.PathGains(ARRAY, COMBINER, estimate, subcarriers=offsets)
    assert estimate.to_dict()["passband"] and error_db(solver.channel(samples), csi) < -38


def test_an_echo_that_only_one_path_has_is_no_filter():
    offsets, delays, azimuths = band(1e8), np.array([3, 4.8, 15, 25]) / 1e8, [50, 50, 100, 140]
    csi = channel(offsets, delays, ARRAY, azimuths, [1, 0.3j, 0.4, -0.4])
    estimate = estimated(received(csi, snr_db=-1), offsets)
    assert_found(estimate, delays, azimuths)
    assert not estimate.passband


def test_an_echo_weaker_than_the_arrays_error_is_found_at_its_own_delay():
    offsets, delays = band(1e8), LAGS / 1e8
    errors = np.exp(0.12 * gaussian(np.random.default_rng(0), 64))
    samples = received(channel(offsets, delays, gains=[1, 0.7j, 0.03]) * errors, snr_db=25)
    assert_found(estimated(samples, offsets), delays)


def test_unequal_chains_and_a_dead_one_are_seen_across_subcarriers():
    line, offsets, delays = gridless.Array.line(8, 28e9), band(1e8), LAGS / 1e8
    noise = gaussian(np.random.default_rng(0), 1, 128, 8) * [1, 1, 0.1, 1, 0.1, 1, 0.1, 0.1]
    samples = (channel(offsets, delays, line) + 0.3 * noise) * (np.arange(8) != 5)
    estimate = estimated(samples, offsets, line, None)
    assert_found(estimate, delays)
    assert estimate.dead_elements == (5,)
    # White noise of the same mean power would leave 0.14° on the strongest path.
    assert estimate.paths[0].azimuth_std_deg < 0.04


def test_uncalibrated_channels_are_flagged():
    line, offsets = gridless.Array.line(6, 28e9), band(1e8, np.arange(-64, 64, 4))
    rng = np.random.default_rng(0)
    for _ in range(2):
        csi = channel(offsets, LAGS / 1e8, line) * np.exp(2j * np.pi * rng.random(6))
        samples = received(csi, gridless.Combiner.identity(6))
        assert estimated(samples, offsets, line, None).status == "poor_fit"


def test_tracks_at_one_azimuth_keep_their_ids():
    offsets, estimator, ids = band(1e8), gridless.Estimator(ARRAY, track=True), set()
    for seed, gains in enumerate([[1, 0.6], [0.6, 1], [1, 0.6], [0.6, 1]]):
        csi = channel(offsets, (np.array([3, 12]) + seed) / 1e8, ARRAY, [70.0, 70.0], gains)
        window = gridless.Window.from_samples(
            received(csi, seed=seed), COMBINER, subcarriers=offsets
        )
        ids.add(tuple(by_delay(estimator.estimate(window), "id")[0]))
    assert ids == {(0, 1)}


def test_the_map_and_the_spectrum_peak_at_the_strongest_path():
    offsets, estimator = band(2e9), gridless.Estimator(ARRAY)
    samples = received(channel(offsets, LAGS / 2e9))
    window = gridless.Window.from_samples(samples, COMBINER, subcarriers=offsets)
    estimate = estimator.estimate(window)
    delays, power = estimator.delay_map(window, estimate)
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert delays[row] * 2e9 == pytest.approx(LAGS[0], abs=0.3) and 2 * column == AZIMUTHS[0]
    assert estimator.spectrum(window, estimate).argmax() == AZIMUTHS[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"offsets": band(1e8) + 28e9}, "offsets from the carrier"),
        ({"offsets": np.zeros(128)}, "twice"),
        ({"offsets": band(1e8)[:64]}, r"\(symbols, 64, 16\)"),
        ({"samples": np.ones((300, 128, 16), complex)}, "lower snapshots"),
        ({"refine": False}, "cannot go with subcarriers"),
    ],
)
def test_bad_input_is_named(change, words):
    arguments = {"samples": np.ones((1, 128, 16), complex), "offsets": band(1e8)} | change
    with pytest.raises(gridless.InputError, match=words):
        estimated(**arguments)


@pytest.mark.parametrize(("value", "status"), [(np.nan, "not_finite"), (0.0, "silent")])
def test_trouble_in_the_csi_is_a_status(value, status):
    estimate = estimated(np.full((3, 128, 16), value, complex), band(1e8))
    assert (estimate.status, estimate.paths) == (status, ())
