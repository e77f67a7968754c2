"""Bands and signals with a block length: several tones through one chain that sweeps its beams."""

import numpy as np
import pytest

import gridless
from gridless import Array, BandEstimator, Combiner, InputError
from gridless.streaming.stream import Cut, StreamCutter
from gridless.streaming.stream_estimator import StreamEstimator
from gridless.windows import tone_windower
from gridless.windows.averaging import Averaging
from gridless.windows.bands import Band, Selection, Spectrum
from gridless.windows.tone_fit import ToneFit
from lab import FREQUENCY, gaussian, plane_waves, verdict

RATE, RING = 1e5, Array.ring(8, FREQUENCY, 0.48)
BEAMS = Combiner(Combiner.phase_shifters(1, 8, count=16).matrices, dwell=68, settling=4)
SWEEP = BEAMS.period
LOW, HIGH = -21.3e3, 12.7e3


def tone(hz, level_db=0, count=4 * SWEEP):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * hz / RATE * np.arange(count))


def channel(low, high, level_db, rng, count=4 * SWEEP):
    hz = np.fft.fftfreq(count, 1 / RATE)
    wave = np.fft.ifft(gaussian(rng, count) * ((low < hz) & (hz < high)))
    return 10 ** (level_db / 20) * wave / wave.std()


def swept(waves, rng, combiner=BEAMS):
    """Return each (wave, azimuth) in noise of power 1, combined, and junk while settling."""
    antennas = sum(wave[:, None] * plane_waves(RING, [azimuth]).T for wave, azimuth in waves)
    turn, into = np.divmod(np.arange(len(antennas)), combiner.dwell)
    weights = combiner.matrices[turn % len(combiner.matrices)]
    samples = (weights @ (antennas + gaussian(rng, *antennas.shape))[..., None])[..., 0]
    return np.where(into[:, None] < combiner.settling, 99, samples)


def found(samples, combiner=BEAMS, **options):
    estimator = BandEstimator(RING, RATE, false_alarm=1e-3, **options)
    return estimator.estimate(samples, combiner, block_length=combiner.period)


@pytest.mark.parametrize(("apart_hz", "louder_db"), [(34e3, 0), (34e3, 50), (4e3, 30)])
def test_each_tone_is_found_as_well_as_if_it_were_alone(apart_hz, louder_db):
    errors, deviations = [], []
    for seed in range(8):
        weak, strong = (tone(LOW), 60), (tone(LOW + apart_hz, louder_db), 200)
        first, second = found(swept([weak, strong], np.random.default_rng(seed)), signals=True)
        assert [verdict(first.estimate, [60]), verdict(second.estimate, [200])] == ["clean"] * 2
        assert np.mean([first.band_hz, second.band_hz], 1) == pytest.approx(
            [LOW, LOW + apart_hz], abs=100
        )
        assert first.estimate.paths[0].power == pytest.approx(1, rel=0.1)
        alone = swept([weak], np.random.default_rng(seed))
        window = gridless.Window.from_samples(alone, BEAMS, block_length=SWEEP)
        path = gridless.Estimator(RING).estimate(window).paths[0]
        errors.append(first.estimate.paths[0].azimuth_deg - path.azimuth_deg)
        deviations.append(path.azimuth_std_deg)
    assert np.sqrt(np.mean(np.square(errors))) < 0.5 * np.mean(deviations)


def test_a_band_picks_the_weak_tone_beside_a_wide_signal_and_dc():
    rng = np.random.default_rng(0)
    waves = [(tone(LOW), 60), (tone(LOW), 140), (tone(HIGH, 20), 200)]
    samples = swept([*waves, (channel(20e3, 40e3, 15, rng), 300)], rng) + 30
    ((band_hz, estimate),) = found(samples, band=(-25e3, -15e3))
    assert band_hz == (-25e3, -15e3) and verdict(estimate, [60, 140]) == "clean"
    assert estimate.carrier_offset_rad == pytest.approx(2 * np.pi * LOW / RATE, abs=1e-3)
    assert verdict(found(samples, band=(-45e3, -35e3))[0].estimate, []) == "clean"


def test_noise_and_dc_are_no_signal_and_a_tone_at_the_carrier_is_one():
    rng = np.random.default_rng(0)
    assert sum(len(found(gaussian(rng, SWEEP, 1) + 3, signals=True)) for _ in range(20)) == 0
    ((_, estimate),) = found(swept([(tone(0), 60)], rng), signals=True)
    assert verdict(estimate, [60]) == "clean"


@pytest.mark.parametrize("width_hz", [300, 3e3, 20e3])
def test_a_modulated_signal_gives_no_false_bearing(width_hz):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        samples = swept([(tone(LOW), 60), (channel(HIGH, HIGH + width_hz, 10, rng), 200)], rng)
        steady, *rest = found(samples, signals=True)
        assert verdict(steady.estimate, [60]) == "clean"
        assert all(verdict(one.estimate, [200]) != "misleads" for one in rest)


