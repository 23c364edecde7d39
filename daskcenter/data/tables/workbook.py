"""One worksheet of an .xlsx file."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import IO, Any

import numpy as np

from daskcenter.data.dataset import Reading
from daskcenter.data.tables.header import Line, find_header
from daskcenter.data.tables.layers import choose_layer
from daskcenter.data.tables.sheet import Origin, Sheet, sheet_of
from daskcenter.files.location import Location

_CELLS_PER_SHEET = 2**19  # Held as Python strings at one time.
_HEAD_LINES = 200  # The rows that tell whether a worksheet holds a table, and where it starts. Arbitrary.


class _Number(str):
    """The text of a cell that the workbook holds as a number."""


def read_workbook(file: IO[bytes], location: Location, reading: Reading, notes: list[str]) -> Iterator[Sheet]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not read.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    titles, where = [sheet.title for sheet in book.worksheets], location.shown
    title = choose_layer(titles, lambda: _likely(book, reading), "sheet", location, reading, notes)
    lines = _lines(book[title], reading)
    first = list(islice(lines, _HEAD_LINES))
    if not first:
        return
    widest = max(line.extent for line in first)
    first = [_padded(line, widest) for line in first]
    header = find_header(first, reading, where, notes)
    width = len(header.names)
    rows = (_padded(line, width) for line in chain(first, lines) if line.first > header.lines)
    origin = Origin(where, is_text=True)
    while block := list(islice(rows, _CELLS_PER_SHEET // width)):
        sheet = sheet_of(block, header.names, origin)
        cells = {line.first: line.cells[:width] for line in block}
        typed = np.array([[type(cell) is _Number for cell in cells[line]] for line in sheet.lines or ()])
        yield replace(sheet, typed=dict(zip(header.names, typed.T)))


def _padded(line: Line, width: int) -> Line:
    return replace(line, cells=line.cells[: line.extent] + [""] * (width - line.extent))


def _likely(book: Any, reading: Reading) -> list[str]:
    """Name the visible worksheets with numbers or, if there are none, the first with anything."""
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    filled = [sheet for sheet in visible if any(islice(_lines(sheet, reading), 1))]
    tables = [
        sheet
        for sheet in filled
        if sum(line.has_number for line in islice(_lines(sheet, reading), _HEAD_LINES)) > 1
    ]
    return [sheet.title for sheet in tables or (filled or book.worksheets)[:1]]


def _lines(sheet: Any, reading: Reading) -> Iterator[Line]:
    sheet.reset_dimensions()  # Some writers record too small a size, which would cut rows off.
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [_text(cell) for cell in row]
        if number > (reading.skip_lines or 0) and any(cells):
            yield Line(cells, number, number)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float):
        return _Number(repr(value).removesuffix(".0"))
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):  # Shown with leading zeros.
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value).strip()
