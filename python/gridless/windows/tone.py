"""The frequency of a tone that is swept through a combiner, found before any angle is.

While one matrix holds, within a dwell or at its next turn, only the tone's frequency turns the
phase. So the periodograms of all matrices add up, whatever the paths are.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridless.core import core
from gridless.model.combiner import Combiner, row_energies
from gridless.windows.measurements import arrange, blocks_of

_RATE = 1e-3  # at which noise passes each test here
_CHANCE_GAIN = 5.4  # the log-likelihood that one real parameter gains at that rate
_STEADY_RAD = 0.1  # RMS, from sweep to sweep, for a tone to count as running on between them
_LEAST_STEPS = 3  # which random phases pass once in a thousand
_SAME_SOURCE = 0.8  # the correlation at which two blocks are taken to hold the same response
_FFT_VALUES = 2**20


class Tone(NamedTuple):
    """What a window's sweeps say of their tone. Frequencies are in radians a snapshot."""

    offset_rad: float = 0.0  # that has been taken out; the mean, if the blocks differ
    variance: float = math.inf  # of what is left in common; infinite if no tone was measured
    spread: float = 0.0  # the variance of what is left in each block, beyond that
    alias_rad: float = 0.0  # the offset is known modulo this; 0 if it is known outright
    noise_power: float = 0.0  # at one antenna, from the difference of each sum's two halves
    noise_count: float = 0.0  # of those differences
    modulation: float = 0.0  # the share of the signal that changes while a matrix holds

    def joined(self, other: "Tone", share: float) -> "Tone":
        """Return the tone of two runs of sweeps, this one being ``share`` of them."""
        weights = np.array([share, 1 - share])
        offset, variance, spread, _, _, _, modulation = np.array([self, other]).T
        count = self.noise_count + other.noise_count
        noise = self.noise_power * self.noise_count + other.noise_power * other.noise_count
        known = np.isfinite(variance)  # a run with no tone adds noise only
        weights = np.where(known, weights, 0) / (weights @ known) if known.any() else weights
        own = np.where(known, variance, 0)
        return Tone(
            float(weights @ offset),
            float(weights**2 @ own) if known.any() else math.inf,
            float(weights @ spread + (weights * (1 - weights)) @ own),
            max(self.alias_rad, other.alias_rad),
            noise / (count or 1),
            count,
            float(weights @ modulation),
        )


