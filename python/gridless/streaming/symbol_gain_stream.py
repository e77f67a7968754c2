"""Gains and CSI for every OFDM symbol of a stream, from estimates that arrive in their own time."""

from collections import deque

import numpy as np

from gridless.estimation.estimate import Estimate
from gridless.model.measured_array import AnyArray
from gridless.streaming.run_solver import Known, RunSolver, Solved, SymbolRun
from gridless.streaming.stream_estimator import tuned
from gridless.windows.ofdm import OfdmSymbol

_MOST_EMPTY = 4096  # rows at a time
_MOST_ESTIMATES = 1024


class SymbolGainStream:
    """Holds symbols until their estimate has come: the first that ends with them or later.

    There is a row for every period of the stream, empty where no symbol was heard.
    """

    def __init__(self, array: AnyArray, symbol: OfdmSymbol, solver: RunSolver) -> None:
        self.runs: deque[SymbolRun] = deque()
        self._array, self._symbol, self._solver = array, symbol, solver
        self._offset = 0  # of the next row
        self._known = deque([Known(Estimate(0, 0, "too_short"), array)], _MOST_ESTIMATES)

    def learn(self, estimate: Estimate, frequency_hz: float | None, only_newest: bool) -> None:
        """Take the next estimate. Symbols keep no radio waiting, so none is passed over."""
        array = tuned(self._array, frequency_hz if estimate.paths else None)
        self._known.append(Known(estimate, array))

    def solve(self, patient: bool) -> Solved | None:
        """Return the next gains, or None if they need more symbols or, if ``patient``, angles."""
        while self.runs and self.runs[0].offset < self._offset:
            self.runs.popleft()
        if not self.runs:
            return None
        run, offset = self.runs[0], self._offset
        if run.offset > offset:
            return self._empty(min(run.offset - offset, _MOST_EMPTY), self._known[0].estimate)
        while self._known[0].end < offset + run.length and len(self._known) > 1:
            self._known.popleft()
        known = self._known[0]
        if patient and known.end < offset + run.length:
            return None
        self.runs.popleft()
        if run.values is None or run.subcarriers is None or not known.estimate.paths:
            return self._empty(run.length, known.estimate)
        self._offset += run.length
        sounded, symbol = run.subcarriers if run.sounded is None else run.sounded, self._symbol
        sample_rate = np.ptp(sounded) / np.ptp(symbol.subcarriers(1.0))
        return self._solver.solve(known, run, symbol.period / sample_rate)

    def _empty(self, count: int, estimate: Estimate) -> Solved:
        nothing, self._offset = np.zeros((count, 0), complex), self._offset + count
        return Solved(self._offset - count, nothing, estimate, lambda: nothing)
