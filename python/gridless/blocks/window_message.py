"""The messages from the Covariance Sink and the OFDM Sounder."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pmt

from gridless.blocks.messages import (
    combiner_pmt,
    matrix_entries,
    read_combiner_pmt,
    read_matrix,
    reading,
)
from gridless.blocks.pmts import entries, from_pmt, to_pmt
from gridless.blocks.tags import read_time, time_pmt
from gridless.checks import (
    InputError,
    finite_array,
    finite_number,
    one_of,
    positive_number,
    whole_number,
)
from gridless.model.combiner import Combiner
from gridless.model.subcarriers import checked_subcarriers
from gridless.options import checked_band
from gridless.streaming.run_solver import SymbolRun
from gridless.streaming.stream import Cut
from gridless.windows.bands import Band, Spectrum
from gridless.windows.measurements import PLAIN, Layout, checked_timing
from gridless.windows.tone import Tone
from gridless.windows.window import Group, Window

_STATUSES = (
    "ok",
    "clipping",
    "squelched",
    "retuning",
    "switching",
    "schedule_lost",
    "too_short",
    "no_symbol",
    "out_of_step",
)


class Sent(NamedTuple):
    """What a window message says."""

    cut: Cut
    live: bool


def window_message(cut: Cut, live: bool) -> Any:
    """Return a cut as a message, without the keys that have their usual value."""
    window = cut.window
    return to_pmt(
        {
            "offset": window.offset,
            "snapshots": window.snapshots,
            "position": cut.position,
            "combiner": combiner_pmt(window.combiner),
            "groups": [_group_entries(group) for group in window.groups],
            "status": None if cut.status == "ok" else cut.status,
            "rx_time": cut.time and time_pmt(cut.time),
            "frequency_hz": cut.frequency_hz,
            "matched": cut.matched or None,
            "clipping_chains": cut.clipping_chains or None,
            "gaps": cut.gaps or None,
            "lost_samples": cut.lost_samples or None,
            "correction_error_deg": cut.correction_error_deg or None,
            "spectrum": cut.spectrum and _spectrum_entries(cut.spectrum),
            "subcarriers": window.subcarriers,
            "symbol_period": window.symbol_period,
            "carrier_offset_hz": cut.carrier_offset_hz or None,
            "frame_position": cut.frame_position or None,
            "band_hz": cut.band_hz,
            "live": live or None,
        }
    )


def read_window(message: Any, combiner: Combiner) -> Sent:
    """Return a message's cut and whether it is live. ``combiner`` serves if it names none."""
    with reading("window message"):
        found = entries(message)
        if "combiner" in found:
            combiner = read_combiner_pmt(found.pop("combiner"))
        subcarriers, spectrum = _subcarriers(found), found.pop("spectrum", None)
        groups = _groups(found.pop("groups"), combiner, subcarriers)
        time = read_time(found.pop("rx_time")) if "rx_time" in found else None
        rest = {key: from_pmt(value) for key, value in found.items()}
        offset = whole_number("offset", rest["offset"], 0)
        snapshots = whole_number("snapshots", rest["snapshots"])
        frequency_hz = rest.get("frequency_hz")
        period, _ = checked_timing(snapshots, rest.get("symbol_period"), None)
        if (period or subcarriers is not None) and any(group.is_covariance for group in groups):
            raise InputError("with subcarriers or a period it holds its symbols, and no covariance")
        window = Window(combiner, offset, snapshots, groups, subcarriers, period)
        cut = Cut(
            window,
            one_of("status", rest.get("status", "ok"), _STATUSES),
            int(rest.get("position", offset + snapshots)),
            time,
            None if frequency_hz is None else positive_number("frequency_hz", frequency_hz),
            bool(rest.get("matched")),
            tuple(map(int, rest.get("clipping_chains", ()))),
            int(rest.get("gaps", 0)),
            int(rest.get("lost_samples", 0)),
            finite_number("correction_error_deg", rest.get("correction_error_deg", 0.0)),
            None if spectrum is None else _spectrum(entries(spectrum), window),
            carrier_offset_hz=finite_number(
                "carrier_offset_hz", rest.get("carrier_offset_hz", 0.0)
            ),
            frame_position=whole_number("frame_position", rest.get("frame_position", 0), 0),
            band_hz=checked_band(rest.get("band_hz")),
        )
        return Sent(cut, bool(rest.get("live")))


def symbols_message(cut: Cut) -> Any:
    """Return the symbols that are new in a cut: (symbols, subcarriers, chains), if heard."""
    window = cut.window
    count = window.snapshots if cut.csi is None else len(cut.csi)
    return to_pmt(
        {
            "offset": window.offset + window.snapshots - count,
            "snapshots": count,
            "position": cut.position - count,
            "combiner": combiner_pmt(window.combiner),
            "subcarriers": window.subcarriers,
            "sounded": cut.sounded,
            **({} if cut.csi is None else matrix_entries(cut.csi)),
        }
    )


