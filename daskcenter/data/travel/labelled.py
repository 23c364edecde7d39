"""A distance matrix in a table: the header names the sites, and a first column may name the rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow, names
from daskcenter.data.dataset import Reading
from daskcenter.data.points.identifiers import is_called_id
from daskcenter.data.tables.schema import look_at
from daskcenter.data.tables.sheet import Sheet
from daskcenter.data.travel.ids import as_ids
from daskcenter.data.travel.links import distances_in, sheets_with_parsers
from daskcenter.errors import InputError


@dataclass(frozen=True)
class Labelled:
    """The entries, and the labels of the rows and of the columns where there are any."""

    values: np.ndarray
    rows: pa.Array | None
    columns: pa.Array | None


def read_labelled(source: Any, label: str | None, reading: Reading, notes: list[str]) -> Labelled:
    """`label` names the column of row labels, where that is not plain to see."""
    if hasattr(source, "iloc") and (label is None or label not in source.columns) and _is_numeric(source):
        values = source.to_numpy(np.float64, na_value=np.inf)
        return Labelled(
            values, *(as_ids(np.asarray(axis, object)) for axis in (source.index, source.columns))
        )
    parts, labels, sites = list[np.ndarray](), [], list[str]()
    for sheet, parser in sheets_with_parsers(source, reading, notes):
        if not parts:
            label = (
                names.Names(sheet.columns, sheet.origin.name).find(label)
                if label
                else _label_column(sheet, reading, notes)
            )
            sites = [name for name in sheet.columns if name != label]
        if set(sheet.columns) - {label} != set(sites) or not sites:
            raise InputError(
                f"{sheet.origin.name} lacks columns of the matrix, or has others. Give one table."
            )
        done = sum(map(len, parts))
        parts.append(np.column_stack([distances_in(sheet, name, parser, done) for name in sites]))
        labels += [as_ids(sheet.columns[label])] if label else []
    if not parts:
        raise InputError("the distance matrix has no rows.")
    header = None if sites == names.numbered(len(sites)) else as_ids(arrow.strings(sites))
    return Labelled(np.concatenate(parts), pa.concat_arrays(labels) if labels else None, header)


def _is_numeric(frame: Any) -> bool:
    return all(getattr(kind, "kind", "O") in "biuf" for kind in frame.dtypes)


def _label_column(sheet: Sheet, reading: Reading, notes: list[str]) -> str | None:
    """It is the first, if that has no name, is called an ID, is no numbers, or repeats the header."""
    first, *others = sheet.columns
    column, look = (
        sheet.columns[first],
        look_at(sheet.columns[first], (*reading.missing_values, "inf", "Inf")),
    )
    is_header = set(arrow.as_text(column).to_pylist()) <= set(others) and len(column) > 1
    if (
        names.is_row_index(first)
        or first in sheet.keys
        or look.code
        or (look.numeric < 1 and not look.is_empty)
        or is_header
    ):
        return first
    if is_called_id(first) and not any(map(is_called_id, others)):
        return first
    notes.append(
        f"Column {first!r} was read as distances to a site. If it names the rows, pass --id {first!r}."
    )
    return None
