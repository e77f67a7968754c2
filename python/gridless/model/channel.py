"""A simulated block-fading multipath channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array, finite_number, one_of, seeded, whole_number
from gridless.model.arguments import checked_array, checked_combiner
from gridless.model.combiner import Combiner
from gridless.model.impairments import CentredFilter, Hardware, Impairments
from gridless.model.measured_array import AnyArray, element_power

FADINGS = ("rayleigh", "coherent", "static")


@dataclass(frozen=True)
class Draw:
    """Consecutive snapshots of a channel, time first."""

    samples: np.ndarray  # (T, N): x = h z + noise, z being the pilot; (T, M) through a combiner
    csi: np.ndarray  # (T, N): h = A g
    gains: np.ndarray  # (T, K): g


class Channel:
    """Plane waves on an array, x_t = A g_t z_t + w_t.

    ``snr_db`` is a unit-power path over the noise at one antenna. The gains are redrawn every
    ``block_length`` snapshots: independently for each path under ``"rayleigh"`` fading, and by
    one Rayleigh factor that all paths share under ``"coherent"``. ``"static"`` gains keep their
    power and first phase. ``pilots`` is a unit-modulus sequence z, repeated from snapshot 0.
    The samples depend on the seed, and not on how they are split between calls to ``draw``.

    With a ``combiner`` the samples are its chains' outputs, and ``position`` places the first in
    its schedule. ``impairments`` are the faults of the receiver, which the ``csi`` is free of.
    """

    def __init__(
        self,
        array: AnyArray,
        azimuth_deg: ArrayLike,
        *,
        elevation_deg: ArrayLike = 0.0,
        power: ArrayLike = 1.0,
        snr_db: float = 10.0,
        fading: str = "rayleigh",
        block_length: int = 1,
        pilots: ArrayLike | None = None,
        seed: int | np.random.Generator = 0,
        combiner: Combiner | None = None,
        impairments: Impairments | None = None,
        position: int = 0,
    ) -> None:
        self.array = checked_array(array)
        self.azimuth_deg = finite_array("azimuth_deg", azimuth_deg).ravel() % 360.0
        self.elevation_deg = self._per_path("elevation_deg", elevation_deg)
        self.power = self._per_path("power", power)
        if (self.power < 0).any():
            raise InputError("power must not be negative: it is linear, not in dB")
        if abs(finite_number("snr_db", snr_db)) > 300:
            raise InputError(f"snr_db must lie between -300 and 300, not {snr_db!r}")
        self.noise_power = 10 ** (-snr_db / 10)
        self.fading = one_of("fading", fading, FADINGS)
        self.block_length = whole_number("block_length", block_length)
        self.pilots = pilot_sequence(pilots)
        self._steering = array.steering(self.azimuth_deg, self.elevation_deg)
        streams = seeded(seed).integers(2**63, size=2)
        self._gain_rng, self._noise_rng = (np.random.default_rng(stream) for stream in streams)
        turns = self._gain_rng.random(len(self.power))
        self._amplitudes = np.sqrt(self.power / element_power(array)) * np.exp(2j * np.pi * turns)
        self._held = self._amplitudes[None]
        self._position, self._first = 0, whole_number("position", position, 0)
        combiner = None if combiner is None else checked_combiner(combiner, array)
        hardware = self._hardware = Hardware(impairments or Impairments(), array.size, combiner)
        self._chain_rng = np.random.default_rng([streams[1], 1])
        self._filter = None
        if hardware.filtered:  # the gains pass it too, on time
            self._filter = CentredFilter(hardware.taps(np.append(hardware.skews, 0 * self.power)))

    def draw(self, count: int) -> Draw:
        """Return the next ``count`` snapshots."""
        count, hardware = whole_number("count", count), self._hardware
        if self._filter is None:
            samples, gains, csi = self._unfiltered(count)
        else:
            samples, gains, _ = self._unfiltered(count + self._filter.ahead * (not self._position))
            both = self._filter.push(np.hstack([samples, gains]))
            samples, gains = np.hsplit(both, [samples.shape[1]])
            csi = gains @ self._steering.T
        if hardware.images.any():
            samples = samples + hardware.images * samples.conj()
        return Draw(samples, csi, gains)

    def _unfiltered(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the chains' outputs, the gains and the CSI."""
        positions, hardware = self._position + np.arange(count), self._hardware
        # Row 0 of the table is the block that the previous call ended in.
        rows = positions // self.block_length - (self._position - 1) // self.block_length
        table = np.concatenate([self._held, self._fade(rows[-1]) * self._amplitudes])
        self._held, self._position = table[-1:], self._position + len(positions)
        gains = table[rows]
        csi = gains @ self._steering.T
        samples = csi * self.pilots[positions % len(self.pilots), None]
        if (hardware.element_gains != 1).any():
            samples *= hardware.element_gains
        level = np.sqrt(self.noise_power * hardware.antenna_noise)
        samples += level * complex_normal(self._noise_rng, csi.shape)
        if hardware.combiner is not None:
            samples = hardware.combiner.apply(samples, self._first + positions[0])
        if hardware.chain_noise.any():
            levels = np.sqrt(self.noise_power * hardware.chain_noise)
            samples += levels * complex_normal(self._chain_rng, samples.shape)
        return samples, gains, csi

    def _fade(self, blocks: int) -> np.ndarray:
        if self.fading == "static":
            return np.ones((blocks, 1))
        paths = len(self.power) if self.fading == "rayleigh" else 1
        return complex_normal(self._gain_rng, (blocks, paths))

    def _per_path(self, name: str, value: ArrayLike) -> np.ndarray:
        values = finite_array(name, value).ravel()
        paths = len(self.azimuth_deg)
        if len(values) not in (1, paths):
            raise InputError(
                f"{name} has {len(values)} values for {paths} paths; give 1 or {paths}"
            )
        return np.broadcast_to(values, paths)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Return circular Gaussian values of unit power."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def pilot_sequence(pilots: ArrayLike | None) -> np.ndarray:
    """Return checked pilots; None or an empty sequence gives the constant 1."""
    symbols = finite_array("pilots", [] if pilots is None else pilots, complex).ravel()
    if not np.allclose(np.abs(symbols), 1.0, atol=1e-3):
        raise InputError("pilots must have unit modulus; divide each by its magnitude")
    return symbols if len(symbols) else np.ones(1, complex)
