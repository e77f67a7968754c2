"""What an array behind a combiner can see, azimuth by azimuth."""

import math
from typing import NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.model.array import Array, mirror_side
from gridless.model.bounds import cramer_rao_bound, stochastic_variances
from gridless.model.combiner import Combiner
from gridless.model.impairments import Hardware, Impairments
from gridless.model.manifold import separate
from gridless.model.measured_array import AnyArray, element_power
from gridless.model.responses import AXES, path_responses, path_slopes
from gridless.windows.measurements import measure
from gridless.windows.sensing import Health, whitened

_MAX_POINTS = 4320
_MAX_SNAPSHOTS = 2**16  # of a schedule; the rest of a longer window is taken to be like them
_MAX_ROWS = 2048  # the same for the rows of its matrices
_DRAWS = 15  # of the other paths' azimuths
_RANK_STRIDE = 3  # leaves six azimuths for each mode order, where b bᴴ needs four
_RANK_TOLERANCE = 1e-6  # in power: a change of 0.1% in the response, finer than any array is known
_SAMPLED_AZIMUTHS = 24
_SAMPLED_SUBCARRIERS = 64


class Look(NamedTuple):
    """A kind of measurement, and how many of them a window holds."""

    repeats: float
    matrix: np.ndarray  # (values, N), whitened


