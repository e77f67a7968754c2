"""The coefficients of the paths' columns in blocks of snapshots that were all taken alike."""

from functools import cached_property

import numpy as np

from gridless.core import core
from gridless.estimation.estimate import Estimate
from gridless.streaming.path_columns import PathColumns
from gridless.streaming.symbol_offsets import own_phases, timing_offsets

_LEAST_NOISE = 1e-12  # of the signal, so that a window with none still gives a filter
_SLIGHT_GAIN = 2.0  # in noise powers: a better timing that gains less is not looked for


class BlockSolver:
    """Solves Q y = B x + white noise, for blocks y of (S snapshots, M chains, F subcarriers).

    Args:
        whiteners, weights: Q, (P, M, M), and Q W, (P, M, N), of the combiner's matrices in use.
        slots: which of those each snapshot goes through, or None for blocks of one snapshot.
        factors: what multiplies each column at each snapshot, (S, C) or (S, 1), or None.
    """

    def __init__(
        self,
        columns: PathColumns,
        estimate: Estimate,
        whiteners: np.ndarray,
        weights: np.ndarray,
        slots: np.ndarray | None = None,
        factors: np.ndarray | None = None,
    ) -> None:
        self._columns, self._noise_power = columns, estimate.noise_power
        self._shrink = columns.clustered or not estimate.solvable
        width, antennas, count = columns.responses.shape
        heard = weights.reshape(-1, antennas).dot(columns.by_antenna)
        if slots is not None:
            heard = heard.reshape(len(weights), -1, count)[slots]
            heard = heard if factors is None else heard * factors[:, None]
            whiteners = whiteners[slots] if len(whiteners) > 1 else whiteners
        self._flat, self._whiteners = heard.reshape(-1, count), whiteners  # B and Q
        self._shape = 1 if slots is None else len(slots), weights.shape[1], width, count

    def filter(self) -> np.ndarray:
        """Return what takes a block, as a row, to x: (S M F, C).

        It is least squares, or where that leaves x open the linear MMSE filter.
        """
        if self._shrink:
            return self._unwhitened(self._flat.conj() @ self._inverse(self._levels).T)
        return self._unwhitened(core.gain_filter(self._flat).T)

    _filter = cached_property(filter)

    def solve(self, blocks: np.ndarray) -> np.ndarray:
        """Return x, (blocks, C)."""
        rows = blocks.reshape(len(blocks), -1)
        if not self._columns.moving:
            return rows @ self._filter
        # Close paths can have large gains that cancel within the block, and powers to match. They
        # stop cancelling later. So no column is expected to exceed all that the block holds.
        sums = rows @ self._matched
        gains = sums @ self._inverse(self._levels).T
        energies = (gains.conj() * sums).real.sum(axis=1, keepdims=True) / self._noise
        most = np.sqrt(np.maximum(energies, 0) / (self._gram.diagonal().real + 1e-300))
        return (self._inverse(np.fmin(self._levels, most)) @ sums[..., None])[..., 0]

    def symbol_timing(self, blocks: np.ndarray, subcarriers: np.ndarray) -> np.ndarray:
        """Return each symbol's own timing offset, (blocks, S)."""
        heard = self._flat.reshape(self._shape[0], -1, len(self._levels)) * self._levels
        grams = heard.conj().transpose(0, 2, 1) @ heard
        return timing_offsets(self._spectra(blocks), grams, subcarriers)

    def block_timing(self, blocks: np.ndarray, subcarriers: np.ndarray) -> np.ndarray:
        """Return how far each block's timing has clearly moved since the estimate, (blocks, 1).

        Each is judged alone, so that its gains do not depend on how a stream is cut. Only those are
        searched that are far weaker than is due, or would gain by a small shift.
        """
        ramp = 1j * (subcarriers - subcarriers.mean()) / subcarriers.std()
        gains, slopes = (
            part.reshape(len(blocks), -1) @ self._filter for part in (blocks, blocks * ramp)
        )
        weighted = gains.conj() @ self._gram
        energies, rises = ((weighted * part).real.sum(axis=1) for part in (gains, slopes))
        faded = energies < self._columns.powers @ self._gram.diagonal().real / 2
        doubted = faded | (rises**2 > _SLIGHT_GAIN * self._noise_power * energies)
        offsets = np.zeros((len(blocks), 1))
        if doubted.any():
            spectra = self._spectra(blocks[doubted]).sum(axis=1, keepdims=True)
            offsets[doubted] = timing_offsets(spectra, self._at(self._levels), subcarriers, True)
        return offsets

    def phases(self, blocks: np.ndarray) -> np.ndarray:
        """Return exp(j φ) of each snapshot's own phase, (blocks, S)."""
        return own_phases(self._spectra(blocks).sum(axis=2), self._at(self._levels))

    @cached_property
    def _gram(self) -> np.ndarray:
        return self._flat.conj().T @ self._flat

    @cached_property
    def _matched(self) -> np.ndarray:
        """Takes a block, as a row, to Bᴴ Q y."""
        return self._unwhitened(self._flat.conj())

    @cached_property
    def _noise(self) -> float:
        signal = self._columns.powers @ self._gram.diagonal().real
        return max(self._noise_power, _LEAST_NOISE * signal, 1e-300)

    @cached_property
    def _levels(self) -> np.ndarray:
        """Each column's RMS x over the noise's."""
        return np.sqrt(self._columns.powers / self._noise)

    def _at(self, levels: np.ndarray) -> np.ndarray:
        """Return Bᴴ B with the columns at these levels."""
        return levels[..., :, None] * self._gram * levels[..., None, :]

    def _inverse(self, levels: np.ndarray) -> np.ndarray:
        """Return (Bᴴ B + levels⁻²)⁻¹, in a form that allows a level of 0."""
        inverse = np.linalg.inv(self._at(levels) + np.eye(len(self._gram)))
        return levels[..., :, None] * inverse * levels[..., None, :]

    def _unwhitened(self, matrix: np.ndarray) -> np.ndarray:
        """Return what does to y as ``matrix``, (S M F, C), does to Q y."""
        if len(matrix) == self._shape[1]:
            return self._whiteners[0].T.dot(matrix)
        parts = self._whiteners.transpose(0, 2, 1) @ matrix.reshape(*self._shape[:2], -1)
        return parts.reshape(matrix.shape)

    def _spectra(self, blocks: np.ndarray) -> np.ndarray:
        """Return each subcarrier's term of Bᴴ Q y, (blocks, S, F, C), at the columns' levels."""
        finite = np.nan_to_num(blocks, posinf=0, neginf=0).transpose(1, 3, 0, 2)
        spectra = finite @ self._matched.reshape(self._shape).transpose(0, 2, 1, 3)
        return spectra.transpose(2, 0, 1, 3) * (self._levels / np.sqrt(self._noise))
