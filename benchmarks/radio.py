"""A simulated radio that keeps time, and a listener, for the flowgraph benchmarks."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gridless.blocks.block import DONE, Block
from gridless.blocks.messages import read_estimate
from gridless.blocks.ports import scatter, signature
from gridless.blocks.tags import write_mark
from gridless.estimation.estimate import Estimate
from gridless.streaming.timeline import Mark, RadioTime

_FIFO_S = 0.25


class Radio(Block):
    """Repeats ``samples`` in packets at ``rate``, until ``limit`` have been sent.

    Like a USRP it overflows, and tags the gap, when it is kept waiting for longer than its
    buffer lasts. ``sent_at`` holds when the last few packets left, by the offset of their end.
    """

    def __init__(
        self, samples: np.ndarray, rate: float, packet: int, limit: float = np.inf
    ) -> None:
        Block.__init__(self, "radio", out_sig=signature("vector", samples.shape[1]))
        self.sent_at: dict[int, float] = {}
        self.overflows = 0
        self._samples = samples[: len(samples) // packet * packet]
        self._rate, self._packet, self._limit = rate, packet, limit
        self._lost = 0

    def begin(self) -> None:
        self._start = time.perf_counter()

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        offset = self.nitems_written(0)
        if offset >= self._limit:
            return DONE
        ready = int((time.perf_counter() - self._start) * self._rate) - self._lost - offset
        if ready < self._packet:
            time.sleep((self._packet - ready) / self._rate)
            ready = self._packet
        overflow = ready > _FIFO_S * self._rate
        if overflow:
            self.overflows += 1
            self._lost, ready = self._lost + ready - self._packet, self._packet
        if overflow or not offset:
            now = RadioTime(0, 0.0).after((offset + self._lost) / self._rate)
            write_mark(self, Mark(offset, now, self._rate))
        first = offset % len(self._samples)
        sent = self._samples[first : first + min(ready - ready % self._packet, len(outputs[0]))]
        scatter(sent, outputs)
        now_s, ends = time.perf_counter(), range(offset, offset + len(sent) + 1, self._packet)[1:]
        self.sent_at.update(dict.fromkeys(ends, now_s))
        while len(self.sent_at) > 1000:
            del self.sent_at[next(iter(self.sent_at))]
        return len(sent)


class Listener(Block):
    """Calls ``heard`` with the estimate and the notes of each ``angles`` message."""

    def __init__(self, heard: Callable[[Estimate, dict[str, Any]], None]) -> None:
        Block.__init__(self, "listener")
        self.add_input("angles", lambda message: heard(*read_estimate(message)))
