"""Gains and CSI for one run of a stream's snapshots after another."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridless.checks import InputError, finite_number, positive_number, whole_number
from gridless.estimation.estimate import Estimate
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray
from gridless.streaming.gains import PathGains
from gridless.windows.measurements import MAX_BLOCK_LENGTH


class Known(NamedTuple):
    """An estimate, and the array on its carrier."""

    estimate: Estimate
    array: AnyArray

    @property
    def end(self) -> int:
        return self.estimate.offset + self.estimate.snapshots


class SymbolRun(NamedTuple):
    """``length`` snapshots from ``offset``, and their ``values`` on the chains if they were heard.

    With ``subcarriers`` the values are CSI. ``sounded`` is all of the symbol's subcarriers, if a
    band left some out.
    """

    offset: int
    length: int
    position: int  # of the first, in the combiner's schedule
    combiner: Combiner
    subcarriers: np.ndarray | None
    values: np.ndarray | None
    sounded: np.ndarray | None = None


class Solved(NamedTuple):
    """The gains of consecutive snapshots, and the estimate that they belong to."""

    offset: int
    gains: np.ndarray  # (snapshots, K)
    estimate: Estimate
    csi: Callable[[], np.ndarray]  # (snapshots, values), worked out only if it is wanted
    frame_position: int | None = None  # in the schedule, if a closed loop's frame ends here


class RunSolver:
    """Solves runs with `PathGains`. Without a ``symbol_period``, the stream gives it.

    Where the block is the window, as with Doppler, a run that is shorter than the estimate's
    window is solved together with the snapshots before it.
    """

    def __init__(self, block_length: int, symbol_period: float | None, predict: float) -> None:
        self.block_length = whole_number("block_length", block_length, 1, MAX_BLOCK_LENGTH)
        self._period = positive_number("symbol_period", symbol_period) if symbol_period else None
        self.set_predict(predict)
        self._before: SymbolRun | None = None
        self._made: tuple[Known, object, PathGains] | None = None

    def set_predict(self, predict: float) -> None:
        """Change how far ahead the next runs are solved for, in seconds."""
        self._predict = finite_number("predict", predict)

    def is_one_block(self, estimate: Estimate) -> bool:
        """Return whether the estimate's gains hold for its whole window."""
        paths = estimate.paths
        return self.block_length == 1 and bool(paths) and paths[0].doppler_hz is not None

    def forget(self) -> None:
        """Solve the next run without those before it."""
        self._before = None

    def solve(self, known: Known, run: SymbolRun, period_s: float | None) -> Solved:
        """Return the gains of a run that was heard. ``period_s`` is the stream's own."""
        estimate, solver = known.estimate, self._solver(known, run, self._period or period_s)
        whole = self._extended(run, estimate.snapshots) if self.is_one_block(estimate) else run
        assert whole.values is not None
        values, lead = whole.values, whole.length - run.length
        gains = solver.gains(values, whole.position)[lead:]

        def csi() -> np.ndarray:
            # Gains lack a cluster's spread and a symbol's timing.
            if run.subcarriers is None and not any(path.spread_deg for path in estimate.paths):
                return solver.csi(gains)
            channel = solver.channel(values, whole.position, run.sounded)
            return channel[lead:].reshape(run.length, -1)

        return Solved(run.offset, gains, estimate, csi)

    def _extended(self, run: SymbolRun, length: int) -> SymbolRun:
        """Return a copy of the run, led by as much of the last as makes ``length`` snapshots."""
        last, lead, parts = self._before, 0, [run.values]
        if (
            last is not None
            and last.values is not None
            and last.combiner is run.combiner
            and run.offset - last.offset == run.position - last.position == last.length
            and np.array_equal(last.subcarriers, run.subcarriers)  # type: ignore[arg-type]
        ):
            lead = min(max(length - run.length, 0), last.length)
            parts.insert(0, last.values[last.length - lead :])
        self._before = run._replace(
            offset=run.offset - lead,
            length=run.length + lead,
            position=run.position - lead,
            values=np.concatenate(parts),  # type: ignore[arg-type]
        )
        return self._before

    def _solver(self, known: Known, run: SymbolRun, period_s: float | None) -> PathGains:
        """Return the estimate's PathGains, or one of no paths if the chains are too few."""
        more = self.block_length, run.subcarriers, period_s, self._predict
        key = run.combiner, period_s, self._predict
        if self._made and self._made[0] is known and self._made[1] == key:
            return self._made[2]
        try:
            solver = PathGains(known.array, run.combiner, known.estimate, *more)
        except InputError:
            if known.estimate.solvable:
                raise
            solver = PathGains(known.array, run.combiner, Estimate(0, 0, "ok"), *more)
        self._made = (known, key, solver) if run.subcarriers is None else None
        return solver
