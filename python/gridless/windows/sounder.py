"""From the chains' samples to CSI, with one timing and one carrier offset for all of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridless.checks import InputError
from gridless.model.combiner import Combiner
from gridless.windows.clock_offsets import between_symbols, within_symbols
from gridless.windows.echo_span import Placement, echo_span
from gridless.windows.measurements import checked_samples
from gridless.windows.ofdm import OfdmSymbol, checked_symbol
from gridless.windows.symbol_search import find_symbol

_BATCH_SAMPLES, _BATCH_SYMBOLS = 2**16, (4, 16)
_SWEEP_VALUES = 2**22  # the most that a batch grows to, to hold two sweeps
_FALSE_LOCK = 1e-6  # the chance that a search locks to anything else
_FALSE_HOLD = 1e-4  # the chance that a lock lasts one batch longer than the symbol
_ROUNDS = 6
_SURE = 4.0  # deviations from which an offset is taken as real
_SPOILT = 4.0  # times the usual energy outside the paths' span
_SPOILT_BEAM = 0.05  # of that inside it: less may be a late echo that only this beam hears
_MOST_DRIFT = 2e-4  # between two sample clocks
_BEATING = 0.25  # samples by which the beating of paths' Dopplers can seem to delay a symbol
_DRIFT_SYMBOLS = 1024  # over which the sample clocks' drift is averaged, for Doppler
_MOST_RESTS = 15  # batches between two searches, while nothing gets louder
_LOUDER = 1.1
_LARGEST = 1e12  # a sample beyond this, or NaN, counts as 0


class Symbols(NamedTuple):
    """The CSI of consecutive symbols."""

    csi: np.ndarray  # (S, F, M): a path's gain, for a waveform sent at unit power
    starts: np.ndarray  # (S,): the sample at which each FFT began
    frequency: float  # the carrier offset that was taken out, in cycles a sample
    fresh: bool  # whether delays are counted from another time than in the symbols before


@dataclass
class _Lock:
    """The transmitter's clocks, at the next symbol. Delays are in samples."""

    time: float  # at which a path of zero delay begins the symbol proper
    period: float
    frequency: float
    start: int  # the delay at which the span of the paths starts
    early: int  # the FFT begins this long after ``time``
    phase: float = 0.0  # of the carrier at ``time``, in cycles
    # A usual symbol's energy outside the span in the last batch: itself, and over that inside.
    floors: tuple[float, float] = (np.inf, np.inf)
    fresh: bool = True
    drift: float = 0.0  # that the last batch showed beyond ``period``, a symbol
    slip: float = 0.0  # of the transmitter's clock, over the last ``symbols``
    symbols: float = 0.0

    def advance(self, samples: float) -> None:
        self.time += samples
        self.phase = (self.phase + self.frequency * samples) % 1


class _Batch(NamedTuple):
    matched: np.ndarray  # (S, M, F)
    starts: np.ndarray
    settled: np.ndarray  # (S,): false where a switch of the combiner spoils the symbol, which is 0


