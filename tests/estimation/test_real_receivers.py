"""Ordinary faults of a receiver, made here without the package's own simulator."""

import numpy as np
import pytest
from scipy.signal import fftconvolve, firwin

import gridless
from gridless import Array, Combiner
from gridless.core import core
from lab import FREQUENCY, estimated, gaussian, plane_waves, scene, source, verdict

SMALL = [Array.line(4, FREQUENCY), Array.ring(5, FREQUENCY, 0.36), Array.line(8, FREQUENCY)]


def filtered(samples, bandwidth):
    return fftconvolve(samples, firwin(161, bandwidth)[:, None], "same", axes=0)


def assert_mostly_clean(verdicts):
    assert verdicts.count("clean") >= 0.88 * len(verdicts)
    assert verdicts.count("misleads") <= 0.05 * len(verdicts)


def trials(count=60):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        yield rng, SMALL[seed % len(SMALL)], rng.uniform(40, 140, 1)


def coverage(estimates_and_truths):
    return np.mean(
        [
            abs(estimate.paths[0].azimuth_deg - truth) < 1.96 * estimate.paths[0].azimuth_std_deg
            for estimate, truth in estimates_and_truths
        ]
    )


@pytest.mark.parametrize("bandwidth", [1 / 4, 1 / 16])
def test_filtered_noise_is_no_path(bandwidth):
    noises = ((a, filtered(gaussian(rng, 4096, a.size), bandwidth)) for rng, a, _ in trials())
    assert_mostly_clean([verdict(estimated(array, noise), []) for array, noise in noises])


@pytest.mark.parametrize("bandwidth", [1, 1 / 2, 1 / 8, 1 / 50])
def test_oversampling_is_the_inverse_of_the_bandwidth(bandwidth):
    noise = gaussian(np.random.default_rng(0), 4000, 8)
    spectrum = np.fft.fft(noise, axis=0) * (abs(np.fft.fftfreq(4000)) <= bandwidth / 2)[:, None]
    series = np.fft.ifft(spectrum, axis=0)[:512] * np.exp(0.7j * np.arange(512))[:, None]
    assert core.oversampling(series) == pytest.approx(1 / bandwidth, rel=0.2)


def test_a_tone_in_white_noise_loses_no_snapshots():
    pair, rng = Array.line(2, FREQUENCY), np.random.default_rng(0)
    tone = np.exp(0.2j * np.arange(4096))[:, None]
    (path,) = estimated(pair, tone * plane_waves(pair, [70]).T + gaussian(rng, 4096, 2)).paths
    bound = gridless.cramer_rao_bound(pair, None, [70], tone, 1.0).azimuth_std_deg[0]
    assert path.azimuth_std_deg == pytest.approx(bound, rel=0.3)


@pytest.mark.parametrize(("share", "spread_db"), [(0.5, 0), (1, 3)])
@pytest.mark.parametrize("snapshots", [20, 2000])
def test_noise_after_the_combiner_is_no_path(share, spread_db, snapshots):
    verdicts = []
    for seed in range(40):
        rng = np.random.default_rng(seed + 99)
        s = scene(seed, paths=seed % 5, apart=3, snapshots=snapshots, element_noise=1 - share)
        powers = share * s.noise_power * 10 ** (rng.uniform(-1, 1, 16) * spread_db / 10)
        noisy = s.samples + np.sqrt(powers) * gaussian(rng, snapshots, 16)
        verdicts.append(verdict(s._replace(samples=noisy).estimate(), s.azimuths))
    assert_mostly_clean(verdicts)


def test_under_unequal_chain_noise_the_errors_meet_that_noise_models_bound():
    ratios = []
    for seed in range(40):
        s, rng = (
            scene(seed, paths=2, apart=10, snapshots=500, element_noise=0.1),
            np.random.default_rng(seed + 99),
        )
        powers = np.where(np.arange(16) % 2, 0.01, 1.0)
        noisy = s.samples + np.sqrt(powers) * gaussian(rng, 500, 16)
        bound = gridless.cramer_rao_bound(
            s.array, s.combiner, s.azimuths, s.gains, 0.01, chain_noise_power=powers
        )
        ratios += list(s.errors(s._replace(samples=noisy).estimate()) / bound.azimuth_std_deg)
    assert 0.7 < np.median(ratios) / 0.6745 < 1.35  # equal weights would give about 4


def test_an_iq_image_is_no_path():
    verdicts = []
    for rng, array, truth in trials():
        samples = source(rng, array, truth, 1000, 30)
        image = 10**-1.5 * gaussian(rng, array.size) * samples.conj()
        verdicts.append(verdict(estimated(array, samples + image), truth))
    assert_mostly_clean(verdicts)


