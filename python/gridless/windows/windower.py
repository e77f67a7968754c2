"""Cutting a stream into windows, in constant memory."""

import numpy as np

from gridless.checks import whole_number
from gridless.core import core
from gridless.model.combiner import Combiner
from gridless.windows.measurements import MAX_BLOCK_LENGTH, PLAIN, checked_samples
from gridless.windows.window import SINGLE_PRECISION_FROM, Group, Window, excerpt_length, join

_CHUNK_SNAPSHOTS = 8192


class Windower:
    """Takes a stream in pieces of any size and gives consecutive windows of ``length``.

    Sums are taken over chunks fixed by the stream's positions, so the windows are the same to
    the last bit however the stream was split. ``offset`` numbers the first snapshot in the
    results and ``position`` places it in the combiner's schedule. After a gap or a new
    schedule, ``flush`` and make a new Windower.
    """

    def __init__(
        self,
        combiner: Combiner,
        length: int,
        block_length: int = 1,
        *,
        offset: int = 0,
        position: int = 0,
    ) -> None:
        self._combiner = combiner
        self._length = whole_number("snapshots", length)
        self._block_length = whole_number("block_length", block_length, 1, MAX_BLOCK_LENGTH)
        self._offset, self._position = offset, position  # of the first pending snapshot
        self._pending: list[np.ndarray] = []  # beside a running sum, only its excerpt
        self._pending_count = 0
        self._open: Window | None = None
        # Long plain windows are summed as they come, with no copy.
        plain = combiner.fixed and block_length == 1 and length >= SINGLE_PRECISION_FROM
        self._sum = core.CovarianceSum(combiner.chains) if plain else None

    def push(self, samples: np.ndarray) -> list[Window]:
        """Take (snapshots, M) and return the windows that they complete."""
        rest, done = checked_samples(samples, self._combiner), []
        if rest.dtype != np.complex64 and not self._pending_count:
            self._sum = None
        while len(rest) >= (wanted := self._chunk_size() - self._pending_count):
            self._hold(rest[:wanted])
            self._reduce()
            rest = rest[wanted:]
            if self._open is not None and self._open.snapshots == self._length:
                done += self.flush()
        if len(rest):
            self._hold(rest.copy() if self._sum is None else rest)
        return done

    def flush(self) -> list[Window]:
        """Close the open window and return it, shorter than the rest, if it holds anything."""
        if self._pending_count:
            self._reduce()
        window, self._open = self._open, None
        return [] if window is None else [window]

    def _chunk_size(self) -> int:
        """Return the length of the chunk being filled: it ends with a block or the window."""
        if self._sum is not None:
            return self._length
        to_block_end = _CHUNK_SNAPSHOTS + -(self._position + _CHUNK_SNAPSHOTS) % self._block_length
        return min(to_block_end, self._length - (self._open.snapshots if self._open else 0))

    def _hold(self, samples: np.ndarray) -> None:
        if self._sum is None:
            self._pending.append(samples)
        else:
            self._sum.add(samples)
            if (room := excerpt_length(samples.shape[1]) - self._pending_count) > 0:
                self._pending.append(samples[:room].astype(np.complex64))
        self._pending_count += len(samples)

    def _reduce(self) -> None:
        count = self._pending_count
        if self._sum is None:
            window = Window.from_samples(
                self._pending[0] if len(self._pending) == 1 else np.concatenate(self._pending),
                self._combiner,
                offset=self._offset,
                position=self._position,
                block_length=self._block_length,
            )
        else:
            covariance, fourth_power, mean = self._sum.take()
            excerpt = np.concatenate(self._pending)
            group = Group(PLAIN, count, covariance, True, excerpt, fourth_power, mean)
            window = Window(self._combiner, self._offset, count, (group,))
        self._open = window if self._open is None else join(self._open, window)
        self._offset += count
        self._position += count
        self._pending, self._pending_count = [], 0
