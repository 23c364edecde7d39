"""What a road's attributes say of its traffic: in which direction it goes, and how fast."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskcenter.data import arrow
from daskcenter.data.cells.numbers import BadValue, NumberParser
from daskcenter.data.cells.spelling import MISSING
from daskcenter.errors import InputError, doubt

Array = np.ndarray
_METRES = {r"m|met(er|re)s?": 1.0, r"km|kilomet(er|re)s?": 1000.0, r"mi|miles?": 1609.344, r"ft|feet": 0.3048}
_KM_PER_MILE = 1.609344
_SPEED = r"^(?P<number>\d+(?:\.\d+)?) ?(?P<unit>|km/?h|kph|mph)$"

# Whether traffic goes along a line, and whether it goes against it.
_BOTH, _ALONG, _AGAINST, _CLOSED = (True, True), (True, False), (False, True), (False, False)
_MARKS = {
    **dict.fromkeys(map(str.lower, MISSING), _BOTH),
    **dict.fromkeys(("0", "0.0", "false", "f", "no", "n", "b", "both", "reversible", "alternating"), _BOTH),
    **dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "ft"), _ALONG),
    **dict.fromkeys(("-1", "-1.0", "reverse", "tf"), _AGAINST),
}


def is_called_oneway(name: str) -> bool:
    return re.fullmatch(r"(?i)(is.?)?one.?way", name) is not None


def directions(marks: pa.Array, where: str, notes: list[str]) -> tuple[Array, Array]:
    """Return whether each edge can be passed from its start to its end, and whether the other way.

    Some letters have two meanings, and the other marks tell which. Geofabrik's shapefiles have B for both
    ways, F for forward and T for backward. ArcGIS has FT, TF, and N for a closed road.
    """
    coded = pc.utf8_lower(marks).dictionary_encode()
    words, meanings = coded.dictionary.to_pylist(), dict(_MARKS)
    if "b" in words:
        meanings |= {"f": _ALONG, "t": _AGAINST}
    elif "f" in words or "t" in words:
        taken = f"In {where}, T was read as one-way and F as two-way."
        notes.append(doubt(f"{taken} If they stand for backward and forward, write -1 and 1."))
    if "ft" in words or "tf" in words:
        meanings["n"] = _CLOSED
    codes = arrow.to_numpy(coded.indices)
    for code, word in enumerate(words):
        if word not in meanings:
            row = int(np.argmax(codes == code))
            raise InputError(
                f"{where}, row {row}: {marks[row].as_py()[:40]!r} is no direction. Write yes for one-way, no "
                "for both ways, or -1 for one-way from the end to the start."
            )
    along, against = np.array([meanings[word] for word in words], bool).reshape(-1, 2)[codes].T
    return along, against


def speeds_in(column: pa.Array, parser: NumberParser) -> Array:
    """Return km/h, with NaN for whatever is no speed, such as "walk". OpenStreetMap may write "30 mph"."""
    with suppress(BadValue):
        return parser.parse(column).astype(float)
    text = pc.utf8_lower(arrow.as_text(column))
    number, unit = pc.extract_regex(text, _SPEED).flatten()
    speeds = arrow.to_numpy(number.cast(pa.float64()), np.nan)
    return np.where(arrow.among(unit, ["mph"]), speeds * _KM_PER_MILE, speeds)


def filled_speeds(speeds: Array, column: str, usual: float | None, notes: list[str]) -> Array:
    """Give the `usual` speed to the edges that have none. Many layers write 0 there."""
    lacking = ~((speeds > 0) & (speeds < np.inf))
    fault = f"{lacking.sum():,} of {len(speeds):,} roads have no speed in {column!r}"
    if lacking.any() and usual is None:
        raise InputError(
            f"{fault}, such as row {lacking.argmax()}. Add one for them: --speed {column + ',30'!r}."
        )
    if lacking.any():
        notes.append(f"{fault}, and got {usual:g} km/h.")
    return np.where(lacking, usual or np.nan, speeds)


def metres_in(unit: str) -> float | None:
    """Return the size of a unit, if it is one of length."""
    return next((size for names, size in _METRES.items() if re.fullmatch(names, unit.lower())), None)
