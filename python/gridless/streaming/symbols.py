"""A radio's stream of OFDM sounding symbols, cut into windows of CSI."""

from collections import deque
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, positive_number
from gridless.model.combiner import Combiner
from gridless.streaming.chain_faults import clipped_counts
from gridless.streaming.stream import Cut, clipping_of
from gridless.streaming.timeline import Mark, Timeline
from gridless.windows.averaging import Averaging, Sliding
from gridless.windows.bands import in_band
from gridless.windows.ofdm import OfdmSymbol, checked_symbol
from gridless.windows.sounder import Sounder, Symbols, last_period, symbols_a_dwell, unsettled
from gridless.windows.window import MAX_WIDEBAND_VALUES, Window

EDGE_SYMBOLS = 2  # periods that the start or end of a stretch may cut through, which get no cut
_counted: WeakKeyDictionary[Combiner, dict[tuple[int, int], Combiner]] = WeakKeyDictionary()


def symbol_combiner(combiner: Combiner, symbol: OfdmSymbol, settling: int = 0) -> Combiner:
    """Return a combiner that counts samples as one that counts symbols: the same each time."""
    if combiner.fixed:
        return combiner
    timing, known = (symbols_a_dwell(combiner, symbol), settling), _counted.setdefault(combiner, {})
    if timing not in known:
        known[timing] = Combiner(combiner.matrices, *timing)
    return known[timing]


