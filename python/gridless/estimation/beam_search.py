"""A wide search, for scenes whose sidelobes outshine their paths."""

import numpy as np

from gridless.estimation.fit_table import FitTable
from gridless.estimation.observation import Fit

_WIDTH = 12
_BRANCHES = 4


def widen(table: FitTable, count: int) -> None:
    """Offer the table the best fits up to ``count`` paths that a beam search finds.

    With few chains and one snapshot, or coherent paths, the highest peak is often no path. So
    several partial fits are kept at each number of paths, and each tries several peaks.
    """
    beam = [table.fits[table.least]]
    while beam and len(beam[0]) < min(count, table.most):
        branches = _BRANCHES * _WIDTH // len(beam) if len(beam) > 1 else _WIDTH
        fits = [
            table.refit(start, expected, tolerance=1.0)
            for fit in beam
            for start, expected in table.additions(fit, branches)
        ]
        beam = _distinct(sorted(fits, key=lambda fit: fit.merit), table)
        for fit in beam[:2]:
            table.offer(fit.directions, fit.residual_energy)


def _distinct(fits: list[Fit], table: FitTable) -> list[Fit]:
    cell = 1 / table.observation.instrument.aperture.reach
    kept: dict[tuple[float, ...], Fit] = {}
    for fit in fits:
        kept.setdefault(tuple(np.sort(np.rint(fit.directions[:, 0] % (2 * np.pi) / cell))), fit)
    return list(kept.values())[:_WIDTH]
