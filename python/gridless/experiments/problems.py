"""The paper's convex problems for a scene, whitened, with τ from the true noise level."""

import numpy as np

from gridless.core import core
from gridless.estimation.mimo_pairing import decoupled_tau
from gridless.experiments.scenes import MimoScene, Scene
from gridless.experiments.whitened import stacked
from gridless.model.manifold import separate
from gridless.solvers.toeplitz import pencil_angles


def lrscr_problem(scene: Scene, order: int | None = None) -> tuple[np.ndarray, np.ndarray, float]:
    """Return R, Φ and τ."""
    matrices, values = stacked(scene.combiner, scene.samples)
    sensing = matrices[0] @ separate(scene.array, order).separation
    mean_power, energy = float(np.mean(np.abs(values) ** 2)), float(np.linalg.norm(sensing) ** 2)
    tau = core.lrscr_tau(scene.noise_power, mean_power, len(values), energy, sensing.shape[1])
    return values.T @ values.conj() / len(values), sensing, tau


def dynamic_anm_problem(
    scene: Scene, order: int | None = None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the snapshots, a Φ for each, and τ."""
    matrices, values = stacked(scene.combiner, scene.samples)
    sensing = matrices @ separate(scene.array, order).separation
    energy = float(np.linalg.norm(sensing) ** 2) / len(sensing)
    return (
        values,
        sensing,
        core.dynamic_anm_tau(scene.noise_power, len(values), energy, sensing.shape[2]),
    )


def decoupled_anm_problem(scene: MimoScene) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Return Y, Φ, Φ' and τ."""
    matrices, values = stacked(scene.combiner, scene.samples)
    sensing = matrices[0] @ separate(scene.array).separation
    tx_sensing = scene.precoder.conj().T @ separate(scene.tx_array).separation
    return values.T, sensing, tx_sensing, decoupled_tau(scene.noise_power, sensing, tx_sensing)


def strongest_angles(toeplitz: np.ndarray, count: int) -> np.ndarray:
    """Return ``count`` angles in radians, by the matrix pencil of the strongest eigenvectors."""
    return pencil_angles(np.linalg.eigh(toeplitz)[1][:, -count:])
