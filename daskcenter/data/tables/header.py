"""Where a table starts among the first rows of a file or sheet, and what its columns are called."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from daskcenter.data import names
from daskcenter.data.cells.spelling import MISSING, is_packed, marks_of
from daskcenter.data.dataset import Reading
from daskcenter.data.limits import check_columns
from daskcenter.data.points.identifiers import is_called_id
from daskcenter.errors import InputError, doubt

_VOTING_ROWS = 20  # The rows below a possible header that tell which columns hold numbers. Arbitrary.


@dataclass(frozen=True)
class Line:
    """A record that is not blank: its trimmed cells, and its first and last line in the file, from 1."""

    cells: list[str]
    first: int
    last: int

    @property
    def extent(self) -> int:
        """The number of cells, less the empty ones at the end."""
        return max(position + 1 for position, cell in enumerate(self.cells) if cell)

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and self.cells[0] not in MISSING

    @property
    def has_number(self) -> bool:
        return any(marks_of(cell) or is_packed(cell) for cell in self.cells)


@dataclass(frozen=True)
class Header:
    """The column names, and the number of lines in the file that come before the first row."""

    names: list[str]
    lines: int


def _fills(line: Line, width: int) -> bool:
    """Say whether `line` has enough cells to be a row or the header. An index column may lack its name."""
    filled = sum(map(bool, line.cells))
    indexed = not line.cells[0] and filled == width - 1
    return indexed or (len(line.cells) >= width - (width > 3) and filled > width / 2)


def _is_like(line: Line, row: Line) -> bool:
    """Say whether `line` has numbers in just the places where `row` has them."""
    return [bool(marks_of(cell)) for cell in line.cells] == [bool(marks_of(cell)) for cell in row.cells]


def _is_title(line: Line, following: Line, width: int) -> bool:
    if not _fills(line, width):
        return True
    if line.is_comment and (following.is_comment or len(_names_of(line, width)) != width):
        return not _fills(following, len(line.cells)) or not following.has_number or width == 1
    set_apart = line.is_comment or following.first > line.last + 1 or len(line.cells) != len(following.cells)
    is_header = _fills(following, width) and not following.has_number
    return set_apart and is_header and not any(cell in MISSING for cell in following.cells[1:width])


def _names_of(line: Line, width: int) -> list[str]:
    cells = line.cells
    if cells[0] == "#" and len(cells) == width + 1:
        return cells[1:]
    return [cells[0].removeprefix("# "), *cells[1:]]


def _is_header(line: Line, below: list[Line], reading: Reading, where: str) -> bool:
    """Say whether `line` has names where the rows `below` have numbers. Refuse one that could be either."""
    if any(map(is_packed, line.cells)):
        return False
    absent, hint = MISSING + reading.missing_values, reading.hints.header
    numeric = []
    for position, cell in enumerate(line.cells):
        column = [row.cells[position] for row in below[:_VOTING_ROWS] if position < len(row.cells)]
        votes = [bool(marks_of(value)) or is_packed(value) for value in column if value not in absent]
        if marks_of(cell) or (cell not in absent and 2 * sum(votes) >= max(len(votes), 1)):
            numeric.append(cell)
    digits = [cell for cell in numeric if marks_of(cell)]
    if not digits:
        if not any(row.has_number for row in below):
            return hint is not False
        return bool(numeric) or not set(line.cells) & set(absent)
    counted = digits == [str(position) for position in range(len(digits))]
    years = _are_years(digits) and not (below and _are_years([c for c in below[0].cells if marks_of(c)]))
    if len(digits) < len(numeric):
        if years or (counted and len(digits) > 1) or _heads_a_matrix(line, below):
            return True
    elif counted and line.cells == ["", *digits]:
        return True
    elif len(digits) < 2 or not below or not (years or (counted and len(digits) == len(line.cells))):
        return False
    if hint is not None:
        return hint
    raise InputError(
        f"{where}, line {line.first}: {', '.join(line.cells[:4])[:60]!r} could be column names or a row. "
        "Pass --header or --no-header."
    )


def _heads_a_matrix(line: Line, below: list[Line]) -> bool:
    """Say whether a name is followed by distinct whole numbers, which label a pivot table's columns."""
    name, *labels = line.cells
    if marks_of(name) or not all(map(str.isdecimal, labels)) or len(set(labels)) < max(len(labels), 2):
        return False
    rows = below[:_VOTING_ROWS]
    has_fractions = all(any(not cell.isdecimal() for cell in row.cells[1:]) for row in rows)
    return has_fractions or is_called_id(name)


