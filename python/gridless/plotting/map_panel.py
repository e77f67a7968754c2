"""A map of power over two of the paths' axes, with the paths, their error bars and the truth."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import EngFormatter

from gridless.plotting.frame import Frame, decibels
from gridless.plotting.limits import Limits, steady_limits
from gridless.plotting.style import INK, PANEL, SPECTRUM, dress, key_text

FLOOR_DB = -20.0
MARGIN_ROWS = 16  # of the map, shown on each side of the paths
_SHADES = LinearSegmentedColormap.from_list(
    "power", [PANEL, "#1b3049", "#2b5580", SPECTRUM, "#cfe6fb"]
)


class MapPanel:
    """What the maps share. Delay runs upwards."""

    def __init__(self, axes: Axes, title: str) -> None:
        self._axes = axes
        dress(axes, title)
        self._image = axes.imshow(
            [[FLOOR_DB]], _SHADES, vmin=FLOOR_DB, vmax=0, aspect="auto", origin="lower"
        )
        self._image.set_interpolation("nearest")
        axes.set(ylim=(0, 1e-9), autoscale_on=False)
        axes.yaxis.set_major_formatter(EngFormatter("s"))
        axes.locator_params("y", nbins=6)
        self._bars = LineCollection([], linewidths=1.5)
        axes.add_collection(self._bars, autolim=False)
        self._rings = axes.scatter([], [], s=150, facecolors="none", linewidths=1.6, zorder=4)
        (self._truth,) = axes.plot([], [], "D", color=INK, markerfacecolor=PANEL, markersize=3.5)
        self._key = key_text(axes)
        self.moving = [self._image, self._bars, self._rings, self._truth, self._key]

    def _follow_delays(self, frame: Frame, rows: np.ndarray | None) -> None:
        margin = 1e-9 if rows is None else MARGIN_ROWS * (rows[1] - rows[0])
        self._axes.set_ylim(zoomed(self._axes.get_ylim(), frame.column("delay_s"), margin))

    def _show_map(self, across: np.ndarray, delays: np.ndarray, power: np.ndarray) -> None:
        """Draw the rows in view of ``power``, (delays, across), at evenly spaced values of both."""
        low, high = self._axes.get_ylim()
        first = int(np.clip(np.searchsorted(delays, low) - 1, 0, len(delays) - 1))
        rows = slice(first, int(np.searchsorted(delays, high)) + 1)
        dx, dy, shown = (across[1] - across[0]) / 2, (delays[1] - delays[0]) / 2, delays[rows]
        extent = across[0] - dx, across[-1] + dx, shown[0] - dy, shown[-1] + dy
        self._image.set(data=decibels(power[rows], power.max(), FLOOR_DB), extent=extent)

    def _clear_map(self) -> None:
        self._image.set(data=[[FLOOR_DB]], extent=(*self._axes.get_xlim(), *self._axes.get_ylim()))

    def _show_paths(
        self, frame: Frame, xs: np.ndarray, ys: np.ndarray, across: np.ndarray, along: np.ndarray
    ) -> None:
        """Ring each path, with bars that reach so far to each side."""
        across = np.minimum(across, np.ptp(self._axes.get_xlim()))
        along = np.minimum(along, np.ptp(self._axes.get_ylim()))
        self._bars.set_segments(
            [
                [(x - dx, y), (x + dx, y), (x, y), (x, y - dy), (x, y + dy)]
                for x, y, dx, dy in zip(xs, ys, across, along, strict=True)
                if np.isfinite(x + y)
            ]
        )
        self._bars.set_color(frame.colours)
        self._rings.set_offsets(np.column_stack([xs, ys]))
        self._rings.set_edgecolor(frame.colours)

    def _show_truth(self, xs: np.ndarray, ys: np.ndarray, key: str) -> None:
        self._truth.set_data(xs, ys)
        self._key.set_text(key if np.isfinite(xs + ys).any() else "")


def zoomed(present: Limits, values: np.ndarray, margin: float) -> Limits:
    """Return limits about the paths' values, with at least a ``margin`` on each side."""
    known = values[np.isfinite(values)]
    if not len(known):
        return present
    margin = max(0.15 * np.ptp(known), margin)
    return steady_limits(present, (known.min() - margin, known.max() + margin))


def aligned_truth(frame: Frame, key: str) -> np.ndarray:
    """Return the true values moved as a whole onto the estimates, whose zero is the receiver's."""
    true, found = frame.true_column(key), frame.column(key)
    if not (np.isfinite(true).any() and np.isfinite(found).any()):
        return np.full(len(true), np.nan)
    apart = np.abs((frame.truth[:, None] - frame.column("azimuth_deg") + 180) % 360 - 180)
    return true + np.nanquantile(found[apart.argmin(axis=1)] - true, 0.5, method="nearest")
