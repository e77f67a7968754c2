"""The estimator on a running stream: it follows the carrier, bands and the closed loop's frames."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.estimation.aperture import Aperture
from gridless.estimation.estimate import Estimate
from gridless.estimation.estimator import Estimator, estimate_calibrated_many
from gridless.model.array import Array
from gridless.model.combiner import check_fit, row_energies
from gridless.model.measured_array import AnyArray
from gridless.streaming.chain_faults import chain_power, incoherent_chains
from gridless.streaming.closed_loop import refit
from gridless.streaming.echoes import emitter_parts
from gridless.streaming.signal_tracks import SignalTracks
from gridless.streaming.stream import Cut
from gridless.windows.bands import Band, Spectrum
from gridless.windows.window import Window, narrowband

_TABLE_BANDWIDTH = 0.01  # how far from its carrier a measured response is trusted
# Bands share the estimators of frequencies this far apart, relatively. The rounding moves a
# path 60° off a line's broadside by 0.01°.
_FREQUENCY_STEP = 2e-4
_REMEMBERED_FREQUENCIES = 64
_ADVICE = {
    "no_symbol": (
        "the sounding symbol is not heard: check that the transmitter is on and sends this symbol "
        "at this sample rate, with its carrier within an eighth of the band and 32 subcarriers"
    ),
    "out_of_step": (
        "the combiner switches inside every symbol: hold each matrix for one more period, or start "
        "its schedule with the transmitter's symbols"
    ),
}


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


class Finding(NamedTuple):
    """The estimate of a cut or of one of its bands. Notes that do not apply are left out."""

    estimate: Estimate
    notes: dict[str, Any]
    window: Window
    estimator: Estimator  # at the band's frequency
    trouble: str | None = None  # why the status is ``wrong_carrier`` or ``malformed``


class StreamEstimator:
    """Estimates a stream's cuts in order. ``options`` are the Estimator's."""

    def __init__(self, array: AnyArray, **options: Any) -> None:
        self.estimator = Estimator(array, **options)
        self._array, self._options = array, options
        self._frequency_hz = array.frequency_hz
        self._sensed: Estimate | None = None
        self._beside = lru_cache(_REMEMBERED_FREQUENCIES)(self._new_estimator)
        self._tracks: SignalTracks | None = None

    def findings(self, cut: Cut) -> list[Finding]:
        """Return a finding for each of the cut's signals, or else one for the cut."""
        return self.findings_of([cut])[0]

    def findings_of(self, cuts: Sequence[Cut]) -> list[list[Finding]]:
        """Return each cut's findings. Runs of like cuts go to the core in one call."""
        found = []
        for _, run in groupby(cuts, _likeness):
            alike = list(run)
            if (spectrum := alike[0].spectrum) is None:
                found += [[one] for one in self._found(alike, None)]
            else:
                found.append(self._by_band(alike[0], spectrum))
        return found

    def _by_band(self, cut: Cut, spectrum: Spectrum) -> list[Finding]:
        if spectrum.signals is None:
            return self._tracked(self._found([cut], spectrum.band))
        if found := self._tracked(self._signals(cut, spectrum.signals)):
            return found
        window = cut.window
        noise = float(chain_power(window).sum() / row_energies(window.combiner)[0].sum())
        quiet = Estimate(window.offset, window.snapshots, cut.status, noise)
        return [Finding(quiet, _notes(cut, window, ()), window, self.estimator)]

    def _signals(self, cut: Cut, bands: tuple[Band, ...]) -> list[Finding]:
        """Return the findings of the bands that hold more than noise, an emitter's parts joined."""
        found = [self._found([cut], band)[0] for band in bands]
        return [
            self._found([cut], reduce(Band.joined, (bands[n] for n in parts)))[0]
            if parts[1:]
            else found[parts[0]]
            for parts in emitter_parts(bands, [one.estimate for one in found])
        ]

    def _found(self, cuts: list[Cut], band: Band | None) -> list[Finding]:
        """Return a finding for each of some like cuts, or for a band of one."""
        windows = [cut.window for cut in cuts] if band is None else [band.window]
        estimator, trouble, failure = self.estimator, None, "wrong_carrier"
        try:
            if (status := cuts[0].status) in ("ok", "clipping"):
                estimator = self._estimator_of(cuts[0], band)
                failure = "malformed"
                estimates = self._estimates(estimator, cuts[0], windows, band)
            else:
                advice = _ADVICE.get(status)
                estimates = [
                    Estimate(w.offset, w.snapshots, status, advice=advice) for w in windows
                ]
        except InputError as error:
            if cuts[1:]:
                return [one for cut in cuts for one in self._found([cut], None)]
            estimator, trouble = self.estimator, str(error)
            estimates = [Estimate(windows[0].offset, windows[0].snapshots, failure)]
        return [
            Finding(*_judged(cut, window, band, estimate), window, estimator, trouble)
            for cut, window, estimate in zip(cuts, windows, estimates, strict=True)
        ]

    def _estimator_of(self, cut: Cut, band: Band | None) -> Any:
        self._tune(cut.frequency_hz)
        return self.estimator if band is None else self._at_offset(band.centre_hz)

    def _estimates(
        self, estimator: Estimator, cut: Cut, windows: list[Window], band: Band | None
    ) -> list[Estimate]:
        """Return the estimates of windows that are like the cut's."""
        check_fit(windows[0].combiner, self._array.size)
        plain = windows[0].subcarriers is None and windows[0].symbol_period is None
        if cut.matched and self._sensed is not None and plain:
            return [refit(estimator.array, self._sensed, window) for window in windows]
        error_deg = math.hypot(cut.correction_error_deg, _squint_deg(estimator.array, band))
        estimates = estimate_calibrated_many(estimator, windows, error_deg)
        several = cut.spectrum is not None and cut.spectrum.signals is not None
        self._sensed = estimates[-1] if estimates[-1].paths and not several else None
        return estimates

    def _tune(self, frequency_hz: float | None) -> None:
        if frequency_hz not in (None, self._frequency_hz):
            array = tuned(self._array, frequency_hz)
            if array is not self.estimator.array:
                self.estimator, self._sensed = Estimator(array, **self._options), None
            self._frequency_hz, self._tracks = frequency_hz, None

    def _at_offset(self, offset_hz: float) -> Estimator:
        """Return the estimator for a band that far from the carrier."""
        carrier_hz = self._frequency_hz
        if carrier_hz is None:
            return self._beside(None)
        if carrier_hz + offset_hz <= 0:
            raise InputError(
                f"a band {offset_hz:g} Hz from a carrier of {carrier_hz:g} Hz lies below 0 Hz; "
                f"check the carrier and the sample rate"
            )
        steps = round(math.log1p(offset_hz / carrier_hz) / _FREQUENCY_STEP)
        frequency_hz = carrier_hz * math.exp(steps * _FREQUENCY_STEP)
        if isinstance(self._array, Array):
            return self._beside(frequency_hz)
        tuned(self._array, frequency_hz)
        return self._beside(None)

    def _new_estimator(self, frequency_hz: float | None) -> Estimator:
        options = {name: value for name, value in self._options.items() if name != "track"}
        return Estimator(tuned(self._array, frequency_hz), **options)

    def _tracked(self, found: list[Finding]) -> list[Finding]:
        if not self._options.get("track"):
            return found
        if self._tracks is None:
            elevation = bool(self._options.get("elevation"))
            self._tracks = SignalTracks(Aperture(self.estimator.array, elevation))
        estimates = self._tracks.label([(one.notes["band_hz"], one.estimate) for one in found])
        return [one._replace(estimate=new) for one, new in zip(found, estimates, strict=True)]


