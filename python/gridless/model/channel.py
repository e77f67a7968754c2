"""A simulated block-fading multipath channel."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import (
    InputError,
    finite_array,
    finite_number,
    one_of,
    positive_number,
    seeded,
    whole_number,
)
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.impairments import CentredFilter, Hardware, Impairments
from gridless.model.measured_array import AnyArray, checked_array, element_power
from gridless.model.responses import path_responses
from gridless.model.subcarriers import checked_subcarriers
from gridless.model.waveform import MAX_VALUES, DelayedWaveform
from gridless.model.wavefront import inverse_ranges, per_path

FADINGS = ("rayleigh", "coherent", "static")
RAYS = 64  # in a cluster
MAX_SPREAD_DEG = 60.0


@dataclass(frozen=True)
class Draw:
    """Consecutive snapshots of a simulated channel, and the truth behind them.

    With subcarriers a snapshot is a symbol, and ``samples`` and ``csi`` have a second axis for the
    subcarriers.

    Attributes:
        samples: what is received, with noise: (T, N), or (T, M) through a combiner.
        csi: the channel at the antennas, h = A g, (T, N).
        gains: the paths' complex gains g, (T, K). A cluster's is the sum over its rays.
    """

    samples: np.ndarray
    csi: np.ndarray
    gains: np.ndarray


class Channel:
    """A simulator of paths arriving at an array: x = A g z + noise, for gains g and pilots z.

    The samples depend on the seed, and not on how they are split between calls to `draw`. Each
    value that describes a path may be one for all, or (K,).

    Args:
        array: the receiving array.
        azimuth_deg: (K,), one for each path.
        elevation_deg: of each path.
        power: each path's mean power at one antenna, linear.
        snr_db: a path of power 1 over the noise at one antenna, and on one subcarrier.
        fading: ``"rayleigh"`` draws each path's gain independently. ``"coherent"`` fades all paths
            by one factor, like echoes of one signal. ``"static"`` keeps the gains constant.
        block_length: the snapshots between draws of the gains.
        pilots: a sequence of unit modulus that is sent again and again from snapshot 0.
        seed: of the gains and the noise.
        combiner: with one, the samples are its chains' outputs.
        impairments: the receiver's faults. They affect the samples, and not the true CSI.
        position: of the first snapshot in the combiner's schedule.
        delay_s: each path's delay at the array's origin. It needs ``subcarriers`` or
            ``sample_rate``.
        range_m: each source's distance from the origin, which curves its wavefront.
        subcarriers: (F,), offsets from the carrier in Hz. A snapshot is then an OFDM symbol, and
            the samples are its measured CSI.
        sample_rate: in Hz, for samples in time that hold each path's exact delay. The true CSI is
            that at the carrier.
        spread_deg: above 0, the path is a cluster of 64 rays that share its power, each with its
            own gain. This is the standard deviation of their azimuths.
        signal: one period of any waveform, sent in place of the pilots. ``snr_db`` holds if its
            mean power is 1.
        carrier_offset_hz: of the transmitter. It needs ``sample_rate``.
        doppler_hz: each path's gain also turns as exp(+j 2π ν t), from t = 0 at the first snapshot.
            It shows only between fades, so give ``fading="static"`` or a ``block_length``.
        symbol_period: the seconds from one snapshot to the next. ``doppler_hz`` needs it, unless
            ``sample_rate`` is given.

    Attributes:
        noise_power: at one antenna, linear.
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
        delay_s: ArrayLike = 0.0,
        range_m: ArrayLike = np.inf,
        subcarriers: ArrayLike | None = None,
        sample_rate: float | None = None,
        spread_deg: ArrayLike = 0.0,
        signal: ArrayLike | None = None,
        carrier_offset_hz: float = 0.0,
        doppler_hz: ArrayLike = 0.0,
        symbol_period: float | None = None,
    ) -> None:
        self.array = checked_array(array)
        self.azimuth_deg = finite_array("azimuth_deg", azimuth_deg).ravel() % 360.0
        paths = len(self.azimuth_deg)
        self.elevation_deg = per_path("elevation_deg", elevation_deg, paths)
        self.power = per_path("power", power, paths)
        self.delay_s = per_path("delay_s", delay_s, paths)
        self.spread_deg = per_path("spread_deg", spread_deg, paths)
        inverse_ranges(range_m, paths)
        self.range_m = np.broadcast_to(np.ravel(range_m).astype(float), paths)
        self.subcarriers = None if subcarriers is None else checked_subcarriers(subcarriers)
        self.sample_rate = (
            None if sample_rate is None else positive_number("sample_rate", sample_rate)
        )
        self.carrier_offset_hz = finite_number("carrier_offset_hz", carrier_offset_hz)
        self.doppler_hz = per_path("doppler_hz", doppler_hz, paths)
        self._step_s = _time_step(symbol_period, self.sample_rate, self.doppler_hz)
        self._clock = 0, 0.0  # a snapshot's position and its time
        if (self.power < 0).any():
            raise InputError("power must not be negative: it is linear, not in dB")
        if abs(finite_number("snr_db", snr_db)) > 300:
            raise InputError(f"snr_db must lie between -300 and 300, not {snr_db!r}")
        self.noise_power = 10 ** (-snr_db / 10)
        self.fading = one_of("fading", fading, FADINGS)
        self.block_length = whole_number("block_length", block_length)
        self.pilots = pilot_sequence(pilots)
        self._signal = self.pilots if signal is None else _checked_signal(signal, self.pilots)
        self._ray_deg, self._path_of_ray = cluster_rays(self.azimuth_deg, self.spread_deg)
        streams = seeded(seed).integers(2**63, size=2)
        self._gain_rng, self._noise_rng = (np.random.default_rng(stream) for stream in streams)
        powers = (self.power / np.bincount(self._path_of_ray))[self._path_of_ray]
        turns = self._gain_rng.random(len(powers))
        self._amplitudes = np.sqrt(powers / element_power(array)) * np.exp(2j * np.pi * turns)
        self._held = self._amplitudes[None]
        self._position, self._first = 0, whole_number("position", position, 0)
        combiner = None if combiner is None else checked_combiner(combiner, array)
        hardware = self._hardware = Hardware(impairments or Impairments(), array.size, combiner)
        self._chain_rng = np.random.default_rng([streams[1], 1])
        self._filter = None
        if hardware.filtered:  # the true gains are filtered too, with no skew
            self._filter = CentredFilter(hardware.taps(np.append(hardware.skews, 0 * powers)))
        self._check_band(hardware, signal)
        self._steering = self._responses(slice(None), 0.0 if subcarriers is None else subcarriers)
        self._waveform = None
        if self.sample_rate is not None:
            self._waveform = DelayedWaveform(
                self._signal,
                self.sample_rate,
                lambda ray, offsets: self._responses(ray, offsets)[..., 0],
                len(powers),
                array.size,
            )

    @property
    def covariance(self) -> np.ndarray:
        """R_h = E[h hᴴ], (N, N), at the carrier."""
        rays = self._responses(slice(None), 0.0)[0] * self._amplitudes
        if self.fading != "rayleigh":  # over time, only rays of one Doppler stay coherent
            shifts = self.doppler_hz[self._path_of_ray]
            rays = rays @ (shifts[:, None] == np.unique(shifts))
        return rays @ rays.conj().T

    def draw(self, count: int, times_s: ArrayLike | None = None, predict: float = 0.0) -> Draw:
        """Return the next ``count`` snapshots.

        Args:
            count: how many.
            times_s: (count,), each one's time t, if they are uneven. A later draw without times
                goes on from the last.
            predict: the true ``csi`` and ``gains`` are those this many seconds after each snapshot,
                if no fade comes between. The samples stay the same.
        """
        count, hardware = whole_number("count", count), self._hardware
        predict = finite_number("predict", predict)
        times = None if times_s is None else checked_times(times_s, count)
        if times is not None and (self.sample_rate or self._filter):
            raise InputError("a waveform or a filter needs evenly spaced samples; give no times_s")
        if self._filter is None:
            samples, gains, csi = self._unfiltered(count, times)
        else:
            samples, gains, _ = self._unfiltered(count + self._filter.ahead * (not self._position))
            both = self._filter.push(np.hstack([samples, gains]))
            samples, gains = np.hsplit(both, [samples.shape[1]])
            csi = self._csi(gains)
        if predict:
            gains = gains * self._turns(predict)
            csi = self._csi(gains)
        if hardware.images.any():
            samples = samples + hardware.images * samples.conj()
        if self.spread_deg.any():
            gains = gains @ np.eye(len(self.power))[self._path_of_ray]
        return Draw(samples, csi, gains)

    def _csi(self, gains: np.ndarray) -> np.ndarray:
        if self.subcarriers is None:
            return gains @ self._steering[0].T
        return np.tensordot(gains, self._steering, (1, 2))

    def _turns(self, times_s: np.ndarray | float) -> np.ndarray:
        """Return (..., rays): exp(+j 2π ν t)."""
        return np.exp(2j * np.pi * np.multiply.outer(times_s, self.doppler_hz[self._path_of_ray]))

    def _unfiltered(
        self, count: int, times: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the chains' outputs, the rays' gains and the CSI."""
        positions, hardware = self._position + np.arange(count), self._hardware
        # Row 0 of the table is the block that the previous call ended in.
        rows = positions // self.block_length - (self._position - 1) // self.block_length
        table = np.concatenate([self._held, self._fade(rows[-1]) * self._amplitudes])
        self._held, self._position = table[-1:], self._position + len(positions)
        gains = table[rows]
        if times is None:
            times = self._clock[1] + (positions - self._clock[0]) * self._step_s
        else:
            self._clock = positions[-1], times[-1]
        if self.doppler_hz.any():
            gains = gains * self._turns(times)
        if self.sample_rate is not None and self.carrier_offset_hz:
            turns = self.carrier_offset_hz / self.sample_rate * positions
            gains = gains * np.exp(2j * np.pi * turns)[:, None]
        csi = self._csi(gains)
        if self._waveform is None:
            sent = self._signal[positions % len(self._signal)]
            samples = csi * sent.reshape(-1, *[1] * (csi.ndim - 1))
        else:
            samples = self._waveform.received(positions, gains)
        if (hardware.element_gains != 1).any():
            samples *= hardware.element_gains
        level = np.sqrt(self.noise_power * hardware.antenna_noise)
        samples += level * complex_normal(self._noise_rng, csi.shape)
        if (combiner := hardware.combiner) is not None:
            first = self._first + positions[0]
            if self.subcarriers is None:
                samples = combiner.apply(samples, first)
            else:
                samples = samples @ combiner.matrices[combiner.indices(first, count)].swapaxes(1, 2)
        if hardware.chain_noise.any():
            levels = np.sqrt(self.noise_power * hardware.chain_noise)
            samples += levels * complex_normal(self._chain_rng, samples.shape)
        return samples, gains, csi

    def _fade(self, blocks: int) -> np.ndarray:
        if self.fading == "static":
            return np.ones((blocks, 1))
        rays = len(self._amplitudes) if self.fading == "rayleigh" else 1
        return complex_normal(self._gain_rng, (blocks, rays))

    def _responses(self, rays: int | slice, offsets: ArrayLike) -> np.ndarray:
        """Return (F, N, rays) at the offsets from the carrier."""
        paths = self._path_of_ray[rays]
        places = self.elevation_deg[paths], self.range_m[paths], self.delay_s[paths]
        return path_responses(self.array, self._ray_deg[rays], *places, offsets)

    def _check_band(self, hardware: Hardware, signal: ArrayLike | None) -> None:
        """Raise unless the delays, the signal and the faults suit CSI or samples in time."""
        if self.subcarriers is not None:
            if self.sample_rate is not None or signal is not None:
                raise InputError(
                    "subcarriers gives CSI, and sample_rate with signal gives samples in time; "
                    "give one or the other"
                )
            if len(self.subcarriers) * self.array.size * len(self._ray_deg) > MAX_VALUES:
                raise InputError(
                    f"{len(self._ray_deg)} rays on {self.array.size} antennas are too many to "
                    f"simulate on {len(self.subcarriers)} subcarriers; give fewer"
                )
            if hardware.filtered or hardware.images.any():
                raise InputError(
                    "a filter, skew and IQ images act on samples in time, not on CSI; give "
                    "sample_rate and signal in place of subcarriers"
                )
        elif self.sample_rate is None and self.delay_s.any():
            raise InputError(
                "delay_s has no effect on one frequency; give subcarriers or sample_rate"
            )
        if self.sample_rate is None and self.carrier_offset_hz:
            raise InputError("carrier_offset_hz needs sample_rate")


def carry_phases(earlier: Channel, later: Channel, snapshots: int) -> None:
    """Start a new channel's turning paths at the phases that ``earlier`` has after ``snapshots``.

    A path that is moved then goes on turning with no jump, so that it can be predicted.
    """
    turning = earlier.doppler_hz.any() or later.doppler_hz.any()
    if turning and np.array_equal(earlier._path_of_ray, later._path_of_ray):
        phases = np.angle(earlier._amplitudes * earlier._turns(snapshots * earlier._step_s))
        later._amplitudes = np.abs(later._amplitudes) * np.exp(1j * phases)


def checked_times(times_s: ArrayLike, count: int) -> np.ndarray:
    """Return the rising times of ``count`` snapshots."""
    times = finite_array("times_s", times_s)
    if times.shape != (count,):
        raise InputError(f"times_s must be ({count},), a time for each snapshot, not {times.shape}")
    if (np.diff(times) <= 0).any():
        raise InputError("times_s must rise from each snapshot to the next")
    return times


def _time_step(symbol_period: float | None, rate: float | None, doppler_hz: np.ndarray) -> float:
    """Return the seconds from one snapshot to the next, or 0 if nothing depends on them."""
    if symbol_period is not None:
        if rate is not None:
            raise InputError("sample_rate already times the samples; give no symbol_period")
        return positive_number("symbol_period", symbol_period)
    if rate is None and doppler_hz.any():
        raise InputError("doppler_hz needs symbol_period, the seconds between snapshots")
    return 0.0 if rate is None else 1 / rate


def cluster_rays(azimuth_deg: np.ndarray, spread_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the azimuth of every ray, and the path that it belongs to.

    A cluster's rays stand at the quantiles of a Gaussian, scaled to have exactly its spread.
    """
    if (spread_deg < 0).any() or (spread_deg > MAX_SPREAD_DEG).any():
        raise InputError(f"spread_deg is a standard deviation, from 0 to {MAX_SPREAD_DEG:g}")
    quantiles = np.array([NormalDist().inv_cdf((n + 0.5) / RAYS) for n in range(RAYS)])
    paths = np.repeat(np.arange(len(spread_deg)), np.where(spread_deg > 0, RAYS, 1))
    offsets = quantiles[np.arange(len(paths)) - np.searchsorted(paths, paths)] / quantiles.std()
    return azimuth_deg[paths] + spread_deg[paths] * offsets, paths


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Return circular Gaussian values of unit power."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def _checked_signal(signal: ArrayLike, pilots: np.ndarray) -> np.ndarray:
    samples = finite_array("signal", signal, complex)
    if samples.ndim != 1 or not len(samples):
        raise InputError(f"signal must be one period of samples, not of shape {samples.shape}")
    if (pilots != 1).any():
        raise InputError("signal is sent in place of the pilots; give one or the other")
    return samples


def pilot_sequence(pilots: ArrayLike | None) -> np.ndarray:
    """Return checked pilots; None or an empty sequence gives the constant 1."""
    symbols = finite_array("pilots", [] if pilots is None else pilots, complex).ravel()
    if not np.allclose(np.abs(symbols), 1.0, atol=1e-3):
        raise InputError("pilots must have unit modulus; divide each by its magnitude")
    return symbols if len(symbols) else np.ones(1, complex)
