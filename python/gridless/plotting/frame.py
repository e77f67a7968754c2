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
    """Shows azimuths, or compass bearings if the bearing of the array's 0° is given."""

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


class DelayMap(NamedTuple):
    """Linear power, (delays, azimuths), at two or more even delays and even azimuths from 0°."""

    delays_s: np.ndarray
    power: np.ndarray


class DopplerMap(NamedTuple):
    """Linear power, (delays, Dopplers), at one or more even delays and two or more Dopplers."""

    delays_s: np.ndarray
    dopplers_hz: np.ndarray
    power: np.ndarray


class Panels(NamedTuple):
    """Which of the optional panels a view has."""

    bands: bool = False
    delays: bool = False
    plan: bool = False
    dopplers: bool = False


@dataclass(frozen=True)
class Frame:
    """The history, and what belongs to the window that it shows."""

    history: History
    spectrum: ArrayLike | None = None  # linear power at even azimuths from 0°
    true_paths: Sequence[Line] = ()
    channel_power: ArrayLike | None = None
    now_s: float = 0.0
    bins: Bins | None = None
    delay_map: DelayMap | None = None
    doppler_map: DopplerMap | None = None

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
        return self.true_column("azimuth_deg")

    def panels(self, earlier: Panels | None = None) -> Panels:
        """Return the panels that it needs. A frame with no path keeps the ``earlier`` ones."""
        _, delays, plan, dopplers = Panels() if self.paths or earlier is None else earlier
        keys = {key for path in self.paths for key in path}
        delays = delays or "delay_s" in keys or self.delay_map is not None
        dopplers = dopplers or "doppler_hz" in keys or self.doppler_map is not None
        return Panels(self.bins is not None, delays, plan or "range_m" in keys, dopplers)

    def column(self, key: str, missing: float = np.nan) -> np.ndarray:
        """Return one value of every path."""
        return _column(self.paths, key, missing)

    def true_column(self, key: str, missing: float = np.nan) -> np.ndarray:
        """Return one value of every true path."""
        return _column(self.true_paths, key, missing)


def _column(paths: Sequence[Line], key: str, missing: float) -> np.ndarray:
    """JSON writes an infinite error bar or range as null."""
    values = [path.get(key, missing) for path in paths]
    return np.array([np.inf if value is None else value for value in values], float)


def decibels(power: ArrayLike, reference: float, floor_db: float) -> np.ndarray:
    """Return 10 log₁₀(power / reference), with what is too small or no number at the floor."""
    with np.errstate(all="ignore"):
        level = 10 * np.log10(np.asarray(power, float) / reference)
    return np.where(np.isfinite(level), np.maximum(level, floor_db), floor_db)