def _lacks_first_name(lines: list[Line], width: int) -> bool:
    """Say whether the header has no name for a first column of row labels, as R's `write.table` leaves it."""
    header, *rows = lines
    labels = [row.cells[0] for row in rows]
    are_labels = not any(map(marks_of, labels)) or all(map(str.isdecimal, labels))
    is_short = header.extent == len(header.cells) == width - 1 > 1 and not (
        header.has_number or header.is_comment
    )
    is_table = len(set(labels)) == len(rows) > 1 and all(
        row.extent == width and row.has_number for row in rows
    )
    return is_short and is_table and are_labels


def _are_years(cells: list[str]) -> bool:
    return all(re.fullmatch(r"(19|20)\d\d", cell) for cell in cells) and all(
        a < b for a, b in pairwise(cells)
    )


def _below_hinted_title(lines: list[Line], width: int, reading: Reading, where: str) -> list[Line]:
    """Skip as many lines as in the input, if a header follows them or none of them could be of the table."""
    rest = [line for line in lines if line.first > (reading.hints.skip_lines or 0)]
    skipped = lines[: len(lines) - len(rest)]
    if not (rest and skipped):
        return lines
    has_names = not rest[0].has_number and any(line.has_number for line in rest)
    if has_names and _is_header(rest[0], rest[1:], reading, where):
        return rest
    return lines if any(_fills(line, width) for line in skipped) else rest


def find_header(lines: list[Line], reading: Reading, where: str, notes: list[str]) -> Header:
    """Find the header among the first `lines`. After `--skip-lines`, the table starts at the first."""
    header, exact = reading.header, reading.skip_lines is not None
    width = Counter(line.extent for line in reversed(lines[len(lines) // 2 :])).most_common(1)[0][0]
    check_columns(width, where)
    lines = _below_hinted_title(lines, width, reading, where)
    if header is not False and _lacks_first_name(lines, width):
        taken = f"{where}: the header is one name short, so the first column was read as the rows' labels."
        notes.append(doubt(f"{taken} If another column lacks its name, add it."))
        return Header(names.unique(["", *lines[0].cells]), lines[0].last)
    start = 0
    if not exact:
        titles = (_is_title(line, following, width) for line, following in pairwise(lines))
        start = next((position for position, title in enumerate(titles) if not title), len(lines) - 1)
    line = lines[start]
    if header or (header is None and _is_header(line, lines[start + 1 :], reading, where)):
        if start:
            notes.append(f"{where}: the header is on line {line.first}; the lines above it were skipped.")
        return Header(names.unique(_names_of(line, width)), line.last)
    # Without a header, nothing marks where the rows begin: only comments may be skipped.
    rows = (row for row in lines if exact or not row.is_comment or _is_like(row, lines[-1]))
    line = next(rows, line)
    if header is None and not (line.has_number or (_fills(line, width) and line is lines[start])):
        raise InputError(
            f"{where}, line {line.first}: {line.cells[0][:40]!r} does not fit the {width} columns below it. "
            f"If it is a title, pass --skip-lines {line.last}; if it is the header, add the names it lacks "
            "or pass --delimiter."
        )
    if reading.hints.header or line.first <= (reading.hints.skip_lines or 0):
        taken = f"{where}: line {line.first} looks like a row, and was read as one."
        notes.append(
            doubt(f"{taken} --header and --skip-lines are for the input. If it is no row, remove it.")
        )
    elif header is None and reading.hints.header is None:
        notes.append(f"{where} has no header, so its columns are x0, x1, ... If it has one, pass --header.")
    return Header(names.numbered(max(width, len(line.cells))), line.first - 1)
