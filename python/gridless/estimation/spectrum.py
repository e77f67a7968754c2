"""Pictures of a window and its estimate: scans over azimuth, delay and Doppler."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridless.core import core
from gridless.estimation.aperture import Aperture
from gridless.estimation.engine import measurements
from gridless.estimation.estimate import Estimate, Path, offset_left
from gridless.model.subcarriers import delay_span
from gridless.windows.window import Window

MAP_AZIMUTHS = 180
_MAP_POINTS, _MAP_MARGIN = 96, 4  # on an axis, at most; and resolutions beside the outermost paths


def steadied(model: Any, window: Window, estimate: Estimate) -> Any:
    """Return the core's whitened window, less the offsets of carrier, timing and phase; or None."""
    groups = list(window.groups)
    timings, phases = estimate._symbols or ((), ())
    for index, (group, turns) in enumerate(zip(groups, phases, strict=False)):
        turns = turns[: len(group.values), :, None, None]
        if timings:
            turns = (
                turns - 2 * np.pi * timings[index][: len(turns), :, None, None] * window.subcarriers
            )
        split = group.values.reshape(*turns.shape[:2], window.combiner.chains, -1)
        groups[index] = replace(group, values=(split * np.exp(-1j * turns)).reshape(len(split), -1))
    seen = core.whiten(model, measurements(groups), estimate.dead_elements, estimate.dead_chains)
    return seen and seen.derotated(offset_left(estimate, window))


def of(aperture: Aperture, window: Any, estimate: Estimate, points: int) -> np.ndarray:
    """Return each path as a peak as wide as its error, on the residual's beam scan.

    The scan is the power that one more path would take, so it shows the noise floor and anything
    that the paths leave out. Over any other axis it is the highest at each azimuth.
    """
    paths = estimate.paths + estimate.outside
    expected = estimate.noise_power / window.power * window.energy
    fit = window.fit(_directions(window, paths), expected, math.inf)
    power = _by_azimuth(aperture, window, window.falls(fit), points)
    azimuths = np.arange(points) * 360 / points
    for path in paths:
        apart = np.abs((azimuths - path.azimuth_deg + 180) % 360 - 180)
        width = np.clip(path.azimuth_std_deg, 0.6 * 360 / points, max(10.0, 360 / points))
        width = max(width, path.spread_deg or 0.0)
        power += path.power * np.exp(-0.5 * (apart**2 - apart.min() ** 2) / width**2)
    return power


def delay_map(aperture: Aperture, window: Any, estimate: Estimate, delays: np.ndarray) -> Any:
    """Return the beam scan over azimuth at each delay."""
    empty = window.fit(_directions(window, ()), window.energy, math.inf)
    scans = [window.falls(empty, value) for value in _delay_values(window, estimate, delays)]
    return np.array([_by_azimuth(aperture, window, scan, MAP_AZIMUTHS) for scan in scans])


def doppler_map(window: Any, estimate: Estimate, delays: np.ndarray | None) -> tuple[Any, Any]:
    """Return Dopplers about the paths', and the most that one path explains at each, by delay."""
    later = [[]] if delays is None else [[v] for v in _delay_values(window, estimate, delays)]
    scans = [window.first_course(values) for values in later]
    hertz = scans[0][0] * next(axis.scale for axis in window.axes if axis.name == "doppler")
    found = [path.doppler_hz or 0.0 for path in estimate.paths] or hertz[[0, -1]]
    margin = 4 * _MAP_MARGIN * (hertz[1] - hertz[0])  # the grid has about four points a resolution
    shown = np.flatnonzero((hertz > min(found) - margin) & (hertz < max(found) + margin))
    starts = np.arange(0, len(shown), -(-len(shown) // (4 * _MAP_POINTS)))
    power = np.maximum.reduceat(np.array([energies[shown] for _, energies in scans]), starts, 1)
    return hertz[shown[starts]], power * window.power / (window.looks * window.response_energy)


def map_delays(subcarriers: np.ndarray, estimate: Estimate) -> np.ndarray:
    """Return evenly spaced delays that take in the paths, or else all that can be reported."""
    (low, high), resolution = delay_span(subcarriers), 1 / np.ptp(subcarriers)
    if found := [path.delay_s or 0.0 for path in estimate.paths]:
        low = max(low, min(found) - _MAP_MARGIN * resolution)
        high = min(high, max(found) + _MAP_MARGIN * resolution)
    return np.linspace(low, high, min(max(round(4 * (high - low) / resolution), 2), _MAP_POINTS))


def _directions(window: Any, paths: Sequence[Path]) -> np.ndarray:
    """Return the paths on the axes of the core's window."""
    columns = []
    for axis in window.axes:
        told = [getattr(path, f"{axis.name}_{axis.unit}") for path in paths]
        columns.append(
            [(v and (axis.scale / v if axis.inverse else v / axis.scale)) or 0 for v in told]
        )
    return window.at_centres(np.array(columns, float).T)


def _delay_values(window: Any, estimate: Estimate, delays: np.ndarray) -> np.ndarray:
    """The core's delays are at the array's centre. The strongest path's offset serves all."""
    scale, first = window.axes[-1].scale, estimate.paths[:1]
    shift = _directions(window, first)[0, -1] - (first[0].delay_s or 0.0) / scale if first else 0.0
    return delays / scale + shift


def _by_azimuth(aperture: Aperture, window: Any, falls: np.ndarray, points: int) -> np.ndarray:
    """Return a scan of the aperture's grid as powers at evenly spaced azimuths."""
    levels = falls * window.power / (window.looks * window.response_energy)
    scanned = np.degrees(aperture.grid[:, 0]) % 360
    if aperture.angles == 2:
        power = np.full(points, levels.min())
        np.maximum.at(power, np.rint(scanned * points / 360).astype(int) % points, levels)
        return power
    if aperture.ranged:  # each shell has the same azimuths
        scanned, places = np.unique(scanned.round(9), return_inverse=True)
        levels, shells = np.zeros(len(scanned)), levels
        np.maximum.at(levels, places, shells)
    azimuths = np.arange(points) * 360 / points
    power = np.interp(azimuths, scanned, levels, period=360)
    rising = np.sort(scanned)
    after = np.searchsorted(rising, azimuths)
    apart = np.minimum(
        (azimuths - rising[after - 1]) % 360, (rising[after % len(rising)] - azimuths) % 360
    )
    power[apart > 4] = levels.min()  # where nothing is scanned
    return power
