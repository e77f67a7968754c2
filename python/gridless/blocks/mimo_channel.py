"""The MIMO Channel block."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.blocks import tags
from gridless.blocks.block import Block
from gridless.blocks.messages import truth_message
from gridless.blocks.ports import gather, scatter, signature
from gridless.checks import seeded, whole_number
from gridless.model.channel import carry_phases
from gridless.model.measured_array import AnyArray, checked_array
from gridless.model.mimo_channel import MimoChannel


class mimo_channel(Block):
    """MIMO Channel: simulates the paths between two arrays, as `gridless.MimoChannel` does.

    Args:
        array, tx_array, azimuth_deg, departure_deg, power, snr_db, fading, seed: as in
            `gridless.MimoChannel`.
        block_length: fading, and whatever a setter changes, take effect only every this many
            snapshots. Make it the number of beams, so that the channel holds still through each
            sweep.
        input_ports, output_ports: as in `hybrid_combiner`.
        doppler_hz, symbol_period: as in `gridless.MimoChannel`. Turning paths keep their phases
            when a setter changes them.
    """

    def __init__(
        self,
        array: AnyArray,
        tx_array: AnyArray,
        azimuth_deg: ArrayLike,
        departure_deg: ArrayLike,
        *,
        power: ArrayLike = 1.0,
        snr_db: float = 10.0,
        fading: str = "static",
        block_length: int = 1,
        seed: int = 0,
        input_ports: str = "vector",
        output_ports: str = "vector",
        doppler_hz: ArrayLike = 0.0,
        symbol_period: float | None = None,
    ) -> None:
        self._length, self._rng = whole_number("block_length", block_length), seeded(seed)
        self._arrays = checked_array(array), checked_array(tx_array)
        self._scene: dict[str, Any] = {"fading": fading, "block_length": self._length}
        self._scene |= {"doppler_hz": doppler_hz, "symbol_period": symbol_period}
        self.reset()
        self._change(
            azimuth_deg=azimuth_deg, departure_deg=departure_deg, power=power, snr_db=snr_db
        )
        in_sig, out_sig = signature(input_ports, tx_array.size), signature(output_ports, array.size)
        Block.__init__(self, "mimo_channel", in_sig, out_sig)
        self.add_output("truth")

    def set_azimuth_deg(self, azimuth_deg: ArrayLike) -> None:
        """Move the arrivals."""
        self._change(azimuth_deg=azimuth_deg)

    def set_departure_deg(self, departure_deg: ArrayLike) -> None:
        """Move the departures."""
        self._change(departure_deg=departure_deg)

    def set_power(self, power: ArrayLike) -> None:
        """Change the paths' linear powers."""
        self._change(power=power)

    def set_snr_db(self, snr_db: float) -> None:
        """Change the noise."""
        self._change(snr_db=snr_db)

    def set_doppler_hz(self, doppler_hz: ArrayLike) -> None:
        """Change how fast the paths turn."""
        self._change(doppler_hz=doppler_hz)

    def reset(self) -> None:
        self._playing: dict[str, Any] = {}

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        offset, count, scene = self.gateway.nitems_read(0), len(inputs[0]), self._scene
        if scene is not self._playing and offset % self._length:
            count = min(count, -offset % self._length)
        elif scene is not self._playing:
            self._play(scene, offset)
        scatter(self._channel.send(gather(inputs, count)).samples, outputs)
        tags.copy_tags(self, tags.read_tags(self, count))
        return count

    def _play(self, scene: dict[str, Any], offset: int) -> None:
        channel = MimoChannel(*self._arrays, **scene, seed=self._rng)
        if self._playing:
            carry_phases(self._channel._paths, channel._paths, offset - self._start)
        self._playing = scene
        self._channel: MimoChannel = channel
        self._start: int = offset
        truth = truth_message(
            offset,
            channel.azimuth_deg,
            channel.power,
            channel.noise_power,
            departure_deg=channel.departure_deg,
            **({"doppler_hz": channel.doppler_hz} if channel.doppler_hz.any() else {}),
        )
        self.publish("truth", truth)

    def _change(self, **changes: Any) -> None:
        MimoChannel(*self._arrays, **(scene := self._scene | changes))  # raises on a bad value
        self._scene = scene
