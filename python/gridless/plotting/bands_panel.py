"""Power against frequency, with each signal's band and bearing."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import EngFormatter

from gridless.plotting.frame import Dial, Frame, decibels
from gridless.plotting.style import BAD, INK, MUTED, PAPER, SPECTRUM, dress

Edges = tuple[float, float]

FLOOR_DB = -10.0
LABELS, LABEL_ROWS = 24, 2
BAND_HEIGHT = 0.84  # of the panel, which leaves the labels clear
LETTER = 0.0068  # a label's letter, in widths of the panel
REACH = 0.01  # how near a click must be to a signal, and half the band that it picks elsewhere


class BandsPanel:
    def __init__(self, axes: Axes, dial: Dial, clickable: bool) -> None:
        self.axes, self._dial = axes, dial
        dress(axes, f"Spectrum by frequency, with each signal's {dial.name}")
        if clickable:
            hint = "click or drag: pick a band  ·  right click: all of it"
            axes.text(
                1, 1.05, hint, transform=axes.transAxes, color=MUTED, fontsize=8.5, ha="right"
            )
        axes.set(xlabel="from the carrier", ylabel="dB over the median", ylim=(FLOOR_DB, 30))
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
        axes.grid(True)
        tall = axes.get_xaxis_transform()
        self._bands = PolyCollection([], transform=tall, linewidths=0.8, alpha=0.35)
        self._unused = PolyCollection([], transform=tall, linewidths=0, color=PAPER, alpha=0.7)
        for areas in self._bands, self._unused:
            axes.add_collection(areas, autolim=False)
        (self._trace,) = axes.plot([], [], color=SPECTRUM, linewidth=0.9, zorder=2)
        self._labels = [
            axes.text(0, 0, "", transform=axes.transAxes, fontsize=9, ha="center", va="top")
            for _ in range(LABELS)
        ]
        self._signals: list[Edges] = []
        self.moving = [self._bands, self._unused, self._trace, *self._labels]

    def show(self, frame: Frame) -> None:
        if frame.bins is None:
            return
        power, rate, (low, high) = frame.bins
        levels = decibels(power, float(np.median(power)), FLOOR_DB - 1)
        self._trace.set_data((np.arange(len(power)) / len(power) - 0.5) * rate, levels)
        # The top moves in steps and seldom down, as each move redraws the whole view.
        top, needed = self.axes.get_ylim()[1], 1.3 * levels.max() + 3
        if not needed <= top <= needed + 40:
            top = 20 * math.ceil(max(needed, 20) / 20)
        self.axes.set(xlim=(-rate / 2, rate / 2), ylim=(FLOOR_DB, top))
        self._unused.set_verts([_area(-rate / 2, low), _area(high, rate / 2)])

        signals, marks, first = frame.line.get("signals", ()), [], 0
        for signal in signals:
            count = len(signal["paths"])
            readings = self._dial.reading([path["azimuth_deg"] for path in signal["paths"][:2]])
            words = " ".join(f"{round(angle, 1) % 360:.1f}°" for angle in readings) + " …" * (
                count > 2
            )
            colour = BAD if signal["status"] != "ok" else frame.colours[first] if count else INK
            marks.append((sum(signal["band_hz"]) / 2 / rate + 0.5, words, colour))
            first += count
        self._signals = [tuple(signal["band_hz"]) for signal in signals]
        self._bands.set_verts([_area(*edges, BAND_HEIGHT) for edges in self._signals])
        self._bands.set_color([colour for _, _, colour in marks])
        self._label(marks)

    def picked(self, pressed_hz: float, released_hz: float) -> Edges:
        """Return the band that a drag covers, or that a click means: the nearest signal's."""
        least, most = self.axes.get_xlim()
        reach = REACH * (most - least)
        low, high = sorted((pressed_hz, released_hz))
        if high - low < reach / 2:
            near = [(a, b) for a, b in self._signals if a - reach <= low <= b + reach]
            low, high = min(
                near, key=lambda e: abs(e[0] - low) + abs(e[1] - low), default=(low, low)
            )
            margin = reach / 4 if near else reach
            low, high = low - margin, high + margin
        return float(max(low, least)), float(min(high, most))

    def _label(self, marks: list[tuple[float, str, str]]) -> None:
        """Write the labels, from the lowest frequency, in the first row that has room."""
        spare, ends = iter(self._labels), [-1.0] * LABEL_ROWS
        for label in self._labels:
            label.set_text("")
        for place, words, colour in sorted(marks):
            half = LETTER * (len(words) + 1) / 2
            at = min(max(place, half), 1 - half)
            row = next((row for row, end in enumerate(ends) if end <= at - half), None)
            if words and row is not None and (free := next(spare, None)):
                free.set(text=words, color=colour, position=(at, 0.97 - 0.11 * row))
                ends[row] = at + half


def _area(low: float, high: float, top: float = 1.0) -> list[tuple[float, float]]:
    return [(low, 0), (low, top), (high, top), (high, 0)]
