"""The paper's grid baselines: the matching pursuits of Park and Heath (arXiv:1711.04207).

SOMP and COMP take a fixed combiner; with a changing one they are DSOMP and DCOMP. Each gets
whitened data and unit-norm atoms. The first k azimuths are the answer for k atoms.
"""

import numpy as np

from gridless.experiments.whitened import whiten
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray

GRID_DEG = np.arange(360) * 0.5


def somp(array: AnyArray, combiner: Combiner, samples: np.ndarray, atoms: int) -> np.ndarray:
    """Return azimuths picked in turn by Σ_t |bᴴ (y_t − ŷ_t)|², ŷ being the fit so far."""
    return _pursue(array, combiner, samples, atoms, on_covariance=False)


def comp(array: AnyArray, combiner: Combiner, samples: np.ndarray, atoms: int) -> np.ndarray:
    """Return azimuths picked in turn by Σ_t bᴴ (y_t y_tᴴ − ŷ_t ŷ_tᴴ) b."""
    return _pursue(array, combiner, samples, atoms, on_covariance=True)


def _pursue(
    array: AnyArray, combiner: Combiner, samples: np.ndarray, atoms: int, on_covariance: bool
) -> np.ndarray:
    steering = array.steering(GRID_DEG)
    parts = [(part.matrix @ steering, part.samples.T) for part in whiten(combiner, samples)]
    energy = sum(values.shape[1] * (np.abs(seen) ** 2).sum(axis=0) for seen, values in parts)
    chosen: list[int] = []
    for _ in range(atoms):
        match = np.zeros(len(GRID_DEG))
        for seen, values in parts:
            basis = np.linalg.qr(seen[:, chosen])[0] if chosen else seen[:, :0]
            whole = values.conj().T @ seen
            fitted = (values.conj().T @ basis) @ (basis.conj().T @ seen)
            if on_covariance:
                match += (np.abs(whole) ** 2 - np.abs(fitted) ** 2).sum(axis=0)
            else:
                match += (np.abs(whole - fitted) ** 2).sum(axis=0)
        match /= energy
        match[chosen] = -np.inf
        chosen.append(int(np.argmax(match)))
    return GRID_DEG[chosen]
