"""Trials that score angles: against SNR, on a line's spectrum, and in pairs."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtri

from gridless.estimation.estimate import Estimate
from gridless.estimation.mimo import MimoEstimator
from gridless.experiments import scenes
from gridless.experiments.music import music
from gridless.experiments.outcome import BOUND, DEFAULT, Outcome, default_name, paper_name
from gridless.experiments.problems import lrscr_problem
from gridless.experiments.scenes import azimuths_of
from gridless.model.harmonics import harmonics
from gridless.model.reference import PATHS, azimuth_errors, random_azimuths, reference_array
from gridless.solvers.convex import solve_lrscr

SPECTRUM_DEG = np.arange(-180.0, 180.0)
SPECTRUM_PATHS_DEG = np.array([40.0, 70.0, 105.0, 135.0])
SPECTRUM_SNAPSHOTS = 100
PAIR_ERRORS_DEG = np.round(np.logspace(-2, 1, 31), 4)
# |z| of a normal z at evenly spaced probabilities: an efficient estimator's error over √CRB.
_HALF_NORMAL = ndtri(0.5 + (np.arange(9) + 0.5) / 18)


def against_snr(rng: np.random.Generator, snr_db: int) -> list[Outcome]:
    """Return each path's error, and whether it is an outlier, on the reference scene."""
    array, truth, seed = reference_array(rng), random_azimuths(rng), scenes.next_seed(rng)
    outcomes = []
    for changing in (False, True):
        scene = scenes.observe(array, truth, seed, changing=changing, snr_db=snr_db)
        found = {
            default_name(changing): azimuths_of(scene.estimate(paths=PATHS)),
            paper_name(changing): azimuths_of(
                scene.estimate(paths=PATHS, refine=False, order=scenes.ORDER)
            ),
        }
        bound = scene.bound_deg
        if not changing:
            found["MUSIC"] = music(
                array, scene.combiner, scene.samples, PATHS, sector_deg=(0, 180)
            ).tolist()
            outcomes.append(Outcome("error", BOUND, np.outer(bound, _HALF_NORMAL).ravel().tolist()))
        for method, angles in found.items():
            errors = np.minimum(azimuth_errors(truth, angles), 180.0)
            outcomes.append(Outcome("error", method, errors.tolist()))
            outcomes.append(Outcome("outliers", method, (100.0 * (errors > 4 * bound)).tolist()))
    return outcomes


def line_spectrum(rng: np.random.Generator, _: int) -> list[Outcome]:
    """Return the power that each method puts in each degree, on a nonuniform line."""
    scene = scenes.observe(
        scenes.nonuniform_line(rng),
        SPECTRUM_PATHS_DEG,
        scenes.next_seed(rng),
        changing=False,
        chains=scenes.LINE_CHAINS,
        snapshots=SPECTRUM_SNAPSHOTS,
    )
    covariance, sensing, tau = lrscr_problem(scene, scenes.LINE_ORDER)
    size = sensing.shape[1]
    toeplitz = solve_lrscr(covariance, sensing, tau, solver="admm").toeplitz

    # Both are drawn as a Toeplitz matrix's beam scan, so that equal powers give equal peaks.
    paths = scene.estimate().paths
    atoms = harmonics(np.radians([path.azimuth_deg for path in paths]), size)
    ours = (atoms * [path.power for path in paths]) @ atoms.conj().T
    beams = harmonics(np.radians(SPECTRUM_DEG), size) / size
    return [
        Outcome("spectrum", method, (beams.conj() * (matrix @ beams)).sum(axis=0).real.tolist())
        for method, matrix in ((paper_name(False), toeplitz), (DEFAULT, ours))
    ]


def angle_pairs(rng: np.random.Generator, _: int) -> list[Outcome]:
    """Return the pairs found between two arrays, and the share within each error."""
    scene = scenes.mimo_scene(rng)
    outcomes = [Outcome("pairs", "truth", scene.pairs_deg.ravel().tolist())]
    for method, refine in ("D-ANM", False), (DEFAULT, True):
        found = MimoEstimator(*scene[:4], paths=PATHS, refine=refine).estimate(scene.samples)
        within = 100 * (pair_errors(scene.pairs_deg, found)[:, None] <= PAIR_ERRORS_DEG).mean(
            axis=0
        )
        outcomes.append(Outcome("pairs", method, _pairs(found).ravel().tolist()))
        outcomes.append(Outcome("within", method, within.tolist()))
    return outcomes


def pair_errors(true_deg: np.ndarray, found: Estimate) -> np.ndarray:
    """Return the larger of each true pair's two errors in degrees; infinite if it is missed."""
    apart = np.abs((true_deg[:, None] - _pairs(found) + 180) % 360 - 180).max(axis=2)
    rows, columns = linear_sum_assignment(np.sqrt(apart))
    errors = np.full(len(true_deg), np.inf)
    errors[rows] = apart[rows, columns]
    return errors


def _pairs(found: Estimate) -> np.ndarray:
    return np.array([(p.azimuth_deg, p.departure_deg) for p in found.paths]).reshape(-1, 2)
