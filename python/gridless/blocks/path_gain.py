"""The Path Gain block."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.blocks import process, tags
from gridless.blocks.block import DONE, Block, buffer_items
from gridless.blocks.messages import combiner_pmt, read_estimate
from gridless.blocks.pmts import symbol, to_pmt
from gridless.blocks.ports import gather, signature
from gridless.blocks.window_message import read_symbols
from gridless.checks import InputError, one_of, whole_number
from gridless.estimation.estimate import Estimate
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.measured_array import AnyArray, checked_array
from gridless.streaming.closed_loop import channel_beams
from gridless.streaming.gain_stream import GainStream
from gridless.streaming.run_solver import RunSolver, Solved
from gridless.streaming.symbol_gain_stream import SymbolGainStream
from gridless.windows.ofdm import OfdmSymbol, checked_symbol

OUTPUTS = {"gains": ("gains",), "csi": ("csi",), "both": ("gains", "csi")}
_MAX_HELD_BYTES = 2**31
_MOST_LIVE_RUNS = 8  # of symbols, beyond which the oldest are given as zeros
_LEAVE_S = 0.02  # in case the buffer is smaller than was asked for


def output_signature(
    outputs: str, max_paths: int, antennas: int, sounding: OfdmSymbol | None
) -> list[Any]:
    """Return the ``out_sig`` for a choice of outputs."""
    values = antennas * (1 if sounding is None else len(checked_symbol(sounding).bins))
    widths = {"gains": whole_number("max_paths", max_paths, 1, 1024), "csi": values}
    return [
        (np.complex64, (widths[name],)) for name in OUTPUTS[one_of("outputs", outputs, OUTPUTS)]
    ]


class path_gain(Block):
    """Path Gain: gives each snapshot's path gains, its CSI at the antennas, or both.

    It takes the same stream as the Covariance Sink, and the Angle Estimator's ``angles``. A window
    without paths gives zeros.

    In a closed loop it can steer: at the end of each frame, ``weights`` carries the combiner with
    its first chain pointed at the frame's last CSI, which ``predict`` moves into the next frame.

    Args:
        array: the receiving array.
        combiner, block_length, pilots, ports, sample_rate: as in `covariance_sink`.
        outputs: ``"gains"``; ``"csi"``, the vector h = A g of N; or ``"both"``, gains first.
        max_paths: the length of the vector of gains. They are in the order of the paths in
            ``angles``, padded with zeros.
        live: use the newest angles at once. Otherwise each snapshot waits for the angles of its own
            window, provided that they come from an Angle Estimator in this flowgraph.
        sounding: an OFDM symbol. The block then takes an OFDM Sounder's ``symbols`` in place of a
            stream, and gives an item for each period. Its CSI is the N antennas of one subcarrier
            after another.
        symbol_period: the seconds from one snapshot to the next, for paths with a Doppler. By
            default it follows from the sample rate.
        predict: each item is the gain, or the channel, this many seconds after its snapshot. It
            needs an Angle Estimator with ``doppler``.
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
        sounding: OfdmSymbol | None = None,
        symbol_period: float | None = None,
        predict: float = 0.0,
    ) -> None:
        combiner = checked_combiner(combiner, checked_array(array))
        out_sig = output_signature(outputs, max_paths, array.size, sounding)
        in_sig, self._sounding = signature(ports, combiner.chains), sounding
        self._buffer, self._read_at = buffer_items(in_sig), 0.0
        self._sensing, self._solver = combiner, RunSolver(block_length, symbol_period, predict)
        self._new_stream: Callable[[], Any] = partial(
            GainStream, array, combiner, self._solver, pilots, sample_rate
        )
        if sounding is not None:
            in_sig, self._new_stream = [], partial(SymbolGainStream, array, sounding, self._solver)
        self._names, self._chains, self._live = OUTPUTS[outputs], combiner.chains, bool(live)
        self.reset()
        Block.__init__(self, "path_gain", in_sig, out_sig)
        self.add_input("angles", self._on_angles)
        self.add_input("symbols", self._on_symbols)
        self.add_output("weights")

    def set_predict(self, predict: float) -> None:
        """Change how many seconds ahead the gains and the CSI are."""
        self._solver.set_predict(predict)

    def reset(self) -> None:
        self._solver.forget()
        self._stream = self._new_stream()
        self._unsent: list[np.ndarray] = []
        self._tagged: Estimate | None = None
        self._stuck = False  # whether only new samples can lead to more output
        self._ended = False  # whether every block that sends to this one has

    def begin(self) -> None:
        self._stream.repeatable = not self._live and self.fed("angles")
        if self.wanted("weights"):
            if self._sounding is not None:
                raise InputError(
                    "one beam cannot match every subcarrier's CSI; use no weights here"
                )
            channel_beams(self._sensing, self._sensing.matrices[0, 0])  # raises if it cannot steer

    def last_message(self) -> None:
        self._ended = True

    def backlog(self, port: str) -> int:
        """Count the symbols that are held too, so that a slow reader slows a recording."""
        held = self._sounding is not None and port == "symbols" and len(self._stream.runs)
        return super().backlog(port) + held

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Ask for nothing while gains are owed, so that the block outlives its input."""
        owing = ninputs and (self._unsent or (self._stream.held and not self._stuck))
        return [0 if owing else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not inputs:
            made = self._send(outputs, 0, self.fed("angles"))
            process.wake_all()  # the sounder may be waiting for room
            return made or (DONE if self._ended else 0)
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
        estimate, notes = read_estimate(message)
        if estimate.snapshots and not (
            self._live and estimate.status in ("squelched", "switching")
        ):
            self._stream.learn(estimate, notes.get("frequency_hz"), only_newest=self._live)
            self._stuck = False

    def _on_symbols(self, message: Any) -> None:
        if self._sounding is None:
            raise InputError("give this block the OFDM Sounder's sounding symbol")
        runs = self._stream.runs
        if self._live and len(runs) >= _MOST_LIVE_RUNS:
            runs.popleft()
        runs.append(read_symbols(message, len(self._sounding.bins)))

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
            if solved.estimate.paths and not (solved.estimate.solvable or solved.gains.size):
                self.warn(
                    "the chains are too few to solve for each snapshot's gains, so gains and CSI "
                    "are 0. The angles, their powers and the estimator's covariance still hold"
                )
            azimuths = np.array([path.azimuth_deg for path in solved.estimate.paths])
            tags.write_tag(self, solved.offset, symbol("azimuth_deg"), to_pmt(azimuths))
        if solved.frame_position is not None and self.wanted("weights"):
            self._steer(solved)
        return [solved.gains if name == "gains" else solved.csi() for name in self._names]

    def _steer(self, solved: Solved) -> None:
        """Answer a frame with a beam at its last CSI, or without one with a call to sense."""
        message = {"offset": solved.estimate.offset, "position": solved.frame_position}
        channel = solved.csi()[-1]
        if channel.any() and np.isfinite(channel).all():
            message["combiner"] = combiner_pmt(channel_beams(self._sensing, channel).combiner)
        self.publish("weights", message)
