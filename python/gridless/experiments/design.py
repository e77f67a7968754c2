"""The paper's fundamental limits for one set-up, its near field, and its ambiguities."""

import math
from dataclasses import dataclass, field

import numpy as np

from gridless.checks import InputError, finite_number, positive_number, whole_number
from gridless.experiments import phase_transition
from gridless.experiments.phase_transition import Regime
from gridless.experiments.survey import Survey
from gridless.model.array import SPEED_OF_LIGHT, Array
from gridless.model.combiner import Combiner
from gridless.model.impairments import Impairments
from gridless.model.manifold import centred_phases, separate
from gridless.model.measured_array import AnyArray
from gridless.model.subcarriers import delay_span
from gridless.windows.measurements import MAX_BLOCK_LENGTH
from gridless.windows.window import MAX_WIDEBAND_VALUES

GRATING_LOBE_DB = -1.0  # another azimuth this alike is taken for the path once noise or paths add
BLIND_DB = -10.0
MAX_PATHS = 256
CURVED_DEVIATIONS = 3.0  # a wavefront's 1/range shows once it is this far from zero


@dataclass(frozen=True)
class Lobe:
    """The highest sidelobe: a path at ``azimuth_deg`` looks most like one at ``twin_deg``."""

    level_db: float
    azimuth_deg: float
    twin_deg: float


@dataclass(frozen=True)
class NearField:
    """How far off a source's wavefront is still curved."""

    aperture_m: float  # D: twice the furthest element's distance from the array's centre
    fraunhofer_m: float  # 2 D² / λ
    inverse_range_std: float  # √CRB of a lone path's 1/range, per metre

    @property
    def reach_m(self) -> float:
        """The distance within which the curvature stands above the noise."""
        return 1 / (CURVED_DEVIATIONS * self.inverse_range_std)


@dataclass(frozen=True)
class Band:
    """What a set of subcarriers tells of a path."""

    width_hz: float
    span_s: tuple[float, float]
    azimuth_std_deg: float  # √CRB of a lone path
    delay_std_s: float


@dataclass(frozen=True)
class Motion:
    """What a block of timed snapshots tells of a path that turns."""

    limit_hz: float  # Dopplers are told apart within ± this
    resolution_hz: float  # 1 / the block's duration
    wavelength_m: float | None  # times a Doppler, the speed along the path
    azimuth_std_deg: float  # √CRB of a lone path
    doppler_std_hz: float


@dataclass(frozen=True)
class Design:
    """Arrays are on ``survey.azimuth_deg``. Ranges are (low, high) in degrees."""

    survey: Survey = field(repr=False)
    paths: int
    order: int
    manifold_error: float
    least_order: float | None  # 2π r_max / λ; a response table has none
    greatest_order: float  # (exp(M / C K) − 1) / 2
    regime: Regime
    chains: int  # independent values for each draw of the gains
    chains_needed: int
    bound_deg: np.ndarray
    lone_bound_deg: np.ndarray  # of a path with no others
    gain_db: np.ndarray
    likeness: np.ndarray
    mirror_db: float | None
    lobe: Lobe | None
    grating_cause: str | None
    grating_ranges: list[tuple[float, float]]
    blind_ranges: list[tuple[float, float]]
    covariance_rank: int
    uncorrelated_paths: int  # the most that can be identified
    stochastic_bound_deg: float
    near_field: NearField | None  # a response table has none
    band: Band | None
    motion: Motion | None


