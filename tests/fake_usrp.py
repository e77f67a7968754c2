"""Stand-ins for the USRP blocks. No test may construct a real one: it probes the network."""

import time
from typing import NamedTuple

import numpy as np
from gnuradio import uhd

from flowgraphs import uhd_tags
from gridless import Array
from gridless.blocks.block import Block
from gridless.blocks.ports import scatter, signature
from gridless.model.channel import complex_normal

AZIMUTH_DEG = 65.0
GAINS = np.array([1, 1.2j, -0.8, 0.9 * np.exp(2j), -1j, 1.1, 0.7 + 0.7j, -1.2])
OVERFLOW_EVERY, LOST = 120_000, 777
ECHO_DEG, ECHO_SAMPLES, OFFSET_HZ = 120.0, 7, 95e3
_KEPT = 3200  # whole periods of the symbol
_PACKET, _LOCKING = 2000, 120_000
_PACE = 1e6  # samples a second, whatever the tags say
_UPTIME_S, _SINCE_PPS_S = 4321, 2


class Family(NamedTuple):
    """How one kind of device differs from the others."""

    channels: int
    clock_hz: float
    lo_sources: tuple[str, ...] | None = ("internal",)  # of ALL_LOS; None if asking throws
    down_converter: bool = True
    dc: float = 0.0  # relative to the signal; only a zero-IF receiver has any
    is_b210: bool = False  # whose clock follows the rate, and which cannot stream three channels

    def tuned(self, rate):
        """Return the clock and the rate that UHD gives: their ratio is 2^h c, h ≤ 3, c ≤ 255."""
        if self.is_b210:
            return rate * 2 ** max(int(np.log2(30.72e6 / rate)), 0), rate
        ratios = np.outer([1, 2, 4, 8], np.arange(1, 256)).ravel()
        ratio = ratios[np.abs(ratios - self.clock_hz / rate).argmin()]
        return self.clock_hz, self.clock_hz / (ratio if self.down_converter else 1)


FAMILIES = {
    "B210": Family(2, 16e6, dc=0.5, is_b210=True),
    "X310": Family(2, 200e6, dc=0.5),
    "TwinRX": Family(4, 100e6, ("internal", "external", "companion", "disabled", "reimport")),
    "N310": Family(4, 125e6, None, dc=0.5),
    "N320": Family(2, 245.76e6, ("internal", "external"), dc=0.5),
    "X410": Family(4, 245.76e6),
    "X440": Family(8, 368.64e6, down_converter=False),
}


def drooped(samples, radio):
    """Return periodic samples after a radio's filters. At an odd ratio that is a bare CIC."""
    ratio = round(radio.clock_hz / radio.rate)
    if ratio == 1 or ratio % 2 == 0:
        return samples
    return np.fft.ifft(np.fft.fft(samples.T) * np.sinc(np.fft.fftfreq(len(samples))) ** 4).T


class _Radio(Block):
    """Keeps its settings in ``calls``. They must be methods that the ``real`` block has."""

    def __getattr__(self, name):
        if hasattr(self.gateway, name) or not hasattr(self.real, name):
            return getattr(self.gateway, name)

        def call(*values):
            self.calls.append((name, *values))
            return getattr(type(self), f"_{name}", lambda *_: None)(self, *values)

        return call

    def _set_samp_rate(self, rate):
        self.clock_hz, self.rate = self.family.tuned(rate)

    def _get_samp_rate(self):
        return self.rate

    def _get_clock_rate(self, board=0):
        return self.clock_hz


