"""Fitting a Fourier series to a measured response table."""

from __future__ import annotations

from operator import attrgetter

import numpy as np

from gridless.checks import InputError
from gridless.model.harmonics import harmonics
from gridless.model.ridge import CLOSE_FIT, MAX_REPHASED_ROWS, WORST_FIT, Ridge

MIN_ANGLES = 8
MAX_ROWS = 20_000
_MAX_ORDER = 400
_COST = attrgetter("cost")


def covered_sector(azimuth_deg: np.ndarray) -> tuple[float, float] | None:
    """Return the (low, high) azimuths that a table spans, or None if it goes all the way round."""
    angles = np.unique(azimuth_deg)
    if len(angles) < MIN_ANGLES or len(azimuth_deg) > MAX_ROWS:
        raise InputError(
            f"a response table needs at least {MIN_ANGLES} different azimuths and at most "
            f"{MAX_ROWS} rows; this one has {len(angles)} in {len(azimuth_deg)}"
        )
    steps = np.diff(angles, append=angles[0] + 360)
    widest = int(steps.argmax())
    if steps[widest] <= max(30.0, 3 * np.median(steps)):
        return None
    return float(angles[(widest + 1) % len(angles)]), float(angles[widest])


def fit_response(azimuth: np.ndarray, responses: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Return C, with C v(θ) the response up to a phase for each row, and its errors.

    A bearing does not depend on a row's common phase, so the phases are chosen to make the
    series short. The errors are of each row, predicted from the others: the relative RMS error of
    the response, and the variance of the azimuth that it points to.
    """
    empty = np.flatnonzero(~responses.any(axis=1))
    if len(empty):
        raise InputError(
            f"the response at {np.degrees(azimuth[empty[0]]):g}° is zero for every element; "
            f"leave that row out"
        )
    order = np.argsort(azimuth, kind="stable")
    # Start after the widest gap, so that no alignment has to jump it.
    gaps = np.diff(azimuth[order], append=azimuth[order[0]] + 2 * np.pi)
    order = np.roll(order, -1 - int(gaps.argmax()))
    angles, rows = np.unwrap(azimuth[order]), responses[order] / np.abs(responses).max()

    aligned = _Series.best(angles, _transported(angles, rows))
    # Also fit the rows with their measured phases, which win if the table has one phase reference.
    # If the aligned rows already fit closely, limit the order that this second fit tries.
    highest = aligned.reach if aligned.error() < CLOSE_FIT else _MAX_ORDER
    series = min(_Series.best(angles, rows, highest), aligned, key=_COST)
    for _ in range(3 if len(rows) <= MAX_REPHASED_ROWS else 0):
        series = _Series.best(angles, series.rephased())
    error = series.error()
    if error > WORST_FIT:
        raise InputError(
            f"the response table does not vary smoothly: rows predict their neighbours with "
            f"{error:.0%} error. Measure in finer steps, and check that azimuths are in degrees"
        )
    return series.coefficients().T * np.abs(responses).max(), error, series.bearing_variance(angles)


def _transported(angles: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the rows, each rotated in phase to match the one before.

    The phase that is left between the last row and the first is spread evenly over the circle.
    """
    turns = np.angle((rows[:-1].conj() * rows[1:]).sum(axis=1))
    aligned = rows * np.exp(-1j * np.append(0.0, np.cumsum(turns)))[:, None]
    closing = np.angle(np.vdot(aligned[-1], aligned[0]))
    return aligned * np.exp(1j * closing * (angles - angles[0]) / (2 * np.pi))[:, None]


class _Series(Ridge):
    """A series whose prior has the shape of an array's spectrum: flat, then a Bessel tail."""

    def __init__(self, angles: np.ndarray, rows: np.ndarray, order: int) -> None:
        self.reach = 1.5 * order + 3  # how far to look for a likelier order
        highest = order + int(np.ceil(5.5 * np.cbrt(order)))
        beyond = np.maximum(np.abs(np.arange(-highest, highest + 1)) - order, 0)
        prior = np.exp(-0.9 * beyond**1.5 / np.sqrt(order))
        self._prior = prior / np.linalg.norm(prior)
        super().__init__(harmonics(angles, len(prior)).T * self._prior, rows)

    @classmethod
    def best(cls, angles: np.ndarray, rows: np.ndarray, highest: float = _MAX_ORDER) -> _Series:
        """Return the fit of the likeliest order."""
        best, order = cls(angles, rows, 1), 2
        # Below the true order the cost may not fall at all, so go on until some order fits well.
        while order <= min(highest, _MAX_ORDER) and (
            order < best.reach or best.error() > WORST_FIT
        ):
            best = min(best, cls(angles, rows, order), key=_COST)
            order += 1 + order // 8
        return best

    def coefficients(self) -> np.ndarray:
        """Return (modes, N)."""
        return self._prior[:, None] * self.weights()

    def bearing_variance(self, angles: np.ndarray) -> float:
        """Return the variance of the rows' azimuths, each found from the others, to first order."""
        coefficients, vectors = self.coefficients(), harmonics(angles, len(self._prior)).T
        modes = np.arange(len(self._prior)) - len(self._prior) // 2
        return self.angle_variance(vectors @ coefficients, (1j * modes * vectors) @ coefficients)
