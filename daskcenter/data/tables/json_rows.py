"""JSON as rows: JSON Lines, an array, or a list within an object, as in GeoJSON."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice, starmap
from typing import Any

from daskcenter.data import names
from daskcenter.data.tables import json_features
from daskcenter.data.tables.frames import frame_sheet
from daskcenter.data.tables.json_outline import LOOKED_AT, Outline, flat
from daskcenter.data.tables.json_text import JsonText, KeyPath
from daskcenter.data.tables.layers import refuse_layer
from daskcenter.data.tables.records import record_columns
from daskcenter.data.tables.sheet import Origin, Sheet
from daskcenter.errors import InputError
from daskcenter.files.location import Location
from daskcenter.files.staging import writing

JSON_START = re.compile(rb'[\s\x1e]*(\[\s*[\[{]|\{\s*"|\[[-+0-9eE., ]+\][ \t]*[\r\n])')
_HELD_BYTES = 8 * 2**20  # Two blocks of text, so that JSON Lines never need the disk.


def read_json(blocks: Iterator[bytes], start: bytes, file: Location, notes: list[str]) -> Iterator[Sheet]:
    """`start` is the beginning of the text."""
    where = file.shown
    if not re.match(rb"[\s\x1e]*\{", start):
        refuse_layer(file)
        text = JsonText(blocks, where)
        rows = chain(text.items() if re.match(rb"\s*\[\s*[\[{]", start) else (), _values(text))
        yield from _sheets(rows, {}, where)
        return
    with ExitStack() as stack:
        outline, text = _outlined(blocks, where, stack)
        if (path := outline.rows(file, notes)) is None:
            yield from _sheets(_values(text), {}, where)
        else:
            yield from _sheets(_items_at(text, path), outline.beside(path), where)


def _outlined(blocks: Iterator[bytes], where: str, stack: ExitStack) -> tuple[Outline, JsonText]:
    """Go through the first object, as its last member may say how to read the rows. Then start over."""
    copy, sizes = stack.enter_context(tempfile.SpooledTemporaryFile(_HELD_BYTES)), []  # noqa: SIM115

    def copied(block: bytes) -> bytes:
        with writing(f"a temporary copy of {where} (TMPDIR sets its folder)"):
            sizes.append(copy.write(block))
        return block

    outline = Outline.of(JsonText(map(copied, blocks), where))
    copy.seek(0)
    return outline, JsonText(chain(map(copy.read, sizes), blocks), where)


def _values(text: JsonText) -> Iterator[Any]:
    while text.peek():
        yield text.value()


def _items_at(text: JsonText, rows: KeyPath) -> Iterator[Any]:
    for path in text.members():
        if text.peek() == "[":
            yield from (item for item in text.items() if path == rows)
        else:
            text.value()


def _header(beside: Mapping[str, Any], row: Any) -> list[str]:
    """Return the names for rows like this one, if it is a list, as pandas' orient="split" gives them."""
    columns = beside.get("columns", [])
    fits = isinstance(columns, list) and isinstance(row, list) and len(columns) == len(row)
    return names.unique(columns) if fits and all(isinstance(name, str) for name in columns) else []


def _sheets(rows: Iterator[Any], beside: Mapping[str, Any], where: str) -> Iterator[Sheet]:
    """`beside` is what the object around the rows says."""
    if not (first := list(islice(rows, LOOKED_AT))):
        return
    is_esri, header, origin = json_features.are_esri(first), _header(beside, first[0]), Origin(where)
    crs = json_features.esri_crs(beside, first) if is_esri else json_features.geojson_crs(beside)

    def record(number: int, row: Any) -> dict[str, Any]:
        if isinstance(row, dict):
            return json_features.feature_record(row, is_esri, where, number) or flat(row)
        if header and not (isinstance(row, list) and len(row) == len(header)):
            raise InputError(f"{where}, row {number}: it does not fit the {len(header)} columns. Correct it.")
        return dict(zip(header, row)) if header else {"vector": row}

    for columns in record_columns(starmap(record, enumerate(chain(first, rows)))):
        points = columns.get("geometry", [None])
        if all(isinstance(point, json_features.Geometry) for point in points):
            sheet = frame_sheet(columns | {"geometry": json_features.geometry_column(points)}, origin)
            yield replace(sheet, geometries={"geometry": crs})
        else:
            yield frame_sheet(columns, origin)
