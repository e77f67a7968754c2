"""Fitting a Fourier series to a measured response table."""

import numpy as np

from gridless.checks import InputError
from gridless.model.harmonics import harmonics

MIN_ANGLES = 8
MAX_ROWS = 20_000
_MAX_ORDER = 400
_WORST_FIT = 0.5
_RIDGE = 1e-9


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


def fit_response(azimuth: np.ndarray, responses: np.ndarray) -> tuple[np.ndarray, float]:
    """Return C, with C v(θ) the response up to a phase for each row, and its relative error.

    A bearing does not depend on a row's common phase, so the phases are chosen to make the
    series short. The order is the one that best predicts rows left out of the fit.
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

    candidates = [rows, _transported(angles, rows)]
    fits = [_fit(angles, candidate) for candidate in candidates]
    for _ in range(2):  # better phases allow a shorter series, which gives better phases
        series, _ = min(fits, key=lambda fit: fit[1])
        fits.append(_fit(angles, _rephased(angles, candidates[-1], series.shape[1])))
    series, error = min(fits, key=lambda fit: fit[1])
    if error > _WORST_FIT:
        raise InputError(
            f"the response table does not vary smoothly: rows predict their neighbours with "
            f"{error:.0%} error. Measure in finer steps, and check that azimuths are in degrees"
        )
    return series * np.abs(responses).max(), error


def _transported(angles: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Turn each row to match the one before, and spread the mismatch after a full circle."""
    turns = np.angle((rows[:-1].conj() * rows[1:]).sum(axis=1))
    aligned = rows * np.exp(-1j * np.append(0.0, np.cumsum(turns)))[:, None]
    closing = np.angle(np.vdot(aligned[-1], aligned[0]))
    return aligned * np.exp(1j * closing * (angles - angles[0]) / (2 * np.pi))[:, None]


def _projector(angles: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the (rows, size) design matrix and its ridge inverse."""
    design = harmonics(angles, size).T
    gram = design.conj().T @ design + _RIDGE * len(angles) * np.eye(size)
    return design, np.linalg.solve(gram, design.conj().T)


def _rephased(angles: np.ndarray, rows: np.ndarray, size: int) -> np.ndarray:
    """Return the rows turned so that a somewhat shorter series fits them best."""
    design, inverse = _projector(angles, size - 2 * (size // 20))
    for _ in range(30):
        model = design @ (inverse @ rows)
        rows = rows * np.exp(-1j * np.angle((model.conj() * rows).sum(axis=1)))[:, None]
    return rows


def _fit(angles: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the series whose order has the least leave-one-out error, and that error."""
    energy = np.linalg.norm(rows)
    best, best_error = np.zeros((rows.shape[1], 3), complex), np.inf
    order, highest = 1, min(len(np.unique(angles)), _MAX_ORDER)
    while order <= highest:
        design, inverse = _projector(angles, 2 * order + 1)
        series = inverse @ rows
        leverage = (design * inverse.T).sum(axis=1).real
        misses = np.linalg.norm(rows - design @ series, axis=1) / np.maximum(1 - leverage, 1e-9)
        # A row at an edge or beside a gap cannot be predicted, and must not decide the order.
        error = float(np.linalg.norm(np.minimum(misses, 3 * np.median(misses))) / energy)
        if error < 0.98 * best_error:
            best, best_error = series.T, error
        elif best_error < 0.2 and order > 8 + 0.75 * best.shape[1]:
            break
        order += 1 + order // 16
    return best, best_error
