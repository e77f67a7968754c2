"""The hybrid precoder: F, (transmit antennas, beams), with snapshot p sent through column p."""

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array
from gridless.model.combiner import Combiner


def checked_precoder(precoder: ArrayLike | Combiner, antennas: int | None = None) -> np.ndarray:
    """Return F as a complex matrix. A Combiner stands for F = Wᴴ: each of its rows is a beam."""
    if isinstance(precoder, Combiner):
        precoder = precoder.matrices.reshape(-1, precoder.antennas).conj().T
    matrix = finite_array("the precoder", precoder, complex)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"a precoder must be (antennas, beams), not of shape {matrix.shape}")
    if antennas not in (None, len(matrix)):
        hint = "; it looks transposed" if matrix.shape[1] == antennas else ""
        raise InputError(
            f"the transmit array has {antennas} elements but the precoder feeds {len(matrix)}: "
            f"a precoder is (antennas, beams){hint}"
        )
    if not matrix.any():
        raise InputError("the precoder is all zeros, so it sends no signal")
    return matrix
