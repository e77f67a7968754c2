"""The Covariance Sink block."""

from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from gridless.blocks.ports import signature
from gridless.blocks.window_reader import Settings, WindowReader, WindowSink
from gridless.checks import InputError, finite_number
from gridless.model.combiner import Combiner, checked_combiner
from gridless.options import Options, StreamOptions, checked_band
from gridless.streaming.stream import StreamCutter
from gridless.streaming.tuning import Tuning
from gridless.windows.averaging import Averaging
from gridless.windows.bands import NO_RATE, Selection


class covariance_sink(WindowSink):
    """Covariance Sink: reduces a stream of M chains to a ``window`` message for each window.

    No window spans a gap, a retune, new weights, a new calibration or the edge of a burst.

    Args:
        combiner: what the stream came through, until a ``schedule`` tag says otherwise.
            ``Combiner.identity(N)`` is none.
        snapshots: the length of a window, a multiple of ``block_length``.
        averaging: ``"block"`` windows do not overlap. A ``"sliding"`` one holds the last
            ``snapshots``. An ``"exponential"`` one fades the past, and is worth as many.
        hop: the snapshots between sliding or exponential windows; by default a quarter window.
        block_length: the snapshots over which the gains are constant, such as one sweep of a
            beamformer.
        pilots: the transmitter's repeating sequence of unit modulus, from the first sample. Without
            it, the signal within a block must be a tone.
        squelch_db: a burst starts when a chain's mean power rises above this, in dB of a unit
            sample, and ends 3 dB lower. The power is taken over 16 snapshots, or a block. Only
            bursts are estimated.
        full_scale: the converter's limit on I and Q (1.0 for a USRP), to name clipping chains.
        converter_hz: for a radio behind a frequency converter. The carrier is the magnitude of the
            radio's frequency plus this.
        live: for a radio, which must never wait: windows are dropped if the estimator is too slow.
            Otherwise the stream is slowed and nothing is lost.
        ports: ``"vector"`` is one port for all channels, and ``"streams"`` a port for each.
        band: (low, high) in Hz from the carrier. Only this part of the spectrum is used.
        signals: find each signal in the spectrum, to be estimated alone.
        false_alarm: the chance that noise alone gives a signal in a window.
        dc: a band or a signal leaves DC out, unless this is ``"keep"``.
        sample_rate: the stream's own in Hz, if it has no ``rx_rate`` tag or has passed a decimator.
            0 takes it from the tag.
        frequency_hz: what the radio is tuned to, if it sets no ``rx_freq`` tag.
        retune_s: how long the samples after a retune are left out. None is 20 ms, or 0 for a tagged
            retune unless ``live``. If the rate is unknown, one window is left out.
        doppler: keep each snapshot with its time, for an estimator of Doppler. A window is then one
            block, unless ``block_length`` is above 1.
        symbol_period: the seconds from one snapshot to the next, if not one over the sample rate.
    """

    def __init__(
        self,
        combiner: Combiner,
        snapshots: int,
        *,
        averaging: str = "block",
        hop: int | None = None,
        block_length: int = 1,
        pilots: ArrayLike | None = None,
        squelch_db: float | None = None,
        full_scale: float | None = None,
        converter_hz: float = 0.0,
        live: bool = False,
        ports: str = "vector",
        band: tuple[float, float] | None = None,
        signals: bool = False,
        false_alarm: float = Options.false_alarm,
        dc: str = Options.dc,
        sample_rate: float = 0,
        frequency_hz: float | None = None,
        retune_s: float | None = None,
        doppler: bool = False,
        symbol_period: float | None = None,
    ) -> None:
        options = StreamOptions.among(locals())
        in_sig = signature(ports, checked_combiner(combiner).chains)
        self._averaging = lambda length: Averaging.checked(
            averaging, length, hop, block_length, doppler, symbol_period
        )
        selection = Selection.checked(band, signals, vars(options))
        settings = Settings(self._averaging(snapshots), squelch_db, selection)
        new_cutter = partial(
            StreamCutter, combiner, pilots=pilots, full_scale=full_scale, sample_rate=sample_rate
        )
        self._tuning = Tuning(frequency_hz, converter_hz, retune_s, bool(live))
        reader = WindowReader(
            "covariance_sink",
            in_sig,
            new_cutter,
            settings,
            self._tuning,
            bool(live),
            set_band=self.set_band,
        )
        WindowSink.__init__(self, "covariance_sink", in_sig, reader)

    def set_snapshots(self, snapshots: int) -> None:
        """Change the window length."""
        self._change(averaging=self._averaging(snapshots))

    def set_squelch_db(self, squelch_db: float | None) -> None:
        """Change the squelch level, or turn the squelch off with None."""
        level = None if squelch_db is None else finite_number("squelch_db", squelch_db)
        self._change(squelch_db=level)

    def set_band(self, band: tuple[float, float] | None) -> None:
        """Use only this part of the spectrum, in Hz from the carrier, or all of it with None."""
        self._change(selection=replace(self._reader.settings.selection, band=checked_band(band)))

    def set_false_alarm(self, false_alarm: float) -> None:
        """Change the rate at which noise alone gives a signal."""
        self._change(selection=replace(self._reader.settings.selection, false_alarm=false_alarm))

    def set_frequency_hz(self, frequency_hz: float | None) -> None:
        """Tell of a retune that sets no tag. Like ``rx_freq``, this is the radio's frequency."""
        self._tuning.tell(frequency_hz)

    def _change(self, **changes: Any) -> None:
        """Hand the reader new settings for its next call of ``work``, or raise InputError."""
        settings, cutter = self._reader.settings._replace(**changes), self._reader.cutter
        if settings.selection and cutter.offset and cutter.timeline.sample_rate is None:
            raise InputError(NO_RATE)
        cutter.check(settings.averaging, settings.selection)
        self._reader.settings = settings
