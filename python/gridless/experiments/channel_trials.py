"""Trials that score channel estimates: on the planar array, and on the nonuniform line."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridless.experiments import scenes
from gridless.experiments.channel_scores import ChannelErrors
from gridless.experiments.outcome import TRUE_ANGLES, Outcome, default_name, paper_name
from gridless.experiments.problems import dynamic_anm_problem, lrscr_problem, strongest_angles
from gridless.experiments.pursuit import comp, somp
from gridless.experiments.scenes import Scene, azimuths_of
from gridless.model.array import Array
from gridless.model.reference import PATHS, random_azimuths, reference_array
from gridless.solvers.convex import solve_dynamic_anm, solve_lrscr
from gridless.solvers.toeplitz import atom_weights

WRONG_ULA = "ANM that assumes a ULA"
TRUE_ULA = "ANM on a true ULA"
_SPARE_ATOMS = 4  # beyond K; they make up for a grid or a wrong array
_TAU_FACTORS = (1, 2)


def against_snapshots(rng: np.random.Generator, snapshots: int) -> list[Outcome]:
    """Return every method's errors on the reference scene with this T."""
    return list(_planar(rng, snapshots=snapshots))


def against_chains(rng: np.random.Generator, chains: int) -> list[Outcome]:
    """Return every method's errors on the reference scene with this M."""
    return list(_planar(rng, chains=chains))


def on_a_line(rng: np.random.Generator, snapshots: int) -> list[Outcome]:
    """Return CSI errors on a nonuniform line and on the uniform one of the same length."""
    array, truth, seed = scenes.nonuniform_line(rng), random_azimuths(rng), scenes.next_seed(rng)
    uniform = Array.line(array.size, array.frequency_hz)
    scene, ideal = (
        scenes.observe(
            line, truth, seed, changing=True, chains=scenes.LINE_CHAINS, snapshots=snapshots
        )
        for line in (array, uniform)
    )
    errors, classic = ChannelErrors(scene), {"method": "ula-anm", "refine": False}
    paper = scene.estimate(paths=PATHS, refine=False, order=scenes.LINE_ORDER)
    outcomes = [
        *errors.csi(default_name(True), azimuths_of(scene.estimate(paths=PATHS))),
        *errors.csi(paper_name(True), azimuths_of(paper)),
        *errors.csi(TRUE_ANGLES, truth),
        *ChannelErrors(ideal).csi(TRUE_ULA, azimuths_of(ideal.estimate(paths=PATHS, **classic))),
    ]
    for atoms in (PATHS, PATHS + 2):
        found = scene._replace(array=uniform).estimate(paths=atoms, **classic)
        outcomes += errors.csi(WRONG_ULA, azimuths_of(found), f"{atoms} atoms", uniform)
    return outcomes


def _planar(rng: np.random.Generator, **size: Any) -> Iterator[Outcome]:
    array, truth, seed = reference_array(rng), random_azimuths(rng), scenes.next_seed(rng)
    for changing in (False, True):
        scene = scenes.observe(array, truth, seed, changing=changing, **size)
        errors = ChannelErrors(scene)
        paper = scene.estimate(paths=PATHS, refine=False, order=scenes.ORDER)
        for name, found in (
            (default_name(changing), scene.estimate(paths=PATHS)),
            (paper_name(changing), paper),
        ):
            yield from errors.csi(name, azimuths_of(found))
            yield errors.covariance(name, found.channel_covariance(array))
        yield from _by_pencil(scene, errors, changing)
        for name, pursuit in ("SOMP", somp), ("COMP", comp):
            picks = pursuit(array, scene.combiner, scene.samples, PATHS + _SPARE_ATOMS)
            for atoms in range(PATHS, len(picks) + 1):
                yield from errors.from_angles(
                    "D" * changing + name, picks[:atoms], f"{atoms} atoms"
                )
    yield from errors.csi(TRUE_ANGLES, truth)
    steering, powers = array.steering(truth), np.mean(np.abs(scene.draw.gains) ** 2, axis=0)
    yield errors.covariance(f"{TRUE_ANGLES} and gains", (steering * powers) @ steering.conj().T)


def _by_pencil(scene: Scene, errors: ChannelErrors, changing: bool) -> Iterator[Outcome]:
    """Yield the paper's estimator read another way: a decomposition of rank K by matrix pencil."""
    data, sensing, tau = (dynamic_anm_problem if changing else lrscr_problem)(scene, scenes.ORDER)
    name, size = paper_name(changing), sensing.shape[-1]
    for factor in _TAU_FACTORS:
        solution = (solve_dynamic_anm if changing else solve_lrscr)(data, sensing, factor * tau)
        angles, setting = strongest_angles(solution.toeplitz, PATHS), f"pencil, τ × {factor}"
        yield from errors.csi(name, np.degrees(angles), setting)
        if changing:  # the weights are √(T × power / n)
            powers = size * atom_weights(solution.toeplitz, angles) ** 2 / len(data)
        else:  # R_h is C T Cᴴ
            angles, powers = solution.angles_rad, solution.weights
            setting = f"whole Toeplitz, τ × {factor}"
        atoms = scene.array.steering(np.degrees(angles))
        yield errors.covariance(name, (atoms * powers) @ atoms.conj().T, setting)
