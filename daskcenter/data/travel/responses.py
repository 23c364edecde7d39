"""The JSON with which a router such as OSRM, openrouteservice or GraphHopper answers for a table."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from daskcenter.data import sources
from daskcenter.data.cells.numbers import without_marks
from daskcenter.data.dataset import Reading
from daskcenter.errors import InputError, doubt, suggestion
from daskcenter.files.location import Location

_MATRICES = "durations", "times", "distances"
_OPENING = re.compile(rb'\A(\xef\xbb\xbf)?\s*\{.*?"(durations|distances)"\s*:\s*\[\s*\[', re.DOTALL)
_HEAD_BYTES = 2**20  # a list of some thousand places may come before the matrix


def read_response(
    source: Any, reading: Reading, notes: list[str], on_read: Callable[[int], None]
) -> np.ndarray | None:
    """Return the matrix, or None if the source is no such answer. `on_read` is told its entries so far."""
    paths = sources.paths_of(source) or []
    file = Location.of(paths[0], reading.storage_options) if len(paths) == 1 else None
    if file is None or file.suffix != ".json" or not file.exists() or file.is_folder():
        return None
    with file.reading(), file.open() as stream:
        blocks = [stream.read(_HEAD_BYTES)]
        if not _OPENING.match(blocks[0]):
            return None
        entries = 0
        while blocks[-1]:
            on_read(entries := entries + blocks[-1].count(b","))
            blocks.append(stream.read(_HEAD_BYTES))
    try:
        members = json.loads(b"".join(blocks))
    except (ValueError, RecursionError):
        return None  # JSON Lines, or damage: the reader of tables has words for that
    found = [name for name in _MATRICES if isinstance(members.get(name), list)]
    if not found:
        return None
    asked = file.layer or reading.points_array
    name = asked or found[0]
    if name not in found:
        raise InputError(f"{file.shown} has no matrix {name!r}. {suggestion(name, found)}")
    try:
        values = without_marks(np.array(members[name], np.float64, ndmin=2), reading.missing_values)
    except (TypeError, ValueError):
        raise InputError(
            f"the {name!r} in {file.shown} are no matrix. Give each row a number or null for every site."
        ) from None
    sentence = f"{file.shown} was read as a router's answer, whose {name!r} lead from rows to sites."
    if len(found) > 1 and not asked:
        sentence = doubt(f"{sentence} For its {found[-1]!r}, pass --points-array {found[-1]!r}.")
    notes.append(sentence)
    return np.where(np.isnan(values), np.inf, values)