class Survey:
    """Every quantity is on ``azimuth_deg``: the circle, a line's half-plane or a table's sector."""

    def __init__(
        self,
        array: AnyArray,
        combiner: Combiner,
        snapshots: int,
        block_length: int = 1,
        noise: Impairments | None = None,
    ) -> None:
        self.array, self.combiner, self._noise = array, combiner, noise or Impairments()
        self._snapshots, self._block_length = snapshots, block_length
        self.looks = _looks(combiner, snapshots, block_length, self._noise)
        side = mirror_side(array) if isinstance(array, Array) else None
        self.axis_deg = None if side is None else side[1]
        if isinstance(array, Array):
            low, width = (0.0, 360.0) if self.axis_deg is None else (self.axis_deg, 180.0)
        else:
            low, high = array.sector_deg or (0.0, 360.0)
            width = (high - low) % 360 or 360.0
            low -= 360 * (low + width > 360)
        self.whole_circle = width == 360
        step = max(min(0.5, 20 / separate(array).order), 360 / _MAX_POINTS)
        points = math.ceil(width / step)
        self.azimuth_deg = low + (np.arange(points) + 0.5) * width / points
        self._steering = array.steering(self.azimuth_deg)
        self._responses = [look.matrix @ self._steering for look in self.looks]

    @property
    def values(self) -> int:
        """The most independent values that one draw of the gains gives: M, or a sweep's worth."""
        return max(np.linalg.matrix_rank(look.matrix) for look in self.looks)

    def gain(self) -> np.ndarray:
        """Return the energy that a path brings to the chains, over its mean across azimuths."""
        energy = np.sum([look.repeats * _energy(b) for look, b in self._pairs()], axis=0)
        return energy / energy.mean()

    def bound_deg(self, paths: int, snr_db: float) -> np.ndarray:
        """Return √CRB of a unit-power path among ``paths`` uncorrelated ones.

        It is the median over the others' azimuths. With uncorrelated gains the Fisher matrix is
        diagonal: 2 SNR Σ ‖P d‖², d being the slope and P the projector away from every response.
        """
        rng, slopes = np.random.default_rng(0), self.array.steering_slopes(self.azimuth_deg)[0]
        tangents = [look.matrix @ slopes for look in self.looks]
        information = np.zeros((_DRAWS if paths > 1 else 1, len(self.azimuth_deg)))
        for row in information:
            others = rng.choice(len(row), paths - 1)
            for (look, responses), tangent in zip(self._pairs(), tangents, strict=True):
                basis = np.linalg.svd(responses[:, others], full_matrices=False)[0]
                own, slope = (x - basis @ (basis.conj().T @ x) for x in (responses, tangent))
                along = np.abs((own.conj() * slope).sum(axis=0)) ** 2 / (_energy(own) + 1e-300)
                free = _energy(slope) - along
                row += look.repeats * np.where(free > 1e-12 * _energy(tangent), free, 0.0)
        snr = 10 ** (snr_db / 10) / element_power(self.array)
        with np.errstate(divide="ignore"):
            return np.degrees((2 * snr * np.median(information, axis=0)) ** -0.5)

    def stochastic_bound_deg(self, paths: int, snr_db: float) -> float:
        """Return the median √CRB of Gaussian paths, known to be uncorrelated and evenly spread.

        The spread is even in beamwidths, which on a line is even in the azimuth's cosine.
        """
        steering, slopes = self._steering, self.array.steering_slopes(self.azimuth_deg)[0]
        along = (steering.conj() * slopes).sum(axis=0) / _energy(steering)
        turned = np.cumsum(np.sqrt(_energy(slopes - along * steering) / _energy(steering)))
        powers = np.full(paths, 10 ** (snr_db / 10) / element_power(self.array))
        variances = []
        for shift in (np.arange(_DRAWS) + 0.5) / _DRAWS:
            at = np.searchsorted(turned, (np.arange(paths) + shift) / paths * turned[-1])
            columns = np.hstack([steering[:, at], slopes[:, at]])
            looks = [(look.repeats, look.matrix @ columns) for look in self.looks]
            variances.append(stochastic_variances(looks, powers))
        return float(np.degrees(np.sqrt(np.median(variances))))

    def covariance_rank(self) -> int:
        """Return the greatest rank that the stochastic Fisher information can have.

        That is the number of real dimensions in which paths and noise can move the covariances:
        the rank of the inner products tr(R_i R_j) among R = b bᴴ for every azimuth, and R = I.
        """
        size = len(self.azimuth_deg[::_RANK_STRIDE]) + 1
        products = np.zeros((size, size))
        for responses in self._responses:
            some = responses[:, ::_RANK_STRIDE]
            products[1:, 1:] += np.abs(some.conj().T @ some) ** 2
            products[1:, 0] += _energy(some)
            products[0, 0] += len(some)
        scales = np.full(size, products.diagonal()[1:].mean() ** -0.5)
        scales[0] = products[0, 0] ** -0.5
        values = np.linalg.eigvalsh(products * np.outer(scales, scales), "L")
        return int(np.count_nonzero(values > _RANK_TOLERANCE * values[-1]))

    def lone_stds(
        self, axis: str, snr_db: float, subcarriers: np.ndarray | None = None
    ) -> np.ndarray:
        """Return √CRB of a lone far Gaussian path in azimuth and along another of ``AXES``.

        Each is the median over azimuths. With ``subcarriers`` a snapshot is a symbol.
        """
        offsets, power = self._sampled_band(snr_db, subcarriers)
        variances = []
        for azimuth in _sampled(self.azimuth_deg, _SAMPLED_AZIMUTHS):
            response = path_responses(self.array, azimuth, subcarriers=offsets)
            slopes = path_slopes(self.array, azimuth, subcarriers=offsets)
            unit = np.linalg.norm(response) / np.linalg.norm(other := slopes[AXES.index(axis)])
            columns = np.concatenate([response, slopes[0], unit * other], axis=2)
            looks = [(look.repeats, (look.matrix @ columns).reshape(-1, 3)) for look in self.looks]
            variances.append(stochastic_variances(looks, np.array([power])) * [1, unit**2])
        return np.sqrt(np.median(variances, axis=0))

    def turning_stds(
        self, snr_db: float, symbol_period: float, subcarriers: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the same for a steady path that turns: in degrees of azimuth, and in Hz."""
        offsets, power = self._sampled_band(snr_db, subcarriers)
        block, receiver = self._block_length, Hardware(self._noise, self.array.size, self.combiner)
        length = min(self._snapshots, block * max(_MAX_ROWS // block, 1))
        bounds = [
            cramer_rao_bound(
                self.array,
                self.combiner,
                azimuth,
                np.full((length, 1), math.sqrt(power * self._snapshots / length)),
                receiver.antenna_noise,
                block_length=block,
                chain_noise_power=receiver.chain_noise,
                bandwidth=receiver.bandwidth,
                subcarriers=None if subcarriers is None else offsets,
                doppler_hz=0.0,
                symbol_period=symbol_period,
            )
            for azimuth in _sampled(self.azimuth_deg, _SAMPLED_AZIMUTHS)
        ]
        return np.median(np.array([(b.azimuth_std_deg, b.doppler_std_hz) for b in bounds]), (0, 2))

    def likeness(self, through_combiner: bool = True) -> np.ndarray:
        """Return the share of a path at each azimuth (row) that one at another would explain."""
        pairs = self._pairs() if through_combiner else [(Look(1, np.empty(0)), self._steering)]
        explained, whole = (
            np.zeros((len(self.azimuth_deg),) * 2),
            np.full(len(self.azimuth_deg), 1e-300),
        )
        for look, responses in pairs:
            units = responses / np.sqrt(_energy(responses) + 1e-300)
            explained += look.repeats * np.abs(responses.conj().T @ units) ** 2
            whole += look.repeats * _energy(responses)
        return explained / whole[:, None]

    def mirror_likeness(self) -> float | None:
        """Return the same for a path's image in a line array, as the median over azimuths."""
        if self.axis_deg is None:
            return None
        images = self.array.steering(2 * self.axis_deg - self.azimuth_deg)
        explained = whole = np.full(len(self.azimuth_deg), 1e-300)
        for look, responses in self._pairs():
            seen = look.matrix @ images
            match = np.abs((seen.conj() * responses).sum(axis=0)) ** 2 / (_energy(seen) + 1e-300)
            explained, whole = (
                explained + look.repeats * match,
                whole + look.repeats * _energy(responses),
            )
        return float(np.median(explained / whole))

    def _sampled_band(
        self, snr_db: float, subcarriers: np.ndarray | None
    ) -> tuple[np.ndarray, float]:
        """Return some of the subcarriers, and the |gain|² at which they stand for them all."""
        band = np.zeros(1) if subcarriers is None else np.sort(subcarriers)
        offsets = _sampled(band, _SAMPLED_SUBCARRIERS)
        return offsets, 10 ** (snr_db / 10) / element_power(self.array) * len(band) / len(offsets)

    def _pairs(self) -> list[tuple[Look, np.ndarray]]:
        return list(zip(self.looks, self._responses, strict=True))


def _looks(combiner: Combiner, snapshots: int, block_length: int, noise: Impairments) -> list[Look]:
    cycle = math.lcm(combiner.period, block_length)
    length = min(snapshots, cycle, max(_MAX_SNAPSHOTS, block_length))
    batches = list(
        measure(np.zeros((length, combiner.chains), np.complex64), combiner, 0, block_length)
    )
    if not batches:
        raise InputError("every snapshot of the window is settling; give more snapshots")
    rows = sum(batch.values.shape[1] for batch in batches)
    kept = batches[:: math.ceil(rows / _MAX_ROWS)]
    scale = (
        snapshots / length * sum(len(b.values) for b in batches) / sum(len(b.values) for b in kept)
    )
    scale, health = scale * noise.bandwidth, Health(chain_noise=noise.chain_noise)
    return [Look(scale * len(b.values), whitened(combiner, b.layout, health).matrix) for b in kept]


def _sampled(values: np.ndarray, most: int) -> np.ndarray:
    """Return the middle value of each of ``most`` equal parts, or all if there are fewer."""
    parts = min(most, len(values))
    return values[(2 * np.arange(parts) + 1) * len(values) // (2 * parts)]


def _energy(columns: np.ndarray) -> np.ndarray:
    return (np.abs(columns) ** 2).sum(axis=0)