def design(
    array: AnyArray,
    combiner: Combiner | None,
    paths: int,
    snapshots: int,
    snr_db: float,
    order: int | None = None,
    block_length: int = 1,
    noise: Impairments | None = None,
    subcarriers: np.ndarray | None = None,
    symbol_period: float | None = None,
) -> Design:
    """Return the limits for ``paths`` paths of unit power, each ``snr_db`` over the noise.

    Of ``noise``, the ``chain_noise`` and the ``bandwidth`` count. ``subcarriers`` are used for the
    ``band`` and the ``near_field``, where each snapshot is then a symbol. A ``symbol_period``
    adds the ``motion``, and makes the window one block unless ``block_length`` is above 1.
    """
    if symbol_period is not None and block_length == 1:
        block_length = snapshots
    paths = whole_number("paths", paths, 1, MAX_PATHS)
    block_length = whole_number("the block length", block_length, 1, MAX_BLOCK_LENGTH)
    if abs(finite_number("the SNR", snr_db)) > 300:
        raise InputError(f"the SNR must lie between -300 and 300 dB, not {snr_db!r}")
    manifold = separate(array, order)
    survey = Survey(
        array, combiner or Combiner.identity(array.size), snapshots, block_length, noise
    )
    regime, chains = _regime(survey), int(survey.values)
    likeness, mirror = survey.likeness(), survey.mirror_likeness()
    levels, twins = _sidelobes(likeness, survey.whole_circle)
    worst = int(np.argmax(levels))
    angles = survey.azimuth_deg % 360
    grating = _db(levels) > GRATING_LOBE_DB
    gain_db = _db(survey.gain())
    reach = np.hypot(*centred_phases(array).T[:2]).max() if isinstance(array, Array) else None
    by_law = regime.constant * paths * math.log(2 * manifold.order + 1)
    rank = survey.covariance_rank()
    most = (rank - 1) // 2  # each path has an angle and a power, and the noise has a power
    return Design(
        survey=survey,
        paths=paths,
        order=manifold.order,
        manifold_error=manifold.error,
        least_order=reach,
        greatest_order=math.expm1(min(chains / (regime.constant * paths), 700)) / 2,
        regime=regime,
        chains=chains,
        chains_needed=max(math.ceil(by_law), paths + 1),
        bound_deg=survey.bound_deg(paths, snr_db),
        lone_bound_deg=survey.bound_deg(1, snr_db),
        gain_db=gain_db,
        likeness=likeness,
        mirror_db=None if mirror is None else float(_db(np.array(mirror))),
        lobe=Lobe(float(_db(levels[worst])), angles[worst], angles[twins[worst]])
        if levels.any()
        else None,
        grating_cause=_cause(survey, worst, twins, grating) if grating.any() else None,
        grating_ranges=_ranges(survey, grating),
        blind_ranges=_ranges(survey, gain_db < BLIND_DB),
        covariance_rank=rank,
        uncorrelated_paths=most,
        stochastic_bound_deg=survey.stochastic_bound_deg(paths, snr_db)
        if paths <= most
        else np.inf,
        near_field=_near_field(survey, snr_db, subcarriers),
        band=None if subcarriers is None else _band(survey, snr_db, subcarriers),
        motion=None
        if symbol_period is None
        else _motion(survey, snr_db, subcarriers, symbol_period, min(block_length, snapshots)),
    )


def _near_field(survey: Survey, snr_db: float, subcarriers: np.ndarray | None) -> NearField | None:
    if not isinstance(array := survey.array, Array):
        return None
    centred = array.positions - array.positions.mean(axis=0)
    aperture = 2 * float(np.linalg.norm(centred, axis=1).max())
    _, std = survey.lone_stds("inverse_range", snr_db, subcarriers)
    return NearField(aperture, 2 * aperture**2 / array.wavelength, std)


def _band(survey: Survey, snr_db: float, subcarriers: np.ndarray) -> Band:
    azimuth, delay = survey.lone_stds("delay", snr_db, subcarriers)
    return Band(float(np.ptp(subcarriers)), delay_span(subcarriers), math.degrees(azimuth), delay)


def _motion(
    survey: Survey, snr_db: float, subcarriers: np.ndarray | None, period: float, block_length: int
) -> Motion:
    rate, carrier = 1 / positive_number("the symbol period", period), survey.array.frequency_hz
    if (values := block_length * survey.combiner.chains) > MAX_WIDEBAND_VALUES:
        raise InputError(
            f"a block of {values} values is past the {MAX_WIDEBAND_VALUES} that a window with "
            f"Doppler holds; give fewer snapshots"
        )
    stds = survey.turning_stds(snr_db, period, subcarriers)
    return Motion(rate / 2, rate / block_length, carrier and SPEED_OF_LIGHT / carrier, *stds)


def _regime(survey: Survey) -> Regime:
    """Return the best fitted case that the set-up is at least as good as."""
    if len(survey.looks) >= phase_transition.CHANGING.snapshots:
        return phase_transition.CHANGING
    if sum(look.repeats for look in survey.looks) >= phase_transition.FIXED.snapshots:
        return phase_transition.FIXED
    return phase_transition.ONE_SNAPSHOT


def _cause(survey: Survey, worst: int, twins: np.ndarray, grating: np.ndarray) -> str:
    if _db(survey.likeness(through_combiner=False)[worst, twins[worst]]) <= GRATING_LOBE_DB:
        return "the combiner"
    if survey.axis_deg is not None and np.isin(twins[grating], (0, len(twins) - 1)).all():
        return "the line's two ends looking alike"
    return "the array's spacing"


def _sidelobes(likeness: np.ndarray, whole_circle: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the level and the column of each row's highest peak off the diagonal."""
    around = np.pad(likeness, [(0, 0), (1, 1)], "wrap" if whole_circle else "constant")
    peaks = likeness * ((likeness >= around[:, :-2]) & (likeness >= around[:, 2:]))
    np.fill_diagonal(peaks, 0.0)
    return peaks.max(axis=1), peaks.argmax(axis=1)


def _ranges(survey: Survey, marked: np.ndarray) -> list[tuple[float, float]]:
    """Return the runs of marked azimuths; one that crosses 0° has its low end above its high."""
    angles = survey.azimuth_deg
    edges = angles[0] + (np.flatnonzero(np.diff(marked, prepend=False, append=False)) - 0.5) * (
        angles[1] - angles[0]
    )
    runs = [(low, high) for low, high in edges.reshape(-1, 2).tolist()]
    if survey.whole_circle and len(runs) > 1 and marked[0] and marked[-1]:
        runs = [*runs[1:-1], (runs[-1][0], runs[0][1])]
    return runs


def _db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-30))
