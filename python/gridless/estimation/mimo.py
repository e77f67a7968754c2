"""The estimator for an array at each end: a sweep of the precoder in, paired angles out."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from gridless.checks import InputError, finite_number, whole_number
from gridless.estimation.estimate import Estimate, Path
from gridless.estimation.mimo_fit import PairFit
from gridless.estimation.mimo_link import End, Link
from gridless.estimation.mimo_pairing import decoupled_pairs
from gridless.estimation.mimo_search import MAX_PATHS, PairSearch
from gridless.estimation.sector import sector_from_degrees
from gridless.model.arguments import checked_combiner
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray
from gridless.model.precoder import checked_precoder
from gridless.solvers.decoupled_anm import MAX_MEASUREMENTS
from gridless.windows.measurements import checked_samples

MAX_VALUES = 65536
_START_VALUES = 400  # of a sweep, for D-ANM to start the search from
_REMEMBERED_LINKS = 16
_POOR_FIT = 0.1  # the share of the signal left unexplained
_CHANCE_STRUCTURE = 1e-4  # how often noise may look like an unexplained signal


@dataclass(frozen=True)
class MimoEstimate(Estimate):
    """An estimate whose paths have a ``departure_deg``, with their complex ``gains``, (K,).

    ``channel`` is H = Σ_k g_k a(azimuth_k) a_tx(departure_k)ᴴ, (N, N_tx).
    """

    gains: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    channel: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)


class MimoEstimator:
    """Finds each path's arrival, departure and gain in Y = W H F + W N.

    ``precoder`` is F, (N_tx, P): a window is P snapshots over which H is constant, snapshot p
    being sent through column p. D-ANM gives the start and maximum likelihood the result; without
    ``refine`` the angles are D-ANM's own. ``sector_deg`` limits the arrivals that are reported.
    """

    def __init__(
        self,
        array: AnyArray,
        tx_array: AnyArray,
        precoder: ArrayLike | Combiner,
        combiner: Combiner | None = None,
        *,
        paths: int | str = "auto",
        refine: bool = True,
        sector_deg: tuple[float, float] | None = None,
        false_alarm: float = 0.01,
    ) -> None:
        self._sector = sector_from_degrees(sector_deg)
        self._ends = End("the array", array, self._sector), End("the transmit array", tx_array)
        self.array, self.tx_array = array, tx_array
        self.precoder = checked_precoder(precoder, tx_array.size)
        self.combiner = checked_combiner(combiner, array)
        self.snapshots = self.precoder.shape[1]
        self._paths = (
            None if paths == "auto" else whole_number('paths, unless "auto",', paths, 1, MAX_PATHS)
        )
        if not self._counted(self._ends[0].grid_deg).any():
            raise InputError("the sector lies outside the azimuths that the response table covers")
        self._refine = bool(refine)
        self._false_alarm = finite_number("false_alarm", false_alarm)
        if not 1e-12 <= false_alarm <= 0.5:
            raise InputError(f"false_alarm must be from 1e-12 to 0.5, not {false_alarm!r}")
        if self.snapshots * self.combiner.chains > MAX_VALUES:
            raise InputError(
                f"{self.snapshots} beams by {self.combiner.chains} chains is past the limit of "
                f"{MAX_VALUES} values a sweep; use fewer of either"
            )
        if not (refine or self.combiner.fixed):
            raise InputError("D-ANM alone needs a fixed combiner; leave the refinement on")
        self._links: dict[tuple[int, int], tuple[Link, PairSearch] | str] = {}
        if isinstance(lack := self._link(self.snapshots, 0), str):
            raise InputError(lack)
        sides = [
            f"{what} are reported from {end.axis_deg:g}° to {end.axis_deg + 180:g}°"
            for what, end in zip(("arrivals", "departures"), self._ends, strict=True)
            if end.axis_deg is not None and not (what == "arrivals" and self._sector)
        ]
        self.notice = f"a line cannot tell its sides apart: {', '.join(sides)}" if sides else None

    def estimate(
        self, samples: ArrayLike, offset: int = 0, position: int | None = None
    ) -> MimoEstimate:
        """Return the paths in one sweep, (P, M), or in its first snapshots.

        ``position`` places the first snapshot in the combiner's schedule; it defaults to
        ``offset``. Trouble in the data is a status, never an exception.
        """
        values = checked_samples(samples, self.combiner)
        count = whole_number("the number of snapshots in a sweep", len(values), 1, self.snapshots)
        offset = whole_number("offset", offset, 0)
        position = offset if position is None else whole_number("position", position, 0)

        def nothing(status: str) -> MimoEstimate:
            channel = np.zeros((self.array.size, self.tx_array.size), complex)
            return MimoEstimate(offset, count, status, gains=np.empty(0, complex), channel=channel)

        known = self._link(count, position)
        if isinstance(known, str):
            return nothing("too_short")
        link, search = known
        with np.errstate(invalid="ignore", over="ignore"):
            white = link.whiten(values.astype(complex))
            level = float(np.linalg.norm(white))
        if not 0 < level < np.inf:
            return nothing("silent" if level == 0 else "not_finite")
        fit, status = self._fit(PairFit(link, white / level, np.empty(0)), search)
        return self._report(fit, level, offset, count, status)

    def csi(self, estimate: MimoEstimate) -> np.ndarray:
        """Return what each snapshot brought to the antennas, H f_p, as (snapshots, N)."""
        return (estimate.channel @ self.precoder[:, : estimate.snapshots]).T

    def _link(self, count: int, position: int) -> tuple[Link, PairSearch] | str:
        """Return the link for the first ``count`` beams, or say what it lacks."""
        key = count, 0 if self.combiner.fixed else position % self.combiner.period
        if key not in self._links:
            if len(self._links) >= _REMEMBERED_LINKS:
                self._links.clear()
            link = Link(self._ends, self.precoder[:, :count], self.combiner, key[1])
            lack = _lack(link, self._paths or 1)
            self._links[key] = lack or (link, PairSearch(link, self._false_alarm))
        return self._links[key]

    def _counted(self, azimuth_deg: np.ndarray) -> np.ndarray:
        return self._ends[0].prefers(azimuth_deg) | (self._sector is None)

    def _fit(self, empty: PairFit, search: PairSearch) -> tuple[PairFit, str]:
        # A greedy search gives the noise level for τ, and stands in where D-ANM does not apply.
        best = search.significant(empty)
        count = max(len(best), self._paths or 0)
        if count and empty.link.fixed:
            start = decoupled_pairs(
                best, count, _START_VALUES if self._refine else MAX_MEASUREMENTS
            )
            polished = start.refined()
            if (
                len(polished) != len(best)
                or abs(polished.cost - best.cost) > 0.01 * best.noise_power
            ):
                best = min(best, search.significant(polished), key=search.penalised)
        fit = best = search.folded(best)
        if self._paths is not None:
            fit = search.resized(best, self._paths, self._counted)
        if _fits_poorly(fit, best) or len(best) == MAX_PATHS != self._paths:
            status = "poor_fit"
        elif search.weak(fit) or self._counted(fit.pairs[:, 0]).sum() < (self._paths or 0):
            status = "weak_path"
        else:
            status = "ambiguous" if search.ambiguous(fit) else "ok"
        if len(fit) and not self._refine:
            fit = (
                start
                if len(start) == len(fit)
                else decoupled_pairs(best, len(fit), MAX_MEASUREMENTS)
            )
        return fit, status

    def _report(
        self, fit: PairFit, level: float, offset: int, count: int, status: str
    ) -> MimoEstimate:
        order = np.argsort(-np.abs(fit.gains))
        # The second remainder takes care of a tiny negative angle, which rounds to 360.
        pairs, std, gains = fit.pairs[order] % 360 % 360, fit.std_deg()[order], fit.gains[order]
        gains, inside = level * gains, self._counted(pairs[:, 0])
        paths = [
            Path(
                azimuth_deg=float(pair[0]),
                azimuth_std_deg=float(bars[0]),
                power=float(abs(gain) ** 2),
                departure_deg=float(pair[1]),
                departure_std_deg=float(bars[1]),
            )
            for pair, bars, gain in zip(pairs, std, gains, strict=True)
        ]
        pairs, gains = pairs[inside], gains[inside]
        departures = self.tx_array.steering(pairs[:, 1])
        return MimoEstimate(
            offset,
            count,
            status,
            noise_power=fit.noise_power * level**2,
            paths=tuple(path for path, kept in zip(paths, inside, strict=True) if kept),
            outside=tuple(path for path, kept in zip(paths, inside, strict=True) if not kept),
            gains=gains,
            channel=(self.array.steering(pairs[:, 0]) * gains) @ departures.conj().T,
        )


def _lack(link: Link, paths: int) -> str | None:
    """Return why this many paths cannot be found through a link, if they cannot."""
    if link.size < 3 * paths + 2:
        return (
            f"a sweep gives {link.size} independent values and {paths} paths need "
            f"{3 * paths + 2}; use more beams or chains"
        )
    if np.linalg.matrix_rank(link.beams, 1e-6 * np.linalg.norm(link.beams)) < 2:
        return "one beam cannot show a departure; the precoder needs two or more that differ"
    if np.linalg.matrix_rank(np.vstack(list(link.matrices)), 1e-6) < 2:
        return "one fixed chain cannot show an arrival; use more, or change its weights in a sweep"
    return None


def _fits_poorly(fit: PairFit, best: PairFit) -> bool:
    """Return whether much of the signal is left over, or paths all but cancel each other."""
    explained = max(1.0 - fit.cost, 0.0)
    if len(fit) and np.linalg.norm(fit.responses * fit.gains) ** 2 > 100 * explained:
        return True
    return max(fit.cost - best.cost, _structure(fit)) > _POOR_FIT * explained


def _structure(fit: PairFit) -> float:
    """Return the energy by which the residual's strongest directions stand out of white noise.

    A signal that is no sum of paths, as from a wrong precoder or array, still has low rank.
    John's test of sphericity tells it from noise.
    """
    residual = fit.residual.reshape(len(fit.link.beams), -1)
    if not fit.link.fixed or not fit.cost:
        return 0.0
    shares = np.linalg.svd(residual, compute_uv=False) ** 2 / fit.cost
    statistic = residual.size * (len(shares) * shares @ shares - 1)
    if statistic < chdtri(len(shares) ** 2 - 1, _CHANCE_STRUCTURE):
        return 0.0
    return fit.cost * float(shares[0] - shares.mean())
