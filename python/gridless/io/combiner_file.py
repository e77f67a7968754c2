"""A combiner's or a precoder's weights in a .npy file, a .mat file or a table."""

import math

import numpy as np

from gridless.checks import InputError
from gridless.io import mat_file
from gridless.io.atomic import FileName
from gridless.io.npy_file import read_matrix
from gridless.io.tables.weight_table import read_weight_table
from gridless.io.text import input_file
from gridless.model.combiner import Combiner


def read_combiner(path: FileName, dwell: int = 1, settling: int = 0) -> Combiner:
    """Return the combiner in a file.

    Args:
        path: of a .npy file, a .mat file or a table, which holds (M, N) or (P, M, N) weights.
        dwell, settling: as in `Combiner`.
    """
    matrices = read_weights(path, ("w", "weights", "combiner"))
    try:
        return Combiner(matrices, dwell, settling)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_weights(path: FileName, names: tuple[str, ...] = ("f", "precoder")) -> np.ndarray:
    """Return the weights in a file. Among a .mat file's matrices, they have one of the names."""
    with open(input_file(path), "rb") as stream:
        head = stream.read(7)
    if head.startswith(b"\x93NUMPY") or str(path).lower().endswith(".npy"):
        return read_matrix(path)
    if head != b"MATLAB " and not str(path).lower().endswith(".mat"):
        return read_weight_table(path)
    held = mat_file.variables(path)
    found = [name for name, (shape, nested) in held.items() if math.prod(shape) > 1 and not nested]
    named = [name for name in found if name.lower() in names] or found
    if len(named) != 1:
        raise InputError(
            f"{path} holds {len(found)} matrices ({', '.join(found)}); save the weights alone, "
            f"or name them {names[0].upper()}"
        )
    return mat_file.load(path, named[0])
