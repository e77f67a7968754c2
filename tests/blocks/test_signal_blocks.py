"""Bands and signals in the blocks, and the example that shows them."""

import os
import runpy
import shutil
import subprocess
import sys
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import pytest
from gnuradio import gr, gridless
from PyQt5 import QtCore, QtTest

from flowgraphs import azimuths, finish, listen, receive, run, source, uhd_tags
from gridless.blocks.window_message import read_window, window_message
from gridless.streaming.stream import StreamCutter
from gridless.windows.averaging import Averaging
from gridless.windows.bands import Selection
from spectra import CARRIER, RATE, RING, two_signals

ROOT = Path(__file__).parents[2]
ARRAY = gridless.Array(RING, CARRIER)
SAMPLES = two_signals()[:16384]


@pytest.mark.parametrize(
    ("averaging", "windows"), [("block", 2), ("sliding", 5), ("exponential", 5)]
)
def test_each_signal_of_each_window_has_a_message(averaging, windows):
    receiver = gridless.receiver(ARRAY, None, 8192, signals=True, averaging=averaging)
    angles = receive(receiver, SAMPLES, uhd_tags(0, 0, RATE, CARRIER)).angles
    assert [a for m in angles for a in azimuths(m)] == pytest.approx([100, 30] * windows, abs=1.5)
    assert [m.get("more_signals") for m in angles] == [1, None] * windows
    assert all(m["band_hz"][0] < 240e3 < m["band_hz"][1] for m in angles[1::2])


def test_a_band_steers_the_gains_of_every_snapshot():
    options = {"band": (200e3, 280e3), "sample_rate": RATE, "outputs": "gains"}
    result = receive(gridless.receiver(ARRAY, None, 8192, **options), SAMPLES, widths=[4])
    assert [a for m in result.angles for a in azimuths(m)] == pytest.approx([30, 30], abs=1)
    assert result.streams[0][:, 0].all()


def test_signals_survive_the_window_message():
    combiner, averaging = gridless.Combiner.identity(5), Averaging.checked("block", 16384, None, 1)
    cutter = StreamCutter(combiner, averaging, selection=Selection(signals=True), sample_rate=RATE)
    (cut,) = cutter.push(SAMPLES)
    again = read_window(window_message(cut, False), combiner).cut.spectrum
    assert len(again.signals) == 2
    for sent, read in zip(cut.spectrum.signals, again.signals, strict=True):
        assert read[:3] == sent[:3]
        assert read.window.groups[0].count == sent.window.groups[0].count
        assert (read.window.groups[0].values == sent.window.groups[0].values).all()


def test_what_cannot_work_is_refused():
    with pytest.raises(gridless.InputError, match="pick a band"):
        gridless.receiver(ARRAY, signals=True, outputs="csi")
    with pytest.raises(gridless.InputError, match="not within"):
        gridless.receiver(ARRAY, sample_rate=RATE).set_band((0, RATE))
    top, receiver = gr.top_block(), gridless.receiver(ARRAY, signals=True)
    top.connect(source(SAMPLES[:2000]), receiver)
    run(top)
    assert "set sample_rate" in str(receiver.error)


def test_the_example_locates_six_emitters_and_a_click_picks_one(
    qt_application, tmp_path, monkeypatch
):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(tmp_path)}
    command = [sys.executable, shutil.which("grcc"), "-o", tmp_path, ROOT / "examples/signals.grc"]
    subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, check=True)
    paced = gridless.array_channel
    monkeypatch.setattr(
        gridless, "array_channel", lambda **given: paced(**given | {"sample_rate": 2e6})
    )
    top = runpy.run_path(str(tmp_path / "signals.py"))["signals"]()
    inbox, widget = listen(top, top.receiver), top.display.qwidget()

    def next_window(count):
        """Return the azimuths of the next window that has this many signals."""
        seen = len(inbox.messages)

        def window():
            groups = [list(g) for _, g in groupby(inbox.messages[seen:], itemgetter("offset"))]
            whole = (g for g in groups[1:-1] if len(g) == count and g[0]["snapshots"] == 32768)
            return next(whole, None)

        inbox.wait_for(lambda message: message is inbox.messages[-1] and window())
        return [message["paths"][0]["azimuth_deg"] for message in window()]

    def click(button, frequency_hz):
        box = widget.view.bands.axes.get_position()
        x, y = box.x0 + box.width * (0.5 + frequency_hz / 240e3), box.y0 + box.height / 2
        point = QtCore.QPoint(round(x * widget.width()), round((1 - y) * widget.height()))
        QtTest.QTest.mouseClick(widget, button, pos=point)

    top.start()
    try:
        assert next_window(6) == pytest.approx([310, 125, 200, 40, 255, 85], abs=1.5)
        widget.refresh()
        labels = [text.get_text() for text in widget.view.bands.axes.texts]
        shown = [float(label.split("°")[0]) for label in labels if "°" in label]
        assert shown == pytest.approx([310, 125, 200, 40, 255, 85], abs=1.5)
        click(QtCore.Qt.LeftButton, 41e3)
        assert next_window(1) == pytest.approx([40], abs=1.5)
        top.set_azimuth(150)
        inbox.wait_for(lambda message: azimuths(message) == pytest.approx([150], abs=1.5))
        click(QtCore.Qt.RightButton, 0)
        assert len(next_window(6)) == 6
    finally:
        top.stop()
        finish(top)