def azimuth_spectrum(found: Sequence[Finding]) -> np.ndarray:
    """Return the highest of the findings' powers at each azimuth, for display."""
    return np.max([one.estimator.spectrum(one.window, one.estimate) for one in found], axis=0)


def _likeness(cut: Cut) -> Any:
    """Return what is equal for cuts that can be estimated together."""
    window = cut.window
    if cut.matched or cut.spectrum or window.subcarriers is not None or window.symbol_period:
        return object()
    layouts = [group.layout for group in window.groups]
    return cut.status, cut.frequency_hz, cut.correction_error_deg, window.combiner, layouts


def _judged(
    cut: Cut, window: Window, band: Band | None, estimate: Estimate
) -> tuple[Estimate, dict[str, Any]]:
    """Return the estimate with a status that allows for the chains' faults, and its notes."""
    incoherent = incoherent_chains(narrowband(window))
    if estimate.paths and cut.status == "clipping":
        estimate = replace(estimate, status="clipping", advice=None)
    elif estimate.paths and set(incoherent) - {*estimate.dead_chains, *estimate.dead_elements}:
        estimate = replace(estimate, status="incoherent", advice=None)
    notes = _notes(cut, cut.window, incoherent)
    if band is not None:
        notes["band_hz"] = list(band.edges_hz)
        if cut.spectrum and window.symbol_period:
            edges_hz = np.divide(band.edges_hz, cut.spectrum.sample_rate * window.symbol_period)
            estimate = _within(estimate, *edges_hz)
    return estimate, notes


def _within(estimate: Estimate, low_hz: float, high_hz: float) -> Estimate:
    """Set aside the paths of other Dopplers, which the noise outside a band can give."""
    kept = [low_hz <= (path.doppler_hz or 0.0) <= high_hz for path in estimate.paths]
    if all(kept) or estimate.relative_doppler:
        return estimate
    gains = estimate.gain_covariance
    return replace(
        estimate,
        paths=tuple(compress(estimate.paths, kept)),
        outside=(*compress(estimate.paths, np.logical_not(kept)), *estimate.outside),
        gain_covariance=None if gains is None else gains[np.ix_(kept, kept)],
    )


def _squint_deg(array: AnyArray, band: Band | None) -> float:
    """Return the RMS change of an element's phase across a band, which is no further path."""
    if band is None or not isinstance(array, Array):
        return 0.0
    reach = math.sqrt(array.positions.var(axis=0).sum()) / array.wavelength
    return round(360 * reach * band.spread_hz / array.frequency_hz, 1)


def _notes(cut: Cut, window: Window, incoherent: tuple[int, ...]) -> dict[str, Any]:
    notes: dict[str, Any] = {
        "frequency_hz": cut.frequency_hz,
        "matched": cut.matched,
        "clipping_chains": cut.clipping_chains,
        "incoherent_chains": incoherent,
        "gaps": cut.gaps,
        "lost_samples": cut.lost_samples,
        "carrier_offset_hz": cut.carrier_offset_hz,
        "band_hz": list(cut.band_hz or ()),
    }
    notes = {key: value for key, value in notes.items() if value}
    notes["channel_power"] = chain_power(window)
    return notes
