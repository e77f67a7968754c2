"""One signal's part of the channel at the antennas."""

from collections.abc import Sequence

import numpy as np

from gridless.windows.bands import Edges


def own_part(
    channel: np.ndarray, band_hz: Edges, all_hz: Sequence[Edges], sample_rate: float
) -> np.ndarray:
    """Return a signal's (snapshots, N), which holds what the others leak into it, in its band.

    A frequency belongs to the narrowest of ``all_hz`` that holds it, so the parts add up. Rows of
    zeros are snapshots that were not heard. They and the ends do not weaken their neighbours.
    """
    from scipy.fft import fft, ifft, next_fast_len

    count, size = len(channel), next_fast_len(2 * len(channel))
    hz, width = np.fft.fftfreq(size, 1 / sample_rate), band_hz[1] - band_hz[0]
    passed = (band_hz[0] <= hz) & (hz < band_hz[1])
    for low, high in all_hz:
        if (high - low, low) < (width, band_hz[0]):
            passed &= (hz < low) | (high <= hz)
    heard = channel.any(axis=1)
    shares = ifft(fft(heard, size) * (np.abs(hz) <= width / 2))[:count].real
    part: np.ndarray = ifft(fft(channel, size, 0) * passed[:, None], axis=0)[:count]
    return part * np.divide(1, shares, np.zeros(count), where=heard)[:, None]