class Sounder:
    """Takes a stream in pieces of any size, and gives the CSI of each symbol that it finds.

    It works in batches fixed by the stream, so the CSI is the same however that was split. Delays
    are counted from the first path at the time of locking. That origin then runs on the
    transmitter's clock, and is moved only if the paths leave the middle of the reported span.

    ``offset`` numbers the first sample, and ``position`` places it in the ``combiner``'s
    schedule, which counts samples. After a gap or a retune, ``flush`` and make a new Sounder.

    With ``doppler``, the CSI keeps the phase that the carrier offset adds from symbol to symbol, as
    only the paths' fit can tell that from their own turning. Paths that beat also seem to drift,
    but to and fro, so a slow drift of the sample clocks is then measured over many batches.
    """

    def __init__(
        self,
        symbol: OfdmSymbol,
        combiner: Combiner,
        offset: int = 0,
        position: int = 0,
        doppler: bool = False,
    ) -> None:
        self._doppler = doppler
        self._symbol, self._combiner = checked_symbol(symbol), combiner
        self._span, self._lead = echo_span(symbol), position - offset
        self._cycle = (
            1 if combiner.fixed else symbols_a_dwell(combiner, symbol) * len(combiner.matrices)
        )
        usual = int(np.clip(_BATCH_SAMPLES // symbol.period, *_BATCH_SYMBOLS))
        most = _SWEEP_VALUES // (symbol.period * combiner.chains)
        self._batch = max(usual, min(2 * self._cycle, most))
        self.decided = offset  # no FFT that is still to come ends before this sample
        self._first = self._end = offset  # of the samples held
        self._pieces: list[np.ndarray] = []
        self._lock: _Lock | None = None
        self._failures = self._rests = 0
        self._searched_power = 0.0

    def push(self, samples: np.ndarray) -> list[Symbols]:
        """Take (samples, M) and return the symbols that are now decided."""
        values = np.array(checked_samples(samples, self._combiner), np.complex64, order="C")
        if len(values) and not np.abs(values.view(np.float32)).max() < _LARGEST:
            values[~(np.abs(values) < _LARGEST)] = 0
        self._pieces.append(values)
        self._end += len(values)
        found = []
        # A batch is left for ``flush``, as a few symbols alone might not show above the noise.
        while self._end - self.decided >= (2 * self._batch + 4) * self._symbol.period:
            found += self._step(self._batch, False)
        if len(self._pieces) == 1:
            done = max(self.decided - 3 * self._symbol.period - self._first, 0)
            self._pieces, self._first = [self._pieces[0][done:]], self._first + done
        return found

    def flush(self) -> list[Symbols]:
        """Return the symbols that are left."""
        found: list[Symbols] = []
        while self._end - self._next_start() >= self._symbol.fft_size:
            if found and self._end - self.decided < 3 * self._symbol.period:
                break  # the one or two symbols left were passed over for a reason
            found += self._step(2 * self._batch + 5, True)
        self.decided = self._end
        return found

    def resume(self, offset: int) -> None:
        """After ``flush``, go on from a later sample of the same stream, keeping any lock."""
        self._pieces, self._rests = [], 0
        self.decided = self._first = self._end = offset

    def _next_start(self) -> int:
        """Return the earliest sample at which another FFT could begin."""
        lock = self._lock
        return self.decided if lock is None else round(lock.time) + lock.early

    def _step(self, count: int, last: bool) -> list[Symbols]:
        """Decide on up to ``count`` periods."""
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)]
        if self._lock is None:
            return self._search(count, last)
        found = self._follow(self._lock, count)
        if not found:
            self._lock = None
        return found

    def _search(self, count: int, last: bool) -> list[Symbols]:
        symbol, begin = self._symbol, self.decided
        stretch = self._pieces[0][begin - self._first :][: count * symbol.period]
        power = float(np.linalg.norm(stretch)) ** 2
        self._rests -= 1
        if power and (last or self._rests < 0 or power > _LOUDER * self._searched_power):
            start, frequency, trials = find_symbol(stretch, symbol)
            before = -(self._span.length // 3)
            lock = _Lock(begin + start - symbol.period, symbol.period, frequency, before, before)
            if found := self._acquire(lock, count + 1, _FALSE_LOCK / trials):
                self._lock, self._failures, self._rests = lock, 0, 0
                return found
            self._rests, self._searched_power = min(self._failures, _MOST_RESTS), power
            self._failures += 1
        self.decided += len(stretch)
        return []

    def _acquire(self, lock: _Lock, count: int, false_lock: float) -> list[Symbols]:
        batch = self._settle(lock, count, self._measure(lock, count), locked=False)
        if batch is None or self._chance(lock, batch) > false_lock:
            return []
        spoilt, heard = self._review(lock, batch)
        if not (good := heard & ~spoilt).any():
            return []
        first = int(good.argmax())
        lock.advance(first * lock.period)
        kept = _Batch(*(part[first:] for part in batch))
        return self._give(lock, kept, spoilt[first:], heard[first:])

    def _follow(self, lock: _Lock, count: int) -> list[Symbols]:
        """Return the next symbols, or none if the lock is lost."""
        if (batch := self._measure(lock, count)) is None:
            return []
        spoilt, heard = self._review(lock, batch)
        if not spoilt.any():
            if self._chance(lock, batch) > _FALSE_HOLD:
                return []
            if (settled := self._settle(lock, count, batch, locked=True)) is None:
                return []
            if settled is not batch:
                batch, (spoilt, heard) = settled, self._review(lock, settled)
        return self._give(lock, batch, spoilt, heard)

    def _give(
        self, lock: _Lock, batch: _Batch, spoilt: np.ndarray, heard: np.ndarray
    ) -> list[Symbols]:
        """Return the symbols before any spoilt one, up to the last that is heard."""
        usable = np.flatnonzero(heard & (np.cumsum(spoilt) == 0))
        if not len(usable):
            return []
        count = int(usable[-1]) + 1
        levels = np.abs(self._symbol.spectrum).astype(np.float32) / self._symbol.fft_size
        csi = (batch.matched[:count] / levels).transpose(0, 2, 1)
        if self._doppler:
            middles = lock.period * np.arange(count) + self._symbol.fft_size / 2
            csi *= np.exp(2j * np.pi * (lock.phase + lock.frequency * middles))[:, None, None]
        symbols = Symbols(csi, batch.starts[:count], lock.frequency, lock.fresh)
        self.decided = max(int(symbols.starts[-1]) + self._symbol.fft_size, self.decided + 1)
        lock.advance(count * lock.period)
        lock.fresh = False
        if self._doppler:
            self._follow_slip(lock, count)
        return [symbols]

    def _follow_slip(self, lock: _Lock, count: int) -> None:
        """Add ``count`` symbols to the slip, and follow it if beating cannot explain it."""
        nominal, kept = self._symbol.period, max(1 - count / _DRIFT_SYMBOLS, 0)
        lock.slip = kept * lock.slip + count * (lock.period + lock.drift - nominal)
        lock.symbols = kept * lock.symbols + count
        if abs(lock.slip) < _MOST_DRIFT * nominal * lock.symbols:
            lock.period = nominal + (abs(lock.slip) > 2 * _BEATING) * lock.slip / lock.symbols

    def _measure(self, lock: _Lock, count: int) -> _Batch | None:
        """Return up to ``count`` symbols, without the carrier offset and the receiver's DC."""
        from scipy.fft import fft

        size, bins = self._symbol.fft_size, self._symbol.bins
        earliest = self.decided - (0 if self._lock is None else size // 2)
        while (behind := max(earliest, self._first) - round(lock.time) - lock.early) > 0:
            lock.advance(max(behind // lock.period, 1) * lock.period)
        if count == self._batch >= self._cycle:  # the clocks are then corrected between sweeps
            turn = last_period(round(lock.time) + lock.early + self._lead, self._symbol)
            count -= int(turn + count) % self._cycle
        times = lock.time + lock.period * np.arange(count)
        starts = np.rint(times).astype(int) + lock.early
        starts = starts[starts + size <= self._end]
        if not len(starts):
            return None
        turning = np.exp(-2j * np.pi * lock.frequency * np.arange(size)) / size
        frames = sliding_window_view(self._pieces[0], size, axis=0)[starts - self._first]
        spectra = fft(frames * turning.astype(np.complex64), overwrite_x=True)[..., bins]
        cycles = (lock.phase + lock.frequency * (starts - lock.time))[:, None]
        cycles = cycles + np.outer(starts - times[: len(starts)], bins / size)
        factors = np.exp(-2j * np.pi * cycles - 1j * np.angle(self._symbol.spectrum))
        matched = spectra * factors.astype(np.complex64)[:, None]
        settled = self._settled(starts)
        factors[~settled] = matched[~settled] = 0
        # DC lands among the subcarriers, and is told from paths by its part outside their span.
        dc = (np.fft.fft(turning)[bins] * factors).astype(np.complex64)
        outside = (dc - self._span.inside(dc, lock.start)).conj()
        if (energy := float(np.linalg.norm(outside)) ** 2) > 1e-12:
            matched -= (matched @ outside[..., None]).sum(axis=0) / energy * dc[:, None]
        return _Batch(matched, starts, settled)

    def _settled(self, starts: np.ndarray) -> np.ndarray:
        """Return which FFTs lie within one matrix. If none does, all are followed."""
        combiner, positions = self._combiner, starts + self._lead
        into = last_period(positions, self._symbol) % max(combiner.dwell // self._symbol.period, 1)
        settled = into >= unsettled(positions, combiner, self._symbol)
        return settled | ~settled.any()

    def _chance(self, lock: _Lock, batch: _Batch) -> float:
        return self._span.chance(self._span.common_part(batch.matched)[1], lock.start)

    def _review(self, lock: _Lock, batch: _Batch) -> tuple[np.ndarray, np.ndarray]:
        """Return which symbols a jump or a burst has spoilt, and which could begin or end a run.

        Those are neither plainly absent, nor rougher than noise makes them, as the first and last
        of a transmission are when they lack some echoes.
        """
        span, paths = self._span, self._span.inside(batch.matched, lock.start)
        inner, outer = (
            np.sum(np.abs(part) ** 2, axis=(1, 2), dtype=float)
            for part in (paths, batch.matched - paths)
        )
        share = outer / (inner + 1e-300)
        usual = float(np.median(outer[batch.settled])), float(np.median(share[batch.settled]))
        limits, lock.floors = _SPOILT * np.minimum(usual, lock.floors), usual
        least = 0 if self._combiner.fixed else _SPOILT_BEAM
        spoilt = (outer > limits[0]) & (share > max(limits[1], least))
        chains = batch.matched.shape[1]
        scatter = 1 + 2 * _SURE / np.sqrt(chains * span.outer)
        rough = (outer > scatter * usual[0]) & (share > scatter * usual[1])
        noise = outer * span.inner / span.outer + 1e-300
        deviations = (inner / noise - 1) * np.sqrt(chains / (1 / span.inner + 1 / span.outer))
        # A beam with a null on the paths hears nothing either, so each is held against itself.
        turns, best = np.arange(len(deviations)) % self._cycle, np.zeros(len(deviations))
        np.maximum.at(best, turns, deviations)
        present = (deviations > _SURE) | (best[turns] < 5 * _SURE)
        return spoilt, (present & ~rough) | ~batch.settled

    def _settle(self, lock: _Lock, count: int, batch: _Batch | None, locked: bool) -> _Batch | None:
        """Correct the lock until the batch shows no more error. None if the paths have jumped."""
        span = self._span
        for done in range(_ROUNDS):
            if batch is None:
                break
            place = span.placement(batch.matched, lock.start)
            if locked and abs(place.strongest - lock.start - span.length / 2) > span.length / 2 + 2:
                return None
            changed = self._correct(lock, batch, eager=not locked and done < 3)
            if not (self._place(lock, place, anew=not locked) or changed):
                break
            batch = self._measure(lock, count)
        return batch

    def _correct(self, lock: _Lock, batch: _Batch, eager: bool) -> bool:
        """Take out what the batch shows of the clocks' offsets, and return whether it did."""
        symbol, before = self._symbol, (lock.frequency, lock.period)
        common, _ = self._span.common_part(batch.matched)
        coarse = within_symbols(common, symbol, self._span, lock.start, lock.early)
        if abs(coarse.value) > (1 if eager else _SURE) * coarse.deviation:
            half = 0.5 / symbol.fft_size
            lock.frequency += float(np.clip(coarse.value, -half, half))
            return True
        lag = self._cycle * max(len(batch.starts) // 4 // self._cycle, 1)
        turn, delay = between_symbols(batch.matched, symbol, lag)
        fine = turn.value / (lag * lock.period)
        agrees = abs(fine - coarse.value) < _SURE * coarse.deviation
        if agrees and abs(turn.value) > _SURE * turn.deviation:
            lock.frequency += fine
        lock.drift = delay.value / lag
        period = lock.period + lock.drift
        if (
            abs(delay.value) > max(_SURE * delay.deviation, _BEATING * self._doppler)
            and abs(period / symbol.period - 1) < _MOST_DRIFT
        ):
            lock.period = period
        return (lock.frequency, lock.period) != before

    def _place(self, lock: _Lock, place: Placement, anew: bool) -> bool:
        """Put the paths inside the prefix and the reported delays; true if anything moved."""
        symbol, span, before = self._symbol, self._span, (lock.time, lock.start, lock.early)
        slack = place.latest - place.earliest
        best = place.latest - slack // 3  # an echo that is yet to show is more likely late
        if anew or abs(lock.start - best) > max(slack // 4, 1):
            lock.start = best
        spare = symbol.prefix - span.length if symbol.prefix else symbol.period
        lock.early = lock.start - (spare // 2 if symbol.prefix else 0)
        if not self._combiner.fixed:
            choices = np.arange(place.earliest - spare - 1, place.latest + 2)
            choices = choices[np.argsort(np.abs(choices - lock.early), kind="stable")]
            positions = round(lock.time) + self._lead + choices
            lock.early = int(choices[unsettled(positions, self._combiner, symbol).argmin()])
        if anew or not -span.repeat / 16 <= place.first <= span.repeat / 4:
            lock.advance(place.first)
            lock.start, lock.early = lock.start - place.first, lock.early - place.first
            lock.fresh = True
        return (lock.time, lock.start, lock.early) != before


def symbols_a_dwell(combiner: Combiner, symbol: OfdmSymbol) -> int:
    """Return how many symbols a changing combiner holds each matrix for, or raise InputError."""
    count, rest = divmod(combiner.dwell, symbol.period)
    if rest:
        raise InputError(
            f"the combiner's dwell ({combiner.dwell}) counts samples, and must be a multiple of "
            f"the sounding symbol's period ({symbol.period})"
        )
    return count


def last_period(starts: np.ndarray | int, symbol: OfdmSymbol) -> np.ndarray:
    """Return the number of the period in which an FFT from each of these samples ends."""
    return (np.asarray(starts) + symbol.fft_size - 1) // symbol.period


def unsettled(positions: np.ndarray, combiner: Combiner, symbol: OfdmSymbol) -> np.ndarray:
    """Return how many symbols each switch spoils, for FFTs that begin at these positions."""
    into = positions - last_period(positions, symbol) * symbol.period
    return np.maximum(-((into - combiner.settling) // symbol.period), 0) * (not combiner.fixed)
