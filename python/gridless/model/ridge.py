"""A ridge fit of a response table's rows, whose noise the table itself chooses."""

import numpy as np

CLOSE_FIT, WORST_FIT = 0.1, 0.5  # relative errors
MAX_REPHASED_ROWS = 1500  # with more rows, aligning neighbours is accurate enough
_NOISE_RATIOS = np.logspace(-11, 1, 37)


class Ridge:
    """Fits rows, (R, N), by ``design @ weights``, with independent weights of one variance.

    The noise is that of the greatest marginal likelihood, of which ``cost`` is the negative
    logarithm. The prior stops the fit from oscillating in gaps between the rows.
    """

    def __init__(self, design: np.ndarray, rows: np.ndarray) -> None:
        self._left, self._singular, self._right = np.linalg.svd(design, full_matrices=False)
        self.fit(rows)

    def fit(self, rows: np.ndarray) -> None:
        """Fit other rows with the same design."""
        self.rows, self._seen = rows, self._left.conj().T @ rows
        outside = np.linalg.norm(rows - self._left @ self._seen) ** 2
        excess = self._singular**2 / _NOISE_RATIOS[:, None]
        misfit = outside + (np.abs(self._seen) ** 2).sum(axis=1) @ (1 / (1 + excess)).T
        costs = len(rows) * np.log(misfit) + np.log1p(excess).sum(axis=1)
        self.cost, self._noise = costs.min(), _NOISE_RATIOS[costs.argmin()]
        self._misfit = misfit[costs.argmin()]
        self._kept = self._singular**2 / (self._singular**2 + self._noise)

    def weights(self) -> np.ndarray:
        """Return (the design's columns, N)."""
        factors = self._singular / (self._singular**2 + self._noise)
        return (self._right.conj().T * factors) @ self._seen

    def error(self) -> float:
        """Return the relative RMS error of the rows, each predicted from the others."""
        misses = np.linalg.norm(self._misses(), axis=1)
        # A row at an edge or beside a gap cannot be predicted, and says little of the rest.
        return float(
            np.linalg.norm(np.minimum(misses, 3 * np.median(misses))) / np.linalg.norm(self.rows)
        )

    def doubt(self, design: np.ndarray) -> float:
        """Return the relative RMS error that the fit expects at the rows of another design."""
        known = np.abs(design @ self._right.conj().T) ** 2 @ self._kept
        unknown = max(np.mean(np.linalg.norm(design, axis=1) ** 2 - known), 0.0)
        return float(np.sqrt(unknown * self._misfit / self._noise) / np.linalg.norm(self.rows))

    def angle_variance(self, fitted: np.ndarray, slopes: np.ndarray) -> float:
        """Return the variance of the rows' angles, each found from the others, to first order.

        ``fitted`` is the fit at each row, and ``slopes`` its derivative by that angle.
        """
        along = (fitted.conj() * slopes).sum(axis=1) / ((np.abs(fitted) ** 2).sum(axis=1) + 1e-300)
        free = slopes - along[:, None] * fitted
        pulls = (free.conj() * self._misses()).real.sum(axis=1)
        shifts = pulls / ((np.abs(free) ** 2).sum(axis=1) + 1e-300)
        return float(np.median(np.abs(shifts)) / 0.6745) ** 2

    def rephased(self) -> np.ndarray:
        """Return the rows with the phases that are likeliest under the prior, by Gauss-Newton."""
        rows = self.rows
        rejected = np.eye(len(rows)) - (self._left * self._kept) @ self._left.conj().T
        for _ in range(8):
            terms = rejected * (rows.conj() @ rows.T)
            bend = terms.real + 1e-9 * terms.real.trace() / len(rows) * np.eye(len(rows))
            rows = rows * np.exp(-1j * np.linalg.solve(bend, terms.imag.sum(axis=1)))[:, None]
        return rows

    def _misses(self) -> np.ndarray:
        """Return each row less its prediction from the others."""
        residual = self.rows - (self._left * self._kept) @ self._seen
        return residual / np.maximum(1 - np.abs(self._left) ** 2 @ self._kept, 1e-14)[:, None]
