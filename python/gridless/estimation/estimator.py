"""The estimator: a window in, its paths out."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, whole_number
from gridless.core import core
from gridless.estimation import spectrum
from gridless.estimation.aperture import Aperture
from gridless.estimation.convex_solver import ConvexSolver
from gridless.estimation.engine import Engine, is_finite, measurements
from gridless.estimation.estimate import Estimate, offset_left
from gridless.estimation.few_chains import check_chains, check_effort
from gridless.estimation.sector import sector_from_degrees
from gridless.estimation.wideband import estimate_wideband, in_step
from gridless.model.arguments import checked_array, checked_combiner
from gridless.model.combiner import Combiner, check_fit
from gridless.model.manifold import separate
from gridless.model.measured_array import AnyArray
from gridless.model.subcarriers import checked_subcarriers
from gridless.model.uniform_line import UniformLine
from gridless.options import Options
from gridless.windows.measurements import MAX_BLOCK_LENGTH, Layout, check_layout, layout_at
from gridless.windows.sensing import whitened
from gridless.windows.window import Window

_BATCH = 256  # windows in the core at once, each of which keeps its fit until it is described


class Estimator:
    """Finds the paths in windows from one array.

    Make one and reuse it, as it keeps what depends only on the array and the combiner. Use it from
    one thread at a time.

    Args:
        array: an `Array` or a `MeasuredArray`.
        paths: the number of paths, or ``"auto"`` to count them.
        method: which of the paper's convex problems may start the search. ``"auto"`` is ``"lrscr"``
            for a fixed combiner, and ``"dynamic-anm"`` for a changing one or where LRSCR's start
            leaves a poor fit. ``"ula-lrscr"`` and ``"ula-anm"`` are the classic forms for a uniform
            line.
        solver: of the convex problem: ``"atoms"``, or the paper's ``"admm"``.
        refine: refine by maximum likelihood. Without it, this is the paper's estimator.
        sector_deg: (low, high) azimuths, counter-clockwise. Only paths inside are reported. Those
            outside are still fitted, so that they bias nothing.
        elevation: estimate elevation too. Without it, paths are taken to lie in the x-y plane.
        false_alarm: the chance that noise alone gives a path in a window, up to 0.5.
        track: start from the last window's paths, and give each path a lasting ``id``.
        order: the highest harmonic I in the convex problem's Fourier series of the array's
            response; by default the least that leaves an error under 0.3%.
        array_error: the RMS error of each element's phase in degrees, such as a `Calibration`'s
            ``error_deg``. Its gain is taken to err as much: 1.75% for each degree. It widens the
            error bars, and a path so weak that this error could cause it is not reported. By
            default the error is estimated from each window.
        dc: what to do with a window's mean, which may be the receiver's DC offset or a constant
            signal. ``"auto"`` counts it as signal only if paths fit it. Or ``"remove"`` or
            ``"keep"``.
        range: estimate each source's distance too, from the curvature of its wavefront.
        spread: take each path to be a cluster of rays that fade independently, and estimate the
            standard deviation of its azimuths too.
        doppler: estimate each path's Doppler too, from timed windows: see `Window.from_samples`.

    Attributes:
        notice: what the user should know of this array, such as the side that a line reports; or
            None.
    """

    def __init__(
        self,
        array: AnyArray,
        *,
        paths: int | str = Options.paths,
        method: str = Options.method,
        solver: str = Options.solver,
        refine: bool = True,
        sector_deg: tuple[float, float] | None = None,
        elevation: bool = False,
        false_alarm: float = Options.false_alarm,
        track: bool = False,
        order: int | None = None,
        array_error: float | None = None,
        dc: str = Options.dc,
        range: bool = False,
        spread: bool = False,
        doppler: bool = False,
    ) -> None:
        self._options = options = Options.among(locals())
        self.array, sector = checked_array(array), sector_from_degrees(options.sector_deg)
        self._aperture = Aperture(array, options.elevation, sector, ranged=options.range)
        line = UniformLine.of(array) if method.startswith("ula") else None
        self._convex = ConvexSolver(method, solver, separate(array, order).order, line)
        # With elevation the atoms are plane waves, for which there is only the core's solver.
        convex = self._convex._replace(line=None) if elevation else self._convex
        settings = options.count, false_alarm, array_error, options.track, refine, convex, dc
        self._engine = Engine([self._aperture], *settings, spread=options.spread)
        self._engines = lru_cache(maxsize=4)(self._new_engine)
        self._models = lru_cache(maxsize=8)(self._new_model)
        self.notice = self._aperture.notice if sector is None or elevation else None

    def check(
        self, combiner: Combiner, block_length: int = 1, subcarriers: ArrayLike | None = None
    ) -> None:
        """Raise `InputError` if no window of this kind could be estimated.

        Args:
            combiner, block_length, subcarriers: as in `Window.from_samples`.
        """
        combiner = checked_combiner(combiner, self.array)
        length = whole_number("block_length", block_length, 1, MAX_BLOCK_LENGTH)
        if self._options.doppler and length == 1 and not combiner.fixed:
            length = min(combiner.period, MAX_BLOCK_LENGTH)  # the window is the block
        # A block within the settling time would be empty, so check one that starts after it.
        layout = layout_at(combiner, 0 if length > combiner.settling else combiner.settling, length)
        size = len(whitened(combiner, layout).matrix)
        if subcarriers is not None:
            self._engines(checked_subcarriers(subcarriers).tobytes()).check_size(size)
            if size < 2:
                fix = "more chains" if combiner.fixed else "a block length that spans a sweep"
                raise InputError(f"one value on each subcarrier cannot show a direction; use {fix}")
            return
        self._engine.check_size(size)
        check_chains(self._engine, combiner, length, size)
        if (
            self._convex.method.endswith("lrscr")
            and not combiner.fixed
            and length % combiner.period
        ):
            raise InputError("LRSCR needs a fixed combiner; use the method auto or dynamic-anm")

    def estimate(self, window: Window) -> Estimate:
        """Return the paths in a ``window``. Trouble in the samples is a status, not an error."""
        return estimate_calibrated(self, _checked(window), 0.0)

    def estimate_many(self, windows: Iterable[Window]) -> list[Estimate]:
        """Return what `estimate` would for each of the ``windows``, bit for bit, on all cores.

        Windows of CSI, and those of an estimator that tracks, are still taken one at a time.
        """
        if not isinstance(windows, Iterable):
            raise InputError("windows must be a list of gridless.Window; for one, use estimate")
        return estimate_calibrated_many(self, [_checked(window) for window in windows], 0.0)

    def spectrum(self, window: Window, estimate: Estimate, points: int = 360) -> np.ndarray:
        """Return linear power against azimuth, (points,), for display.

        Each path is a narrow peak of its own power. Beneath the peaks is the power that a scanned
        beam hears once the paths are subtracted.

        Args:
            window, estimate: a window, and its estimate.
            points: how many azimuths, evenly spaced from 0°.
        """
        points = whole_number("points", points, 4, 2**16)
        engine, seen = self._engine_of(window), self._whitened(window, estimate)
        return np.zeros(points) if seen is None else spectrum.of(engine, seen, estimate, points)

    def delay_map(self, window: Window, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
        """Return the power that a scanned beam hears at each delay and azimuth, for display.

        Args:
            window, estimate: a window of CSI, and its estimate.

        Returns:
            The delays in seconds, (D,), and the linear power, (D, 180), at azimuths 2° apart from
            0°.
        """
        if window.subcarriers is None:
            raise InputError("only a window of CSI has delays; make it with its subcarriers")
        engine, seen = self._engine_of(window), self._whitened(window, estimate)
        if seen is not None:
            return spectrum.delay_map(engine, seen, estimate)
        delays = spectrum.map_delays(engine, estimate)
        return delays, np.zeros((len(delays), spectrum.MAP_AZIMUTHS))

    def _whitened(self, window: Window, estimate: Estimate) -> Any:
        """Return the core's view of a window, less the offsets of carrier and timing; or None."""
        if not (window.groups and is_finite(window.groups)):
            return None
        if estimate.timing_jitter_s:
            window = in_step(self.array, window, estimate)
        dead = estimate.dead_elements, estimate.dead_chains
        seen = core.whiten(self._model(window), measurements(window.groups), *dead)
        return seen and seen.derotated(offset_left(estimate, window))

    def _engine_of(self, window: Window) -> Engine:
        offsets = window.subcarriers
        return self._engine if offsets is None else self._engines(offsets.tobytes())

    def _new_engine(self, subcarriers: bytes) -> Engine:
        self._options.check_with(subcarriers=True)
        if self._engine.spread:
            raise InputError(
                "a cluster's spread comes from the covariance of snapshots that fade, and CSI on "
                "subcarriers is fitted ray by ray; drop the spread, or the subcarriers"
            )
        return self._engine.over(np.frombuffer(subcarriers))

    def _model(self, window: Window) -> Any:
        layouts = tuple(group.layout for group in window.groups)
        return self._models(self._engine_of(window), window.combiner, layouts)

    def _new_model(self, engine: Engine, combiner: Combiner, layouts: tuple[Layout, ...]) -> Any:
        for layout in layouts:
            check_layout(combiner, layout)
        if engine.subcarriers is None:
            check_effort(engine, [combiner.chains * len(layout.matrices) for layout in layouts])
        return engine.model(combiner, layouts)


