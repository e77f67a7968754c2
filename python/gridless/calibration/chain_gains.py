"""Each channel's delay and complex gain, from one signal that they all receive."""

import numpy as np

from gridless.checks import InputError
from gridless.model.combiner import Combiner

_PEAK_OVER_MEDIAN = 30.0  # of correlation power; chance reaches about 20 over a million lags
_MATRICES_CORRELATED = 16
_EVIDENCE = 16.0  # −ln of the chance that unrelated channels look this coherent
_MAX_MISFIT = 0.25
_NULL_DEPTH = 0.03
_PIECES = 16


def relative_delays(samples: np.ndarray, combiner: Combiner, position: int) -> np.ndarray:
    """Return each channel's lag behind channel 0, up to half the samples either way.

    A tone correlates equally at every lag, so it gives zeros. Each matrix of a changing
    combiner turns the correlation its own way, so their powers are added.
    """
    count, channels = samples.shape
    size, reach = 1 << (2 * count - 1).bit_length(), count // 2
    lags = np.arange(-reach, reach + 1)
    indices = combiner.indices(position, count)
    first = samples[:, 0] - samples[:, 0].mean()
    used = np.unique(indices)[:_MATRICES_CORRELATED]
    references = np.fft.fft(first * (indices == used[:, None]), size).conj()
    delays = np.zeros(channels, int)
    for channel in range(1, channels):
        spectrum = np.fft.fft(samples[:, channel] - samples[:, channel].mean(), size)
        power = (abs(np.fft.ifft(spectrum * references)[:, lags]) ** 2).sum(axis=0)
        stands_out = power.max() > (1 + _PEAK_OVER_MEDIAN / len(used)) * np.median(power)
        if stands_out and not _comb(power, reach):
            delays[channel] = lags[power.argmax()]
    return delays


def _comb(power: np.ndarray, zero: int) -> bool:
    """Return whether lag 0 is a peak too, as with a signal that repeats."""
    return bool(power[zero] >= max(0.9 * power.max(), power[zero - 1], power[zero + 1]))


def common_gains(samples: np.ndarray, weights: np.ndarray, wave: np.ndarray) -> np.ndarray:
    """Return d in y = d ∘ (W a) s + noise, up to a common factor, for ``wave`` a."""
    if samples.shape[1] < 2:
        raise InputError("one channel has nothing to be calibrated against")
    covariance = samples.T @ samples.conj() / len(samples)
    coherence, levels = _normalised(covariance)
    apart = ~np.eye(len(levels), dtype=bool)
    # Chains that share antennas share their noise too.
    beyond_noise = np.maximum(abs(coherence) - abs(_normalised(weights @ weights.conj().T)[0]), 0)
    best = np.minimum((beyond_noise * apart).max(axis=1), 1 - 1e-12)
    deaf = np.flatnonzero(-(len(samples) - 1) * np.log1p(-(best**2)) < _EVIDENCE)
    if len(deaf):
        which = "no channel" if len(deaf) == len(best) else f"channel {_listed(deaf)} never"
        raise InputError(
            f"{which} shows the reference signal; check the source, its level and the cables, "
            f"or take more snapshots"
        )
    expected = weights @ wave
    beams = abs(expected) / np.linalg.norm(weights, axis=1) / np.sqrt(np.mean(abs(wave) ** 2))
    if beams.min() < _NULL_DEPTH:
        raise InputError(
            f"chain {_listed(np.flatnonzero(beams < _NULL_DEPTH))} has a null towards the "
            f"reference; use another bearing, or a changing combiner"
        )
    factor = _common_factor(coherence)
    misfit = np.linalg.norm((coherence - np.outer(factor, factor.conj()))[apart])
    if misfit > _MAX_MISFIT * np.linalg.norm(coherence[apart]) + len(factor) / len(samples) ** 0.5:
        raise InputError("the channels share more than one signal; leave only the reference on")
    return factor * levels / expected


def gain_variance(samples: np.ndarray) -> float:
    """Return the relative variance of a gain from ``common_gains``, by the method of batch means.

    The scatter between pieces of the capture holds the noise however it is filtered, and drift.
    """
    unit = samples / np.sqrt(np.mean(abs(samples) ** 2, axis=0))
    factor = np.linalg.eigh(unit.T @ unit.conj())[1][:, -1]
    pieces = np.array_split(unit / factor, min(_PIECES, len(unit)))
    sums = np.array([piece.T @ piece.mean(axis=1).conj() for piece in pieces])
    shares = sums / sums.sum(axis=0)
    apart = shares - shares.mean(axis=1, keepdims=True)
    return float((abs(apart) ** 2).sum() * len(pieces) / (len(pieces) - 1) / (len(factor) - 1))


def _common_factor(coherence: np.ndarray) -> np.ndarray:
    """Return v with v vᴴ closest to the matrix off its diagonal, where unequal noise sits."""
    filled = coherence.copy()
    factor = np.linalg.eigh(filled)[1][:, -1]
    for _ in range(200):
        product = filled @ factor
        factor = product / np.sqrt(np.linalg.norm(product) * np.linalg.norm(factor))
        np.fill_diagonal(filled, np.minimum(abs(factor) ** 2, 1.0))
    return factor


def _normalised(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    levels = np.sqrt(covariance.diagonal().real)
    scale = np.divide(1.0, levels, out=np.zeros_like(levels), where=levels > 0)
    return covariance * np.outer(scale, scale), levels


def _listed(numbers: np.ndarray) -> str:
    return ", ".join(map(str, numbers))
