"""The estimator for two arrays on a running stream, whose windows are sweeps of the precoder."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from numpy.typing import ArrayLike

from gridless.estimation.estimate import Estimate
from gridless.estimation.mimo import MimoEstimator, estimate_sweep
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray
from gridless.streaming.stream import Cut
from gridless.streaming.stream_estimator import Finding, StreamEstimator, tuned
from gridless.windows.averaging import Averaging
from gridless.windows.bands import Band
from gridless.windows.window import Window


class SweepEstimator(StreamEstimator):
    """A StreamEstimator for cuts of its ``averaging``. ``options`` are the MimoEstimator's.

    Sweeps start at positions that are multiples of their length. A gap, a retune or new weights
    end a sweep early, and the rest of it has no finding.
    """

    estimator: Any

    def __init__(
        self,
        array: AnyArray,
        tx_array: AnyArray,
        precoder: ArrayLike | Combiner,
        combiner: Combiner,
        symbol_period: float | None = None,
        **options: Any,
    ) -> None:
        @lru_cache(maxsize=1)
        def made(weights: Combiner, carrier_hz: float | None, period: float | None) -> Any:
            ends = tuned(array, carrier_hz), tuned(tx_array, carrier_hz)
            return MimoEstimator(*ends, precoder, weights, symbol_period=period, **options)

        self._made, self.estimator = made, made(combiner, None, symbol_period)
        beams, doppler = self.estimator.snapshots, options.get("doppler", False)
        windows = Averaging.checked("block", beams, None, beams, doppler, symbol_period)
        self.averaging = replace(windows, sweeps=True)

    def findings_of(self, cuts: Sequence[Cut]) -> list[list[Finding]]:
        beams = self.averaging.snapshots
        return [[] if _start(cut) % beams else self._found([cut], None) for cut in cuts]

    def _estimator_of(self, cut: Cut, band: Band | None) -> Any:
        return self._made(cut.window.combiner, cut.frequency_hz, cut.window.symbol_period)

    def _estimates(
        self, estimator: Any, cut: Cut, windows: list[Window], band: Band | None
    ) -> list[Estimate]:
        return [estimate_sweep(estimator, cut.window, _start(cut), cut.correction_error_deg)]


def _start(cut: Cut) -> int:
    return cut.position - cut.window.snapshots
