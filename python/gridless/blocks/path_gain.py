"""The Path Gain block."""

import time
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.blocks import tags
from gridless.blocks.block import Block, buffer_items
from gridless.blocks.messages import Answer, read_estimate
from gridless.blocks.pmts import symbol, to_pmt
from gridless.blocks.ports import gather, signature
from gridless.checks import InputError, one_of, whole_number
from gridless.estimation.estimate import Estimate
from gridless.model.arguments import checked_array, checked_combiner
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray
from gridless.streaming.gain_stream import GainStream, Solved

OUTPUTS = {"gains": ("gains",), "csi": ("csi",), "both": ("gains", "csi")}
_MAX_HELD_BYTES = 2**31
_LEAVE_S = 0.02  # in case the buffer is smaller than was asked for


def output_signature(outputs: str, max_paths: int, antennas: int) -> list[Any]:
    """Return the ``out_sig`` for a choice of outputs."""
    widths = {"gains": whole_number("max_paths", max_paths, 1, 1024), "csi": antennas}
    return [
        (np.complex64, (widths[name],)) for name in OUTPUTS[one_of("outputs", outputs, OUTPUTS)]
    ]


class path_gain(Block):
    """Gives each snapshot's path gains, its CSI (h = A g at the antennas), or both.

    The gains are a vector of ``max_paths``, in the order of the ``angles`` message and padded
    with zeros. Each snapshot waits for the angles of its own window; if ``live``, or if no Angle
    Estimator in this flowgraph feeds the port, it takes the newest at once. Behind a
    decimator, give the stream's own ``sample_rate``.
    """

    def __init__(
        self,
        array: AnyArray,
        combiner: Combiner | None = None,
        *,
        outputs: str = "gains",
        max_paths: int = 4,
        block_length: int = 1,
        pilots: ArrayLike | None = None,
        live: bool = False,
        ports: str = "vector",
        sample_rate: float = 0,
    ) -> None:
        combiner = checked_combiner(combiner, checked_array(array))
        out_sig = output_signature(outputs, max_paths, array.size)
        self._new_stream = partial(GainStream, array, combiner, block_length, pilots, sample_rate)
        self._names, self._chains, self._live = OUTPUTS[outputs], combiner.chains, bool(live)
        self.reset()
        in_sig = signature(ports, combiner.chains)
        self._buffer, self._read_at = buffer_items(in_sig), 0.0
        Block.__init__(self, "path_gain", in_sig, out_sig)
        self.add_input("angles", self._on_angles)

    def reset(self) -> None:
        self._stream = self._new_stream()
        self._unsent: list[np.ndarray] = []
        self._tagged: Estimate | None = None
        self._stuck = False  # whether only new samples can lead to more output

    def begin(self) -> None:
        self._stream.repeatable = not self._live and self.fed("angles")

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Ask for nothing while gains are owed, so that the block outlives its input."""
        owing = self._unsent or (self._stream.held and not self._stuck)
        return [0 if owing else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        patient = not self._live and self.fed("angles")
        room, made = len(outputs[0]), self._send(outputs, 0, patient)
        count = self._intake(min(map(len, inputs)), room - made, patient)
        if count:
            found = tags.read_tags(self, count)
            tags.copy_tags(self, found)
            self._stream.push(gather(inputs, count), tags.marks_of(self, found, self._chains))
            made = self._send(outputs, made, patient)
            self._stream.keep()
            self.gateway.consume_each(count)
        if self._stream.held * self._chains * 8 > _MAX_HELD_BYTES:
            raise InputError(
                "2 GiB of samples are waiting for angles; shorten the window or set live"
            )
        self._stuck = not patient and made < room
        return made if made or count or self._stuck else self.idle()

    def _intake(self, available: int, room: int, patient: bool) -> int:
        """Return how many snapshots to read.

        Those without angles stay in the buffer, which spares a copy, until the Covariance Sink
        may need the space to finish its window.
        """
        count, now = self._stream.rounded(min(available, room)), time.monotonic()
        cramped = available >= self._buffer // 2 and not self._stream.spans_a_window(available)
        if patient and not cramped and now - self._read_at < _LEAVE_S:
            count = min(available, room, self._stream.answered())
        if count:
            self._read_at = now
        return count

    def _on_angles(self, message: Any) -> None:
        estimate, notes = self._meaning(message, Answer) or read_estimate(message)
        if estimate.snapshots and not (self._live and estimate.status == "squelched"):
            self._stream.learn(estimate, notes.get("frequency_hz"), only_newest=self._live)
            self._stuck = False

    def _send(self, outputs: list[np.ndarray], made: int, patient: bool) -> int:
        """Fill the outputs from item ``made`` as far as is possible, and return the new fill."""
        while made < len(outputs[0]):
            if not self._unsent:
                if (solved := self._stream.solve(patient)) is None:
                    break
                self._unsent = self._results(solved)
            count = min(len(outputs[0]) - made, len(self._unsent[0]))
            for port, values in zip(outputs, self._unsent, strict=True):
                width = min(port.shape[1], values.shape[1])
                port[made : made + count, :width] = values[:count, :width]
                port[made : made + count, width:] = 0
            self._unsent = [values[count:] for values in self._unsent if len(values) > count]
            made += count
        return made

    def _results(self, solved: Solved) -> list[np.ndarray]:
        if solved.estimate is not self._tagged:
            self._tagged = solved.estimate
            azimuths = np.array([path.azimuth_deg for path in solved.estimate.paths])
            tags.write_tag(self, solved.offset, symbol("azimuth_deg"), to_pmt(azimuths))
        gains = solved.gains
        return [gains if name == "gains" else solved.solver.csi(gains) for name in self._names]
