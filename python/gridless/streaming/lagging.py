"""A SymbolCutter that works in another thread than the one that a radio waits for."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gridless.streaming.stream import Cut
from gridless.streaming.symbols import SymbolCutter
from gridless.streaming.timeline import Mark, Timeline
from gridless.windows.separate_streams import Samples

_QUEUED_SAMPLES = 2**18
_QUEUED_WINDOWS = 4


class LaggingCutter:
    """Queues a cutter's work for ``cuts``, and so returns none itself.

    Once the queue is full, or whoever takes the cuts is ``crowded``, it passes over samples until
    both have room again. What is kept comes in stretches of several windows.
    """

    def __init__(self, cutter: SymbolCutter, crowded: Callable[[], bool]) -> None:
        self.timeline = Timeline(cutter.timeline.schedule.combiner, cutter.timeline.sample_rate)
        self.offset, self.check = 0, cutter.check
        self._cutter, self._crowded = cutter, crowded
        self._work: deque[Callable[[], list[Cut]]] = deque()
        self._kept_from: int | None = 0  # None while samples are passed over

    def configure(self, *settings: object) -> list[Cut]:
        """Change the windows."""
        return self._queue(self._cutter.configure, *settings)

    def follow(self, mark: Mark, settled: int = 0) -> list[Cut]:
        """Take the mark on the next sample."""
        self.timeline.follow(mark)
        return self._queue(self._cutter.follow, mark, settled)

    def push(self, samples: Samples) -> list[Cut]:
        """Take (samples, M), or pass over them."""
        least = _QUEUED_WINDOWS * self._cutter.window_samples
        if self._kept_from is None:
            self._kept_from = None if self._work or self._crowded() else self.offset
        elif self.offset - self._kept_from >= least:
            full = self.offset - self._cutter.offset > max(least, _QUEUED_SAMPLES)
            self._kept_from = None if full or self._crowded() else self._kept_from
        if self._kept_from is None:
            return self.skip(len(samples))
        self.offset += len(samples)
        return self._queue(self._cutter.push, np.array(samples))

    def skip(self, count: int) -> list[Cut]:
        """Pass over samples."""
        self.offset += count
        return self._queue(self._cutter.skip, count)

    def flush(self) -> list[Cut]:
        """Do all that is queued, in the thread that calls ``cuts``, and close the last window."""
        return [*self.cuts(), *self._cutter.flush()]

    def cuts(self) -> Iterator[Cut]:
        """Do the queued work, and yield its cuts."""
        while self._work:
            yield from self._work.popleft()()

    def _queue(self, action: Callable[..., list[Cut]], *arguments: object) -> list[Cut]:
        self._work.append(partial(action, *arguments))
        return []
