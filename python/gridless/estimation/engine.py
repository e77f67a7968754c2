"""A window's way to the core and back, for one array or two: see lib/engine/choice.h."""

import math
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.core import core
from gridless.estimation.advice import advice
from gridless.estimation.aperture import Aperture
from gridless.estimation.convex_solver import ConvexSolver
from gridless.estimation.estimate import Estimate, Path, assembled
from gridless.estimation.subcarriers import core_subcarriers, relative_band
from gridless.estimation.tracking import Tracker
from gridless.model.combiner import Combiner
from gridless.options import Options
from gridless.windows.measurements import Layout
from gridless.windows.window import Group, Window, tone_of

MAX_SCAN_VALUES = 2**25
# A window is checked for an elevation or range that was not asked for only if that scan has at most
# this many values.
_CHEAP_SCAN_VALUES = 2**22
_COUNT = attrgetter("count")
_NONE = np.empty((0, 0), complex)
# Nothing measures the carrier offset of a sweep of symbols before its angles are known.
_UNKNOWN_TONE = core.Tone(0, math.inf, 0, 0, 0, 0, 0)

Record = dict[str, Any]  # see lib/bindings/record.h


class Engine:
    """The arrays and the options that all of an estimator's windows share.

    ``apertures`` are the receiver's, and then any transmitter's. With ``subcarriers``, paths have
    a delay.
    """

    def __init__(
        self,
        apertures: Sequence[Aperture],
        options: Options,
        convex: ConvexSolver | None = None,
        subcarriers: np.ndarray | None = None,
    ) -> None:
        self._band, self._nodes = None, 1
        if subcarriers is not None:
            options.check_with(subcarriers=True)
            carrier_hz = apertures[0].array.frequency_hz
            apertures = [end.over(relative_band(subcarriers, carrier_hz)) for end in apertures]
            radius = sum(aperture.radius for aperture in apertures)
            self._band = core_subcarriers(subcarriers, carrier_hz, radius)
            self._nodes = self._band.node_count
        self.apertures, self.options, self.subcarriers = apertures, options, subcarriers
        self._convex = convex
        self._courses = ["doppler"] * options.doppler + ["delay"] * (subcarriers is not None)
        self._settings: dict[float, Any] = {}
        self.scale = math.prod(aperture.scale for aperture in apertures)
        self._tracker = Tracker(apertures) if options.track else None
        self._warm = self._cold = np.empty((0, sum(a.axes for a in apertures) + len(self._courses)))

    def settings(self, calibration_error: float = 0.0) -> Any:
        """Return the core's options. The user's ``array_error`` overrides a calibration's."""
        if calibration_error not in self._settings:
            asked = self.options
            told = calibration_error if asked.array_error is None else asked.array_error
            error = 2 * math.radians(told) ** 2  # phase and gain err alike, and each adds its own
            method, solver = (core.Method.auto, None) if self._convex is None else self._convex.core
            rest = method, asked.refine, solver, getattr(core.Dc, asked.dc), asked.spread
            made = core.Options(asked.count, asked.false_alarm, error, *rest)
            self._settings = {calibration_error: made}
        return self._settings[calibration_error]

    def check_size(self, rows: int) -> None:
        """Raise if the responses of ``rows`` values at every scanned direction would not fit."""
        rows *= self._nodes
        if rows * (directions := len(self.apertures[0].grid)) > MAX_SCAN_VALUES:
            raise InputError(
                f"scanning {directions} directions through {rows} combiner rows is past the "
                f"limit of {MAX_SCAN_VALUES} values; use fewer matrices a window, or no elevation"
                + " or range"
                * self.options.range
            )

    def model(
        self,
        combiner: Combiner,
        layouts: Sequence[Layout],
        period_s: float | None,
        beams: np.ndarray = _NONE,
    ) -> Any:
        """Return the measurement model of these groups. ``beams`` is Fᵀ, a row a slot."""
        used = sorted({index for layout in layouts for index in layout.matrices})
        places = {index: place for place, index in enumerate(used)}
        groups = [
            [(places[m], h, t) for m, h, t in zip(*layout, strict=True)] for layout in layouts
        ]
        arrival, *senders = self.apertures
        slots = max(map(len, groups))
        rows = combiner.chains * (
            len(used) if senders or slots > len(used) else sum(map(len, groups))
        )
        self.check_size(rows)
        scanned = self._nodes * max([rows, *(len(sender.grid) * len(beams) for sender in senders)])
        variants = [(arrival.core, self._courses, "")]
        if slots > 1 and not self.options.doppler:
            variants.append((arrival.core, ["doppler", *self._courses], "doppler"))
        for axis, richer in arrival.richer(_CHEAP_SCAN_VALUES / scanned).items():
            variants.append((richer.core, self._courses, axis))
        return core.MeasurementModel(
            variants,
            senders[0].core if senders else None,
            _NONE if self._convex is None else self._convex.separation(arrival),
            list(combiner.matrices[used]),
            groups,
            beams,
            self._band,
            period_s or 0.0,
        )

    def lack(self, window: Window) -> str | None:
        """Return the status of a window that gives no estimate. Raise if it lacks its times."""
        groups = window.groups
        if not groups or not is_finite(groups):
            return "not_finite" if groups else "too_short"
        if not self.options.doppler:
            return None
        if window.symbol_period is None:
            raise InputError(
                "Doppler needs the snapshots' times: give the window symbol_period or times_s, "
                "or turn doppler on in the block that makes the windows"
            )
        return None if any(len(group.layout.times) > 1 for group in groups) else "too_short"

    def run_many(
        self,
        windows: Iterable[tuple[Any, Sequence[Group]]],
        calibration_error: float = 0.0,
        place: Callable[[Record], np.ndarray] | None = None,
    ) -> list[Record]:
        """Return the record of each model and its groups, from all cores.

        With ``place``, each one's paths are held at the directions that it gives for their record.
        """
        jobs, settings = [self._job(*one) for one in windows], self.settings(calibration_error)
        if place is None:
            return core.records(jobs, settings, self._warm)
        return [core.placed_record(job, settings, self._warm, place) for job in jobs]

    def _job(self, model: Any, groups: Sequence[Group]) -> tuple[Any, ...]:
        tone = core.Tone(*found) if groups[0].tone and (found := tone_of(groups)) else None
        if self._courses == ["delay"] and len(self.apertures) == 1:
            tone = _UNKNOWN_TONE if len(groups[0].layout.matrices) > 1 else None
        return model, measurements(groups), tone

    def estimate_of(self, window: Window, record: Record) -> Estimate:
        """Return the estimate that a record describes. Its fields are taken out of it."""
        paths, directions = record.pop("paths", ()), record.pop("directions", self._cold)
        if self._tracker is not None:
            stds = [path["azimuth_std_deg"] for path in paths]
            ids = self._tracker.label(directions, stds, self._lags(paths))
            for path, number in zip(paths, ids, strict=True):
                path["id"] = number
            # Delays shift with the radios' timing from window to window.
            self._warm = directions if self._band is None else self._cold
        if self.scale != 1 and "gain_covariance" in record:
            record["gain_covariance"] /= self.scale**2
        if "outside" in record:
            record["outside"] = as_paths(record["outside"])
        if not record.keys().isdisjoint(("cause", "chain_gains", "dc", "solvable")):
            record["advice"] = advice(record, self.apertures[0])
            record.pop("cause", None), record.pop("missing_axis", None)
        size = {"offset": window.offset, "snapshots": window.snapshots}
        return assembled(Estimate, paths=as_paths(paths), **size, **record)

    def _lags(self, paths: Sequence[Record]) -> list[float] | None:
        """Return each path's delay after the earliest's, in units of the delay resolution."""
        if self.subcarriers is None or not paths:
            return None
        delays = np.array([path["delay_s"] for path in paths])
        return ((delays - delays.min()) * np.ptp(self.subcarriers)).tolist()


def as_paths(records: Iterable[Record]) -> tuple[Path, ...]:
    """Return the paths that the core describes."""
    return tuple([assembled(Path, **path) for path in records])


def measurements(groups: Sequence[Group]) -> list[tuple[Any, ...]]:
    """Return groups as the core takes them. It reads the excerpt of the longest only."""
    longest = max(groups, key=_COUNT)
    return [
        (
            group.count,
            group.is_covariance,
            group.values.T,
            group.excerpt.T if group is longest else _NONE,
            group.fourth_power,
            group.mean,
        )
        for group in groups
    ]


def is_finite(groups: Sequence[Group]) -> bool:
    """Return whether the values are finite, and small enough that their squares are too."""
    return math.isfinite(1e20 * sum(float(np.vdot(g.values, g.values).real) for g in groups))
