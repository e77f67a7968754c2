"""The Angle Estimator block."""

from dataclasses import replace
from typing import Any

from gridless.blocks.messages import matrix_entries, spectrum_message
from gridless.blocks.powers_message import read_powers
from gridless.blocks.weights_message import WeightsWriter
from gridless.blocks.window_estimator import WindowEstimator
from gridless.checks import InputError
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.measured_array import AnyArray, checked_array
from gridless.options import Options
from gridless.streaming.stream import Cut
from gridless.streaming.stream_estimator import Finding, StreamEstimator, azimuth_spectrum
from gridless.streaming.symbols import symbol_combiner
from gridless.windows.ofdm import OfdmSymbol, checked_symbol

_OTHER_PORTS = "spectrum", "covariance", "weights"


class angle_estimator(WindowEstimator):
    """Angle Estimator: finds the paths in each ``window`` message, and sends them on ``angles``.

    The outputs ``spectrum``, ``covariance`` and ``weights`` cost nothing unless connected. A window
    that was divided into signals gives a message for each. The input ``powers`` takes a sweep of
    the beams' mean powers in place of a window.

    Args:
        array: the receiving array.
        combiner, block_length, sounding: as in the block that makes the windows. They let a set-up
            that could never work be refused at once; each window then brings its own.
        paths, method, solver, refine, sector_deg, elevation, false_alarm, track, order: as in
            `gridless.Estimator`.
        dc, range, spread: as in `gridless.Estimator`.
        doppler: as in `gridless.Estimator`. The block that makes the windows needs it too.
        array_error: as in `gridless.Estimator`. None takes it from a Calibrator upstream, or else
            estimates it from the data.
        beams: what ``weights`` carries. ``"matched"`` is Aᴴ, the paths' conjugate responses.
            ``"steered"`` is the nearest that the combiner's phase shifters can set. ``"adapted"``
            is `gridless.Combiner.adapted`.
    """

    def __init__(
        self,
        array: AnyArray,
        combiner: Combiner | None = None,
        *,
        paths: int | str = Options.paths,
        method: str = Options.method,
        solver: str = Options.solver,
        refine: bool = True,
        sector_deg: tuple[float, float] | None = None,
        elevation: bool = False,
        false_alarm: float = Options.false_alarm,
        track: bool = False,
        order: int | None = None,
        block_length: int = 1,
        array_error: float | None = None,
        dc: str = Options.dc,
        beams: str = "matched",
        range: bool = False,
        spread: bool = False,
        sounding: OfdmSymbol | None = None,
        doppler: bool = False,
    ) -> None:
        self._options, self._array = Options.among(locals()), checked_array(array)
        self._options.check_with(sounding=sounding)
        self._combiner, self._block_length = checked_combiner(combiner, array), block_length
        self._weights = WeightsWriter(beams, self._combiner)
        self._subcarriers = None
        if sounding is not None:
            self._combiner = symbol_combiner(self._combiner, checked_symbol(sounding))
            self._subcarriers = sounding.subcarriers(1.0)  # at any rate, the check is the same
        self._renew()
        WindowEstimator.__init__(self, "angle_estimator", self._combiner, _OTHER_PORTS)
        self.add_input("powers", self._on_powers)

    def set_paths(self, paths: int | str) -> None:
        """Change the number of paths, or go back to ``"auto"``."""
        self._change(paths=paths)

    def set_sector_deg(self, sector_deg: tuple[float, float] | None) -> None:
        """Change the azimuths that are reported."""
        self._change(sector_deg=sector_deg)

    def set_false_alarm(self, false_alarm: float) -> None:
        """Change the rate at which noise alone gives a path."""
        self._change(false_alarm=false_alarm)

    def _renew(self) -> None:
        self._change()

    def _change(self, **changes: Any) -> None:
        options = replace(self._options, **changes)
        stream_estimator = StreamEstimator(self._array, **options.changed())
        stream_estimator.estimator.check(self._combiner, self._block_length, self._subcarriers)
        self._options, self._stream_estimator = options, stream_estimator

    def _on_powers(self, message: Any) -> None:
        try:
            cut = read_powers(message, self._combiner, self._reached)
        except InputError as error:
            self._refuse(error)
            return
        self._answer([cut], False)
        self._reached = cut.window.offset + 1

    def _publish_beside_angles(self, cut: Cut, found: list[Finding], wanted: set[str]) -> None:
        for one in found:
            estimate, array = one.estimate, one.estimator.array
            stamp = {"offset": estimate.offset, "band_hz": one.notes.get("band_hz")}
            if "weights" in wanted:
                matrix = self._weights.entries(array, estimate, cut.matched)
                position = cut.frame_position or cut.position
                self.publish("weights", {**stamp, "position": position, **matrix})
            if "covariance" in wanted:
                matrix = matrix_entries(estimate.channel_covariance(array))
                self.publish("covariance", stamp | matrix)
        solved = [one for one in found if one.estimate.paths or one.estimate.status == "ok"]
        wide, moving = cut.window.subcarriers is not None, self._options.doppler
        if "spectrum" in wanted and solved and (wide or moving or not cut.matched):
            power, (estimate, _, window, estimator, _) = azimuth_spectrum(solved), solved[0]
            delays = estimator.delay_map(window, estimate) if wide else None
            dopplers = estimator.doppler_map(window, estimate) if moving else None
            message = spectrum_message(window.offset, power, cut.spectrum, delays, dopplers)
            self.publish("spectrum", message)
