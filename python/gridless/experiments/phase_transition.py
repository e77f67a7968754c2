"""The constant C of M_min = C K ln(2I+1): ``python -m gridless.experiments.phase_transition``.

M_min is the fewest chains at which the paper's estimator puts all K angles within a quarter of
a virtual beamwidth, 2π / (2I+1), in nine scenes of ten. The paths are two beamwidths apart or
more and at 30 dB, so that neither resolution nor noise is the limit.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from gridless.experiments import scenes
from gridless.experiments.problems import dynamic_anm_problem, lrscr_problem, strongest_angles
from gridless.experiments.runner import ordered_map
from gridless.model import reference
from gridless.model.array import Array
from gridless.model.manifold import separate
from gridless.solvers.convex import solve_dynamic_anm, solve_lrscr


class Regime(NamedTuple):
    """How the channel is sensed, and the C that this module's run gives for it."""

    name: str
    snapshots: int
    changing: bool
    constant: float


ONE_SNAPSHOT = Regime("one snapshot", 1, True, 0.98)
FIXED = Regime("fixed W, 20 snapshots", 20, False, 0.66)
CHANGING = Regime("changing W, 20 snapshots", 20, True, 0.31)

_RADII_WAVELENGTHS = (2.5, 4.5, 9.0)
_PATH_COUNTS = (1, 2, 3, 4, 6)
_SCENES = 50
_SNR_DB = 30.0


def least_chains(case: tuple[Regime, float, int]) -> tuple[int, int]:
    """Return M_min and the mode order I, for a regime, a disc's radius and K."""
    regime, radius, paths = case
    order = separate(Array.ring(64, reference.FREQUENCY_HZ, radius)).order
    for chains in range(1, reference.ANTENNAS):
        failures = 0
        for seed in range(_SCENES):
            failures += not _recovers(regime, radius, order, paths, chains, seed)
            if failures > _SCENES // 10:
                break
        else:
            return chains, order
    return reference.ANTENNAS, order


def main() -> None:
    """Print each regime's M_min, and the least-squares C."""
    sizes = list(product(_RADII_WAVELENGTHS, _PATH_COUNTS))
    for regime in ONE_SNAPSHOT, FIXED, CHANGING:
        chains, orders = np.array(list(ordered_map(least_chains, [(regime, *s) for s in sizes]))).T
        scale = np.array([paths for _, paths in sizes]) * np.log(2 * orders + 1)
        constant = chains @ scale / (scale @ scale)
        spread = np.sqrt(np.mean((chains - constant * scale) ** 2))
        print(f"{regime.name}: C = {constant:.2f}, RMS misfit {spread:.1f} chains")
        for order in np.unique(orders):
            print(
                f"  I = {order}: M_min = {chains[orders == order].tolist()} for K = {_PATH_COUNTS}"
            )


def _recovers(
    regime: Regime, radius: float, order: int, paths: int, chains: int, seed: int
) -> bool:
    rng, beamwidth_deg = np.random.default_rng(seed), 360 / (2 * order + 1)
    array = Array.random(reference.ANTENNAS, reference.FREQUENCY_HZ, radius, rng)
    truth = reference.random_azimuths(rng, paths, 2 * beamwidth_deg)
    scene = scenes.observe(
        array,
        truth,
        scenes.next_seed(rng),
        changing=regime.changing,
        chains=chains,
        snapshots=regime.snapshots,
        snr_db=_SNR_DB,
    )
    if regime.changing:
        solution = solve_dynamic_anm(*dynamic_anm_problem(scene, order))
    else:
        solution = solve_lrscr(*lrscr_problem(scene, order))
    found = np.degrees(strongest_angles(solution.toeplitz, paths))
    return bool(reference.azimuth_errors(truth, found).max() <= beamwidth_deg / 4)


if __name__ == "__main__":
    main()
