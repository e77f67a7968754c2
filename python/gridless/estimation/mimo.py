"""The estimator for an array at each end: a sweep of the precoder in, paired angles out."""

from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, whole_number
from gridless.estimation.aperture import Aperture
from gridless.estimation.engine import Engine, Record, as_paths
from gridless.estimation.estimate import (
    Estimate,
    Path,
    assembled,
    path_steering,
    wideband_responses,
)
from gridless.estimation.mimo_pairing import decoupled_pairs
from gridless.estimation.sector import sector_from_degrees
from gridless.estimation.subcarriers import passband_response
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.manifold import separate
from gridless.model.measured_array import AnyArray, checked_array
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
from gridless.windows.window import Window, check_whole, whole_window

MAX_PATHS = 16
MAX_VALUES = 65536
MAX_ORDER = 256
MAX_PAIRS = 2**23
_REMEMBERED_SWEEPS = 16


class _Sweep(NamedTuple):
    """A sweep's measurement model. It is one measurement, of the snapshots that are settled."""

    model: Any
    settled: np.ndarray


class _Rays(NamedTuple):
    """The paths of free gains that make up a sweep's channel, and when each snapshot was taken."""

    paths: tuple[Path, ...]
    gains: np.ndarray
    times_s: np.ndarray


@dataclass(frozen=True)
class MimoEstimate(Estimate):
    """An `.Estimate` whose paths have a ``departure_deg``.

    Attributes:
        gains: (K,), the paths' complex gains. A cluster's is the part of the channel along its
            mean directions.
        channel: H = Σ_k g_k a(azimuth_k) a_tx(departure_k)ᴴ, (N, N_tx), at the carrier and at the
            start of the sweep. With clusters, the sum is over the rays that make them up.
        symbol_offsets: (2, symbols), each symbol's own timing in seconds and phase in radians, if
            the radios were out of step. The gains' common phase is then arbitrary.
    """

    gains: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    channel: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    symbol_offsets: np.ndarray | None = field(default=None, repr=False, compare=False)
    _rays: _Rays | None = field(default=None, kw_only=True, repr=False, compare=False)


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
        self.subcarriers = None if subcarriers is None else checked_subcarriers(subcarriers)
        self.precoder = checked_precoder(precoder, tx_array.size)
        self.snapshots = self.precoder.shape[1]
        whole_number('paths, unless "auto",', options.count or 1, 1, MAX_PATHS)
        if self.snapshots * self.combiner.chains > MAX_VALUES:
            raise InputError(
                f"{self.snapshots} beams by {self.combiner.chains} chains is past the limit of "
                f"{MAX_VALUES} values a sweep; use fewer of either"
            )
        if self.subcarriers is not None:
            check_whole(self.snapshots, self.combiner.chains * len(self.subcarriers))
        ends = arrival, Aperture(tx_array, sends=True)
        self._engine = Engine(ends, options, subcarriers=self.subcarriers)
        apertures = self._engine.apertures
        if (pairs := len(apertures[0].grid) * len(apertures[1].grid)) > MAX_PAIRS:
            raise InputError(
                f"scanning {pairs} pairs of directions is past the limit of {MAX_PAIRS}; "
                f"use smaller arrays, or no elevation"
            )
        self._sweep = lru_cache(_REMEMBERED_SWEEPS)(self._new_sweep)
        layout = symbol_layout(self.combiner, 0, self.snapshots)
        if isinstance(lack := self._sweep(layout, self.snapshots, 0, self._symbol_period), str):
            raise InputError(lack)
        named = {"departures": apertures[1]}
        if sector is None or elevation:
            named = {"arrivals": apertures[0]} | named
        notices = [f"for {what}, {end.notice}" for what, end in named.items() if end.notice]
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

    def csi(
        self, estimate: MimoEstimate, subcarriers: ArrayLike | None = None, predict: float = 0.0
    ) -> np.ndarray:
        """Return what each beam f_p brought to the receiving antennas, H f_p, as (snapshots, N).

        Args:
            estimate: of the sweep.
            subcarriers: as in `PathGains.channel`. From CSI, the result is
                (symbols, subcarriers, N).
            predict: with Doppler, each row is what its beam would bring so many seconds later.
        """
        measured, count = self.subcarriers, estimate.snapshots
        if measured is None and subcarriers is not None:
            raise InputError(
                "only CSI gives other subcarriers; give the estimator the measured ones"
            )
        self._options.check_predict(predict)
        times_s = np.arange(count) * (self._symbol_period or 0.0)
        paths, gains, times_s = estimate._rays or (estimate.paths, estimate.gains, times_s)
        late_s, phases = np.zeros((2, count)) if (own := estimate.symbol_offsets) is None else own
        turns = np.outer(times_s + predict, [2 * np.pi * (path.doppler_hz or 0) for path in paths])
        turns += (phases + estimate.carrier_offset_rad * np.arange(count))[:, None]
        gains, beams = gains * np.exp(1j * turns), self.precoder.T[:count]
        departures = [path.departure_deg or 0.0 for path in paths]
        if measured is None:
            sent = beams @ self.tx_array.steering(departures).conj()
            return (sent * gains) @ path_steering(self.array, paths).T
        offsets = measured if subcarriers is None else np.ravel(subcarriers)
        sent = beams @ path_responses(self.tx_array, departures, subcarriers=offsets).conj()
        csi = np.einsum(
            "fnk,fpk->pfn", wideband_responses(self.array, paths, offsets), sent * gains
        )
        filtered = passband_response(estimate.passband, measured, offsets)
        return csi * (filtered * np.exp(-2j * np.pi * np.outer(late_s, offsets)))[..., None]

    def _new_sweep(
        self, layout: Layout, count: int, position: int, period: float | None
    ) -> _Sweep | str:
        """Return the model of the first ``count`` beams, or say what they lack."""
        settled = np.flatnonzero(self.combiner.settled(position, count))
        beams, matrices = self.precoder.T[settled], self.combiner.matrices[list({*layout.matrices})]
        model = self._engine.model(self.combiner, [layout], period, beams) if len(settled) else None
        values = 0 if model is None else sum(model.sizes)
        values *= 1 if self.subcarriers is None else len(self.subcarriers)
        return _lack(values, beams, matrices, self._options.count) or _Sweep(model, settled)

    def _decoupled(self, settled: np.ndarray, window: Window, refined: Record) -> np.ndarray:
        """Return D-ANM's angles, for as many paths as the refined record has."""
        samples = window.groups[0].values.reshape(len(settled), -1)
        return decoupled_pairs(
            self._engine.apertures,
            self.combiner.matrices[0],
            self.precoder[:, settled],
            samples * np.exp(-1j * refined.get("carrier_offset_rad", 0) * settled)[:, None],
            refined["noise_power"],
            len(refined["directions"]),
        )

    def _described(self, window: Window, settled: Any, record: Record) -> MimoEstimate:
        found, gains, reported = record.pop("rays", ((), np.empty(0, complex), 0))
        rays, gains = as_paths(found[:reported]), gains[:reported] / self._engine.scale
        estimate = self._engine.estimate_of(window, record)
        heard, sent = self._steering(rays)
        channel, times_s = heard * gains @ sent.conj().T, np.zeros(window.snapshots)
        if rays and window.symbol_period:
            times = np.interp(np.arange(window.snapshots), settled, window.groups[0].layout.times)
            times_s = times * window.symbol_period
        own: dict[str, Any] = {"channel": channel, "_rays": _Rays(rays, gains, times_s)}
        if self._options.spread:
            heard, sent = self._steering(estimate.paths)
            pairs = (heard[:, None] * sent.conj()).reshape(channel.size, -1)
            gains = np.linalg.lstsq(pairs, channel.ravel(), rcond=None)[0]
        if estimate._symbols:
            offsets = own["symbol_offsets"] = np.zeros((2, window.snapshots))
            for row, tables in zip(offsets, estimate._symbols, strict=True):
                row[settled] = tables[0] if tables else 0
        return MimoEstimate(**vars(estimate) | own, gains=gains)

    def _steering(self, paths: tuple[Path, ...]) -> tuple[np.ndarray, np.ndarray]:
        sent = tuple(assembled(Path, azimuth_deg=path.departure_deg) for path in paths)
        return path_steering(self.array, paths), path_steering(self.tx_array, sent)


def estimate_sweep(
    estimator: MimoEstimator, window: Window, position: int, error_deg: float
) -> MimoEstimate:
    """Return the estimate of a sweep whose calibration is uncertain by ``error_deg``.

    The window is one block with a slot for each settled snapshot, the first at ``position``.
    """
    engine, combiner, groups = estimator._engine, estimator.combiner, window.groups
    if lack := engine.lack(window):
        return estimator._described(window, (), {"status": lack})
    phase = 0 if combiner.fixed else position % combiner.period
    sweep = estimator._sweep(groups[0].layout, window.snapshots, phase, window.symbol_period)
    if isinstance(sweep, str):
        return estimator._described(window, (), {"status": "too_short"})
    place = None if engine.options.refine else partial(estimator._decoupled, sweep.settled, window)
    (record,) = engine.run_many([(sweep.model, groups)], error_deg, place)
    return estimator._described(window, sweep.settled, record)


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
