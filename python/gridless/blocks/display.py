"""QT GUI Path Display: the spectrum, the paths and the array's health, live."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from gridless.blocks.block import Block
from gridless.blocks.messages import (
    read_bins,
    read_delay_map,
    read_doppler_map,
    read_estimate,
    read_spectrum,
    read_truth,
)
from gridless.blocks.pmts import symbol
from gridless.checks import InputError, finite_number, positive_number
from gridless.model.measured_array import AnyArray, checked_array
from gridless.plotting.frame import FAULTS, Bins, DelayMap, Dial, DopplerMap, Frame
from gridless.plotting.history import CAPACITY, History, Line, joined

_STALE_S = 2.0
_RATE_OVER_S = 2.0
_MOST_SIGNALS = 256


class display(Block):
    """QT GUI Path Display: shows the newest messages on ``angles``, ``spectrum`` and ``truth``.

    Messages are only stored as they arrive and are read at the next frame, so no update rate builds
    a backlog. A band that is picked with the mouse goes out on ``command``.

    Args:
        array: the receiving array.
        title: the heading.
        compass: show bearings, clockwise from north, in place of azimuths.
        mounting_offset_deg: the bearing of the array's 0° direction.
        history_s: the time that the history of angles spans.
    """

    def __init__(
        self,
        array: AnyArray,
        title: str = "",
        compass: bool = False,
        mounting_offset_deg: float = 0.0,
        history_s: float = 20.0,
    ) -> None:
        checked_array(array)
        offset = finite_number("mounting_offset_deg", mounting_offset_deg)
        self._span_s = positive_number("history_s", history_s)
        from PyQt5 import QtWidgets

        from gridless.plotting.live import LiveView
        from gridless.plotting.view import View

        if QtWidgets.QApplication.instance() is None:
            raise InputError(
                "the display needs a Qt application: set the flowgraph's Generate Options to "
                "QT GUI, or make a QApplication first"
            )
        Block.__init__(self, "display")
        self._array, self._title, self._compass = array, str(title), bool(compass)
        self._dial = self._dial_drawn = Dial(offset if compass else None)
        self._frame = Frame(History(self._span_s))
        self._lock = threading.Lock()
        self._estimates: deque[tuple[float, list[Any]]] = deque(maxlen=CAPACITY)
        self._signals: deque[Any] = deque(maxlen=_MOST_SIGNALS)  # of the window that is arriving
        self._newest: dict[str, Any] = {}
        self._received = 0
        self._arrivals: deque[tuple[float, int]] = deque()  # (time, messages so far)
        view = View(array, self._dial, self._title, self._span_s)
        self._widget = LiveView(view, self._update, self._pick)
        self.add_output("command")
        self.add_input("angles", self._on_angles)
        self.add_input("spectrum", lambda message: self._newest.update(spectrum=message))
        self.add_input("truth", lambda message: self._newest.update(truth=message))

    def qwidget(self) -> Any:
        """Return the PyQt5 widget, to be shown or put in a layout."""
        return self._widget

    def set_mounting_offset_deg(self, mounting_offset_deg: float) -> None:
        """Set the compass bearing of the array's 0° direction."""
        offset = finite_number("mounting_offset_deg", mounting_offset_deg)
        self._dial = Dial(offset if self._compass else None)

    def _pick(self, band: tuple[float, float]) -> None:
        self.publish("command", {"band": band})

    def _on_angles(self, message: Any) -> None:
        keys = message if pmt.is_dict(message) else pmt.make_dict()
        if pmt.eq(pmt.dict_ref(keys, symbol("status"), pmt.PMT_NIL), symbol("switching")):
            return  # a beamformer's pause between frames would make the picture flicker
        self._signals.append(message)
        if pmt.dict_has_key(keys, symbol("more_signals")):
            return
        now, messages = time.monotonic(), list(self._signals)
        self._signals.clear()
        with self._lock:
            self._received += 1
            if self._estimates and now - self._estimates[-1][0] < self._span_s / CAPACITY:
                now, _ = self._estimates.pop()
            self._estimates.append((now, messages))

    def _update(self) -> None:
        """Bring the view up to date. This runs in Qt's thread, where an exception would abort."""
        with self._lock:
            estimates, received = list(self._estimates), self._received
            self._estimates.clear()
        for time_s, messages in estimates:
            self._take("angles", self._read_angles, messages, time_s)
            self._arrivals.append((time_s, received))
        for port, read in (("spectrum", self._read_spectrum), ("truth", self._read_truth)):
            if (message := self._newest.pop(port, None)) is not None:
                self._take(port, read, message)
        panels = self._frame.panels(self._widget.view.panels)
        if self._dial != self._dial_drawn or panels != self._widget.view.panels:
            from gridless.plotting.view import View

            self._dial_drawn = self._dial
            self._widget.set_view(View(self._array, self._dial, self._title, self._span_s, panels))
        if not self._frame.paths and self._frame.line.get("status", "ok") != "ok":
            self._frame = replace(self._frame, spectrum=None, delay_map=None, doppler_map=None)
        now = time.monotonic()
        self._widget.view.show(replace(self._frame, now_s=now), *self._pace(now))

    def _pace(self, now: float) -> tuple[str, bool]:
        """Return the update rate in words, and whether the picture has gone stale."""
        arrivals = self._arrivals
        while len(arrivals) > 2 and arrivals[0][0] < now - _RATE_OVER_S:
            arrivals.popleft()
        if not arrivals:
            return "", False
        (first_s, before), (last_s, after) = arrivals[0], arrivals[-1]
        if now - last_s > _STALE_S:
            return f"{now - last_s:.0f} s ago", True
        if after == before:
            return "", False
        rate = (after - before) / (last_s - first_s)
        return f"{rate:.{int(rate < 10)}f} updates/s", False

    def _take(self, port: str, read: Callable[..., None], *arguments: Any) -> None:
        try:
            read(*arguments)
        except Exception as error:
            self.warn(f"a message on {port} is ignored: {error}", kind=port)

    def _read_angles(self, messages: list[Any], time_s: float) -> None:
        self._frame.history.add(joined([self._line(message) for message in messages]), time_s)

    def _line(self, message: Any) -> Line:
        estimate, notes = read_estimate(message)
        line = estimate.to_dict()
        for path in line["paths"]:
            path.update(_numbers(path))
        line |= {key: list(map(int, notes[key])) for key in FAULTS if key in notes}
        power = np.asarray(notes.get("channel_power", ()), float)
        if "band_hz" in notes:
            low, high = map(float, notes["band_hz"])
            line["band_hz"] = low, high
        if not notes.get("matched"):  # its outputs are beams on the paths, and fewer
            self._frame = replace(self._frame, channel_power=power)
        return line

    def _read_spectrum(self, message: Any) -> None:
        power, bins, scan = read_spectrum(message), read_bins(message), read_delay_map(message)
        turning = read_doppler_map(message)
        self._frame = replace(
            self._frame,
            spectrum=power if len(power) else None,
            bins=bins and Bins(*bins),
            delay_map=DelayMap(*scan) if scan and len(scan[0]) > 1 else None,
            doppler_map=DopplerMap(*turning) if turning and len(turning[1]) > 1 else None,
        )

    def _read_truth(self, message: Any) -> None:
        true_paths = [_numbers(vars(path)) for path in read_truth(message)]
        self._frame = replace(self._frame, true_paths=true_paths)


def _numbers(path: Line) -> dict[str, float]:
    """Return the values that a path has, or raise for one that is no number."""
    given = {key: value for key, value in path.items() if value is not None}
    return {key: (int if key == "id" else float)(value) for key, value in given.items()}
