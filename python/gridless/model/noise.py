"""The receiver's noise: W D Wᴴ from the antennas, and Λ added on each chain."""

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array, positive_number
from gridless.core import core


def whitener(
    matrix: np.ndarray, element_noise: ArrayLike = 1.0, chain_noise: ArrayLike = 0.0
) -> np.ndarray:
    """Return Q, (rank, M), that makes the noise behind W, (M, N), white and of unit power."""
    chains, elements = matrix.shape
    return core.whitener(matrix, [np.full(elements, element_noise), np.full(chains, chain_noise)])


def noise_powers(name: str, value: ArrayLike, count: int) -> np.ndarray:
    """Return ``count`` noise powers, from one for all or one for each."""
    powers = finite_array(name, value).ravel()
    if len(powers) not in (1, count) or (powers < 0).any():
        raise InputError(f"{name} must be 1 or {count} linear powers, none below zero")
    return np.broadcast_to(powers, count)


def band_share(bandwidth: float) -> float:
    """Return the checked share of the sampled band that a receiver's filter passes."""
    if not 1e-3 <= positive_number("bandwidth", bandwidth) <= 1:
        raise InputError(
            f"bandwidth is a share of the sample rate, from 0.001 to 1, not {bandwidth!r}"
        )
    return float(bandwidth)
