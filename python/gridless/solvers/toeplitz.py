"""Hermitian Toeplitz matrices and their Vandermonde decomposition."""

import numpy as np

from gridless.model.harmonics import harmonics


def hermitian_toeplitz(column: np.ndarray) -> np.ndarray:
    """Return the Hermitian Toeplitz matrix with this first column."""
    size = len(column)
    values = np.concatenate([column[:0:-1].conj(), column[:1].real, column[1:]])
    return values[size - 1 + np.subtract.outer(np.arange(size), np.arange(size))]


def diagonal_sums(matrix: np.ndarray) -> np.ndarray:
    """Return the sum of the main diagonal and of each one below it."""
    size = len(matrix)
    padded = np.zeros((size + 1, 2 * size), matrix.dtype)
    padded[:size, :size] = matrix.T
    # Rows one entry longer shift each row left by its number, which lines the diagonals up.
    return padded.ravel()[: size * (2 * size + 1)].reshape(size, -1)[:, :size].sum(axis=0)


def vandermonde(toeplitz: np.ndarray, tolerance: float = 1e-4) -> tuple[np.ndarray, np.ndarray]:
    """Return angles θ and weights p with T ≈ Σ p_k v(θ_k) v(θ_k)ᴴ, by the matrix pencil.

    Eigenvalues within ``tolerance`` times the largest of the smallest count as a multiple of
    the identity, which has no direction and is left out.
    """
    values, vectors = np.linalg.eigh(toeplitz)
    signal = vectors[:, values - values[0] > tolerance * abs(values[-1])]
    if not signal.size:
        return np.empty(0), np.empty(0)
    angles = pencil_angles(signal)
    weights = atom_weights(toeplitz - values[0] * np.eye(len(toeplitz)), angles)
    return angles[weights > 0], weights[weights > 0]


def pencil_angles(signal: np.ndarray) -> np.ndarray:
    """Return the θ_k whose v(θ_k) span the columns of ``signal``, from their shift invariance."""
    shift = np.linalg.lstsq(signal[:-1], signal[1:], rcond=None)[0]
    return np.angle(np.linalg.eigvals(shift))


def atom_weights(toeplitz: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Return the diagonal of V⁺ T V⁺ᴴ, V having the columns v(θ_k)."""
    inverse = np.linalg.pinv(harmonics(angles, len(toeplitz)))
    return ((inverse @ toeplitz) * inverse.conj()).sum(axis=1).real
