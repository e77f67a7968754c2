"""A table of a combiner's or a precoder's weights."""

from dataclasses import replace

import numpy as np

from gridless.checks import InputError
from gridless.io.atomic import FileName
from gridless.io.tables import columns
from gridless.io.tables.table import Table, read_table

_BEAM = ("beam", "matrix", "state", "codeword")
_CHAIN = ("chain", "subarray", "output")
_ELEMENT = ("element", "elem", "el", "antenna", "ant")
_WEIGHT = ("weight", "weights", "w")
_NAMES = (*_BEAM, *_CHAIN, *_ELEMENT, *_WEIGHT, *columns.PARTS)
_MOST_WEIGHTS = 2**27


def read_weight_table(path: FileName) -> np.ndarray:
    """Return the matrix in a table, or (beams, chains, elements) if a column numbers the beams."""
    table = read_table(path, _NAMES)
    if not table.headings:
        return _plain(table)
    beam, chain = table.find(_BEAM), table.find(_CHAIN)
    heads = list(enumerate(table.headings))
    element = next((n for n, h in heads if h.name in _ELEMENT and h.number is None), None)
    used = [n for n, head in heads if head.name in columns.PARTS]
    if used:
        values = columns.complex_values(table, phase_alone=True)
    else:
        used = [n for n in columns.numbered(table, (*_WEIGHT, *_ELEMENT)) if n != element]
        values = _weights(table, used)
    columns.warn_of_unused(table, [beam, chain, *used])
    if values.shape[1] == 1 and element is None and beam is None and chain is None:
        return values.T
    if (values.shape[1] == 1) == (element is None):
        raise InputError(
            f"{path} needs either columns for each element, such as re_0 and im_0, or a row for "
            f"each with a column headed 'element'"
        )
    if element is None and beam is None and chain is None:
        return values
    matrices = _placed(table, [beam, chain, element], values)
    return matrices[0] if beam is None else matrices


def _plain(table: Table) -> np.ndarray:
    """Return a table that has no header but for the numbers that pandas gives rows and columns."""
    first = table.rows[0].cells
    indexed = first[0] == ""
    labelled = (indexed or len(first) > 2) and first[indexed:] == [
        *map(str, range(len(first) - indexed))
    ]
    if labelled and len(table.rows) > 1:
        return _weights(replace(table, rows=table.rows[1:]), [*range(indexed, table.width)])
    return _weights(table, [*range(table.width)])


def _weights(table: Table, used: list[int]) -> np.ndarray:
    """Return columns that each hold a weight whole. Real values past 1 are probably phases."""
    values = np.array([table.complex_numbers(column) for column in used]).T
    if not used or (values.dtype.kind != "c" and abs(values).max() > 1):
        raise InputError(
            f"{table.name} holds no complex weights; write them as 0.6+0.8j, or name the columns: "
            f"'re_0,im_0,re_1,...' or 'phase_0 (deg),phase_1 (deg),...'"
        )
    return values


def _placed(table: Table, keys: list[int | None], values: np.ndarray) -> np.ndarray:
    """Return the rows' values at their beam, chain and element. A weight left out is 0."""
    places = [
        np.zeros(len(values), int)
        if key is None
        else np.unique(table.numbers(key), return_inverse=True)[1]
        for key in keys
    ]
    shape = [int(place.max()) + 1 for place in places]
    counts = np.bincount(places[0])
    repeated = len(set(zip(*places, strict=True))) < len(values)
    if repeated or counts.min() < counts.max() or np.prod(shape, dtype=float) > _MOST_WEIGHTS:
        raise InputError(
            f"{table.name} must list each beam's weights once, and as many for each; number the "
            f"rows in columns headed 'beam', 'chain' and 'element'"
        )
    matrices = np.zeros((*shape, values.shape[1]), complex)
    matrices[tuple(places)] = values
    return matrices.reshape(*shape[:2], -1)
