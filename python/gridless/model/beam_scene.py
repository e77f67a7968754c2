"""The scene that adapted weights are chosen for: an estimate's paths, and where they may go."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from gridless.checks import InputError, finite_array
from gridless.model.array import Array
from gridless.model.beam_cost import Scene
from gridless.model.measured_array import AnyArray, element_power

# A *width* is the step along an axis that changes the response by its own size, to first order.
# For a uniform line it is 0.62 of the half-power beamwidth.
_WIDEST_DEG = 20.0  # of a width, where the response hardly changes, as at a line's end
_DRIFT_WIDTHS = 0.4  # how far a path is taken to move before the weights are used
_FARTHEST_WIDTHS = 1.5  # beyond this, the places tried would leave gaps between them
_DEVIATIONS = 2.0
_STEP = 1e-5  # of a finite difference, relative to the widest width
# Errors of the hardware leak about this share of the paths' power, so deeper nulls are of no use.
_LEAKAGE = 0.01
_FAINTEST = 1e-3  # a path's SNR at one antenna, below which the bound says nothing useful
_DIRECTIONS = (32, 768)
_DIRECTIONS_IN_A_WIDTH = 2.0
_GOLDEN_DEG = 180 * (3 - 5**0.5)


class Found(Protocol):
    """What is read of a ``gridless.Estimate``, which belongs to a later layer."""

    @property
    def offset(self) -> int: ...
    @property
    def snapshots(self) -> int: ...
    @property
    def noise_power(self) -> float: ...
    @property
    def paths(self) -> Sequence[Any]: ...
    @property
    def outside(self) -> Sequence[Any]: ...
    @property
    def dead_elements(self) -> Sequence[int]: ...
    @property
    def dead_chains(self) -> Sequence[int]: ...


def checked_estimate(estimate: Any) -> Found:
    """Return ``estimate`` if it is one."""
    if not all(hasattr(estimate, name) for name in ("paths", "outside", "noise_power")):
        raise InputError(
            f"estimate must be a gridless.Estimate, as Estimator.estimate returns, "
            f"not {type(estimate).__name__}"
        )
    return estimate


def scene_of(array: AnyArray, estimate: Found) -> Scene:
    """Return the paths where they were found, and moved either way along each estimated axis."""
    paths = (*estimate.paths, *estimate.outside)
    elevation = any(path.elevation_deg is not None for path in paths)
    ranged = any(path.range_std_m is not None or path.range_m for path in paths)
    axes = np.flatnonzero([True, elevation, ranged])
    working = ~np.isin(np.arange(array.size), estimate.dead_elements)[:, None]
    directions = _directions(array, elevation) * working
    snapshots = max(estimate.snapshots, 1)
    if not paths:
        return Scene(np.zeros((1, array.size, 0), complex), 0, snapshots, directions)

    found = finite_array("a path's place", [_coordinates(path) for path in paths]).T
    widths = np.array([_widths(array, found, axis) for axis in axes])
    doubt = np.nan_to_num(np.array([_doubts(path) for path in paths]).T[axes], nan=np.inf)
    reach = np.minimum(np.hypot(doubt, _DRIFT_WIDTHS * widths), _FARTHEST_WIDTHS * widths)
    moves = np.eye(3)[axes, :, None] * reach[:, None]
    places = np.hstack([found, *(found + moves), *(found - moves)])
    places[2] = np.maximum(places[2], 0.0)
    if not isinstance(array, Array):
        places[1] = places[1].clip(*array.elevation_deg_range)
    steps = np.tile(widths, 1 + 2 * len(axes))
    columns = np.array(
        [_responses(array, places)]
        + [_slopes(array, places, axis) * step for axis, step in zip(axes, steps, strict=True)]
    )
    columns = (columns * working).reshape(1 + len(axes), array.size, -1, len(paths))
    columns *= np.sqrt(_snrs(paths, estimate.noise_power) / element_power(array))
    columns = columns.transpose(2, 1, 0, 3).reshape(-1, array.size, (1 + len(axes)) * len(paths))
    delayed = all(path.delay_s is not None for path in paths)
    return Scene(columns, len(paths), snapshots, directions, delayed)


def _coordinates(path: Any) -> tuple[float, float, float]:
    """Return azimuth and elevation in degrees, and 1/range."""
    return path.azimuth_deg, path.elevation_deg or 0.0, 1 / (path.range_m or np.inf)


def _doubts(path: Any) -> tuple[float, ...]:
    """Return how far the signal may lie from each coordinate."""
    azimuth = np.hypot(path.azimuth_std_deg, path.spread_deg or 0.0)
    inverse_range = (path.range_std_m or 0.0) / path.range_m**2 if path.range_m else 0.0
    deviations = azimuth, path.elevation_std_deg or 0.0, inverse_range
    return tuple(_DEVIATIONS * deviation for deviation in deviations)


def _snrs(paths: Sequence[Any], noise_power: float) -> np.ndarray:
    powers = np.maximum(finite_array("a path's power", [path.power for path in paths]), 0.0)
    if not powers.any():
        return np.ones(len(powers))
    noise = max(float(finite_array("noise_power", noise_power)), 0.0) + _LEAKAGE * powers.sum()
    return np.maximum(powers / noise, _FAINTEST)


def _responses(array: AnyArray, places: np.ndarray) -> np.ndarray:
    if not places[2].any():
        return array.steering(places[0], places[1])
    with np.errstate(divide="ignore"):
        return array.steering(places[0], places[1], 1 / places[2])


def _widest(array: AnyArray, axis: int) -> float:
    if axis < 2 or not isinstance(array, Array):
        return _WIDEST_DEG
    return (
        0.25 / np.linalg.norm(array.positions, axis=1).max()
    )  # no source comes among the elements


def _slopes(array: AnyArray, places: np.ndarray, axis: int) -> np.ndarray:
    """Return the responses' derivatives along an axis, less the part that only turns the phase."""
    step, responses = _STEP * _widest(array, axis), _responses(array, places)
    if axis == 1 and not isinstance(array, Array):  # a table's common phase jumps at the horizon
        slopes = np.radians(1) * array.steering_slopes(*places[:2])[1]
    else:
        slopes = (_responses(array, places + step * np.eye(3)[:, [axis]]) - responses) / step
    along = (responses.conj() * slopes).sum(axis=0) / (np.abs(responses) ** 2).sum(axis=0)
    return slopes - responses * along


