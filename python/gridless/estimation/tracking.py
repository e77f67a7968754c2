"""Lasting ids for paths, from window to window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import add

import numpy as np

from gridless.estimation.aperture import Aperture, unit_vectors

_PATIENCE = 5  # windows that a track waits for a path that has gone
_HIDDEN_PATIENCE = 500  # the same while it is inside another path's beam
_SPEED_MEMORY = 8  # windows


@dataclass(eq=False)
class _Track:
    id: int
    position: list[float]  # a unit vector for each array
    velocity: list[float]  # per window
    seen: int = 1
    missed: int = 0
    lag: float = 0.0  # its last delay after the earliest path's, in units of the resolution

    def advance(self) -> None:
        self.position = list(map(add, self.position, self.velocity))
        self.missed += 1

    def learn(self, position: list[float], trust: float) -> None:
        """Move towards a path, as a line fitted to the last windows would."""
        self.seen += 1
        span = min(self.seen, _SPEED_MEMORY)
        share = trust / (span * (span + 1))
        pull, push = 2 * (2 * span - 1) * share, 6 / self.missed * share
        for axis, found in enumerate(position):
            surprise = found - self.position[axis]
            self.position[axis] += pull * surprise
            self.velocity[axis] += push * surprise


class Tracker:
    """Pairs each window's paths with tracks that move at a steady rate.

    Two paths that are too close to resolve show as one. Neither track is updated from that, so each
    keeps its course through a crossing.
    """

    def __init__(self, apertures: Sequence[Aperture]) -> None:
        beams = [min(2 / aperture.reach, 0.35) for aperture in apertures]
        self._beam, self._angles = beams[0], apertures[0].angles
        self._departure = apertures[0].axes if len(apertures) > 1 else None  # its column
        self._departure_scale = beams[0] / beams[-1]  # so that a beam is as wide at either end
        self._tracks: list[_Track] = []
        self._next_id = 0

    def label(
        self, directions: np.ndarray, stds_deg: list[float], lags: list[float] | None = None
    ) -> list[int]:
        """Take a window's directions, the reported ones first, and return an id for each of those.

        ``stds_deg`` holds their azimuths' standard deviations, and ``lags`` any delays, as a
        track keeps them. Delays only decide between tracks that are alike in direction.
        """
        reported = directions[: len(stds_deg)]
        vectors = unit_vectors(reported[:, : self._angles])
        if self._departure is not None:
            departures = self._departure_scale * unit_vectors(reported[:, [self._departure]])
            vectors = np.hstack([vectors, departures])
        found = vectors.tolist()
        stds = [math.radians(std) for std in stds_deg]
        for track in self._tracks:
            track.advance()
        owners = self._pair(found, stds, lags)
        lost = [track for track in self._tracks if track not in owners.values()]
        waiting = [track for track in lost if track.missed <= self._patience(track, found)]

        for k, (std, position) in enumerate(zip(stds, found, strict=True)):
            if k not in owners:
                owners[k] = _Track(self._next_id, position, [0.0] * len(position))
                self._next_id += 1
            elif not lost or not any(self._hides(position, track) for track in lost):
                doubt = std / (0.1 * self._beam)
                owners[k].learn(position, 1 / (1 + doubt**2))
            owners[k].missed, owners[k].lag = 0, lags[k] if lags else 0.0
        self._tracks = [*owners.values(), *waiting]
        return [owners[k].id for k in range(len(found))]

    def _hides(self, position: list[float], track: _Track) -> bool:
        return track.seen > 2 and math.dist(position, track.position) < self._beam / 2

    def _patience(self, track: _Track, found: list[list[float]]) -> int:
        return _HIDDEN_PATIENCE if any(self._hides(at, track) for at in found) else _PATIENCE

    def _pair(
        self, found: list[list[float]], stds: list[float], lags: list[float] | None
    ) -> dict[int, _Track]:
        """Return the track of each path that has one."""
        if not self._tracks:
            return {}
        # A new track's speed is unknown, so it may have gone further.
        gates = [(t.position, self._beam * (2 if t.seen == 1 else 1)) for t in self._tracks]
        slacks = [3 * min(std, self._beam) for std in stds]
        costs = [
            [min(math.dist(position, at) / (gate + slack), 1.0) ** 2 for at, gate in gates]
            for position, slack in zip(found, slacks, strict=True)
        ]
        for row, lag in zip(costs, lags or (), strict=False):
            for index, track in enumerate(self._tracks):
                row[index] += (1 - row[index]) * (1 - 1 / (1 + abs(lag - track.lag))) / 2
        pairs = [(k, row.index(min(row))) for k, row in enumerate(costs) if min(row) < 1]
        if len({track for _, track in pairs}) < len(pairs):
            from scipy.optimize import linear_sum_assignment

            pairs = list(zip(*linear_sum_assignment(costs), strict=True))
        return {int(k): self._tracks[track] for k, track in pairs if costs[k][track] < 1}
