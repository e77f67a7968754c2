"""Opening input files, and decoding text however it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from gridless.checks import InputError
from gridless.io.atomic import FileName
from gridless.io.content import HEAD_BYTES, binary_format

MAX_TEXT_BYTES = 256 * 2**20
_AS_CSV = "if it holds a table, save it as CSV"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' ])\d{3}(\1\d{3})*(?!\1)[.,]\d+", re.ASCII)
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([' ]\d{3})+", re.ASCII)
_REAL = r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?"
_COMPLEX = re.compile(rf"\(?([+-]?{_REAL}(?=[+-]))?[+-]?{_REAL}[ij]\)?", re.ASCII | re.I)


def input_file(path: FileName) -> Path:
    """Return the path of a regular file that is not empty."""
    file = Path(path)
    if not file.exists():
        raise InputError(f"{path} does not exist")
    if not file.is_file():
        raise InputError(f"{path} is a folder, a pipe or a device; name a file")
    if not file.stat().st_size:
        raise InputError(f"{path} is empty")
    return file


def read_text(path: FileName) -> str:
    """Return the text of a file."""
    file = input_file(path)
    if file.stat().st_size > MAX_TEXT_BYTES:
        read_head(path, HEAD_BYTES)  # if it is no text, that is the cause
        raise InputError(f"{path} is past the limit of {MAX_TEXT_BYTES >> 20} MB for a text file")
    return decode(file.read_bytes(), str(path))


def read_head(path: FileName, size: int) -> str:
    """Return the text in a file's first ``size`` bytes, which must be a multiple of four."""
    with open(input_file(path), "rb") as stream:
        return decode(stream.read(size), str(path))


def decode(data: bytes, name: str) -> str:
    """Return UTF-8, UTF-16, UTF-32 or Windows text, with plain line ends."""
    if foreign := binary_format(data[:HEAD_BYTES]):
        raise InputError(f"{name} is not a text file, as it is {foreign}; {_AS_CSV}")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 3:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # only names and comments can depend on the code page
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\0").replace("\ufeff", "").replace("\u200b", "")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{name} is not a text file; {_AS_CSV}")
    return re.sub(r"\r+\n?", lambda ends: "\n" * (ends[0][-1] == "\n" or len(ends[0])), text)


def plain_number(text: str) -> str | None:
    """Return a number without its digit grouping and typographic signs, or None if it is none.

    The decimal mark is left as it was written.
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = text.strip()
    if grouped := _GROUPED.fullmatch(text):
        return text.replace(grouped[1], "")
    if _SPACED.fullmatch(text):
        return text.replace(" ", "").replace("'", "")
    return text if _DECIMAL.fullmatch(text) else None


def complex_number(text: str) -> complex | None:
    """Return a number with an imaginary part, as NumPy, MATLAB or a spreadsheet writes it."""
    if not text.endswith(("i", "j", "I", "J", ")")):
        return None
    text = text.replace(" ", "").replace("−", "-").replace(",", ".").replace("+-", "-")
    return complex(text.strip("()")[:-1] + "j") if _COMPLEX.fullmatch(text) else None


def frequency(text: str) -> float | None:
    """Return the Hz in a text such as ``2.4e9``, ``2.4G`` or ``433 MHz``, or None."""
    match = re.fullmatch(rf"\+?({_REAL})\s*(?P<prefix>[kmg]?)(hz)?", text.lower())
    return float(match[1]) * 1000 ** " kmg".index(match["prefix"] or " ") if match else None
