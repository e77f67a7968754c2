"""A range of azimuths."""

import math
from typing import Any, NamedTuple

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
    low, high = map(float, sector_deg)
    width = (high - low) % 360
    return (
        None if high - low >= 360 or not width else Sector(math.radians(low), math.radians(width))
    )
