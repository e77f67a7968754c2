"""Cutting a stream into windows, in constant memory."""

import numpy as np

from gridless.checks import whole_number
from gridless.core import core
from gridless.model.combiner import Combiner
from gridless.windows.measurements import MAX_BLOCK_LENGTH, PLAIN, checked_samples
from gridless.windows.separate_streams import Samples, SeparateStreams
from gridless.windows.window import (
    SINGLE_PRECISION_FROM,
    Group,
    Window,
    excerpt_length,
    join,
    whole_window,
)

_CHUNK_SNAPSHOTS = 8192


class Windower:
    """Takes a stream in pieces of any size and gives consecutive windows of ``length``.

    Sums are taken over chunks fixed by the stream's positions, so the windows are the same to
    the last bit however the stream was split. ``offset`` numbers the first snapshot in the
    results and ``position`` places it in the combiner's schedule. The first window is shortened
    so that the others start with a block. After a gap or a new schedule, ``flush`` and make a new
    Windower.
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
        self._due = length - position % block_length  # the open window's length
        self._pending: list[np.ndarray] = []
        self._pending_count = 0
        self._open: Window | None = None
        # The core sums plain windows of single-precision samples as they come, many in a call.
        self._moments = None
        if combiner.fixed and block_length == 1 and length > combiner.chains:
            self._moments = core.WindowMoments(
                combiner.chains,
                length,
                excerpt=min(excerpt_length(combiner.chains), length),
                in_double=length < SINGLE_PRECISION_FROM,
            )

    def push(self, samples: Samples) -> list[Window]:
        """Take (snapshots, M) and return the windows that they complete."""
        if self._moments is not None and isinstance(samples, SeparateStreams):
            return self._plain(self._length, *self._moments.push(samples.arrays, len(samples)))
        rest, done = checked_samples(samples, self._combiner), []
        if self._moments is not None and (rest.dtype == np.complex64 or self._moments.held):
            return self._plain(self._length, *self._moments.push([rest], len(rest)))
        self._moments = None
        while len(rest) >= (wanted := self._chunk_size() - self._pending_count):
            self._hold(rest[:wanted])
            self._reduce()
            rest = rest[wanted:]
            if self._open is not None and self._open.snapshots == self._due:
                done += self.flush()
        if len(rest):
            self._hold(rest.copy())
        return done

    def flush(self) -> list[Window]:
        """Close the open window and return it, shorter than the rest, if it holds anything."""
        if self._moments is not None and (held := self._moments.held):
            return self._plain(held, *self._moments.close())
        if self._pending_count:
            self._reduce()
        window, self._open, self._due = self._open, None, self._length
        return [] if window is None else [window]

    def _plain(
        self,
        count: int,
        covariances: np.ndarray,
        fourth_powers: np.ndarray,
        means: np.ndarray,
        excerpts: np.ndarray,
    ) -> list[Window]:
        """Return the next windows, of ``count`` snapshots each, from the core's stacks."""
        first, combiner = self._offset, self._combiner
        self._offset += count * len(means)
        self._position += count * len(means)
        if count <= min(excerpts.shape[1:]):  # so few that they are kept themselves
            groups = [Group.of(PLAIN, excerpt[:count]) for excerpt in excerpts]
        else:
            stacks = covariances, excerpts[:, :count], fourth_powers.tolist(), means
            groups = [
                Group(PLAIN, count, covariance, True, excerpt, fourth_power, mean)
                for covariance, excerpt, fourth_power, mean in zip(*stacks, strict=True)
            ]
        return [
            Window(combiner, first + index * count, count, (group,))
            for index, group in enumerate(groups)
        ]

    def _chunk_size(self) -> int:
        """Return the length of the chunk being filled: it ends with a block or the window."""
        to_block_end = _CHUNK_SNAPSHOTS + -(self._position + _CHUNK_SNAPSHOTS) % self._block_length
        return min(to_block_end, self._due - (self._open.snapshots if self._open else 0))

    def _hold(self, samples: np.ndarray) -> None:
        self._pending.append(samples)
        self._pending_count += len(samples)

    def _reduce(self) -> None:
        window = Window.from_samples(
            self._pending[0] if len(self._pending) == 1 else np.concatenate(self._pending),
            self._combiner,
            offset=self._offset,
            position=self._position,
            block_length=self._block_length,
        )
        self._open = window if self._open is None else join(self._open, window)
        self._offset += window.snapshots
        self._position += window.snapshots
        self._pending, self._pending_count = [], 0


class WholeWindower:
    """A Windower whose windows keep every snapshot, as `whole_window` makes them.

    With ``subcarriers`` a snapshot is a symbol of CSI: (subcarriers, M), or that as one row.
    """

    def __init__(
        self,
        combiner: Combiner,
        length: int,
        block_length: int,
        offset: int,
        position: int,
        subcarriers: np.ndarray | None,
        symbol_period: float | None,
    ) -> None:
        self._combiner, self._length = combiner, length
        self._offset, self._lead = offset, position - offset
        self._form = block_length, subcarriers, symbol_period
        self._shape = (-1, 1 if subcarriers is None else len(subcarriers), combiner.chains)
        self._wanted = length - position % block_length  # to fill the open window
        self._held: list[np.ndarray] = []

    def push(self, samples: Samples) -> list[Window]:
        """Take snapshots and return the windows that they complete."""
        rest, done = np.asarray(samples), []
        while len(rest):
            piece, rest = rest[: self._wanted], rest[self._wanted :]
            self._held.append(piece.copy())
            self._wanted -= len(piece)
            done += [] if self._wanted else self.flush()
        return done

    def flush(self) -> list[Window]:
        """Close the open window and return it, if it holds anything."""
        if not self._held:
            return []
        values, offset = np.concatenate(self._held).reshape(self._shape), self._offset
        self._held, self._wanted, self._offset = [], self._length, offset + len(values)
        return [whole_window(values, self._combiner, offset, offset + self._lead, *self._form)]
