"""A stand-in for the USRP source. No test may construct the real one: it probes the network."""

import time

import numpy as np
from gnuradio import uhd

from flowgraphs import uhd_tags
from gridless import Array, Channel
from gridless.blocks.block import Block
from gridless.blocks.ports import scatter, signature
from gridless.model.channel import complex_normal

AZIMUTH_DEG = 65.0
GAINS = np.array([1, 1.2j, -0.8, 0.9 * np.exp(2j)])
OVERFLOW_EVERY, LOST = 120_000, 777
_REAL = uhd.uhd_python.usrp_source
_PACKET = 2000


class FakeUsrp(Block):
    """Four channels with phase errors, on a splitter or on antennas, that overflow now and then.

    Settings are kept in ``calls``, and must be methods that the real block has.
    """

    splitter = True
    lo_sources = ("internal",)

    def __init__(self, address, stream_args):
        assert list(stream_args.channels) == [0, 1, 2, 3]
        Block.__init__(self, "fake_usrp", out_sig=signature("streams", 4))
        self.calls = []
        wave = Channel(Array.line(4, 2.4e9), [AZIMUTH_DEG], snr_db=20).draw(30 * _PACKET).samples
        noise = complex_normal(np.random.default_rng(1), (len(wave), 5))
        self._signals = {False: wave, True: noise[:, :1] + 0.1 * noise[:, 1:]}

    def __getattr__(self, name):
        if hasattr(self.gateway, name) or not hasattr(_REAL, name):
            return getattr(self.gateway, name)
        answers = {
            "get_lo_sources": self.lo_sources,
            "get_time_now": uhd.time_spec(3.0),
            "set_center_freq": uhd.uhd_python.tune_result_t(),
        }
        return lambda *values: self.calls.append((name, *values)) or answers.get(name)

    def work(self, inputs, outputs):
        offset = self.nitems_written(0)
        overflows, since = divmod(offset, OVERFLOW_EVERY)
        for tag in [] if since else uhd_tags(offset, (offset + overflows * LOST) / 1e6):
            for port in range(4):
                self.add_item_tag(port, tag)
        count = min(len(outputs[0]), _PACKET - offset % _PACKET)
        signal = self._signals[self.splitter]
        scatter(0.1 * GAINS * signal[offset % len(signal) :][:count], outputs)
        time.sleep(count / 1e6)  # a radio's pace
        return count
