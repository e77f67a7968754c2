"""From an observation to its fitted paths, by the core's search: see lib/search/path_finder.h."""

from typing import NamedTuple

import numpy as np

from gridless.core import core
from gridless.estimation.observation import Fit, Observation
from gridless.estimation.sector import Sector

METHODS = ("auto", "lrscr", "dynamic-anm", "ula-lrscr", "ula-anm")

_COLD = np.empty((0, 1))


class Finding(NamedTuple):
    """``score`` compares findings on the same data; lower is better."""

    observation: Observation
    fit: Fit
    score: float
    ripple: float  # the residual's energy in one direction that is more than white noise
    poor: bool
    ambiguous: bool
    carrier_offset_rad: float = 0.0
    carrier_scatter: tuple[float, ...] = ()  # the variance that the offset adds to each angle


class PathFinder:
    """The estimator's options that bear on the search."""

    def __init__(
        self, paths: int | None, method: str, sector: Sector | None, false_alarm: float
    ) -> None:
        self.paths, self.method, self.sector, self.false_alarm = paths, method, sector, false_alarm
        problem = "dynamic_anm" if method.endswith("anm") else method.removeprefix("ula-")
        limits = None if sector is None else core.Sector(*sector)
        self.core = core.PathFinder(paths, getattr(core.Method, problem), limits, false_alarm)

    def find(self, observation: Observation, warm: np.ndarray | None = None) -> Finding:
        """Return the paths, searched from ``warm`` directions if those still fit."""
        found = self.core.find(observation.core, _COLD if warm is None else warm)
        return Finding(observation, *found)
