"""The messages between blocks: PMT dictionaries, with the keys that docs/blocks.md lists.

Every reader raises InputError for a malformed message.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from gridless.blocks.pmts import entries, from_pmt, python_entries, to_pmt
from gridless.checks import InputError, finite_array, finite_number, positive_number, whole_number
from gridless.estimation.estimate import NOISE_KEYS, Estimate, Path, assembled, record_of
from gridless.model.combiner import Combiner
from gridless.windows.bands import Spectrum

_PATH_KEYS = {field.name for field in fields(Path)}
_DOPPLER_MAP_KEYS = "doppler_delays_s", "dopplers_hz", "doppler_power"
_REMEMBERED_COMBINERS = 16
_combiner_pmts: WeakKeyDictionary[Combiner, Any] = WeakKeyDictionary()
_combiners: dict[int, Combiner] = {}


class Answer(NamedTuple):
    """What an angles message says: the estimate, and its other keys."""

    estimate: Estimate
    notes: dict[str, Any]


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn whatever goes wrong while a message is taken apart into an InputError."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"the {what} has no key {error}") from None
    except (ValueError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"the {what} is malformed: {error}") from None


def estimate_message(estimate: Estimate, notes: Mapping[str, Any] | None = None) -> Any:
    """Return the estimate's JSON line, joined by the ``notes`` on its window, as a message."""
    # A PMT dictionary has no null: a path that may be at infinity has only its range_std_m, inf.
    record = record_of(estimate, list(map(vars, estimate.paths)))
    if estimate.outside:
        record["outside"] = list(map(vars, estimate.outside))
    record.update({key: value for key in NOISE_KEYS if (value := getattr(estimate, key))})
    record.update(notes or {})
    return to_pmt(record)


def read_estimate(message: Any) -> Answer:
    """Return a message's estimate, and its other keys as Python values."""
    with reading("estimate message"):
        record = python_entries(message)
        estimate = assembled(
            Estimate,
            offset=whole_number("offset", record.pop("offset"), 0),
            snapshots=whole_number("snapshots", record.pop("snapshots"), 0),
            status=str(record.pop("status")),
            noise_power=float(record.pop("noise_power", 0.0)),
            paths=_paths(record.pop("paths")),
            dead_elements=tuple(map(int, record.pop("dead_elements", ()))),
            dead_chains=tuple(map(int, record.pop("dead_chains", ()))),
            carrier_offset_rad=float(record.pop("carrier_offset_rad", 0.0)),
            outside=_paths(record.pop("outside", ())),
            dc=record.pop("dc", None),
            advice=record.pop("advice", None),
            timing_jitter_s=float(record.pop("timing_jitter_s", 0.0)),
            passband=tuple(map(float, record.pop("passband", ()))),
            solvable=bool(record.pop("solvable", True)),
            free_phases=bool(record.pop("free_phases", False)),
            relative_doppler=bool(record.pop("relative_doppler", False)),
            **{
                k: tuple(finite_array(k, record.pop(k)).tolist()) for k in NOISE_KEYS if k in record
            },
        )
    return Answer(estimate, record)


def truth_message(
    offset: int, azimuth_deg: ArrayLike, power: ArrayLike, noise_power: float, **more: ArrayLike
) -> Any:
    """Return the scene from ``offset`` on, shaped as an estimate. ``more`` names other keys."""
    columns = {"azimuth_deg": azimuth_deg, "power": power, **more}
    rows = zip(*np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True)
    paths = [
        {key: float(value) for key, value in zip(columns, row, strict=True) if math.isfinite(value)}
        for row in rows
    ]
    return to_pmt({"offset": offset, "noise_power": noise_power, "paths": paths})


def read_truth(message: Any) -> tuple[Path, ...]:
    """Return a truth message's paths."""
    with reading("truth message"):
        return _paths(from_pmt(entries(message)["paths"]))


def spectrum_message(
    offset: int,
    power: np.ndarray,
    bands: Spectrum | None = None,
    delay_map: tuple[np.ndarray, np.ndarray] | None = None,
    doppler_map: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None,
) -> Any:
    """Return linear ``power`` at evenly spaced azimuths from 0°, counter-clockwise.

    Where the window was divided by frequency, its power spectrum goes with it. A window of CSI
    has a ``delay_map``: delays, and a row of powers by azimuth for each. A ``doppler_map`` is
    delays, Dopplers, and a row of powers by Doppler for each delay.
    """
    record = {"offset": offset, "power": power}
    if delay_map is not None:
        record["delays_s"], record["delay_power"] = delay_map
    record |= zip(_DOPPLER_MAP_KEYS, doppler_map or (), strict=False)
    if bands is not None:
        record |= {
            "bin_power": bands.power,
            "sample_rate": bands.sample_rate,
            "band_hz": bands.band.edges_hz,
        }
    return to_pmt(record)


