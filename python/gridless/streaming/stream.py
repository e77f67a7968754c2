"""A radio's stream cut into windows that span no gap, retune, change of weights or silence."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import finite_number, positive_number
from gridless.model.channel import pilot_sequence
from gridless.model.combiner import Combiner
from gridless.streaming.chain_faults import clipped_counts
from gridless.streaming.squelch import Squelch
from gridless.streaming.timeline import Mark, RadioTime, Timeline
from gridless.windows.averaging import Averaging
from gridless.windows.band_windower import band_windower
from gridless.windows.bands import Selection, Spectrum
from gridless.windows.separate_streams import Samples
from gridless.windows.window import Window, check_whole
from gridless.windows.windower import WholeWindower, Windower

_HARMFUL_CLIPPING = 0.01  # the share of a chain's samples


class Cut(NamedTuple):
    """A window and what its stream said of it.

    ``status`` is ``"ok"``, ``"clipping"``, or for a window that holds no measurements
    ``"squelched"``, ``"retuning"``, ``"switching"`` or ``"schedule_lost"``. With a ``spectrum``,
    the window is that of its band. A stream of OFDM symbols also has ``"no_symbol"`` and
    ``"out_of_step"``, and ``csi`` holds the window's last symbols: those in no cut before.
    """

    window: Window
    status: str = "ok"
    position: int = 0  # in the schedule, of the snapshot after the window
    time: RadioTime | None = None
    frequency_hz: float | None = None
    matched: bool = False
    clipping_chains: tuple[int, ...] = ()
    gaps: int = 0  # since the stream began, as is the next
    lost_samples: int = 0
    correction_error_deg: float = 0.0
    spectrum: Spectrum | None = None
    csi: np.ndarray | None = None
    carrier_offset_hz: float = 0.0  # which was taken out of the symbols
    frame_position: int = 0  # on the last symbols of a closed loop's frame: its end, in samples
    band_hz: tuple[float, float] | None = None  # that holds the window's subcarriers
    sounded: np.ndarray | None = None  # with that band, all of the symbol's subcarriers


class StreamCutter:
    """Takes samples and marks in the stream's order. Its cuts leave no snapshot out.

    Windows that keep every snapshot may be of CSI: a row is then the M chains of one of the
    ``subcarriers`` after another.
    """

    def __init__(
        self,
        combiner: Combiner,
        averaging: Averaging,
        *,
        pilots: ArrayLike | None = None,
        squelch_db: float | None = None,
        full_scale: float | None = None,
        selection: Selection | None = None,
        sample_rate: float | None = None,
        subcarriers: np.ndarray | None = None,
    ) -> None:
        self._subcarriers = subcarriers
        self.timeline = Timeline(combiner, sample_rate)
        self._settled = 0  # the offset at which the last retune is over
        self.offset = 0  # of the next snapshot to be pushed
        self._pilots = pilot_sequence(pilots)
        self._full_scale = None if full_scale is None else positive_number("full_scale", full_scale)
        self._squelch: Squelch | None = None
        self._run: _Run | None = None
        self.configure(averaging, squelch_db, selection)

    def check(self, averaging: Averaging, selection: Selection | None) -> None:
        """Raise InputError if the stream cannot be cut so."""
        combiner = self.timeline.schedule.combiner
        if selection:
            selection.check(combiner, averaging, self.timeline.sample_rate)
        if averaging.is_whole:
            width = 1 if self._subcarriers is None else len(self._subcarriers)
            check_whole(averaging.snapshots, width * combiner.chains)

    def configure(
        self, averaging: Averaging, squelch_db: float | None, selection: Selection | None = None
    ) -> list[Cut]:
        """Change the settings, and return the cuts that this closes."""
        self.check(averaging, selection)
        cuts = self.flush()
        self._averaging, self._selection = averaging, selection
        self._squelch_db = None if squelch_db is None else finite_number("squelch_db", squelch_db)
        return cuts

    def follow(self, mark: Mark, settled: int = 0) -> list[Cut]:
        """Take the mark on the next snapshot, and return the cuts that it closes.

        If it is a retune, the snapshots before the offset ``settled`` are not used.
        """
        cuts = self.flush() if self.timeline.breaks(mark) else []
        self._settled = max(self._settled, settled)
        self.timeline.follow(mark)
        return cuts

    def push(self, samples: Samples) -> list[Cut]:
        """Take (snapshots, M) and return the cuts that they complete."""
        in_frame = (self.timeline.frame_end or 0) - self.offset
        if 0 < in_frame <= len(samples):  # a closed loop is waiting for this frame's answer
            return self._sort(samples[:in_frame]) + self.flush() + self._sort(samples[in_frame:])
        return self._sort(samples)

    def skip(self, count: int) -> list[Cut]:
        """Pass over snapshots that there is no time for, and over a sweep that they cut short."""
        cuts, averaging = self.flush(), self._averaging
        self.offset += count
        return [c for c in cuts if not averaging.sweeps or c.window.snapshots == averaging.hop]

    def flush(self) -> list[Cut]:
        """Return whatever is unfinished as shorter windows."""
        cuts = self._take(self._squelch.flush()) if self._squelch else []
        cuts += self._run.flush() if self._run else []
        self._squelch = self._run = None
        return cuts

    def _sort(self, samples: Samples) -> list[Cut]:
        if not len(samples):
            return []
        if (unsettled := self._settled - self.offset) > 0:
            self._sorted, dropped = self.offset, samples[:unsettled]
            self.offset += len(dropped)
            cuts = self._extend("retuning", dropped)
            if self.offset < self._settled:
                return cuts
            return cuts + self.flush() + self._sort(samples[unsettled:])
        if self._squelch is None and self._run is None:
            self._sorted = self.offset
            if self._squelch_db is not None:
                position = self.timeline.position(self.offset)
                self._squelch = Squelch(self._squelch_db, self._averaging.block_length, position)
        self.offset += len(samples)
        if self._squelch is None:
            return self._take([(True, samples)])
        return self._take(self._squelch.push(np.asarray(samples)))

    def _take(self, runs: Sequence[tuple[bool, Samples]]) -> list[Cut]:
        timeline, cuts = self.timeline, []
        timed = self._averaging.block_length > 1 or not timeline.schedule.combiner.fixed
        for burst, samples in runs:
            status = "schedule_lost" if timed and not timeline.aligned else "ok"
            status = "switching" if timeline.schedule.switching else status
            cuts += self._extend(status if burst else "squelched", samples)
        return cuts

    def _extend(self, status: str, samples: Samples) -> list[Cut]:
        cuts = []
        if self._run is None or self._run.status != status:
            cuts = self._run.flush() if self._run else []
            settings = self._pilots, self._full_scale, self._selection if status == "ok" else None
            self._run = _Run(
                self.timeline, self._averaging, self._sorted, status, *settings, self._subcarriers
            )
        self._sorted += len(samples)
        return cuts + self._run.push(samples)


class _Run:
    """An unbroken stretch of the stream, all of one status."""

    def __init__(
        self,
        timeline: Timeline,
        averaging: Averaging,
        offset: int,
        status: str,
        pilots: np.ndarray,
        full_scale: float | None,
        selection: Selection | None,
        subcarriers: np.ndarray | None,
    ) -> None:
        self.status = status
        self._timeline, self._averaging = timeline, averaging
        self._pilots, self._full_scale = pilots, full_scale
        position, combiner = timeline.position(offset), timeline.schedule.combiner
        hop, block_length = averaging.hop, averaging.block_length
        self._windower: Windower | WholeWindower
        if averaging.is_whole:
            period = averaging.period_s(timeline.sample_rate)
            self._windower = WholeWindower(
                combiner, hop, block_length, offset, position, subcarriers, period
            )
        else:
            self._windower = Windower(combiner, hop, block_length, offset=offset, position=position)
        self._bands = None  # which stands in for the windower and the average
        if selection:
            rate = timeline.sample_rate
            self._bands = band_windower(selection, combiner, averaging, rate, offset, position)
        self._is_summed = status == "ok" and not selection
        self._is_plain = self._is_summed and full_scale is None and not _has_pilots(pilots)
        self._average = averaging.begin()
        self._offset = self._hop_start = offset
        # The first hop is shortened so that the others start with a block.
        self._hop_end = offset + averaging.hop - position % averaging.block_length
        self._hops_due = averaging.hops  # until the average is full
        self._filling: Window | Spectrum | None = None  # the average, while not yet full
        self._clipped: deque[tuple[int, np.ndarray]] = deque()

    def push(self, samples: Samples) -> list[Cut]:
        if self.status == "ok" and not self._is_plain:
            samples = np.asarray(samples)
            self._count_clipping(samples)
            samples = without_pilots(samples, self._pilots, self._timeline.position(self._offset))
        hops = iter(self._windower.push(samples) if self._is_summed else ())
        cuts, first, end = [], self._offset, self._offset + len(samples)
        while self._offset < end:
            start, self._offset = self._offset, min(self._hop_end, end)
            if self._bands is not None:
                self._bands.push(np.asarray(samples[start - first : self._offset - first]))
            if self._offset == self._hop_end:
                cuts += self._close_hop(hops)
        return cuts

    def flush(self) -> list[Cut]:
        unfinished = self._offset > self._hop_start
        cuts = self._close_hop(iter(self._windower.flush())) if unfinished else []
        return cuts + ([self._cut(self._filling)] if self._filling else [])

    def _count_clipping(self, samples: np.ndarray) -> None:
        """Note how many of each chain's samples clip, by the end of the hop that they lie in."""
        limit, correction, hop = self._full_scale, self._timeline.correction, self._averaging.hop
        if limit is None or clipped_counts(samples, limit, correction) is None:
            return
        for end in range(self._hop_end, self._offset + len(samples) + hop, hop):
            piece = samples[max(end - hop - self._offset, 0) : end - self._offset]
            if (counts := clipped_counts(piece, limit, correction)) is not None:
                if self._clipped and self._clipped[-1][0] == end:
                    counts = counts + self._clipped.pop()[1]
                self._clipped.append((end, counts))

    def _clipping(self, window: Window) -> tuple[tuple[int, ...], bool]:
        while self._clipped and self._clipped[0][0] <= window.offset:
            self._clipped.popleft()
        reach = self._offset + self._averaging.hop  # hops that end there or later are yet to close
        return clipping_of(
            [counts for end, counts in self._clipped if end < reach], window.snapshots
        )

    def _close_hop(self, hops: Iterator[Window]) -> list[Cut]:
        start, self._hop_start = self._hop_start, self._offset
        if self.status != "ok":
            window: Window | Spectrum
            window = Window(self._timeline.schedule.combiner, start, self._offset - start, ())
        else:
            window = self._average.add(next(hops)) if self._bands is None else self._bands.close()
            self._hops_due -= 1
            self._filling = window if self._hops_due > 0 else None
        self._hop_end = self._offset + self._averaging.hop
        return [] if self._filling else [self._cut(window)]

    def _cut(self, window: Window | Spectrum) -> Cut:
        spectrum = None
        if isinstance(window, Spectrum):
            spectrum, window = window, window.band.window
        clipping, harmful = self._clipping(window) if self._clipped else ((), False)
        timeline = self._timeline
        return Cut(
            window,
            "clipping" if harmful else self.status,
            timeline.position(window.offset + window.snapshots),
            timeline.time(window.offset),
            timeline.frequency_hz,
            timeline.schedule.matched,
            clipping,
            timeline.gaps,
            timeline.lost_samples,
            timeline.correction_error_deg,
            spectrum,
        )


def clipping_of(counts: list[np.ndarray], samples: int) -> tuple[tuple[int, ...], bool]:
    """Return the chains that clipped among ``samples``, and whether it was enough to do harm."""
    if not counts:
        return (), False
    total = np.sum(counts, axis=0)
    return tuple(np.flatnonzero(total).tolist()), total.max() >= _HARMFUL_CLIPPING * samples


def without_pilots(samples: np.ndarray, pilots: np.ndarray, position: int) -> np.ndarray:
    """Return samples from ``position`` with the repeating unit-modulus pilots taken out."""
    if not _has_pilots(pilots):
        return samples
    symbols = pilots[(position % len(pilots) + np.arange(len(samples))) % len(pilots)]
    with np.errstate(invalid="ignore"):
        return samples * symbols.conj().astype(samples.dtype)[:, None]


def _has_pilots(pilots: np.ndarray) -> bool:
    return bool(len(pilots) > 1 or pilots[0] != 1)
