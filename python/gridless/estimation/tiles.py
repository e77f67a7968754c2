"""Combining a stream so that the result does not depend on how the stream was split."""

import numpy as np

from gridless.model.combiner import Combiner

_TILE_ROWS = 128
# A tile is read with a stride, so it should fit the cache; but a product wants a few rows.
_TILE_SNAPSHOTS, _LEAST_TURNS, _MOST_SNAPSHOTS = 512, 8, 2048


class TiledCombiner:
    """Applies a combiner to complex64 snapshots, the same to the last bit for any split.

    BLAS rounds a row according to the shape of the product it is in. So every product here has
    one shape: a tile fixed by the positions in the schedule, padded with zeros where it is cut.
    """

    def __init__(self, combiner: Combiner) -> None:
        self._weights = np.ascontiguousarray(combiner.matrices.swapaxes(1, 2), np.complex64)
        self._dwell = combiner.dwell
        # A tile is some turns of the whole schedule or, where dwells are long, a part of one.
        self._by_dwell = not combiner.fixed and combiner.dwell >= _TILE_ROWS
        if combiner.fixed or self._by_dwell:
            self._shape = 1, 1, _TILE_ROWS
        else:
            turns = max(_TILE_SNAPSHOTS // combiner.period, _LEAST_TURNS // combiner.dwell)
            turns = max(min(turns, _MOST_SNAPSHOTS // combiner.period), 1)
            self._shape = turns, len(combiner.matrices), combiner.dwell
        self.tile = int(np.prod(self._shape))

    def apply(self, samples: np.ndarray, position: int, out: np.ndarray) -> None:
        """Write W x into ``out``, for C-ordered ``samples`` that start at ``position``."""
        with np.errstate(invalid="ignore", over="ignore"):
            if not self._by_dwell:
                self._apply(samples, position, self._weights, out)
                return
            first = 0
            while first < len(samples):
                turn, phase = divmod(position + first, self._dwell)
                rows = slice(first, first + self._dwell - phase)
                weights = self._weights[turn % len(self._weights), None]
                self._apply(samples[rows], phase, weights, out[rows])
                first = rows.stop

    def _apply(self, x: np.ndarray, position: int, weights: np.ndarray, out: np.ndarray) -> None:
        head = min(-position % self.tile, len(x))
        tail = len(x) - (len(x) - head) % self.tile
        if tail > head:
            self._multiply(x[head:tail], weights, out[head:tail])
        for first, last in (0, head), (tail, len(x)):
            if last > first:
                start = (position + first) % self.tile
                rows = slice(start, start + last - first)
                padded = np.zeros((self.tile, x.shape[1]), np.complex64)
                result = np.empty((self.tile, out.shape[1]), np.complex64)
                padded[rows] = x[first:last]
                self._multiply(padded, weights, result)
                out[first:last] = result[rows]

    def _multiply(self, x: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
        """Multiply whole tiles, with the longer of turns and dwell as the rows of each product."""
        turns, _, dwell = self._shape
        axes = (0, 3, 2, 1, 4) if turns > dwell else (0, 1, 2, 3, 4)
        x, out = (a.reshape(-1, *self._shape, a.shape[1]).transpose(axes) for a in (x, out))
        np.matmul(x, weights, out=out)
