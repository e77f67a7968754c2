"""A tone anywhere in the band, through a switch or a beamformer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import gridless
from gridless import Array, Combiner, InputError
from lab import FREQUENCY, estimated, gaussian, plane_waves, verdict

LINE, RING = Array.line(4, FREQUENCY, 0.4), Array.ring(8, FREQUENCY, 0.48)


def swept(array, combiner, azimuth, signal, rng, noise=0.1, errors=1):
    antennas = signal[:, None] * errors * plane_waves(array, [azimuth]).T
    weights = combiner.matrices[np.arange(len(signal)) // combiner.dwell % len(combiner.matrices)]
    return (weights @ (antennas + noise * gaussian(rng, *antennas.shape))[..., None])[..., 0]


def packets(offsets, length, rng):
    phases = np.outer(offsets, np.arange(length)) + rng.uniform(0, 7, (len(offsets), 1))
    return np.exp(1j * phases).ravel()


@given(offset=st.floats(-3.1, 3.1), sweeps=st.sampled_from([1, 10]), dc=st.booleans())
def test_a_switched_line_takes_a_tone_at_any_frequency(offset, sweeps, dc):
    switch, rng = Combiner.antenna_switch(range(4), dwell=16, settling=4), np.random.default_rng(0)
    tone = np.exp(1j * offset * np.arange(64 * sweeps))
    samples = swept(LINE, switch, 60, tone, rng, 0.03) + 0.5 * (dc and abs(offset) > 0.7)
    estimate = estimated(LINE, samples, switch, 64, false_alarm=1e-3)
    assert verdict(estimate, [60]) == "clean"
    assert estimate.carrier_offset_rad == pytest.approx(offset, abs=0.006)
    assert sweeps == 1 or estimate.paths[0].azimuth_std_deg < 0.2


@pytest.mark.parametrize("size", [8, 12])
def test_packets_with_their_own_offsets_pool(size):
    ring, switch = Array.ring(size, FREQUENCY, 0.06 * size), Combiner.antenna_switch(range(size))
    rng, errors = np.random.default_rng(0), {1: [], 30: []}
    for count in [1, 30] * 15:
        truth, signal = rng.uniform(10, 350), packets(rng.uniform(-0.35, 0.35, count), 37, rng)
        samples = swept(ring, switch, truth, signal, rng)
        estimate = estimated(ring, samples, switch, 37, false_alarm=1e-3)
        assert verdict(estimate, [truth]) == "clean"
        errors[count].append(estimate.paths[0].azimuth_deg - truth)
    assert np.std(errors[30]) < np.std(errors[1]) / 3


def test_a_reference_period_settles_what_a_line_of_single_samples_leaves_open():
    rng, estimates = np.random.default_rng(0), []
    for order in [0, 1, 2, 3], [0, 1, 2, 3] * 8, [0] * 8 + [1, 2, 3, 0] * 8:
        switch, signal = Combiner.antenna_switch(order), packets([1.8] * 5, len(order), rng)
        estimates.append(estimated(LINE, swept(LINE, switch, 60, signal, rng), switch, len(order)))
    assert [estimate.status for estimate in estimates] == ["ambiguous", "ambiguous", "ok"]
    assert "carrier offset" in estimates[0].advice and "carrier offset" in estimates[1].advice
    assert verdict(estimates[2], [60]) == "clean"


def test_a_tone_that_holds_still_from_sweep_to_sweep_has_no_offset():
    switch, rng = Combiner.antenna_switch(range(4)), np.random.default_rng(0)
    estimate = estimated(LINE, swept(LINE, switch, 60, np.ones(80), rng, 0.03), switch, 4)
    assert verdict(estimate, [60]) == "clean"


@pytest.mark.parametrize("memory", [0, 0.99], ids=["fast", "slow"])
def test_a_modulated_signal_spoils_the_sweep_and_is_flagged(memory):
    beams = Combiner.phase_shifters(1, 8, count=16, dwell=64)
    verdicts = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        signal = lfilter([np.sqrt(1 - memory**2)], [1, -memory], gaussian(rng, 2048))
        estimate = estimated(RING, swept(RING, beams, 60, signal, rng), beams, 1024)
        verdicts.append(verdict(estimate, [60]))
    assert verdicts.count("flagged") >= 8 and "misleads" not in verdicts


def test_noise_alone_through_a_sweep_is_ok():
    beams, rng = Combiner.phase_shifters(1, 8, count=16, dwell=32), np.random.default_rng(0)
    estimates = [estimated(RING, gaussian(rng, 1024, 1), beams, 512) for _ in range(60)]
    assert sum(verdict(estimate, []) == "clean" for estimate in estimates) >= 57


def test_gains_follow_a_tone_far_from_the_centre():
    beams, rng = Combiner.phase_shifters(1, 8, count=16, dwell=16), np.random.default_rng(0)
    tone = np.exp(2.2j * np.arange(1024))
    samples = swept(RING, beams, 60, tone, rng)
    solver = gridless.PathGains(RING, beams, estimated(RING, samples, beams, 256), 256)
    assert solver.gains(samples)[:, 0] == pytest.approx(tone, abs=0.1)


def test_where_element_errors_dominate_a_sweep_is_as_good_as_every_element_wired():
    rng, apart = np.random.default_rng(0), []
    for seed in range(15):
        beams, errors = (
            Combiner.phase_shifters(1, 8, count=14, seed=seed),
            1 + 0.1 * gaussian(rng, 8),
        )
        samples = swept(RING, beams, 60, gaussian(rng, 4).repeat(14), rng, 1e-3, errors)
        wired = estimated(RING, errors * plane_waves(RING, [60]).T, paths=1)
        estimate = estimated(RING, samples, beams, 14, paths=1)
        apart.append(abs(estimate.paths[0].azimuth_deg - wired.paths[0].azimuth_deg))
    assert np.median(apart) < 0.05  # the errors move both by about 0.7°


@pytest.mark.parametrize(
    ("order", "antennas"), [([], None), ([1, 1], None), ([0, -1], None), ([0, 1.5], 3), ([0, 4], 4)]
)
def test_a_bad_order_is_refused(order, antennas):
    with pytest.raises(InputError, match="order"):
        Combiner.antenna_switch(order, antennas)
