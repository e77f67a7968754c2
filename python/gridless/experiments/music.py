"""Whitened MUSIC on a fine grid, as a baseline."""

import numpy as np

from gridless.experiments.whitened import Whitened, whiten
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray


def music(
    array: AnyArray,
    combiner: Combiner | None,
    samples: np.ndarray,
    paths: int,
    *,
    sector_deg: tuple[float, float] = (0.0, 360.0),
    step_deg: float = 0.1,
    position: int = 0,
) -> np.ndarray:
    """Return the azimuths of the ``paths`` highest peaks, or fewer, from (snapshots, M).

    The null spectrum is the share of the whitened response that lies outside the signal
    subspace, averaged over the combiner's matrices. That needs more than K snapshots through
    each. With fewer, a matrix has no such subspace, and MUSIC is given instead the snapshots
    mapped back to the antennas, Wᴴ y, whose covariance tends to that of the channel.
    """
    grid = np.arange(sector_deg[0], sector_deg[1], step_deg)
    steering = array.steering(grid)
    parts = whiten(combiner or Combiner.identity(array.size), samples, position)
    if len(parts) > 1 and len(samples) <= paths * len(parts):
        back = np.vstack([part.samples @ part.matrix.conj() for part in parts])
        parts = [Whitened(np.eye(array.size), back)]
    null = sum(len(part.samples) * _null_spectrum(part, steering, paths) for part in parts)
    null = np.asarray(null)
    around = np.pad(null, 1, "wrap" if sector_deg[1] - sector_deg[0] >= 360 else "edge")
    dips = np.flatnonzero((null <= around[:-2]) & (null <= around[2:]))
    return grid[dips[np.argsort(null[dips])[:paths]]] % 360.0


def _null_spectrum(part: Whitened, steering: np.ndarray, paths: int) -> np.ndarray:
    responses = part.matrix @ steering
    rank = min(paths, len(part.samples), len(responses) - 1)
    signal = np.linalg.eigh(part.samples.T @ part.samples.conj())[1][:, len(responses) - rank :]
    inside = (np.abs(signal.conj().T @ responses) ** 2).sum(axis=0)
    return 1 - inside / np.maximum((np.abs(responses) ** 2).sum(axis=0), np.finfo(float).tiny)
