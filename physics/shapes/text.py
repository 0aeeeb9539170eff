"""Turn a text file, however it was saved, into rows of fields."""

import csv
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

_LINE = re.compile(r"([^\r\n]*)(?:\r\n|\r|\n|\Z)")
_PLAIN = str.maketrans({";": " ", "|": " ", '"': " ", "'": " ", "\ufeff": " ", "\x1a": " ", "\u2212": "-"})
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[ed][+-]?\d+)?")
# 1,234.5 and 1.234,5 and 1 234,5. With no decimals, 1,234 has a decimal comma.
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:(?:,\d{3})+\.\d*|(?:\.\d{3})+,\d+|(?:[\s']\d{3})+(?:[.,]\d+)?)")


class Row(NamedTuple):
    """The fields of one line, in lower case."""

    line: int
    fields: list[str]

    def error(self, problem: str) -> ValueError:
        """Return an error that names this line, the problem and the line's start."""
        shown = " ".join(self.fields)
        return ValueError(f"line {self.line}: {problem}: {shown[:60]!r}")

    @property
    def is_numeric(self) -> bool:
        return all(map(is_number, self.fields))

    def integers(self, first: int, count: int) -> list[int]:
        """Return `count` whole numbers from field `first` on."""
        if not 0 <= count <= len(self.fields) - first:
            raise self.error(f"expected {count} whole numbers")
        return self.whole_numbers(self.fields[first : first + count])

    def numbers(self, first: int, count: int) -> list[float]:
        """Return `count` finite numbers from field `first` on."""
        try:
            values = [float(field.replace("d", "e")) for field in self.fields[first : first + count]]  # Fortran: 1D3
        except ValueError:
            values = []
        if len(values) != count or not all(map(math.isfinite, values)):
            raise self.error(f"expected {count} finite numbers")
        return values

    def whole_numbers(self, fields: list[str]) -> list[int]:
        """Return some of this row's fields as integers. Spreadsheets write 7 as 7.0."""
        try:
            values = [int(field.removesuffix(".0")) for field in fields]
        except ValueError:
            raise self.error("expected whole numbers") from None
        if values and max(map(abs, values)) >= 2**62:
            raise self.error("a number is too large")
        return values


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def rows(text: str) -> Iterator[Row]:
    """Yield the lines that hold anything but a # comment, split at spaces, tabs, commas, semicolons or bars."""
    carried: list[str] = []
    for number, match in enumerate(_LINE.finditer(text), start=1):
        line = match[1].partition("#")[0].lower().translate(_PLAIN)
        fields = _split_commas(line) if "," in line else line.split()
        if fields and fields[-1] == "\\":  # OBJ continues a line this way
            carried += fields[:-1]
        elif fields or carried:
            yield Row(number, carried + fields)
            carried = []


def _split_commas(line: str) -> list[str]:
    """Split a line that has commas. In "1,5 2 3,25" spaces separate the numbers, so its commas are decimal marks."""
    fields = line.split()
    with_comma = [field for field in fields if "," in field]
    if len(fields) >= 3 and "." not in line and all(map(_DECIMAL_COMMA.fullmatch, with_comma)):
        return [field.replace(",", ".") for field in fields]
    return line.replace(",", " ").split()


def refuse_grouped_digits(text: str, first_line: int) -> None:
    """Raise a ValueError if, from this line on, `rows` would split a number such as 1,234.5 into two."""
    for number, match in enumerate(_LINE.finditer(text), start=1):
        if number >= first_line and (cell := _grouped_cell(match[1].partition("#")[0])):
            raise ValueError(
                f"line {number}: {cell!r} is ambiguous; write it with a decimal point and no thousands separator"
            )


def refuse_empty_cells(text: str, first_line: int, columns: int) -> None:
    """Raise a ValueError if, from this line on, one of the first `columns` cells of a row is empty.

    `rows` would close the gap, and take the next cell for it. A column that is empty in all rows does not count.
    """
    lines = itertools.islice(enumerate(_LINE.finditer(text), start=1), first_line - 1, None)
    table = ((number, _filled_cells(match[1].partition("#")[0])) for number, match in lines)
    ahead = list(itertools.islice(table, 10))
    fullest = max((filled for _, filled in ahead), key=sum, default=[])
    needed = [place for place, is_filled in enumerate(fullest) if is_filled][:columns]
    for number, filled in itertools.chain(ahead, table):
        is_short = len(filled) == len(fullest) and 1 < sum(filled) < sum(fullest)
        if is_short and (empty := [place for place in needed if not filled[place]]):
            raise ValueError(f"line {number}: the cell in column {empty[0] + 1} is empty, and needs a number")


def _filled_cells(line: str) -> list[bool]:
    """Return whether each cell of a line holds anything."""
    cells = re.split(r"[;|\t]", line) if re.search(r"[;|\t]", line) else line.split(",")
    return [bool(cell.strip(' "')) for cell in cells]


def _grouped_cell(line: str) -> str | None:
    """Return the first cell of a line that is a number with a thousands separator, or None."""
    patterns = [_GROUPED]
    if re.search(r"[;|\t]", line):
        cells = re.split(r"[;|\t]", line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], skipinitialspace=True))
        patterns.append(_DECIMAL_COMMA)  # commas separate the cells, so one within quotes is split too
    elif ", " in line:
        return None
    else:
        cells = [cell for cell in line.split(" ") if cell]
    if len(cells) < 3:
        return None
    cells = [cell.strip(' "') for cell in cells]
    return next((cell for cell in cells for pattern in patterns if pattern.fullmatch(cell)), None)
