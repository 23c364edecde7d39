"""What every table reader yields: some rows of one file, not yet given types or roles."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.arrays.base import digest
from daskcenter.data.cells.numbers import NumberParser
from daskcenter.data.dataset import Reading
from daskcenter.data.tables.header import Line
from daskcenter.errors import InputError


@dataclass(frozen=True, eq=False)
class Origin:
    """One file, and what it shows about its numbers. See `NumberParser`."""

    name: str
    likely_decimal: str | None = None
    dot_is_usual: bool = True
    is_text: bool = False
    has_commas: bool = False

    def parser(self, reading: Reading, flags: bool = False) -> NumberParser:
        """Return a parser for one column of this file."""
        return NumberParser(
            reading.decimal,
            self.likely_decimal,
            self.dot_is_usual,
            reading.missing_values,
            flags,
            hint=reading.hints.decimal,
            has_commas=self.has_commas,
        )


@dataclass(frozen=True)
class Sheet:
    """Columns of equal length.

    Attributes
    ----------
    lines
        Each row's line in the file, where that is known.
    keys
        The columns that index, class or partition the rows, and what each is: "an index".
    geometries
        The columns that the source declares as geometries, the primary first, and their coordinate systems.
    points
        The columns that the source itself keeps as its points, as an array or a store does.
    typed
        For columns of text, a mask of cells that were numbers in the source. Their decimal mark is the point,
        whatever that of the other cells.
    """

    columns: dict[str, pa.Array]
    origin: Origin
    lines: Sequence[int] | None = None
    keys: dict[str, str] = field(default_factory=dict)
    geometries: dict[str, Any] = field(default_factory=dict)
    points: tuple[str, ...] | None = None
    typed: dict[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, rows: slice) -> Sheet:
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            lines=self.lines and self.lines[rows],
            typed={name: mask[rows] for name, mask in self.typed.items()},
        )

    def digest(self) -> str:
        """Hash the names and values, however Arrow has laid them out."""
        return digest(*self.columns, *map(_content, self.columns.values()))


def _content(column: pa.Array) -> str:
    if pa.types.is_floating(column.type):
        return digest(arrow.to_numpy(column, float("nan")))
    return digest((column if arrow.is_list(column.type) else arrow.as_text(column)).to_pylist())


def sheet_of(lines: Iterable[Line], names: list[str], origin: Origin) -> Sheet:
    """Gather records into columns. A record may have extra empty cells, or lack unnamed last columns."""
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
