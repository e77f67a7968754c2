"""The estimator for an array at each end: a sweep of the precoder in, paired angles out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, whole_number
from gridless.core import core
from gridless.estimation.aperture import Aperture
from gridless.estimation.engine import Engine, is_finite, measurements
from gridless.estimation.estimate import Estimate, path_steering, wideband_responses
from gridless.estimation.mimo_pairing import decoupled_pairs
from gridless.estimation.sector import sector_from_degrees
from gridless.estimation.sender import Sender
from gridless.estimation.wideband import estimate_two_arrays
from gridless.model.arguments import checked_array, checked_combiner
from gridless.model.combiner import Combiner
from gridless.model.manifold import separate
from gridless.model.measured_array import AnyArray
from gridless.model.precoder import checked_precoder
from gridless.model.responses import path_responses
from gridless.model.subcarriers import checked_subcarriers
from gridless.options import Options
from gridless.windows.measurements import (
    Layout,
    checked_csi,
    checked_samples,
    checked_timing,
    symbol_layout,
)
from gridless.windows.window import Group, Window, check_whole, whole_window

MAX_PATHS = 16
MAX_VALUES = 65536
MAX_ORDER = 256
MAX_PAIRS = 2**23
_REMEMBERED_SWEEPS = 16


class _Sweep(NamedTuple):
    """A sweep's measurement model. It is one measurement, of the snapshots that are settled."""

    model: Any
    settled: np.ndarray


@dataclass(frozen=True)
class MimoEstimate(Estimate):
    """An `.Estimate` whose paths have a ``departure_deg``.

    Attributes:
        gains: (K,), the paths' complex gains.
        channel: H = Σ_k g_k a(azimuth_k) a_tx(departure_k)ᴴ, (N, N_tx), at the carrier and at the
            start of the sweep.
        symbol_offsets: (2, symbols), each symbol's own timing in seconds and phase in radians, if
            the radios were out of step. The gains' common phase is then arbitrary.
    """

    gains: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    channel: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    symbol_offsets: np.ndarray | None = field(default=None, repr=False, compare=False)