def test_skewed_channels_add_no_path():
    verdicts = []
    for rng, array, truth in trials():
        turns = np.outer(np.fft.fftfreq(1024), rng.uniform(-0.3, 0.3, array.size))
        spectrum = np.fft.fft(source(rng, array, truth, 1024), axis=0) * np.exp(2j * np.pi * turns)
        verdicts.append(verdict(estimated(array, np.fft.ifft(spectrum, axis=0)), truth))
    assert_mostly_clean(verdicts)


def test_errors_in_the_phase_shifters_add_no_path():
    verdicts = []
    for seed in range(60):
        s, rng = scene(seed, paths=1 + seed % 4, apart=3), np.random.default_rng(seed + 99)
        errors = np.exp(rng.normal(size=(16, 64, 2)) @ [0.058, 0.14j])  # 0.5 dB and 8°
        told = Combiner(s.combiner.matrices * errors)
        verdicts.append(verdict(s._replace(combiner=told).estimate(), s.azimuths))
    assert_mostly_clean(verdicts)


@pytest.mark.parametrize(("size", "powers"), [(3, [1, 0.1]), (4, [1, 0.1, 0.1]), (4, [1, 0.03])])
def test_weak_independent_sources_are_still_found_on_a_small_array(size, powers):
    azimuths, array = [50, 85, 125][: len(powers)], Array.line(size, FREQUENCY)
    scenes = (
        scene(n, azimuths, array=array, chains=None, powers=powers, snapshots=500, snr_db=15)
        for n in range(20)
    )
    assert_mostly_clean([verdict(s.estimate(), azimuths) for s in scenes])


def test_bars_cover_on_a_filtered_pair():
    pair = Array.line(2, FREQUENCY)
    windows = ((filtered(source(rng, pair, t, 4096), 1 / 8), t) for rng, _, t in trials(150))
    assert 0.9 <= coverage((estimated(pair, samples), t) for samples, t in windows) <= 0.99


@pytest.mark.parametrize(
    ("size", "error_deg", "told", "low", "high"),
    [(8, 3, None, 0.8, 1), (8, 3, 3, 0.9, 0.99), (3, 3, 3, 0.9, 0.99), (3, 0, None, 0.92, 0.98)],
)
def test_bars_cover_under_phase_errors(size, error_deg, told, low, high):
    array, found = Array.line(size, FREQUENCY), []
    for rng, _, truth in trials(300):
        errors = np.exp(1j * np.radians(error_deg) * rng.normal(size=size))
        samples = source(rng, array, truth, 200) * errors
        found.append((estimated(array, samples, array_error=told), truth))
    assert low <= coverage(found) <= high


def test_no_path_is_claimed_under_the_told_error():
    s = scene(0, [60, 110], array=SMALL[2], chains=None, powers=[1, 1e-3], snr_db=40)
    assert [len(s.estimate(array_error=told).paths) for told in (None, 0.3, 5)] == [2, 2, 1]


@pytest.mark.parametrize("value", [-1, 90, np.nan, "3"])
def test_a_bad_array_error_is_refused(value):
    with pytest.raises(gridless.InputError, match="array_error"):
        gridless.Estimator(SMALL[0], array_error=value)


def rough(rng, array, azimuths):
    """Rows of a table that is off by about 30%: echoes from other directions, and noise."""
    echoes = plane_waves(array, rng.uniform(0, 360, len(azimuths))) * gaussian(rng, len(azimuths))
    return (plane_waves(array, azimuths) + 0.25 * echoes + 0.15 * gaussian(rng, *echoes.shape)).T


def test_a_rough_tables_own_error_splits_no_path():
    rng, array = np.random.default_rng(0), Array.random(32, FREQUENCY, 1.5)
    steps = np.arange(0.0, 181.0, 2.0)
    table = gridless.MeasuredArray(steps, rough(rng, array, steps))
    assert 0.25 < table.fit_error < 0.4
    truths = rng.uniform(20, 160, 80)
    found = [(estimated(table, rough(rng, array, [truth])), truth) for truth in truths]
    assert np.mean([len(estimate.paths) == 1 for estimate, _ in found]) >= 0.9
    assert coverage(found) >= 0.85


@pytest.mark.parametrize("scale", [1e-3, 1.0, 50.0])
def test_a_tables_scale_changes_neither_snr_nor_csi(scale):
    array, steps = Array.ring(8, FREQUENCY), np.arange(0.0, 360.0, 5.0)
    table = gridless.MeasuredArray(steps, scale * plane_waves(array, steps).T)
    samples = source(np.random.default_rng(0), array, [70], 2000)
    for one in samples, gridless.Channel(table, [70]).draw(2000).samples:
        estimate = estimated(table, one)
        assert estimate.paths[0].power / estimate.noise_power == pytest.approx(10, rel=0.1)
        assert np.trace(estimate.channel_covariance(table)).real == pytest.approx(8, rel=0.1)
