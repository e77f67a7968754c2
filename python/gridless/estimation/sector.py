"""A range of azimuths."""

import math
from typing import Any, NamedTuple

from gridless.checks import InputError, finite_array
from gridless.core import core

TURN = 2 * math.pi


class Sector(NamedTuple):
    """The azimuths from ``low`` counter-clockwise through ``width``, in radians."""

    low: float
    width: float

    def contains(self, azimuth: Any) -> Any:
        """Return whether each azimuth is inside."""
        return core.Sector(*self).contains(azimuth)

    def overlap(self, other: "Sector | None") -> "Sector | None":
        """Return the widest range inside both, or None if they share nothing."""
        if other is None:
            return self
        start = (other.low - self.low) % TURN
        pieces = [(max(s, 0.0), min(s + other.width, self.width)) for s in (start, start - TURN)]
        low, high = max(pieces, key=lambda piece: piece[1] - piece[0])
        return Sector(self.low + low, high - low) if high > low else None


def sector_from_degrees(sector_deg: Any) -> Sector | None:
    """Return the sector from a low to a high azimuth, or None for the whole circle."""
    if sector_deg is None:
        return None
    edges = finite_array("the sector", sector_deg)
    if edges.shape != (2,) or edges[0] == edges[1]:
        raise InputError(
            f"the sector must be two different azimuths in degrees, low then high "
            f"counter-clockwise, such as 0 180 or 300 60, not {sector_deg!r}"
        )
    low, high = edges.tolist()
    width = (high - low) % 360
    return (
        None if high - low >= 360 or not width else Sector(math.radians(low), math.radians(width))
    )
