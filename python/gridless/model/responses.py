"""What each path gives at every antenna and subcarrier, and how that moves with its parameters."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array
from gridless.model.array import SPEED_OF_LIGHT, Array
from gridless.model.measured_array import AnyArray
from gridless.model.wavefront import Wavefront, per_path

AXES = ("azimuth", "elevation", "inverse_range", "delay")


def path_responses(
    array: AnyArray,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0.0,
    range_m: ArrayLike = np.inf,
    delay_s: ArrayLike = 0.0,
    subcarriers: ArrayLike = (0.0,),
) -> np.ndarray:
    """Return (F, N, K): a(direction; f_c + f) exp(−j 2π f τ) at each offset f in Hz.

    The response follows the frequency (beam squint), except that of a measured table, which is
    known at the carrier alone.
    """
    offsets = _offsets(subcarriers)
    if not isinstance(array, Array):
        steering = array.steering(azimuth_deg, elevation_deg, range_m)
        return steering * _delay_phases(delay_s, offsets, steering.shape[-1])
    front = Wavefront(array.positions, azimuth_deg, elevation_deg, range_m)
    paths, wavenumbers = front.lead_m.shape[1], _wavenumbers(array, offsets)
    # The phase is linear in f, and subcarriers are mostly evenly spaced. So each response is the
    # one before it times one of a few factors, which spares nearly all exponentials.
    steps, kinds = np.unique(np.diff(offsets.ravel()), return_inverse=True)
    delays = per_path("delay_s", delay_s, paths) - front.lead_m / SPEED_OF_LIGHT
    factors = np.exp(-2j * np.pi * steps[:, None, None] * delays.T.copy())
    rows = np.empty((len(offsets), paths, array.size), complex)  # so that W · all is one product
    responses = rows.swapaxes(1, 2)
    responses[:1] = front.response(wavenumbers[:1]) * _delay_phases(delay_s, offsets[:1], paths)
    for kind, (before, row) in zip(kinds.tolist(), pairwise(rows), strict=True):
        np.multiply(before, factors[kind], row)
    return responses


def path_slopes(
    array: AnyArray,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0.0,
    range_m: ArrayLike = np.inf,
    delay_s: ArrayLike = 0.0,
    subcarriers: ArrayLike = (0.0,),
) -> np.ndarray:
    """Return (4, F, N, K): the responses' derivatives along ``AXES``, in rad, 1/m and s."""
    offsets = _offsets(subcarriers)
    responses = path_responses(array, azimuth_deg, elevation_deg, range_m, delay_s, offsets)
    slopes = np.zeros((len(AXES), *responses.shape), complex)
    if isinstance(array, Array):
        front = Wavefront(array.positions, azimuth_deg, elevation_deg, range_m)
        slopes[:3] = front.log_slopes(_wavenumbers(array, offsets)) * responses
    else:
        phases = _delay_phases(delay_s, offsets, responses.shape[-1])
        slopes[:2] = array.steering_slopes(azimuth_deg, elevation_deg)[:, None] * phases
    slopes[3] = -2j * np.pi * offsets * responses
    return slopes


def _offsets(subcarriers: ArrayLike) -> np.ndarray:
    return finite_array("subcarriers", subcarriers).reshape(-1, 1, 1)


def _wavenumbers(array: Array, offsets: np.ndarray) -> np.ndarray:
    if (offsets <= -array.frequency_hz).any():
        raise InputError(
            f"the band reaches {-offsets.min():g} Hz below a carrier of {array.frequency_hz:g} Hz; "
            f"check the units: are the array's frequency and the offsets from it both in Hz?"
        )
    return 2 * np.pi / (SPEED_OF_LIGHT / (array.frequency_hz + offsets))


def _delay_phases(delay_s: ArrayLike, offsets: np.ndarray, paths: int) -> np.ndarray:
    return np.exp(-2j * np.pi * offsets * per_path("delay_s", delay_s, paths))
