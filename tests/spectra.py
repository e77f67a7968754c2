"""Scenes of signals at their own frequencies, from the closed form."""

import numpy as np

from capture_files import gaussian

RATE, CARRIER, LENGTH = 2.4e6, 433.92e6, 65536
SHARES, TIMES = np.fft.fftfreq(LENGTH), np.arange(LENGTH)
_CORNERS = 0.294 * np.exp(2j * np.pi * np.arange(5) / 5)
RING = np.column_stack([_CORNERS.real, _CORNERS.imag])


def tone(share, level_db):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * share * TIMES)


def channel(share, width, level_db, seed=0):
    wave = np.fft.ifft(gaussian((LENGTH,), 100 + seed) * (abs(SHARES - share) < width / 2))
    return 10 ** (level_db / 20) * wave / wave.std()


def received(waves, seed=0, positions=RING, carrier=CARRIER, floor=1.0):
    """Return noise of power 1 and each (wave, azimuth), delayed in time at every antenna."""
    total = gaussian((len(positions), LENGTH), seed) * floor
    for wave, azimuth in waves:
        ahead_s = positions @ [np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))] / 299792458
        turns = np.outer(ahead_s, carrier + RATE * SHARES)
        total += np.fft.fft(wave, norm="ortho") * np.exp(2j * np.pi * turns)
    return np.fft.ifft(total, norm="ortho").T.astype(np.complex64, "C")


def two_signals(**options):
    """A channel at −480 kHz from 100°, and a tone at +240 kHz from 30°."""
    return received([(channel(-0.2, 0.012, -8), 100), (tone(0.1, -8), 30)], **options)
