"""Gains for every snapshot of a stream, from estimates that arrive in their own time."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from gridless.estimation.estimate import Estimate
from gridless.model.channel import pilot_sequence
from gridless.model.combiner import Combiner, check_fit
from gridless.model.measured_array import AnyArray
from gridless.streaming.run_solver import Known, RunSolver, Solved, SymbolRun
from gridless.streaming.stream import without_pilots
from gridless.streaming.stream_estimator import tuned
from gridless.streaming.timeline import Mark, Timeline

_CHUNK_VALUES = 2**20  # of CSI
_CHUNK_SNAPSHOTS = (8192, 16384)


class GainStream:
    """Holds snapshots until their estimate has come.

    Each snapshot is solved with the first estimate that ends after it, or else the newest. With
    ``repeatable`` that is done in chunks fixed by the stream, the same to the last bit each run.
    """

    def __init__(
        self,
        array: AnyArray,
        combiner: Combiner,
        solver: RunSolver,
        pilots: ArrayLike | None,
        sample_rate: float | None = None,
    ) -> None:
        check_fit(combiner, array.size)
        self.held = 0
        self.repeatable = False
        self._array, self._pilots = array, pilot_sequence(pilots)
        self._solver, self._block_length = solver, solver.block_length
        chunk = int(np.clip(_CHUNK_VALUES // array.size, *_CHUNK_SNAPSHOTS))
        self._chunk = -(-chunk // self._block_length) * self._block_length
        self._timeline = Timeline(combiner, sample_rate)
        self._offset = 0  # of the first snapshot held
        self._framed = 0  # the end of the last estimate that ended a frame
        self._samples: deque[np.ndarray] = deque()
        self._borrowed = 0  # how many of the last arrays are still the caller's
        self._marks: deque[Mark] = deque()
        self._known = deque([Known(Estimate(0, 0, "too_short"), array)])

    def learn(self, estimate: Estimate, frequency_hz: float | None, only_newest: bool) -> None:
        """Take the next estimate."""
        known = Known(estimate, tuned(self._array, frequency_hz if estimate.paths else None))
        if only_newest:
            self._known.clear()
        self._known.append(known)

    def push(self, samples: np.ndarray, marks: list[Mark]) -> None:
        """Borrow (snapshots, M) until ``keep``, and take the marks that lie on them."""
        self._samples.append(samples)
        self._marks += marks
        self._borrowed += 1
        self.held += len(samples)

    def keep(self) -> None:
        """Copy what is still borrowed."""
        for index in range(-min(self._borrowed, len(self._samples)), 0):
            self._samples[index] = self._samples[index].copy()
        self._borrowed = 0

    def answered(self) -> int:
        """Return how many snapshots, after those pushed, already have their estimate."""
        return max(self._known[-1].end - self._offset - self.held, 0)

    def spans_a_window(self, count: int) -> bool:
        """Return whether ``count`` more snapshots should be enough for the next estimate."""
        last = self._known[-1]
        return 0 < 2 * last.estimate.snapshots <= self._offset + self.held + count - last.end

    def rounded(self, count: int) -> int:
        """Return how many of ``count`` snapshots to push so that few need to be copied."""
        over = self._timeline.position(self._offset + self.held + count) % self._chunk
        return count - over if count > over else count

    def solve(self, patient: bool) -> Solved | None:
        """Return the next gains, or None if they need more samples or, if ``patient``, angles."""
        while self._marks and self._marks[0].offset <= self._offset:
            if self._timeline.breaks(self._marks[0]):
                self._solver.forget()
            self._timeline.follow(self._marks.popleft())
        while len(self._known) > 1 and self._known[0].end <= self._offset:
            self._known.popleft()
        position = self._timeline.position(self._offset)
        known, count = self._known[0], self._chunk - position % self._chunk
        if self._solver.is_one_block(known.estimate):
            count = known.estimate.snapshots
        for mark in self._marks:
            if self._timeline.breaks(mark):
                count = min(count, mark.offset - self._offset)
                break
        covered = known.end - self._offset
        if covered > 0:
            count = min(count, covered)
        elif patient:
            return None
        # Plain snapshots are solved one by one, so any cut gives them the same bits.
        plain = self._block_length == 1 and self._timeline.schedule.combiner.fixed
        plain &= not self._solver.is_one_block(known.estimate)
        if count > self.held and (plain or not (self.repeatable and covered > 0)):
            count = self.held - (position + self.held) % self._block_length
        if not 0 < count <= self.held:
            return None
        offset, timeline = self._offset, self._timeline
        samples = without_pilots(self._pop(count), self._pilots, position)
        run = SymbolRun(offset, count, position, timeline.schedule.combiner, None, samples)
        solved = self._solver.solve(known, run, timeline.sample_rate and 1 / timeline.sample_rate)
        # Behind a real beamformer no frames are marked, so each estimate ends one.
        unmarked = timeline.frame_end is None and self._framed < known.end <= self._offset
        if unmarked or self._offset == timeline.frame_end:
            self._framed = known.end
            return solved._replace(frame_position=position + count)
        return solved

    def _pop(self, count: int) -> np.ndarray:
        self._offset += count
        self.held -= count
        parts = []
        while count:
            first = self._samples.popleft()
            if len(first) > count:
                self._samples.appendleft(first[count:])
            parts.append(first[:count])
            count -= len(parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
