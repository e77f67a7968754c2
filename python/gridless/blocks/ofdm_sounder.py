"""The OFDM Sounder block."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gridless.blocks.ports import signature
from gridless.blocks.window_reader import WindowReader, WindowSink
from gridless.model.combiner import Combiner, checked_combiner
from gridless.options import checked_band
from gridless.streaming.lagging import LaggingCutter
from gridless.streaming.symbols import SymbolCutter
from gridless.streaming.tuning import Tuning
from gridless.windows.averaging import Averaging
from gridless.windows.ofdm import OfdmSymbol, checked_symbol

_CROWD = 4  # windows waiting for the estimator, from which more would only be dropped


class _Settings(NamedTuple):
    averaging: Averaging
    band: tuple[float, float] | None


class _LiveReader(WindowReader):
    """Only queues the samples, as finding a symbol takes longer than a radio can wait."""

    def reset(self) -> None:
        super().reset()
        self.cutter = LaggingCutter(self.cutter, lambda: bool(self._queues(_CROWD)))

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = super().work(inputs, outputs)
        if not self.outlet.backlog("ready"):
            self.publish("ready", True)
        return count

    def catch_up(self) -> None:
        for cut in self.cutter.cuts():
            self.send([cut])

    def _behind(self, count: int) -> bool:
        return False


class ofdm_sounder(WindowSink):
    """OFDM Sounder: finds a repeated symbol in M chains, and sends windows of its CSI.

    It takes the place of a Covariance Sink. The ``symbols`` port carries each symbol's CSI, for a
    Path Gain.

    Args:
        combiner: what the stream came through. Its dwell counts samples.
        sounding: the symbol that the transmitter repeats.
        snapshots, averaging, hop, block_length: as in `covariance_sink`, but counted in symbols.
        full_scale, live, ports, sample_rate, frequency_hz, converter_hz, retune_s: as in
            `covariance_sink`.
        band: (low, high) in Hz from the carrier. Only the subcarriers in it are used.
        doppler: time the symbols, for an estimator of Doppler. Their CSI then keeps the turning
            that the carrier offset adds.
    """

    def __init__(
        self,
        combiner: Combiner,
        sounding: OfdmSymbol,
        snapshots: int = 16,
        *,
        averaging: str = "block",
        hop: int | None = None,
        block_length: int = 1,
        full_scale: float | None = None,
        converter_hz: float = 0.0,
        live: bool = False,
        ports: str = "vector",
        sample_rate: float = 0,
        frequency_hz: float | None = None,
        retune_s: float | None = None,
        band: tuple[float, float] | None = None,
        doppler: bool = False,
    ) -> None:
        in_sig = signature(ports, checked_combiner(combiner).chains)
        self._averaging = lambda length: Averaging.checked(
            averaging, length, hop, block_length, doppler
        )
        self._tuning = Tuning(frequency_hz, converter_hz, retune_s, bool(live))
        new_cutter = partial(
            SymbolCutter, combiner, symbol=sounding, full_scale=full_scale, sample_rate=sample_rate
        )
        reader = (_LiveReader if live else WindowReader)(
            "ofdm_sounder",
            in_sig,
            new_cutter,
            _Settings(self._averaging(snapshots), checked_band(band)),
            self._tuning,
            bool(live),
            outputs=("window", "symbols"),
            stride=checked_symbol(sounding).period,
            set_band=self.set_band,
        )
        WindowSink.__init__(self, "ofdm_sounder", in_sig, reader)

    def set_snapshots(self, snapshots: int) -> None:
        """Change the number of symbols in a window."""
        self._change(self._reader.settings._replace(averaging=self._averaging(snapshots)))

    def set_band(self, band: tuple[float, float] | None) -> None:
        """Use only the subcarriers in this band, in Hz from the carrier, or all with None."""
        self._change(self._reader.settings._replace(band=checked_band(band)))

    def set_frequency_hz(self, frequency_hz: float | None) -> None:
        """Tell of a retune that sets no tag. Like ``rx_freq``, this is the radio's frequency."""
        self._tuning.tell(frequency_hz)

    def _change(self, settings: _Settings) -> None:
        """Hand the reader new settings for its next call of ``work``, or raise InputError."""
        self._reader.cutter.check(*settings)
        self._reader.settings = settings
