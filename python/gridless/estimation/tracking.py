"""Lasting ids for paths, from window to window."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gridless.estimation.aperture import Aperture, unit_vectors
from gridless.estimation.estimate import Estimate, Path

_PATIENCE = 5  # windows that a track waits for a path that has gone
_HIDDEN_PATIENCE = 500  # the same while it is inside another path's beam
_SPEED_MEMORY = 8  # windows


@dataclass(eq=False)
class _Track:
    id: int
    position: list[float]  # a unit vector
    velocity: list[float]  # per window
    seen: int = 1
    missed: int = 0

    def advance(self) -> None:
        self.position = [p + v for p, v in zip(self.position, self.velocity, strict=True)]
        self.missed += 1

    def learn(self, position: list[float], trust: float) -> None:
        """Move towards a path, as a line fitted to the last windows would."""
        self.seen += 1
        span = min(self.seen, _SPEED_MEMORY)
        for axis, found in enumerate(position):
            surprise = trust * (found - self.position[axis]) / (span * (span + 1))
            self.position[axis] += 2 * (2 * span - 1) * surprise
            self.velocity[axis] += 6 / self.missed * surprise


class Tracker:
    """Pairs each window's paths with tracks that move at a steady rate.

    While two tracks are too close to resolve, neither learns from the blend that they show as,
    so each leaves a crossing on its own course.
    """

    def __init__(self, aperture: Aperture) -> None:
        self._aperture = aperture
        self._beam = min(2 / aperture.reach, 0.35)
        self._tracks: list[_Track] = []
        self._next_id = 0
        self.last_directions = np.empty((0, aperture.axes))

    def label(self, estimate: Estimate) -> Estimate:
        """Return the estimate with an id on each path."""
        paths = estimate.paths
        self.last_directions = self._aperture.directions(paths + estimate.outside)
        found = unit_vectors(self.last_directions[: len(paths)]).tolist()
        for track in self._tracks:
            track.advance()
        owners = self._pair(found, paths)
        lost = [track for track in self._tracks if track not in owners.values()]
        waiting = [track for track in lost if track.missed <= self._patience(track, found)]

        for k, (path, position) in enumerate(zip(paths, found, strict=True)):
            if k not in owners:
                owners[k] = _Track(self._next_id, position, [0.0] * 3)
                self._next_id += 1
            elif not any(self._hides(position, track) for track in lost):
                doubt = math.radians(path.azimuth_std_deg) / (0.1 * self._beam)
                owners[k].learn(position, 1 / (1 + doubt**2))
            owners[k].missed = 0
        self._tracks = [*owners.values(), *waiting]
        labelled = tuple(replace(path, id=owners[k].id) for k, path in enumerate(paths))
        return replace(estimate, paths=labelled)

    def _hides(self, position: list[float], track: _Track) -> bool:
        return track.seen > 2 and math.dist(position, track.position) < self._beam / 2

    def _patience(self, track: _Track, found: list[list[float]]) -> int:
        return _HIDDEN_PATIENCE if any(self._hides(at, track) for at in found) else _PATIENCE

    def _pair(self, found: list[list[float]], paths: tuple[Path, ...]) -> dict[int, _Track]:
        """Return the track of each path that has one."""
        if not self._tracks:
            return {}

        def cost(position: list[float], path: Path, track: _Track) -> float:
            # A new track's speed is unknown, so it may have gone further.
            reach = self._beam * (2 if track.seen == 1 else 1)
            reach += 3 * min(math.radians(path.azimuth_std_deg), self._beam)
            return min(math.dist(position, track.position) / reach, 1.0) ** 2

        costs = [
            [cost(*pair, track) for track in self._tracks]
            for pair in zip(found, paths, strict=True)
        ]
        pairs = [(k, row.index(min(row))) for k, row in enumerate(costs) if min(row) < 1]
        if len({track for _, track in pairs}) < len(pairs):
            from scipy.optimize import linear_sum_assignment

            pairs = list(zip(*linear_sum_assignment(costs), strict=True))
        return {int(k): self._tracks[track] for k, track in pairs if costs[k][track] < 1}
