"""Typed tables as sheets: Arrow, Parquet, DataFrames and arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskcenter.data import arrow, names
from daskcenter.data.arrays.base import as_matrix
from daskcenter.data.limits import check_columns
from daskcenter.data.sources import is_frame
from daskcenter.data.tables.sheet import Origin, Sheet
from daskcenter.errors import InputError

CELLS_PER_SHEET = 2**20


def column_of(values: Any) -> pa.Array:
    """Return a list, an array or a Series as one Arrow column."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return arrow.as_arrow(values)
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype != object:
        return arrow.from_numpy(np.ma.getdata(values), np.ma.getmaskarray(values))
    try:
        return arrow.as_arrow(
            pa.array(list(values) if getattr(values, "ndim", 1) > 1 else values, from_pandas=True)
        )
    except (pa.ArrowException, OverflowError):  # Mixed types.
        return arrow.from_numpy(np.fromiter(values, object))


def _named_columns(source: Any) -> list[tuple[Any, Any]]:
    if isinstance(source, np.ndarray):
        return [(name, source[name]) for name in source.dtype.names or ()]
    if isinstance(source, Mapping):
        return list(source.items())
    if hasattr(source, "iloc"):
        index = source.index
        named = index.name is not None and index.name not in source.columns
        return [*([(index.name, index)] if named else []), *source.items()]
    table = source if isinstance(source, pa.Table | pa.RecordBatch) else pa.table(source)
    return list(zip(table.schema.names, table.columns))


def _elements(column: pa.Array) -> np.ndarray | None:
    """Return a column of numeric vectors of one length as a matrix, with NaN for the null vectors."""
    kind = column.type
    if not (pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)):
        return None
    flat, present = column.flatten(), arrow.to_numpy(column.is_valid())
    lengths = np.unique(arrow.to_numpy(pc.list_value_length(column))[present])
    if len(lengths) != 1 or lengths[0] == 0 or not arrow.is_number(flat):
        return None
    narrow = pa.types.is_floating(flat.type) and flat.type.bit_width <= 32
    values = arrow.to_numpy(flat.cast(pa.float32() if narrow else pa.float64(), safe=False), np.nan)
    matrix = np.full((len(column), lengths[0]), np.nan, values.dtype)
    matrix[present] = values.reshape(-1, lengths[0])
    return matrix


def _split(matrix: np.ndarray) -> list[pa.Array]:
    return [arrow.from_numpy(column) for column in np.ascontiguousarray(matrix.T)]


def frame_sheet(source: Any, origin: Origin) -> Sheet:
    """Return a table or an array as a sheet. A column of vectors becomes `name[0]`, `name[1]`, ..."""
    if not is_frame(source):
        matrix = as_matrix(source, origin.name)
        return Sheet(dict(zip(names.numbered(matrix.shape[1]), _split(matrix))), origin)
    named = _named_columns(source)
    columns, keys = {}, set()
    for name, (_, values) in zip(names.unique(str(name) for name, _ in named), named):
        column = column_of(values)
        if str(getattr(values, "dtype", "")) == "category" or hasattr(values, "get_loc"):  # Or an index.
            keys.add(name)
        if (vectors := _elements(column)) is None:
            columns[name] = column
        else:
            columns |= {f"{name}[{position}]": item for position, item in enumerate(_split(vectors))}
    check_columns(len(columns), origin.name)
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError(f"The columns of {origin.name} differ in length.")
    return Sheet(columns, origin, keys=keys)


def frame_sheets(source: Any, origin: Origin) -> Iterator[Sheet]:
    """Yield a table or an array in pieces, so that no step copies all of it."""
    if not is_frame(source):
        source = as_matrix(source, origin.name)
    elif not (hasattr(source, "iloc") or isinstance(source, np.ndarray)):
        source = pa.table(frame_sheet(source, origin).columns)
    rows = max(CELLS_PER_SHEET // max(source.shape[-1] if len(source.shape) == 2 else 8, 1), 1)
    for start in range(0, len(source), rows):
        yield frame_sheet(getattr(source, "iloc", source)[start : start + rows], origin)


def read_parquet(file: IO[bytes], where: str) -> Iterator[Sheet]:
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(
        file, buffer_size=2**16, pre_buffer=False, page_checksum_verification=True
    )
    metadata, origin = parquet.metadata, Origin(where)
    indexes = (parquet.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    for position in range(metadata.num_row_groups):
        group = metadata.row_group(position)
        cells = sum(group.column(column).num_values for column in range(group.num_columns))
        rows = max(CELLS_PER_SHEET * group.num_rows // max(cells, 1), 256)
        for batch in parquet.iter_batches(rows, [position], use_threads=False):
            sheet = frame_sheet(batch, origin)
            sheet.keys.update(index for index in indexes if isinstance(index, str))
            yield sheet


def read_feather(file: IO[bytes], where: str) -> Iterator[Sheet]:
    reader, origin = pa.ipc.open_file(file), Origin(where)
    for position in range(reader.num_record_batches):
        yield frame_sheet(reader.get_batch(position), origin)
