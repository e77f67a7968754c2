"""Echoes make a wide signal look different from one fade to the next, so it is found in parts."""

import math
from collections.abc import Sequence

from gridless.estimation.estimate import Estimate
from gridless.windows.bands import Band

_SAME_PATH_DEVIATIONS = 5.0
_SAME_POWER = 2.0  # the factor within which a path's share is the same in two parts


def emitter_parts(bands: Sequence[Band], estimates: Sequence[Estimate]) -> list[list[int]]:
    """Return which bands make each signal, from the lowest. Those of noise alone are left out.

    Bands are one signal if they meet and have the same several paths.
    """
    signals: list[list[int]] = []
    for index, (band, estimate) in enumerate(zip(bands, estimates, strict=True)):
        paths = estimate.paths + estimate.outside
        same = [
            parts
            for parts in signals
            if len(paths) > 1
            and any(_meet(band, bands[n]) and _same_paths(estimate, estimates[n]) for n in parts)
        ]
        if paths or estimate.status != "ok":
            signals = [parts for parts in signals if parts not in same]
            signals.append([*(n for parts in same for n in parts), index])
    return sorted(signals)


def _meet(one: Band, other: Band) -> bool:
    """Return whether no more than a fade lies between two bands. A tone has no fades."""
    (low, top), (bottom, high) = sorted((one.edges_hz, other.edges_hz))
    return (
        min(one.spread_hz, other.spread_hz) > 0
        and bottom - top <= max(top - low, high - bottom) / 4
    )


def _same_paths(first: Estimate, second: Estimate) -> bool:
    ones, others = (estimate.paths + estimate.outside for estimate in (first, second))
    totals = [sum(path.power for path in paths) for paths in (ones, others)]
    return len(ones) == len(others) and all(
        any(
            abs((one.azimuth_deg - other.azimuth_deg + 180) % 360 - 180)
            <= _SAME_PATH_DEVIATIONS * math.hypot(one.azimuth_std_deg, other.azimuth_std_deg)
            and max(shares := (one.power * totals[1], other.power * totals[0]))
            < _SAME_POWER * min(shares)
            for other in others
        )
        for one in ones
    )
