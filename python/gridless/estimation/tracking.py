"""Lasting ids for paths, from window to window."""

from dataclasses import dataclass, replace

import numpy as np

from gridless.estimation.aperture import Aperture, unit_vectors
from gridless.estimation.estimate import Estimate, Path

_PATIENCE = 5  # windows that a track waits for a path that has gone
_HIDDEN_PATIENCE = 500  # the same while it is inside another path's beam
_SPEED_MEMORY = 8  # windows


@dataclass
class _Track:
    id: int
    position: np.ndarray  # a unit vector
    velocity: np.ndarray  # per window
    seen: int = 1
    missed: int = 0


class Tracker:
    """Pairs each window's paths with tracks that move at a steady rate.

    While two tracks are too close to resolve, neither learns from the blend that they show as,
    so each leaves a crossing on its own course.
    """

    def __init__(self, aperture: Aperture) -> None:
        self._axes = aperture.axes
        self._beam = min(2 / aperture.reach, 0.35)
        self._tracks: list[_Track] = []
        self._next_id = 0
        self._last = np.empty((0, aperture.axes))

    def expected(self) -> np.ndarray:
        """Return the directions to start the next window's search from."""
        return self._last

    def label(self, estimate: Estimate) -> Estimate:
        """Return the estimate with an id on each path."""
        paths = estimate.paths
        angles = [(p.azimuth_deg, p.elevation_deg or 0.0) for p in paths + estimate.outside]
        self._last = np.radians(angles).reshape(-1, 2)[:, : self._axes]
        found = unit_vectors(self._last[: len(paths)])
        for track in self._tracks:
            track.position = track.position + track.velocity
            track.missed += 1
        tracks = self._tracks
        apart = np.linalg.norm(
            np.array([t.position for t in tracks]).reshape(-1, 1, 3) - found, axis=2
        )
        pairs = self._pair(apart, paths)
        lost = [row for row in range(len(tracks)) if row not in pairs.values()]
        ids = []
        for column, path in enumerate(paths):
            if column in pairs:
                track = tracks[pairs[column]]
                blended = any(
                    apart[row, column] < self._beam / 2 and tracks[row].seen > 2 for row in lost
                )
                self._update(track, found[column], path, blended)
            else:
                track = _Track(self._next_id, found[column], np.zeros(3))
                self._next_id += 1
                tracks = [*tracks, track]
            ids.append(track.id)
        gone = {row for row in lost if tracks[row].missed > self._patience(tracks[row], apart[row])}
        self._tracks = [track for row, track in enumerate(tracks) if row not in gone]
        return replace(
            estimate, paths=tuple(replace(p, id=i) for p, i in zip(paths, ids, strict=True))
        )

    def _patience(self, track: _Track, apart: np.ndarray) -> int:
        hidden = track.seen > 2 and apart.min(initial=np.inf) < self._beam / 2
        return _HIDDEN_PATIENCE if hidden else _PATIENCE

    def _pair(self, apart: np.ndarray, paths: tuple[Path, ...]) -> dict[int, int]:
        """Return the track of each path that has one."""
        if not apart.size:
            return {}
        errors = np.minimum(np.radians([path.azimuth_std_deg for path in paths]), self._beam)
        # A new track's speed is unknown, so it may have gone further.
        reach = np.array([[self._beam * (2 if t.seen == 1 else 1)] for t in self._tracks])
        costs = np.minimum(apart / (reach + 3 * errors), 1.0)
        rows, columns = costs.argmin(axis=0), np.arange(len(paths))
        if len(set(rows.tolist())) < len(rows):
            from scipy.optimize import linear_sum_assignment

            rows, columns = linear_sum_assignment(costs**2)
        return {int(c): int(r) for r, c in zip(rows, columns, strict=True) if costs[r, c] < 1}

    def _update(self, track: _Track, position: np.ndarray, path: Path, blended: bool) -> None:
        """Move the track towards the path, as a line fitted to its last windows would."""
        gap, track.missed = track.missed, 0
        if blended:
            return
        track.seen += 1
        span = min(track.seen, _SPEED_MEMORY)
        trust = 1 / (1 + (np.radians(path.azimuth_std_deg) / (0.1 * self._beam)) ** 2)
        surprise = trust * (position - track.position)
        track.position = track.position + 2 * (2 * span - 1) / (span * (span + 1)) * surprise
        track.velocity = track.velocity + 6 / (span * (span + 1)) / gap * surprise
