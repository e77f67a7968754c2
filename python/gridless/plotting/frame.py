"""One frame of the view: what the panels draw, and which way its angles turn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridless.plotting.history import History, Line
from gridless.plotting.style import PATH_COLOURS

# The keys of a line that list faulty channels, and what the view calls each fault.
FAULTS = {
    "dead_chains": "dead",
    "clipping_chains": "clipping",
    "incoherent_chains": "incoherent",
    "dead_elements": "dead element",
}


@dataclass(frozen=True)
class Dial:
    """Azimuths as they are or, given the compass bearing of the array's 0°, as bearings."""

    mounting_offset_deg: float | None = None

    @property
    def is_compass(self) -> bool:
        return self.mounting_offset_deg is not None

    @property
    def name(self) -> str:
        return "bearing" if self.is_compass else "azimuth"

    def reading(self, azimuth_deg: ArrayLike) -> np.ndarray:
        """Return the angles to show, in [0, 360). Bearings run clockwise from north."""
        azimuth = np.asarray(azimuth_deg, float)
        if self.mounting_offset_deg is None:
            return azimuth % 360
        return (self.mounting_offset_deg - azimuth) % 360


class Bins(NamedTuple):
    """Linear power at even frequencies from −sample_rate/2, and the band that is in use."""

    power: np.ndarray
    sample_rate: float
    band_hz: tuple[float, float]


@dataclass(frozen=True)
class Frame:
    """The history, and what belongs to the window that it shows."""

    history: History
    spectrum: ArrayLike | None = None  # linear power at even azimuths from 0°
    truth_deg: ArrayLike | None = None
    channel_power: ArrayLike | None = None
    now_s: float = 0.0
    bins: Bins | None = None

    @property
    def line(self) -> Line:
        return self.history.shown.line if self.history.shown else {}

    @property
    def paths(self) -> Sequence[Line]:
        return self.line.get("paths", ())

    @property
    def colours(self) -> list[str]:
        return [PATH_COLOURS[n] for n in self.history.shown.colours] if self.history.shown else []

    @property
    def truth(self) -> np.ndarray:
        return np.ravel(() if self.truth_deg is None else self.truth_deg)

    def column(self, key: str) -> np.ndarray:
        """Return one value of every path. JSON writes an infinite error bar as null."""
        return np.array([np.inf if path[key] is None else path[key] for path in self.paths], float)


def decibels(power: ArrayLike, reference: float, floor_db: float) -> np.ndarray:
    """Return 10 log₁₀(power / reference), with what is too small or no number at the floor."""
    with np.errstate(all="ignore"):
        level = 10 * np.log10(np.asarray(power, float) / reference)
    return np.where(np.isfinite(level), np.maximum(level, floor_db), floor_db)
