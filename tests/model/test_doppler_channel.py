import numpy as np
import pytest

from gridless import Array, Channel, Combiner, Impairments, InputError, MimoChannel
from lab import FREQUENCY, plane_waves

RING = Array.ring(6, FREQUENCY)
SHIFTS, PERIOD = np.array([700.0, -2100.0]), 1e-5
STILL = {"fading": "static", "snr_db": 200}
MOVING = {"doppler_hz": SHIFTS, "symbol_period": PERIOD}
BAND = {"subcarriers": np.arange(-2, 3) * 1e6, "delay_s": [0, 1e-7]}


def turns(times):
    return np.exp(2j * np.pi * np.outer(times, SHIFTS))


def test_gains_turn_from_draw_to_draw_behind_a_sweep():
    sweep = Combiner.phase_shifters(1, 6, count=5)
    channel = Channel(RING, [30, 200], **STILL, **MOVING, combiner=sweep)
    samples = np.vstack([channel.draw(count).samples for count in (1, 7, 4)])
    gains = Channel(RING, [30, 200], **STILL).draw(1).gains * turns(PERIOD * np.arange(12))
    expected = sweep.apply(gains @ plane_waves(RING, [30, 200]).T)
    np.testing.assert_allclose(samples, expected, atol=1e-8)


def test_doppler_leaves_the_fades_and_the_noise_of_a_seed():
    still, moving = (
        Channel(RING, [30, 200], block_length=4, **more).draw(12) for more in ({}, MOVING)
    )
    np.testing.assert_allclose(moving.gains, still.gains * turns(PERIOD * np.arange(12)))
    np.testing.assert_allclose(moving.samples - moving.csi, still.samples - still.csi)


def test_the_covariance_is_the_mean_over_whole_cycles():
    channel = Channel(RING, [30, 90, 200], **STILL, doppler_hz=[1, 1, 3], symbol_period=0.1)
    csi = channel.draw(10).csi
    np.testing.assert_allclose(channel.covariance, csi.T @ csi.conj() / 10)


def test_uneven_times_are_kept_and_the_next_draw_follows_the_last():
    channel, times = Channel(RING, [30, 200], **STILL, **MOVING, **BAND), [0, 3e-6, 9e-5]
    gains = np.vstack([channel.draw(3, times).gains, channel.draw(2).gains])
    np.testing.assert_allclose(gains, gains[0] * turns([*times, 10e-5, 11e-5]))


@pytest.mark.parametrize("scene", [{}, BAND, {"spread_deg": [0, 5]}])
def test_the_prediction_is_what_comes(scene):
    one, other = (Channel(RING, [30, 200], **STILL, **MOVING, **scene) for _ in range(2))
    ahead, plain = one.draw(4, predict=5 * PERIOD), other.draw(9)
    np.testing.assert_allclose(ahead.csi, plain.csi[5:])
    np.testing.assert_allclose(ahead.samples, plain.samples[:4])


def test_a_doppler_on_samples_in_time_is_a_carrier_offset():
    scene = {"sample_rate": 1e6, "signal": [1, 1j, -1, 2], "delay_s": 2e-7, **STILL}
    shifted = Channel(RING, 30, doppler_hz=900, **scene).draw(50).samples
    offset = Channel(RING, 30, carrier_offset_hz=900, **scene).draw(50).samples
    np.testing.assert_allclose(shifted, offset)


def test_the_channel_matrix_of_two_arrays_turns():
    link = MimoChannel(RING, RING, [30, 200], [80, 300], snr_db=200, **MOVING)
    times = np.array([0, 1, 2.5, 3, 7, 8]) * PERIOD
    draw = link.send(np.eye(6), times, predict=2e-4)
    first = MimoChannel(RING, RING, [30, 200], [80, 300]).send(np.eye(6)).gains[0]
    for rows, later in (draw.samples, 0), (draw.csi, 2e-4):
        gains = first * turns(times + later)
        np.testing.assert_allclose(rows, [link.matrix(g)[:, n] for n, g in enumerate(gains)], 1e-7)


@pytest.mark.parametrize(
    ("options", "times", "cause"),
    [
        ({"doppler_hz": 5}, None, "needs symbol_period"),
        ({**MOVING, "doppler_hz": [1, 2, 3]}, None, "doppler_hz has 3"),
        ({**MOVING, "symbol_period": 0}, None, "symbol_period"),
        ({**MOVING, "sample_rate": 1e6}, None, "give no symbol_period"),
        (MOVING, [0, 1, 2], "a time for each"),
        (MOVING, [1, 1], "must rise"),
        ({**MOVING, "impairments": Impairments(bandwidth=0.5)}, [0, 1], "evenly spaced"),
    ],
)
def test_bad_timing_is_refused(options, times, cause):
    with pytest.raises(InputError, match=cause):
        Channel(RING, [30, 200], **options).draw(2, times)
