"""An aperture behind a set of whitened combiner layouts: all that no window's data changes."""

from functools import cached_property

import numpy as np

from gridless.checks import InputError
from gridless.core import core
from gridless.estimation.aperture import Aperture
from gridless.estimation.convex_solver import ConvexSolver
from gridless.windows.sensing import View

MAX_SCAN_VALUES = 2**25
_PROBES = 48


class Instrument:
    """``core`` is the part that the search uses: see lib/search/instrument.h."""

    def __init__(self, aperture: Aperture, views: list[View], convex: ConvexSolver) -> None:
        self.aperture, self.views = aperture, views
        self.sizes = [len(view.matrix) for view in views]
        check_size(aperture, sum(self.sizes))
        self.starts = np.cumsum([0, *self.sizes[:-1]])
        self.matrix = np.vstack([view.matrix for view in views])
        self.times = np.concatenate([view.times for view in views])
        separation, domain = aperture.separation, aperture.domain
        rows = self.matrix if separation is None else self.matrix @ separation
        self.dictionary = core.Dictionary(
            rows, self.sizes, aperture.phases, aperture.grid, aperture.reach
        )
        self.response_energy, extent = self._probe()
        # With two axes the convex problems' atoms are plane waves, not harmonics.
        atoms, solver = (
            (self.dictionary, None)
            if separation is None
            else convex.prepared(self.matrix, rows, self.sizes)
        )
        self.core = core.Instrument(
            self.dictionary,
            atoms,
            solver,
            self.matrix,
            [view.whitener.conj().T for view in views],
            self.response_energy,
            extent,
            aperture.mirror,
            None if domain is None else core.Sector(*domain),
        )

    @cached_property
    def sweep_times(self) -> np.ndarray | None:
        """The times of the beams in the measurement that has most, if any has two."""
        spans = [np.unique(view.times) for view in self.views if view.times[-1] != view.times[0]]
        return max(spans, key=len, default=None)

    @cached_property
    def grid_responses(self) -> np.ndarray:
        """The response at each scanned direction, a column each."""
        return self.dictionary.respond(self.aperture.grid, False)

    @cached_property
    def duty(self) -> float:
        """The least share of the groups that any connected element is part of."""
        shares = np.logical_or.reduceat(self.matrix != 0, self.starts).mean(axis=0)
        return float(shares[shares > 0].min())

    def _probe(self) -> tuple[float, float]:
        """Return a group's mean ‖b‖², and the length or area that b / ‖b‖ sweeps."""
        grid, axes = self.aperture.grid, self.aperture.axes
        probes = grid[:: max(len(grid) // _PROBES, 1)]
        columns = self.dictionary.respond(probes, True).reshape(len(self.matrix), -1, len(probes))
        terms = columns[:, : axes + 1]
        gram = np.add.reduceat(terms[:, :, None].conj() * terms[:, None], self.starts)
        energy = gram[:, :1, :1].real + 1e-9 * gram[:, 0, 0].real.mean() + 1e-300
        metric = (gram[:, 1:, 1:] - gram[:, 1:, :1] * gram[:, :1, 1:] / energy).real / energy
        stretch = np.sqrt(np.abs(np.linalg.det(metric.mean(axis=0).T)))
        extent = self.aperture.measure * stretch.mean()
        # Two digits are plenty, and let combiners that are alike share their thresholds.
        return float(energy.mean()), float(f"{extent:.2g}")


def check_size(aperture: Aperture, rows: int) -> None:
    """Raise if the responses of ``rows`` values at every scanned direction would not fit."""
    if rows * len(aperture.grid) > MAX_SCAN_VALUES:
        raise InputError(
            f"scanning {len(aperture.grid)} directions through {rows} combiner rows is past the "
            f"limit of {MAX_SCAN_VALUES} values; use fewer matrices a window, or no elevation"
        )