def estimate_calibrated(estimator: Estimator, window: Window, error_deg: float) -> Estimate:
    """Return the estimate of a window whose calibration is uncertain by ``error_deg``."""
    engine = estimator._engine_of(window)
    if status := _lack(estimator, window):
        return engine.without_paths(window.offset, window.snapshots, status)
    if window.subcarriers is not None:
        return estimate_wideband(engine, estimator._model, window, error_deg)
    outcome = engine.run(estimator._model(window), window.groups, error_deg)
    return engine.described(window.offset, window.snapshots, outcome, outcome.report)


def estimate_calibrated_many(
    estimator: Estimator, windows: Sequence[Window], error_deg: float
) -> list[Estimate]:
    """Return the same for each window. Those that need no earlier one go to the core together."""
    engine, estimates = estimator._engine, []
    for first in range(0, len(windows), _BATCH):
        batch = windows[first : first + _BATCH]
        apart = [engine.tracks or w.subcarriers is not None or _lack(estimator, w) for w in batch]
        together = (window for window, alone in zip(batch, apart, strict=True) if not alone)
        digests = iter(
            engine.run_many(((estimator._model(w), w.groups) for w in together), error_deg)
        )
        for window, alone in zip(batch, apart, strict=True):
            if alone:
                estimates.append(estimate_calibrated(estimator, window, error_deg))
            else:
                estimates.append(engine.estimate_of(window.offset, window.snapshots, next(digests)))
    return estimates


