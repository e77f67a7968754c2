"""Bands and signals in the library, against scenes whose truth is known."""

import tracemalloc

import numpy as np
import pytest

import gridless
from capture_files import gaussian
from gridless.streaming.stream import StreamCutter
from gridless.windows.averaging import Averaging
from gridless.windows.bands import Selection
from spectra import CARRIER, RATE, RING, SHARES, TIMES, channel, received, tone, two_signals

ARRAY = gridless.Array(RING, CARRIER)
FILTER = np.hypot(1 / np.hypot(1, (SHARES / 0.35) ** 20), 0.003)


def signals(samples, array=ARRAY, combiner=None, **options):
    estimator = gridless.BandEstimator(array, RATE, **{"signals": True} | options)
    return estimator.estimate(samples, combiner)


def check(found, expected, tolerance=1.0):
    """Hold each signal against its (share of the sample rate, strongest path's azimuth)."""
    assert len(found) == len(expected), [band for band, _ in found]
    for ((low, high), estimate), (share, azimuth) in zip(found, expected, strict=True):
        assert low <= share * RATE <= high
        assert estimate.status == "ok"
        assert estimate.paths[0].azimuth_deg == pytest.approx(azimuth, abs=tolerance)


def cutter(snapshots, kind="block", combiner=None, **selection):
    averaging, combiner = Averaging.checked(kind, snapshots, None, 1), combiner or identity()
    return StreamCutter(combiner, averaging, selection=Selection(**selection), sample_rate=RATE)


def identity():
    return gridless.Combiner.identity(5)


def test_five_antennas_locate_eight_signals_under_the_noise_beside_dc():
    shares = [-0.41, -0.3, -0.17, -0.05, 0.07, 0.2, 0.31, 0.43]
    azimuths = [20, 310, 75, 160, 240, 115, 200, 345]
    waves = [channel(s, 0.012, -15, k) if k % 2 else tone(s, -15) for k, s in enumerate(shares)]
    found = signals(received(zip(waves, azimuths, strict=True)) + 3 * gaussian((5,)))
    check(found, list(zip(shares, azimuths, strict=True)))
    for (low, high), estimate in found:
        assert high - low < 0.016 * RATE
        assert [path.power for path in estimate.paths] == pytest.approx([10**-1.5], rel=0.15)


@pytest.mark.parametrize("floor", [1.0, 10 ** SHARES[::16], FILTER[::16], abs(SHARES[::16]) < 0.2])
def test_noise_of_any_shape_gives_signals_no_more_often_than_asked(floor):
    stream = cutter(4096, signals=True, false_alarm=0.2)
    noise = np.fft.ifft(gaussian((60, 5, 4096)) * floor).transpose(0, 2, 1).reshape(-1, 5)
    assert sum(bool(cut.spectrum.signals) for cut in stream.push(noise + 5)) <= 12


ECHOED = channel(0, 0.5, 15)
BURST = (TIMES > 9000) & (TIMES < 15000)
SCENES = {
    "60 dB apart": ([(tone(0.1003, 40), 30), (tone(0.12, -20), 200)], [(0.1003, 30), (0.12, 200)]),
    "channels that touch": (
        [(channel(0.1, 0.02, 0), 30), (channel(0.12, 0.02, -5, 1), 60)],
        [(0.1, 30), (0.12, 60)],
    ),
    "one mast, two channels": (
        [(channel(0.1, 0.012, -12), 30), (channel(0.12, 0.012, -12, 1), 30)],
        [(0.1, 30), (0.12, 30)],
    ),
    "a tone on a wide signal": (
        [(channel(0, 0.6, 5), 30), (tone(0.1, -8), 200)],
        [(0, 30), (0.1, 200)],
    ),
    "sidelobes": ([(np.repeat(gaussian((1024,)), 64) * tone(0.1, 5), 30)], [(0.1, 30)]),
    "an echo": ([(ECHOED, 30), (0.7 * np.roll(ECHOED, 7), 150)], [(0, 30)]),
    "on the carrier": ([(channel(0, 0.012, -12), 30)], [(0, 30)]),
}


@pytest.mark.parametrize("name", SCENES)
def test_each_emitter_is_one_signal(name):
    waves, expected = SCENES[name]
    check(signals(received(waves)), expected)


def test_a_burst_is_found_where_the_whole_window_would_hide_it():
    (found,) = signals(received([(channel(0.1, 0.012, -17) * BURST, 30)]))
    check([found], [(0.1, 30)], 3)
    assert found.estimate.paths[0].power > 0.4 * 10**-1.7  # the window's mean is a tenth


def test_a_signal_in_a_filters_stopband_is_judged_against_the_noise_there():
    samples = received([(tone(0.1, -15), 30), (tone(0.47, -55), 250)], floor=FILTER)
    check(signals(samples), [(0.1, 30), (0.47, 250)])


