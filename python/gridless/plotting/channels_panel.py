"""Each channel's power, with the faulty ones named."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from gridless.plotting.frame import FAULTS, Frame, decibels
from gridless.plotting.history import Line
from gridless.plotting.style import BAD, GOOD, MUTED, dress

FLOOR_DB, CEILING_DB = -20.0, 14.0


class ChannelsPanel:
    def __init__(self, axes: Axes, elements: int) -> None:
        self._axes, self._elements = axes, elements
        dress(axes, "Channel power")
        axes.set_yticks([-20, -10, 0, 10], ["−20", "−10", "median", "+10 dB"])
        axes.set(ylim=(FLOOR_DB - 1, CEILING_DB), xlim=(-0.7, elements - 0.3), xlabel="channel")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        axes.grid(True, axis="y")
        self._bars = PolyCollection([], linewidths=0)
        axes.add_collection(self._bars, autolim=False)
        self._note = axes.text(0.03, 0.96, "", transform=axes.transAxes, fontsize=8, va="top")
        self.moving = [self._bars, self._note]

    def show(self, frame: Frame) -> None:
        power = np.ravel(() if frame.channel_power is None else frame.channel_power)
        finite = power[np.isfinite(power) & (power > 0)]
        levels = decibels(power, float(np.median(finite)) if len(finite) else 1.0, FLOOR_DB)
        if len(power):
            self._axes.set_xlim(-0.7, len(power) - 0.3)
        foot = FLOOR_DB - 1
        self._bars.set_verts(
            [
                [(n - 0.38, foot), (n - 0.38, top), (n + 0.38, top), (n + 0.38, foot)]
                for n, top in enumerate(levels)
            ]
        )
        # Behind a combiner, an element's number is not a channel's.
        keys = [key for key in FAULTS if key != "dead_elements" or len(power) == self._elements]
        faulty = {n for key in keys for n in frame.line.get(key, ())}
        self._bars.set_facecolor([BAD if n in faulty else GOOD + "b0" for n in range(len(power))])
        faults = _fault_lines(frame.line)
        quiet = "" if len(power) else "not reported"
        self._note.set(text=faults or quiet, color=BAD if faults else MUTED)


def _fault_lines(line: Line) -> str:
    named = {name: list(line[key]) for key, name in FAULTS.items() if len(line.get(key, ()))}
    return "\n".join(
        f"{name}: {', '.join(map(str, numbers[:4]))}{', …' if numbers[4:] else ''}"
        for name, numbers in named.items()
    )
