"""The Receiver block: all the others, connected."""

from typing import Any

from gnuradio import gr
from numpy.typing import ArrayLike

from gridless.blocks.angle_estimator import angle_estimator
from gridless.blocks.covariance_sink import covariance_sink
from gridless.blocks.hybrid_combiner import hybrid_combiner
from gridless.blocks.ofdm_sounder import ofdm_sounder
from gridless.blocks.path_gain import OUTPUTS, output_signature, path_gain
from gridless.blocks.ports import io_signature, signature
from gridless.checks import InputError, one_of, whole_number
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.measured_array import AnyArray, checked_array
from gridless.options import Options, StreamOptions, check_together
from gridless.windows.ofdm import OfdmSymbol


class receiver(gr.hier_block2):
    """Gridless Receiver: a Hybrid Combiner, Covariance Sink, Angle Estimator and Path Gain.

    Args:
        array: the receiving array.
        combiner: the weights between antennas and chains. None is a chain on every antenna.
        snapshots: the length of a window.
        emulate: the input is the N antennas, and they are combined here. If False, it is the M
            chains of a hardware combiner.
        outputs: ``"none"``, or as in `path_gain`: ``"gains"``, ``"csi"`` or ``"both"``.
        max_paths, predict: as in `path_gain`.
        matched_frames: above 0 closes the loop as in `hybrid_combiner`, with a window as a
            frame. Steered or adapted ``beams`` close it too, and 0 then means 8.
        paths, method, solver, refine, sector_deg, elevation, false_alarm, track, order: as in
            `gridless.Estimator`.
        array_error, dc, beams, range, spread, doppler: as in `angle_estimator`.
        averaging, hop, block_length, pilots, squelch_db, full_scale, band, live, ports: as in
            `covariance_sink`.
        signals: as in `covariance_sink`. It rules out ``outputs`` and ``matched_frames``, which
            follow one set of paths.
        sample_rate, frequency_hz, converter_hz, retune_s, symbol_period: as in `covariance_sink`.
        sounding: an OFDM symbol. An `ofdm_sounder` then takes the Covariance Sink's place, and a
            snapshot is a symbol.
    """

    def __init__(
        self,
        array: AnyArray,
        combiner: Combiner | None = None,
        snapshots: int = 1024,
        *,
        emulate: bool = True,
        outputs: str = "none",
        max_paths: int = 4,
        matched_frames: int = 0,
        paths: int | str = Options.paths,
        method: str = Options.method,
        solver: str = Options.solver,
        refine: bool = True,
        sector_deg: tuple[float, float] | None = None,
        elevation: bool = False,
        false_alarm: float = Options.false_alarm,
        track: bool = False,
        order: int | None = None,
        averaging: str = "block",
        hop: int | None = None,
        block_length: int = 1,
        pilots: ArrayLike | None = None,
        squelch_db: float | None = None,
        full_scale: float | None = None,
        converter_hz: float = 0.0,
        live: bool = False,
        ports: str = "vector",
        array_error: float | None = None,
        dc: str = Options.dc,
        band: tuple[float, float] | None = None,
        signals: bool = False,
        sample_rate: float = 0,
        frequency_hz: float | None = None,
        retune_s: float | None = None,
        beams: str = "matched",
        range: bool = False,
        spread: bool = False,
        sounding: OfdmSymbol | None = None,
        doppler: bool = False,
        symbol_period: float | None = None,
        predict: float = 0.0,
    ) -> None:
        options = StreamOptions.among(locals())
        emulate = bool(emulate) and combiner is not None
        matched_frames = matched_frames or 8 * (emulate and beams != "matched")
        combiner = checked_combiner(combiner, checked_array(array))
        if whole_number("matched_frames", matched_frames, 0) and not emulate:
            raise InputError("matched_frames needs a combiner to steer: give one, with emulate")
        in_sig = signature(ports, combiner.antennas if emulate else combiner.chains)
        with_gains = one_of("outputs", outputs, ("none", *OUTPUTS)) != "none"
        options.check_with(
            outputs=with_gains, matched_frames=matched_frames > 0, sounding=sounding, pilots=pilots
        )
        out_sig = output_signature(outputs, max_paths, array.size, sounding) if with_gains else []
        gr.hier_block2.__init__(self, "receiver", io_signature(in_sig), io_signature(out_sig))
        shared: dict[str, Any] = {
            "block_length": block_length,
            "live": live,
            "sample_rate": sample_rate,
            "ports": "vector" if emulate else ports,
        }
        windows: dict[str, Any] = shared | {
            "averaging": averaging,
            "hop": hop,
            "full_scale": full_scale,
            "converter_hz": converter_hz,
            "frequency_hz": frequency_hz,
            "retune_s": retune_s,
            "band": band,
            "doppler": doppler,
        }
        self._sink: covariance_sink | ofdm_sounder
        if sounding is None:
            windows |= {"pilots": pilots, "squelch_db": squelch_db, "signals": signals}
            windows |= {"false_alarm": false_alarm, "dc": dc, "symbol_period": symbol_period}
            self._sink = covariance_sink(combiner, snapshots, **windows)
        else:
            self._sink = ofdm_sounder(combiner, sounding, snapshots, **windows)
        self._estimator = angle_estimator(
            array,
            combiner,
            block_length=block_length,
            beams=beams,
            sounding=sounding,
            **options.for_estimator,
        )
        self.msg_connect(self._sink, "window", self._estimator, "window")
        self.message_port_register_hier_in("command")
        self.msg_connect(self, "command", self._sink, "command")
        for port in ("angles", "spectrum", "covariance", "weights"):
            self.message_port_register_hier_out(port)
            self.msg_connect(self._estimator, port, self, port)

        chains: list[tuple[Any, int]] = [(self, port) for port, _ in enumerate(in_sig)]
        self._combiner = self._gains = None
        if emulate:
            frame = snapshots * (1 if sounding is None else sounding.period)
            self._combiner = hybrid_combiner(
                combiner,
                frame_snapshots=frame if matched_frames else 0,
                matched_frames=matched_frames or 1,
                live=live,
                input_ports=ports,
                sample_rate=sample_rate,
            )
            self._feed(chains, self._combiner)
            chains = [(self._combiner, 0)]
            if matched_frames:
                self.msg_connect(self._estimator, "weights", self._combiner, "weights")
        self._feed(chains, self._sink)
        if with_gains:
            self._gains = path_gain(
                array,
                combiner,
                outputs=outputs,
                max_paths=max_paths,
                pilots=pilots,
                sounding=sounding,
                symbol_period=symbol_period if sounding is None else None,
                predict=predict,
                **shared,
            )
            if sounding is None:
                self._feed(chains, self._gains)
            else:
                self.msg_connect(self._sink, "symbols", self._gains, "symbols")
            self._feed([(self._gains, port) for port, _ in enumerate(out_sig)], self)
            self.msg_connect(self._estimator, "angles", self._gains, "angles")

    @property
    def error(self) -> Exception | None:
        """What ended a part early, if anything did."""
        parts = self._combiner, self._sink, self._estimator, self._gains
        return next((part.error for part in parts if part is not None and part.error), None)

    def set_combiner(self, combiner: Combiner) -> None:
        """Change the emulated weights."""
        if self._combiner is None:
            raise InputError("only an emulated combiner can be set; tag a hardware one's schedule")
        self._combiner.set_combiner(combiner)

    def set_snapshots(self, snapshots: int) -> None:
        """Change the window length."""
        self._sink.set_snapshots(snapshots)

    def set_squelch_db(self, squelch_db: float | None) -> None:
        """Change the squelch level, or turn the squelch off with None."""
        if isinstance(self._sink, covariance_sink):
            self._sink.set_squelch_db(squelch_db)
        elif squelch_db is not None:
            check_together({"squelch_db", "sounding"})

    def set_paths(self, paths: int | str) -> None:
        """Change the number of paths, or go back to ``"auto"``."""
        self._estimator.set_paths(paths)

    def set_sector_deg(self, sector_deg: tuple[float, float] | None) -> None:
        """Change the azimuths that are reported."""
        self._estimator.set_sector_deg(sector_deg)

    def set_false_alarm(self, false_alarm: float) -> None:
        """Change the rate at which noise alone gives a path or a signal."""
        self._estimator.set_false_alarm(false_alarm)
        if isinstance(self._sink, covariance_sink):
            self._sink.set_false_alarm(false_alarm)

    def set_band(self, band: tuple[float, float] | None) -> None:
        """Use only this part of the spectrum, in Hz from the carrier, or all of it with None."""
        self._sink.set_band(band)

    def set_frequency_hz(self, frequency_hz: float | None) -> None:
        """Tell of a retune that sets no tag. Like ``rx_freq``, this is the radio's frequency."""
        self._sink.set_frequency_hz(frequency_hz)

    def _feed(self, sources: list[tuple[Any, int]], block: Any) -> None:
        for port, source in enumerate(sources):
            self.connect(source, (block, port))
