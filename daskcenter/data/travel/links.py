"""A long table of links, each with a start, an end and a length: travel pairs, or a network's edges."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow, sources
from daskcenter.data.cells.numbers import BadValue, NumberParser
from daskcenter.data.dataset import Reading
from daskcenter.data.names import Names
from daskcenter.data.opening import sheets_of
from daskcenter.data.tables.sheet import Sheet
from daskcenter.data.travel.durations import IN_SECONDS, seconds_in
from daskcenter.data.travel.ids import as_ids, positions_in
from daskcenter.errors import InputError
from daskcenter.files.listing import list_files

Array = np.ndarray
_SHOWN = 3
# What routing engines and spreadsheets write for infinity.
_INFINITE = r"\s*\+?(?i:inf|infinity|∞)\s*"


@dataclass(frozen=True)
class End:
    """One end of every link: `codes` are positions in the distinct `ids`, in order of appearance."""

    ids: pa.Array
    codes: Array

    @staticmethod
    def of(chunks: Sequence[pa.DictionaryArray]) -> End:
        """Each chunk has its own dictionary, of text as it was read."""
        spellings = as_ids(pa.concat_arrays([chunk.dictionary for chunk in chunks])).dictionary_encode()
        tables = np.split(
            arrow.to_numpy(spellings.indices), np.cumsum([len(c.dictionary) for c in chunks])[:-1]
        )
        codes = [table[arrow.to_numpy(chunk.indices)] for table, chunk in zip(tables, chunks)]
        return End(spellings.dictionary, np.concatenate(codes))

    def of_link(self, link: int) -> str:
        return str(self.ids[int(self.codes[link])].as_py())


@dataclass(frozen=True)
class Links:
    """An infinite length says that there is no way. `where` names the table for a message.

    A graph's type may say that it `has_directions`. These may be only its rows from `first_row` on.
    """

    starts: End
    ends: End
    lengths: Array
    where: str
    has_directions: bool = False
    first_row: int = 0

    def __post_init__(self) -> None:
        for end in (self.starts, self.ends):
            if (code := positions_in(end.ids, arrow.strings([""]))[0]) >= 0:
                row = self.first_row + np.argmax(end.codes == code)
                raise InputError(f"row {row} of {self.where} lacks an ID. Fill it in.")
        if len(negative := np.flatnonzero(self.lengths < 0)):
            raise InputError(
                f"{self.where} has negative lengths: {self.shown(negative)}. Correct them. If such a number "
                "stands for no way, name it with --missing-value."
            )

    def on_places(self) -> tuple[pa.Array, Array, Array]:
        """Return the IDs at either end, and the position among those of each link's start and end."""
        places, of_ends = self._places
        return places, self.starts.codes, of_ends[self.ends.codes]

    @cached_property
    def _places(self) -> tuple[pa.Array, Array]:
        """The starts' IDs come first, and so keep their codes."""
        both = pa.concat_arrays([self.starts.ids, self.ends.ids]).dictionary_encode()
        return both.dictionary, arrow.to_numpy(both.indices)[len(self.starts.ids) :]

    def shown(self, links: Array) -> str:
        """Name the first few of these links."""
        named = [
            f"{self.starts.of_link(i)!r} to {self.ends.of_link(i)!r} ({self.lengths[i]:.10g})"
            for i in links[:_SHOWN]
        ]
        return ", ".join(named) + (f" and {len(links) - _SHOWN:,} more" if len(links) > _SHOWN else "")


def links_of(
    sheets: Iterable[tuple[Sheet, NumberParser]],
    columns: Sequence[str],
    where: str,
    first_row: int,
) -> Links:
    """Read the three columns a sheet at a time. There must be a sheet."""
    starts, ends, lengths = [], [], []
    done = 0
    for sheet, parser in sheets:
        names = Names(sheet.columns, sheet.origin.name)
        start, end, length = (names.find(name) for name in columns)
        starts.append(encoded(sheet.columns[start]))
        ends.append(encoded(sheet.columns[end]))
        lengths.append(distances_in(sheet, length, parser, first_row + done))
        done += len(sheet)
    both = End.of(starts), End.of(ends)
    return Links(*both, np.concatenate(lengths), where, first_row=first_row)


def require_distances(n_rows: int, has_distances: bool, column: str, where: str) -> None:
    if not n_rows:
        raise InputError(f"{where} has no rows.")
    if not has_distances:
        raise InputError(
            f"no pair has a distance: column {column!r} of {where} is empty or infinite in all "
            f"{n_rows:,} rows. Name another column in --pairs, or compute the distances again."
        )


def sheets_with_parsers(
    source: Any, reading: Reading, notes: list[str]
) -> Iterator[tuple[Sheet, NumberParser]]:
    """Yield the sheets that have rows. Those of one file share a parser, which learns its decimal mark."""
    paths = sources.paths_of(source := sources.as_input(source))
    inputs, origin = list_files(paths, reading, notes) if paths else [source], None
    for sheet in chain.from_iterable(sheets_of(item, reading, notes) for item in inputs):
        if sheet.origin is not origin:
            origin = sheet.origin
            parser = origin.parser(reading)
        if len(sheet):
            yield sheet, parser
        notes += parser.take_notes(origin.name)


def encoded(values: Any) -> pa.DictionaryArray:
    column = arrow.as_arrow(values)
    column = column if pa.types.is_integer(column.type) else arrow.as_text(column)
    found = column.dictionary_encode(null_encoding="encode")
    return pa.DictionaryArray.from_arrays(found.indices, arrow.as_text(found.dictionary))


def distances_in(sheet: Sheet, name: str, parser: NumberParser, first_row: int) -> Array:
    """Return a column as float64, with infinity for an empty cell."""
    column = arrow.as_arrow(sheet.columns[name])
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        raise InputError(f"{sheet.origin.name}, column {name!r}, holds dates. Give the minutes of each trip.")
    if arrow.is_text(column) and (infinite := arrow.matches(column, _INFINITE)).any():
        column = arrow.blank(column, infinite)
    try:
        if (numbers := seconds_in(column, parser.missing)) is None:
            numbers = parser.parse_typed(column, sheet.typed.get(name)).astype(np.float64)
        elif IN_SECONDS not in parser.notes:
            parser.notes.append(IN_SECONDS)
    except BadValue as error:
        raise InputError(
            f"{sheet.origin.name}, column {name!r}, row {first_row + error.position}: {error}."
        ) from None
    return np.where(np.isnan(numbers), np.inf, numbers)
