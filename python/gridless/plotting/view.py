"""The whole view: its panels on one figure."""

from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from gridless.model.measured_array import AnyArray
from gridless.plotting.array_panel import ArrayPanel
from gridless.plotting.bands_panel import BandsPanel
from gridless.plotting.channels_panel import ChannelsPanel
from gridless.plotting.delay_panel import DelayPanel
from gridless.plotting.doppler_panel import DopplerPanel
from gridless.plotting.frame import Dial, Frame, Panels
from gridless.plotting.history_panel import HistoryPanel
from gridless.plotting.paths_panel import ROWS, PathsPanel
from gridless.plotting.picture_file import save_picture
from gridless.plotting.plan_panel import PlanPanel
from gridless.plotting.spectrum_panel import SpectrumPanel
from gridless.plotting.style import BAD, GOOD, INK, MUTED, PAPER

SIZE_INCHES = (12.0, 6.4)
BANDS_INCHES = 2.3  # added below, for the spectrum by frequency
PLACES_INCHES = 2.9  # and for each row of two, of the maps and the plan


class View:
    """The figure. Between frames only ``moving`` changes, unless ``limits()`` does."""

    def __init__(
        self,
        array: AnyArray,
        dial: Dial,
        title: str,
        span_s: float | None,
        panels: Panels | None = None,
    ) -> None:
        self.panels = bands, delays, plan, dopplers = panels or Panels()
        places: list[Any] = [partial(DelayPanel, dial=dial)] * delays
        places += [partial(DopplerPanel, delays=delays)] * dopplers
        places += [partial(PlanPanel, array=array, dial=dial)] * plan
        rows = [places[first : first + 2] for first in range(0, len(places), 2)]
        below = bands * BANDS_INCHES + len(rows) * PLACES_INCHES
        self.size_inches = SIZE_INCHES[0], SIZE_INCHES[1] + below
        self.figure = figure = Figure(self.size_inches, facecolor=PAPER)
        share = SIZE_INCHES[1] / self.size_inches[1]

        def raised(height: float) -> float:
            return 1 - share * (1 - height)

        def axes(left: float, bottom: float, width: float, height: float, **options: Any) -> Any:
            return figure.add_axes((left, raised(bottom), width, share * height), **options)

        self._panels: list[Any] = [
            SpectrumPanel(axes(0.035, 0.07, 0.40, 0.77, polar=True), array, dial),
            PathsPanel(axes(0.505, 0.47, 0.235, 0.40), dial),
            ArrayPanel(axes(0.772, 0.47, 0.2135, 0.40), array, dial),
            HistoryPanel(axes(0.505, 0.08, 0.265, 0.255), dial, span_s),
            ChannelsPanel(axes(0.825, 0.08, 0.16, 0.255), array.size),
        ]
        self.bands = None
        if bands:
            self.bands = BandsPanel(axes(0.05, -0.285, 0.925, 0.235), dial, span_s is not None)
            self._panels.append(self.bands)
        for count, row in enumerate(rows, 1):
            bottom = 0.055 - (bands * BANDS_INCHES + count * PLACES_INCHES) / SIZE_INCHES[1]
            middle = 0.70 if row[-1].func is PlanPanel else 0.56
            edges = [(0.065, middle - 0.07), (middle, 0.985)] if row[1:] else [(0.065, 0.985)]
            for make, (left, right) in zip(row, edges, strict=True):
                self._panels.append(make(axes(left, bottom, right - left, 0.34)))
        # Matplotlib reads what stands between dollar signs as a formula.
        heading = (title or "Paths of the channel").replace("$", r"\$")
        heading = heading if len(heading) <= 56 else f"{heading[:24]}…{heading[-31:]}"
        figure.text(0.015, raised(0.945), heading, color=INK, fontsize=14, fontweight="bold")
        turning = "clockwise from north" if dial.is_compass else "counter-clockwise from +x"
        figure.text(
            0.015, raised(0.912), f"Spectrum by {dial.name}, {turning}", color=MUTED, fontsize=9
        )
        self._status = figure.text(0.985, raised(0.945), "", fontsize=10.5, ha="right")
        self.moving: list[Artist] = [self._status]
        self.moving += [artist for panel in self._panels for artist in panel.moving]

    def show(self, frame: Frame, note: str = "", stale: bool = False) -> None:
        """Put the frame in the panels, and ``note`` beside the window's status."""
        for panel in self._panels:
            panel.show(frame)
        status, count = frame.line.get("status", "waiting"), len(frame.paths)
        words = [status.replace("_", " ")]
        if frame.line:
            words.append(f"{count} path{'s' * (count != 1)}")
        if count > ROWS:
            words[-1] += f", {ROWS} listed"
        if not frame.line.get("solvable", True):
            words.append("no CSI")
        colour = MUTED if stale or not frame.line else GOOD if status == "ok" else BAD
        self._status.set(text="● " + "  ·  ".join(filter(None, [*words, note])), color=colour)

    def limits(self) -> list[tuple[float, ...]]:
        """Return the ranges that the fixed part of the picture was drawn for."""
        return [(*axes.get_xlim(), *axes.get_ylim()) for axes in self.figure.axes]


def save_view(path: str | Path, array: AnyArray, frame: Frame, title: str = "") -> None:
    """Write the view of a finished run."""
    history, view = frame.history, View(array, Dial(), title, None, frame.panels())
    note = f"in window {history.shown.at:.0f}" if history.shown and history.count > 1 else ""
    view.show(frame, note)
    save_picture(path, view.figure, dpi=120, facecolor=PAPER)
