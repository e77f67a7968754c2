"""A stream cut into sweeps of the precoder."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridless.model.channel import pilot_sequence
from gridless.model.combiner import Combiner
from gridless.streaming.stream import without_pilots
from gridless.streaming.timeline import Mark, RadioTime, Timeline


class Sweep(NamedTuple):
    """Snapshots from the precoder's first beam on, and what the stream said of them."""

    samples: np.ndarray
    offset: int
    position: int
    combiner: Combiner
    aligned: bool
    time: RadioTime | None
    frequency_hz: float | None
    gaps: int  # since the stream began, as is the next
    lost_samples: int
    correction_error_deg: float
    retuning: bool


class SweepCutter:
    """Takes samples and marks in order. Sweeps start at positions that are multiples of ``beams``.

    A gap, a retune or new weights end a sweep early, and the rest of it is passed over.
    """

    def __init__(
        self,
        combiner: Combiner,
        beams: int,
        pilots: ArrayLike | None = None,
        sample_rate: float | None = None,
    ) -> None:
        self.offset = 0  # of the next snapshot to be pushed
        self.timeline = Timeline(combiner, sample_rate)
        self._beams, self._pilots = beams, pilot_sequence(pilots)
        self._settled = 0  # the offset at which the last retune is over
        self._pieces: list[np.ndarray] = []

    def follow(self, mark: Mark, settled: int = 0) -> list[Sweep]:
        """Take the mark on the next snapshot, and return the sweep that it ends.

        If it is a retune, the sweeps that start before the offset ``settled`` are ``retuning``.
        """
        sweeps = self.flush() if self.timeline.breaks(mark) else []
        self._settled = max(self._settled, settled)
        self.timeline.follow(mark)
        return sweeps

    def push(self, samples: np.ndarray, newest_only: bool = False) -> list[Sweep]:
        """Take (snapshots, M) and return the sweeps that they complete, or just the last ones."""
        if newest_only and (stale := len(samples) - 2 * self._beams) > 0:
            self._pieces, samples = [], samples[stale:]
            self.offset += stale
        sweeps = []
        while len(samples):
            position = self.timeline.position(self.offset)
            room = self._beams - position % self._beams
            piece, samples = samples[:room], samples[room:]
            if self._pieces or room == self._beams:
                self._pieces.append(without_pilots(piece.astype(complex), self._pilots, position))
            self.offset += len(piece)
            if len(piece) == room:
                sweeps += self.flush()
        return sweeps

    def flush(self) -> list[Sweep]:
        """Return the unfinished sweep, if there is one."""
        if not self._pieces:
            return []
        samples, self._pieces = np.concatenate(self._pieces), []
        timeline, offset = self.timeline, self.offset - len(samples)
        return [
            Sweep(
                samples,
                offset,
                timeline.position(offset),
                timeline.schedule.combiner,
                timeline.aligned,
                timeline.time(offset),
                timeline.frequency_hz,
                timeline.gaps,
                timeline.lost_samples,
                timeline.correction_error_deg,
                offset < self._settled,
            )
        ]
