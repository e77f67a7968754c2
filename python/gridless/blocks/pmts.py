"""Python values to PMTs and back, quickly, NumPy's included."""

import struct
from functools import cache
from typing import Any

import numpy as np
import pmt

from gridless.checks import InputError

# A serialised uniform vector is this header, then big-endian values. Arrays cross as such
# bytes, which is many times faster than as lists.
_HEADER = struct.Struct(">BBIBx")
_UNIFORM_VECTOR, _F64, _C64 = 0x0A, 0x09, 0x0B

_REAL, _BOOLEAN, _INTEGER = (float, np.floating), (bool, np.bool_), (int, np.integer)
_SEQUENCE = (list, tuple)

symbol = cache(pmt.intern)


def to_pmt(value: Any) -> Any:
    """Return the PMT that ``pmt.to_python`` reads back as ``value``.

    Arrays become flat vectors of doubles. Strings become symbols, which GNU Radio never frees:
    send none that is new in each message.
    """
    if isinstance(value, _REAL):
        return pmt.from_double(value)
    if isinstance(value, _BOOLEAN):
        return pmt.from_bool(bool(value))
    if isinstance(value, _INTEGER):
        return pmt.from_long(value)
    if isinstance(value, str):
        return symbol(value)
    if isinstance(value, pmt.pmt_base):
        return value
    if isinstance(value, np.ndarray):
        kind, dtype = (_C64, ">c16") if value.dtype.kind == "c" else (_F64, ">f8")
        header = _HEADER.pack(_UNIFORM_VECTOR, kind, value.size, 1)
        return pmt.deserialize_str(header + value.astype(dtype).tobytes())
    if isinstance(value, dict):
        result = pmt.make_dict()
        for key, item in reversed(value.items()):
            if item is not None:
                result = pmt.dict_add(result, symbol(key), to_pmt(item))
        return result
    if isinstance(value, _SEQUENCE):
        result = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, item in enumerate(value):
            pmt.vector_set(result, index, to_pmt(item))
        return result
    return pmt.to_pmt(value)


def from_pmt(value: Any) -> Any:
    """Return what ``pmt.to_python`` would, or raise InputError."""
    if pmt.is_number(value):
        if pmt.is_integer(value):
            return pmt.to_long(value)
        if pmt.is_real(value):
            return pmt.to_double(value)
    elif pmt.is_vector(value):
        return [from_pmt(pmt.vector_ref(value, index)) for index in range(pmt.length(value))]
    elif pmt.is_c64vector(value) or pmt.is_f64vector(value):
        data = pmt.serialize_str(value)
        kind = "c16" if data[1] == _C64 else "f8"
        return np.frombuffer(data, f">{kind}", offset=_HEADER.size).astype(kind)
    elif pmt.is_pair(value) and pmt.is_dict(value):
        return {key: from_pmt(item) for key, item in entries(value).items()}
    try:
        return pmt.to_python(value)
    except (ValueError, TypeError, RuntimeError):
        raise InputError("the message holds a PMT that has no Python value") from None


def entries(message: Any) -> dict[str, Any]:
    """Return a PMT dictionary's values by name, still as PMTs, or raise InputError."""
    found = {}
    try:
        while not pmt.is_null(message):
            entry, message = pmt.car(message), pmt.cdr(message)
            found[pmt.symbol_to_string(pmt.car(entry))] = pmt.cdr(entry)
    except (ValueError, TypeError, RuntimeError):
        raise InputError("the message is not a PMT dictionary with symbols for keys") from None
    return found
