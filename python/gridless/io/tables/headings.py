"""What a column's heading says: a name, a unit and perhaps an element's number."""

import re
import unicodedata
from typing import NamedTuple

METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("cm", "centimeters", "centimetres"), 1e-2),
    **dict.fromkeys(("mm", "millimeters", "millimetres"), 1e-3),
    **dict.fromkeys(("um", "μm"), 1e-6),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    **dict.fromkeys(("ft", "feet"), 0.3048),
}
WAVELENGTHS = ("λ", "lambda", "wavelength", "wavelengths", "wl")
DEGREES = ("deg", "degree", "degrees", "°")
RADIANS = ("rad", "radian", "radians")
DECIBELS = ("db", "dbi")
LINEAR = ("lin", "linear")
_UNITS = {*METRES, *WAVELENGTHS, *DEGREES, *RADIANS, *DECIBELS, *LINEAR, "samples"}
_FILLERS = {"pos", "position", "coord", "coordinate", "no", "nr", "num", "number", "part"}
_OWNERS = {"element", "elem", "el", "e", "antenna", "ant", "a", "channel", "ch", "rx", "port"}


class Heading(NamedTuple):
    """``"Ant 3 Phase [deg]"`` has the name ``phase``, the unit ``deg`` and the number 3."""

    text: str
    name: str
    unit: str | None
    number: int | None


def heading(text: str) -> Heading:
    """Return the parts of a heading, whatever its case and punctuation."""
    rest, unit = unicodedata.normalize("NFKC", text).lower(), None
    if bracket := re.search(r"[(\[]\s*([^\d()\[\]]+?)\s*[)\]]", rest):
        rest, unit = rest.replace(bracket[0], " "), bracket[1]
    words = re.findall(r"[^\W\d_]+|\d+|°", rest)
    digits = [word for word in words if word.isdecimal()]
    number = int(digits[0][:9]) if len(digits) == 1 else None
    words = [word for word in words if number is None or not word.isdecimal()]
    if len(words) > 1 and words[-1] in _UNITS:
        worded = words.pop()
        unit = worded if unit in (None, worded) else f"{worded} or {unit}"
        words = words[:-1] if words[-1] == "in" else words
    words = [word for word in words if word not in _FILLERS] or words
    words = [word for word in words if word not in _OWNERS] or words
    return Heading(text, " ".join(words), unit, number)
