"""Tables as people and spreadsheets save them: separators, titles, comments and decimal marks."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.io.atomic import FileName
from gridless.io.content import markup
from gridless.io.tables.headings import UNITS, Heading, heading, headings, joined_words
from gridless.io.tables.remarks import stated_unit
from gridless.io.text import complex_number, plain_number, read_text

_SEPARATORS = ("\t", ";", "|", ",", " ")
# A line that starts with a spreadsheet's error, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r'\s*("?)(?!#N/A|#[A-Z/0]+[!?])(#+|%+|//|!)\s*')
_BRACKETED = r"[(\[][^()\[\]]*[)\]]"
_WORD = re.compile(rf'"[^"]*"|(?:(?<=\S){_BRACKETED}|\S)+(?:\s+(?!\([-+.\de]+j\)){_BRACKETED})?')
# Punctuation that marks source code or a printed array, and that no element's name contains.
_SYNTAX = re.compile(r"[\[\]{}<>=]|^\W*\d*\.\d+(e[+-]?\d+)?\W+$|^\W*\(\W*\d*\.?\d+$", re.I)
# A cell that holds more than a name: two numbers in a row, or a word and then a decimal.
_JOINED = re.compile(r"(?<!\S)[-+]?[\d.]+\s+[-+]?\.?\d|\s[-+]?\d*\.\d+(e[-+]?\d+)?$", re.I)
_INDEXED = re.compile(r"\w*\[\d+\]")  # a name such as rx[0]
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_BROKEN_CELL = re.compile(r'(?<![^\n,;\t])"[^"\n]*\n[^"\n]*"(?![^\n,;\t])')
_UNIT = "|".join(sorted(UNITS, key=len, reverse=True))
_AMOUNT = re.compile(rf"(.*[\d.])\s?({_UNIT})", re.I)  # a cell such as 60 mm
# The spaces within "60 mm" and "1 - 2i", which separate no columns.
_INNER_SPACE = re.compile(
    rf"(?<=\d) (?=({_UNIT})(\s*$|\s+[-+.\d]))"
    r"|(?<=\d) (?=[+-] [\d.]+[ij])|(?<=\d [+-]) (?=[\d.]+[ij])"
)
_TRAILING_REMARK = re.compile(r"\s#\s.*")
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_MAX_LINE = 2**22
_MISSING = ("", "nan", "na", "n/a", "#n/a", "-")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Rows of equal width. ``headings`` is empty if the file names no columns."""

    name: str
    separator: str
    preamble: str  # the titles and comments above the data
    headings: list[Heading]
    rows: list[Row]
    remarks: tuple[str, ...] = ()  # all the text that may state a unit, but for the headings

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def find(self, names: Collection[str]) -> int | None:
        """Return the column that has one of the names, if there is one."""
        found = [column for column, head in enumerate(self.headings) if head.name in names]
        if len(found) > 1:
            twins = " and ".join(repr(self.headings[column].text) for column in found)
            raise InputError(f"{self.name}: the columns {twins} mean the same; keep one")
        return found[0] if found else None

    def unit(self, column: int, known: Collection[str]) -> str | None:
        """Return a column's unit: its heading's, or else a ``known`` one that a remark states."""
        if not self.headings:
            return stated_unit(self.name, self.remarks, known)
        head = self.headings[column]
        return head.unit or stated_unit(self.name, self.remarks, known, head.name, self._measured)

    def texts(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        return any(
            plain_number(text) or complex_number(text) is not None for text in self.texts(column)
        )

    def complex_numbers(self, column: int) -> np.ndarray:
        """Return a column's values, which are real unless one has an imaginary part."""
        values = [complex_number(text) for text in self.texts(column)]
        real = [row for row, value in zip(self.rows, values, strict=True) if value is None]
        if len(real) == len(values):
            return self.numbers(column)
        others = iter(replace(self, rows=real).numbers(column))
        return np.array([next(others) if value is None else value for value in values], complex)

    def numbers(self, column: int, gaps: bool = False) -> np.ndarray:
        """Return a column's values. With ``gaps``, an empty cell is NaN and not an error."""
        values = []
        for line, cells in self.rows:
            number = plain_number(cells[column])
            where = f"{self.name}, line {line}, column {column + 1}"
            if number is None and gaps and cells[column].lower() in _MISSING:
                values.append(np.nan)
                continue
            if number is None or np.isinf(value := float(number.replace(",", "."))):
                raise InputError(
                    f"{where}: {cells[column]!r} is not a finite number; units go in the header, "
                    f"and a remark starts with #"
                )
            if _THOUSANDS.fullmatch(number) and number[-4] in self._doubtful_marks:
                raise InputError(
                    f"{where}: {number!r} may be a decimal or thousands; use one decimal mark "
                    f"throughout, with no thousands separator, or add a fourth decimal"
                )
            values.append(value)
        return np.array(values)

    @cached_property
    def _measured(self) -> set[str]:
        """The names of the columns that hold numbers, but for those that count the rows."""
        names = {head.name for n, head in enumerate(self.headings) if self.is_numeric(n)}
        return names - {"element", "antenna", "channel", "index", "number", "a", "i", "no"}

    @cached_property
    def _doubtful_marks(self) -> set[str]:
        """Which of point and comma may group thousands, judging by the table's other numbers."""
        numbers = [plain_number(cell) or "" for row in self.rows for cell in row.cells]
        decimal = set("".join(n for n in numbers if not _THOUSANDS.fullmatch(n))) & {".", ","}
        if len(decimal or set("".join(numbers)) & {".", ","}) == 2:
            return {".", ","}
        return (
            {".", ","} - decimal if decimal else set({",": ",", ";": "."}.get(self.separator, ""))
        )


def read_table(path: FileName, names: Collection[str]) -> Table:
    """Return the table in a file. Its header is the line that has one of the column ``names``."""
    return parse_table(read_text(path), path, names)


def parse_table(text: str, path: FileName, names: Collection[str]) -> Table:
    """Return the table in the text of a file."""
    if language := markup(text):
        raise InputError(f"{path} is {language}, not a table; save its values as CSV with a header")
    if not re.search(r"\d", text):
        raise InputError(f"{path} holds no rows of numbers")
    lines = _lines(text.rstrip(" \t\n,;"))  # a spreadsheet may export a million empty rows
    if max(map(len, lines)) > _MAX_LINE:
        raise InputError(f"{path} is not a table: it has a line of over {_MAX_LINE} characters")
    live = [(n, line) for n, line in enumerate(lines, 1) if not _COMMENT.match(line)]
    separator = _separator([line for _, line in live if re.search(r"\d", line)])
    rows = [Row(n, _split(_TRAILING_REMARK.sub("", line), separator)) for n, line in live]
    numeric = [row for row in rows if any(map(_is_value, row.cells))]
    if not numeric:
        raise InputError(f"{path} holds no rows of numbers")

    header = _header(lines[: numeric[-1].line], separator, names, len(numeric[-1].cells))
    first = next(row.line for row in numeric if header is None or row.line > header.line)
    if header is None:
        first = _first_data_line(numeric)
    above = [row for row in rows if (header.line if header else 0) < row.line < first]
    above = [row for row in above if any(row.cells)]
    body = [row for row in rows if row.line >= first and any(row.cells)]
    while body[-1].line > numeric[-1].line and sum(map(bool, body[-1].cells)) == 1:
        body.pop()  # a closing remark
    body = [r for r in body if r.cells[0].lower().rstrip(":") not in _SUMMARIES] or body
    if header is None:
        as_wide = above and sum(map(bool, above[-1].cells)) == sum(map(bool, body[0].cells)) > 1
        if as_wide and separator != " ":
            raise InputError(
                f"{path}, line {above[-1].line}: no column is known among {above[-1].cells}; "
                f"use names such as {', '.join(list(names)[:3])}"
            )
        _check_syntax(path, body)
        titles = []
    else:
        body = [row for row in body if row.cells != header.cells]
        titles = header.cells
        if separator == " " and len(titles) > (width := max(len(row.cells) for row in body)):
            titles = _regrouped(path, lines[header.line - 1], header, width, names)
        titles = _with_units(path, titles, above)
    _check_widths(path, body, len(titles), separator)
    width = max(len(row.cells) for row in [*body, Row(0, titles)])
    padded = [Row(line, cells + [""] * (width - len(cells))) for line, cells in body]
    used = [n for n in range(width) if any(row.cells[n] for row in padded)]
    tabular = {
        row.line
        for row in [*body, *([header, *(r for r in above if r.cells[1:])] if header else [])]
    }
    remarks = [line for n, line in enumerate(lines, 1) if n not in tabular]
    remarks += [found[0] for n in tabular if (found := _TRAILING_REMARK.search(lines[n - 1]))]
    remarks += [
        title
        for n, title in enumerate(titles)
        if n not in used and heading(title).name not in names
    ]
    heads = headings([titles[n] for n in used], names) if titles else []
    rows = [Row(line, [cells[n] for n in used]) for line, cells in padded]
    remarks += _units_in_cells(path, heads, rows)
    return Table(str(path), separator, "\n".join(lines[: first - 1]), heads, rows, tuple(remarks))


def _is_value(cell: str) -> bool:
    """Return whether a cell is a number, which may be complex or have a unit."""
    return bool(plain_number(cell) or _amount(cell)) or complex_number(cell) is not None


def _amount(cell: str) -> tuple[str, str] | None:
    """Return the number and the unit in a cell that has both."""
    match = _AMOUNT.fullmatch(cell) if len(cell) < 64 and not cell[-1:].isdigit() else None
    return (match[1], match[2].lower()) if match and plain_number(match[1]) else None


def _units_in_cells(path: FileName, heads: list[Heading], rows: list[Row]) -> list[str]:
    """Move the units that follow numbers to their headings, and return other units as remarks."""
    remarks = []
    for column in range(len(rows[0].cells)):
        head, units = heads[column] if heads else heading(""), set()
        texts = {cells[column].lower() for _, cells in rows} - {""}
        if "unit" in head.name or texts <= UNITS:
            is_unit = not texts.isdisjoint(UNITS) or len(texts) == 1
            words = sorted("".join(re.findall(r"[^\W\d_]|°", text)) for text in texts)
            remarks += [f"{head.name} units: {word}" for word in words if is_unit]
        for _, cells in rows:
            if amount := _amount(cells[column]):
                cells[column] = amount[0]
                units.add(amount[1])
        units |= {head.unit} if units and head.unit else set()
        if len(units) > 1:
            listed = " and ".join(sorted(units))
            raise InputError(f"{path}, column {column + 1} mixes the units {listed}; use one")
        if units and heads:
            heads[column] = head._replace(unit=units.pop())
        remarks += [f"units: {unit}" for unit in units]
    return remarks


def _lines(text: str) -> list[str]:
    """Return the lines. One that breaks within quotes is joined to the next, and left blank."""
    lines = text.split("\n")
    for n in range(len(lines) - 1):
        if lines[n].count('"') % 2 and _BROKEN_CELL.search("\n".join(lines[n : n + 2])):
            lines[n : n + 2] = "", " ".join(lines[n : n + 2])
    return lines


def _split(line: str, separator: str) -> list[str]:
    """Return a line's cells, less the empty ones at its end."""
    try:
        cells = (
            _WORD.findall(_INNER_SPACE.sub("", line))
            if separator == " "
            else next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        )
    except csv.Error:
        cells = [line]
    cells = [cell.strip().strip("\"'“”").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str]) -> str:
    """Return the separator that leaves the most digits in cells that are numbers."""
    sample = [line.strip() for line in lines[-50:]]

    def digits(separator: str) -> int:
        cells = [cell for line in sample if separator in line for cell in _split(line, separator)]
        return sum(sum(map(str.isdigit, cell)) for cell in cells if _is_value(cell))

    best = max(_SEPARATORS, key=digits)
    if best == " ":  # names such as "Ant 1" are no reason to split at spaces
        rival = max(_SEPARATORS[:-1], key=digits)
        rows = [_split(line, rival) for line in sample]
        counts = [sum(map(_is_value, row)) for row in rows]
        joined = any(_JOINED.search(c) and not _is_value(c) for row in rows for c in row)
        if 2 * sum(count > 1 for count in counts) > len(rows) and not joined:
            best = rival
    alone = sum(sum(map(str.isdigit, line)) for line in sample if _is_value(line))
    return best if digits(best) >= alone else "\t"


