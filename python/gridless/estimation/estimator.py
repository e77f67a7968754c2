"""The estimator: a window in, its paths out."""

import math
from functools import lru_cache

import numpy as np

from gridless.checks import InputError, finite_number, one_of, whole_number
from gridless.estimation import carrier, health, spectrum
from gridless.estimation.aperture import Aperture
from gridless.estimation.convex_solver import ConvexSolver
from gridless.estimation.estimate import Estimate
from gridless.estimation.instrument import Instrument, check_size
from gridless.estimation.observation import Observation
from gridless.estimation.path_finder import METHODS, Finding, PathFinder
from gridless.estimation.report import report
from gridless.estimation.sector import sector_from_degrees
from gridless.estimation.tracking import Tracker
from gridless.estimation.unrefined import unrefined
from gridless.model.arguments import checked_array, checked_combiner
from gridless.model.combiner import Combiner, check_fit
from gridless.model.manifold import separate
from gridless.model.measured_array import AnyArray
from gridless.model.uniform_line import UniformLine
from gridless.solvers.convex import SOLVERS
from gridless.windows.measurements import MAX_BLOCK_LENGTH, Layout, layout_at
from gridless.windows.sensing import Health, whitened
from gridless.windows.window import Window

_MAX_ADMM_SIZE = 1024


