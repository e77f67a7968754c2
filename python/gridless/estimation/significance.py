"""What white noise does by chance."""

from functools import lru_cache

from gridless.core import core

_RARE = 1e-6


@lru_cache(maxsize=256)
def power_range(count: float) -> tuple[float, float]:
    """Return the range that the mean of ``count`` noise powers keeps to, relative to the truth."""
    shape = max(count, 1.0)
    return core.gamma_quantile(shape, _RARE) / shape, core.gamma_quantile(shape, 1 - _RARE) / shape
