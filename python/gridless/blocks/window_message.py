"""The message from the Covariance Sink to the Angle Estimator."""

from collections.abc import Callable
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
from gridless.checks import InputError, finite_number, one_of, positive_number, whole_number
from gridless.model.combiner import Combiner
from gridless.streaming.stream import Cut
from gridless.windows.measurements import PLAIN, Layout
from gridless.windows.tone import Tone
from gridless.windows.window import Group, Window

_STATUSES = ("ok", "clipping", "squelched", "schedule_lost")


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
            "live": live or None,
        }
    )


def read_window(message: Any, combiner: Combiner) -> Sent:
    """Return a message's cut and whether it is live. ``combiner`` serves if it names none."""
    with reading("window message"):
        found = entries(message)
        if "combiner" in found:
            combiner = read_combiner_pmt(found.pop("combiner"))
        listed = found.pop("groups")
        groups = [pmt.vector_ref(listed, index) for index in range(pmt.length(listed))]
        time = read_time(found.pop("rx_time")) if "rx_time" in found else None
        rest = {key: from_pmt(value) for key, value in found.items()}
        offset = whole_number("offset", rest["offset"], 0)
        snapshots = whole_number("snapshots", rest["snapshots"])
        frequency_hz = rest.get("frequency_hz")
        cut = Cut(
            Window(combiner, offset, snapshots, tuple(_group(g, combiner) for g in groups)),
            one_of("status", rest.get("status", "ok"), _STATUSES),
            int(rest.get("position", offset + snapshots)),
            time,
            None if frequency_hz is None else positive_number("frequency_hz", frequency_hz),
            bool(rest.get("matched")),
            tuple(map(int, rest.get("clipping_chains", ()))),
            int(rest.get("gaps", 0)),
            int(rest.get("lost_samples", 0)),
            finite_number("correction_error_deg", rest.get("correction_error_deg", 0.0)),
        )
        return Sent(cut, bool(rest.get("live")))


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


def _group(value: Any, combiner: Combiner) -> Group:
    found = entries(value)
    layout = PLAIN
    if "matrices" in found:
        matrices, holds, times = (from_pmt(found[key]) for key in Layout._fields)
        layout = Layout(tuple(map(int, matrices)), tuple(map(int, holds)), tuple(map(float, times)))
        known = min(layout.matrices) >= 0 and max(layout.matrices) < len(combiner.matrices)
        if not known or min(layout.holds) < 1 or len(set(map(len, layout))) != 1:
            raise InputError("a group's matrices and holds do not fit the combiner")
    values, size = read_matrix(found), combiner.chains * len(layout.matrices)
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
