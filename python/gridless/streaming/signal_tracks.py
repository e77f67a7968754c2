"""Lasting ids for the paths of signals that come and go."""

from dataclasses import dataclass, field, replace
from itertools import count

from gridless.estimation.aperture import Aperture
from gridless.estimation.estimate import Estimate, path_directions
from gridless.estimation.tracking import Tracker

_PATIENCE = 100  # windows for which a silent band keeps its ids
_REMEMBERED_IDS = 256


@dataclass(eq=False)
class _Followed:
    edges_hz: tuple[float, float]
    tracker: Tracker
    ids: dict[int, int] = field(default_factory=dict)  # the tracker's, to the stream's
    missed: int = 0


class SignalTracks:
    """Tracks each signal's paths apart. A signal continues the one that its band overlaps most."""

    def __init__(self, aperture: Aperture) -> None:
        self._aperture = aperture
        self._followed: list[_Followed] = []
        self._ids = count()

    def label(self, found: list[tuple[tuple[float, float], Estimate]]) -> list[Estimate]:
        """Take a window's bands and estimates, and return the estimates with ids."""
        pairs = [
            (_overlap(edges, known.edges_hz), index, known)
            for index, (edges, _) in enumerate(found)
            for known in self._followed
        ]
        owners: dict[int, _Followed] = {}
        for overlap, index, known in sorted(pairs, key=lambda pair: -pair[0]):
            if overlap > 0 and index not in owners and known not in owners.values():
                owners[index] = known
        for known in self._followed:
            known.missed += 1
        labelled = []
        for index, (edges, estimate) in enumerate(found):
            if index not in owners:
                owners[index] = _Followed(edges, Tracker([self._aperture]))
                self._followed.append(owners[index])
            owners[index].edges_hz, owners[index].missed = edges, 0
            labelled.append(self._labelled(owners[index], estimate))
        self._followed = [known for known in self._followed if known.missed <= _PATIENCE]
        return labelled

    def _labelled(self, signal: _Followed, estimate: Estimate) -> Estimate:
        directions = path_directions(estimate.paths, self._aperture.axes)
        own = signal.tracker.label(directions, [path.azimuth_std_deg for path in estimate.paths])
        for number in own:
            known = signal.ids.pop(number, None)
            signal.ids[number] = next(self._ids) if known is None else known
        paths = [replace(p, id=signal.ids[n]) for p, n in zip(estimate.paths, own, strict=True)]
        signal.ids = dict(list(signal.ids.items())[-_REMEMBERED_IDS:])
        return replace(estimate, paths=tuple(paths))


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Return the share of their joint extent that two bands have in common; negative if apart."""
    (low, inner_low), (inner_high, high) = map(sorted, zip(one, other, strict=True))
    return (inner_high - inner_low) / (high - low)
