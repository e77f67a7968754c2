"""Gains, CSI and prediction from estimates that are built from the truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gridless import Array, Combiner, Estimate, Estimator, InputError, Path, PathGains, Window
from lab import gaussian
from point_sources import point_sources

ARRAY = Array.random(32, 28e9, 3.0, 0)
AZIMUTHS, DELAYS, GAINS = [40.0, 95.0, 200.0], [2e-8, 9e-8, 1.7e-7], np.array([1, 0.7j, -0.5])
DOPPLERS, PERIOD, NOISE = np.array([0.0, 2100.0, -1300.0]), 1e-5, 0.1
BAND = np.arange(-16, 16) * 2e6
WIDTHS = pytest.mark.parametrize("band", [None, BAND], ids=["narrowband", "subcarriers"])


def known(azimuths=AZIMUTHS, dopplers=DOPPLERS, gains=GAINS, noise=NOISE, **more):
    paths = [
        Path(azimuth, 0.1, abs(gain) ** 2, delay_s=delay, doppler_hz=doppler)
        for azimuth, gain, delay, doppler in zip(azimuths, gains, DELAYS, dopplers, strict=False)
    ]
    return Estimate(0, 64, "ok", noise, tuple(paths), **more)


def channel(times, band=None, dopplers=DOPPLERS):
    responses = point_sources(ARRAY, AZIMUTHS, 0.0, 1e6, DELAYS, 0.0 if band is None else band)
    csi = np.einsum(
        "fnk,tk->tfn", responses, GAINS * np.exp(2j * np.pi * np.outer(times, dopplers))
    )
    return csi[:, 0] if band is None else csi


def heard(csi, combiner, position=0, seed=0):
    noisy = csi + NOISE**0.5 * gaussian(np.random.default_rng(seed), *csi.shape)
    weights = combiner.matrices[combiner.indices(position, len(csi))]
    samples = np.einsum("tmn,t...n->t...m", weights, noisy)
    samples[~combiner.settled(position, len(csi))] = 99
    return samples


def error(found, truth):
    return np.sum(np.abs(found - truth) ** 2) / np.sum(np.abs(truth) ** 2)


@WIDTHS
@pytest.mark.parametrize("block_length", [1, 6])
def test_gains_are_generalised_least_squares_under_the_fitted_noise(band, block_length):
    rng, combiner = np.random.default_rng(0), Combiner.phase_shifters(6, 32, count=3, dwell=2)
    before, after, scales = 10 ** rng.uniform(-1, 1, 32), 10 ** rng.uniform(-1, 2, 6), rng.random(6)
    fitted = {"element_noise": before, "chain_noise": after, "chain_gains": scales}
    estimate = known(AZIMUTHS, [None] * 3, noise=1.0, **{k: tuple(v) for k, v in fitted.items()})
    responses = point_sources(ARRAY, AZIMUTHS, 0.0, 1e7, DELAYS, 0.0 if band is None else band)
    weights = scales[:, None] * combiner.matrices[combiner.indices(0, 6)]
    noise = weights * before @ weights.conj().transpose(0, 2, 1) + np.diag(after)
    seen = weights[:, None] @ responses
    samples = seen @ GAINS + gaussian(rng, *seen.shape[:3]) @ np.linalg.cholesky(noise).swapaxes(
        1, 2
    )
    matched = seen.conj().swapaxes(2, 3) @ np.linalg.inv(noise)[:, None]
    grams, sums = (
        (matched @ part).sum(axis=1).reshape(-1, block_length, 3, part.shape[3]).sum(axis=1)
        for part in (seen, samples[..., None])
    )
    due = np.linalg.solve(grams, sums)[..., 0].repeat(block_length, axis=0)
    samples = samples[:, 0] if band is None else samples
    found = PathGains(ARRAY, combiner, estimate, block_length, band).gains(samples)
    np.testing.assert_allclose(found, due, atol=1e-4)


def test_noise_that_was_fitted_for_other_chains_is_not_used():
    combiner, plain = Combiner.phase_shifters(4, 32), known(dopplers=[None] * 3)
    fitted = replace(plain, element_noise=(0.0,) * 32, chain_noise=(1.0, 9.0), chain_gains=(1, 0.1))
    samples = heard(channel(np.zeros(3)), combiner)
    found, due = (PathGains(ARRAY, combiner, one).gains(samples) for one in (fitted, plain))
    np.testing.assert_array_equal(found, due)


@WIDTHS
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(
    ("combiner", "block_length"),
    [
        (Combiner.phase_shifters(1, 32, count=64), 1),
        (Combiner.phase_shifters(4, 32), 32),
        (Combiner(Combiner.phase_shifters(2, 32, count=5).matrices, 4, 1), 1),
    ],
)
def test_a_prediction_is_as_good_as_the_noise_allows(band, uneven, combiner, block_length):
    steps = np.random.default_rng(1).uniform(0.2, 1.8, 64) if uneven else np.ones(64)
    times = PERIOD * np.cumsum(steps)
    solver = PathGains(ARRAY, combiner, known(), block_length, band, PERIOD, predict=2e-3)
    given, now, later = (
        1e4 + times if uneven else None,
        *(channel(times + t, band) for t in (0, 2e-3)),
    )
    found = [solver.channel(heard(now, combiner, 32, seed), 32, None, given) for seed in range(20)]
    paths = point_sources(ARRAY, AZIMUTHS, 0.0, 1e6, DELAYS, 0.0 if band is None else band)
    paths = paths * np.exp(2j * np.pi * np.outer(times, DOPPLERS))[:, None, None]
    weights = combiner.matrices[combiner.indices(32, 64)] * combiner.settled(32, 64)[:, None, None]
    seen = (np.linalg.pinv(weights) @ weights)[:, None] @ paths
    blocks = seen.reshape(1 if block_length == 1 else 2, -1, 3)
    variances = NOISE * np.linalg.inv(blocks.conj().swapaxes(1, 2) @ blocks).diagonal(0, 1, 2).real
    bound = variances.sum(axis=1).mean() / np.sum(np.abs(GAINS) ** 2)
    assert np.mean([error(one, later) for one in found]) == pytest.approx(bound, rel=0.4)
    assert error(now, later) > 0.5


@pytest.mark.parametrize(
    ("chains", "band", "jitter_s"), [(1, None, 0), (4, None, 0), (1, BAND, 0), (1, BAND, 2e-8)]
)
def test_each_symbols_own_timing_and_phase_are_kept_in_a_prediction(chains, band, jitter_s):
    rng, combiner = np.random.default_rng(0), Combiner.phase_shifters(chains, 32, count=64)
    times, offsets = PERIOD * np.arange(64), np.zeros(1) if band is None else band
    turns = rng.random((64, 1)) - np.outer(rng.normal(0, jitter_s, 64), offsets)
    own = np.exp(2j * np.pi * turns) if band is None else np.exp(2j * np.pi * turns)[..., None]
    estimate = known(relative_doppler=True, timing_jitter_s=jitter_s)
    solver = PathGains(ARRAY, combiner, estimate, 1, band, PERIOD, predict=1e-3)
    found = solver.channel(heard(own * channel(times, band), combiner))
    later = own * channel(times + 1e-3, band)
    # A phase from n values of power P costs σ² / 2 n P on average, and more where a beam fades.
    values = chains * (1 if band is None else len(band))
    assert error(found, later) < 2 * NOISE / values


def test_a_block_whose_timing_has_moved_since_the_estimate_is_followed():
    combiner, late = Combiner.phase_shifters(1, 32, count=16), np.exp(-2j * np.pi * BAND * 4e-8)
    csi = channel(PERIOD * np.arange(16), BAND) * late[:, None]
    solver = PathGains(ARRAY, combiner, known(), 1, BAND, PERIOD)
    assert error(solver.channel(heard(csi, combiner)), csi) < 2e-3


def test_two_close_paths_whose_gains_cancel_do_not_ruin_a_prediction():
    """One true path is listed as two at its sides. Their difference hears only noise."""
    combiner, times = Combiner.phase_shifters(1, 32, count=64), PERIOD * np.arange(64)
    pair = known([40.0, 40.001], [-2.0, 2.0], [30.0, 30.0])
    pair = replace(pair, paths=tuple(replace(path, delay_s=None) for path in pair.paths))
    csi = np.ones((64, 1)) * ARRAY.steering([40.0]).T
    solver = PathGains(ARRAY, combiner, pair, symbol_period=PERIOD, predict=0.01)
    errors = [error(solver.channel(heard(csi, combiner, 0, seed)), csi) for seed in range(20)]
    responses = combiner.matrices[:, 0] @ pair.steering(ARRAY)
    responses *= np.exp(2j * np.pi * np.outer(times, [-2, 2]))
    ahead = np.exp(2j * np.pi * 0.01 * np.array([-2, 2])) @ np.linalg.pinv(responses)
    least_squares = NOISE * np.sum(np.abs(ahead) ** 2)
    assert np.mean(errors) < 0.01 and least_squares > 1


def test_clusters_with_subcarriers_get_the_filter_of_their_covariance():
    rng, combiner, band = np.random.default_rng(0), Combiner.phase_shifters(8, 32), BAND[::4] * 30
    places = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    clusters = [(60.0, 4.0, 1e-9), (150.0, 7.0, 2.3e-9)]

    def rays(offsets):
        parts = [point_sources(ARRAY, a + s * places, 0.0, 1e6, d, offsets) for a, s, d in clusters]
        return np.concatenate(parts, axis=2) / 20

    gains, others = gaussian(rng, 30, 800), band + 1e7
    samples = heard(np.einsum("fnr,tr->tfn", rays(band), gains), combiner)
    seen = (combiner.matrices[0] @ rays(band)).reshape(-1, 800)
    noise = NOISE * np.kron(np.eye(8), combiner.matrices[0] @ combiner.matrices[0].conj().T)
    best = seen.conj().T @ np.linalg.solve(seen @ seen.conj().T + noise, samples.reshape(30, -1).T)
    paths = tuple(Path(a, 0.1, 1.0, delay_s=d, spread_deg=s) for a, s, d in clusters)
    solver = PathGains(ARRAY, combiner, Estimate(0, 30, "ok", NOISE, paths), subcarriers=band)
    found = solver.channel(samples, subcarriers=others)
    assert error(found, np.einsum("fnr,rt->tfn", rays(others), best)) < 1e-3
    means = point_sources(ARRAY, [60.0, 150.0], 0.0, 1e6, [1e-9, 2.3e-9], band)
    along = np.einsum("fn,fnr,rt->t", means[..., 1].conj(), rays(band)[..., 400:], best[400:])
    assert error(solver.gains(samples)[:, 1], along / means[..., 1].size) < 1e-3


@WIDTHS
def test_no_paths_no_samples_and_no_noise_give_plain_answers(band):
    csi = channel(PERIOD * np.arange(8), band)
    nothing = PathGains(ARRAY, None, Estimate(0, 8, "silent"), 1, band, PERIOD, 1e-3)
    assert nothing.gains(csi).shape == (8, 0) and not nothing.channel(csi).any()
    solver = PathGains(ARRAY, None, known(noise=0.0), 4, band, PERIOD)
    assert solver.channel(csi[:0]).shape == csi[:0].shape and not solver.channel(0 * csi).any()
    spoilt = csi.copy()
    spoilt[0] = np.nan
    found = solver.channel(spoilt)
    assert np.isnan(found[:4]).all() and error(found[4:], csi[4:]) < 1e-8


def test_what_a_prediction_lacks_is_named():
    samples = channel(np.zeros(4))
    with pytest.raises(InputError, match="doppler option"):
        PathGains(ARRAY, None, known(dopplers=[None] * 3), predict=1e-3)
    with pytest.raises(InputError, match="symbol_period, or times_s"):
        PathGains(ARRAY, None, known()).gains(samples)
    with pytest.raises(InputError, match="must rise"):
        PathGains(ARRAY, None, known()).gains(samples, times_s=[0, 2, 1, 3])
    with pytest.raises(InputError, match="predict must be a finite"):
        PathGains(ARRAY, None, known(), predict=np.inf)


def test_timings_that_turn_about_the_middle_of_a_band_beside_the_carrier_are_followed():
    combiner, band = Combiner.phase_shifters(1, 32, count=32), BAND + 3e8
    late = np.random.default_rng(0).normal(0, 1e-8, (32, 1, 1))
    csi = channel(PERIOD * np.arange(32), band) * np.exp(-2j * np.pi * late * BAND[:, None])
    solver = PathGains(ARRAY, combiner, known(timing_jitter_s=1e-8), 1, band, PERIOD)
    assert error(solver.channel(heard(csi, combiner)), csi) < 0.01


def test_csi_from_the_estimators_own_noise_is_nearly_that_from_the_true_noise():
    rng, ring = np.random.default_rng(0), Array.ring(8, 2.4e9)
    steering, deviations = ring.steering([40, 130]), np.array([4, 4, 0.4, 4, 0.4, 4, 0.4, 0.4]) / 10
    csi = gaussian(rng, 2000, 2) @ steering.T
    samples = csi + deviations * gaussian(rng, 2000, 8)
    estimate = Estimator(ring).estimate(Window.from_samples(samples))
    best = samples / deviations @ (steering @ np.linalg.pinv(steering / deviations[:, None])).T
    unweighted = samples @ (steering @ np.linalg.pinv(steering)).T
    found = PathGains(ring, None, estimate).channel(samples)
    assert error(found, csi) < 1.1 * error(best, csi) < 0.1 * error(unweighted, csi)
