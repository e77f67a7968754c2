"""The core's estimate, for one array or two: see lib/search/estimate.h."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from gridless.checks import InputError, finite_number, one_of
from gridless.core import core
from gridless.estimation.advice import advice
from gridless.estimation.aperture import Aperture
from gridless.estimation.convex_solver import ConvexSolver
from gridless.estimation.estimate import Estimate, Path
from gridless.estimation.tracking import Tracker
from gridless.model.combiner import Combiner
from gridless.windows.measurements import Layout
from gridless.windows.window import Group, tone_of

DC_MODES = ("auto", "remove", "keep")
MAX_SCAN_VALUES = 2**25
MAX_ARRAY_ERROR_DEG = 45.0
_CHEAP_SCAN_VALUES = 2**22  # up to which a window without elevation is checked for it
_COUNT = attrgetter("count")
_NONE = np.empty((0, 0), complex)


class Engine:
    """The arrays and the options that all of an estimator's windows share.

    ``apertures`` are the receiver's, and then any transmitter's.
    """

    def __init__(
        self,
        apertures: Sequence[Aperture],
        paths: int | None,
        false_alarm: float,
        array_error: float | None,
        track: bool,
        refine: bool = True,
        convex: ConvexSolver | None = None,
        dc: str = "keep",
    ) -> None:
        if array_error is not None and not (
            0 <= finite_number("array_error", array_error) <= MAX_ARRAY_ERROR_DEG
        ):
            raise InputError(
                f"array_error must be from 0 to {MAX_ARRAY_ERROR_DEG:g} degrees, not "
                f"{array_error!r}; an array that is further off needs a calibration"
            )
        self.apertures, self.paths, self._convex = apertures, paths, convex
        self._settings = float(false_alarm), array_error, bool(refine), one_of("dc", dc, DC_MODES)
        self._options: dict[float, Any] = {}
        self._tracker = Tracker(apertures) if track else None
        self._cold = np.empty((0, sum(aperture.axes for aperture in apertures)))

    def options(self, calibration_error: float = 0.0) -> Any:
        """Return the core's options. A told array error stands in place of a calibration's."""
        if calibration_error not in self._options:
            false_alarm, told, refine, dc = self._settings
            # Phase and gain err alike, and each adds its own variance.
            error = 2 * math.radians(calibration_error if told is None else told) ** 2
            method, solver = (core.Method.auto, None) if self._convex is None else self._convex.core
            made = core.Options(
                self.paths, false_alarm, error, method, refine, solver, getattr(core.Dc, dc)
            )
            self._options = {calibration_error: made}
        return self._options[calibration_error]

    def check_size(self, rows: int) -> None:
        """Raise if the responses of ``rows`` values at every scanned direction would not fit."""
        if rows * (directions := len(self.apertures[0].grid)) > MAX_SCAN_VALUES:
            raise InputError(
                f"scanning {directions} directions through {rows} combiner rows is past the "
                f"limit of {MAX_SCAN_VALUES} values; use fewer matrices a window, or no elevation"
            )

    def model(
        self, combiner: Combiner, layouts: Sequence[Layout], beams: np.ndarray = _NONE
    ) -> Any:
        """Return the measurement model of these groups. ``beams`` is Fᵀ, a row a slot."""
        used = sorted({index for layout in layouts for index in layout.matrices})
        places = {index: place for place, index in enumerate(used)}
        groups = [
            [(places[m], h, t) for m, h, t in zip(*layout, strict=True)] for layout in layouts
        ]
        arrival, *senders = self.apertures
        rows = combiner.chains * (len(used) if senders else sum(map(len, groups)))
        self.check_size(rows)
        scanned = max([rows, *(len(sender.grid) * len(beams) for sender in senders)])
        cheap = scanned * arrival.raised_grid_size <= _CHEAP_SCAN_VALUES
        return core.MeasurementModel(
            arrival.core,
            arrival.raised.core if cheap else None,
            senders[0].core if senders else None,
            _NONE if self._convex is None else self._convex.separation(arrival),
            list(combiner.matrices[used]),
            groups,
            beams,
        )

    def run(self, model: Any, groups: Sequence[Group], calibration_error: float = 0.0) -> Any:
        """Return the core's outcome for groups that match the model."""
        warm = self._cold if self._tracker is None else self._tracker.last_directions
        tone = tone_of(groups) if groups[0].tone else None
        sweep = None if tone is None else core.Tone(*tone)
        return core.estimate(
            model, measurements(groups), self.options(calibration_error), warm, sweep
        )

    def without_paths(self, offset: int, snapshots: int, status: str) -> Estimate:
        """Return the estimate of a window that gives none."""
        if self._tracker is not None:
            self._tracker.label(self._cold, [])
        return Estimate(offset, snapshots, status)

    def described(self, offset: int, snapshots: int, outcome: Any, report: Any) -> Estimate:
        """Return the estimate of an outcome, with the paths of a report."""
        status, cause, noise, carrier_offset, elements, chains, weak_chains, dc = outcome.summary
        count, arrival = report.reported, self.apertures[0]
        rows = report.rows(arrival.axes == 2)
        if self._tracker is not None:
            directions = report.directions if rows else self._cold
            ids = self._tracker.label(directions, [row[1] for row in rows[:count]])
            rows[:count] = [(*row, number) for row, number in zip(rows, ids, strict=False)]
        covariance = report.gain_covariance
        if report.coupled or (count and arrival.scale != 1):
            factors = self.origin_factors(report.directions[:count])
            covariance *= factors[:, None] * factors.conj()
        paths = [Path(*row) for row in rows]
        hint = None
        if status != "ok" or weak_chains or dc:
            hint = advice(status, cause, weak_chains, dc, arrival.raised_grid_size < math.inf)
        return Estimate(
            offset,
            snapshots,
            status,
            noise,
            tuple(paths[:count]),
            tuple(elements),
            tuple(chains),
            carrier_offset,
            covariance if noise else None,
            tuple(paths[count:]),
            advice=hint,
            dc=dc or None,
        )

    def origin_factors(self, directions: np.ndarray) -> np.ndarray:
        """Return what turns the core's gains into those of the arrays' own steering vectors."""
        arrival, *senders = self.apertures
        factors = arrival.origin_factors(directions[:, : arrival.axes])
        for sender in senders:
            factors *= sender.origin_factors(directions[:, arrival.axes :]).conj()
        return factors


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
