"""The estimator: a window in, its paths out."""

from functools import lru_cache
from typing import Any

import numpy as np

from gridless.checks import InputError, false_alarm_rate, one_of, whole_number
from gridless.core import core
from gridless.estimation import spectrum
from gridless.estimation.aperture import Aperture
from gridless.estimation.convex_solver import METHODS, ConvexSolver
from gridless.estimation.engine import Engine, is_finite, measurements
from gridless.estimation.estimate import Estimate, offset_left
from gridless.estimation.sector import sector_from_degrees
from gridless.model.arguments import checked_array, checked_combiner
from gridless.model.combiner import Combiner, check_fit
from gridless.model.manifold import separate
from gridless.model.measured_array import AnyArray
from gridless.model.uniform_line import UniformLine
from gridless.solvers.convex import SOLVERS
from gridless.windows.measurements import MAX_BLOCK_LENGTH, Layout, check_layout, layout_at
from gridless.windows.sensing import whitened
from gridless.windows.window import Window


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
        array_error: the RMS error of each element's phase in degrees, and of its gain in like
            measure. It widens the error bars, and no path is claimed that it could give. By
            default the error is judged from each window.
        dc: what to do with a window's mean. ``"auto"`` counts it as paths only where it fits
            them; else ``"remove"`` or ``"keep"``.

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
        array_error: float | None = None,
        dc: str = "auto",
    ) -> None:
        false_alarm_rate(false_alarm)
        if elevation and solver == "admm":
            raise InputError("ADMM solves for azimuth only; use the atoms solver for elevation")
        self.array = checked_array(array)
        sector = sector_from_degrees(sector_deg)
        self._aperture = Aperture(array, bool(elevation), sector)
        count = None if paths == "auto" else whole_number('paths, unless "auto",', paths)
        line = UniformLine.of(array) if one_of("method", method, METHODS)[:3] == "ula" else None
        order = separate(array, order).order
        self._convex = ConvexSolver(method, one_of("solver", solver, SOLVERS), order, line)
        # With elevation the atoms are plane waves, for which there is only the core's solver.
        convex = self._convex._replace(line=None) if elevation else self._convex
        self._engine = Engine(
            [self._aperture], count, false_alarm, array_error, bool(track), refine, convex, dc
        )
        self._models = lru_cache(maxsize=4)(self._new_model)
        self.notice = self._aperture.notice if sector is None or elevation else None

    def check(self, combiner: Combiner, block_length: int = 1) -> None:
        """Raise InputError if no window through this combiner could be estimated."""
        combiner = checked_combiner(combiner, self.array)
        length = whole_number("block_length", block_length, 1, MAX_BLOCK_LENGTH)
        # A block that starts with a switch sees nothing while it settles.
        layout = layout_at(combiner, 0 if length > combiner.settling else combiner.settling, length)
        size = len(whitened(combiner, layout).matrix)
        self._engine.check_size(size)
        paths = self._engine.paths or 1
        if size <= paths:
            fix = "more chains" if combiner.fixed else "a block length that spans more matrices"
            raise InputError(
                f"finding {paths} path{'s' * (paths > 1)} takes at least {paths + 1} independent "
                f"values while the gains hold still, and the combiner gives {size}; use {fix}"
                + (", or fewer paths" if paths > 1 else "")
            )
        if (
            self._convex.method.endswith("lrscr")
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
        return estimate_calibrated(self, window, 0.0)

    def spectrum(self, window: Window, estimate: Estimate, points: int = 360) -> np.ndarray:
        """Return power at ``points`` azimuths from 0°, for display.

        Each path is a narrow peak of its own power, on the beam scan of what the paths leave.
        """
        points = whole_number("points", points, 4, 2**16)
        seen = None
        if window.groups and is_finite(window.groups):
            dead = estimate.dead_elements, estimate.dead_chains
            seen = core.whiten(self._model(window), measurements(window.groups), *dead)
        if seen is None:
            return np.zeros(points)
        return spectrum.of(
            self._aperture, seen.derotated(offset_left(estimate, window)), estimate, points
        )

    def _model(self, window: Window) -> Any:
        return self._models(window.combiner, tuple(group.layout for group in window.groups))

    def _new_model(self, combiner: Combiner, layouts: tuple[Layout, ...]) -> Any:
        for layout in layouts:
            check_layout(combiner, layout)
        return self._engine.model(combiner, layouts)


def estimate_calibrated(estimator: Estimator, window: Window, error_deg: float) -> Estimate:
    """Return the estimate of a window whose calibration is uncertain by ``error_deg``."""
    engine, groups = estimator._engine, window.groups
    check_fit(window.combiner, estimator.array.size)
    if not groups or not is_finite(groups):
        status = "not_finite" if groups else "too_short"
        return engine.without_paths(window.offset, window.snapshots, status)
    estimator._convex.check_size(len(groups) * max(len(group.values) for group in groups))
    outcome = engine.run(estimator._model(window), groups, error_deg)
    return engine.described(window.offset, window.snapshots, outcome, outcome.report)
