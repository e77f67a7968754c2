"""The trial that times LRSCR's solvers against the number of antennas."""

import time
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from gridless.estimation.estimator import Estimator
from gridless.experiments import scenes, sdp
from gridless.experiments.outcome import DEFAULT, Outcome
from gridless.experiments.problems import lrscr_problem
from gridless.model import reference
from gridless.model.array import Array
from gridless.solvers import admm
from gridless.solvers.convex import solve_lrscr

_ADMM_TOLERANCE = 1e-5  # on the residuals; it leaves the objective within 1e-4, as the others do


def against_antennas(rng: np.random.Generator, antennas: int) -> list[Outcome]:
    """Return each solver's milliseconds, at the reference array's density and with M = N / 4.

    The SDP's is SCS's own solve time. Without CVXPY it is left out.
    """
    radius = reference.RADIUS_WAVELENGTHS * np.sqrt(antennas / reference.ANTENNAS)
    array = Array.random(antennas, reference.FREQUENCY_HZ, radius, rng)
    truth, seed = reference.random_azimuths(rng), scenes.next_seed(rng)
    scene = scenes.observe(array, truth, seed, changing=False, chains=max(antennas // 4, 8))
    problem, window = lrscr_problem(scene), scene.window
    estimator = Estimator(array, paths=reference.PATHS)
    estimator.estimate(window)  # fills what a running receiver keeps between windows
    seconds = {
        "LRSCR by ADMM": _seconds(lambda: admm.solve_lrscr(*problem, _ADMM_TOLERANCE)),
        "LRSCR by atoms": _seconds(lambda: solve_lrscr(*problem)),
        f"{DEFAULT}, whole update": _seconds(lambda: estimator.estimate(window)),
    }
    if find_spec("cvxpy"):
        seconds["LRSCR by SDP"] = sdp.lrscr(*problem).solve_seconds
    return [Outcome("time", method, [1e3 * value]) for method, value in seconds.items()]


def _seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start
