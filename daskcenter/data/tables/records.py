"""Rows that come one at a time, as Python objects, gathered into columns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from daskcenter.data.names import numbered
from daskcenter.data.tables.frames import frame_sheet
from daskcenter.data.tables.sheet import Origin, Sheet
from daskcenter.errors import InputError

# Values that are held as Python objects at one time, each of 30 to 100 bytes.
_CELLS_PER_SHEET = 2**18


def _groups(rows: Iterable[Any]) -> Iterator[list[Any]]:
    held, cells = [], 0
    for row in rows:
        held.append(row)
        values = row.values() if isinstance(row, Mapping) else [row]
        cells += sum(
            len(value) if isinstance(value, list | tuple) else getattr(value, "size", 1) for value in values
        )
        if cells >= _CELLS_PER_SHEET:
            yield held
            held, cells = [], 0
    if held:
        yield held


def record_columns(records: Iterable[Mapping[str, Any]]) -> Iterator[dict[str, list[Any]]]:
    """Yield columns. A key that a record lacks is a missing value."""
    keys: dict[str, None] = {}
    for group in _groups(records):
        keys |= {key: None for record in group for key in record}
        yield {key: [record.get(key) for record in group] for key in keys}


def row_sheets(rows: Iterator[Any], where: str) -> Iterator[Sheet]:
    """Gather rows that are all vectors, all tuples or all mappings. There is at least one."""
    rows = map(_snapshot, rows)  # A generator may fill the same object anew for each row.
    first, origin = next(rows), Origin(where)
    rows = _alike(first, rows, where)
    if isinstance(first, dict):
        yield from (frame_sheet(columns, origin) for columns in record_columns(rows))
        return
    for group in _groups(rows):
        if all(isinstance(row, np.ndarray) and row.dtype.kind in "biuf" for row in group):
            yield frame_sheet(np.stack(group), origin)
        else:
            yield frame_sheet(dict(zip(numbered(len(first)), map(list, zip(*group)))), origin)


def _alike(first: Any, rest: Iterator[Any], where: str) -> Iterator[Any]:
    def form(row: Any) -> str:
        return "named" if isinstance(row, dict) else " x ".join(map(str, getattr(row, "shape", [len(row)])))

    yield first
    for number, row in enumerate(rest, 1):
        if form(row) != form(first):
            raise InputError(
                f"{where}, row {number}: it has {form(row)} values where the first has {form(first)}. "
                "Yield rows of one kind and length, or batches of shape (rows, columns)."
            )
        yield row


def _snapshot(row: Any) -> Any:
    if hasattr(row, "_asdict") or isinstance(row, Mapping):
        return dict(row._asdict() if hasattr(row, "_asdict") else row)
    if isinstance(row, list | tuple) and not all(isinstance(value, int | float | np.number) for value in row):
        return tuple(row)
    return np.array(row, float if isinstance(row, list | tuple | int) else None, ndmin=1)
