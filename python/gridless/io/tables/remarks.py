"""Units that a file states outside its headings: in a title, a comment or a column of units."""

import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from gridless.checks import InputError
from gridless.io.tables.headings import METRES, UNITS, WAVELENGTHS

LENGTHS = (*METRES, *WAVELENGTHS)
# These are also words, initials or quantities, so they need "in", "unit" or brackets before them.
_DOUBTFUL = {"m", "in", "um", "inch", "meter", "metre", "degree", "lin", "linear", *WAVELENGTHS}
_CUE = re.compile(r"(\bin|\bunits?(\W+(of|is|are))?|\bmultiples of)\W*$")
_KEY = re.compile(r"[)\]]?\s*([:=]\s*[-+]?[\d.]+\W*( |$)|[,;\t]\s*[-+]?[\d.]+\W*$)")
_HALF_WAVES = re.compile(r"half\W?(wavelengths?|lambdas?|λ)|(wavelengths?|lambda|λ) ?/ ?2")
_DECLARED = re.compile(r"\bunits(\s*[:=]|\s+of)\s*$")
_GENERAL = re.compile(
    r"unit|position|coord|dimension|location|value|angle|phase|gain|^\W*(in\W*)?$"
)
_DATE = re.compile(r"\b(dd|hh|yy|yyyy)\W?mm\b|\bmm\W?(dd|ss|yy)")
_MOST_CHARACTERS = 2**16


class _Mention(NamedTuple):
    unit: str
    subject: str  # the text before it, back to the last unit
    line: str
    of_amount: bool  # "a ring of 10 cm" or "radius (cm): 10" says nothing sure of the table


def stated_unit(
    file: str,
    remarks: Sequence[str],
    known: Collection[str],
    column: str = "",
    columns: Collection[str] = (),
) -> str | None:
    """Return the one among the ``known`` units that the remarks give a column, if any.

    A remark that names some of the ``columns`` holds for those alone.
    """
    found = []
    for mention in _mentions(remarks):
        named = set(re.findall(r"\w+", mention.subject)).intersection(columns)
        foreign = mention.unit not in UNITS and "m" in known
        if (mention.unit in known or foreign) and (not named or column in named):
            found.append(mention)
    stated = [mention for mention in found if not mention.of_amount]
    if len({METRES.get(mention.unit, mention.unit[:2]) for mention in stated}) > 1:
        units = " and ".join(dict.fromkeys(mention.unit for mention in stated))
        raise InputError(f"{file} states the units {units}; put each column's in its heading")
    if stated and not any(
        _GENERAL.search(m.subject) or column in m.subject.split() for m in stated
    ):
        warnings.warn(
            f"{file}: taking the unit {stated[0].unit} from {stated[0].line!r}; a unit in the "
            f"heading overrides it",
            stacklevel=2,
        )
    if not stated and (other := [m for m in found if METRES.get(m.unit, 1) != 1]):
        warnings.warn(
            f"{file} states no unit and is read in metres, though it says {other[0].line!r}",
            stacklevel=2,
        )
    return stated[0].unit if stated else None


def _mentions(remarks: Sequence[str]) -> Iterator[_Mention]:
    for line in "\n".join(dict.fromkeys(remarks))[:_MOST_CHARACTERS].split("\n"):
        text, start = _DATE.sub("", unicodedata.normalize("NFKC", line).lower()), 0
        text = _HALF_WAVES.sub("halfwaves", text)
        for word in re.finditer(r"[^\W\d_]+|°", text):
            unit, after = word[0], text[word.end() : word.end() + 80]
            before = text[max(start, word.start() - 80) : word.start()]
            ends = re.match(r"\s*($|[,;.)\]\"])", after)
            of_amount = bool(re.search(r"\d[ -]?$", before) or _KEY.match(after))
            if unit in _DOUBTFUL and not of_amount:
                alone = ends and re.search(r"^\W*$|[(\[]\s*$", before)
                counts = alone or (_CUE.search(before) and (ends or unit != "in"))
            else:
                counts = ends or unit != "in"
            scaled = unit == "halfwaves" and (_CUE.search(before) or before.endswith(("(", "[")))
            if counts and (unit in UNITS or (ends and (scaled or _DECLARED.search(before)))):
                yield _Mention(unit, before, line.strip(), of_amount)
                start = word.end()
