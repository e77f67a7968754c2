"""The maps of delay and Doppler, the plan and a cluster's wedge, judged by their pixels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

from gridless import Array
from gridless.plotting.frame import DelayMap, Dial, DopplerMap, Frame, Panels
from gridless.plotting.history import History
from gridless.plotting.limits import steady_limits
from gridless.plotting.style import PATH_COLOURS, SPECTRUM
from gridless.plotting.view import View

RING = Array.ring(5, 5e9)
PATH = {"azimuth_deg": 30.0, "azimuth_std_deg": 0.1, "power": 1.0}
NEAR = PATH | {"range_m": 2.0, "range_std_m": 0.01}
FAR = PATH | {"range_m": None, "range_std_m": None}
LATE = PATH | {"delay_s": 40e-9, "delay_std_s": 1e-11}
TURNING = {"doppler_hz": -1200.0, "doppler_std_hz": 1.0}
DOPPLERS = np.arange(-50, 50) * 100.0


def frame_of(*paths, **shown):
    history = History()
    history.add({"status": "ok", "paths": paths})
    return Frame(history, **shown)


def drawn(frame, offset=None):
    view = View(RING, Dial(offset), "", None, frame.panels())
    view.show(frame)
    return view


def places(view, colour):
    """Return the data coordinates, (2, count), of the last panel's pixels of one colour."""
    canvas, axes = FigureCanvasAgg(view.figure), view.figure.axes[-1]
    axes.draw(canvas.get_renderer())
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    y, x = np.nonzero(np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.02)
    inside = y < axes.bbox.y1
    return axes.transData.inverted().transform(np.column_stack([x, y])[inside] + 0.5).T


def texts(view):
    return " ".join(artist.get_text() for artist in view.moving if hasattr(artist, "get_text"))


@pytest.mark.parametrize(("offset", "reading"), [(None, 30), (100, 70)])
def test_the_maps_peak_lies_in_its_paths_ring(offset, reading):
    delays, power = np.arange(-10, 90) * 2e-9, np.zeros((100, 180))
    power[29:32, 12:19] = 1
    view = drawn(frame_of(LATE, delay_map=DelayMap(delays, power)), offset)
    for colour in (PATH_COLOURS[0], "#cfe6fb"):
        angle, delay = places(view, colour)
        middle = (angle.min() + angle.max()) / 2, 1e9 * (delay.min() + delay.max()) / 2
        assert middle == pytest.approx((reading, 40), abs=0.5)
    assert "40.0 ns" in texts(view)


@pytest.mark.parametrize(("offset", "place"), [(None, (3**0.5, 1)), (0, (-1, 3**0.5))])
def test_a_source_stands_at_its_place_in_the_plan(offset, place):
    view = drawn(frame_of(NEAR), offset)
    assert np.median(places(view, PATH_COLOURS[0]), axis=1) == pytest.approx(place, abs=0.05)
    across, up = np.diff(view.figure.axes[-1].transData.transform([(0, 0), (1, 1)]), axis=0)[0]
    assert across == pytest.approx(up)


def test_the_truth_is_moved_by_the_common_delay():
    second = LATE | {"azimuth_deg": 200.0, "delay_s": 70e-9}
    truth = [{"azimuth_deg": 200.0, "delay_s": 530e-9}, {"azimuth_deg": 30.0, "delay_s": 500e-9}]
    (marks,) = drawn(frame_of(LATE, second, true_paths=truth)).figure.axes[-1].lines
    assert marks.get_ydata() == pytest.approx([70e-9, 40e-9])


def test_a_cluster_is_a_wedge_of_its_spread():
    view = drawn(frame_of(PATH | {"spread_deg": 4.0}))
    angles = np.degrees(view.figure.axes[0].collections[0].get_paths()[0].vertices[:, 0])
    assert (angles.min(), angles.max()) == pytest.approx((26, 34))
    assert "spread 4.0°" in texts(view)


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_far_unbounded_and_missing_values_are_drawn_without_complaint():
    view = drawn(frame_of(FAR | LATE | {"delay_std_s": None}, NEAR | {"range_std_m": 50.0}, PATH))
    assert "far" in texts(view)
    FigureCanvasAgg(view.figure).draw()
    view.show(frame_of(delay_map=DelayMap(np.arange(2.0), np.zeros((2, 180)))))
    FigureCanvasAgg(view.figure).draw()


def test_panels_stay_through_a_window_with_no_path():
    panels = frame_of(FAR | LATE).panels()
    assert panels == frame_of().panels(panels) == Panels(delays=True, plan=True)
    assert frame_of(PATH).panels(panels) == Panels()


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3), st.floats(-0.05, 0.05))
def test_limits_hold_the_data_and_stand_still_while_it_jitters(low, span, jitter):
    limits = steady_limits((0, 0), (low, low + span))
    assert limits[0] < low and low + span < limits[1]
    assert steady_limits(limits, (low + jitter * span, low + (1 + jitter) * span)) == limits


def middle(view, colour):
    found = places(view, colour)
    return (found.min(axis=1) + found.max(axis=1)) / 2


def test_the_doppler_maps_peak_lies_in_its_paths_ring():
    delays, power = np.arange(-10, 90) * 2e-9, np.zeros((100, 100))
    power[27:34, 35:42] = 1
    view = drawn(frame_of(LATE | TURNING, doppler_map=DopplerMap(delays, DOPPLERS, power)))
    for colour in (PATH_COLOURS[0], "#cfe6fb"):
        assert middle(view, colour) == pytest.approx((-1200, 40e-9), rel=0.015)
    assert "40.0 ns  −1.20 kHz" in texts(view)


def test_without_delays_the_scan_is_a_curve_and_a_ring_stands_at_its_paths_power():
    power = np.exp(-(((DOPPLERS - 300) / 200) ** 2))[None]
    paths = PATH | TURNING | {"power": 0.1}, PATH | TURNING | {"doppler_hz": 300.0}
    view = drawn(frame_of(*paths, doppler_map=DopplerMap(np.zeros(1), DOPPLERS, power)))
    hz, level = places(view, SPECTRUM)
    assert hz[level > -3].mean() == pytest.approx(300, abs=20)
    assert middle(view, PATH_COLOURS[0]) == pytest.approx((-1200, -10), rel=0.02)


@pytest.mark.parametrize(("more", "due"), [({}, -1150), (LATE, -1200)])
def test_the_truth_is_moved_only_where_the_common_doppler_is_the_receivers(more, due):
    truth = [LATE | {"doppler_hz": -1150.0}]
    marks = drawn(frame_of(PATH | TURNING | more, true_paths=truth)).figure.axes[-1].lines[0]
    assert marks.get_xdata() == pytest.approx([due])


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("more", [{}, LATE | FAR])
def test_missing_values_and_maps_of_the_other_kind_are_drawn_without_complaint(more):
    frame = frame_of(PATH | TURNING | more | {"doppler_std_hz": None}, PATH)
    view = drawn(frame)
    assert frame_of().panels(view.panels) == Panels(False, bool(more), bool(more), True)
    for rows in (1, 2):
        view.show(
            frame_of(doppler_map=DopplerMap(np.arange(rows), DOPPLERS, np.zeros((rows, 100))))
        )
        FigureCanvasAgg(view.figure).draw()
    boxes = [axes.get_position() for axes in view.figure.axes]
    assert all(box.count_overlaps(boxes) == 1 and box.y0 > 0 for box in boxes)
