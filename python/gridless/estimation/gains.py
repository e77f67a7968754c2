"""Least-squares gains and CSI, given the paths' directions."""

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import whole_number
from gridless.estimation.estimate import Estimate, path_steering
from gridless.estimation.measurements import MAX_BLOCK_LENGTH, Layout, checked_samples, measure
from gridless.estimation.sensing import Health, derotation, whitened
from gridless.model.combiner import Combiner, check_fit
from gridless.model.measured_array import AnyArray


class PathGains:
    """Solves g = (Q W A)⁺ Q y for the paths of an estimate, Q being the combiner's whitener.

    The combiner need not be the one that the estimate came through: it may be the matched
    weights Aᴴ. Gains have their phase from the array's origin.
    """

    def __init__(
        self,
        array: AnyArray,
        combiner: Combiner | None,
        estimate: Estimate,
        block_length: int = 1,
    ) -> None:
        self._combiner = combiner or Combiner.identity(array.size)
        check_fit(self._combiner, array.size)
        self._block_length = whole_number("block_length", block_length, 1, MAX_BLOCK_LENGTH)
        self._count = len(estimate.paths)
        self._steering = path_steering(array, estimate.paths + estimate.outside)
        self._health = Health(estimate.dead_elements, estimate.dead_chains)
        self._carrier_offset = estimate.carrier_offset_rad
        self._filters: dict[Layout, np.ndarray] = {}

    def gains(self, samples: ArrayLike, position: int = 0) -> np.ndarray:
        """Return (snapshots, K) from (snapshots, M), with the pilots already removed.

        ``position`` places the first snapshot in the combiner's schedule. Pass whole blocks:
        one that is cut is solved from its part. Snapshots of a block that is all settling get 0.
        """
        values = checked_samples(samples, self._combiner)
        with np.errstate(invalid="ignore", over="ignore"):
            if self._combiner.fixed and self._block_length == 1:
                return values @ self._filter(Layout((0,))).astype(values.dtype)
            gains = np.zeros((len(values), self._count), values.dtype)
            for batch in measure(values, self._combiner, position, self._block_length):
                turn = np.exp(1j * self._carrier_offset * np.arange(batch.snapshots.shape[1]))
                solved = batch.values @ self._filter(batch.layout)
                gains[batch.snapshots] = solved[:, None, :] * turn[:, None]
        return gains

    def csi(self, gains: np.ndarray) -> np.ndarray:
        """Return the channel at the antennas, h = A g, as (snapshots, N)."""
        with np.errstate(invalid="ignore", over="ignore"):
            return gains @ self._steering[:, : self._count].T.astype(gains.dtype)

    def _filter(self, layout: Layout) -> np.ndarray:
        """Return the (measurement size, K) matrix that takes a measurement to its gains."""
        if layout not in self._filters:
            view = whitened(self._combiner, layout, self._health)
            responses = view.matrix @ self._steering
            adjoint = responses.conj().T
            gram = adjoint @ responses
            # The ridge is far below single precision. It only keeps two equal paths solvable.
            gram.flat[:: len(gram) + 1] += 1e-13 * gram.trace().real + 1e-300
            inverse = np.linalg.solve(gram, adjoint)[: self._count]
            if self._carrier_offset:
                inverse = inverse * derotation(view, self._carrier_offset)
            self._filters[layout] = (inverse @ view.whitener).T
        return self._filters[layout]