def test_dc_and_iq_images_are_no_signals_unless_dc_is_kept():
    samples = received([(tone(0.004, 20), 100)])
    wander = 10 * gaussian((5,)) * (1 + 0.1 * np.sin(TIMES / 9000))[:, None]
    check(signals(samples + 0.03 * samples.conj() + wander), [(0.004, 100)])
    steady = received([(tone(0, -10), 100)])
    assert signals(steady) == []
    check(signals(steady, dc="keep"), [(0, 100)])


def test_the_array_is_taken_at_each_signals_frequency():
    """At the carrier's wavelength these would be 8° and 2° off, and the wide one two paths."""
    line = np.outer(np.arange(8), [12.0, 0])
    waves = [(channel(-0.3, 0.05, 10), 140), (tone(0.4, 0), 30)]
    found = signals(received(waves, 0, line, 10e6), gridless.Array(line, 10e6))
    check(found, [(-0.3, 140), (0.4, 30)], 0.2)
    assert [len(estimate.paths) for _, estimate in found] == [1, 1]


def test_a_band_shuts_out_a_far_stronger_neighbour():
    samples = received([(tone(0.1003, 40), 30), (channel(0.12, 0.012, -15), 100)])
    band = 0.11 * RATE, 0.13 * RATE
    (found,) = signals(samples, signals=False, band=band)
    assert found.band_hz == band
    assert [path.azimuth_deg for path in found.estimate.paths] == pytest.approx([100], abs=1)
    assert found.estimate.noise_power == pytest.approx(0.02, rel=0.1)
    check(signals(samples, band=band), [(0.12, 100)])


@pytest.mark.parametrize(
    ("kind", "band", "floor"),
    [
        ("block", (0.1, 0.11), 1.0),
        ("block", (-0.45, 0.45), 30 ** SHARES[::64]),
        ("sliding", (0.1, 0.3), 1.0),
        ("exponential", (0.1, 0.3), 1.0),
    ],
)
def test_a_bands_count_is_what_its_covariance_is_worth(kind, band, floor):
    """Over n independent snapshots, two chains of noise have a mean squared coherence of 1/n."""
    noise = np.fft.ifft(gaussian((120, 5, 1024)) * floor).transpose(0, 2, 1).reshape(-1, 5)
    worth = []
    for cut in cutter(1024, kind, band=(band[0] * RATE, band[1] * RATE)).push(noise):
        (group,) = cut.window.groups
        power = group.values.diagonal().real
        coherence = abs(group.values) ** 2 / np.outer(power, power)
        worth.append(group.count * coherence[np.triu_indices(5, 1)].mean())
    assert np.mean(worth) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("count", [1, 4])
def test_signals_behind_a_fixed_or_changing_combiner(count):
    weights = gridless.Combiner.phase_shifters(3, 5, count=count).matrices
    combiner = gridless.Combiner(weights, 1000, 50)
    samples = combiner.apply(two_signals())
    samples[~combiner.settled(0, len(samples))] = 100
    check(signals(samples, combiner=combiner), [(-0.2, 100), (0.1, 30)])


def test_the_pieces_that_a_stream_comes_in_change_no_bit():
    samples, results = two_signals()[:40000], []
    for size in 40000, 777:
        stream = cutter(16384, signals=True)
        cuts = [cut for at in range(0, 40000, size) for cut in stream.push(samples[at : at + size])]
        bands = [band for cut in cuts + stream.flush() for band in cut.spectrum.signals]
        results.append([(b.edges_hz, b.window.groups[0].values.tobytes()) for b in bands])
    assert len(results[0]) == 6
    assert results[0] == results[1]


def test_memory_does_not_grow_with_the_window():
    samples, stream = two_signals(), cutter(2**30, signals=True)
    stream.push(np.tile(samples, (2, 1)))
    tracemalloc.start()
    for _ in range(8):
        stream.push(samples)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < samples.nbytes / 10


@pytest.mark.parametrize(("factor", "status"), [(np.nan, "not_finite"), (0, "silent")])
def test_bad_samples_give_a_status(factor, status):
    ((_, estimate),) = signals(gaussian((4096, 5)) * factor + gaussian((5,)))
    assert (estimate.status, estimate.paths) == (status, ())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"signals": False}, "give a band"),
        ({"band": (2, 1)}, "a low and a higher"),
        ({"band": (CARRIER, CARRIER + 1e4)}, "in Hz from the carrier"),
        ({"band": (0, 10)}, "resolve only"),
        ({"combiner": gridless.Combiner.phase_shifters(5, 5, count=4)}, "a dwell of at least"),
    ],
)
def test_what_cannot_work_is_refused(options, words):
    with pytest.raises(gridless.InputError, match=words):
        signals(gaussian((4096, 5)), **options)
