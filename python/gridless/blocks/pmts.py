"""Python values to PMTs and back, quickly, NumPy's included."""

import struct
from functools import cache
from typing import Any

import numpy as np
import pmt

from gridless.checks import InputError

# Values cross in PMT's serial form, which takes one call however many there are. It is a type's
# code, then big-endian values.
_TRUE, _FALSE, _NIL, _ENTRY = b"\x00", b"\x01", b"\x06", b"\x09\x07"
_SYMBOL, _INT32, _DOUBLE, _VECTOR, _UNIFORM_VECTOR, _INT64 = 0x02, 0x03, 0x04, 0x08, 0x0A, 0x0D
_F64, _C64 = 0x09, 0x0B
_HEADER = struct.Struct(">BBIBx")  # of a uniform vector

_REAL, _BOOLEAN, _INTEGER = (float, np.floating), (bool, np.bool_), (int, np.integer)
_SEQUENCE = (list, tuple)

symbol = cache(pmt.intern)


def to_pmt(value: Any) -> Any:
    """Return the PMT that ``pmt.to_python`` reads back as ``value``.

    Arrays become flat vectors of doubles. Strings become symbols, which GNU Radio never frees:
    send none that is new in each message.
    """
    if isinstance(value, pmt.pmt_base):
        return value
    if not isinstance(value, dict):
        return pmt.deserialize_str(_serial(value))
    ready = {key: item for key, item in value.items() if isinstance(item, pmt.pmt_base)}
    result = pmt.deserialize_str(_serial(value | dict.fromkeys(ready)))
    for key, item in ready.items():
        result = pmt.dict_add(result, symbol(key), item)
    return result


def _serial(value: Any) -> bytes:
    if isinstance(value, _REAL):
        return struct.pack(">Bd", _DOUBLE, value)
    if isinstance(value, _BOOLEAN):
        return _TRUE if value else _FALSE
    if isinstance(value, _INTEGER):
        short = -(2**31) <= value < 2**31
        return struct.pack(">Bi", _INT32, value) if short else struct.pack(">Bq", _INT64, value)
    if isinstance(value, dict):
        listed = [_ENTRY + _name(k) + _serial(v) for k, v in value.items() if v is not None]
        return b"".join(listed) + _NIL
    if isinstance(value, _SEQUENCE):
        return struct.pack(">BI", _VECTOR, len(value)) + b"".join(map(_serial, value))
    if isinstance(value, str):
        return _name(value)
    if isinstance(value, np.ndarray):
        kind, dtype = (_C64, ">c16") if value.dtype.kind == "c" else (_F64, ">f8")
        return _HEADER.pack(_UNIFORM_VECTOR, kind, value.size, 1) + value.astype(dtype).tobytes()
    return pmt.serialize_str(value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value))


@cache
def _name(text: str) -> bytes:
    encoded = text.encode()
    return struct.pack(">BH", _SYMBOL, len(encoded)) + encoded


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