def _header(lines: list[str], separator: str, names: Collection[str], width: int) -> Row | None:
    """Return the line that names the columns. NumPy and MATLAB write it as a comment.

    A comment is the header if half its words are known, or two are and it is as wide as the data.
    A line with another separator than the data's is the header only if most of it is known.
    """
    found = None
    for number, line in enumerate(lines, 1):
        comment = _COMMENT.match(line)
        bare = _TRAILING_REMARK.sub("", comment[1] + line[comment.end() :] if comment else line)
        if any(map(_is_value, _split(bare, separator))):
            if found and not comment:
                break
            continue
        for candidate in (separator, *_SEPARATORS):
            cells = _split(bare, candidate)
            whole = (
                candidate == separator and len(cells) >= width and (len(cells) > 1 or not comment)
            )
            known = sum(head.name in names for head in headings(cells, names if whole else ()))
            if candidate != separator and known < min(2, len(cells)):
                continue
            fits = candidate == separator and (not comment or (known > 1 and len(cells) == width))
            if known and (2 * known >= len(cells) or fits):
                if not comment or found is None or _COMMENT.match(lines[found.line - 1]):
                    numbered = comment and line.lstrip().startswith(f"#{separator}")
                    found = Row(
                        number, cells if not numbered or separator != "\t" else ["#", *cells]
                    )
                break
    return found


