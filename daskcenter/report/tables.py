"""Tables written piece by piece, as CSV that is safe to open in a spreadsheet, or as Parquet."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^[+\-]?(\d+\.?\d*|\.\d+)([eE][+\-]?\d+)?$"


class TableWriter:
    """Appends tables of one schema to a .csv or .parquet file. A context manager."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._writer: Any = None

    def write(self, table: pa.Table) -> None:
        is_csv = self._path.suffix == ".csv"
        table = _for_spreadsheets(table) if is_csv else table
        if self._writer is None:
            from pyarrow import csv, parquet

            self._schema = table.schema
            self._writer = (csv.CSVWriter if is_csv else parquet.ParquetWriter)(self._path, table.schema)
        self._writer.write_table(table.cast(self._schema))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._writer is not None:
            self._writer.close()


def with_leading(columns: Mapping[str, Any], table: pa.Table) -> pa.Table:
    """Put `columns` before those of `table`. A name that the table has already gets a leading underscore."""
    names = []
    for name in columns:
        while name in table.column_names:
            name = f"_{name}"
        names.append(name)
    return pa.table([*columns.values(), *table.columns], names=[*names, *table.column_names])


def _for_spreadsheets(table: pa.Table) -> pa.Table:
    names = _defused(pa.array(table.column_names, pa.string())).to_pylist()
    return pa.table([_csv_column(column) for column in table.columns], names=names)


def _csv_column(column: pa.ChunkedArray) -> Any:
    kind = column.type
    if pa.types.is_primitive(kind) or pa.types.is_decimal(kind):
        return column
    try:
        return _defused(column.cast(pa.string()))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, structs, bytes that are no text
        return _defused(pa.array([None if v is None else str(v) for v in column.to_pylist()], pa.string()))


def defused(text: str) -> str:
    """Return one cell of text as a CSV table would have it."""
    return _defused(pa.array([text]))[0].as_py()


def _defused(text: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = pc.and_not(pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NUMBER))
    return pc.if_else(is_formula, pc.binary_join_element_wise("'", text, ""), text)
