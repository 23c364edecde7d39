"""Which columns of a table are points, numbers, labels and text, judged from its first rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.arrays.base import float_type
from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.fields import Column, Kind, Schema
from daskcenter.data.names import Names, is_row_index
from daskcenter.data.tables.sheet import Sheet
from daskcenter.data.tables.spelling import ANY_NUMBER, CODE, MISSING
from daskcenter.errors import InputError

_SAMPLE = 2048


@dataclass(frozen=True)
class Look:
    """What a column's values look like."""

    numeric: float = 0.0
    is_empty: bool = False
    code: str | None = None
    example: str | None = None


def look_at(column: pa.Array, missing: tuple[str, ...]) -> Look:
    """Return the share of the values that are numbers, and one that is rather an ID, if there is any."""
    if arrow.is_number(column):
        return Look(1.0, code=first_code(column))
    if not (arrow.is_text(column) or pa.types.is_null(column.type)):
        return Look()
    text = arrow.as_text(column)
    text = text.filter(arrow.from_numpy(~arrow.among(text, MISSING + missing)))
    if len(text) == 0:
        return Look(is_empty=True)
    sample = text.take(arrow.from_numpy(np.arange(0, len(text), -(-len(text) // _SAMPLE))))
    numeric = arrow.matches(sample, ANY_NUMBER)
    example = sample[int(np.argmin(numeric))].as_py()
    return Look(float(numeric.mean()), code=first_code(text) if numeric.any() else None, example=example)


def first_code(column: pa.Array) -> str | None:
    """Return a value whose digits a float64 would change, such as 007."""
    if pa.types.is_integer(column.type):
        values = arrow.to_numpy(column)
        found = (values > 2**53) | (values < -(2**53))
    elif arrow.is_text(column):
        found = arrow.matches(column, rf"\s*(?:{CODE})\s*")
        if found.any() and arrow.matches(column, r".*[0-9][.,][0-9]+\s*").any():  # Just padded, as in 05.5.
            return None
    else:
        return None
    return str(column[int(np.argmax(found))].as_py()) if found.any() else None


def _dtype(column: pa.Array) -> np.dtype:
    kind = column.type
    is_narrow = pa.types.is_floating(kind) or (pa.types.is_integer(kind) and kind.bit_width <= 16)
    return np.dtype(np.float32 if is_narrow and kind.bit_width <= 32 else np.float64)


def infer_schema(sheet: Sheet, roles: Roles, reading: Reading, for_reuse: bool, notes: list[str]) -> Schema:
    """Give each column its kind.

    A table read for one run keeps the text of the columns that the run does not use, so nothing in them can
    fail it. One that is stored `for_reuse` keeps numbers as numbers, for roles that are chosen later.
    """
    names = Names(sheet.columns, sheet.origin.name)
    labels, numbers, texts = (
        {names.find(name) for name in given} for given in (roles.labels, roles.numbers, reading.text_columns)
    )
    named = names.find_points(roles.columns or ())
    numbers |= set(named)
    points, guessed = list(named), set()
    columns: dict[str, Column] = {}
    for name, values in sheet.columns.items():
        kind: Kind = "text"
        if name in numbers:
            kind = "text" if name in labels and name not in named else "number"
        elif name in labels:
            kind = "label"
        elif name not in texts:
            may_be_point = roles.columns is None and name not in sheet.keys and not is_row_index(name)
            kind = "unexamined"
            if may_be_point or for_reuse or not arrow.is_text(values):
                look = look_at(values, reading.missing_values)
                kind = _guess(name, look, may_be_point, notes)
                if kind == "number" or (may_be_point and look.is_empty):
                    guessed.add(name)
            if may_be_point and kind == "number":
                points.append(names.find(name))
        columns[name] = Column(name, kind)
    if roles.columns is None and not points:
        listed = ", ".join(map(repr, names.all[:8]))
        raise InputError(
            f"{names.where} has no numeric column left for the points (its columns: {listed[:200]}). "
            "Name them with --columns, or check --delimiter."
        )
    dtypes = {
        name: _dtype(sheet.columns[name]) for name, column in columns.items() if column.kind == "number"
    }
    return Schema(columns, tuple(points), float_type(*(dtypes[name] for name in points)), dtypes, guessed)


def _guess(name: str, look: Look, may_be_point: bool, notes: list[str]) -> Kind:
    # A mostly numeric column becomes a point, so that its stray words are errors and it is not left out.
    if look.code is None and look.numeric >= (0.5 if may_be_point else 1):
        return "number"
    if may_be_point and not name.startswith("Unnamed: "):
        if look.numeric >= 0.5:
            notes.append(f"Column {name!r} holds IDs such as {look.code}; to use it, name it in --columns.")
        elif look.numeric or (look.example or "x").lstrip("+-(")[:1].isdigit():
            notes.append(f"Column {name!r} is not used: it holds text such as {(look.example or '')[:40]!r}.")
        elif look.is_empty:
            notes.append(f"Column {name!r} is not used: it is empty.")
    return "text"
