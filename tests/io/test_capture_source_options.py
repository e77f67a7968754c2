"""The Capture Source's choice of channels and rate, and what it plays of a KrakenSDR's frames."""

import numpy as np
import pytest

from capture_files import gaussian
from kraken_files import CALIBRATION, frame

pmt = pytest.importorskip("pmt")
gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")
gridless = pytest.importorskip("gnuradio.gridless")

X = gaussian((3, 100, 5)).astype(np.complex64)


def played(source, channels):
    top, sink = gr.top_block(), blocks.vector_sink_c(channels)
    top.connect(source, sink)
    top.run()
    rates = [pmt.to_double(tag.value) for tag in sink.tags() if str(tag.key) == "rx_rate"]
    return np.reshape(sink.data(), (-1, channels)), rates


@pytest.mark.parametrize(("name", "channels"), [("a.cf32", 5), ("a.npy", 5), ("a.npy", 3)])
def test_it_plays_the_chosen_channels_at_the_given_rate(tmp_path, name, channels):
    X[0].tofile(tmp_path / "a.cf32")
    np.save(tmp_path / "a.npy", X[0])
    options = {"use_channels": [4, 0, 2], "sample_rate": 2e6}
    samples, rates = played(gridless.capture_source(tmp_path / name, channels, **options), 3)
    np.testing.assert_array_equal(samples, X[0][:, [4, 0, 2]])
    assert rates == [2e6]


def test_calibration_frames_are_played_only_if_there_are_no_others(tmp_path):
    for n, samples in enumerate(X):
        (tmp_path / f"run_{n}.iqf").write_bytes(frame(samples, n, CALIBRATION * (n == 1)))
    for name, expected in ("run", np.vstack(X[::2])), ("run_1.iqf", X[1]):
        samples, _ = played(gridless.capture_source(tmp_path / name, 5), 5)
        np.testing.assert_array_equal(samples, expected)
