"""What a column's heading says: a name, a unit and perhaps an element's number."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimeters", "centimetre", "centimetres"), 1e-2),
    **dict.fromkeys(("mm", "millimeter", "millimeters", "millimetre", "millimetres"), 1e-3),
    **dict.fromkeys(("um", "μm", "microns", "micrometers", "micrometres"), 1e-6),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    **dict.fromkeys(("ft", "feet"), 0.3048),
}
WAVELENGTHS = ("λ", "lambda", "wavelength", "wavelengths", "wl")
DEGREES = ("deg", "degree", "degrees", "°")
RADIANS = ("rad", "radian", "radians")
DECIBELS = ("db", "decibels", "dbi", "dbv", "dbv/m")
LINEAR = ("lin", "linear")
VOLTS = {
    f"{prefix}v{per}": scale
    for prefix, scale in {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9}.items()
    for per in ("", "/m")
}
UNITS = {*METRES, *WAVELENGTHS, *DEGREES, *RADIANS, *DECIBELS, *LINEAR, *VOLTS, "samples"}
_FILLERS = {"pos", "position", "coord", "coordinate", "no", "nr", "num", "number", "part"}
# Words that leave a quantity what it is, and words that make it another.
_BEFORE_A_NAME = {"relative", "rel", "measured"}
_AFTER_A_NAME = {
    *("offset", "error", "shift", "difference", "diff", "imbalance", "mismatch", "value"),
    *("location", "axis", "index", "id", "name", *_FILLERS, *UNITS),
}
_OTHER_QUANTITY = re.compile(
    r"\b(std|sd|sigma|rms|dev|var|uncert|tol|accura|noise|min|max|corr|comp|unit|size|drift|rot)"
)
_VAGUE = {"angle", "height", "up", "radius", "e", "u", "r", "n", "i", "no", "id", "number"}
_OWNERS = {"element", "elem", "el", "e", "antenna", "ant", "a", "channel", "ch", "rx", "port"}
# A field solver heads a column with a function of a field component, such as re(rETheta) [V].
_FUNCTIONS = {
    **{name: (name, None) for name in ("re", "im", "real", "imag", "mag", "abs", "phase")},
    **dict.fromkeys(("db", "db20"), ("mag", "db")),
    **dict.fromkeys(("ang_deg", "cang_deg"), ("phase", "deg")),
    **dict.fromkeys(("ang_rad", "cang_rad"), ("phase", "rad")),
}
_FIELD = re.compile(
    rf"(?<![a-z])({'|'.join(_FUNCTIONS)})\s*\(\s*"
    r"(?:[a-z_]*?(theta|phi|lhcp|rhcp|total)|r?e([xyz])|(e|dir\.?|gain|grlz))\s*\)"
)
_VARIATION = re.compile(r"\s-\s+\w+\s*=.*")  # what HFSS appends: - Freq='2.4GHz' Theta='90deg'


class Heading(NamedTuple):
    """``"Ant 3 Phase [deg]"`` has the name ``phase``, the unit ``deg`` and the number 3."""

    text: str
    name: str
    unit: str | None
    number: int | None
    polarisation: str | None = None  # of a field solver's column


def heading(text: str) -> Heading:
    """Return the parts of a heading, whatever its case and punctuation."""
    rest = _VARIATION.sub("", unicodedata.normalize("NFKC", text).lower())
    rest = re.sub(r"(phase|azimuth|elevation)[ _]angle|phase[ _]cent(?:er|re)", r"\1", rest)
    unit = polarisation = None
    if field := _FIELD.search(rest):
        (name, unit), polarisation = _FUNCTIONS[field[1]], field[2] or field[3] or "total"
        rest = rest.replace(field[0], f" {name} ")
    if bracket := re.search(r"[(\[]\s*([^\d()\[\]\s][^\d()\[\]]*?)\.?\s*[)\]]", rest):
        rest, unit = rest.replace(bracket[0], " "), bracket[1]
    words = re.findall(r"[^\W\d_]+|\d+|°", rest)
    digits = [word for word in words if word.isdecimal()]
    number = int(digits[0][:9]) if len(digits) == 1 else None
    words = [word for word in words if number is None or not word.isdecimal()]
    if len(words) > 1 and words[-1] in UNITS:
        worded = words.pop()
        unit = worded if unit in (None, worded) else f"{worded} or {unit}"
        words = words[:-1] if words[-1] == "in" else words
    words = [word for word in words if word not in _FILLERS] or words
    words = [word for word in words if word not in _OWNERS] or words
    return Heading(text, " ".join(words), unit, number, polarisation)


def headings(titles: Sequence[str], names: Collection[str]) -> list[Heading]:
    """Return a header's parts. A heading of several words takes the one of ``names`` that it has.

    So "phase offset" is the phase, unless another column is headed so. "Phase noise" is not.
    """
    parts = [heading(title) for title in titles]
    taken = {(part.name, part.number) for part in parts}
    for column, part in enumerate(parts):
        known = {word for word in part.name.split() if word in names} - _VAGUE
        if len(known) == 1 and not _OTHER_QUANTITY.search(part.name):
            name = known.pop()
            spatial_error = name in "xyz" and "err" in part.name
            if (name, part.number) not in taken and not spatial_error:
                parts[column] = part._replace(name=name)
    return parts


def is_guessed(head: Heading) -> bool:
    """Return whether a heading has words beside its name that may make it something else."""
    return not set(heading(head.text).name.split()) <= {
        *head.name.split(),
        *_BEFORE_A_NAME,
        *_AFTER_A_NAME,
    }


def joined_words(words: Sequence[str]) -> list[str]:
    """Return the titles in a header that was split at every space."""
    titles = list(words[:1])
    for word in words[1:]:
        if heading(word).name in _AFTER_A_NAME or titles[-1].lower() in _BEFORE_A_NAME:
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles
