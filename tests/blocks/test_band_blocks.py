"""A Receiver's band with a sounder, and its signals with a sweep."""

import numpy as np
import pytest
from gnuradio import gridless

from flowgraphs import azimuths, receive
from gridless.blocks.window_message import read_window, window_message
from gridless.streaming.stream import StreamCutter
from gridless.streaming.stream_estimator import StreamEstimator
from gridless.windows.averaging import Averaging
from gridless.windows.bands import Selection
from ofdm_link import SMALL, misfit, noise, received
from spectra import CARRIER, RATE, RING, tone
from spectra import received as from_the_air

ARRAY = gridless.Array(RING, CARRIER)
BEAMS = gridless.Combiner.phase_shifters(1, 5, count=16, dwell=64)
TONES = from_the_air([(tone(-0.2013, 0), 100), (tone(0.1, 20), 30)])[:8192]


def test_a_band_leaves_out_the_subcarriers_that_an_interferer_spoils():
    delays, gains = np.array([0, 6.3]), ARRAY.steering([50, 200]).T * [[1], [0.6j]]
    samples = received(SMALL, 32, delays + 3, gains, snr_db=15)
    on_a_subcarrier = np.exp(2j * np.pi * 20 / 64 * np.arange(len(samples)))[:, None]
    samples += 0.3 * on_a_subcarrier * noise((32, 5), 0).repeat(SMALL.period, axis=0)
    band = (-RATE / 2, 0.2 * RATE)
    block = gridless.receiver(
        ARRAY, None, 16, sounding=SMALL, band=band, outputs="csi", sample_rate=RATE
    )
    found = receive(block, samples, widths=[50 * 5])
    assert [(m["status"], tuple(m["band_hz"])) for m in found.angles] == [("ok", band)] * 2
    assert [a for m in found.angles for a in azimuths(m)] == pytest.approx([50, 200] * 2, abs=0.5)
    # On all subcarriers. The noise on one is 0.025, and the interferer adds 4.5 to its own.
    assert misfit(SMALL, found.streams[0].reshape(-1, 50, 5), delays, gains)[0].mean() < 2e-3
    with pytest.raises(gridless.InputError, match="holds 0 of the subcarriers"):
        block.set_band((0.45 * RATE, 0.5 * RATE))


@pytest.mark.parametrize(
    ("options", "truth"), [({"signals": True}, [100, 30]), ({"band": (-6e5, -4e5)}, [100])]
)
def test_one_chain_finds_each_tone_alone(options, truth):
    block = gridless.receiver(ARRAY, BEAMS, 4096, block_length=1024, sample_rate=RATE, **options)
    angles = receive(block, TONES).angles
    assert [a for m in angles for a in azimuths(m)] == pytest.approx(truth * 2, abs=1.5)
    assert [m["status"] for m in angles] == ["ok"] * 2 * len(truth)


def test_swept_signals_survive_the_window_message():
    averaging, selection = Averaging.checked("block", 8192, None, 1024), Selection(signals=True)
    cutter = StreamCutter(BEAMS, averaging, selection=selection, sample_rate=RATE)
    (cut,) = cutter.push(BEAMS.apply(TONES))
    found = StreamEstimator(ARRAY).findings(read_window(window_message(cut, False), BEAMS).cut)
    assert [one.estimate.paths[0].azimuth_deg for one in found] == pytest.approx([100, 30], abs=1.5)
