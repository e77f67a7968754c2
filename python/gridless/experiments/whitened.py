"""Snapshots with white noise, in the plain form that the baselines take."""

from typing import NamedTuple

import numpy as np

from gridless.model.combiner import Combiner
from gridless.windows.measurements import measure
from gridless.windows.sensing import whitened


class Whitened(NamedTuple):
    """The snapshots of one combiner matrix: each row of samples is matrix @ h + white noise."""

    matrix: np.ndarray  # (rank, N), with orthonormal rows
    samples: np.ndarray  # (snapshots, rank)


def whiten(combiner: Combiner, samples: np.ndarray, position: int = 0) -> list[Whitened]:
    """Return (snapshots, M) sorted by the matrix that each went through."""
    parts = []
    for batch in measure(samples, combiner, position, 1):
        view = whitened(combiner, batch.layout)
        parts.append(Whitened(view.matrix, batch.values @ view.whitener.T))
    return parts


def stacked(combiner: Combiner, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (1 or T, M, N) matrices and (T, M) samples, for one matrix or one a snapshot."""
    parts = whiten(combiner, samples)
    return np.array([part.matrix for part in parts]), np.vstack([part.samples for part in parts])
