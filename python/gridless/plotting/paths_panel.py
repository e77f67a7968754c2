"""The paths as numbers, each over a bar of its gain."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from gridless.plotting.frame import Dial, Frame, decibels
from gridless.plotting.history import Line
from gridless.plotting.style import INK, MUTED, dress

ROWS = 6
FLOOR_DB = -30.0
BESIDE_LETTERS = 16  # that fit between the azimuth and the gain


class PathsPanel:
    def __init__(self, axes: Axes, dial: Dial) -> None:
        self._dial = dial
        dress(axes, f"Paths: {dial.name} ± 95%, gain")
        axes.set(xlim=(FLOOR_DB - 1, 1), ylim=(ROWS + 0.05, -0.1), yticks=[])
        axes.set(xticks=[-30, -20, -10, 0], xlabel="dB from the strongest")
        self._bars = LineCollection([], linewidths=4, capstyle="round")
        axes.add_collection(self._bars)
        self._angles = [axes.text(FLOOR_DB, row + 0.55, "", color=INK) for row in range(ROWS)]
        self._gains = [
            axes.text(0, row + 0.55, "", color=MUTED, fontsize=8.5, ha="right")
            for row in range(ROWS)
        ]
        self.moving = [self._bars, *self._angles, *self._gains]

    def show(self, frame: Frame) -> None:
        power = frame.column("power")
        # The strongest are listed by angle, so that rows do not swap as gains fade.
        readings = self._dial.reading(frame.column("azimuth_deg"))
        listed = sorted(np.argsort(-power)[:ROWS], key=lambda index: readings[index])
        below, levels = decibels(power, power.max(initial=0), FLOOR_DB), decibels(power, 1, -999)
        self._bars.set_segments(
            [[(FLOOR_DB, row + 0.8), (below[n], row + 0.8)] for row, n in enumerate(listed)]
        )
        self._bars.set_color([frame.colours[n] for n in listed])
        for text in (*self._angles, *self._gains):
            text.set_text("")
        stds = frame.column("azimuth_std_deg")
        others = ["  ".join(_other_values(frame.paths[n])) for n in listed]
        two_lines = any(len(extras) > BESIDE_LETTERS for extras in others)
        for row, (n, extras) in enumerate(zip(listed, others, strict=True)):
            words = f"{round(readings[n], 2) % 360:.2f}° ± {min(1.96 * stds[n], 180):.2f}"
            words += ("\n" if two_lines else "  " * bool(extras)) + extras
            size = 7.5 if two_lines else 9 if extras else 12
            self._angles[row].set(text=words, fontsize=size, y=row + (0.66 if two_lines else 0.55))
            self._gains[row].set_text(f"{levels[n]:+.1f} dB".replace("-", "−"))


def _other_values(path: Line) -> list[str]:
    names = {"elevation_deg": "el", "departure_deg": "dep", "spread_deg": "spread"}
    words = [f"{name} {path[key]:.1f}°" for key, name in names.items() if key in path]
    if "delay_s" in path:
        ns = round(1e9 * path["delay_s"], 1) + 0.0
        words.append((f"{ns:.1f} ns" if abs(ns) < 1e4 else f"{ns / 1e3:.1f} µs").replace("-", "−"))
    if "doppler_hz" in path:
        hz = path["doppler_hz"]
        scaled = f"{hz / 1e3:+.2f} kHz" if abs(hz) >= 1e3 else f"{hz:+.{int(abs(hz) < 100)}f} Hz"
        words.append(scaled.replace("-", "−"))
    if "range_m" in path:
        words.append("far" if path["range_m"] is None else f"{path['range_m']:.3g} m")
    return words
