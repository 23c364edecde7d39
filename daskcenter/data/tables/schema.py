"""What the columns of a table hold and how each is kept, judged from its first rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskcenter.data import arrow
from daskcenter.data.arrays.base import float_type
from daskcenter.data.cells import geometry, vectors
from daskcenter.data.cells.numbers import BadValue, NumberParser
from daskcenter.data.cells.spelling import ANY_NUMBER, CODE, MISSING
from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.fields import Column, Kind, Schema
from daskcenter.data.limits import check_columns
from daskcenter.data.names import Names, axes_of, elements_of, is_row_index
from daskcenter.data.points.identifiers import BITS, DATE, INDEX, NESTED, ROW_LABELS
from daskcenter.data.points.rule import ON_BITS, PROFILE_ROWS, Profile, choose_points
from daskcenter.data.tables.sheet import Sheet
from daskcenter.errors import InputError

# A column counts as numeric from this share on, so that its stray words are errors and it is not left out.
MOSTLY = 0.5
# Under a metric that is not for bits, shorter strings of 0 and 1 may be numbers: a float64 holds them.
_LEAST_BITS = 16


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
    if arrow.is_list(column.type):
        return Look(is_empty=pa.types.is_null(column.type.value_type))
    if not (arrow.is_text(column) or pa.types.is_null(column.type)):
        return Look()
    text = arrow.as_text(column)
    text = text.filter(arrow.from_numpy(~arrow.among(text, MISSING + missing)))
    if len(text) == 0:
        return Look(is_empty=True)
    sample = text.take(arrow.from_numpy(np.arange(0, len(text), -(-len(text) // PROFILE_ROWS))))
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


def holds_booleans(column: pa.Array) -> bool:
    if not arrow.is_text(column):
        return pa.types.is_boolean(column.type)
    text = pc.utf8_lower(arrow.as_text(column[:PROFILE_ROWS]))
    is_word = arrow.among(text, ["true", "false", "yes", "no"])
    return bool(is_word.any() and (is_word | arrow.among(text, MISSING)).all())


def _first_numbers(column: pa.Array, parser: NumberParser) -> np.ndarray:
    column = column[:PROFILE_ROWS]
    try:
        return parser.parse(column)
    except BadValue as error:  # It is reported later, if the column is used.
        return _first_numbers(column[: error.position], replace(parser, decimal=None, currency=None))


def _hides_fractions(kind: pa.DataType) -> bool:
    """Say whether a map, a list or a struct has floats somewhere inside."""
    inner = [kind.field(position).type for position in range(kind.num_fields)]
    return any(pa.types.is_floating(part) or _hides_fractions(part) for part in inner)


def _bit_vectors(sheet: Sheet, names: Names, roles: Roles) -> set[str]:
    """Strings of 0 and 1 could also be IDs or numbers, so the metric or `--columns` must ask for bits."""
    if roles.metric in ON_BITS:
        return {name for name, column in sheet.columns.items() if vectors.holds_bits(column)}
    named = filter(None, {names.get(given.partition("[")[0]) for given in roles.columns or ()})
    return {name for name in named if vectors.holds_bits(sheet.columns[name], _LEAST_BITS)}


def _objection(name: str, column: pa.Array, look: Look, sheet: Sheet) -> str | None:
    """Say why a column that could be taken for a coordinate is none. Plain text needs no reason."""
    if pa.types.is_temporal(column.type):
        return DATE
    if look.code and vectors.holds_bits(column, _LEAST_BITS):
        return BITS
    if _hides_fractions(column.type) and not any(other.startswith(f"{name}.") for other in sheet.keys):
        return NESTED
    if sheet.keys.get(name) == NESTED and (look.code or pa.types.is_boolean(column.type)):
        return "nested codes"
    if look.numeric >= MOSTLY or pa.types.is_boolean(column.type):
        return (
            INDEX
            if is_row_index(name)
            else sheet.keys.get(name) or (look.code and f"an ID such as {look.code}")
        )
    if name in sheet.keys or name.startswith("Unnamed: "):
        return None
    if look.numeric or (look.example or "x").lstrip("+-(")[:1].isdigit():
        return f"text such as {(look.example or '')[:40]!r}"
    return "empty" if look.is_empty else None


def _profile(name: str, look: Look, sheet: Sheet, reading: Reading, is_bits: bool) -> Profile:
    column = sheet.columns[name]
    if sheet.keys.get(name) == ROW_LABELS:
        return Profile(name, "other")
    nested = NESTED if sheet.keys.get(name) == NESTED else None
    may_be_packed = look.numeric < MOSTLY
    if name in sheet.geometries or (may_be_packed and geometry.holds_geometries(column)):
        is_primary = name == next(iter(sheet.geometries), name)
        crs = partial(geometry.crs_of, sheet.geometries.get(name), column)
        objection = nested if is_primary else "a second geometry"
        return Profile(name, "geometry", objection=objection, parts=axes_of(name), crs=crs)
    if is_bits or (may_be_packed and vectors.holds_vectors(column)):
        width, is_even = vectors.usual_length(column)
        check_columns(width, f"{sheet.origin.name}, column {name!r},")
        objection = nested if is_even else "lists of different lengths"
        return Profile(name, "vector", objection=objection, parts=elements_of(name, width))
    objection = _objection(name, column, look, sheet)
    if look.numeric >= MOSTLY:
        parser = replace(sheet.origin.parser(reading), dot_is_usual=True)
        return Profile(name, "number", partial(_first_numbers, column, parser), objection)
    return Profile(name, "boolean" if holds_booleans(column) else "other", objection=objection)


def _unpacks(profile: Profile, column: pa.Array) -> bool:
    """Say whether a vector or geometry that the run does not use is sound enough to be kept as numbers."""
    try:
        if profile.kind == "geometry":
            profile.crs()
            geometry.point_matrix(column, strict=True)
        else:
            vectors.vector_matrix(column, len(profile.parts), strict=True)
    except (vectors.BadCell, InputError):
        return False
    return True


def _dtype(kind: pa.DataType) -> np.dtype:
    if arrow.is_list(kind):
        return _dtype(kind.value_type)
    is_narrow = pa.types.is_floating(kind) or (pa.types.is_integer(kind) and kind.bit_width <= 16)
    return np.dtype(np.float32 if is_narrow and kind.bit_width <= 32 else np.float64)


def infer_schema(sheet: Sheet, roles: Roles, reading: Reading, for_reuse: bool, notes: list[str]) -> Schema:
    """Choose the points, and give each column its kind.

    A table read for one run keeps the text of the columns that the run does not use, so nothing in them can
    fail it. One that is stored `for_reuse` keeps numbers as numbers, for roles that are chosen later.
    """
    where = sheet.origin.name
    names = Names(sheet.columns, where)
    texts = {names.find(name) for name in reading.text_columns}
    plain = texts | {names.get(name) for name in (*roles.labels, *roles.numbers)}
    looks = {name: look_at(column, reading.missing_values) for name, column in sheet.columns.items()}
    bits = _bit_vectors(sheet, names, roles)
    profiles = [
        Profile(name, "other") if name in plain else _profile(name, look, sheet, reading, name in bits)
        for name, look in looks.items()
    ]
    chosen = choose_points(profiles, roles, where, sheet.points)
    names = Names(dict.fromkeys(name for p in profiles for name in (p.name, *p.parts)), where)
    labels, numbers = ({names.find(name) for name in given} for given in (roles.labels, roles.numbers))
    points = set(chosen.columns)
    used = points | labels | numbers

    schema = Schema({}, chosen.columns, np.dtype(np.float64))
    for profile in profiles:
        name, column, look = profile.name, sheet.columns[profile.name], looks[profile.name]
        if sheet.keys.get(name) == NESTED and not (for_reuse or used.intersection((name, *profile.parts))):
            continue  # Its struct is kept.
        keeps_numbers = for_reuse or not arrow.is_text(column)
        if profile.parts and (
            used.intersection(profile.parts) or (keeps_numbers and _unpacks(profile, column))
        ):
            schema.columns |= {part: Column(part) for part in profile.parts}
            schema.dtypes |= dict.fromkeys(profile.parts, _dtype(pa.uint8() if name in bits else column.type))
            if profile.kind == "geometry":
                schema.geometries[name] = profile.crs()
            continue
        kind: Kind = "text"
        if name in points or name in numbers:
            kind = "text" if name in labels and name not in points else "number"
        elif name in labels:
            kind = "label"
        elif name not in texts and not keeps_numbers:
            kind = "text" if roles.columns is None and (look.code or not look.numeric) else "unexamined"
        elif name not in texts and look.code is None and look.numeric == 1:
            kind = "number"
        schema.columns[name] = Column(name, kind)
        if kind == "number":
            schema.dtypes[name] = _dtype(column.type)
        is_named = name in labels or name in numbers or (name in points and not chosen.are_guessed)
        may_fill = chosen.are_guessed and profile.objection == "empty"
        if may_fill or (kind == "number" and not is_named):
            schema.guessed.add(name)
    check_columns(len(schema.columns), where)
    schema.dtype = float_type(*(schema.dtypes[name] for name in schema.points))
    notes += chosen.notes
    return schema
