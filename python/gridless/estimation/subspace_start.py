"""Starts from the covariance's signal subspace, which no sidelobe can mislead."""

from collections.abc import Iterator

import numpy as np

from gridless.estimation.observation import Observation


def subspace_starts(observation: Observation, paths: int) -> Iterator[np.ndarray]:
    """Yield MUSIC's peaks for each number of paths near ``paths`` that the data has rank for."""
    if len(observation.counts) > 1:
        return
    dictionary = observation.instrument.dictionary
    responses = dictionary.grid_responses()
    strongest_first = np.linalg.eigh(observation.scatter)[1][:, ::-1]
    shares = np.cumsum(np.abs(strongest_first[:, : paths + 1].conj().T @ responses) ** 2, axis=0)
    shares /= (np.abs(responses) ** 2).sum(axis=0) + 1e-300
    most = min(paths + 1, observation.most_paths, int(observation.count))
    for rank in range(max(paths - 2, 2), most + 1):
        yield dictionary.grid_peaks(shares[rank - 1], rank)