def read_symbols(message: Any, subcarriers: int) -> SymbolRun:
    """Return what ``symbols_message`` sent, if it is on that many ``subcarriers``."""
    with reading("symbols message"):
        found = entries(message)
        offset, count, position = (
            whole_number(key, from_pmt(found[key]), 0)
            for key in ("offset", "snapshots", "position")
        )
        combiner, offsets_hz = read_combiner_pmt(found["combiner"]), _subcarriers(found)
        csi, sounded = None, _subcarriers(found, "sounded")
        if "values" in found:
            csi = read_matrix(found)
            used = 0 if offsets_hz is None else len(offsets_hz)
            every = used if sounded is None else len(sounded)
            if csi.shape != (count, used, combiner.chains) or every != subcarriers:
                raise InputError(
                    f"its CSI is {csi.shape}, and the symbol has {subcarriers} subcarriers; "
                    f"give one sounding symbol"
                )
        return SymbolRun(offset, count, position, combiner, offsets_hz, csi, sounded)


def _subcarriers(found: dict[str, Any], key: str = "subcarriers") -> np.ndarray | None:
    return checked_subcarriers(from_pmt(found[key])) if key in found else None


def _spectrum_entries(spectrum: Spectrum) -> dict[str, Any]:
    def place(band: Band) -> dict[str, Any]:
        return {"band_hz": band.edges_hz, "centre_hz": band.centre_hz, "spread_hz": band.spread_hz}

    signals = (
        None
        if spectrum.signals is None
        else [
            place(band) | {"groups": list(map(_group_entries, band.window.groups))}
            for band in spectrum.signals
        ]
    )
    shown = {"sample_rate": spectrum.sample_rate, "power": spectrum.power}
    return shown | place(spectrum.band) | {"signals": signals}


def _spectrum(found: dict[str, Any], window: Window) -> Spectrum:
    signals = None
    if "signals" in found:
        signals = tuple(_band(entries(signal), window) for signal in _listed(found["signals"]))
    rate = positive_number("sample_rate", from_pmt(found["sample_rate"]))
    return Spectrum(
        rate, np.asarray(from_pmt(found["power"]), float), _band(found, window), signals
    )


def _band(found: dict[str, Any], window: Window) -> Band:
    low, high = (finite_number("band_hz", edge) for edge in from_pmt(found["band_hz"]))
    centre, spread = (
        finite_number(key, from_pmt(found[key])) for key in ("centre_hz", "spread_hz")
    )
    if "groups" in found:
        window = replace(window, groups=_groups(found["groups"], window.combiner))
    return Band((low, high), centre, spread, window)


def _listed(vector: Any) -> list[Any]:
    return [pmt.vector_ref(vector, index) for index in range(pmt.length(vector))]


def _groups(
    vector: Any, combiner: Combiner, subcarriers: np.ndarray | None = None
) -> tuple[Group, ...]:
    width = 1 if subcarriers is None else len(subcarriers)
    return tuple(_group(value, combiner, width) for value in _listed(vector))


def _group_entries(group: Group) -> dict[str, Any]:
    layout = {} if group.layout == PLAIN else group.layout._asdict()
    known = {
        "count": group.count if group.is_covariance else None,
        "excerpt": group.excerpt if group.excerpt.size else None,
        "fourth_power": group.fourth_power or None,
        "mean": group.mean if group.mean.size else None,
        "tone": group.tone and group.tone._asdict(),
    }
    return {**layout, **known, **matrix_entries(group.values)}


def _group(value: Any, combiner: Combiner, width: int) -> Group:
    found = entries(value)
    layout = PLAIN
    if "matrices" in found:
        matrices, holds, times = (from_pmt(found[key]) for key in Layout._fields)
        times = tuple(finite_array("times", times).tolist())
        layout = Layout(tuple(map(int, matrices)), tuple(map(int, holds)), times)
        known = min(layout.matrices) >= 0 and max(layout.matrices) < len(combiner.matrices)
        if not known or min(layout.holds) < 1 or len(set(map(len, layout))) != 1:
            raise InputError("a group's matrices and holds do not fit the combiner")
    values, size = read_matrix(found), combiner.chains * len(layout.matrices) * width
    is_covariance = "count" in found
    count = positive_number("count", from_pmt(found["count"]) if is_covariance else len(values))
    if values.shape != (size if is_covariance else count, size):
        raise InputError(f"a group has shape {values.shape} where {size} columns are due")
    more = {key: from_pmt(found[key]) for key in _SHAPERS if key in found}
    more = {key: _SHAPERS[key](value, size) for key, value in more.items()}
    return Group(layout, count if is_covariance else len(values), values, is_covariance, **more)


_SHAPERS: dict[str, Callable[[Any, int], Any]] = {
    "excerpt": lambda value, size: np.asarray(value, complex).reshape(-1, size),
    "fourth_power": lambda value, size: float(value),
    "mean": lambda value, size: np.asarray(value, complex).reshape(size),
    "tone": lambda value, size: Tone(**{key: float(part) for key, part in value.items()}),
}
