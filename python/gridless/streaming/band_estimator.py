"""The library's way to the paths of a band, or of each signal in the spectrum."""

from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from gridless.checks import InputError, positive_number, whole_number
from gridless.estimation.estimate import Estimate
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.measured_array import AnyArray
from gridless.streaming.stream import Cut
from gridless.streaming.stream_estimator import StreamEstimator
from gridless.windows.averaging import Averaging
from gridless.windows.band_windower import band_windower
from gridless.windows.bands import Selection
from gridless.windows.measurements import checked_samples


class BandEstimate(NamedTuple):
    """A band's low and high edges, in Hz from the carrier, and its paths."""

    band_hz: tuple[float, float]
    estimate: Estimate


class BandEstimator:
    """Finds the paths in one band of the spectrum, or of each signal in it.

    Args:
        array: the array at the carrier. Each band is estimated at its own wavelength.
        sample_rate: of the samples, in Hz.
        band: (low, high) in Hz from the carrier. Only this part of the spectrum is used.
        signals: find each signal, and estimate it alone.
        options: those of `Estimator`. ``false_alarm`` is also the chance that noise alone gives a
            signal, and DC is removed unless ``dc`` is ``"keep"``.
    """

    def __init__(
        self,
        array: AnyArray,
        sample_rate: float,
        *,
        band: tuple[float, float] | None = None,
        signals: bool = False,
        **options: Any,
    ) -> None:
        self._sample_rate = positive_number("sample_rate", sample_rate)
        self._stream = StreamEstimator(array, **options)
        self._selection = Selection.checked(band, signals, options)
        self._doppler = bool(options.get("doppler"))
        if not self._selection:
            raise InputError("give a band, or signals=True; an Estimator takes the whole spectrum")

    def estimate(
        self,
        samples: ArrayLike,
        combiner: Combiner | None = None,
        *,
        offset: int = 0,
        block_length: int = 1,
    ) -> list[BandEstimate]:
        """Return (band_hz, estimate) for the band, or for each signal from the lowest frequency.

        ``band_hz`` is (low, high) in Hz from the carrier. Samples that cannot be searched give one
        estimate, whose status says why.

        Args:
            samples, combiner, offset, block_length: as in `Window.from_samples`.
        """
        combiner = checked_combiner(combiner, self._stream.estimator.array)
        values, offset = checked_samples(samples, combiner), whole_number("offset", offset, 0)
        self._stream.estimator.check(combiner, block_length)
        length = -(-len(values) // block_length) * block_length
        averaging = Averaging.checked("block", length, None, block_length, self._doppler)
        windower = band_windower(
            self._selection, combiner, averaging, self._sample_rate, offset, offset
        )
        windower.push(values)
        spectrum = windower.close()
        found = self._stream.findings(Cut(spectrum.band.window, spectrum=spectrum))
        return [
            BandEstimate(tuple(one.notes["band_hz"]), one.estimate)
            for one in found
            if "band_hz" in one.notes
        ]
