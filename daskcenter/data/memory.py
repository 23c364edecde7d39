"""Opening an array or a table that is in memory, and adding the columns that were given beside an input."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from daskcenter.data import names, sources
from daskcenter.data.arrays.base import MemoryArray, as_matrix, float_type
from daskcenter.data.columnar import ColumnarDataset
from daskcenter.data.dataset import Dataset, Reading, Roles
from daskcenter.data.fields import Column, Crs, Field, observe_numbers
from daskcenter.errors import InputError


def open_memory(
    source: Any, roles: Roles, reading: Reading, arrays: Mapping[str, Any], is_part: bool = False
) -> Dataset:
    """Open an array or a table. `arrays` are more columns, one value a row, that roles can name."""
    source = sources.as_input(source, whole=True)
    if not sources.is_frame(source):
        matrix = as_matrix(source, "The array")
        array, columns = MemoryArray(matrix), names.numbered(matrix.shape[1])
        fields = {name: Field(Column(name), array, index) for index, name in enumerate(columns)}
        # Only float64 can overflow a square or stand for an integer column. Others are spared this read.
        if float_type(matrix.dtype) == np.float64:
            observe_numbers([field.column for field in fields.values()], matrix)
        dataset = open_fields(fields, columns, roles, arrays, "The array")
        dataset.notes += unused_marks(reading)
        return dataset
    from daskcenter.data.tables.frames import add_index, column_of, frame_sheet
    from daskcenter.data.tables.opening import open_table
    from daskcenter.data.tables.sheet import Origin

    sheet = frame_sheet(source, Origin("The table"))
    for name, values in arrays.items():
        check_beside(name, values, len(sheet))
        if name in sheet.columns:
            raise InputError(f"The table has a column {name!r}, and an array was given as well. Drop one.")
        sheet.columns[name] = column_of(sources.unwrapped(values))
        sheet.keys[name] = "an option's values"
    if hasattr(source, "iloc"):
        add_index(sheet, source.index, is_part)
    notes: list[str] = []
    dataset = open_table([sheet], "The table", roles, reading, notes, may_spill=False)
    dataset.notes[:0] = notes
    return dataset


def unused_marks(reading: Reading) -> list[str]:
    """Arrays are read as they are, so warn of a mark for missing values that they would keep as a number."""
    if not reading.missing_values:
        return []
    return [
        "--missing-value was not applied to this array. Use NaN instead, or `daskcenter ingest` it first."
    ]


def check_beside(name: str, values: Any, n_rows: int) -> None:
    """Refuse a column that was given beside the points, unless it has one value for each row."""
    is_plain = isinstance(values, list | tuple) or (
        hasattr(values, "__len__") and not hasattr(values, "shape")
    )
    shape = (len(values),) if is_plain else tuple(np.shape(values))
    if shape != (n_rows,):
        raise InputError(f"{name} has shape {shape}, but needs one value for each of the {n_rows:,} rows.")


def open_fields(
    fields: dict[str, Field],
    points: list[str],
    roles: Roles,
    arrays: Mapping[str, Any],
    where: str,
    geometries: Mapping[str, Crs] | None = None,
) -> Dataset:
    if not fields:
        raise InputError(f"{where} has no columns.")
    n_rows = next(iter(fields.values())).array.shape[0]
    for name, given in arrays.items():
        given = sources.unwrapped(given)
        if sources.is_dask(given):
            raise InputError(f"{name} is a Dask collection and the points are not. Pass both in one form.")
        check_beside(name, given, n_rows)
        if type(given) is np.ndarray and given.dtype.kind in "biuf":
            fields[name] = Field(Column(name), MemoryArray(given))
            observe_numbers([fields[name].column], given)
        else:
            from daskcenter.data.tables.frames import column_of

            fields[name] = Field(Column(name, "unexamined"), MemoryArray(column_of(given)))
    return ColumnarDataset(fields, points, n_rows, roles, where, geometries)
