"""Start and goal positions from CSV files."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.spreadsheet import Line, check_decimal_marks, is_number, read_lines, read_number
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import shown

_AXES = {"x": "x", "y": "y", "z": "z", "height": "z", "altitude": "z"}
_STARTS = ("start", "s", "from", "initial", "0")
_GOALS = ("goal", "g", "to", "target", "end", "final")
_NAMES = ("name", "agent", "robot", "drone", "id")  # the better first
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_FILLERS = ("position", "pos", "coordinate", "in")
_SUMS = ("total", "totals", "sum", "average", "mean")


@dataclass(frozen=True, eq=False)
class Moves:
    names: list[str]
    starts: Array
    """[N, q], m"""
    goals: Array
    """[N, q], m"""


class _Column(NamedTuple):
    cell: int
    title: str
    metres: float = 1.0


class _Places(NamedTuple):
    labels: list[str]
    """As the file has them; none if it has none."""
    positions: Array
    """[N, q], or a start and a goal in each row, m"""


def read_moves(starts: FilePath, goals: FilePath | None = None) -> Moves:
    """From two files, or from one that has both in each row. Goals go by name if both files have the same names."""
    if goals is None:
        both = _read_places(starts, ("start", "goal"))
        return Moves(_names(both.labels, len(both.positions)), *np.hsplit(both.positions, 2))
    first, last = _read_places(starts, ("start",)), _read_places(goals, ("goal",))
    with naming(goals):
        if first.positions.shape != last.positions.shape:
            sizes = ["{} positions in {}D".format(*places.positions.shape) for places in (last, first)]
            raise InputError(f"has {sizes[0]}, but {starts} has {sizes[1]}")
        order = _order(first.labels, last.labels) or list(range(len(last.positions)))
    return Moves(_names(first.labels or last.labels, len(order)), first.positions, last.positions[order])


def _names(labels: list[str], count: int) -> list[str]:
    """The labels as ROS can use them. If that loses one, or confuses two, all are numbered."""
    names = list(map(_spelt, labels))
    return names if len(set(names) - {""}) == count else [f"a{index}" for index in range(count)]


def _spelt(label: str) -> str:
    """`Drone 1` becomes Drone_1, and 7 becomes a7. Empty for another script, which a code page may show as accents."""
    if 2 * sum(not character.isascii() for character in label) > len(label):
        return ""
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    name = "_".join(re.findall("[A-Za-z0-9]+", letters))
    return (f"a{name}" if name[:1].isdigit() else name)[: limits.NAME_LENGTH]


def _order(agents: list[str], goals: list[str]) -> list[int]:
    """The row of each agent's goal; none if the goals have names of their own."""
    rows = {name.casefold(): row for row, name in enumerate(goals)}
    if rows.keys().isdisjoint(map(str.casefold, agents)):
        return []
    if missing := next((name for name in agents if name.casefold() not in rows), None):
        raise InputError(f"has no row for {missing}")
    return [rows[name.casefold()] for name in agents]


def _read_places(path: FilePath, ends: tuple[str, ...]) -> _Places:
    with naming(path):
        lines = read_lines(path)
        header, below = _header(lines)
        rows = _records(below, titled=header is not None)
        limits.at_most(len(rows), limits.AGENTS, "rows")
        label, columns = _by_title(header, rows[0], ends) if header else _by_position(rows[0], len(ends))
        width = len((header or rows[0]).cells)
        positions = np.array([_position(row, columns, width) for row in rows])
        check_decimal_marks(row.cells[column.cell] for row in rows for column in columns)
        return _Places([] if label is None else _labels(rows, label), positions)


def _header(lines: list[Line]) -> tuple[Line | None, list[Line]]:
    """The row that names the columns, joined with a row of units under it, and the rows below."""
    at = next((i for i, line in enumerate(lines) if {"x", "y"} <= {_meaning(cell)[1] for cell in line.cells}), None)
    if at is None:
        return None, lines
    header, *below = lines[at:]
    units = [_cell(row, cell).strip("()[]").lower() for row in below[:1] for cell in range(len(header.cells))]
    if sum(unit in _METRES for unit in units) < 2:
        return header, below
    return Line(header.number, [f"{title} {unit}" for title, unit in zip(header.cells, units, strict=True)]), below[1:]


