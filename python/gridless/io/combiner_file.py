"""A combiner's or a precoder's weights in a .npy file, a .mat file or a table."""

import numpy as np

from gridless.checks import InputError
from gridless.io.atomic import FileName
from gridless.io.mat_file import saved_matrix
from gridless.io.tables.weight_table import read_weight_table
from gridless.model.combiner import Combiner


def read_combiner(path: FileName, dwell: int = 1, settling: int = 0) -> Combiner:
    """Return the combiner in a file.

    Args:
        path: of a .npy file, a .mat file or a table, which holds (M, N) or (P, M, N) weights.
        dwell, settling: as in `Combiner`.
    """
    matrices = read_weights(path, ("W", "weights", "combiner"))
    try:
        return Combiner(matrices, dwell, settling)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_weights(path: FileName, names: tuple[str, ...] = ("F", "precoder")) -> np.ndarray:
    """Return the weights in a file. Among a .mat file's matrices, they have one of the names."""
    values = saved_matrix(path, names)
    return read_weight_table(path) if values is None else values
