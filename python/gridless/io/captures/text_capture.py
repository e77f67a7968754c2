"""Samples in a table: a row a snapshot, with I and Q of each channel or one complex column."""

import io
import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.capture import Capture, plain_capture
from gridless.io.captures.samples import Held, real_valued
from gridless.io.tables import columns
from gridless.io.tables.table import Table, parse_table
from gridless.io.text import complex_number, read_text

_I, _Q = ("i", "inphase", *columns.REAL), ("q", "quadrature", *columns.IMAGINARY)
_COUNTERS = ("t", "time", "timestamp", "index", "sample", "n")
_NAMES = (*_I, *_Q, *columns.CHANNEL, "antenna", "ant", "element", "iq", *_COUNTERS)
_HEAD_LINES = 64
MAX_UNTIDY_BYTES = 2**22  # the reader of tables takes any form, but is slow


def open_text(path: str) -> Capture:
    """Return a table's capture. Its values are taken as they stand, and held in memory."""
    text = _whole_rows(read_text(path), path)
    *head, rest = text.split("\n", _HEAD_LINES)
    long = len(head) == _HEAD_LINES and bool(rest.strip())
    table = parse_table("\n".join(head) if long else text, path, _NAMES)
    parts = _parts(table)
    values = _values(table, parts)
    if long:
        quick = _quickly(text, table, parts, values)
        table = parse_table(text, path, _NAMES) if quick is None else table
        values = _values(table, _parts(table)) if quick is None else quick
    return plain_capture(path, Held(values if values.dtype.kind == "c" else values.view(complex)))


def _whole_rows(text: str, path: str) -> str:
    """Drop a last row that has no line end and fewer values than the one before."""
    *_, before, last = ["", *text[-(2**20) :].rsplit("\n", 2)]
    separator = next((mark for mark in "\t;," if mark in before), None)
    cut, whole = (len(row.rstrip(" \t;,-").split(separator)) for row in (last, before))
    if not re.fullmatch(r"[-+.,;\s\de()ij]+", last) or not last.strip() or cut >= whole:
        return text
    warnings.warn(f"{path}: the last row is cut and is dropped", stacklevel=2)
    return text[: -len(last)]


def _parts(table: Table) -> list[int]:
    """Return the columns of I and Q of each channel in turn, or else the complex ones."""
    numeric = [column for column in range(table.width) if table.is_numeric(column)]
    whole = [n for n in numeric if any(complex_number(t) is not None for t in table.texts(n))]
    if whole:
        return sorted(whole, key=lambda n: (table.headings[n].number or 0) if table.headings else 0)
    real, imaginary = (_named(table, names) for names in (_I, _Q))
    if real or imaginary:
        numbers = [[table.headings[n].number for n in part] for part in (real, imaginary)]
        if numbers[0] != numbers[1]:
            raise InputError(
                f"{table.name} has {len(real)} columns of I and {len(imaginary)} of Q that do not "
                f"pair up; head them i0,q0,i1,q1,..."
            )
        return [column for pair in zip(real, imaginary, strict=True) for column in pair]
    while numeric and len(table.rows) > 8 and _counts(table.numbers(numeric[0], True)):
        del numeric[0]
    if table.headings or len(numeric) % 2 or not numeric:
        raise real_valued(table.name, "its columns are no I/Q pairs, such as i0,q0,i1,q1")
    return numeric


def _named(table: Table, names: tuple[str, ...]) -> list[int]:
    heads = table.headings
    found = [n for n, head in enumerate(heads) if not set(head.name.split()).isdisjoint(names)]
    return sorted(found, key=lambda column: heads[column].number or 0)


def _counts(values: np.ndarray) -> bool:
    """Return whether a column rises in even steps, as an index or a time does."""
    steps = np.diff(values)
    return bool(steps.min() > 0 and np.ptp(steps) <= 0.01 * steps.min())


def _values(table: Table, parts: list[int]) -> np.ndarray:
    return np.column_stack([table.complex_numbers(column) for column in parts])


def _quickly(text: str, head: Table, parts: list[int], first: np.ndarray) -> np.ndarray | None:
    """Return the values as NumPy reads them, if it agrees with the ``first`` rows, else None."""
    body = text.split("\n", head.rows[0].line - 1)[-1].encode()
    if head.separator != ",":
        body = body.replace(b",", b".")
    body = body.translate(bytes.maketrans(b"i", b"j") if first.dtype.kind == "c" else None, b'"')
    delimiter = None if head.separator == " " else head.separator
    used: Any = None if len(parts) == head.width else parts  # NumPy checks the widths only without
    cause = "its rows are not all alike"
    try:
        values = np.loadtxt(
            io.BytesIO(body), first.dtype, delimiter=delimiter, usecols=used, ndmin=2
        )
        with suppress(IndexError):
            values = values if used else values.take(parts, axis=1)
            if np.array_equal(values[: len(first)], first):
                return values
    except ValueError as error:
        cause = str(error).partition(";")[0].rstrip(".")
    if len(body) > MAX_UNTIDY_BYTES:
        raise InputError(
            f"{head.name}: {cause}; past {MAX_UNTIDY_BYTES >> 20} MB, a table of samples must hold "
            f"only plain numbers below its header"
        )
    return None
