"""Whether a JSON object is a row or wraps the rows, as the reply of a web service does."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from daskcenter.data.cells.spelling import is_packed, marks_of
from daskcenter.data.dataset import Reading
from daskcenter.data.limits import MAX_COLUMNS
from daskcenter.data.points import places
from daskcenter.data.tables.json_text import JsonText, KeyPath
from daskcenter.data.tables.layers import choose_layer
from daskcenter.errors import InputError, doubt
from daskcenter.files.location import Location

LOOKED_AT = 8  # The rows that tell what a list holds. Arbitrary: the first may lack some.
# How web services say that a reply is one page of several.
_MORE = {"exceededTransferLimit", "has_more", "hasMore", "next", "next_page_token", "nextPageToken"}


@dataclass(frozen=True)
class Outline:
    """An object's members by path, with each list cut short. `is_alone` if the file has nothing else."""

    members: dict[KeyPath, Any]
    lengths: dict[KeyPath, int]
    is_alone: bool

    @staticmethod
    def of(text: JsonText) -> Outline:
        members, lengths = {}, {}
        for path in text.members():
            if text.peek() == "[":
                items = text.items()
                members[path] = list(islice(items, MAX_COLUMNS if path[-1] == "columns" else LOOKED_AT))
                lengths[path] = len(members[path]) + sum(1 for _ in items)
            else:
                members[path] = text.value()
        return Outline(members, lengths, not text.peek())

    def beside(self, rows: KeyPath) -> dict[str, Any]:
        """Return what the object around these rows says, under names such as `crs.properties.name`."""
        depth = len(rows) - 1
        return {".".join(path[depth:]): v for path, v in self.members.items() if path[:depth] == rows[:depth]}

    def rows(self, file: Location, notes: list[str]) -> KeyPath | None:
        """Return the path of the list of rows, or None if the object is a row itself."""
        is_collection = self._holds(("features",), dict) or self.members.get(("type",)) == "FeatureCollection"
        if not self.is_alone:
            if is_collection or file.layer:
                raise InputError(f"{file} goes on after its first object. Save one collection a file.")
            return None
        lists = {".".join(path): path for path in self.lengths}
        if is_collection and not file.layer:
            rows: KeyPath = ("features",)
        elif (likely := self._likely()) or file.layer:
            rows = lists[choose_layer(list(lists), lambda: likely, "list", file, Reading(), notes)]
        else:
            notes += self._as_one_row(file)
            return None
        if more := [path for path, value in self.members.items() if value and _MORE.intersection(path)]:
            notes.append(
                doubt(
                    f"{file} says by {'.'.join(more[0])!r} that more rows follow in another reply. "
                    "Unless you did so, save all pages and give them as a folder or a pattern."
                )
            )
        return rows

    def _holds(self, path: KeyPath, kind: Any) -> bool:
        return path in self.lengths and any(isinstance(item, kind) for item in self.members[path])

    def _likely(self) -> list[str]:
        """Name the lists that could be the rows. If the object has a point, they need one too."""
        if self.members.get(("type",)) == "Feature" or ("coordinates",) in self.members:
            return []
        lists = [
            path
            for path, length in self.lengths.items()
            if self._holds(path, dict | list if length > 1 else dict)
            and _has_number(self.members[path])
            and path[-1] != "coordinates"
        ]
        # A list that is as long as the rows may be a column of theirs, such as their IDs.
        counts = {self.lengths[path] for path in lists}
        own = {".".join(path): v for path, v in self.members.items() if self.lengths.get(path) not in counts}
        if _count_points(own):
            lists = [path for path in lists if _count_points(flat({"row": self.members[path][0]}))]
        return [".".join(path) for path in lists]

    def _as_one_row(self, file: Location) -> list[str]:
        fix = "Save it with one object a row, as to_json(orient='records', lines=True) does."
        plain = [path for path in self.members if len(path) == 1 and path not in self.lengths]
        if not plain:
            raise InputError(f"{file} is JSON, but not a list of rows. {fix}")
        is_nested = any(len(path) > 1 for path in self.members)
        if is_nested and _count_points(self.beside(("",))) != 1 and ("type",) not in plain:
            return [doubt(f"{file} is one JSON object, and was read as one row. Are the rows in it? {fix}")]
        return []


def flat(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Lift the members of nested objects: `location.lat`."""
    lifted: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and "type" in value and "coordinates" in value:
            lifted[prefix + key] = json.dumps(value)
        elif isinstance(value, dict):
            lifted |= flat(value, f"{prefix}{key}.")
        else:
            lifted[prefix + key] = value
    return lifted


def _has_number(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_number, value.values() if isinstance(value, dict) else value))
    return (
        bool(marks_of(value) or is_packed(value)) if isinstance(value, str) else type(value) in (int, float)
    )


def _count_points(record: Mapping[str, Any]) -> int:
    """Count the pairs of coordinates, the vectors and the geometries."""
    packed = [
        name
        for name, value in record.items()
        if (isinstance(value, list) and len(value) > 1 and type(value[0]) in (int, float))
        or (isinstance(value, str) and is_packed(value))
    ]
    pairs = places.named_pairs(record) or places.axis_pairs(record)
    return len(pairs) + sum(not name.endswith("bbox") for name in packed)
