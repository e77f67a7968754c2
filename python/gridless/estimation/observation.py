"""A window's data, whitened and scaled to unit power, with its likelihood."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from gridless.estimation.instrument import Instrument
from gridless.estimation.significance import least_share
from gridless.estimation.window import Group
from gridless.solvers.core import core

Fit = Any  # the core's Fit: see lib/likelihood.h
Scan = Any

_NO_LIMITS = np.empty((0, 2))


class Observation:
    """``data`` stacks a matrix Y for each group, with Y Yᴴ the sum of its y yᴴ over ``power``."""

    def __init__(
        self, instrument: Instrument, data: np.ndarray, counts: list[float], power: float
    ) -> None:
        self.instrument, self.data, self.counts, self.power = instrument, data, counts, power
        self.axes = instrument.aperture.axes
        self.count = sum(counts)
        self.energy = sum(c * size for c, size in zip(counts, instrument.sizes, strict=True))
        gain_energy = self.energy / instrument.response_energy
        self.likelihood = core.Likelihood(instrument.dictionary, data, counts, gain_energy)
        # The most paths that leave some residual to judge them by.
        self.most_paths = max(instrument.sizes) - 1
        while self.most_paths and self.likelihood.freedom(self.most_paths) < 0.5:
            self.most_paths -= 1
        self._scans: dict[int, tuple[Fit, Scan]] = {}

    @classmethod
    def of(cls, instrument: Instrument, groups: list[Group]) -> Observation | None:
        """Return the observation of groups that match the instrument's views; None if silent."""
        factors = [
            _factor(view.whitener, group)
            for view, group in zip(instrument.views, groups, strict=True)
        ]
        data = np.zeros((len(instrument.matrix), max(f.shape[1] for f in factors)), complex)
        for start, factor in zip(instrument.starts, factors, strict=True):
            data[start : start + len(factor), : factor.shape[1]] = factor
        counts = [float(group.count) for group in groups]
        power = np.vdot(data, data).real / np.dot(counts, instrument.sizes)
        if not power > 1e-290:
            return None
        return cls(instrument, data / math.sqrt(power), counts, float(power))

    @cached_property
    def scatter(self) -> np.ndarray:
        """Y Yᴴ, for an observation of one group."""
        return self.data @ self.data.conj().T

    def derotated(self, carrier_offset_rad: float) -> Observation:
        """Return the observation with a carrier offset undone."""
        turns = np.exp(-1j * carrier_offset_rad * self.instrument.times)
        return Observation(self.instrument, turns[:, None] * self.data, self.counts, self.power)

    def fit(
        self,
        start: np.ndarray,
        expected_residual: float,
        limits: np.ndarray | None = None,
        tolerance: float = 0.02,
    ) -> Fit:
        """Return the nearest maximum of the likelihood, to ``tolerance`` noise powers."""
        domain = self.instrument.aperture.domain
        if limits is None:
            limits = _NO_LIMITS if domain is None else domain.limits(start[:, 0])
        return self.likelihood.fit(start, limits, expected_residual, tolerance)

    def held(self, directions: np.ndarray, expected_residual: float) -> Fit:
        """Return the fit of the gains alone."""
        return self.fit(directions, expected_residual, tolerance=math.inf)

    def scan(self, fit: Fit) -> Scan:
        """Return what one more path would explain at each grid direction."""
        if id(fit) not in self._scans:
            self._scans[id(fit)] = fit, self.likelihood.scan(fit)
        return self._scans[id(fit)][1]

    def noise(self, fit: Fit) -> float:
        """Return the noise power that the fit leaves, in units of ``power``."""
        return fit.residual_energy / fit.freedom

    def least_share(self, paths: int, false_alarm: float, searched: bool = True) -> float:
        """Return the share of the residual that the last of ``paths`` must explain to count."""
        left = self.likelihood.freedom(paths) + self.axes / 2
        taken = self.likelihood.freedom(paths - 1) - left
        return least_share(false_alarm, taken, left, self.instrument.extent * searched, self.axes)


def _factor(whitener: np.ndarray, group: Group) -> np.ndarray:
    if not group.is_covariance:
        return whitener @ group.values.T
    scatter = group.count * (whitener @ group.values @ whitener.conj().T)
    try:
        return np.linalg.cholesky(scatter)
    except np.linalg.LinAlgError:  # fewer snapshots than channels, or no noise
        powers, basis = np.linalg.eigh(scatter)
        return basis * np.sqrt(np.maximum(powers, 0.0))
