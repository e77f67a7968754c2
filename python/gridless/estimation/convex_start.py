"""The paper's estimator on an observation: a convex problem, and its atoms."""

import math
from typing import NamedTuple

import numpy as np

from gridless.estimation.aperture import unit_vectors
from gridless.estimation.observation import Observation
from gridless.model.uniform_line import UniformLine
from gridless.solvers import admm, convex
from gridless.solvers.core import core
from gridless.solvers.regularisation import dynamic_anm_tau, lrscr_tau
from gridless.solvers.toeplitz import hermitian_toeplitz, vandermonde

METHODS = ("auto", "lrscr", "dynamic-anm", "ula-lrscr", "ula-anm")
# The manifold is cut at a tolerance, so noise weaker than this share would ask for atoms that
# only mend the cut.
_LEAST_NOISE = 1e-4
_MOST_ATOMS = 8  # in a first start; the search grows from there


class Atoms(NamedTuple):
    """Strongest first, with powers in units of the observation's."""

    directions: np.ndarray
    powers: np.ndarray


def eigenvalue_guess(observation: Observation) -> tuple[float, int] | None:
    """Return a rough noise level and number of paths, if a full covariance gives them."""
    size, count = len(observation.data), observation.count
    if len(observation.counts) > 1 or count < size:
        return None
    levels = np.linalg.eigvalsh(observation.scatter).tolist()
    noise = max(levels[(size - 1) // 2] / count, 1e-9)
    ceiling = noise * (math.sqrt(count) + math.sqrt(size)) ** 2
    return noise, min(sum(level > ceiling for level in levels), _MOST_ATOMS)


def convex_atoms(
    observation: Observation, noise: float, method: str, solver: str, rough_atoms: int | None = None
) -> Atoms:
    """Return the atoms of LRSCR or Dynamic-ANM, with mirror images merged.

    With ``rough_atoms`` the solver keeps to that many and stops early, as a start needs no more.
    """
    instrument, data = observation.instrument, observation.data
    # A uniform line is a Vandermonde array as it stands, with no separation.
    line = UniformLine.of(instrument.aperture.array) if method.startswith("ula") else None
    if line is None:
        sensing = instrument.sensing if observation.axes == 1 else instrument.matrix
        dictionary = instrument.convex_dictionary
    else:
        sensing = instrument.matrix[:, line.order]
        dictionary = convex.harmonic_dictionary(sensing, instrument.sizes)
    size = sensing.shape[1]
    noise, count = max(noise, _LEAST_NOISE), observation.count
    settings = convex.atom_settings(size)
    if rough_atoms is not None:
        settings = core.AtomSettings(0.1, rough_atoms, rough_atoms)
    elif observation.axes == 2:  # each step scans the sphere, on a grid that certifies no better
        settings = core.AtomSettings(1e-2, 150, 4 * _MOST_ATOMS)
    lrscr = not method.endswith("anm") and len(instrument.sizes) == 1
    if lrscr:
        data = observation.scatter / count
        if rough_atoms is not None:  # LRSCR has no term for the noise, so a start does without it
            data, noise = data - noise * np.eye(len(data)), 0.0
        tau = lrscr_tau(noise, 1.0, count, instrument.response_energy, size)
    else:
        tau = dynamic_anm_tau(noise, count, instrument.response_energy, size)

    if solver == "admm":
        if lrscr:
            outcome = admm.solve_lrscr(data, sensing, tau)
        else:
            outcome = admm.solve_dynamic_anm(data, sensing, instrument.sizes, tau)
        angles, weights = vandermonde(hermitian_toeplitz(outcome.column))
        directions = angles[:, None]
    else:
        solve = core.solve_lrscr if lrscr else core.solve_dynamic_anm
        solution = solve(dictionary, data, tau, settings)
        directions, weights = solution.directions, solution.weights
    if line is not None:
        directions = line.azimuths(directions)
    directions, weights = _merged(observation, directions, weights)
    # Dynamic-ANM's weight is √(T × power / n).
    return Atoms(directions, weights if lrscr else size * weights**2 / count)


def _merged(observation: Observation, directions: np.ndarray, weights: np.ndarray) -> Atoms:
    """Fold atoms onto the reported side, and join those that then coincide."""
    aperture = observation.instrument.aperture
    order = np.argsort(-weights)
    if aperture.domain is not None:
        order = order[aperture.domain.contains(directions[order, 0])]
    directions, weights = directions[order], weights[order]
    if aperture.mirror is None or not len(weights):
        return Atoms(directions, weights)
    folded = np.where(
        aperture.preferred(directions)[:, None], directions, aperture.mirrored(directions)
    )
    towards = unit_vectors(folded)
    heaviest_alike = (towards @ towards.T > np.cos(0.2 / aperture.reach)).argmax(axis=0)
    totals = np.bincount(heaviest_alike, weights)
    order = np.argsort(-totals)[: np.count_nonzero(totals)]
    return Atoms(folded[order], totals[order])
