"""What white noise does by chance."""

import math
from functools import lru_cache

from scipy.special import betainc, gammaincinv

_RARE = 1e-6


def false_alarm_rate(share: float, taken: float, left: float, extent: float, axes: int) -> float:
    """Return the chance that some direction explains more than ``share`` of white noise.

    A path at one given direction takes ``taken`` complex degrees of freedom and leaves ``left``,
    so its share is Beta(taken, left). A search adds the expected number of peaks above the
    share (Rice's formula), which grows with ``extent``: the length, or with two ``axes`` the
    area, that the unit-norm response sweeps.
    """
    log_density = (
        math.lgamma(taken + left)
        - math.lgamma(taken)
        - math.lgamma(left)
        + (taken - 1) * math.log(share)
        + (left - 1) * math.log1p(-share)
    )
    if axes == 1:
        peaks = math.sqrt(share * (1 - share) / math.pi)
        peaks *= math.exp(math.lgamma(left) - math.lgamma(left + 0.5))
    else:
        peaks = max(left * share - (taken - 0.5) * (1 - share), 0.0) / (math.pi * left)
    return float(betainc(left, taken, 1 - share)) + extent * peaks * math.exp(log_density)


@lru_cache(maxsize=4096)
def least_share(false_alarm: float, taken: float, left: float, extent: float, axes: int) -> float:
    """Return the share that chance exceeds at the rate ``false_alarm``; 1 if nothing is left."""
    if left <= 0 or taken <= 0:
        return 1.0
    low, high = taken / (taken + left), 1.0
    for _ in range(36):
        middle = (low + high) / 2
        if false_alarm_rate(middle, taken, left, extent, axes) > false_alarm:
            low = middle
        else:
            high = middle
    return high


@lru_cache(maxsize=256)
def power_range(count: float) -> tuple[float, float]:
    """Return the range that the mean of ``count`` noise powers keeps to, relative to the truth."""
    low, high = gammaincinv(max(count, 1.0), [_RARE, 1 - _RARE]) / max(count, 1.0)
    return float(low), float(high)
