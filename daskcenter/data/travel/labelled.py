"""A distance matrix in a table: the header names the sites, and a first column may name the rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow, names
from daskcenter.data.cells.numbers import without_marks
from daskcenter.data.dataset import Reading
from daskcenter.data.points.identifiers import is_called_id
from daskcenter.data.tables.schema import look_at
from daskcenter.data.tables.sheet import Sheet
from daskcenter.data.travel.ids import as_ids
from daskcenter.data.travel.links import distances_in, sheets_with_parsers
from daskcenter.errors import InputError


@dataclass(frozen=True)
class Labelled:
    """The entries, and the labels of the rows and of the columns where there are any.

    The rows of a frame are `is_counted` if their labels are only its default index.
    """

    values: np.ndarray
    rows: pa.Array | None
    columns: pa.Array | None
    is_counted: bool = False
    weights: np.ndarray | None = None

    @property
    def row_labels(self) -> pa.Array | None:
        return None if self.is_counted else self.rows


def read_labelled(
    source: Any,
    label: str | None,
    reading: Reading,
    notes: list[str],
    on_read: Callable[[int], None],
    may_lack_label: bool = False,
) -> Labelled:
    """`label` names the column of row labels, where that is not plain. `on_read` gets the entries so far."""
    if hasattr(source, "iloc") and (label is None or label not in source.columns) and _is_numeric(source):
        on_read(source.size)
        return _of_numeric_frame(source, reading)
    parts, labels, sites = list[np.ndarray](), [], list[str]()
    for sheet, parser in sheets_with_parsers(source, reading, notes):
        if not parts:
            known = names.Names(sheet.columns, sheet.origin.name)
            label = (
                known.find(label)
                if label and (known.get(label) or not may_lack_label)
                else _label_column(sheet, reading)
            )
            sites = [name for name in sheet.columns if name != label]
        if set(sheet.columns) - {label} != set(sites) or not sites:
            raise InputError(
                f"{sheet.origin.name} lacks columns of the matrix, or has others. Give one table."
            )
        done = sum(map(len, parts))
        on_read((done + len(sheet)) * len(sites))
        parts.append(np.column_stack([distances_in(sheet, name, parser, done) for name in sites]))
        labels += [as_ids(sheet.columns[label])] if label else []
    if not parts:
        raise InputError("the distance matrix has no rows.")
    header = None if sites == names.numbered(len(sites)) else as_ids(arrow.strings(sites))
    return Labelled(np.concatenate(parts), pa.concat_arrays(labels) if labels else None, header)


def _is_numeric(frame: Any) -> bool:
    return all(getattr(kind, "kind", "O") in "biuf" for kind in frame.dtypes)


def _of_numeric_frame(frame: Any, reading: Reading) -> Labelled:
    """Read a pandas frame of numbers. Its index names the rows, unless that just counts them."""
    values = without_marks(frame.to_numpy(np.float64, na_value=np.nan), reading.missing_values)
    values = np.where(np.isnan(values), np.inf, values)
    rows, columns = (as_ids(np.asarray(axis, object)) for axis in (frame.index, frame.columns))
    is_counted = frame.index.name is None and rows.equals(as_ids(np.arange(len(rows))))
    is_plain_square = len(rows) == len(columns) and not values.diagonal().any()
    if is_counted and not is_plain_square and len(columns) > 1 and isinstance(frame.columns[0], str):
        first, *others = columns.to_pylist()
        if _is_headed_as_labels(first, labels := as_ids(frame.iloc[:, 0].to_numpy()), others):
            return Labelled(values[:, 1:], labels, columns[1:])
    return Labelled(values, rows, columns, is_counted)


def _is_headed_as_labels(name: str, cells: pa.Array, others: list[str]) -> bool:
    """Say whether the first column has no name, is the only one called an ID, or repeats the header."""
    repeats_header = len(cells) > 1 and set(cells.to_pylist()) <= set(others)
    is_id = is_called_id(name) and not any(map(is_called_id, others))
    return names.is_row_index(name) or is_id or repeats_header


def _label_column(sheet: Sheet, reading: Reading) -> str | None:
    """Return the first column if its name or its values show that it names the rows."""
    first, *others = sheet.columns
    column = sheet.columns[first]
    look = look_at(column, (*reading.missing_values, "∞", "+∞"))
    is_text = look.numeric < 1 and not look.is_empty
    # A very long number that other columns hold too is no ID, but a mark for no way.
    is_code = look.code and not any(
        arrow.among(arrow.as_text(sheet.columns[name]), [look.code.strip()]).any() for name in others
    )
    if (
        is_text
        or is_code
        or first in sheet.keys
        or _is_headed_as_labels(first, arrow.as_text(column), others)
    ):
        return first
    return None