class _Blocks:
    """Blocks of one layout. ``values`` is (block, matrix, sample, chain), padded with zeros."""

    def __init__(self, samples: np.ndarray, rows: np.ndarray, combiner: Combiner, phase: int):
        layout, times = arrange(combiner, phase, rows.shape[1])
        self.rows, self.matrices, self.holds = rows, list(layout.matrices), np.array(layout.holds)
        self.held = np.arange(self.holds.max(initial=0)) < self.holds[:, None]
        self.times = np.zeros(self.held.shape, int)
        self.times[self.held] = times
        norms = np.sqrt(row_energies(combiner)[self.matrices])[:, None]
        self.weights = self.held[..., None] / np.where(norms > 0, norms, np.inf)
        self.values = np.where(self.weights > 0, samples[rows[:, self.times]], 0) * self.weights
        self.lags = (self.times - self.times[:, :1]) * self.held
        centres = self.times.sum(axis=1, keepdims=True) / self.holds[:, None]
        self._levers = (self.times - centres) * self.held

    def periodograms(self, stride: int, size: int) -> np.ndarray:
        """Return (block, size): the energy of a tone at each of ``size`` even steps."""
        from scipy.fft import fft

        count, slots, _, chains = self.values.shape
        total, step = np.zeros((count, size)), max(_FFT_VALUES // (count * chains * size), 1)
        for first in range(0, slots, step):
            part = slice(first, first + step)
            slot, place = np.nonzero(self.held[part])
            spread = np.zeros((count, len(self.holds[part]), chains, size), complex)
            spread[:, slot, :, self.lags[part][slot, place] // stride] = np.moveaxis(
                self.values[:, part][:, slot, place], 1, 0
            )
            powers = (np.abs(fft(spread, overwrite_x=True)) ** 2).sum(axis=2)
            total += (powers / self.holds[part, None]).sum(axis=1)
        return total

    def turned(self, offsets: np.ndarray) -> np.ndarray:
        """Return the values with each block's offset taken out."""
        return self.values * np.exp(-1j * offsets[:, None, None] * self.times)[..., None]

    def local(self, offsets: np.ndarray) -> np.ndarray:
        """Return (3, block): the tone's energy, its slope in the offset, and minus its bend."""
        turned = self.turned(offsets)
        plain, once, twice = (np.einsum("bshm,sh->bsm", turned, self._levers**n) for n in range(3))
        terms = (
            np.abs(plain) ** 2,
            2 * (plain.conj() * once).imag,
            2 * ((plain.conj() * twice).real - np.abs(once) ** 2),
        )
        return (np.array(terms) / self.holds[:, None]).sum(axis=(2, 3))


class _Sweeps:
    """All the blocks of some samples, in runs of one layout."""

    def __init__(self, samples: np.ndarray, combiner: Combiner, position: int, length: int):
        found = blocks_of(len(samples), combiner, position, length)
        runs = (_Blocks(samples, rows, combiner, phase) for rows, phase in found)
        self.runs = [run for run in runs if run.holds.size]
        self.count = sum(len(run.rows) for run in self.runs)
        self.stride = math.gcd(*(int(np.gcd.reduce(run.lags.ravel())) for run in self.runs))
        self._matrices = len(combiner.matrices)

    def each(self, offsets: np.ndarray) -> Iterator[tuple[_Blocks, np.ndarray]]:
        """Yield each run with its own part of the offsets, which are one for all or one each."""
        offsets, first = np.broadcast_to(offsets, self.count), 0
        for run in self.runs:
            yield run, offsets[first : first + len(run.rows)]
            first += len(run.rows)

    def periodograms(self) -> tuple[np.ndarray, np.ndarray]:
        """Return (block, frequency) energies, and the frequencies."""
        span = max(int(run.lags.max()) for run in self.runs) // self.stride + 1
        size = 1 << (3 * span).bit_length()
        energies = np.vstack([run.periodograms(self.stride, size) for run in self.runs])
        return energies, 2 * np.pi * np.fft.fftfreq(size, self.stride)

    def local(self, offsets: np.ndarray) -> np.ndarray:
        return np.hstack([run.local(own) for run, own in self.each(offsets)])

    def refined(self, offsets: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the peaks near one offset for all, or one each, with ``local`` there."""
        for _ in range(3):
            _, slope, bend = self.local(offsets).reshape(3, len(offsets), -1).sum(axis=2)
            offsets = offsets + np.clip(slope / np.maximum(bend, 1e-300), -step, step)
        return offsets, self.local(offsets)

    def sums(self, offsets: np.ndarray) -> np.ndarray:
        """Return (block, matrix, chain): what each block adds up to, at its own start."""
        rows = []
        for run, own in self.each(offsets):
            rows.append(np.zeros((len(own), self._matrices, run.values.shape[3]), complex))
            rows[-1][:, run.matrices] = run.turned(own).sum(axis=2) / run.holds[:, None]
        return np.concatenate(rows)

    def dimensions(self) -> np.ndarray:
        """Return how many sums each block has."""
        counts = [np.count_nonzero(run.weights[:, 0]) for run in self.runs]
        return np.repeat(counts, [len(run.rows) for run in self.runs])

    def leftover(self, offsets: np.ndarray) -> tuple[float, Tone]:
        """Return the power that the tone leaves in a sample, and what that says of the sweep."""
        shape = self._matrices, self.runs[0].values.shape[3]
        energies, counts, halves, pairs, signal = np.zeros(shape), np.zeros(shape), 0.0, 0, 0.0
        for run, own in self.each(offsets):
            turned, holds, live = run.turned(own), run.holds[:, None], run.weights[:, 0] > 0
            means = turned.sum(axis=2, keepdims=True) / holds[:, None]
            rest = (turned - means) * run.held[..., None]
            energies[run.matrices] += (np.abs(rest) ** 2).sum(axis=(0, 2))
            counts[run.matrices] += len(own) * (holds - 1) * live
            signal += (np.abs(means[:, :, 0]) ** 2 * holds).sum()
            early = holds // 2
            first = np.einsum("bshm,sh->bsm", rest, np.arange(rest.shape[2]) < early)
            halves += (np.abs(first) ** 2 * holds / np.maximum(early * (holds - early), 1)).sum()
            pairs += len(own) * np.count_nonzero(live & (early > 0))
        total, heard = counts.sum(), counts > 0
        power = max(energies.sum() / total, 1e-14 * signal / total, 1e-300)
        # Noise is the same through every beam, and a modulated signal is not (Bartlett's test).
        ratios = np.maximum(energies[heard] / counts[heard] / power, 1e-300)
        uneven = core.gamma_tail(-counts[heard] @ np.log(ratios), (len(ratios) - 1) / 2) < _RATE
        varying = ratios.std() * power if uneven and ratios.std() > 0.5 else 0.0
        share = varying / (varying + signal / total + 1e-300)
        return power, Tone(noise_power=halves / pairs, noise_count=pairs, modulation=share)


def without_tone(
    samples: np.ndarray, combiner: Combiner, position: int, block_length: int
) -> tuple[np.ndarray, Tone]:
    """Return the samples with each block's tone moved to zero frequency, and what was found.

    A tone that is clearly off centre is first freed of each chain's DC.
    """
    sweeps = _Sweeps(samples, combiner, position, block_length)
    level = sum(float(np.vdot(run.values, run.values).real) for run in sweeps.runs)
    if not 1e-200 < level < 1e200:
        return samples, Tone()
    if not sweeps.stride:  # no matrix is held twice, so only the sweeps' own phases say anything
        advance = _advance(sweeps, 0.0)
        still = advance is not None and advance[0] ** 2 < 2 * _CHANCE_GAIN * advance[1]
        return samples, Tone(variance=0.0 if still else math.inf)

    settled = samples[combiner.settled(position, len(samples))]
    centred = samples - settled.mean(axis=0, dtype=complex)
    if sweeps.stride == 1:
        without_dc = _Sweeps(centred, combiner, position, block_length)
        offsets, tone = _measure(without_dc, block_length)
        longest = max(int(run.lags.max()) for run in sweeps.runs) + 1
        if abs(tone.offset_rad) * longest > 2 * np.pi:
            return _derotated(centred, without_dc, offsets), tone
    offsets, tone = _measure(sweeps, block_length)
    return _derotated(samples, sweeps, offsets), tone


def _measure(sweeps: _Sweeps, block_length: int) -> tuple[np.ndarray, Tone]:
    """Return the offset to take from each block, or one for all."""
    energies, frequencies = sweeps.periodograms()
    step, dimensions, none = frequencies[1], sweeps.dimensions(), np.zeros(1)
    common, at_common = sweeps.refined(frequencies[[energies.sum(axis=0).argmax()]], step)
    own, at_own = common, at_common
    if sweeps.count > 1:
        own, at_own = sweeps.refined(frequencies[energies.argmax(axis=1)], step)
    power, tone = sweeps.leftover(own)
    # Filtered noise is stronger near the tone than its power says.
    noise, rate = max(power, tone.noise_power), _RATE / len(frequencies)
    alias = 2 * np.pi / sweeps.stride * (sweeps.stride > 1)

    pairs = zip(at_own[0] / noise, dimensions, strict=True)
    heard = np.array([core.gamma_tail(*pair) < rate for pair in pairs]) & (at_own[2] > 0)
    gained = (at_own[0] - at_common[0])[heard].sum() / noise
    if heard.sum() > 1 and core.gamma_tail(gained, (heard.sum() - 1) / 2) < _RATE:
        offsets = np.where(heard, own, common)
        offsets = _same_alias(sweeps, offsets, at_own[0], alias) if alias else offsets
        # Strong blocks count for more in the covariance, and their offsets are better known.
        weights = at_own[0][heard] / at_own[0][heard].sum()
        variances = noise / at_own[2][heard]
        return offsets, tone._replace(
            offset_rad=float(weights @ offsets[heard]),
            variance=float(weights**2 @ variances),
            spread=float((weights * (1 - weights)) @ variances),
            alias_rad=alias,
        )

    energy, _, bend = at_common.sum(axis=1)
    power, tone = sweeps.leftover(common)
    noise = max(power, tone.noise_power)
    if bend <= 0 or core.gamma_tail(energy / noise, dimensions.sum()) > rate:
        return none, sweeps.leftover(none)[1]
    offset, variance = float(common[0]), noise / bend
    if variance * block_length**2 < 0.25 and (advance := _advance(sweeps, offset)):
        finer = math.remainder(advance[0] - offset * block_length, 2 * np.pi) / block_length
        if finer**2 < 2 * _CHANCE_GAIN * variance and advance[1] < variance * block_length**2:
            offset, variance = offset + finer, advance[1] / block_length**2
    if offset**2 < 2 * _CHANCE_GAIN * variance:  # radios that share a reference have no offset
        return none, tone._replace(variance=variance + offset**2)
    return np.array([offset]), tone._replace(offset_rad=offset, variance=variance, alias_rad=alias)


def _advance(sweeps: _Sweeps, offset: float) -> tuple[float, float] | None:
    """Return the phase that a steady tone gains from sweep to sweep, and its variance."""
    starts = np.concatenate([run.rows[:, 0] for run in sweeps.runs])
    if len(starts) <= _LEAST_STEPS:
        return None
    whole = np.concatenate([np.full(len(run.rows), run.rows.shape[1]) for run in sweeps.runs])
    order = np.argsort(starts)
    sums = sweeps.sums(np.array([offset]))[order[whole[order] == whole.max()]]
    steps = (sums[:-1].conj() * sums[1:]).sum(axis=(1, 2))
    mean = float(np.angle(steps.sum()))
    scatter = np.angle(steps * np.exp(-1j * mean)) ** 2
    if len(steps) < _LEAST_STEPS or not steps.all() or scatter.mean() > _STEADY_RAD**2:
        return None
    return mean, float(scatter.mean()) / (len(steps) - 1) + 1e-14


def _same_alias(
    sweeps: _Sweeps, offsets: np.ndarray, energies: np.ndarray, alias: float
) -> np.ndarray:
    """Return the aliases of the offsets at which the blocks agree with the strongest one."""
    shifts = alias * np.fft.fftfreq(sweeps.stride, 1 / sweeps.stride)
    reference = sweeps.sums(offsets)[energies.argmax()].ravel()
    likeness = []
    for shift in shifts:
        sums = sweeps.sums(offsets + shift).reshape(len(offsets), -1)
        sizes = np.linalg.norm(sums, axis=1) * np.linalg.norm(reference)
        likeness.append(np.abs(sums @ reference.conj()) / (sizes + 1e-300))
    best = np.argmax(likeness, axis=0) * (np.max(likeness, axis=0) > _SAME_SOURCE)
    return offsets + shifts[best]


def _derotated(samples: np.ndarray, sweeps: _Sweeps, offsets: np.ndarray) -> np.ndarray:
    if not offsets.any():
        return samples
    turned = samples.astype(complex)
    for run, own in sweeps.each(offsets):
        turned[run.rows] *= np.exp(-1j * np.outer(own, np.arange(run.rows.shape[1])))[..., None]
    return turned
