"""Telling bursts from silence."""

from itertools import pairwise

import numpy as np

from gridless.checks import finite_number

_CELL_SNAPSHOTS = 16
_HYSTERESIS = 0.5  # an open squelch closes at this share of the power that opened it


class Squelch:
    """Sorts a stream by the mean power of short cells, each a whole number of blocks.

    ``level_db`` is 10 log₁₀ of the mean |y|² over chains at which it opens. NaN opens it too,
    so that the fault is reported.
    """

    def __init__(self, level_db: float, block_length: int, position: int) -> None:
        self._level = 10 ** (np.clip(finite_number("squelch_db", level_db), -400, 400) / 10)
        self._cell = -(-_CELL_SNAPSHOTS // block_length) * block_length
        self._wanted = self._cell - position % block_length  # to finish the current cell
        self._held: list[np.ndarray] = []
        self._open = False

    def push(self, samples: np.ndarray) -> list[tuple[bool, np.ndarray]]:
        """Take (snapshots, M) and return the runs now decided, each with whether it is a burst."""
        runs = []
        if len(samples) >= self._wanted:
            self._held.append(samples[: self._wanted])
            whole = len(samples) - (len(samples) - self._wanted) % self._cell
            runs = self.flush() + self._sort(samples[self._wanted : whole], self._cell)
            samples, self._wanted = samples[whole:], self._cell
        if len(samples):
            self._held.append(samples.copy())
            self._wanted -= len(samples)
        return runs

    def flush(self) -> list[tuple[bool, np.ndarray]]:
        """Decide on the unfinished cell."""
        held, self._held = self._held, []
        return self._sort(np.concatenate(held), sum(map(len, held))) if held else []

    def _sort(self, samples: np.ndarray, cell: int) -> list[tuple[bool, np.ndarray]]:
        if not len(samples):
            return []
        parts = np.ascontiguousarray(samples).view(samples.real.dtype)
        parts = parts.reshape(len(samples) // cell, -1)
        power = np.einsum("ij,ij->i", parts, parts) / (cell * samples.shape[1])
        loud = np.append(self._open, ~(power < self._level))
        decided = loud | np.append(True, power < _HYSTERESIS * self._level)
        opened = loud[np.maximum.accumulate(np.arange(len(loud)) * decided)][1:]
        self._open = bool(opened[-1])
        edges = [0, *(np.flatnonzero(np.diff(opened)) + 1).tolist(), len(opened)]
        return [(bool(opened[a]), samples[a * cell : b * cell]) for a, b in pairwise(edges)]