class MimoEstimator:
    """Finds each path's arrival, departure and gain from one sweep of a transmitter's beams.

    The sweep is Y = W H F + noise, and without ``doppler`` the channel matrix H must hold still
    during it.

    Args:
        array, tx_array: the receiving and the transmitting array.
        precoder: F, (N_tx, P). Snapshot p of a sweep is sent through column p. A `Combiner` stands
            for F = Wᴴ.
        combiner: the receiver's, or None. It may change within a sweep.
        paths: the number of paths, up to 16, or ``"auto"``.
        refine: without it, the angles are those of the paper's D-ANM, which needs a fixed combiner.
        sector_deg, elevation, range: as in `Estimator`, for the arrivals.
        false_alarm, track, spread, dc, doppler: as in `Estimator`.
        array_error: as in `Estimator`, for both arrays.
        subcarriers: (F,), offsets from the carrier in Hz. A snapshot is then a symbol of CSI, and
            paths have a delay.
        symbol_period: the seconds from one snapshot to the next, which ``doppler`` needs.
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
        elevation: bool = False,
        track: bool = False,
        array_error: float | None = None,
        range: bool = False,
        subcarriers: ArrayLike | None = None,
        spread: bool = False,
        dc: str = Options.dc,
        doppler: bool = False,
        symbol_period: float | None = None,
    ) -> None:
        self._options = options = Options.among(locals())
        self.array, self.tx_array = checked_array(array), checked_array(tx_array)
        self.combiner = checked_combiner(combiner, array)
        changing = not self.combiner.fixed
        options.check_with(tx_array=True, subcarriers=subcarriers, changing_combiner=changing)
        self._symbol_period, _ = checked_timing(0, symbol_period, None)
        for name, end in ("the array", array), ("the transmit array", tx_array):
            if (order := separate(end).order) > MAX_ORDER:
                raise InputError(
                    f"{name} needs mode order {order}, past the limit of {MAX_ORDER} for two "
                    f"arrays (about 75 wavelengths across); are the positions in metres?"
                )
        sector = sector_from_degrees(options.sector_deg)
        arrival = Aperture(array, options.elevation, sector, ranged=options.range)
        apertures: Sequence[Aperture] = arrival, Aperture(tx_array, sends=True)
        self.subcarriers = None if subcarriers is None else checked_subcarriers(subcarriers)
        self.precoder = checked_precoder(precoder, tx_array.size)
        self.snapshots = self.precoder.shape[1]
        whole_number('paths, unless "auto",', options.count or 1, 1, MAX_PATHS)
        if self.snapshots * self.combiner.chains > MAX_VALUES:
            raise InputError(
                f"{self.snapshots} beams by {self.combiner.chains} chains is past the limit of "
                f"{MAX_VALUES} values a sweep; use fewer of either"
            )
        settings = options.count, false_alarm, array_error, options.track
        self._engine = Engine(apertures, *settings, dc=dc, spread=options.spread)
        if self.subcarriers is not None:
            check_whole(self.snapshots, self.combiner.chains * len(self.subcarriers))
            self._engine = self._engine.over(self.subcarriers)
            apertures = self._engine.apertures
        if (pairs := len(apertures[0].grid) * len(apertures[1].grid)) > MAX_PAIRS:
            raise InputError(
                f"scanning {pairs} pairs of directions is past the limit of {MAX_PAIRS}; "
                f"use smaller arrays, or no elevation"
            )
        self._sweep = lru_cache(_REMEMBERED_SWEEPS)(self._new_sweep)
        layout = symbol_layout(self.combiner, 0, self.snapshots)
        if isinstance(lack := self._sweep(layout, self.snapshots, 0), str):
            raise InputError(lack)
        ends = {"departures": apertures[1]}
        if sector is None or elevation:
            ends = {"arrivals": apertures[0]} | ends
        notices = [f"for {what}, {end.notice}" for what, end in ends.items() if end.notice]
        self.notice = "; ".join(notices) or None

    def estimate(
        self,
        samples: ArrayLike,
        offset: int = 0,
        position: int | None = None,
        times_s: ArrayLike | None = None,
    ) -> MimoEstimate:
        """Return the paths in one sweep. Trouble in the samples is a status, not an error.

        Args:
            samples: (P, M) or (P, subcarriers, M), or the first snapshots of a sweep.
            offset, position, times_s: as in `Window.from_samples`.
        """
        combiner, offsets_hz = self.combiner, self.subcarriers
        if offsets_hz is None:
            values = checked_samples(samples, combiner)
        else:
            values = checked_csi(samples, combiner, offsets_hz)
        count = whole_number("the number of snapshots in a sweep", len(values), 1, self.snapshots)
        offset = whole_number("offset", offset, 0)
        position = offset if position is None else whole_number("position", position, 0)
        timing = checked_timing(count, self._symbol_period, times_s)
        window = whole_window(values, combiner, offset, position, 1, offsets_hz, *timing)
        return estimate_sweep(self, window, position, 0.0)

    def csi(self, estimate: MimoEstimate, subcarriers: ArrayLike | None = None) -> np.ndarray:
        """Return what each beam f_p brought to the receiving antennas, H f_p, as (snapshots, N).

        Args:
            estimate: of the sweep.
            subcarriers: as in `PathGains.channel`. From CSI, the result is
                (symbols, subcarriers, N).
        """
        turns = np.exp(1j * estimate.carrier_offset_rad * np.arange(estimate.snapshots))
        if self.subcarriers is None and subcarriers is not None:
            raise InputError(
                "only CSI gives other subcarriers; give the estimator the measured ones"
            )
        if self.subcarriers is not None:
            offsets = self.subcarriers if subcarriers is None else np.ravel(subcarriers)
            departures = [path.departure_deg or 0.0 for path in estimate.paths]
            sent = path_responses(self.tx_array, departures, subcarriers=offsets).conj()
            beams = (self.precoder[:, : estimate.snapshots] * turns).T
            heard = wideband_responses(self.array, estimate.paths, offsets)
            csi = np.einsum("fnk,fpk->pfn", heard * estimate.gains, beams @ sent)
            if estimate.symbol_offsets is not None:
                late_s, phases = estimate.symbol_offsets[..., None]
                csi *= np.exp(1j * phases - 2j * np.pi * late_s * offsets)[..., None]
            return csi
        return (estimate.channel @ self.precoder[:, : estimate.snapshots] * turns).T

    def _new_sweep(self, layout: Layout, count: int, position: int) -> _Sweep | str:
        """Return the model of the first ``count`` beams, or say what they lack."""
        settled = np.flatnonzero(self.combiner.settled(position, count))
        beams, matrices = self.precoder.T[settled], self.combiner.matrices[list({*layout.matrices})]
        model = self._engine.model(self.combiner, [layout], beams) if len(settled) else None
        values = 0 if model is None else sum(model.sizes)
        values *= 1 if self.subcarriers is None else len(self.subcarriers)
        return _lack(values, beams, matrices, self._options.count) or _Sweep(model, settled)

    def _unrefined(self, sweep: _Sweep, group: Group, outcome: Any) -> Any:
        """Return the report of as many paths as the outcome has, at D-ANM's angles."""
        _, _, noise_power, carrier_offset, *_ = outcome.summary
        samples = group.values.reshape(len(sweep.settled), -1)
        pairs = decoupled_pairs(
            self._engine.apertures,
            self.combiner.matrices[0],
            self.precoder[:, sweep.settled],
            samples * np.exp(-1j * carrier_offset * sweep.settled)[:, None],
            noise_power,
            len(outcome.report.directions),
        )
        window = core.whiten(sweep.model, measurements([group]), [], []).derotated(carrier_offset)
        held = window.fit(pairs, noise_power / window.power * window.energy, math.inf)
        return core.report(window, held, self._engine.options())

    def _wideband(self, sweep: _Sweep, window: Window, error_deg: float) -> MimoEstimate:
        """Return the estimate of a sweep of symbols, which may each have their own timing."""
        engine = self._engine
        sender = Sender(engine.apertures[1], self.precoder.T[sweep.settled])
        estimate, outcome, timing = estimate_two_arrays(
            engine, sweep.model, window, sender, error_deg
        )
        found = self._with_channel(estimate, self._gains(outcome, outcome.report))
        if timing is None:
            return found
        offsets = np.zeros((2, window.snapshots))
        offsets[:, sweep.settled] = timing.offset_s[0], timing.phase[0]
        return replace(found, symbol_offsets=offsets)

    def _gains(self, outcome: Any, report: Any) -> np.ndarray:
        if not (reported := report.reported):
            return np.empty(0, complex)
        return report.gains[:reported] * self._engine.paths_of(outcome, report)[1][:reported]

    def _with_channel(self, estimate: Estimate, gains: np.ndarray) -> MimoEstimate:
        departures = self.tx_array.steering([path.departure_deg or 0.0 for path in estimate.paths])
        channel = (path_steering(self.array, estimate.paths) * gains) @ departures.conj().T
        own: dict[str, Any] = {"gain_covariance": None, "gains": gains, "channel": channel}
        return MimoEstimate(**vars(estimate) | own)


