"""A window's data, whitened and scaled to unit power, with its likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from gridless.estimation.instrument import Instrument
from gridless.windows.window import Group

Fit = Any  # the core's: see lib/search/likelihood.h

_NO_LIMITS = np.empty((0, 2))


class Observation:
    """The core's observation (see lib/search/observation.h), beside the instrument that made it."""

    def __init__(self, instrument: Instrument, core: Any) -> None:
        self.instrument, self.core = instrument, core
        self.power: float = core.power
        self.count: float = core.count
        self.energy: float = core.energy

    @classmethod
    def of(cls, instrument: Instrument, groups: Iterable[Group]) -> Observation | None:
        """Return the observation of groups that match the instrument's views; None if silent."""
        core = instrument.core.observe([(g.count, g.is_covariance, g.values.T) for g in groups])
        return None if core is None else cls(instrument, core)

    def derotated(self, carrier_offset_rad: float) -> Observation:
        """Return the observation with a carrier offset undone."""
        turns = np.exp(-1j * carrier_offset_rad * self.instrument.times)
        return Observation(self.instrument, self.core.turned(turns))

    def fit(self, start: np.ndarray, expected_residual: float, tolerance: float) -> Fit:
        """Return the nearest maximum of the likelihood, to ``tolerance`` noise powers."""
        return self.core.fit(start, expected_residual, tolerance, _NO_LIMITS)

    def held(self, directions: np.ndarray, expected_residual: float) -> Fit:
        """Return the fit of the gains alone."""
        return self.fit(directions, expected_residual, math.inf)
