"""The array from above, with its elements numbered and its 0° direction."""

import numpy as np
from matplotlib.axes import Axes

from gridless.model.array import Array
from gridless.model.measured_array import AnyArray
from gridless.plotting.frame import Dial, Frame
from gridless.plotting.style import BAD, INK, MUTED, SPECTRUM, dress

REACH = 1.32  # the panel's half width, in radii of the array


class ArrayPanel:
    def __init__(self, axes: Axes, array: AnyArray, dial: Dial) -> None:
        dress(axes, f"Array of {array.size}")
        (self._dead,) = axes.plot([], [], "x", color=BAD, markersize=9, markeredgewidth=2, zorder=5)
        self.moving = [self._dead]
        self._points = np.empty((0, 2))
        if not isinstance(array, Array):
            axes.set(xticks=[], yticks=[], xlim=(-1, 1), ylim=(-1, 1))
            note = "known by its measured\nresponse, not by positions"
            axes.text(0, 0, note, color=MUTED, fontsize=9, ha="center", va="center")
            return

        self._points = points = array.positions[:, :2] / array.wavelength
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        radius = max(float(np.linalg.norm(points - centre, axis=1).max()), 0.01)
        (left, bottom), (right, top) = centre - REACH * radius, centre + REACH * radius
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", anchor="NW")
        axes.set_xlabel(f"x and y in wavelengths of {array.wavelength:.3g} m")
        axes.locator_params(nbins=5)
        few = array.size <= 16
        size = 6.0 if few else min(3.2, 40 / np.sqrt(array.size))
        axes.plot(*points.T, "o", color=SPECTRUM, markersize=size, markeredgewidth=0)
        for element in _with_room((points - centre) / radius):
            axes.annotate(
                str(element),
                tuple(points[element]),
                (0, size / 2 + 1),
                textcoords="offset points",
                color=INK,
                fontsize=8.5 if few else 5.5,
                ha="center",
            )
        arrows = {"0°": 0.0}
        if dial.mounting_offset_deg is not None:
            apart = abs((dial.mounting_offset_deg + 180) % 360 - 180) > 10
            arrows = arrows | {"N": dial.mounting_offset_deg} if apart else arrows
        for label, azimuth_deg in arrows.items():
            along = radius * np.exp(1j * np.radians(azimuth_deg))
            tail, tip, name = (
                (centre[0] + z.real, centre[1] + z.imag)
                for z in along * np.array([1.05, 1.3, 1.17 + 0.13j])
            )
            axes.annotate("", tip, tail, arrowprops={"arrowstyle": "-|>", "color": INK})
            axes.text(*name, label, color=INK, fontsize=9, ha="center", va="center")

    def show(self, frame: Frame) -> None:
        dead = [n for n in frame.line.get("dead_elements", ()) if 0 <= n < len(self._points)]
        self._dead.set_data(*self._points[dead].T)


def _with_room(points: np.ndarray) -> list[int]:
    """Return the elements, lowest first, whose numbers can be written without overlapping."""
    digit = 0.075 if len(points) <= 16 else 0.048
    room = digit * np.array([len(str(len(points) - 1)), 1.3])
    chosen = [0]
    for element in range(1, len(points)):
        if (np.abs(points[chosen] - points[element]) > room).any(axis=1).all():
            chosen.append(element)
    return chosen[:: -(-len(chosen) // 100)]
