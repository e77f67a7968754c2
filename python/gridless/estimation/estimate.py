"""What the estimator returns for a window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from gridless.core import core
from gridless.model.array import Array
from gridless.model.measured_array import AnyArray, element_power
from gridless.model.responses import path_responses
from gridless.windows.window import Window, tone_of

# The offsets of a cluster's rays from its mean, in standard deviations. The step is fine enough for
# a spread of ten beamwidths.
_CLUSTER_NODES = np.linspace(-5, 5, 129)
_OPTIONAL_KEYS = (
    "dead_elements",
    "dead_chains",
    "carrier_offset_rad",
    "timing_jitter_s",
    "passband",
    "dc",
    "advice",
    "free_phases",
    "relative_doppler",
)
# What gains and CSI need of the fit. Messages carry these, and JSON lines do not.
NOISE_KEYS = ("element_noise", "chain_noise", "chain_gains")
_Record = TypeVar("_Record", "Path", "Estimate")


@dataclass(frozen=True)
class Path:
    """One path, as seen from the array's origin. What was not estimated is None.

    Each ``_std_`` attribute is one standard deviation of its estimate's error.

    Attributes:
        azimuth_deg, azimuth_std_deg: counter-clockwise from +x, in [0, 360).
        power: the path's mean power at one antenna, in the input's units.
        elevation_deg, elevation_std_deg: up from the x-y plane.
        departure_deg, departure_std_deg: the azimuth at the transmitting array.
        id: stays with the path from window to window, when tracking.
        delay_s, delay_std_s: with subcarriers Δf apart, the delay is known modulo 1/Δf.
        range_m, range_std_m: None and infinity for a source that may be at infinity.
        spread_deg, spread_std_deg: the standard deviation of a cluster's azimuths.
        doppler_hz, doppler_std_hz: the path's gain turns as exp(+j 2π doppler_hz t). With snapshots
            Δt apart it is known modulo 1/Δt.
    """

    azimuth_deg: float
    azimuth_std_deg: float
    power: float
    elevation_deg: float | None = None
    elevation_std_deg: float | None = None
    departure_deg: float | None = None
    departure_std_deg: float | None = None
    id: int | None = None
    delay_s: float | None = None
    delay_std_s: float | None = None
    range_m: float | None = None
    range_std_m: float | None = None
    spread_deg: float | None = None
    spread_std_deg: float | None = None
    doppler_hz: float | None = None
    doppler_std_hz: float | None = None


@dataclass(frozen=True)
class Estimate:
    """A window's paths, and whether they can be trusted.

    Attributes:
        offset, snapshots: the window's first snapshot, and its length.
        status: ``"ok"``, or the name of the trouble. Read it before the paths.
        noise_power: at one antenna, in the input's units.
        paths: a `Path` for each, strongest first.
        dead_elements, dead_chains: antennas, and outputs of a combiner, that were found dead and
            left out; numbered from 0.
        carrier_offset_rad: the phase advance from one snapshot to the next within a block.
        gain_covariance: (K, K), the mean of g gᴴ, with phases from the array's origin. The entry
            for two paths is zero unless they are significantly correlated, with each other or
            through other paths.
        outside: paths that were fitted but are not reported, as they lie outside the sector or
            exceed the number asked for.
        advice: the likely cause of any trouble, and its cure; or None.
        dc: what became of a significant mean: ``"removed"``, or counted as ``"paths"``.
        timing_jitter_s: the RMS of the OFDM symbols' own timing offsets, which were taken out.
        passband: the radios' own frequency response, where it would have passed for echoes: the
            real and the imaginary part of each coefficient of a Legendre series across the
            subcarriers.
        solvable: False if the paths outnumber the chains, so that there are no gains or CSI for
            single snapshots.
        free_phases: True if each symbol of a block has a phase of its own, which was taken out.
        relative_doppler: True if that hides the Doppler that the paths share. The strongest path's
            is then given as 0.
        element_noise, chain_noise, chain_gains: the receiver as fitted, each empty where it is
            nominal. With G = diag(chain_gains), the signal is G W h, and the noise's covariance is
            noise_power × (G W diag(element_noise) Wᴴ G + diag(chain_noise)).
    """

    offset: int
    snapshots: int
    status: str
    noise_power: float = 0.0
    paths: tuple[Path, ...] = ()
    dead_elements: tuple[int, ...] = ()
    dead_chains: tuple[int, ...] = ()
    carrier_offset_rad: float = 0.0
    gain_covariance: np.ndarray | None = field(default=None, repr=False, compare=False)
    outside: tuple[Path, ...] = field(default=(), repr=False)
    advice: str | None = field(default=None, kw_only=True)
    dc: str | None = field(default=None, kw_only=True)
    timing_jitter_s: float = field(default=0.0, kw_only=True)
    passband: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    solvable: bool = field(default=True, kw_only=True)
    relative_doppler: bool = field(default=False, kw_only=True)
    element_noise: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    chain_noise: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    chain_gains: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    free_phases: bool = field(default=False, kw_only=True)
    # Any symbols' own timings and phases: see Receiver in lib/gains/nuisance.h.
    _symbols: Any = field(default=None, kw_only=True, repr=False, compare=False)

    def steering(self, array: AnyArray) -> np.ndarray:
        """Return A, (N, K), the response of the ``array`` to the paths. Matched weights are Aᴴ."""
        return path_steering(array, self.paths)

    def channel_covariance(self, array: AnyArray) -> np.ndarray:
        """Return the channel's covariance at the antennas of the ``array``, (N, N).

        It is R_h = A R_g Aᴴ, with R_g the ``gain_covariance``. For clusters it is the sum of their
        own covariances.
        """
        if any(path.spread_deg for path in self.paths):
            rays = np.hstack([cluster_rays(array, path) for path in self.paths])
            return rays @ rays.conj().T
        gains = self.gain_covariance
        if gains is None:
            gains = np.diag([path.power for path in self.paths]) / element_power(array)
        steering = self.steering(array)
        return steering @ gains @ steering.conj().T

    def to_dict(self) -> dict[str, Any]:
        """Return the window's JSON line as plain Python values, without the keys that are unset."""
        return record_of(self, [_path_record(path) for path in self.paths])


