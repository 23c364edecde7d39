"""Typed tables as sheets: Arrow, Parquet, DataFrames and arrays."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow, names
from daskcenter.data.arrays.base import as_matrix
from daskcenter.data.cells.geometry import declared_geometries, geo_library, with_native_geometries
from daskcenter.data.cells.spelling import marks_of
from daskcenter.data.limits import check_columns
from daskcenter.data.points.identifiers import CATEGORY, DATE, INDEX, ROW_LABELS
from daskcenter.data.sources import is_frame
from daskcenter.data.tables.sheet import Origin, Sheet
from daskcenter.errors import InputError

# About 8 MiB of numbers: large enough that the work per column does not count, small enough to copy.
CELLS_PER_SHEET = 2**20
_CELL_BYTES = 8
_LEAST_ROWS = 256  # However wide the table, since its columns are judged by the first sheet. Arbitrary.


def column_of(values: Any) -> pa.Array:
    """Return a list, an array or a Series as one Arrow column."""
    column = _uniform_column(values)
    return _mixed_column(list(values)) if column is None else column


def _fits_arrow(dtype: Any) -> bool:
    """polars exports its 128-bit integers as a type of its own, and Python objects as their addresses."""
    return not re.search(r"\b(U?Int128|Object)\b", str(dtype))


def _uniform_column(values: Any) -> pa.Array | None:
    """Convert values of one type that Arrow knows. Return None for any others."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return arrow.as_arrow(values)
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype != object:
        return arrow.from_numpy(np.ma.getdata(values), np.ma.getmaskarray(values))
    if hasattr(values, "__arrow_c_stream__") and not hasattr(values, "iloc"):
        return arrow.as_arrow(pa.chunked_array(values)) if _fits_arrow(getattr(values, "dtype", "")) else None
    if str(getattr(values, "dtype", "")) == "geometry":
        return pa.array(geo_library("shapely", "a geometry").to_wkb(np.asarray(values)), pa.large_binary())
    try:
        return arrow.as_arrow(
            pa.array(list(values) if getattr(values, "ndim", 1) > 1 else values, from_pandas=True)
        )
    except (pa.ArrowException, OverflowError):
        return None


