"""Telling tones apart in short runs of samples, such as the dwells of a sweep.

A filter would need most of a dwell to settle. So the tones are fitted together, each with one
frequency and with a free amplitude in every run, and those that are not wanted are subtracted.
"""

import numpy as np

_OVERSAMPLING = 4
_MOST_TONES = 32
_SIDE_BINS = 9, 65  # the least and the most that give the noise level beside a peak
_MEDIAN_WORTH = 0.5  # of a mean, in degrees of freedom: ln² 2, for exponentials
_LEAKAGE = 0.05  # of the noise in most bins, from which the runs are tapered
_DEVIATIONS = 3.0  # of the measure of that
_LEAST_LEFT = 0.1  # of the noise, which holds within a fifth of a bin of a tone
_STEPS = 10
_ROUNDING = 1e-12  # of the power, in single precision


class ToneFit:
    """The tones in (runs, samples), whose noise is alike in every run.

    A tone is a peak of the runs' mean periodogram that stands above the noise on both sides of it.
    Noise alone gives one with about the chance ``false_alarm``. Frequencies are in cycles a sample.
    """

    def __init__(self, runs: np.ndarray, false_alarm: float) -> None:
        count, self._length = runs.shape
        self._times = np.arange(self._length) - (self._length - 1) / 2
        # No more runs than samples are needed for the same Σ xᴴ x.
        few = np.asarray(np.linalg.qr(runs, "r")) if count > self._length else runs
        hann = 1 + np.cos(2 * np.pi * self._times / self._length)
        rest = self._search(few, count, false_alarm, np.ones(self._length))
        # A wide signal is no tone, and leaks into every bin from the runs' ends.
        plain, tapered = _power(rest), _power(rest * hann) / np.mean(hann**2)
        if np.mean(plain > (1 + _LEAKAGE + _DEVIATIONS / np.sqrt(runs.size)) * tapered) > 0.5:
            self._search(few, count, false_alarm, hann)
        self._amplitudes, rest = self._fitted(runs)
        self.powers = np.mean(np.abs(self._amplitudes) ** 2, axis=0)
        self._rest = np.fft.fft(rest * self._weights)

    def within(self, low: float, high: float, seed: int) -> np.ndarray:
        """Return the runs without the tones outside a band.

        Bins outside it that are still loud are filled with noise of the level inside, as tests of
        the runs take the noise to be white.
        """
        from scipy.special import gammainccinv

        rest, count = self._rest.copy(), len(self._rest)
        power = np.mean(np.abs(rest) ** 2, axis=0)
        apart = np.abs(_wrapped(np.fft.fftfreq(self._length, 1.0) - (low + high) / 2))
        level = power[apart <= max((high - low) / 2, _SIDE_BINS[0] / 2 / self._length)].mean()
        limit = level * gammainccinv(count, 1 / self._length) / count
        loud = (apart > (high - low) / 2) & (power > limit)
        noise = np.random.default_rng(seed).normal(size=(count, loud.sum(), 2)) @ [1, 1j]
        rest[:, loud] = np.sqrt(level / 2) * noise
        own = self.inside(low, high)
        return self._amplitudes[:, own] @ self._waves()[own] + np.fft.ifft(rest)

    def inside(self, low: float, high: float) -> np.ndarray:
        """Return which tones lie in a band."""
        return (low <= self.frequencies) & (self.frequencies <= high)

    def _search(
        self, runs: np.ndarray, count: int, false_alarm: float, weights: np.ndarray
    ) -> np.ndarray:
        """Add tones, strongest first, with these weights on the samples. Return what they leave."""
        self.frequencies, self._weights, rest = np.empty(0), weights, runs
        least = _ROUNDING * np.vdot(runs, runs).real
        while len(self.frequencies) < min(self._length // 4, _MOST_TONES):
            power = _power(rest * weights, _OVERSAMPLING * self._length) / self._noise_left()
            if (peak := _peak(power, count, least, false_alarm)) is None:
                break
            self.frequencies = np.append(self.frequencies, peak)
            rest = self._refine(runs)
        return rest

    def _waves(self) -> np.ndarray:
        return np.exp(2j * np.pi * np.outer(self.frequencies, self._times))

    def _filters(self) -> np.ndarray:
        """Return the matrix that takes a run to the tones' amplitudes."""
        roots = np.sqrt(self._weights)
        return roots[:, None] * np.linalg.pinv(self._waves() * roots, 1e-6)

    def _fitted(self, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the tones' weighted least-squares amplitudes, and what they leave."""
        amplitudes = runs @ self._filters()
        return amplitudes, runs - amplitudes @ self._waves()

    def _noise_left(self) -> np.ndarray:
        """Return the share of white noise that the fit leaves at each frequency of the search.

        Without it, the dips at the tones would make the noise between them look like more tones.
        """
        filters, weights = self._filters().conj().T, self._weights
        taken, given = np.fft.fft(
            [filters * weights, self._waves() * weights], _OVERSAMPLING * self._length
        )
        lost = given.conj() * (2 * taken - filters @ filters.conj().T @ given)
        return np.maximum(1 - lost.sum(axis=0).real / (weights @ weights), _LEAST_LEFT)

    def _refine(self, runs: np.ndarray) -> np.ndarray:
        """Take Gauss-Newton steps in all frequencies, and return what the tones then leave."""
        amplitudes, rest = self._fitted(runs)
        reach = 1 / (_OVERSAMPLING * self._length)
        for _ in range(_STEPS):
            slopes = self._fitted(2j * np.pi * self._times * self._waves())[1]
            weighted = (slopes * self._weights).conj().T
            gradient = np.sum(amplitudes.conj() * (rest @ weighted), axis=0).real
            bend = ((slopes @ weighted) * (amplitudes.T @ amplitudes.conj())).real
            step = np.linalg.lstsq(bend, gradient, rcond=None)[0]
            self.frequencies = _wrapped(self.frequencies + np.clip(step, -reach, reach))
            amplitudes, rest = self._fitted(runs)
            if step @ gradient < np.vdot(rest, rest).real / rest.size / self._length:
                break
        return rest


def _power(runs: np.ndarray, bins: int | None = None) -> np.ndarray:
    return np.sum(np.abs(np.fft.fft(runs, bins)) ** 2, axis=0)


def _peak(power: np.ndarray, count: int, least: float, false_alarm: float) -> float | None:
    """Return the strongest frequency that stands out of the power of ``count`` runs, or None."""
    from scipy.ndimage import median_filter
    from scipy.special import fdtri, gammaincinv

    side = int(np.clip(len(power) // _OVERSAMPLING // 8, *_SIDE_BINS)) | 1
    medians = median_filter(power[::_OVERSAMPLING], side, mode="wrap")
    beside = np.maximum(np.roll(medians, side // 2 + 1), np.roll(medians, -(side // 2 + 1)))
    noise = beside.repeat(_OVERSAMPLING) * count / gammaincinv(count, 0.5) + least
    ratio = fdtri(2 * count, 2 * count * side * _MEDIAN_WORTH, 1 - false_alarm / len(power))
    clear = power * (power > ratio * noise)
    return float(np.fft.fftfreq(len(power), 1.0)[clear.argmax()]) if clear.any() else None


def _wrapped(cycles: np.ndarray) -> np.ndarray:
    return (cycles + 0.5) % 1 - 0.5
