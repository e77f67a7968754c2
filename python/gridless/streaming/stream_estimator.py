"""The estimator on a running stream: it follows the carrier and the closed loop's frames."""

from dataclasses import replace
from typing import Any

from gridless.checks import InputError
from gridless.estimation.estimate import Estimate
from gridless.estimation.estimator import Estimator, estimate_calibrated
from gridless.model.array import Array
from gridless.model.combiner import check_fit
from gridless.model.measured_array import AnyArray
from gridless.streaming.chain_faults import chain_power, incoherent_chains
from gridless.streaming.closed_loop import refit
from gridless.streaming.stream import Cut

_TABLE_BANDWIDTH = 0.01  # how far from its carrier a measured response is trusted


def tuned(array: AnyArray, frequency_hz: float | None) -> AnyArray:
    """Return the array on a carrier, or raise InputError if it cannot serve there."""
    if frequency_hz is None or array.frequency_hz in (None, frequency_hz):
        return array
    if isinstance(array, Array):
        return array.at_frequency(frequency_hz)
    if abs(frequency_hz / (array.frequency_hz or frequency_hz) - 1) > _TABLE_BANDWIDTH:
        raise InputError(
            f"the response table was measured at {array.frequency_hz:g} Hz but the radio is at "
            f"{frequency_hz:g} Hz; tune back, or measure the array on this carrier"
        )
    return array


class StreamEstimator:
    """Estimates a stream's cuts in order. ``options`` are the Estimator's.

    ``trouble`` says in a sentence why the last cut's status was ``wrong_carrier`` or
    ``malformed``.
    """

    def __init__(self, array: AnyArray, **options: Any) -> None:
        self.estimator = Estimator(array, **options)
        self.trouble: str | None = None
        self._array, self._options = array, options
        self._frequency_hz = array.frequency_hz
        self._sensed: Estimate | None = None

    def estimate(self, cut: Cut) -> tuple[Estimate, dict[str, Any]]:
        """Return the cut's estimate, and notes on it that are left out when they do not apply."""
        incoherent = incoherent_chains(cut.window)
        estimate = self._estimate(cut)
        in_use = set(incoherent) - set(estimate.dead_chains + estimate.dead_elements)
        if estimate.paths and cut.status == "clipping":
            estimate = replace(estimate, status="clipping", advice=None)
        elif estimate.paths and in_use:
            estimate = replace(estimate, status="incoherent", advice=None)
        notes = {
            "frequency_hz": cut.frequency_hz,
            "matched": cut.matched,
            "clipping_chains": cut.clipping_chains,
            "incoherent_chains": incoherent,
            "gaps": cut.gaps,
            "lost_samples": cut.lost_samples,
        }
        notes = {key: value for key, value in notes.items() if value}
        return estimate, notes | {"channel_power": chain_power(cut.window)}

    def _estimate(self, cut: Cut) -> Estimate:
        window, self.trouble = cut.window, None
        if cut.status not in ("ok", "clipping"):
            return Estimate(window.offset, window.snapshots, cut.status)
        failure = "wrong_carrier"
        try:
            self._tune(cut.frequency_hz)
            failure = "malformed"
            check_fit(window.combiner, self._array.size)
            if cut.matched and self._sensed is not None:
                return refit(self.estimator.array, self._sensed, window)
            estimate = estimate_calibrated(self.estimator, window, cut.correction_error_deg)
        except InputError as error:
            self.trouble = str(error)
            return Estimate(window.offset, window.snapshots, failure)
        self._sensed = estimate if estimate.paths else None
        return estimate

    def _tune(self, frequency_hz: float | None) -> None:
        if frequency_hz not in (None, self._frequency_hz):
            array = tuned(self._array, frequency_hz)
            if array is not self.estimator.array:
                self.estimator, self._sensed = Estimator(array, **self._options), None
            self._frequency_hz = frequency_hz
