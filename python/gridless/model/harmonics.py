"""The virtual uniform array of manifold separation."""

import numpy as np


def harmonics(angles: np.ndarray, size: int) -> np.ndarray:
    """Return (size, K) with columns v(θ)_i = exp(j i θ), i = -I … I for size = 2I + 1."""
    return np.exp(1j * np.outer(np.arange(size) - (size - 1) / 2, angles))
