"""The cells and numbers of a CSV file, as spreadsheets save it in any country."""

import csv
import io
import re
from collections.abc import Iterable
from typing import NamedTuple

from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.text import FilePath, read_text
from dcs_ros.files.values import number, shown

_DELIMITERS = ";\t| ,"  # the comma last, since it may also be a decimal mark
_SAMPLE = 100  # rows by which the delimiter is chosen
_DECLARED = re.compile(r'"?sep=(.)"?[;,\t]*$', re.IGNORECASE | re.MULTILINE)  # Excel's first line
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_MINUS = str.maketrans("\u2212\u2013", "--")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


class Line(NamedTuple):
    number: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""


def read_lines(path: FilePath) -> list[Line]:
    """The rows that hold anything but a comment. Errors leave it to the caller to name the file."""
    text = read_text(path).translate(_INVISIBLE).replace("\r\n", "\n").replace("\r", "\n")
    if declared := _DECLARED.match(text):
        return _split(text[declared.end() :], declared[1])
    sample = "\n".join(text.lstrip().split("\n", _SAMPLE)[:_SAMPLE])

    def rows_of_numbers(delimiter: str) -> int:
        return sum(sum(map(is_number, line.cells)) >= 2 for line in _split(sample, delimiter))

    counts = {delimiter: rows_of_numbers(delimiter) for delimiter in _DELIMITERS}
    if not any(counts.values()):  # the wrong cell is then named by its column
        counts = {delimiter: sample.count(delimiter) for delimiter in _DELIMITERS.replace(" ", "")}
    return _split(text, max(counts, key=counts.__getitem__))


def _split(text: str, delimiter: str) -> list[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                lines.append(Line(reader.line_num, cells))
            limits.at_most(len(lines), 2 * limits.AGENTS, "rows")
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: is not CSV: {error}") from None
    return lines


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_MINUS)))


def read_number(cell: str) -> float:
    """With a point or a comma as its decimal mark."""
    if not is_number(cell):
        hint = "; write it with no unit and no thousands separator" if re.search("[0-9]", cell) else ""
        raise InputError(f"must be a number, not {shown(cell or None)}{hint}")
    return number(float(cell.translate(_MINUS).replace(",", ".")))


def check_decimal_marks(cells: Iterable[str]) -> None:
    """Where both marks occur, a cell such as 1,250 could hold a thousands separator."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    doubtful = next((cell for cell in marked if re.fullmatch(r"\D?[1-9][0-9]{0,2}[.,][0-9]{3}", cell)), None)
    if doubtful and (other := next((cell for cell in marked if ("," in cell) != ("," in doubtful)), None)):
        raise InputError(f"has both {doubtful} and {other}; use one decimal mark, and no thousands separator")
