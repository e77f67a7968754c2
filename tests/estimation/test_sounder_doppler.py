"""A moving channel through the sounder, against a link written in closed form."""

import numpy as np
import pytest
from gnuradio import gridless

from flowgraphs import receive
from gridless import Array, Combiner
from gridless.streaming.symbols import SymbolCutter
from gridless.windows.averaging import Averaging
from ofdm_link import SMALL, noise, sent

RATE, ARRAY = 1e6, Array.ring(4, 2.4e9)
PERIOD_S = SMALL.period / RATE
AZIMUTHS, DELAYS, LEVELS = [50, 140, 260], np.array([0, 1.6, 7.3]), np.array([1, 0.8j, -0.5])
DOPPLERS_HZ = np.array([150, -90, 30])
GAINS = LEVELS[:, None] * ARRAY.steering(AZIMUTHS).T


def moving(symbols, offset_hz=0.0, ppm=0.0, snr_db=15):
    times = np.arange(symbols * SMALL.period)
    paths = np.stack([sent(SMALL, times * (1 + ppm * 1e-6) - 3 - delay) for delay in DELAYS], 1)
    clean = paths * np.exp(2j * np.pi * np.outer(times, DOPPLERS_HZ + offset_hz) / RATE) @ GAINS
    return clean + noise(clean.shape, snr_db)


@pytest.mark.parametrize("offset_hz", [0, 40.7e3])
def test_each_path_turns_steadily_from_symbol_to_symbol_and_across_a_skip(offset_hz):
    averaging = Averaging.checked("sliding", 32, 8, 1, doppler=True)
    cutter = SymbolCutter(Combiner.identity(4), averaging, SMALL, sample_rate=RATE)
    samples = moving(250, offset_hz, snr_db=40)
    cuts = cutter.push(samples[:9000]) + cutter.skip(2222) + cutter.push(samples[11222:])
    assert {cut.status for cut in cuts} == {"ok"}
    for window in (cut.window for cut in cuts):
        assert window.symbol_period == PERIOD_S
        assert window.groups[0].layout.times == tuple(range(window.snapshots))
    ends = [(cut.window.offset + cut.window.snapshots, len(cut.csi)) for cut in cuts]
    numbers = np.concatenate([np.arange(end - count, end) for end, count in ends])
    csi = np.concatenate([cut.csi for cut in cuts])
    assert len(csi) > 150 and np.diff(numbers).max() > 25

    def left(origin):
        """Return what is left by paths that each have one gain over the whole stream."""
        delays = np.exp(-2j * np.pi * np.outer(SMALL.bins, DELAYS - origin) / SMALL.fft_size)
        turns = np.exp(2j * np.pi * np.outer(numbers * PERIOD_S, DOPPLERS_HZ + offset_hz))
        paths = np.einsum("sk,fk,km->sfmk", turns, delays, GAINS).reshape(-1, 3)
        return np.linalg.lstsq(paths, csi.ravel(), rcond=None)[1][0] / csi.size

    leaks = np.abs(LEVELS) ** 2 @ (np.pi * DOPPLERS_HZ * SMALL.fft_size / RATE) ** 2 / 3
    assert min(map(left, range(-3, 4))) < 1.3 * (1e-4 + leaks)  # between subcarriers


def assert_is_the_scene(record, offset_hz):
    """Dopplers are known modulo the symbol rate, and only as differences if it says so."""
    paths = sorted(record["paths"], key=lambda path: path["azimuth_deg"])
    assert record["status"] == "ok"
    assert [path["azimuth_deg"] for path in paths] == pytest.approx(AZIMUTHS, abs=1)
    delays, dopplers = np.array([(path["delay_s"], path["doppler_hz"]) for path in paths]).T
    assert (delays - delays[0]) * RATE == pytest.approx(DELAYS, abs=0.05)
    truth = DOPPLERS_HZ + (-DOPPLERS_HZ[0] if record.get("relative_doppler") else offset_hz)
    cycles = ((dopplers - truth) * PERIOD_S + 0.5) % 1 - 0.5
    assert np.abs(cycles / PERIOD_S).max() < 3


@pytest.mark.parametrize(("offset_hz", "beams", "symbols"), [(0, 0, 32), (40.7e3, 16, 64)])
def test_three_moving_paths_through_a_receiver(offset_hz, beams, symbols):
    combiner = Combiner.phase_shifters(1, 4, count=beams, dwell=SMALL.period) if beams else None
    block = gridless.receiver(
        ARRAY, combiner, symbols, sounding=SMALL, doppler=True, false_alarm=1e-3, sample_rate=RATE
    )
    (message,) = receive(block, moving(symbols, offset_hz)).angles
    assert not message.get("relative_doppler")
    assert_is_the_scene(message, offset_hz)


def test_sample_clocks_that_drift_are_followed_in_time():
    averaging = Averaging.checked("block", 32, None, 1, doppler=True)
    cutter = SymbolCutter(Combiner.identity(4), averaging, SMALL, sample_rate=RATE)
    window = cutter.push(moving(400, -23e3, ppm=60))[-1].window
    estimate = gridless.Estimator(ARRAY, doppler=True, false_alarm=1e-3).estimate(window)
    assert estimate.timing_jitter_s * RATE < 0.01  # left in, the drift would make it 0.044
    assert_is_the_scene(estimate.to_dict(), -23e3)