def record_of(estimate: Estimate, paths: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the keys of an estimate that are set, with these records for its paths."""
    record: dict[str, Any] = {
        "offset": estimate.offset,
        "snapshots": estimate.snapshots,
        "status": estimate.status,
        "noise_power": estimate.noise_power,
        "paths": paths,
    }
    if not estimate.solvable:
        record["solvable"] = False
    for key in _OPTIONAL_KEYS:
        if value := getattr(estimate, key):
            record[key] = list(value) if isinstance(value, tuple) else value
    return record


def assembled(kind: type[_Record], **values: Any) -> _Record:
    """Return ``kind(**values)``, in a fifth of the time that a frozen dataclass takes."""
    made = object.__new__(kind)
    made.__dict__.update(_DEFAULTS[kind], **values)
    return made


_DEFAULTS = {kind: {one.name: one.default for one in fields(kind)} for kind in (Path, Estimate)}


def _path_record(path: Path) -> dict[str, Any]:
    record = {name: value for name, value in vars(path).items() if value is not None}
    far = path.range_m is None and path.range_std_m is not None
    return record | {"range_m": None, "range_std_m": None} if far else record


def offset_left(estimate: Estimate, window: Window) -> float:
    """Return the estimate's carrier offset, less what has been taken out of the window."""
    tone = tone_of(window.groups)
    return estimate.carrier_offset_rad - (tone.offset_rad if tone else 0.0)


def path_directions(paths: tuple[Path, ...], axes: int) -> np.ndarray:
    """Return a row for each path: its azimuth and, with two ``axes``, its elevation, in radians."""
    angles = [(path.azimuth_deg, path.elevation_deg or 0.0) for path in paths]
    return np.radians(angles).reshape(-1, 2)[:, :axes]


def path_steering(array: AnyArray, paths: tuple[Path, ...]) -> np.ndarray:
    """Return the array's (N, K) response to the paths, at the carrier."""
    if isinstance(array, Array) and not any(path.elevation_deg or path.range_m for path in paths):
        azimuths = [path.azimuth_deg for path in paths]
        if math.isfinite(sum(azimuths)):  # each window's gains need this, so the core does it
            return core.level_steering(array.positions, 2 * math.pi / array.wavelength, azimuths)
    return array.steering(*path_places(paths))


def cluster_rays(array: AnyArray, path: Path) -> np.ndarray:
    """Return F, (N, rays), for which F Fᴴ is a cluster's covariance, Gaussian in azimuth."""
    shares = np.exp(-(_CLUSTER_NODES**2) / 2)
    _, elevation, range_m = path_places([path])
    azimuths = path.azimuth_deg + (path.spread_deg or 0.0) * _CLUSTER_NODES
    rays = array.steering(azimuths, np.ravel(elevation)[0], np.ravel(range_m)[0])
    return rays * np.sqrt(path.power / element_power(array) * shares / shares.sum())


def path_places(paths: Sequence[Path]) -> tuple[Any, Any, Any]:
    """Return the paths' azimuths, elevations and ranges, as ``Array.steering`` takes them."""
    elevations = [path.elevation_deg or 0.0 for path in paths]
    near = any(path.range_m for path in paths)
    return (
        [path.azimuth_deg for path in paths],
        elevations if any(elevations) else 0.0,
        [path.range_m or np.inf for path in paths] if near else np.inf,
    )


def wideband_responses(
    array: AnyArray, paths: Sequence[Path], subcarriers: np.ndarray
) -> np.ndarray:
    """Return the array's (F, N, K) response to the paths on these subcarriers."""
    delays = [path.delay_s or 0.0 for path in paths]
    return path_responses(array, *path_places(paths), delays, subcarriers)
