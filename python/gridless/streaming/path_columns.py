"""An estimate's paths as the columns of a linear model of the channel: h(f, t) = Σ_c x_c r_c(f, t).

A column is the product of the array's response, the delay's phase, the radios' passband and the
Doppler's phase. A point path is one column. A cluster is as many as its covariance has modes.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from gridless.checks import InputError
from gridless.estimation.estimate import (
    Estimate,
    Path,
    assembled,
    path_steering,
    wideband_responses,
)
from gridless.estimation.subcarriers import passband_response
from gridless.model.measured_array import AnyArray, element_power

# A cluster's rays, in standard deviations from its mean: fine enough for ten beamwidths of spread.
_RAYS = np.linspace(-5, 5, 129)
_WEAKEST_MODE = 1e-8  # of a cluster's strongest, in power


class PathColumns:
    """The columns of the reported paths come first, ``reported`` of them, then those outside.

    ``responses`` is (F, N, C), with F = 1 where there are no ``subcarriers``.
    """

    def __init__(self, array: AnyArray, estimate: Estimate, subcarriers: np.ndarray | None) -> None:
        self._array, self._estimate, self._subcarriers = array, estimate, subcarriers
        self._paths = paths = estimate.paths + estimate.outside
        if subcarriers is not None and any(path.delay_s is None for path in paths):
            raise InputError(
                "the estimate's paths have no delays; estimate from the subcarriers' CSI"
            )
        self.moving = self.clustered = False
        for path in paths:
            self.moving |= path.doppler_hz is not None
            self.clustered |= path.spread_deg is not None
        self.reported = count = len(estimate.paths)
        self.responses = self._points = self._responses_of(paths, subcarriers)
        if self.clustered:
            self._mixtures, modes = zip(*map(self._modes, paths), strict=True)
            self._owners = np.repeat(np.arange(len(paths)), [one.shape[2] for one in modes])
            self.reported = int(np.count_nonzero(self._owners < count))
            self.responses = np.concatenate(modes, axis=2)
        self.by_antenna = self.responses[0]  # (N, F C)
        if subcarriers is not None:
            self.by_antenna = self.responses.transpose(0, 2, 1).reshape(-1, array.size).T

    @property
    def means(self) -> np.ndarray:
        """The reported paths' responses without their spread, (F, N, K)."""
        return self._points[..., : len(self._estimate.paths)]

    @cached_property
    def powers(self) -> np.ndarray:
        """Each column's mean |x|²."""
        return self._each([path.power for path in self._paths]) / element_power(self._array)

    @cached_property
    def doppler_hz(self) -> np.ndarray:
        """Each column's Doppler."""
        return self._each([path.doppler_hz or 0.0 for path in self._paths])

    @cached_property
    def to_gains(self) -> np.ndarray:
        """(reported, K): takes x to the part of each cluster that lies along its mean."""
        own = self._owners[: self.reported, None] == np.arange(self.means.shape[2])
        along = self.means.conj() / (np.abs(self.means) ** 2).sum(axis=(0, 1))
        return own * np.tensordot(self.responses[..., : self.reported], along, ([0, 1], [0, 1]))

    def on(self, subcarriers: np.ndarray) -> np.ndarray:
        """Return the reported columns on other subcarriers."""
        paths = self._estimate.paths
        if not (self.clustered and paths):
            return self._responses_of(paths, subcarriers)
        pairs = zip(paths, self._mixtures, strict=False)
        return np.concatenate([self._rays(path, subcarriers) @ mix for path, mix in pairs], axis=2)

    def _each(self, values: list[float]) -> np.ndarray:
        return np.take(values, self._owners) if self.clustered else np.array(values)

    def _modes(self, path: Path) -> tuple[np.ndarray, np.ndarray]:
        """Return the mixture of rays in each of a cluster's modes, and the modes' responses."""
        mixture = _ray_basis() if path.spread_deg else np.ones((1, 1))
        modes = self._rays(path, self._subcarriers) @ mixture
        levels = (np.abs(modes) ** 2).sum(axis=(0, 1))
        kept = levels >= _WEAKEST_MODE * levels.max()
        return mixture[:, kept], modes[..., kept]

    def _rays(self, path: Path, subcarriers: np.ndarray | None) -> np.ndarray:
        azimuths = path.azimuth_deg + (path.spread_deg * _RAYS if path.spread_deg else np.zeros(1))
        rays = [assembled(Path, **vars(path) | {"azimuth_deg": at}) for at in azimuths.tolist()]
        return self._responses_of(rays, subcarriers)

    def _responses_of(self, paths: Sequence[Path], subcarriers: np.ndarray | None) -> np.ndarray:
        if subcarriers is None or self._subcarriers is None:
            return path_steering(self._array, tuple(paths))[None]
        responses = wideband_responses(self._array, paths, subcarriers)
        if passband := self._estimate.passband:
            responses *= passband_response(passband, self._subcarriers, subcarriers)[:, None, None]
        return responses


@cache
def _ray_basis() -> np.ndarray:
    """Return mixtures of a Gaussian cluster's rays whose gains are uncorrelated and of unit power.

    They are its orthonormal polynomials, so a narrow cluster lies in the first few.
    """
    shares = np.exp(-(_RAYS**2) / 2)
    roots = np.sqrt(shares / shares.sum())[:, None]
    return roots * np.linalg.qr(roots * legendre.legvander(_RAYS / _RAYS[-1], len(_RAYS) - 1))[0]