class Estimator:
    """Finds the paths in windows from one array.

    Args:
        paths: the number of paths, or ``"auto"``.
        method: the convex problem. ``"auto"`` is LRSCR for a fixed combiner, and Dynamic-ANM
            for a changing one or where LRSCR's start leaves a poor fit. ``"ula-lrscr"`` and
            ``"ula-anm"`` are the classic forms for a uniform line, with no manifold separation.
        solver: ``"atoms"``, or the paper's ``"admm"``.
        refine: refine by maximum likelihood. Without it, this is the paper's estimator.
        sector_deg: (low, high), counter-clockwise. Only paths inside are reported.
        elevation: estimate elevation too. Without it, paths are taken to lie in the x-y plane.
        false_alarm: the chance that noise alone gives a path in a window.
        track: start from the last window's paths, and give each path a lasting ``id``.
        order: the mode order I of the convex problem; by default, from a tolerance.

    Attributes:
        notice: what the user should know of this array, such as the side that a line reports.
    """

    def __init__(
        self,
        array: AnyArray,
        *,
        paths: int | str = "auto",
        method: str = "auto",
        solver: str = "atoms",
        refine: bool = True,
        sector_deg: tuple[float, float] | None = None,
        elevation: bool = False,
        false_alarm: float = 0.01,
        track: bool = False,
        order: int | None = None,
    ) -> None:
        if not 0 < finite_number("false_alarm", false_alarm) <= 0.5:
            raise InputError(f"false_alarm must be above 0 and at most 0.5, not {false_alarm!r}")
        if elevation and solver == "admm":
            raise InputError("ADMM solves for azimuth only; use the atoms solver for elevation")
        self.array = checked_array(array)
        self._aperture = Aperture(array, bool(elevation))
        sector = sector_from_degrees(sector_deg)
        if sector is not None and (sector := sector.overlap(self._aperture.domain)) is None:
            raise InputError("the sector lies outside the azimuths that the response table covers")
        self._finder = PathFinder(
            None if paths == "auto" else whole_number('paths, unless "auto",', paths),
            one_of("method", method, METHODS),
            sector,
            float(false_alarm),
        )
        line = UniformLine.of(array) if method.startswith("ula") else None
        order = separate(array, order).order
        self._convex = ConvexSolver(one_of("solver", solver, SOLVERS), order, line)
        self._refine = bool(refine)
        self._tracker = Tracker(self._aperture) if track else None
        self._instrument = lru_cache(maxsize=4)(self._new_instrument)
        self.notice = self._aperture.notice if sector is None or elevation else None

    def check(self, combiner: Combiner, block_length: int = 1) -> None:
        """Raise InputError if no window through this combiner could be estimated."""
        combiner = checked_combiner(combiner, self.array)
        length = whole_number("block_length", block_length, 1, MAX_BLOCK_LENGTH)
        # A block that starts with a switch sees nothing while it settles.
        layout = layout_at(combiner, 0 if length > combiner.settling else combiner.settling, length)
        size = len(whitened(combiner, layout, Health()).matrix)
        check_size(self._aperture, size)
        paths = self._finder.paths or 1
        if size <= paths:
            fix = "more chains" if combiner.fixed else "a block length that spans more matrices"
            raise InputError(
                f"finding {paths} path{'s' * (paths > 1)} takes at least {paths + 1} independent "
                f"values while the gains hold still, and the combiner gives {size}; use {fix}"
                + (", or fewer paths" if paths > 1 else "")
            )
        if (
            self._finder.method.endswith("lrscr")
            and not combiner.fixed
            and length % combiner.period
        ):
            raise InputError("LRSCR needs a fixed combiner; use the method auto or dynamic-anm")

    def estimate(self, window: Window) -> Estimate:
        """Return the window's paths. Trouble in the samples is a status, not an exception."""
        if not isinstance(window, Window):
            raise InputError(
                f"window must be a gridless.Window, not {type(window).__name__}; "
                f"Window.from_samples makes one"
            )
        check_fit(window.combiner, self.array.size)
        return self._estimate(window)

    def spectrum(self, window: Window, estimate: Estimate, points: int = 360) -> np.ndarray:
        """Return power at ``points`` azimuths from 0°, for display.

        Each path is a narrow peak of its own power, on the beam scan of what the paths leave.
        """
        points = whole_number("points", points, 4, 2**16)
        state = Health(estimate.dead_elements, estimate.dead_chains)
        observation = self._observe(window, state) if _is_finite(window) else None
        return (
            np.zeros(points) if observation is None else spectrum.of(observation, estimate, points)
        )

    def _estimate(self, window: Window) -> Estimate:
        def without_paths(status: str) -> Estimate:
            if self._tracker is not None:
                self._tracker.label(np.empty((0, self._aperture.axes)), [])
            return Estimate(window.offset, window.snapshots, status, 0.0, (), *state[:2])

        state = Health()
        if not window.groups:
            return without_paths("too_short")
        if not _is_finite(window):
            return without_paths("not_finite")
        state = health.quiet_channels(window)
        observation = self._observe(window, state)
        if observation is None:
            return without_paths("silent")
        if observation.core.most_paths < (self._finder.paths or 1):
            return without_paths("too_short" if state == Health() else "dead_channels")

        finding = self._find(
            observation, None if self._tracker is None else self._tracker.last_directions
        )
        for _ in range(health.MAX_REVIEWS):
            revised = health.review(window, finding, state)
            observation = None if revised == state else self._observe(window, revised)
            if observation is None or observation.core.most_paths < (self._finder.paths or 1):
                break
            state, finding = revised, self._find(observation, finding.fit.directions)
        if self._refine:
            return report(window, finding, self._finder, state, self._tracker)
        finding, powers = unrefined(finding, self._finder)
        return report(window, finding, self._finder, state, self._tracker, powers)

    def _find(self, observation: Observation, warm: np.ndarray | None) -> Finding:
        if self._convex.solver == "admm":
            columns = observation.core.data.shape[1] * len(observation.instrument.sizes)
            if (rows := 2 * self._convex.order + columns) > _MAX_ADMM_SIZE:
                raise InputError(
                    f"ADMM would factor a matrix of {rows} rows at every step, "
                    f"past its limit of {_MAX_ADMM_SIZE}; use the atoms solver"
                )
        return carrier.find(self._finder, observation, warm)

    def _observe(self, window: Window, state: Health) -> Observation | None:
        layouts = tuple(group.layout for group in window.groups)
        instrument, seen = self._instrument(window.combiner, layouts, state)
        if instrument is None:
            return None
        return Observation.of(instrument, [window.groups[index] for index in seen])

    def _new_instrument(
        self, combiner: Combiner, layouts: tuple[Layout, ...], state: Health
    ) -> tuple[Instrument | None, list[int]]:
        """Return the instrument of the layouts that still pass some signal, and which they are."""
        views = [whitened(combiner, layout, state) for layout in layouts]
        seen = [index for index, view in enumerate(views) if len(view.matrix)]
        if not seen:
            return None, seen
        return Instrument(self._aperture, [views[index] for index in seen], self._convex), seen


def _is_finite(window: Window) -> bool:
    """Return whether the values are finite, and small enough that their squares are too."""
    return math.isfinite(1e20 * sum(float(np.vdot(g.values, g.values).real) for g in window.groups))
