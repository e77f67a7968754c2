"""A receiver's gain, phase and delay errors, and their correction."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from datetime import datetime, timezone
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.calibration.chain_gains import common_gains, gain_variance
from gridless.calibration.changing import Switching
from gridless.calibration.dc import best_fit, reference_in
from gridless.calibration.delays import (
    DECIMALS,
    HALF_TAPS,
    advanced,
    aligned_exactly,
    relative_delays,
)
from gridless.checks import InputError, finite_array, finite_number, one_of, positive_number
from gridless.model.combiner import Combiner, check_fit
from gridless.model.measured_array import AnyArray, checked_array
from gridless.options import DC_MODES
from gridless.windows.measurements import checked_samples

MIN_SNAPSHOTS = 8
MAX_DELAY = 2**20
_SAME_CARRIER = 1e-6


class Calibration:
    """A receiver's errors of gain, phase and delay, which `apply` undoes.

    Channel m gives y_m(t) = gains_m · (W diag(element_gains) x)_m(t − delays_m).

    Args:
        gains: (M,), each channel's complex gain.
        delays: (M,), each channel's delay in samples.
        element_gains: (N,), the complex gains of the antennas in front of a combiner.
        frequency_hz, time: on which carrier, and when, the errors were measured.
        error_deg: the RMS error that is left in each phase. Give it to an `Estimator` as
            ``array_error``.

    Attributes:
        delays: (M,), the nearest whole numbers of samples, counted from the least.
        fractional_delays: (M,), the rest, to a thousandth of a sample.
    """

    def __init__(
        self,
        gains: ArrayLike,
        delays: ArrayLike | None = None,
        *,
        element_gains: ArrayLike | None = None,
        frequency_hz: float | None = None,
        time: datetime | None = None,
        error_deg: float = 0.0,
    ) -> None:
        self.gains = _checked_gains("gains", gains)
        self.element_gains = (
            None if element_gains is None else _checked_gains("element_gains", element_gains)
        )
        lags = finite_array("delays", np.zeros(len(self.gains)) if delays is None else delays)
        if lags.shape != self.gains.shape or np.ptp(lags) > MAX_DELAY:
            raise InputError(
                f"delays must be {len(self.gains)} numbers of samples, one a channel, "
                f"within {MAX_DELAY} of each other"
            )
        whole = np.floor(lags.round(DECIMALS) + 0.5)
        self.delays = (whole - whole.min()).astype(int)
        self.fractional_delays = (lags - whole).round(DECIMALS) + 0.0
        self.frequency_hz = (
            None if frequency_hz is None else positive_number("frequency_hz", frequency_hz)
        )
        self.time = time
        self.error_deg = finite_number("error_deg", error_deg)
        if self.error_deg < 0:
            raise InputError(f"error_deg must not be negative, as {error_deg!r} is")

    def __repr__(self) -> str:
        return f"<Calibration of {len(self.gains)} channels>"

    @property
    def margin(self) -> int:
        """How many samples ``apply`` reads on each side of one that it interpolates, or 0."""
        return HALF_TAPS if self.fractional_delays.any() else 0

    @classmethod
    def measure(
        cls,
        samples: ArrayLike,
        array: AnyArray | None = None,
        combiner: Combiner | None = None,
        *,
        azimuth_deg: float | None = None,
        elevation_deg: float = 0.0,
        position: int = 0,
        block_length: int = 1,
        dc: str = "auto",
        warn: Callable[[str], Any] | None = None,
    ) -> Calibration:
        """Return the errors shown by one reference signal, relative to channel 0 and element 0.

        Args:
            samples: (snapshots, M) of a tone or of noise.
            array: needed if the reference comes over the air.
            combiner: what the samples came through, or None. Only a changing one shows the
                antennas' own gains.
            azimuth_deg, elevation_deg: the reference's direction. An azimuth of None means that it
                comes through a splitter into every antenna port.
            position, block_length: as in `Window.from_samples`.
            dc: each channel's mean is left out under ``"remove"``, and counts as the reference
                under ``"keep"``. Under ``"auto"`` it is left out unless it is all that the channels
                share.
            warn: is called with the text of each doubt. By default they are Python warnings.

        Raises:
            InputError: if a channel does not show the reference, or one source does not fit.
        """
        one_of("dc", dc, DC_MODES)
        values = checked_samples(samples, combiner)
        if len(values) < MIN_SNAPSHOTS or not np.isfinite(values).all():
            raise InputError(f"calibration needs at least {MIN_SNAPSHOTS} snapshots, none NaN")
        combiner = combiner or Combiner.identity(values.shape[1])
        if array is not None:
            check_fit(combiner, checked_array(array).size)
        if azimuth_deg is None:
            wave = np.ones(combiner.antennas, complex)
        elif array is None:
            raise InputError("a source at a known bearing needs the array (--array)")
        else:
            wave = array.steering(finite_number("azimuth_deg", azimuth_deg), elevation_deg)[:, 0]
        values = values.astype(complex) / (abs(values).max() or 1.0)
        delays = relative_delays(values, combiner, position)
        whole = cls(np.ones(combiner.chains), delays.round())
        aligned = aligned_exactly(whole.apply(values), delays - delays.round())
        doubts: list[str] = []
        if combiner.fixed:
            reference = reference_in(aligned, combiner.matrices[0], dc, doubts.append)
            gains, elements = common_gains(reference, combiner.matrices[0], wave), None
            variance = gain_variance(reference)
        else:
            switching = Switching(combiner, position, block_length)
            fit = best_fit(switching.fit, aligned, dc, doubts.append)
            gains, variance = fit.gains, switching.variance(fit)
            elements = fit.response / wave / (fit.response[0] / wave[0])
        for doubt in doubts:
            if warn is None:
                warnings.warn(doubt, stacklevel=2)
            else:
                warn(doubt)
        return cls(
            gains / gains[0],
            delays,
            element_gains=elements,
            frequency_hz=None if array is None else array.frequency_hz,
            time=datetime.now(timezone.utc),
            error_deg=math.degrees(math.sqrt(variance / 2)),
        )

    def apply(self, samples: ArrayLike) -> np.ndarray:
        """Return ``samples``, (snapshots, M), with the channels' errors undone.

        The result is shorter by ``delays.max()``. Fractional delays are interpolated, less exactly
        within `margin` of either end. To correct a long capture in pieces, read that much more on
        each side of a piece and drop it afterwards.
        """
        values = checked_samples(samples, None)
        if values.shape[1] != len(self.gains):
            raise InputError(
                f"the calibration has {len(self.gains)} channels but the samples {values.shape[1]}"
            )
        count = max(len(values) - self.delays.max(), 0)
        with np.errstate(invalid="ignore", over="ignore"):
            if self.delays.any() or self.margin:
                columns = [
                    (advanced(x, fraction) if fraction and count else x)[lag : lag + count]
                    for x, lag, fraction in zip(
                        values.T, self.delays, self.fractional_delays, strict=True
                    )
                ]
                values = np.column_stack(columns)
            return values * (1 / self.gains).astype(values.dtype)

    def corrected(self, combiner: Combiner) -> Combiner:
        """Return the weights that a ``combiner`` really applies, W diag(element_gains)."""
        if self.element_gains is None:
            return combiner
        if len(self.element_gains) != combiner.antennas:
            raise InputError(
                f"the calibration has {len(self.element_gains)} elements but the array "
                f"{combiner.antennas}"
            )
        return Combiner(combiner.matrices * self.element_gains, combiner.dwell, combiner.settling)


def fitted(calibration: Calibration, combiner: Combiner) -> Calibration:
    """Return the calibration for a combiner's outputs. One gain for each antenna fits too."""
    count = len(calibration.gains)
    if count == combiner.chains:
        calibration.corrected(combiner)
        return calibration
    if count != combiner.antennas or calibration.element_gains is not None:
        raise InputError(
            f"the calibration has {count} channels but the receiver {combiner.chains}; "
            f"use the one measured on this receiver"
        )
    if calibration.delays.any() or calibration.margin:
        raise InputError("the calibration delays antennas, which cannot be undone after a combiner")
    return Calibration(
        np.ones(combiner.chains),
        element_gains=calibration.gains,
        frequency_hz=calibration.frequency_hz,
        time=calibration.time,
        error_deg=calibration.error_deg,
    )


