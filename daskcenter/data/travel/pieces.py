"""A table of pairs in pieces: row groups of Parquet that any worker can read, or else sheets in order."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pyarrow as pa

from daskcenter.data.cells.numbers import NumberParser
from daskcenter.data.dataset import Reading
from daskcenter.data.names import Names
from daskcenter.data.tables.files import read_file
from daskcenter.data.tables.sheet import Sheet
from daskcenter.data.travel.links import Links, links_of, sheets_with_parsers
from daskcenter.errors import InputError
from daskcenter.files.listing import STDIN
from daskcenter.files.location import Location

_PARQUET = (".parquet", ".parq", ".pq")


@dataclass(frozen=True)
class LinkColumns:
    """The `names` of the start, the end and the length, in the table that `where` names for a message."""

    names: Sequence[str]
    reading: Reading
    where: str


@dataclass(frozen=True)
class Piece:
    """Some row groups of some files, which hold `size` rows of the table from its `first_row` on."""

    columns: LinkColumns
    groups: dict[int, list[int]]
    files: dict[int, Location]
    first_row: int
    size: int

    def read(self) -> tuple[Links, list[str]]:
        notes: list[str] = []
        reading = self.columns.reading
        sheets = (
            (sheet, sheet.origin.parser(reading))
            for number, file in self.files.items()
            for sheet in read_file(file, reading, notes, self.groups[number])
        )
        return links_of(sheets, self.columns.names, self.columns.where, self.first_row), notes

    def glance(self) -> str:
        """Describe the first file by its footer, to tell whether a worker sees what the driver sees."""
        footer = _footer(next(iter(self.files.values())))
        return repr((footer.num_rows, footer.serialized_size, footer.row_group(0).to_dict()))


def can_be_read_again(file: Location) -> bool:
    return file is not STDIN and (not file.is_local or os.path.isfile(file.url))


def parquet_pieces(files: Sequence[Location], columns: LinkColumns, batch: int) -> list[Piece]:
    """Return pieces of up to `batch` rows or one row group, or none if some file has to be read in order."""
    if not all(file.suffix in _PARQUET and not file.layer and can_be_read_again(file) for file in files):
        return []
    pieces: list[Piece] = []
    groups: dict[int, list[int]] = {}
    done = size = 0

    def cut() -> Piece:
        return Piece(columns, groups, {number: files[number] for number in groups}, done, size)

    for number, file in enumerate(files):
        for group, count in enumerate(_group_sizes(file, columns.names[-1]) or [None]):
            if count is None:
                return []
            if size and size + count > batch:
                pieces.append(cut())
                groups, done, size = {}, done + size, 0
            if count:
                groups.setdefault(number, []).append(group)
                size += count
    return [*pieces, cut()] if size else pieces


def _footer(file: Location) -> Any:
    import pyarrow.parquet

    with file.reading(), file.open() as opened:
        return pyarrow.parquet.read_metadata(opened)


def _group_sizes(file: Location, length: str) -> list[int] | None:
    """Lengths that are text must be read in order, as the first ones settle the decimal mark."""
    try:
        footer = _footer(file)
        schema = footer.schema.to_arrow_schema()
        kind = schema.field(Names(schema.names, file.shown).find(length)).type
    except (InputError, KeyError):  # the reader of sheets will cope, or say what is wrong
        return None
    if not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
        return None
    return [footer.row_group(group).num_rows for group in range(footer.num_row_groups)] or [0]


def links_in_order(source: Any, columns: LinkColumns, batch: int, notes: list[str]) -> Iterator[Links]:
    """Yield the links of any source, about `batch` at a time."""
    sheets, done = sheets_with_parsers(source, columns.reading, notes), 0
    for first in sheets:
        links = links_of(_up_to(batch, chain([first], sheets)), columns.names, columns.where, done)
        done += len(links.lengths)
        yield links


def _up_to(count: int, sheets: Iterator[tuple[Sheet, NumberParser]]) -> Iterator[tuple[Sheet, NumberParser]]:
    for sheet, parser in sheets:
        yield sheet, parser
        if (count := count - len(sheet)) <= 0:
            return
