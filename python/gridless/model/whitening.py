"""Undoing the colour that a combiner gives to the antennas' noise."""

import numpy as np

# A direction of W this far below its strongest carries float32 rounding, not noise.
_RANK_TOLERANCE = 1e-5


def whitener(matrix: np.ndarray) -> np.ndarray:
    """Return Q, (rank, M), with Q W Wᴴ Qᴴ = I: (W Wᴴ)^(-1/2) on the range of W, (M, N).

    Rows are scaled to unit norm first, so a chain's gain never decides the rank.
    """
    norms = np.linalg.norm(matrix, axis=1)
    scale = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
    unit = scale[:, None] * matrix
    if np.count_nonzero(matrix, axis=0).max() <= 1:  # no shared antenna, so no shared noise
        return np.diag(scale.astype(complex))[norms > 0]
    powers, basis = np.linalg.eigh(unit @ unit.conj().T)
    kept = powers > _RANK_TOLERANCE**2 * powers[-1]
    return (basis[:, kept] / np.sqrt(powers[kept])).conj().T * scale