def in_series(first: Calibration, second: Calibration) -> Calibration:
    """Return the errors of both, ``second`` having been measured after correcting ``first``."""
    elements = [c.element_gains for c in (first, second) if c.element_gains is not None]
    if len(first.gains) != len(second.gains) or len({len(gains) for gains in elements}) > 1:
        raise InputError(
            f"the calibrations are for different receivers: {len(first.gains)} and "
            f"{len(second.gains)} channels"
        )
    return Calibration(
        first.gains * second.gains,
        first.delays + first.fractional_delays + second.delays + second.fractional_delays,
        element_gains=np.prod(elements, axis=0) if elements else None,
        frequency_hz=first.frequency_hz or second.frequency_hz,
        time=first.time or second.time,
        error_deg=math.hypot(first.error_deg, second.error_deg),
    )


def staleness(calibration: Calibration, frequency_hz: float | None, retuned: bool) -> str | None:
    """Return why the calibration may no longer hold on a carrier, or None."""
    measured = calibration.frequency_hz
    if measured and frequency_hz and abs(frequency_hz / measured - 1) > _SAME_CARRIER:
        cause = f"it was measured at {measured / 1e6:.9g} MHz, not {frequency_hz / 1e6:.9g} MHz"
    elif retuned:
        cause = "the radio was retuned, which changes the phases of most"
    else:
        return None
    return f"the calibration is stale: {cause}; calibrate again"


def _checked_gains(name: str, value: ArrayLike) -> np.ndarray:
    gains = finite_array(name, value, complex)
    if gains.ndim != 1 or not len(gains):
        raise InputError(f"{name} must be a list of complex gains, not of shape {gains.shape}")
    if not ((abs(gains) > 1e-12) & (abs(gains) < 1e12)).all():
        raise InputError(f"{name} holds a gain of zero or past 240 dB, which cannot be undone")
    return gains
