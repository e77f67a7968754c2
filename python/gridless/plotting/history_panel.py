"""The paths' angles against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from gridless.plotting.frame import Dial, Frame
from gridless.plotting.style import BAD, INK, PATH_COLOURS, dress


class HistoryPanel:
    def __init__(self, axes: Axes, dial: Dial, span_s: float | None) -> None:
        self._axes, self._dial = axes, dial
        dress(axes, f"{dial.name.capitalize()} history")
        axes.set_yticks(range(0, 361, 90), [f"{tick}°" for tick in range(0, 361, 90)])
        axes.set(ylim=(-8, 368), xlabel="window" if span_s is None else "seconds")
        axes.set_xlim(-(span_s or 1), 0)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        axes.grid(True)
        self._truth = LineCollection(
            [], colors=INK, linewidths=0.6, linestyles=":", transform=axes.get_yaxis_transform()
        )
        axes.add_collection(self._truth, autolim=False)
        self._dots = [
            axes.plot([], [], "o", color=colour, markersize=2.6, markeredgewidth=0)[0]
            for colour in PATH_COLOURS
        ]
        (self._trouble,) = axes.plot([], [], "|", color=BAD, markersize=7)
        self.moving = [self._truth, *self._dots, self._trouble]

    def show(self, frame: Frame) -> None:
        history = frame.history
        if history.span_s is None:
            self._axes.set_xlim(-0.5, max(history.count, 1) - 0.5)
        at, azimuth, colours = np.reshape(
            [
                (entry.at - frame.now_s, path["azimuth_deg"], colour)
                for entry in history.entries
                for path, colour in zip(entry.line["paths"], entry.colours, strict=True)
            ],
            (-1, 3),
        ).T
        readings = self._dial.reading(azimuth)
        for colour, dots in enumerate(self._dots):
            dots.set_data(at[colours == colour], readings[colours == colour])
            dots.set_markersize(5 if history.span_s is None and history.count < 40 else 2.6)
        troubled = [e.at - frame.now_s for e in history.entries if e.line["status"] != "ok"]
        self._trouble.set_data(troubled, np.full(len(troubled), 360))
        self._truth.set_segments([[(0, y), (1, y)] for y in self._dial.reading(frame.truth)])