def _widths(array: AnyArray, places: np.ndarray, axis: int) -> np.ndarray:
    rates = np.linalg.norm(_slopes(array, places, axis), axis=0)
    rates /= np.linalg.norm(_responses(array, places), axis=0)
    return 1 / np.maximum(rates, 1 / _widest(array, axis))


def _directions(array: AnyArray, elevation: bool) -> np.ndarray:
    """Return the responses of directions spread over all that the array can tell apart."""
    low, span = 0.0, 360.0
    if not isinstance(array, Array):
        if array.sector_deg is not None:
            low, span = array.sector_deg[0], (array.sector_deg[1] - array.sector_deg[0]) % 360
    elif array.line_axis_deg is not None:
        low, span = array.line_axis_deg, 180.0
    probes = np.zeros((3, 8))
    probes[0] = low + span * (np.arange(8) + 0.5) / 8
    count = _DIRECTIONS_IN_A_WIDTH * span / _widths(array, probes, 0).min()
    if not elevation:
        count = int(np.clip(count, *_DIRECTIONS))
        return array.steering(low + span * (np.arange(count) + 0.5) / count)
    # A spiral of equal areas. A flat array hears the lower half of the sphere as the upper.
    turns = np.arange(int(np.clip(count**2 / np.pi, *_DIRECTIONS)))
    azimuths = _GOLDEN_DEG * turns
    if isinstance(array, Array):
        lowest, highest = -1.0 if np.ptp(array.positions[:, 2]) else 0.0, 1.0
    else:
        lowest, highest = np.sin(np.radians(array.elevation_deg_range))
        azimuths = low + azimuths % 360 * span / 360
    heights = lowest + (highest - lowest) * (turns + 0.5) / len(turns)
    return array.steering(azimuths, np.degrees(np.arcsin(heights)))
