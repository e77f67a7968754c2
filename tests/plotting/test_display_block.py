"""The Qt block and the demo's window, offscreen."""

import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import gr, gridless
from PyQt5 import QtWidgets

from gridless.blocks.messages import estimate_message, spectrum_message
from gridless.plotting.history import CAPACITY

RING = gridless.Array.ring(8, 2.4e9)


@pytest.fixture(scope="module", autouse=True)
def application():
    yield QtWidgets.QApplication.instance() or QtWidgets.QApplication(
        ["", "-platform", "offscreen"]
    )


def texts(block):
    return [
        artist.get_text() for artist in block.qwidget().view.moving if hasattr(artist, "get_text")
    ]


def readings(block):
    return [float(text.split("°")[0]) for text in texts(block) if "±" in text]


def deliver(block, *mail):
    """Hand messages to the block as the scheduler does, then draw a frame."""
    for port, message in mail:
        getattr(block, f"_on_port_{port}")(message)
    block.qwidget().refresh()


def one_path(azimuth_deg, **notes):
    path = gridless.Path(azimuth_deg, 0.1, 1.0)
    return "angles", estimate_message(gridless.Estimate(0, 20, "ok", paths=(path,)), notes)


def wait_for(application, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        application.processEvents()
        time.sleep(0.005)


def test_a_flowgraph_ends_with_its_paths_on_screen(application):
    source = gridless.array_channel(RING, [40.0, 200.0], snr_db=20, snapshots=2000)
    receiver, block = gridless.receiver(RING, None, 200), gridless.display(RING)
    graph = gr.top_block()
    graph.connect(source, receiver)
    graph.msg_connect(source, "truth", block, "truth")
    for port in ("angles", "spectrum"):
        graph.msg_connect(receiver, port, block, port)
    graph.run()
    block.qwidget().show()
    wait_for(application, lambda: block.qwidget().frames)
    picture = block.qwidget().grab().toImage()
    block.qwidget().close()

    assert readings(block) == pytest.approx([40, 200], abs=0.5)
    assert "◇ truth" in texts(block) and "not reported" not in texts(block)
    outline = block.qwidget().view.figure.axes[0].patches[0].get_xy()
    assert np.degrees(outline[outline[:, 1].argmax(), 0]) % 160 == pytest.approx(40, abs=2)
    across = {picture.pixel(x, picture.height() // 2) for x in range(picture.width())}
    assert len(across) > 10


def test_the_mounting_offset_turns_the_bearing_while_running():
    block = gridless.display(RING, compass=True, mounting_offset_deg=90)
    deliver(block, one_path(30.0))
    assert readings(block) == [60.0]
    block.set_mounting_offset_deg(10)
    deliver(block)
    assert readings(block) == [340.0]


def test_a_flood_of_messages_costs_one_frame_and_the_newest_wins():
    block, flood = gridless.display(RING, history_s=1e6), one_path(10.0)
    deliver(block, *[flood] * 20 * CAPACITY, one_path(77.0))
    assert readings(block) == [77.0] and block.qwidget().frames == 1
    assert block._frame.history.count == 1  # the rest were never even read


def test_a_beamformers_pause_leaves_the_paths_on_screen():
    block, pause = gridless.display(RING), estimate_message(gridless.Estimate(20, 5, "switching"))
    deliver(block, one_path(50.0), ("angles", pause))
    assert readings(block) == [50.0]


def test_malformed_messages_leave_the_picture_as_it_was(caplog):
    block = gridless.display(RING)
    deliver(block, one_path(50.0))
    odd_path = {"offset": 0, "snapshots": 1, "status": "ok"}
    odd_path["paths"] = [{"azimuth_deg": 1.0, "power": "much"}]
    for junk in (pmt.intern("junk"), pmt.make_dict(), pmt.to_pmt(odd_path)):
        deliver(block, *[(port, junk) for port in ("angles", "spectrum", "truth")])
    deliver(block, one_path(9.0, channel_power="none"))
    deliver(block, one_path(9.0, clipping_chains=[float("inf")]))
    assert readings(block) == [50.0] and "ignored" in caplog.text


@pytest.mark.parametrize(
    "wrong", [{"array": None}, {"history_s": 0}, {"mounting_offset_deg": float("nan")}]
)
def test_bad_parameters_fail_at_construction(wrong):
    with pytest.raises(gridless.InputError, match=next(iter(wrong))):
        gridless.display(**{"array": RING, **wrong})


def test_without_a_qt_application_it_says_so_and_does_not_abort():
    code = "from gnuradio import gridless; gridless.display(gridless.Array.ring(4, 1e9))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 1 and "QT GUI" in done.stderr


def test_the_demo_window_follows_its_sliders(application):
    from gridless.cli.demo_window import DemoWindow
    from gridless.model.reference import reference_array

    def shows(*azimuth_deg):
        return lambda: readings(window.display) == pytest.approx(azimuth_deg, abs=0.5)

    window = DemoWindow(reference_array(), np.array([30.0, 100.0]), 10.0, 0)
    window.start()
    window.show()
    try:
        wait_for(application, shows(30, 100))
        window.angles[1].handle.setValue(2500)
        wait_for(application, shows(30, 250))
        window.combiner.setCurrentText("Phase shifters, changing")
        window.chains.handle.setValue(8)
        wait_for(application, lambda: len(window.display._frame.channel_power) == 8)
        window.snr.handle.setValue(40)
        wait_for(application, lambda: any("± 0.00" in text for text in texts(window.display)))
    finally:
        window.close()


def test_the_wideband_demo_window_follows_its_sliders(application):
    from gridless.cli.demo_wideband import Scene
    from gridless.cli.demo_window import DemoWindow
    from gridless.model.reference import reference_array

    def shows(delay_s, range_m):
        frame = window.display._frame
        if len(frame.paths) != 4 or frame.delay_map is None:
            return False
        delays, ranges = frame.column("delay_s"), frame.column("range_m")
        return (delays[1] - delays[0], ranges[1]) == pytest.approx((delay_s, range_m), rel=0.05)

    scene = Scene.random(np.random.default_rng(0))
    window = DemoWindow(reference_array(), scene.azimuth_deg, 20.0, 0, scene)
    window.start()
    window.show()
    try:
        window.delays[1].handle.setValue(300)
        window.ranges[1].handle.setValue(25)
        wait_for(application, lambda: shows(30e-9, 0.25))
        assert window.display.qwidget().view.panels == (False, True, True, False)
    finally:
        window.close()


def test_a_doppler_map_is_shown_until_a_window_fails():
    block, path = gridless.display(RING), gridless.Path(50.0, 0.1, 1.0, doppler_hz=20.0)
    scan = np.zeros(1), np.arange(-40.0, 40), np.exp(-((np.arange(-60, 20)[None] / 5) ** 2))
    angles = estimate_message(gridless.Estimate(0, 20, "ok", paths=(path,)))
    deliver(
        block, ("angles", angles), ("spectrum", spectrum_message(0, np.ones(9), doppler_map=scan))
    )
    curve = block.qwidget().view.figure.axes[-1].lines[-1]
    assert curve.get_visible() and curve.get_xdata()[curve.get_ydata().argmax()] == 20
    deliver(block, ("angles", estimate_message(gridless.Estimate(20, 20, "silent"))))
    assert block.qwidget().view.panels.dopplers and not curve.get_visible()