def read_spectrum(message: Any) -> np.ndarray:
    """Return a spectrum message's powers."""
    with reading("spectrum message"):
        return np.asarray(from_pmt(entries(message)["power"]), float).ravel()


def read_bins(message: Any) -> tuple[np.ndarray, float, tuple[float, float]] | None:
    """Return a spectrum message's power by frequency, sample rate and band, if it has them."""
    with reading("spectrum message"):
        found = entries(message)
        if "bin_power" not in found:
            return None
        power = finite_array("bin_power", from_pmt(found["bin_power"])).ravel()
        whole_number("the number of bins", len(power))
        low, high = finite_array("band_hz", from_pmt(found["band_hz"])).tolist()
        return power, positive_number("sample_rate", from_pmt(found["sample_rate"])), (low, high)


def read_delay_map(message: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Return a spectrum message's delays and its power by delay and azimuth, if it has them."""
    with reading("spectrum message"):
        found = entries(message)
        if "delays_s" not in found:
            return None
        delays = finite_array("delays_s", from_pmt(found["delays_s"])).ravel()
        power = finite_array("delay_power", from_pmt(found["delay_power"]))
        whole_number("the size of delay_power", power.size)
        return delays, power.reshape(len(delays), -1)


def read_doppler_map(message: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return a spectrum message's delays, Dopplers and power by both, if it has them."""
    with reading("spectrum message"):
        found = entries(message)
        if "dopplers_hz" not in found:
            return None
        delays, dopplers, power = (
            finite_array(key, from_pmt(found[key])).ravel() for key in _DOPPLER_MAP_KEYS
        )
        whole_number("the size of doppler_power", power.size)
        return delays, dopplers, power.reshape(len(delays), len(dopplers))


def matrix_entries(matrix: np.ndarray) -> dict[str, Any]:
    """Return the keys that carry a matrix, row after row."""
    return {"shape": matrix.shape, "values": matrix}


def read_matrix(found: Mapping[str, Any]) -> np.ndarray:
    """Return the matrix among a message's entries."""
    return np.asarray(from_pmt(found["values"]), complex).reshape(from_pmt(found["shape"]))


def combiner_pmt(combiner: Combiner) -> Any:
    """Return a combiner as a PMT, made once. Its ``id`` spares a reader from parsing it twice."""
    if combiner not in _combiner_pmts:
        timing = {"dwell": combiner.dwell, "settling": combiner.settling}
        content = combiner.matrices.tobytes() + repr((combiner.matrices.shape, timing)).encode()
        key = int.from_bytes(hashlib.blake2b(content, digest_size=7).digest(), "big")
        _combiner_pmts[combiner] = to_pmt(
            {"id": key, **timing, **matrix_entries(combiner.matrices)}
        )
    return _combiner_pmts[combiner]


def read_combiner_pmt(value: Any) -> Combiner:
    """Return the combiner in a PMT: the same object for the same ``id``, so caches stay warm."""
    with reading("combiner"):
        found = entries(value)
        key = from_pmt(found["id"]) if "id" in found else None
        combiner = None if key is None else _combiners.pop(key, None)
        if combiner is None:
            timing = {
                name: from_pmt(found[name]) for name in ("dwell", "settling") if name in found
            }
            combiner = Combiner(read_matrix(found), **timing)
    if key is not None:
        _combiners[key] = combiner
        for oldest in list(_combiners)[:-_REMEMBERED_COMBINERS]:
            _combiners.pop(oldest, None)
    return combiner


def _paths(records: Any) -> tuple[Path, ...]:
    paths = []
    for record in records:
        known = {key: value for key, value in record.items() if key in _PATH_KEYS}
        finite_number("azimuth_deg", record["azimuth_deg"])
        finite_number("elevation_deg", record.get("elevation_deg", 0.0))
        finite_number("delay_s", record.get("delay_s", 0.0))
        finite_number("doppler_hz", record.get("doppler_hz", 0.0))
        positive_number("range_m", record.get("range_m", 1.0))
        paths.append(assembled(Path, **{"azimuth_std_deg": 0.0, "power": 0.0, **known}))
    return tuple(paths)
