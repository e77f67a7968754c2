"""An aperture behind a set of whitened combiner layouts: all that no window's data changes."""

from functools import cached_property
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.estimation.aperture import Aperture
from gridless.estimation.sensing import View
from gridless.solvers.convex import harmonic_dictionary
from gridless.solvers.core import core

MAX_SCAN_VALUES = 2**25
_PROBES = 48


class Instrument:
    """``order`` is the mode order of the convex problems."""

    def __init__(self, aperture: Aperture, views: list[View], order: int) -> None:
        self.aperture, self.views, self.order = aperture, views, order
        self.sizes = [len(view.matrix) for view in views]
        check_size(aperture, sum(self.sizes))
        self.starts = np.cumsum([0, *self.sizes[:-1]])
        self.matrix = np.vstack([view.matrix for view in views])
        self.times = np.concatenate([view.times for view in views])
        separation = aperture.separation
        self._rows = self.matrix if separation is None else self.matrix @ separation
        self.dictionary = core.Dictionary(
            self._rows, self.sizes, aperture.phases, aperture.grid, aperture.reach
        )
        self.response_energy, self.extent = self._probe()

    @cached_property
    def duty(self) -> float:
        """The least share of the groups that any connected element is part of."""
        shares = np.logical_or.reduceat(self.matrix != 0, self.starts).mean(axis=0)
        return float(shares[shares > 0].min())

    @cached_property
    def sensing(self) -> np.ndarray:
        """Φ = Q W C of the convex problems, the groups stacked."""
        spare = self._rows.shape[1] // 2 - self.order
        if spare < 0:
            return np.pad(self._rows, [(0, 0), (-spare, -spare)])
        return self._rows[:, spare : self._rows.shape[1] - spare]

    @cached_property
    def convex_dictionary(self) -> Any:
        """The atoms of the convex problems: harmonics, or plane waves for two axes."""
        if self.aperture.axes == 2:
            return self.dictionary
        return harmonic_dictionary(self.sensing, self.sizes)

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
