"""The estimator: a window in, its paths out."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import groupby, islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, whole_number
from gridless.core import core
from gridless.estimation import spectrum
from gridless.estimation.aperture import Aperture
from gridless.estimation.convex_solver import ConvexSolver
from gridless.estimation.engine import Engine
from gridless.estimation.estimate import Estimate
from gridless.estimation.few_chains import check_chains, check_effort
from gridless.estimation.sector import sector_from_degrees
from gridless.model.combiner import Combiner, check_fit, checked_combiner
from gridless.model.manifold import separate
from gridless.model.measured_array import AnyArray, checked_array
from gridless.model.subcarriers import checked_subcarriers
from gridless.model.uniform_line import UniformLine
from gridless.options import Options
from gridless.windows.measurements import MAX_BLOCK_LENGTH, Layout, check_layout, layout_at
from gridless.windows.sensing import whitened
from gridless.windows.window import Window, check_whole

_BATCH = 256  # windows in the core at once, each of which keeps its record until it is read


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
        self._engine = Engine([self._aperture], options, convex)
        self._is_convex = options.is_convex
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
        if size < 2 or not self._options.doppler:  # paths that turn apart need no spare chain
            check_chains(self._engine, combiner, length, size)
        if (
            self._convex.method.endswith("lrscr")
            and not combiner.fixed
            and length % combiner.period
        ):
            raise InputError("LRSCR needs a fixed combiner; use the method auto or dynamic-anm")

    def estimate(self, window: Window) -> Estimate:
        """Return the paths in a ``window``. Trouble in the samples is a status, not an error."""
        engine = self._engine_of(_checked(window))
        if lack := _lack(self, engine, window):
            return engine.estimate_of(window, {"status": lack})
        return engine.estimate_of(window, *engine.run_many([(self._model(window), window.groups)]))

    def estimate_many(self, windows: Iterable[Window]) -> list[Estimate]:
        """Return what `estimate` would for each of the ``windows``, bit for bit, on all cores.

        An estimator that tracks still takes them one at a time.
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
        seen, aperture = self._steadied(window, estimate), self._engine_of(window).apertures[0]
        return np.zeros(points) if seen is None else spectrum.of(aperture, seen, estimate, points)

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
        seen, aperture = self._steadied(window, estimate), self._engine_of(window).apertures[0]
        delays = spectrum.map_delays(window.subcarriers, estimate)
        if seen is None:
            return delays, np.zeros((len(delays), spectrum.MAP_AZIMUTHS))
        return delays, spectrum.delay_map(aperture, seen, estimate, delays)

    def doppler_map(
        self, window: Window, estimate: Estimate
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the power that the best beam hears at each delay and Doppler, for display.

        Args:
            window, estimate: a timed window, and its estimate.

        Returns:
            The delays in seconds, (D,), which are one 0 without subcarriers; the Dopplers in Hz,
            (V,); and the linear power, (D, V).
        """
        if not self._options.doppler:
            raise InputError("only an estimator with doppler=True scans Doppler")
        seen, offsets = self._steadied(window, estimate), window.subcarriers
        delays = np.zeros(1) if offsets is None else spectrum.map_delays(offsets, estimate)
        if seen is None:
            edges = np.array([-0.5, 0.5]) / (window.symbol_period or 1)
            return delays, edges, np.zeros((len(delays), 2))
        return delays, *spectrum.doppler_map(seen, estimate, None if offsets is None else delays)

    def _steadied(self, window: Window, estimate: Estimate) -> Any:
        if self._engine_of(window).lack(window):
            return None
        return spectrum.steadied(self._model(window), window, estimate)

    def _engine_of(self, window: Window) -> Engine:
        offsets = window.subcarriers
        return self._engine if offsets is None else self._engines(offsets.tobytes())

    def _new_engine(self, subcarriers: bytes) -> Engine:
        return Engine([self._aperture], self._options, subcarriers=np.frombuffer(subcarriers))

    def _model(self, window: Window) -> Any:
        layouts = tuple(group.layout for group in window.groups)
        return self._models(self._engine_of(window), window.combiner, layouts, window.symbol_period)

    def _new_model(
        self, engine: Engine, combiner: Combiner, layouts: tuple[Layout, ...], period: float | None
    ) -> Any:
        for layout in layouts if period is None else ():
            check_layout(combiner, layout)
        if engine.subcarriers is None and not self._options.doppler:
            check_effort(engine, [combiner.chains * len(layout.matrices) for layout in layouts])
        return engine.model(combiner, layouts, period)


def estimate_calibrated_many(
    estimator: Estimator, windows: Sequence[Window], error_deg: float
) -> list[Estimate]:
    """Return the estimates of windows whose calibration is uncertain by ``error_deg``.

    Those that need no earlier one go to the core together.
    """
    estimates, most = [], 1 if estimator._options.track else _BATCH
    for engine, alike in groupby(windows, estimator._engine_of):
        while batch := list(islice(alike, most)):
            lacks = [_lack(estimator, engine, window) for window in batch]
            sound = [w for w, lack in zip(batch, lacks, strict=True) if not lack]
            records = iter(
                engine.run_many([(estimator._model(w), w.groups) for w in sound], error_deg)
            )
            for window, lack in zip(batch, lacks, strict=True):
                estimates.append(
                    engine.estimate_of(window, {"status": lack} if lack else next(records))
                )
    return estimates


def covariance_azimuths(
    estimator: Estimator, like: Window, matrices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return only the azimuths, (n, paths), of covariances that are taken as ``like``'s was.

    ``matrices`` is (n, M²), each column after column. Azimuths rise, with NaN for a path not found.
    The second result is False where a matrix needs the checks of ``Window.from_covariance``.
    """
    model, options = estimator._model(like), estimator._engine.settings()
    azimuths, sound = core.azimuths(model, matrices, like.snapshots, options)
    return azimuths, sound


def _checked(window: object) -> Window:
    if not isinstance(window, Window):
        raise InputError(
            f"window must be a gridless.Window, not {type(window).__name__}; "
            f"Window.from_samples makes one"
        )
    return window


def _lack(estimator: Estimator, engine: Engine, window: Window) -> str | None:
    """Return the status of a window that gives no estimate. Raise if it fits no such estimator."""
    groups = window.groups
    check_fit(window.combiner, estimator.array.size)
    if window.subcarriers is not None:
        check_whole(window.snapshots, window.combiner.chains * len(window.subcarriers))
    elif groups and estimator._is_convex:
        estimator._convex.check_size(len(groups) * max(len(group.values) for group in groups))
    return engine.lack(window)
