"""Numbers inside the structs of a typed table, brought out as columns of their own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskcenter.data import arrow
from daskcenter.data.limits import MAX_COLUMNS
from daskcenter.data.names import folded
from daskcenter.data.points.identifiers import NESTED
from daskcenter.data.tables.frames import CELLS_PER_SHEET
from daskcenter.data.tables.sheet import Sheet
from daskcenter.errors import InputError

_SPARK_VECTOR = ["type", "size", "indices", "values"]


def unnested(sheets: Iterable[Sheet], wanted: Iterable[str] | None) -> Iterator[Sheet]:
    """Add the members of each struct under names such as `location.lat`, and make Spark's vectors lists.

    Sparse vectors grow as they are filled in, so that is done in pieces, and only if they may be `wanted`.
    """
    named = None if wanted is None else {folded(name).partition("[")[0] for name in wanted}
    for sheet in sheets:
        sheet = replace(sheet, columns=dict(sheet.columns), keys=dict(sheet.keys))
        for name in [
            name for name in sheet.columns if name not in sheet.geometries and name not in sheet.keys
        ]:
            _lift(sheet, name)
        widths = {
            name: pc.max(column.field("size")).as_py() or 0
            for name, column in sheet.columns.items()
            if _is_spark_vector(column) and (named is None or folded(name) in named)
        }
        vectors = {name: width for name, width in widths.items() if width <= MAX_COLUMNS}
        rows = max(CELLS_PER_SHEET // sum(vectors.values()) if any(vectors.values()) else len(sheet), 1)
        for start in range(0, len(sheet), rows):
            piece = sheet[start : start + rows] if vectors else sheet
            for name in vectors:
                piece.columns[name] = _dense(piece.columns[name], f"{sheet.origin.name}, column {name!r},")
            yield piece


def _is_spark_vector(column: pa.Array) -> bool:
    return pa.types.is_struct(column.type) and [field.name for field in column.type] == _SPARK_VECTOR


def _lift(sheet: Sheet, name: str) -> None:
    column = sheet.columns[name]
    if not pa.types.is_struct(column.type) or _is_spark_vector(column):
        return
    for field, values in zip(column.type, column.flatten()):
        if (member := f"{name}.{field.name}") not in sheet.columns:
            sheet.columns[member], sheet.keys[member] = arrow.as_arrow(values), NESTED
            _lift(sheet, member)


def _dense(column: pa.Array, where: str) -> pa.Array:
    """Spark chooses for each row whether to store it densely, or by its size and the indices in use."""
    _, sizes, indices, values = column.flatten()
    is_sparse = arrow.to_numpy(sizes.is_valid())
    if not is_sparse.any():
        return values
    counts = arrow.to_numpy(pc.list_value_length(values))
    lengths = np.where(is_sparse, arrow.to_numpy(sizes), counts)
    owners = np.repeat(np.arange(len(column)), counts)
    places = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    listed = arrow.to_numpy(indices.flatten())
    if (
        len(listed) != is_sparse[owners].sum()
        or ((listed < 0) | (listed >= lengths[owners][is_sparse[owners]])).any()
    ):
        raise InputError(f"{where} has a sparse vector whose indices do not fit it. Save it again.")
    places[is_sparse[owners]] = listed
    starts = np.r_[0, np.cumsum(lengths)]
    filled = np.zeros(starts[-1])
    filled[starts[owners] + places] = arrow.to_numpy(values.flatten(), np.nan)
    return pa.LargeListArray.from_arrays(arrow.from_numpy(starts), arrow.from_numpy(filled))