def covariance_azimuths(
    estimator: Estimator, like: Window, matrices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return only the azimuths, (n, paths), of covariances that are taken as ``like``'s was.

    ``matrices`` is (n, M²), each column after column. Azimuths rise, with NaN for a path not found.
    The second result is False where a matrix needs the checks of ``Window.from_covariance``.
    """
    model, options = estimator._model(like), estimator._engine.options()
    azimuths, sound = core.azimuths(model, matrices, like.snapshots, options)
    return azimuths, sound


def _checked(window: object) -> Window:
    if not isinstance(window, Window):
        raise InputError(
            f"window must be a gridless.Window, not {type(window).__name__}; "
            f"Window.from_samples makes one"
        )
    return window


def _lack(estimator: Estimator, window: Window) -> str | None:
    """Return the status of a window that gives no estimate. Raise if it fits no such estimator."""
    groups = window.groups
    check_fit(window.combiner, estimator.array.size)
    if not groups or not is_finite(groups):
        return "not_finite" if groups else "too_short"
    if estimator._options.doppler and window.symbol_period is None:
        raise InputError(
            "Doppler needs the snapshots' times: make the window with symbol_period or times_s, "
            "or turn doppler on in the block that makes the windows"
        )
    if window.subcarriers is None and estimator._options.is_convex:
        estimator._convex.check_size(len(groups) * max(len(group.values) for group in groups))
    return None
