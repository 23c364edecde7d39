"""JSON Lines, JSON arrays of rows, and GeoJSON, a value at a time."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pyarrow as pa

from daskcenter.data.fields import DEGREES
from daskcenter.data.limits import MAX_LINE_BYTES
from daskcenter.data.tables.frames import frame_sheet
from daskcenter.data.tables.records import record_columns
from daskcenter.data.tables.sheet import Origin, Sheet
from daskcenter.errors import InputError

JSON_START = re.compile(rb'[\s\x1e]*(\[\s*[\[{]|\{\s*"|\[[-+0-9eE., ]+\][ \t]*[\r\n])')
_SPACE = re.compile(r"[\s\x1e]*")  # GeoJSON text sequences put a record separator before each feature.
_POINT = pa.struct({"type": pa.string(), "x": pa.float64(), "y": pa.float64()})


class _JsonText:
    """JSON that is decoded a value at a time, so that a long array never has to be held whole."""

    def __init__(self, blocks: Iterator[bytes], where: str) -> None:
        self._blocks, self.where = blocks, where
        self._text, self._at, self._line = "", 0, 1
        self._decode = json.JSONDecoder().raw_decode

    def _read_more(self) -> bool:
        if (block := next(self._blocks, None)) is None:
            return False
        self._line += self._text.count("\n", 0, self._at)
        self._text, self._at = self._text[self._at :] + block.decode(), 0
        return True

    def peek(self) -> str:
        """Return the next character that is no space, or "" at the end."""
        while True:
            self._at += len(_SPACE.match(self._text, self._at)[0])  # type: ignore[index]
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def skip(self, mark: str) -> bool:
        found = self.peek() == mark
        self._at += found
        return found

    def expect(self, mark: str) -> None:
        if not self.skip(mark):
            raise self.fault(f"expecting {mark!r}", self._at)

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except (json.JSONDecodeError, RecursionError) as error:
                if len(self._text) - self._at > MAX_LINE_BYTES or not self._read_more():
                    raise self.fault(getattr(error, "msg", "nested too deeply"), self._at) from None
                continue
            # A number may go on in the next block.
            if (
                not isinstance(value, int | float)
                or self._text[end : end + 3].strip("-+.eE")
                or not self._read_more()
            ):
                self._at = end
                return value

    def holds_objects(self) -> bool:
        """Say whether an array of objects comes next."""
        self.peek()
        while re.compile(r"\[\s*\Z").match(self._text, self._at) and self._read_more():
            pass
        return re.compile(r"\[\s*\{").match(self._text, self._at) is not None

    def items(self) -> Iterator[Any]:
        """Yield the values of the array that comes next."""
        self.expect("[")
        while not self.skip("]"):
            yield self.value()
            if self.peek() != "]":
                self.expect(",")

    def fault(self, problem: str, at: int) -> InputError:
        line = self._line + self._text.count("\n", 0, at)
        return InputError(
            f"{self.where}, line {line}: the JSON that starts here is damaged or cut short "
            f"({problem[:1].lower()}{problem[1:]}). Correct it, or save the file again."
        )


def _json_rows(text: _JsonText, is_array: bool, members: dict[str, Any]) -> Iterator[Any]:
    """Yield the rows. `members` gets what a FeatureCollection says besides its features."""
    if is_array:
        yield from text.items()
    elif text.skip("{"):
        # The first object is read key by key, since it may hold all the rows.
        is_collection = False
        while not text.skip("}"):
            key = str(text.value())
            text.expect(":")
            if key == "features" and text.holds_objects():
                is_collection = True
                yield from text.items()
            else:
                members[key] = text.value()
            if text.peek() != "}":
                text.expect(",")
        if is_collection and text.peek():
            raise InputError(f"{text.where} goes on after its `features`. Save one collection a file.")
        if not is_collection and members.get("type") != "FeatureCollection":
            first = members.copy()
            members.clear()
            if not text.peek() and all(isinstance(value, dict | list) for value in first.values()):
                raise InputError(
                    f"{text.where} is JSON, but not a list of rows. Save it with one object a row, as "
                    "to_json(orient='records', lines=True) does."
                )
            yield first
    while text.peek():
        yield text.value()


def _flat(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Lift the members of nested objects: `location.lat`."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and "type" in value and "coordinates" in value:
            flat[prefix + key] = json.dumps(value)
        elif isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


class _FeatureGeometry(dict):
    """A feature's geometry, in the form of `_POINT`."""


def _point(geometry: Any) -> _FeatureGeometry:
    shape, position = geometry.get("type"), geometry.get("coordinates") or [None, None]
    if shape == "MultiPoint" and len(position) == 1:
        shape, position = "Point", position[0]
    x, y = position[:2] if shape == "Point" else (None, None)
    return _FeatureGeometry(type=shape, x=x if x is None else float(x), y=y if y is None else float(y))


def _record(row: Any, number: int, where: str) -> dict[str, Any]:
    if not isinstance(row, dict):
        return {"vector": row}
    if row.keys() == {"type", "coordinates"}:
        row = {"type": "Feature", "geometry": row}
    if row.get("type") != "Feature" or "geometry" not in row:
        return _flat(row)
    try:
        named = {"id": row["id"]} if "id" in row else {}
        return named | _flat(row.get("properties") or {}) | {"geometry": _point(row["geometry"] or {})}
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"{where}, row {number}: {json.dumps(row['geometry'])[:60]} is no GeoJSON geometry. Correct it."
        ) from None


def _named_crs(members: Mapping[str, Any]) -> Any:
    """GeoJSON is in longitude and latitude, unless it follows the form of 2008 and names another system."""
    if not isinstance(crs := members.get("crs"), dict):
        return DEGREES
    properties = crs.get("properties") or {}
    return properties.get("name") or (f"EPSG:{properties['code']}" if "code" in properties else None)


def read_json(blocks: Iterator[bytes], start: bytes, where: str) -> Iterator[Sheet]:
    """Read JSON Lines, an array of rows, or GeoJSON. `start` is the beginning of the text."""
    members: dict[str, Any] = {}
    rows = _json_rows(_JsonText(blocks, where), re.match(rb"\s*\[\s*[\[{]", start) is not None, members)
    origin, crs = Origin(where), None
    for columns in record_columns(_record(row, number, where) for number, row in enumerate(rows)):
        points = columns.get("geometry", [None])
        if not all(isinstance(point, _FeatureGeometry) for point in points):
            yield frame_sheet(columns, origin)
            continue
        crs = crs or _named_crs(members)
        sheet = frame_sheet(columns | {"geometry": pa.array(points, _POINT)}, origin)
        yield replace(sheet, geometries={"geometry": crs})
    if crs is not None and _named_crs(members) != crs:
        raise InputError(f"{where} names its `crs` only after its features. Move it before them.")
