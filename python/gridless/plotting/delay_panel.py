"""The angle-delay map."""

import numpy as np
from matplotlib.axes import Axes

from gridless.plotting.frame import Dial, Frame
from gridless.plotting.map_panel import MapPanel, aligned_truth


class DelayPanel(MapPanel):
    def __init__(self, axes: Axes, dial: Dial) -> None:
        super().__init__(axes, f"Beam scan by {dial.name} and delay")
        self._dial = dial
        axes.set_xticks(range(0, 361, 45), [f"{tick}°" for tick in range(0, 361, 45)])
        axes.set_xlim(0, 360)

    def show(self, frame: Frame) -> None:
        scan, reading = frame.delay_map, self._dial.reading
        self._follow_delays(frame, None if scan is None else scan.delays_s)
        if scan is None:
            self._clear_map()
        else:
            readings = reading(np.linspace(0, 360, scan.power.shape[1], endpoint=False))
            self._show_map(np.sort(readings), scan.delays_s, scan.power[:, readings.argsort()])
        angles, delays = reading(frame.column("azimuth_deg")), frame.column("delay_s")
        across = np.fmax(1.96 * frame.column("azimuth_std_deg"), frame.column("spread_deg", 0.0))
        self._show_paths(frame, angles, delays, across, 1.96 * frame.column("delay_std_s"))
        true_delays = aligned_truth(frame, "delay_s")
        self._show_truth(reading(frame.truth), true_delays, "◇ truth, but for a common delay")
