"""What a combiner must give for its paths to be found, by either likelihood."""

from collections.abc import Sequence

import numpy as np

from gridless.checks import InputError
from gridless.estimation.engine import Engine
from gridless.model.combiner import Combiner, row_energies

# Past these, a fit of the covariances would take many seconds.
MAX_COVARIANCE_SIZE, MAX_COVARIANCE_VALUES, MAX_INDEPENDENT_PATHS = 128, 2**17, 64
_PROBED_AZIMUTHS_DEG = np.arange(1.0, 360.0, 7.0)


def check_chains(engine: Engine, combiner: Combiner, block_length: int, size: int) -> None:
    """Raise unless measurements of ``size`` independent values could show the engine's paths.

    Free gains need more values than paths. Independent ones need covariances with more real
    entries than the paths and the noise have parameters.
    """
    paths, arrival = engine.options.count or 1, engine.apertures[0]
    if size > paths and not engine.options.spread:
        return
    named = f"{paths} {'cluster' if engine.options.spread else 'path'}{'s' * (paths > 1)}"
    fewer = ", or fewer paths" * (paths > 1)
    sweep = "more chains" if combiner.fixed else "a block length that spans more matrices"
    if not engine.options.refine:
        raise InputError(
            f"without the refinement, finding {named} takes at least {paths + 1} independent "
            f"values while the gains hold still, and the combiner gives {size}; use {sweep}{fewer}"
        )
    covariances = len(combiner.matrices) if block_length % combiner.period else 1
    needed = paths * (arrival.axes + 1 + engine.options.spread) + 2
    if (values := covariances * size**2) < needed:
        raise InputError(
            f"finding {named} takes covariances with at least {needed} real values in all, and the "
            f"combiner gives {values}; use more chains or more matrices in turn{fewer}"
        )
    if size == 1 and _hears_alike(engine, combiner):
        raise InputError(
            f"each of the combiner's beams hears every direction alike, so their powers show no "
            f"angle; use {sweep}, with a steady tone or known pilots"
        )
    check_effort(engine, [size])


def check_effort(engine: Engine, sizes: Sequence[int]) -> None:
    """Raise if only independent gains could serve, and covariances of these sizes are too large."""
    paths, values = engine.options.count or 0, sum(size**2 for size in sizes)
    if not engine.options.refine or not (engine.options.spread or paths >= max(sizes)):
        return
    if paths > MAX_INDEPENDENT_PATHS:
        raise InputError(
            f"clusters, and paths that outnumber the chains, are limited to "
            f"{MAX_INDEPENDENT_PATHS}; ask for fewer paths"
        )
    if max(sizes) > MAX_COVARIANCE_SIZE or values > MAX_COVARIANCE_VALUES:
        raise InputError(
            f"clusters, and paths that outnumber the chains, are fitted to at most "
            f"{MAX_COVARIANCE_SIZE} values a measurement and {MAX_COVARIANCE_VALUES} entries of "
            f"covariance, and here there are {max(sizes)} and {values}; use fewer chains or "
            f"matrices"
        )


def _hears_alike(engine: Engine, combiner: Combiner) -> bool:
    """Return whether a path's power over the noise is the same through every beam."""
    steering = engine.apertures[0].array.steering(_PROBED_AZIMUTHS_DEG)
    heard = (np.abs(combiner.matrices @ steering) ** 2).sum(axis=1)
    heard /= row_energies(combiner).sum(axis=1, keepdims=True)
    return bool(np.ptp(heard, axis=0).max() <= 1e-6 * heard.max())
