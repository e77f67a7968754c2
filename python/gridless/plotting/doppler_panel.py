"""The delay-Doppler map or, where the paths have no delays, power by Doppler."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from gridless.plotting.frame import Frame, decibels
from gridless.plotting.map_panel import FLOOR_DB, MapPanel, aligned_truth, zoomed
from gridless.plotting.style import SPECTRUM

MARGIN_COLUMNS = 6  # of the map, shown on each side of the paths: just over a main lobe


class DopplerPanel(MapPanel):
    def __init__(self, axes: Axes, delays: bool) -> None:
        super().__init__(axes, "Beam scan by Doppler" + " and delay" * delays)
        self._delays = delays
        axes.set_xlim(-1, 1)
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
        axes.locator_params("x", nbins=6)
        (self._curve,) = axes.plot([], [], color=SPECTRUM, linewidth=1.4)
        self.moving.insert(1, self._curve)
        if not delays:
            axes.set(ylim=(FLOOR_DB - 2, 3), yticks=np.arange(FLOOR_DB, 1, 5))
            axes.yaxis.set_major_formatter(EngFormatter("dB"))

    def show(self, frame: Frame) -> None:
        scan, dopplers = frame.doppler_map, frame.column("doppler_hz")
        mapped = scan if scan is not None and len(scan.delays_s) > 1 and self._delays else None
        cells = None if scan is None else scan.dopplers_hz
        margin = 1.0 if cells is None else MARGIN_COLUMNS * (cells[1] - cells[0])
        self._axes.set_xlim(zoomed(self._axes.get_xlim(), dopplers, margin))
        if self._delays:
            self._follow_delays(frame, None if mapped is None else mapped.delays_s)
            heights, true_heights = frame.column("delay_s"), aligned_truth(frame, "delay_s")
            along = 1.96 * frame.column("delay_std_s")
        else:
            heights, true_heights = map(
                _levels, (frame.column("power"), frame.true_column("power"))
            )
            along = np.zeros(len(heights))
            self._curve.set_visible(scan is not None)
            if scan is not None:
                self._curve.set_data(cells, _levels(scan.power.max(axis=0)))
        if mapped is None:
            self._clear_map()
        else:
            self._show_map(mapped.dopplers_hz, mapped.delays_s, mapped.power)
        self._show_paths(frame, dopplers, heights, 1.96 * frame.column("doppler_std_hz"), along)
        # The carrier offset between two OFDM radios adds to every Doppler.
        if self._delays or frame.line.get("relative_doppler"):
            truth, key = aligned_truth(frame, "doppler_hz"), "◇ truth, but for a common shift"
        else:
            truth, key = frame.true_column("doppler_hz"), "◇ truth"
        self._show_truth(truth, true_heights, key)


def _levels(power: np.ndarray) -> np.ndarray:
    """Return decibels from the strongest."""
    return decibels(power, np.nanmax(power, initial=0), FLOOR_DB)