def _mixed_column(cells: list[Any]) -> pa.Array:
    """Convert what Arrow does not know: tensors, mixed arrays, geometries, bit vectors, or a mix."""
    cells = [cell.to_list() if hasattr(cell, "to_list") else cell for cell in cells]  # a list in polars
    if any(hasattr(cell, "detach") or isinstance(cell, np.ndarray) for cell in cells):
        cells = [
            np.ravel(cell.tolist()).tolist() if hasattr(cell, "tolist") and np.ndim(cell) else cell
            for cell in cells
        ]
    cells = [getattr(cell, "wkb", cell) for cell in cells]
    cells = [cell.ToBitString() if hasattr(cell, "ToBitString") else cell for cell in cells]  # RDKit
    try:
        return arrow.as_arrow(pa.array(cells, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        if not all(cell is None or isinstance(cell, list) for cell in cells):
            return arrow.from_numpy(np.fromiter(cells, object, len(cells)))
        return pa.array([cell and [str(item) for item in cell] for cell in cells], pa.list_(pa.string()))


def _reads_two_ways(cell: Any) -> bool:
    """Say whether this is a float whose text could be taken for thousands, as that of 1.125 could."""
    return isinstance(cell, float | np.floating) and len(marks_of(str(cell))) > 1


def _named_columns(source: Any) -> list[tuple[Any, Any]]:
    if isinstance(source, np.ndarray):
        return [(name, source[name]) for name in source.dtype.names or ()]
    if isinstance(source, Mapping):
        return list(source.items())
    if hasattr(source, "iloc"):
        index = source.index
        named = index.name is not None and index.name not in source.columns
        return [*([(index.name, index)] if named else []), *source.items()]
    return list(zip(source.schema.names, source.columns))


def _key(values: Any) -> str | None:
    """Say what a column is, if its type shows that it measures nothing."""
    if hasattr(values, "get_loc"):
        return INDEX
    dtype = getattr(values, "dtype", None)
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        return DATE
    is_coded = isinstance(values, pa.Array | pa.ChunkedArray) and pa.types.is_dictionary(values.type)
    return CATEGORY if is_coded or str(dtype).startswith(("category", "dictionary")) else None


def _pandas_keys(schema: pa.Schema) -> dict[str, str]:
    """Return what only pandas' metadata tells: a file holds an index, and some categories, as numbers."""
    metadata = schema.pandas_metadata or {}
    keys = {
        c["field_name"]: CATEGORY for c in metadata.get("columns", ()) if c["pandas_type"] == "categorical"
    }
    return keys | {name: INDEX for name in metadata.get("index_columns", ()) if isinstance(name, str)}


def _frame_geometries(frame: Any) -> dict[str, Any]:
    """Return the coordinate system of each geometry of a pandas frame, the active one first."""
    found = {name: values.array.crs for name, values in frame.items() if str(values.dtype) == "geometry"}
    active = getattr(type(frame), "active_geometry_name", None) and frame.active_geometry_name
    ordered = sorted(found, key=lambda name: name != active)
    return {name: found[name] and found[name].to_wkt() for name in ordered}


def frame_sheet(source: Any, origin: Origin, schema: pa.Schema | None = None) -> Sheet:
    """Return a table or an array as a sheet. `schema` is that of its file, where that tells more."""
    if not is_frame(source):
        matrix = as_matrix(source, origin.name)
        columns = dict(zip(names.numbered(matrix.shape[1]), map(arrow.from_numpy, matrix.T.copy())))
        return Sheet(columns, origin, points=tuple(columns))
    keys: dict[str, str] = {}
    geometries: dict[str, Any] = {}
    if hasattr(source, "iloc"):
        geometries = _frame_geometries(source)
    elif hasattr(source, "get_columns") and not all(map(_fits_arrow, source.dtypes)):
        source = {
            series.name: pa.chunked_array(series) if _fits_arrow(series.dtype) else series
            for series in source.get_columns()
        }
    elif not isinstance(source, np.ndarray | Mapping):
        source = source if isinstance(source, pa.Table | pa.RecordBatch) else pa.table(source)
        schema = schema or source.schema
        keys, geometries = _pandas_keys(schema), declared_geometries(schema)
    named = _named_columns(source)
    check_columns(len(named), origin.name)
    sheet = Sheet({}, origin)
    tidy = {}
    for name, (given, values) in zip(names.unique(str(name) for name, _ in named), named):
        if (column := _uniform_column(values)) is None:
            column = _mixed_column(cells := list(values))
            if arrow.is_text(column):
                sheet.typed[name] = np.fromiter(map(_reads_two_ways, cells), bool, len(cells))
        sheet.columns[name], tidy[given] = column, name
        if key := keys.get(given) or _key(values):
            sheet.keys[name] = key
    if len({len(column) for column in sheet.columns.values()}) > 1:
        raise InputError(f"The columns of {origin.name} differ in length.")
    return replace(sheet, geometries={tidy[name]: crs for name, crs in geometries.items()})


def add_index(sheet: Sheet, index: Any, is_part: bool) -> None:
    """Keep a pandas index that has no name, or several levels, under the names that `reset_index` gives.

    Not one that counts the rows, nor integers in a part of a collection, where each part may count its own.
    """
    if index.name is not None:
        return
    if index.dtype.kind in "iu" and (is_part or np.array_equal(index, np.arange(len(index)))):
        return
    taken = {names.folded(name) for name in sheet.columns}
    for level, given in enumerate(index.names):
        is_alone = index.nlevels == 1 and "index" not in taken
        name = str(given) if given is not None else "index" if is_alone else f"level_{level}"
        if names.folded(name) not in taken:
            sheet.columns[name] = column_of(index.get_level_values(level))
            sheet.keys[name] = ROW_LABELS


def _pieces(sheet: Sheet) -> Iterator[Sheet]:
    cells = sum(max(column.nbytes // _CELL_BYTES, len(column)) for column in sheet.columns.values())
    rows = max(CELLS_PER_SHEET * len(sheet) // max(cells, 1), _LEAST_ROWS)
    return (sheet[start : start + rows] for start in range(0, len(sheet), rows))


def frame_sheets(source: Any, origin: Origin) -> Iterator[Sheet]:
    """Yield a table or an array in pieces, so that no step copies all of it."""
    if not is_frame(source):
        source = as_matrix(source, origin.name)
    elif not (hasattr(source, "iloc") or isinstance(source, np.ndarray)):
        yield from _pieces(frame_sheet(source, origin))
        return
    rows = max(CELLS_PER_SHEET // max(source.shape[-1] if len(source.shape) == 2 else 8, 1), 1)
    for start in range(0, len(source), rows):
        sheet = frame_sheet(part := getattr(source, "iloc", source)[start : start + rows], origin)
        if hasattr(part, "iloc") and part.index.nlevels > 1:  # as OSMnx keeps the ends of its edges
            add_index(sheet, part.index, is_part=True)
        yield from _pieces(sheet)


def batch_sheets(batches: Iterable[pa.RecordBatch], where: str, schema: pa.Schema) -> Iterator[Sheet]:
    """Yield the batches of one file. Small ones are joined, so that the first sheet shows enough rows."""
    origin, held = Origin(where), []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= _LEAST_ROWS:
            yield from _pieces(frame_sheet(pa.Table.from_batches(held), origin, schema))
            held = []
    if held:
        yield frame_sheet(pa.Table.from_batches(held), origin, schema)


def read_parquet(file: IO[bytes], where: str, row_groups: Iterable[int] | None = None) -> Iterator[Sheet]:
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(
        file, buffer_size=2**16, pre_buffer=False, page_checksum_verification=True
    )

    def batches() -> Iterator[pa.RecordBatch]:
        for position in row_groups or range(parquet.metadata.num_row_groups):
            group = parquet.metadata.row_group(position)
            cells = sum(group.column(column).num_values for column in range(group.num_columns))
            rows = max(CELLS_PER_SHEET * group.num_rows // max(cells, 1), _LEAST_ROWS)
            yield from parquet.iter_batches(rows, [position], use_threads=False)

    return batch_sheets(batches(), where, with_native_geometries(parquet))


def read_feather(file: IO[bytes], where: str) -> Iterator[Sheet]:
    reader = pa.ipc.open_file(file)
    return batch_sheets(map(reader.get_batch, range(reader.num_record_batches)), where, reader.schema)


def read_arrow_stream(file: IO[bytes], where: str) -> Iterator[Sheet]:
    reader = pa.ipc.open_stream(file)
    return batch_sheets(reader, where, reader.schema)
