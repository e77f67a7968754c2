"""An array's positions in YAML."""

import os
import re
from typing import Any

import numpy as np

from gridless.checks import InputError, positive_number
from gridless.io.atomic import FileName
from gridless.io.content import markup
from gridless.io.tables.headings import WAVELENGTHS
from gridless.io.tables.position_table import metres_per, too_many_elements
from gridless.io.tables.remarks import LENGTHS, stated_unit
from gridless.io.text import frequency, input_file, plain_number, read_text
from gridless.model.array import MAX_ELEMENTS, SPEED_OF_LIGHT

VERSION = 1
_KEYS = ("version", "name", "frequency_hz", "units", "positions")
_AMOUNT = re.compile(r"(.{0,40}[\d.]) ?([^\W\d_]+)")  # such as 60 mm
_MAX_BYTES = 2**24
_MAX_DEPTH = 16


def read_yaml(path: FileName) -> tuple[np.ndarray, bool, float | None]:
    """Return the positions, whether they are in wavelengths, and the carrier in Hz if given."""
    if os.path.getsize(input_file(path)) > _MAX_BYTES:
        raise InputError(f"{path} is past the limit of {_MAX_BYTES >> 20} MB for an array in YAML")
    text = read_text(path).expandtabs(2).replace("\xa0", " ")
    fields = _fields(text, path)
    if _number(fields.get("version", "1"), "version", path) != VERSION:
        raise InputError(f"{path} is of version {fields['version']}; update gr-gridless to read it")
    if unknown := sorted(set(fields) - set(_KEYS)):
        raise InputError(f"{path}: unknown key {unknown[0]!r}; use {', '.join(_KEYS)}")
    rows = fields.get("positions")
    rows = rows if isinstance(rows, list) else []
    if not rows or not all(isinstance(row, list) and len(row) in (2, 3) for row in rows):
        raise InputError(f"{path} needs 'positions:', a list of [x, y] or [x, y, z]")
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"{path}: positions differ in length; write decimals with a point")
    amounts = [_AMOUNT.fullmatch(v) if isinstance(v, str) else None for row in rows for v in row]
    given = {found[2].lower() for found in amounts if found}
    given |= {str(fields["units"]).strip().lower()} if "units" in fields else set()
    if len(given) > 1:
        raise InputError(f"{path} mixes the units {' and '.join(sorted(given))}; use one")
    unit = given.pop() if given else stated_unit(str(path), re.findall("#.*", text), LENGTHS) or "m"
    values = (value for row in rows for value in row)
    numbers = [
        _number(a[1] if a else v, "a position", path) for a, v in zip(amounts, values, strict=True)
    ]
    points = np.reshape(numbers, (len(rows), -1)) * metres_per(unit, str(path))
    if "frequency_hz" not in fields:
        return points, unit in WAVELENGTHS, None
    carrier = fields["frequency_hz"]
    frequency_hz = frequency(str(carrier)) or _number(carrier, "frequency_hz", path)
    wavelength = SPEED_OF_LIGHT / positive_number(f"{path}: frequency_hz", frequency_hz)
    return points * (wavelength if unit in WAVELENGTHS else 1.0), False, frequency_hz


def _fields(text: str, path: FileName) -> dict[str, Any]:
    """Return the top-level keys. Every value is text, so 28e9 and 010 can be read as numbers."""
    import yaml

    if (language := markup(text)) not in (None, "JSON"):  # JSON is YAML too
        raise InputError(f"{path} is {language}, not YAML; give 'positions:', a list of [x, y]")
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        _check_size(text, loader, path)
        document, tree = yaml.load(text, loader), yaml.compose(text, loader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if tree is None or type(document) is not dict:
        return {}
    fields = {key.strip().lower(): value for key, value in document.items()}
    if "frequency" in fields:
        fields["frequency_hz"] = fields.pop("frequency")
    if len(tree.value) > len(fields):
        raise InputError(f"{path} gives a key twice; keep one")
    return fields


def _check_size(text: str, loader: Any, path: FileName) -> None:
    """Stop parsing at the first sign that the document is larger or deeper than any array."""
    import yaml

    depth = nodes = 0
    for event in yaml.parse(text, loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        nodes += isinstance(event, yaml.NodeEvent)
        if depth > _MAX_DEPTH:
            raise InputError(f"{path} is nested too deeply; 'positions:' is a list of [x, y]")
        if nodes > 4 * (MAX_ELEMENTS + len(_KEYS)):  # a list and three numbers an element
            raise too_many_elements(path)


def _number(value: Any, what: str, path: FileName) -> float:
    number = plain_number(value.replace("_", "")) if isinstance(value, str) else None
    if number is None or "," in number:
        shown = repr(value) if isinstance(value, str) else "a list"
        raise InputError(f"{path}: {what} must be a number such as 0.5 or 2.4e9, not {shown}")
    return float(number)
