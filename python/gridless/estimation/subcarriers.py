"""A set of subcarriers as the core takes it: see lib/model/subcarriers.h."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from gridless.checks import InputError
from gridless.core import core
from gridless.model.subcarriers import EARLIEST, lattice_of

_EXACT = 1e-9  # of a response's energy: what the interpolation may leave out
_ENVELOPE = 0.2  # and what the search for its delay may
_MAX_NODES = 256


def relative_band(subcarriers: np.ndarray, carrier_hz: float | None) -> np.ndarray:
    """Return each subcarrier's frequency over the carrier's; all 1 if that is not known."""
    if carrier_hz is None:
        return np.ones(len(subcarriers))
    scales = 1 + subcarriers / carrier_hz
    if scales.min() <= 0 or scales.min() > 1.5:
        raise InputError(
            f"the subcarriers run from {subcarriers.min():g} to {subcarriers.max():g} Hz about a "
            f"carrier of {carrier_hz:g} Hz; give their offsets from the carrier, in Hz"
        )
    return scales


def core_subcarriers(subcarriers: np.ndarray, carrier_hz: float | None, radius: float) -> Any:
    """Return the subcarriers for arrays whose radii add up to so many radians at the carrier."""
    lattice, places, spacing = _lattice(subcarriers)
    middle = (subcarriers.min() + subcarriers.max()) / 2
    step = spacing / carrier_hz if carrier_hz else 0.0
    polynomials, envelopes = _polynomials(places, radius * step)
    # The eigenvalues of this Jacobi matrix are the nodes of the Gauss quadrature (Golub, Welsch).
    nodes, vectors = np.linalg.eigh(polynomials.T @ (places[:, None] * polynomials))
    interpolation = polynomials @ vectors
    interpolation *= np.where(interpolation.sum(axis=0) < 0, -1, 1)
    return core.Subcarriers(
        lattice,
        middle / spacing,
        spacing,
        step,
        1 + (nodes + middle / spacing) * step,
        interpolation,
        polynomials[:, :envelopes],
    )


def peak_delays(spectra: np.ndarray, subcarriers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each symbol's δ that maximises Σ_c |Σ_f z exp(j 2π f δ)|², and 1 / its variance.

    ``spectra`` is z, (symbols, F, columns), with noise of at most unit power in each sum. A symbol
    whose peak noise could give gets 0 for both.
    """
    lattice, _, spacing = _lattice(subcarriers)
    peaks, precisions = lattice.peaks(spectra.reshape(-1, spectra.shape[2]))
    return peaks / (2 * np.pi * spacing), precisions * (2 * np.pi * spacing) ** 2


def passband_response(
    passband: Sequence[float], measured: np.ndarray, subcarriers: np.ndarray
) -> np.ndarray:
    """Return an Estimate's passband on the subcarriers. Beyond the ``measured`` ones it is held."""
    places = np.clip(2 * (subcarriers - measured.min()) / np.ptp(measured) - 1, -1, 1)
    return legendre.legval(places, np.array(passband or (1, 0), float).view(complex))


def _lattice(subcarriers: np.ndarray) -> tuple[Any, np.ndarray, float]:
    """Return the core's lattice, its places, and its step in Hz."""
    bins, spacing, parts = lattice_of(subcarriers)
    steps = bins if parts == 1 else (subcarriers - subcarriers.min()) / spacing
    places = steps - steps.max() / 2
    return core.Lattice(places, parts == 1, 2 * np.pi * EARLIEST), places, spacing


def _polynomials(places: np.ndarray, slope: float) -> tuple[np.ndarray, int]:
    """Return orthonormal polynomials that hold exp(j s place) for every |s| up to ``slope``.

    Beside them is the number that hold most of it.
    """
    slopes = np.linspace(0, slope, 8 + min(round(slope * places.max()), 56))
    left = np.exp(1j * np.outer(places, slopes)) / np.sqrt(len(places))
    basis, column, envelopes = np.empty((len(places), 0)), np.ones(len(places)), 1
    while basis.shape[1] < _MAX_NODES:
        for _ in range(2):  # the second pass takes out the rounding of the first
            column = column - basis @ (basis.T @ column)
        column /= np.linalg.norm(column)
        basis = np.column_stack([basis, column])
        left -= np.outer(column, column @ left)
        lost = (np.abs(left) ** 2).sum(axis=0).max()
        if lost < _EXACT:
            return basis, envelopes
        envelopes += lost > _ENVELOPE
        column = places * column
    raise InputError(
        f"the array is {slope * places.max() * 2 / np.pi:.0f} samples of delay across at this "
        f"bandwidth, which is too many to model; use a narrower band, and check the units"
    )