class FakeUsrp(_Radio):
    """A ``family``'s channels with phase errors, on a splitter or on antennas, with overflows.

    A channel that is not streamed raises IndexError, where the real block would read out of bounds.
    A retune is tagged on the next packet, and reaches the samples only once the LOs have locked.
    """

    real = uhd.uhd_python.usrp_source
    splitter = True
    transmitter = None  # a FakeUsrpSink, in place of a source of noise
    family = FAMILIES["N310"]

    def __init__(self, address, stream_args):
        count = len(stream_args.channels)
        if max(stream_args.channels) >= self.family.channels:
            raise RuntimeError(f"the device has {self.family.channels} channels")
        Block.__init__(self, "fake_usrp", out_sig=signature("streams", count))
        self.calls, self.frequencies, self.gains_db = [], [0.0] * count, [0.0] * count
        self.rate, self._start_s, self._retuned = self.family.clock_hz, _UPTIME_S, False
        self._heard_hz, self._locked_at = None, 0
        self._positions = Array.line(count, 2.4e9).positions[:, 0]
        self._white = complex_normal(np.random.default_rng(1), (30 * _PACKET, count + 1))
        self.address = address
        self._dc = self.family.dc * np.exp(1j * np.arange(count) ** 2)

    def begin(self):
        noise = drooped(self._white, self)
        self._signal, self._noise = noise[:, :1], 0.1 * noise[:, 1:]
        sender = self.transmitter
        same_b210 = sender and self.family.is_b210 and sender.address == self.address
        if same_b210 and len(self.frequencies) + sender.channels == 3:
            raise RuntimeError("a B210 cannot stream 2 RX and 1 TX, nor 1 RX and 2 TX")

    def _streamed(self, channel):
        if not 0 <= channel < len(self.frequencies):
            raise IndexError(f"channel {channel} of {len(self.frequencies)}")
        return channel

    def _set_time_unknown_pps(self, time_spec):
        self._start_s = time_spec.get_real_secs() + _SINCE_PPS_S

    def _get_time_now(self):
        return uhd.time_spec(float(self._start_s))

    def _set_center_freq(self, request, channel):
        self.frequencies[self._streamed(channel)] = getattr(request, "target_freq", request)
        self._retuned = True
        return uhd.uhd_python.tune_result_t()

    def _set_gain(self, gain_db, channel):
        self.gains_db[self._streamed(channel)] = gain_db

    def _set_antenna(self, name, channel):
        self._streamed(channel)

    def _get_lo_sources(self, name, channel):
        self._streamed(channel)
        if self.family.lo_sources is None:
            raise RuntimeError(f"ValueError: Could not find LO stage {name}")
        return list(self.family.lo_sources)

    def _set_lo_source(self, source, name, channel):
        if source not in self._get_lo_sources(name, channel):
            raise RuntimeError(f"there is no LO source {source}")

    def _set_lo_export_enabled(self, enabled, name, channel):
        if enabled and "external" not in self._get_lo_sources(name, channel):
            raise RuntimeError("this device exports no LO")

    def work(self, inputs, outputs):
        offset = self.nitems_written(0)
        overflows, since = divmod(offset, OVERFLOW_EVERY)
        if self._retuned or not since:
            if self._retuned and offset:
                self._locked_at = offset + _LOCKING
            self._retuned, seconds = False, (offset + overflows * LOST) / self.rate
            for port, carrier in enumerate(self.frequencies):
                for tag in uhd_tags(offset, seconds, self.rate, carrier, int(self._start_s)):
                    self.add_item_tag(port, tag)
        if offset >= self._locked_at and not self._retuned:
            self._heard_hz = np.array(self.frequencies)
        count = min(len(outputs[0]), _PACKET - offset % _PACKET)
        rows = slice(offset % len(self._signal), offset % len(self._signal) + count)
        heard = self._signal[rows] * self._wave(AZIMUTH_DEG)
        if self.transmitter is not None:
            heard = self._from_transmitter(offset + overflows * LOST + np.arange(count))
        heard = heard + self._noise[rows]
        scatter(0.1 * (GAINS[: heard.shape[1]] * heard + self._dc), outputs)
        time.sleep(count / _PACE)
        return count

    def _wave(self, azimuth_deg):
        lead_m = 0 if self.splitter else self._positions * np.cos(np.radians(azimuth_deg))
        return np.exp(2j * np.pi * lead_m * self._heard_hz / 299792458)

    def _from_transmitter(self, times):
        """Return what it sends, late and off frequency, and on the antennas with an echo."""
        sent = drooped(drooped(self.transmitter.sent, self.transmitter), self)
        times = times * (self.transmitter.rate == self.rate)  # else it is not heard
        direct, echo = (sent[(times - 123 - late) % len(sent), None] for late in (0, ECHO_SAMPLES))
        heard = direct * self._wave(AZIMUTH_DEG) + (not self.splitter) * 0.5j * echo * self._wave(
            ECHO_DEG
        )
        return 3 * heard * np.exp(2j * np.pi * OFFSET_HZ / self.rate * times)[:, None]


class FakeUsrpSink(_Radio):
    """Keeps the first samples that it is given, for a FakeUsrp to hear over and over."""

    real = uhd.uhd_python.usrp_sink
    own_family = None  # if it is not the receiver's

    def __init__(self, address, stream_args, length_tag=""):
        self.address, self.channels = address, len(stream_args.channels)
        Block.__init__(self, "fake_usrp_sink", signature("streams", self.channels))
        self.family = self.own_family or FakeUsrp.family
        self.calls, self.sent = [], np.zeros(1, complex)

    def work(self, inputs, outputs):
        if len(self.sent) == 1 and len(inputs[0]) >= _KEPT:
            self.sent = inputs[0][:_KEPT].copy()
        return self.idle()