class SymbolCutter:
    """A StreamCutter for a stream that repeats a known symbol.

    Samples, marks and the combiner's schedule count samples. The windows and ``averaging`` count
    symbols: symbol n is the one whose FFT ends in the stream's n-th period. A window spans no
    loss of lock and no step of the timing. It holds only the subcarriers in the ``band``.
    """

    def __init__(
        self,
        combiner: Combiner,
        averaging: Averaging,
        symbol: OfdmSymbol,
        *,
        full_scale: float | None = None,
        sample_rate: float | None = None,
        band: tuple[float, float] | None = None,
    ) -> None:
        self._symbol = checked_symbol(symbol)
        symbol_combiner(combiner, symbol)
        self.timeline = Timeline(combiner, sample_rate)
        self.offset = 0  # of the next sample to be pushed
        self._full_scale = None if full_scale is None else positive_number("full_scale", full_scale)
        self._settled = 0  # the offset at which the last retune is over
        self._sounder: Sounder | None = None
        self._run: _Run | None = None
        self._reached = 0  # the first symbol that is in no run yet
        self._idle = "no_symbol"  # why the periods from there on have no CSI
        self._begun = False
        self._clipped: deque[tuple[int, np.ndarray]] = deque()
        self.configure(averaging, band)

    def check(self, averaging: Averaging, band: tuple[float, float] | None = None) -> None:
        """Raise InputError if windows of CSI cannot be cut so."""
        if rate := self.timeline.sample_rate:
            in_band(self._symbol.subcarriers(rate), band)
        if averaging.decay is not None:
            raise InputError("windows of CSI keep every symbol, so use block or sliding averaging")
        values = len(self._symbol.bins) * self.timeline.schedule.combiner.chains
        if averaging.snapshots * values > MAX_WIDEBAND_VALUES:
            raise InputError(
                f"a window counts symbols, and with {values} values in each it can hold "
                f"{MAX_WIDEBAND_VALUES // values}, not {averaging.snapshots}; lower snapshots"
            )

    def configure(self, averaging: Averaging, band: tuple[float, float] | None = None) -> list[Cut]:
        """Change the windows, and return the cuts that this closes."""
        self.check(averaging, band)
        cuts, self._averaging, self._band = self._close(), averaging, band
        self._sounded: np.ndarray | None = None
        self._used: np.ndarray | slice = slice(None)
        self.window_samples = averaging.snapshots * self._symbol.period
        return cuts

    def follow(self, mark: Mark, settled: int = 0) -> list[Cut]:
        """Take the mark on the next sample, and return the cuts that it closes.

        If it is a retune, the samples before the offset ``settled`` are not used.
        """
        cuts = self.flush() if self.timeline.breaks(mark) else []
        self._settled = max(self._settled, settled)
        self.timeline.follow(mark)
        return cuts

    def push(self, samples: ArrayLike) -> list[Cut]:
        """Take (samples, M) and return the cuts that they complete."""
        samples = np.asarray(samples)
        in_frame = (self.timeline.frame_end or 0) - self.offset
        if not 0 < in_frame <= len(samples):
            return self._sort(samples)
        # A closed loop is waiting for this frame's answer, so there must be a cut to carry it.
        cuts = self._sort(samples[:in_frame]) + self.flush()
        if not cuts:
            self._reached = max(self._reached - 1, 0)
            cuts = self._pass_to(self._reached + 1, "too_short") + self._close()
        cuts[-1] = cuts[-1]._replace(frame_position=self.timeline.position(self.offset))
        return cuts + self._sort(samples[in_frame:])

    def skip(self, count: int) -> list[Cut]:
        """Pass over samples that there is no time for. The delays keep their origin."""
        sounder, cuts = self._sounder, self.flush()
        self.offset += count
        if sounder is not None:
            self._sounder = sounder
            sounder.resume(self.offset)
        return cuts

    def flush(self) -> list[Cut]:
        """Return whatever is unfinished as shorter windows."""
        sounder, begun, self._sounder, self._begun = self._sounder, self._begun, None, False
        if not begun:
            return []
        cuts = self._take(sounder.flush()) if sounder else []
        return cuts + self._pass_to(self.offset // self._symbol.period) + self._close()

    def _sort(self, samples: np.ndarray) -> list[Cut]:
        timeline, waiting = self.timeline, self._settled - self.offset
        if 0 < waiting < len(samples):
            return self._sort(samples[:waiting]) + self._sort(samples[waiting:])
        if not len(samples):
            return []
        if not self._begun:
            self._reached = max(self._reached, self.offset // self._symbol.period)
        schedule, idle = timeline.schedule, "no_symbol"
        if waiting > 0 or schedule.switching:
            idle = "switching" if schedule.switching else "retuning"
        elif not (timeline.aligned or schedule.combiner.fixed):
            idle = "schedule_lost"
        cuts = self.flush() if self._begun and idle != self._idle else []
        self._idle, self._begun = idle, True
        offset, self.offset = self.offset, self.offset + len(samples)
        if idle != "no_symbol":
            self._sounder = None
            return cuts + self._pass_to(self.offset // self._symbol.period)
        if timeline.sample_rate is None:
            raise InputError(
                "subcarriers are in Hz, and the stream has no rx_rate tag; give sample_rate"
            )
        if self._sounder is None:
            position = timeline.position(offset)
            self._sounder = Sounder(
                self._symbol, schedule.combiner, offset, position, self._averaging.doppler
            )
        self._count_clipping(samples, offset)
        cuts += self._take(self._sounder.push(samples))
        empty = self._sounder.decided // self._symbol.period - 1
        return cuts + (self._pass_to(empty) if empty > self._reached + EDGE_SYMBOLS else [])

    def _take(self, found: list[Symbols]) -> list[Cut]:
        cuts, symbol, combiner = [], self._symbol, self.timeline.schedule.combiner
        for csi, starts, frequency, fresh in found:
            cuts += self._close() if fresh and self._run and self._run.status == "ok" else []
            positions = starts + self.timeline.position(0)
            numbers = last_period(starts, symbol)
            # As the clocks drift apart, once in a long while a period holds no FFT's end, or two.
            leads = last_period(positions, symbol) - numbers
            lost = unsettled(positions, combiner, symbol)
            breaks = (np.diff(numbers) != 1) | (np.diff(leads) != 0) | (np.diff(lost) != 0)
            for first, last in pairwise([0, *np.flatnonzero(breaks) + 1, len(starts)]):
                if numbers[first] < self._reached:
                    cuts += self._close()
                    first += self._reached - numbers[first]
                if first < last:
                    cuts += self._pass_to(int(numbers[first]))
                    place = int(leads[first]), int(lost[first])
                    cuts += self._add(csi[first:last], frequency, *place)
        return cuts

    def _add(self, csi: np.ndarray, frequency: float, lead: int, lost: int) -> list[Cut]:
        combiner, rate = self.timeline.schedule.combiner, self.timeline.sample_rate or 0.0
        if lost * self._symbol.period >= combiner.dwell:
            return self._pass_to(self._reached + len(csi), "out_of_step")
        cuts = self._open("ok", symbol_combiner(combiner, self._symbol, lost), lead)
        assert self._run is not None
        self._reached += len(csi)
        self._run.carrier_offset_hz = frequency * rate
        return cuts + self._described(self._run.push(len(csi), csi[:, self._used]))

    def _pass_to(self, number: int, status: str | None = None) -> list[Cut]:
        """Return the cuts of the periods before ``number``, which have no CSI."""
        if (count := number - self._reached) <= 0:
            return []
        status = status or self._idle
        if (
            status == "no_symbol"
            and count <= EDGE_SYMBOLS
            and not (self._run and self._run.status == status)
        ):
            self._reached = number
            return self._close()
        combiner = symbol_combiner(self.timeline.schedule.combiner, self._symbol)
        lead = self.timeline.position(0) // self._symbol.period
        cuts = self._open(status, combiner, lead)
        assert self._run is not None
        self._reached = number
        return cuts + self._described(self._run.push(count, None))

    def _open(self, status: str, combiner: Combiner, lead: int) -> list[Cut]:
        run = self._run
        if run and (run.status, run.combiner, run.lead) == (status, combiner, lead):
            return []
        cuts, rate = self._close(), self.timeline.sample_rate
        subcarriers = self._symbol.subcarriers(rate) if rate else None
        if subcarriers is not None and self._band:
            self._sounded, self._used = subcarriers, in_band(subcarriers, self._band)
            subcarriers = subcarriers[self._used]
        period_s = self._averaging.period_s(rate, self._symbol.period) if rate else None
        self._run = _Run(
            status, combiner, self._averaging, subcarriers, period_s, self._reached, lead
        )
        return cuts

    def _close(self) -> list[Cut]:
        run, self._run = self._run, None
        return self._described(run.flush()) if run else []

    def _count_clipping(self, samples: np.ndarray, offset: int) -> None:
        level, correction, period = self._full_scale, self.timeline.correction, self._symbol.period
        if level is None or clipped_counts(samples, level, correction) is None:
            return
        for first in range(-(offset % period), len(samples), period):
            counts = clipped_counts(samples[max(first, 0) : first + period], level, correction)
            if counts is not None:
                self._clipped.append(((offset + first) // period, counts))

    def _described(self, cuts: list[Cut]) -> list[Cut]:
        """Return the cuts with what the stream said of them."""
        timeline, symbol, described = self.timeline, self._symbol, []
        for cut in cuts:
            first, count = cut.window.offset, cut.window.snapshots
            while self._clipped and self._clipped[0][0] < first:
                self._clipped.popleft()
            counts = [counts for number, counts in self._clipped if number < first + count]
            chains, harmful = clipping_of(counts, count * (symbol.fft_size + symbol.prefix))
            described.append(
                cut._replace(
                    status="clipping" if harmful and cut.status == "ok" else cut.status,
                    time=timeline.time(first * symbol.period),
                    frequency_hz=timeline.frequency_hz,
                    matched=timeline.schedule.matched,
                    clipping_chains=chains,
                    gaps=timeline.gaps,
                    lost_samples=timeline.lost_samples,
                    correction_error_deg=timeline.correction_error_deg,
                    band_hz=self._band,
                    sounded=self._sounded,
                )
            )
        return described


class _Run:
    """Consecutive symbols of one status and timing. A position is ``lead`` past its number."""

    def __init__(
        self,
        status: str,
        combiner: Combiner,
        averaging: Averaging,
        subcarriers: np.ndarray | None,
        period_s: float | None,
        offset: int,
        lead: int,
    ) -> None:
        self.status, self.combiner, self.lead = status, combiner, lead
        self.carrier_offset_hz = 0.0
        self._averaging, self._subcarriers, self._period_s = averaging, subcarriers, period_s
        self._offset = self._hop_start = offset
        # The first hop is shortened so that the others start with a block.
        self._hop_end = offset + averaging.hop - (offset + lead) % averaging.block_length
        self._average, self._hops = Sliding(averaging.hops), 0
        self._window: Window | None = None  # while it is in no cut
        self._unsent: list[np.ndarray] = []

    def push(self, count: int, csi: np.ndarray | None) -> list[Cut]:
        cuts, done = [], 0
        while done < count:
            step = min(count - done, self._hop_end - self._offset)
            if csi is not None:
                self._unsent.append(csi[done : done + step])
            done, self._offset = done + step, self._offset + step
            if self._offset == self._hop_end:
                self._close_hop()
                if csi is None or self._hops >= self._averaging.hops:
                    cuts += self._cut()
        return cuts

    def flush(self) -> list[Cut]:
        if self._offset > self._hop_start:
            self._close_hop()
        return self._cut()

    def _close_hop(self) -> None:
        start, count = self._hop_start, self._offset - self._hop_start
        self._hop_start, self._hop_end = self._offset, self._offset + self._averaging.hop
        self._hops += 1
        if not self._unsent:
            self._window = Window(self.combiner, start, count, ())
            return
        self._unsent = [np.concatenate(self._unsent)]
        hop = Window.from_samples(
            self._unsent[0][-count:],
            self.combiner,
            offset=start,
            position=start + self.lead,
            block_length=self._averaging.block_length,
            subcarriers=self._subcarriers,
            symbol_period=self._period_s,
        )
        self._window = self._average.add(hop)

    def _cut(self) -> list[Cut]:
        if self._window is None:
            return []
        cut = Cut(self._window, self.status, self._offset + self.lead)
        if self._unsent:
            cut = cut._replace(csi=self._unsent[0], carrier_offset_hz=self.carrier_offset_hz)
        self._window, self._unsent = None, []
        return [cut]
