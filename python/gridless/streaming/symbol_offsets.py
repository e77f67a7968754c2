"""The timing and the phase that symbols have of their own, given the paths.

Radios that share no clock multiply each symbol by exp(j φ − j 2π f δ), on all chains and paths.
With B the paths' whitened responses at their mean levels, in noise of unit power, Gaussian gains
add zᴴ (Bᴴ B + I)⁻¹ z to the log-likelihood, where z = Bᴴ y. Both φ and δ maximise that.
"""

import numpy as np

from gridless.estimation.subcarriers import peak_delays

_OUT_OF_STEP = 10.83  # χ² of one degree, which one symbol in 1000 that is in step passes
_MOST_PHASE_STEPS = 200
_SETTLED_RAD = 1e-4


def timing_offsets(
    spectra: np.ndarray, grams: np.ndarray, subcarriers: np.ndarray, only_clear: bool = False
) -> np.ndarray:
    """Return δ in seconds, (blocks, S), or 0 for a symbol that is too weak to time.

    ``spectra`` is each subcarrier's term of z, (blocks, S, F, C), and ``grams`` is (S, C, C).
    With ``only_clear``, an offset that noise could explain is 0 too.
    """
    white = (spectra @ _roots(grams)).reshape(-1, *spectra.shape[2:])
    offsets, precisions = peak_delays(white, subcarriers)
    if only_clear:
        offsets = offsets * (precisions * offsets**2 > _OUT_OF_STEP)
    return offsets.reshape(spectra.shape[:2])


def own_phases(sums: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """Return exp(j φ), (blocks, S), for the symbols of blocks that each have one set of gains.

    ``sums`` is each symbol's z, (blocks, S, C), and ``gram`` is Bᴴ B of a whole block. Phases and
    gains are fitted in turn, from the gains that explain most whatever the phases are.
    """
    white = sums @ _roots(gram)
    gains = np.linalg.eigh(white.transpose(0, 2, 1) @ white.conj())[1][..., -1:]
    turns = np.zeros((*sums.shape[:2], 1), complex)
    for _ in range(_MOST_PHASE_STEPS):
        before, turns = turns, np.exp(1j * np.angle(white @ gains.conj()))
        if np.abs(turns - before).max() < _SETTLED_RAD:
            break
        gains = white.transpose(0, 2, 1) @ turns.conj()
    # The phase that all share goes to the gains, so a snapshot in the settling gets the mean phase.
    return turns[..., 0] * np.exp(-1j * np.angle(turns.sum(axis=1)))


def _roots(grams: np.ndarray) -> np.ndarray:
    """Return R for which ‖z R‖² = zᴴ (Bᴴ B + I)⁻¹ z, with z as a row."""
    levels, vectors = np.linalg.eigh(grams)
    return vectors.conj() / np.sqrt(np.maximum(levels, 0) + 1)[..., None, :]
