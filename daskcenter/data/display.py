"""Stored values as the input had them: names for codes, integers for whole numbers, null for missing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.fields import Column

_INTEGER = "-?(?:0|[1-9][0-9]{0,14})"


def shown(values: Any, column: Column, is_label: bool) -> pa.Array:
    if column.kind == "label":
        return arrow.strings(column.groups).take(arrow.from_numpy(values, values < 0))
    if column.kind == "number" and not is_label:
        missing = np.isnan(values)
        if column.whole and values.dtype == np.float64 and (column.largest or 0) <= 2**53:
            values = np.where(missing, 0, values).astype(np.int64)
        return arrow.from_numpy(values, missing)
    text = arrow.as_text(values)
    empty = arrow.among(text, [""])
    text = arrow.blank(text, empty)
    if column.kind == "unexamined" and not is_label and not empty.all():
        for pattern, kind in ((_INTEGER, pa.int64()), (rf"{_INTEGER}(?:\.[0-9]+)?", pa.float64())):
            if (empty | arrow.matches(text, pattern)).all():
                return text.cast(kind)
    return text


def stacked(tables: Sequence[pa.Table]) -> pa.Table:
    """Join tables by row. A column that is text in one of them becomes text in all."""
    text = {field.name for table in tables for field in table.schema if pa.types.is_string(field.type)}
    schemas = [[f.with_type(pa.string()) if f.name in text else f for f in table.schema] for table in tables]
    cast = [table.cast(pa.schema(fields)) for table, fields in zip(tables, schemas)]
    return pa.concat_tables(cast, promote_options="permissive")