@pytest.mark.parametrize("kind", ["block", "sliding", "exponential"])
def test_a_stream_is_divided_in_chunks_and_hops_from_mid_dwell(kind, monkeypatch):
    monkeypatch.setattr(tone_windower, "_CHUNK_VALUES", 2 * SWEEP)
    count, rng = 17 * SWEEP, np.random.default_rng(0)
    later = tone(HIGH, 0, count) * (np.arange(count) >= 10 * SWEEP)
    samples = swept([(tone(LOW, 0, count), 60), (later, 200)], rng)
    averaging = Averaging.checked(kind, 8 * SWEEP, None if kind == "block" else 4 * SWEEP, SWEEP)
    selection = Selection(signals=True, false_alarm=1e-3)
    cutter = StreamCutter(BEAMS, averaging, selection=selection, sample_rate=RATE)
    cuts = cutter.skip(100)
    for piece in np.array_split(samples[100:], 7):
        cuts += cutter.push(piece)
    first, *_, last = StreamEstimator(RING, false_alarm=1e-3).findings_of(cuts)
    assert [verdict(one.estimate, [60]) for one in first] == ["clean"]
    assert [verdict(o.estimate, [a]) for o, a in zip(last, [60, 200], strict=True)] == ["clean"] * 2
    assert {one.estimate.offset for one in last} == {cuts[-1].window.offset}
    assert cuts[0].spectrum.power.sum() == pytest.approx(
        np.var(samples[:SWEEP:][BEAMS.settled(0, SWEEP)]), rel=0.1
    )


def test_a_fixed_combiner_sums_its_blocks_at_the_band():
    rng, wired = np.random.default_rng(0), Combiner.identity(8)
    samples = swept([(tone(LOW), 60), (tone(HIGH), 200)], rng, wired)
    low, high = BandEstimator(RING, RATE, signals=True).estimate(samples, block_length=64)
    assert [verdict(low.estimate, [60]), verdict(high.estimate, [200])] == ["clean"] * 2
    gains = gridless.PathGains(RING, None, high.estimate, 64).gains(samples)
    assert np.mean(abs(gains[:, 0] - tone(HIGH)) ** 2) < 0.005  # 1/8 for one snapshot


def test_the_noise_between_many_tones_is_no_further_tone():
    rng, extra = np.random.default_rng(0), 0
    for _ in range(30):
        waves = np.exp(2j * np.pi * np.outer(np.arange(9) / 10, np.arange(64)))
        runs = gaussian(rng, 1000, 9) @ waves + gaussian(rng, 1000, 64)
        extra += len(ToneFit(runs, 0.1).frequencies) != 9
    assert extra <= 3


def test_spoilt_samples_are_a_status():
    samples = swept([(tone(LOW), 60)], np.random.default_rng(0))
    samples[500] = np.nan
    cases = {"not_finite": samples, "too_short": samples[:50], "silent": np.zeros_like(samples)}
    for status, spoilt in cases.items():
        assert [one.estimate.status for one in found(spoilt, signals=True)] == [status]


def test_a_dwell_too_short_to_show_a_frequency_is_refused():
    with pytest.raises(InputError, match="faster switching spreads"):
        found(np.ones((64, 1), complex), Combiner.phase_shifters(1, 8, count=16), signals=True)


@pytest.mark.parametrize("combiner", [Combiner.identity(8), BEAMS], ids=["wired", "one chain"])
def test_a_band_holds_the_dopplers_that_are_fitted(combiner):
    waves = [(tone(LOW), 60), (tone(LOW + 300), 140), (tone(HIGH, 30), 200)]
    samples = swept(waves, np.random.default_rng(0), combiner)[5 : 2 * SWEEP]
    estimator = BandEstimator(RING, RATE, band=(-25e3, -15e3), doppler=True, false_alarm=1e-3)
    ((_, estimate),) = estimator.estimate(samples, combiner, offset=5)
    assert verdict(estimate, [60, 140]) == "clean"
    assert sorted(p.doppler_hz for p in estimate.paths) == pytest.approx([LOW, LOW + 300], abs=2)


def test_a_path_of_another_doppler_is_set_aside():
    """The window is of all the samples here, so that the estimator is sure to find one."""
    wired = Combiner.identity(8)
    waves = [(tone(LOW, 0, 256), 140), (tone(HIGH, 6, 256), 60)]
    samples = swept(waves, np.random.default_rng(0), wired)
    window = gridless.Window.from_samples(samples, symbol_period=1 / RATE)
    spectrum = Spectrum(RATE, np.ones(8), Band((-25e3, -15e3), LOW, 0.0, window), None)
    (one,) = StreamEstimator(RING, doppler=True, paths=2).findings(Cut(window, spectrum=spectrum))
    dopplers = [[p.doppler_hz for p in part] for part in (one.estimate.paths, one.estimate.outside)]
    np.testing.assert_allclose(dopplers, [[LOW], [HIGH]], atol=20)
    np.testing.assert_allclose(one.estimate.gain_covariance, [[1]], atol=0.15)