def estimate_sweep(
    estimator: MimoEstimator, window: Window, position: int, error_deg: float
) -> MimoEstimate:
    """Return the estimate of a sweep whose calibration is uncertain by ``error_deg``.

    The window is one block with a slot for each settled snapshot, the first at ``position``.
    """
    engine, combiner, groups = estimator._engine, estimator.combiner, window.groups
    if groups and estimator._options.doppler and window.symbol_period is None:
        raise InputError("Doppler needs the snapshots' times; give symbol_period, or times_s")
    offset, count, phase = window.offset, window.snapshots, position % combiner.period
    sweep = (
        estimator._sweep(groups[0].layout, count, phase * (not combiner.fixed)) if groups else ""
    )
    if isinstance(sweep, str) or not is_finite(groups):
        status = "too_short" if isinstance(sweep, str) else "not_finite"
        empty = engine.without_paths(offset, count, status)
        return estimator._with_channel(empty, np.empty(0, complex))
    if estimator.subcarriers is not None:
        return estimator._wideband(sweep, window, error_deg)
    outcome = engine.run(sweep.model, groups, error_deg)
    report = outcome.report
    if len(report.directions) and not estimator._options.refine:
        report = estimator._unrefined(sweep, groups[0], outcome)
    gains = estimator._gains(outcome, report)
    return estimator._with_channel(engine.described(offset, count, outcome, report), gains)


def _lack(values: int, beams: np.ndarray, matrices: np.ndarray, paths: int | None) -> str | None:
    """Return why this many paths cannot be found in a sweep, if they cannot."""
    paths = paths or 1
    if values < 3 * paths + 2:
        return (
            f"a sweep gives {values} independent values and {paths} paths need "
            f"{3 * paths + 2}; use more beams or chains"
        )
    if np.linalg.matrix_rank(beams, 1e-6 * np.linalg.norm(beams)) < 2:
        return "one beam cannot show a departure; the precoder needs two or more that differ"
    rows = np.vstack(list(matrices))
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
    if np.linalg.matrix_rank(rows, 1e-5) < 2:
        return "one fixed chain cannot show an arrival; use more, or change its weights in a sweep"
    return None
