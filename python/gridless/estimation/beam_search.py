"""A wide search, for scenes whose sidelobes outshine their paths."""

import numpy as np

from gridless.estimation.observation import Fit
from gridless.estimation.search import Search

_WIDTH = 12
_BRANCHES = 4


def widen(search: Search, count: int) -> None:
    """Offer the search the best fits up to ``count`` paths that a beam search finds.

    With few chains and one snapshot, or coherent paths, the highest peak is often no path. So
    several partial fits are kept at each number of paths, and each tries several peaks.
    """
    beam = [search.fit_of(search.least)]
    while beam and len(beam[0]) < min(count, search.most):
        branches = _BRANCHES * _WIDTH // len(beam) if len(beam) > 1 else _WIDTH
        fits = [
            search.refit(start, expected, tolerance=1.0)
            for fit in beam
            for start, expected in search.additions(fit, branches)
        ]
        beam = _distinct(sorted(fits, key=lambda fit: fit.merit), search)
        for fit in beam[:2]:
            search.offer(fit.directions, fit.residual_energy)


def _distinct(fits: list[Fit], search: Search) -> list[Fit]:
    cell = 1 / search.observation.instrument.aperture.reach
    kept: dict[tuple[float, ...], Fit] = {}
    for fit in fits:
        kept.setdefault(tuple(np.sort(np.rint(fit.directions[:, 0] % (2 * np.pi) / cell))), fit)
    return list(kept.values())[:_WIDTH]