def _records(lines: list[Line], titled: bool) -> list[Line]:
    """Without comments, and without the titles above the positions and the notes that stand apart below them."""
    lines = [line for line in lines if not line.cells[0].startswith("#")]
    numeric = [i for i, line in enumerate(lines) if any(map(is_number, line.cells))]
    if not numeric:
        raise InputError("has no row of numbers")
    last = numeric[-1]
    while last + 1 < len(lines) and lines[last + 1].number == lines[last].number + 1:
        last += 1
    return lines[0 if titled else numeric[0] : last + 1]


def _meaning(title: str) -> tuple[str, str, float]:
    """The end (`start`, `goal` or none), the axis and the unit, m, of a title such as `Goal X (cm)` or `sx`."""
    parts = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())
    if len(parts) == 1 and parts[0][:-1] in _STARTS + _GOALS:
        parts = [parts[0][:-1], parts[0][-1]]
    axes = [_AXES[part] for part in parts if part in _AXES]
    if len(axes) != 1 or not set(parts) <= {*_AXES, *_STARTS, *_GOALS, *_METRES, *_FILLERS}:
        return "", "", 1.0
    end = "start" if set(parts) & set(_STARTS) else "goal" if set(parts) & set(_GOALS) else ""
    return end, axes[0], next((_METRES[part] for part in parts if part in _METRES), 1.0)


def _by_title(header: Line, first: Line, ends: tuple[str, ...]) -> tuple[int | None, list[_Column]]:
    """The cell of the name, if any, and the columns of the position of each end."""
    found: dict[tuple[str, str], _Column] = {}
    for cell, title in enumerate(header.cells):
        end, axis, metres = _meaning(title)
        if axis and found.setdefault((end, axis), _Column(cell, title, metres)).cell != cell:
            raise InputError(f"line {header.number}: two columns are {shown(title)}; name them as start_x and goal_x")
    axes = "xyz" if any(axis == "z" for _, axis in found) else "xy"
    columns = []
    for end in ends:
        for axis in axes:
            column = found.get((end, axis)) or (found.get(("", axis)) if end == ends[0] else None)
            if column is None:
                other = ", and no second file gives the goals" if end != ends[0] else ""
                raise InputError(f"line {header.number}: no column is {end}_{axis}{other}")
            columns.append(column)
    words = [re.findall("[a-z]+", title.lower()) for title in header.cells]
    label = next((cell for name in _NAMES for cell, parts in enumerate(words) if name in parts), None)
    return _leading_text(first, min(column.cell for column in columns)) if label is None else label, columns


def _by_position(first: Line, ends: int) -> tuple[int | None, list[_Column]]:
    """As `_by_title`, for rows that are a name, if any, and then only the positions."""
    begin = next(cell for cell, text in enumerate(first.cells) if is_number(text))
    cells = range(begin, len(first.cells))
    if len(cells) not in (2 * ends, 3 * ends):
        titles = "x, y and z" if ends == 1 else "start_x, start_y, goal_x and goal_y"
        raise InputError(
            f"line {first.number}: has {len(cells)} values, not {2 * ends} or {3 * ends}; "
            f"say what the columns are in a row above, such as name, {titles}"
        )
    return _leading_text(first, begin), [_Column(cell, f"column {cell + 1}") for cell in cells]


def _leading_text(row: Line, before: int) -> int | None:
    return next((cell for cell, text in enumerate(row.cells[:before]) if text and not is_number(text)), None)


def _position(row: Line, columns: list[_Column], width: int) -> list[float]:
    with naming(f"line {row.number}"):
        if any(map(is_number, row.cells[width:])):
            raise InputError(f"has {len(row.cells)} cells, not {width}; with decimal commas, part cells by semicolons")
        if (text := next(filter(None, row.cells))).lower() in _SUMS:
            raise InputError(f"{shown(text)} is no robot's position; remove the row")
        position = []
        for column in columns:
            with naming(column.title):
                position.append(column.metres * read_number(_cell(row, column.cell)))
        return position


def _cell(row: Line, cell: int) -> str:
    return row.cells[cell] if cell < len(row.cells) else ""


def _labels(rows: list[Line], cell: int) -> list[str]:
    """None if the column is empty."""
    if not any(_cell(row, cell) for row in rows):
        return []
    lines: dict[str, int] = {}
    for row in rows:
        if not (label := _cell(row, cell)):
            raise InputError(f"line {row.number}: has no name, but other rows do")
        if (first := lines.setdefault(label.casefold(), row.number)) != row.number:
            raise InputError(f"line {row.number}: the name {label} is that of line {first} too")
    return [_cell(row, cell) for row in rows]