def _regrouped(
    path: FileName, line: str, header: Row, width: int, names: Collection[str]
) -> list[str]:
    """Return the titles of a header that has more words than the data has columns."""
    comment = _COMMENT.match(line)
    aligned = re.split(r"\s{2,}|\t", line[comment.end() if comment else 0 :].strip())
    for titles in aligned, joined_words(header.cells):
        if len(titles) == width:
            return titles
    if any(head.name in names or head.unit for head in map(heading, header.cells[width:])):
        raise InputError(
            f"{path}, line {header.line}: {len(header.cells)} headings for {width} columns; put "
            f"a heading that has spaces in quotes, or separate the columns with commas"
        )
    return header.cells


def _first_data_line(numeric: list[Row]) -> int:
    """Return where the data starts in a table with no header, below any title with a number."""
    usual = Counter(len(row.cells) for row in numeric).most_common(1)[0][0]
    return next(row.line for row in numeric if len(row.cells) == usual or _is_value(row.cells[0]))


def _with_units(path: FileName, titles: list[str], below: list[Row]) -> list[str]:
    """Return the titles with the units of a second header line, if there is one."""
    for line, cells in below:
        if len(cells) > 1:
            units = [cell.strip("()[]-") for cell in cells] + [""] * len(titles)
            if len(cells) > len(titles):
                raise InputError(f"{path}, line {line}: {cells} holds neither numbers nor units")
            return [f"{t} ({unit})" if unit else t for t, unit in zip(titles, units, strict=False)]
    return titles


def _check_syntax(path: FileName, body: list[Row]) -> None:
    """Refuse rows with no header in which a cell that is no number is no name either."""
    for line, cells in body:
        for cell in cells:
            if _SYNTAX.search(cell) and not _is_value(cell) and not _INDEXED.fullmatch(cell):
                raise InputError(
                    f"{path} is not a table: line {line} holds {cell[:40]!r}, which is neither a "
                    f"number nor a name; save the values as CSV with a header"
                )


def _check_widths(path: FileName, body: list[Row], columns: int, separator: str) -> None:
    for line, cells in body:
        if len(cells) > columns > 0 or (not columns and len(cells) != len(body[0].cells)):
            fix = {
                ",": "with decimal commas, separate the columns with semicolons",
                " ": "put a name or a remark that has spaces in quotes",
            }.get(separator, "give every column a heading, and every row a value for each")
            raise InputError(
                f"{path}, line {line}: {len(cells)} values where the table has "
                f"{columns or len(body[0].cells)} columns; {fix}"
            )
