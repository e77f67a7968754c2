"""The MIMO Estimator block."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike

from gridless.blocks.messages import matrix_entries
from gridless.blocks.ports import io_signature, signature
from gridless.blocks.window_estimator import WindowEstimator
from gridless.blocks.window_reader import Settings, WindowReader, WindowSink
from gridless.checks import InputError
from gridless.estimation.mimo import MimoEstimate
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.measured_array import AnyArray, checked_array
from gridless.options import Options, StreamOptions
from gridless.streaming.stream import Cut, StreamCutter
from gridless.streaming.stream_estimator import Finding
from gridless.streaming.sweeps import SweepEstimator
from gridless.streaming.tuning import Tuning


class mimo_estimator(gr.hier_block2):
    """MIMO Estimator: finds paired arrivals and departures in each sweep of a precoder.

    The stream's first snapshot must be the precoder's first beam.

    Args:
        array, tx_array, precoder, combiner, paths, refine, sector_deg, false_alarm: as in
            `gridless.MimoEstimator`.
        elevation, track, array_error, range, spread, dc, doppler: as in `gridless.MimoEstimator`.
        subcarriers: their offsets from the carrier in Hz. An item is then one symbol's CSI: the M
            chains of one subcarrier after another.
        pilots: the repeating symbols that were fed to the Precoder, or None for 1.
        live: estimate the newest sweep and drop the rest. Otherwise the stream is slowed and no
            sweep is lost.
        ports, sample_rate, frequency_hz, converter_hz, retune_s: as in `covariance_sink`.
        squelch_db, full_scale, symbol_period: as in `covariance_sink`. The squelch judges whole
            sweeps.
    """

    def __init__(
        self,
        array: AnyArray,
        tx_array: AnyArray,
        precoder: ArrayLike | Combiner,
        combiner: Combiner | None = None,
        *,
        paths: int | str = Options.paths,
        refine: bool = True,
        sector_deg: tuple[float, float] | None = None,
        false_alarm: float = Options.false_alarm,
        pilots: ArrayLike | None = None,
        converter_hz: float = 0.0,
        live: bool = False,
        ports: str = "vector",
        elevation: bool = False,
        track: bool = False,
        array_error: float | None = None,
        sample_rate: float = 0,
        frequency_hz: float | None = None,
        retune_s: float | None = None,
        range: bool = False,
        subcarriers: ArrayLike | None = None,
        spread: bool = False,
        dc: str = Options.dc,
        doppler: bool = False,
        symbol_period: float | None = None,
        squelch_db: float | None = None,
        full_scale: float | None = None,
    ) -> None:
        options = StreamOptions.among(locals())
        options.check_with(tx_array=True, subcarriers=subcarriers)
        combiner = checked_combiner(combiner, checked_array(array))
        self._tuning = Tuning(frequency_hz, converter_hz, retune_s, bool(live))
        link = array, tx_array, precoder, combiner, symbol_period
        new_estimator = partial(
            SweepEstimator, *link, subcarriers=subcarriers, **options.for_estimator
        )
        sweeps = new_estimator()
        offsets_hz, in_sig = sweeps.estimator.subcarriers, signature(ports, combiner.chains)
        if offsets_hz is not None:
            if ports != "vector":
                raise InputError('with subcarriers a symbol is one item, so ports must be "vector"')
            in_sig = signature(ports, len(offsets_hz) * combiner.chains)
        new_cutter = partial(
            StreamCutter,
            combiner,
            pilots=pilots,
            full_scale=full_scale,
            sample_rate=sample_rate,
            subcarriers=offsets_hz,
        )
        name, settings = "mimo_estimator", Settings(sweeps.averaging, squelch_db)
        reader = WindowReader(name, in_sig, new_cutter, settings, self._tuning, bool(live))
        gr.hier_block2.__init__(self, name, io_signature(in_sig), io_signature([]))
        self._sink, self._solver = WindowSink(name, in_sig, reader), _Solver(sweeps, new_estimator)
        for port, _ in enumerate(in_sig):
            self.connect((self, port), (self._sink, port))
        self.msg_connect(self._sink, "window", self._solver, "window")
        self.message_port_register_hier_in("command")
        self.msg_connect(self, "command", self._sink, "command")
        for output in ("angles", "channel"):
            self.message_port_register_hier_out(output)
            self.msg_connect(self._solver, output, self, output)

    @property
    def error(self) -> Exception | None:
        """What ended the block early, if anything did."""
        return self._sink.error or self._solver.error

    def set_frequency_hz(self, frequency_hz: float | None) -> None:
        """Tell of a retune that sets no tag. Like ``rx_freq``, this is the radio's frequency."""
        self._tuning.tell(frequency_hz)


class _Solver(WindowEstimator):
    def __init__(self, first: SweepEstimator, new_estimator: Callable[[], SweepEstimator]) -> None:
        self._stream_estimator, self._new_estimator = first, new_estimator
        WindowEstimator.__init__(self, "mimo_estimator", first.estimator.combiner, ("channel",))

    def _renew(self) -> None:
        self._stream_estimator = self._new_estimator()

    def _angles_message(self, cut: Cut, finding: Finding, more: int) -> Any:
        notes = finding.notes | {"gains": getattr(finding.estimate, "gains", np.empty(0, complex))}
        return super()._angles_message(cut, finding._replace(notes=notes), more)

    def _publish_beside_angles(self, cut: Cut, found: list[Finding], wanted: set[str]) -> None:
        for estimate, *_ in found:
            if isinstance(estimate, MimoEstimate):
                matrix = matrix_entries(estimate.channel)
                self.publish("channel", {"offset": estimate.offset, **matrix})
