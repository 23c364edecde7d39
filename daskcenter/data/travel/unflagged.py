"""A table of travel distances that came without the flag which says so, and is being read as points."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import combinations

import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.dataset import Dataset
from daskcenter.data.names import words
from daskcenter.errors import doubt

_TRIP = re.compile(
    r"min(ute)?s?|sec(ond)?s?|hours?|time|duration|dist(ance)?|length|km|kilomet(er|re)s|met(er|re)s|miles|cost"
)
_SITE = re.compile(
    r"depot|site|facility|warehouse|store|clinic|hospital|school|station|hub|cent(er|re)|candidate|dc|to"
    r"|dest(ination)?"
)
# Two IDs, a time, a length and a key or two. A wider table is likelier to list things than trips.
_MOST_PAIR_COLUMNS = 6
_LEAST_ROWS = 6  # among fewer, values repeat by chance


def travel_doubts(dataset: Dataset) -> Iterator[str]:
    """Judge a table whose point columns were guessed. The names are asked first, as they cost no read."""
    points = dataset.columns
    length = next((name for name in points if any(map(_TRIP.fullmatch, words(name)))), None)
    if length and len(points) <= _MOST_PAIR_COLUMNS:
        if ends := _ends(dataset.take_table(dataset.sample().ids), length):
            yield doubt(
                "The input looks like a travel table, but its numbers were read as coordinates. "
                f"To use them as distances, pass --pairs {','.join((*ends, length))!r}."
            )
    elif len(points) > 1 and all(map(_names_a_site, points)) and (dataset.sample().points >= 0).all():
        yield doubt(
            "The input looks like a travel table with a column for each site, but its numbers were read as "
            "coordinates. To use them as distances, pass --metric precomputed."
        )


def _names_a_site(name: str) -> bool:
    first, *others = words(name) or [""]
    return bool(others and _SITE.fullmatch(first))


def _ends(table: pa.Table, length: str) -> tuple[str, str] | None:
    """Find two columns of names or whole numbers that both repeat, and together tell the rows apart."""
    if len(table) < _LEAST_ROWS or table.num_columns > _MOST_PAIR_COLUMNS:
        return None
    cells = {name: arrow.as_text(table[name]) for name in table.column_names if name != length}
    keys = {
        name: text.to_pylist() for name, text in cells.items() if not arrow.matches(text, r"-?\d*\.\d+").all()
    }
    for a, b in combinations(keys, 2):
        fewer, more = sorted(len(set(keys[name])) for name in (a, b))
        if 2 * fewer <= len(table) and more < len(table) == len(set(zip(keys[a], keys[b]))):
            return a, b
    return None
