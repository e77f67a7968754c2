"""The Array Channel block."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.blocks import tags
from gridless.blocks.block import DONE, Block
from gridless.blocks.messages import truth_message
from gridless.blocks.ports import scatter, signature
from gridless.checks import (
    InputError,
    finite_array,
    finite_number,
    positive_number,
    seeded,
    whole_number,
)
from gridless.model.channel import Channel, carry_phases, pilot_sequence
from gridless.model.combiner import Combiner
from gridless.model.impairments import Impairments
from gridless.model.measured_array import AnyArray, checked_array
from gridless.streaming.timeline import Mark
from gridless.windows.ofdm import OfdmSymbol, checked_symbol

_DRAW_SNAPSHOTS = 1024
_PACE_S = 0.02
_SOURCE_REST_S = 0.25  # how long GNU Radio leaves a source alone after it gives nothing


class array_channel(Block):
    """Array Channel: simulates paths to an array, as `gridless.Channel` does with the same seed.

    The ``truth`` port gives the scene at the start, and whenever a setter has changed it.

    Args:
        array, azimuth_deg, elevation_deg, power, snr_db, fading, block_length, pilots, seed: as in
            `gridless.Channel`.
        impairments, delay_s, range_m, spread_deg: as in `gridless.Channel`.
        carrier_offset_rad: a phase advance from each snapshot to the next.
        snapshots: ends the stream after this many; 0 never does.
        sample_rate: in Hz. It paces the stream, with no Throttle; 0 runs as fast as it can.
            ``delay_s`` and ``sounding`` need it.
        ports: as in `covariance_sink`.
        combiner: simulates a hardware combiner, so that the output is its M chains.
        sounding: an OFDM symbol for the paths to carry. ``block_length`` then counts symbols, and
            the stream is tagged with its rate.
        play_rate: paces the stream in place of ``sample_rate``, to show a wide band in slow motion.
        doppler_hz: as in `gridless.Channel`. Turning paths keep their phases when a setter changes
            them.
        symbol_period: the seconds from one snapshot to the next, if not 1 / ``sample_rate``. It is
            not for ``delay_s`` or ``sounding``.
    """

    def __init__(
        self,
        array: AnyArray,
        azimuth_deg: ArrayLike,
        *,
        elevation_deg: ArrayLike = 0.0,
        power: ArrayLike = 1.0,
        snr_db: float = 10.0,
        fading: str = "rayleigh",
        block_length: int = 1,
        pilots: ArrayLike | None = None,
        carrier_offset_rad: float = 0.0,
        snapshots: int = 0,
        sample_rate: float = 0.0,
        seed: int = 0,
        ports: str = "vector",
        combiner: Combiner | None = None,
        impairments: Impairments | None = None,
        delay_s: ArrayLike = 0.0,
        range_m: ArrayLike = np.inf,
        spread_deg: ArrayLike = 0.0,
        sounding: OfdmSymbol | None = None,
        play_rate: float | None = None,
        doppler_hz: ArrayLike = 0.0,
        symbol_period: float | None = None,
    ) -> None:
        self._rate = 0.0 if sample_rate == 0 else positive_number("sample_rate", sample_rate)
        pace = self._rate if play_rate is None else play_rate
        self._pace = 0.0 if pace == 0 else positive_number("play_rate", pace)
        self._pilots, self._rng = pilot_sequence(pilots), seeded(seed)
        self._signal = None if sounding is None else checked_symbol(sounding).waveform()
        self._scene: dict[str, Any] = {"array": checked_array(array), "fading": fading}
        self._scene |= {"combiner": combiner, "impairments": impairments}
        self._block_length = whole_number("block_length", block_length)
        self._block_length *= 1 if sounding is None else sounding.period
        self._scene |= {"delay_s": delay_s, "range_m": range_m, "spread_deg": spread_deg}
        self._scene["doppler_hz"], self._symbol_period = doppler_hz, symbol_period
        self._change(
            azimuth_deg=azimuth_deg, elevation_deg=elevation_deg, power=power, snr_db=snr_db
        )
        self._carrier_offset = finite_number("carrier_offset_rad", carrier_offset_rad)
        self._limit = whole_number("snapshots", snapshots, 0) or np.inf
        self.reset()
        outputs = array.size if combiner is None else combiner.chains
        Block.__init__(self, "array_channel", out_sig=signature(ports, outputs))
        self.add_output("truth")

    def set_azimuth_deg(self, azimuth_deg: ArrayLike) -> None:
        """Move the paths."""
        self._change(azimuth_deg=azimuth_deg)

    def set_elevation_deg(self, elevation_deg: ArrayLike) -> None:
        """Raise or lower the paths."""
        self._change(elevation_deg=elevation_deg)

    def set_power(self, power: ArrayLike) -> None:
        """Change the paths' linear powers."""
        self._change(power=power)

    def set_snr_db(self, snr_db: float) -> None:
        """Change the noise."""
        self._change(snr_db=snr_db)

    def set_delay_s(self, delay_s: ArrayLike) -> None:
        """Change the paths' delays."""
        self._change(delay_s=delay_s)

    def set_range_m(self, range_m: ArrayLike) -> None:
        """Change the distances from which the paths spread, with infinity for a plane wave."""
        self._change(range_m=range_m)

    def set_spread_deg(self, spread_deg: ArrayLike) -> None:
        """Change the paths' spreads in azimuth."""
        self._change(spread_deg=spread_deg)

    def set_doppler_hz(self, doppler_hz: ArrayLike) -> None:
        """Change how fast the paths turn."""
        self._change(doppler_hz=doppler_hz)

    def reset(self) -> None:
        self._playing: dict[str, Any] = {}
        self._offset = 0  # of the first snapshot not yet drawn
        self._drawn = np.empty((0, 0))

    def begin(self) -> None:
        self._due = time.monotonic()

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not len(self._drawn):
            if self._offset >= self._limit:
                return DONE
            early = self._due - time.monotonic()
            if early > _SOURCE_REST_S:
                return 0
            time.sleep(max(early, 0.0))
            self._drawn = self._draw()
            if self._pace:  # after a hold-up it goes on at the rate, with no rush to catch up
                self._due = (
                    max(self._due, time.monotonic() - _PACE_S) + len(self._drawn) / self._pace
                )
        count = min(len(outputs[0]), len(self._drawn))
        scatter(self._drawn[:count], outputs)
        self._drawn = self._drawn[count:]
        return count

    def _change(self, **changes: Any) -> None:
        scene = self._scene | changes
        wide = self._signal is not None or finite_array("delay_s", scene["delay_s"]).any()
        if wide and not self._rate:
            raise InputError("delays and a sounding symbol need the sample_rate; it cannot be 0")
        scene["sample_rate"] = self._rate if wide else None
        scene["symbol_period"] = self._symbol_period
        if self._symbol_period is None and self._rate and not wide:
            scene["symbol_period"] = 1 / self._rate
        # This raises on a bad value, here and not in the running flowgraph.
        Channel(**scene, pilots=self._pilots, signal=self._signal)
        self._scene = scene

    def _draw(self) -> np.ndarray:
        """Return the next snapshots, in lengths that no buffer size has a say in."""
        into_block = self._offset % self._block_length
        if self._playing is not self._scene and not into_block:
            self._play(self._scene)
        count = (
            int(min(max(self._pace * _PACE_S, 1), _DRAW_SNAPSHOTS))
            if self._pace
            else _DRAW_SNAPSHOTS
        )
        over = (into_block + count) % self._block_length
        count = int(min(count - over if count > over else count, self._limit - self._offset))
        samples = self._channel.draw(count).samples
        if self._carrier_offset:
            samples *= np.exp(1j * self._carrier_offset * (self._offset + np.arange(count)))[
                :, None
            ]
        self._offset += count
        return samples

    def _play(self, scene: dict[str, Any]) -> None:
        start, signal = self._offset, self._signal
        if signal is not None:
            # Gains change as a symbol arrives by the first path, so the channel starts early.
            start -= -math.floor(np.min(scene["delay_s"]) * self._rate) % self._block_length
            signal = np.roll(signal, -start)
            if not self._offset:
                tags.write_mark(self, Mark(0, sample_rate=self._rate))
        channel = Channel(
            **scene,
            block_length=self._block_length,
            pilots=np.roll(self._pilots, -start),
            seed=self._rng,
            position=start % (scene["combiner"].period if scene["combiner"] else 1),
            signal=signal,
        )
        if self._playing:
            carry_phases(self._channel, channel, start - self._start)
        if start < self._offset:
            channel.draw(self._offset - start)
        self._playing = scene
        self._channel: Channel = channel
        self._start: int = start
        truth = truth_message(
            self._offset,
            channel.azimuth_deg,
            channel.power,
            channel.noise_power,
            elevation_deg=channel.elevation_deg,
            range_m=channel.range_m,
            **({"delay_s": channel.delay_s} if channel.sample_rate else {}),
            **({"spread_deg": channel.spread_deg} if channel.spread_deg.any() else {}),
            **({"doppler_hz": channel.doppler_hz} if channel.doppler_hz.any() else {}),
        )
        self.publish("truth", truth)
