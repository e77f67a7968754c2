"""A converter's full scale, found from the samples that are stuck at it."""

import math
from contextlib import closing

import numpy as np

from gridless.io.captures.capture import Capture

_PIECES, _MOST_VALUES, _FIRST_VALUES = 64, 2**21, 2**10
_LEAST_BITS, _MOST_BITS = 8, 24
_LEAST_STUCK, _NEAR = 4, 0.98


def clipped_full_scale(capture: Capture) -> float | None:
    """Return the full scale if the capture clips. A file does not say that int16 holds 12 bits.

    The values must be whole steps of a converter, none past its first or last code, and more
    on those codes than in the 2% below them. Of a long capture, evenly spread pieces are read.
    """
    with closing(capture.samples) as samples:
        count = min(capture.length, _FIRST_VALUES // capture.channels + 1)
        if _codes(samples.read(0, count)) is None:
            return None
        stride = -(-capture.length // _PIECES)
        count = min(stride, _MOST_VALUES // _PIECES // capture.channels + 1)
        starts = range(0, capture.length, stride)
        found = _codes(np.vstack([samples.read(n, min(count, capture.length - n)) for n in starts]))
    if found is None or not found[0].any():
        return None
    codes, full_scale = found
    levels, last = abs(codes), 2 ** (_MOST_BITS - 1)
    combined = int(np.bitwise_or.reduce(levels))
    step = combined & -combined
    stuck = np.count_nonzero(levels >= last - step)
    below = np.count_nonzero(levels >= _NEAR * last) - stuck
    converter = last // step >= 2 ** (_LEAST_BITS - 1) and codes.max() < last
    return full_scale if converter and stuck >= max(_LEAST_STUCK, below + 1) else None


def _codes(samples: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return I and Q as 24-bit codes and the power of two that is their full scale, if they are."""
    parts = np.ascontiguousarray(samples).view(samples.real.dtype).ravel()
    peak = float(abs(parts).max())
    if not 2.0**-64 < peak < 2.0**64:
        return None if peak else (np.zeros(1, np.int32), 0.0)
    full_scale = 2.0 ** math.ceil(math.log2(peak))
    scaled = parts * (2 ** (_MOST_BITS - 1) / full_scale)
    codes = scaled.astype(np.int32)
    return (codes, full_scale) if np.array_equal(codes, scaled) else None
