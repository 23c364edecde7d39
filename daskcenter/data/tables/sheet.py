"""What every table reader yields: some rows of one file, not yet given types or roles."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.arrays.base import digest
from daskcenter.data.tables.header import Line
from daskcenter.errors import InputError


@dataclass(frozen=True, eq=False)
class Origin:
    """One file, and what it shows about its numbers. See `NumberParser`."""

    name: str
    likely_decimal: str | None = None
    dot_is_usual: bool = True
    is_text: bool = False


@dataclass(frozen=True)
class Sheet:
    """Columns of equal length.

    `lines` holds each row's line in the file, where that is known. `keys` names the columns that index or
    partition the rows: they are no coordinates unless the user says so.
    """

    columns: dict[str, pa.Array]
    origin: Origin
    lines: Sequence[int] | None = None
    keys: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def digest(self) -> str:
        """Hash the names and values, however Arrow has laid them out."""
        return digest(*self.columns, *map(_content, self.columns.values()))


def _content(column: pa.Array) -> str:
    if pa.types.is_floating(column.type):
        return digest(arrow.to_numpy(column, float("nan")))
    return digest(arrow.as_text(column).to_pylist())


def sheet_of(lines: Iterable[Line], names: list[str], origin: Origin) -> Sheet:
    """Gather records into columns. Only empty cells, or those of unnamed last columns, may be out of line."""
    width = len(names)
    needed = max((i + 1 for i, name in enumerate(names) if not name.startswith("Unnamed: ")), default=width)
    rows, numbers = [], []
    for line in lines:
        cells = line.cells
        if len(cells) != width:
            if len(cells) == 1 and line.is_comment:
                continue
            if len(cells) < needed or line.extent > width:
                raise InputError(
                    f"{origin.name}, line {line.first}: found {len(cells)} field(s) where the table has "
                    f"{width} ({' | '.join(cells)[:60]!r}). Correct or remove the line, or set --delimiter "
                    "or --skip-lines."
                )
            cells = (cells + [""] * width)[:width]
        rows.append(cells)
        numbers.append(line.first)
    columns = zip(*rows) if rows else [()] * width
    return Sheet({name: arrow.strings(cells) for name, cells in zip(names, columns)}, origin, numbers)
