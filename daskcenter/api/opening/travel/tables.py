"""The tables of rows and of sites, where distances come from elsewhere and coordinates serve only a map."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.source import NO_ROWS, Source, Table
from daskcenter.api.options import Options
from daskcenter.data import arrow
from daskcenter.data.cells.geometry import AS_CENTROIDS, holds_geometries
from daskcenter.data.dataset import Batch, Dataset
from daskcenter.data.fields import DEGREES, Crs
from daskcenter.data.names import Names, axes_of
from daskcenter.data.opening import open_plainly
from daskcenter.data.points import places
from daskcenter.data.sources import is_one_shot
from daskcenter.data.travel.durations import IN_SECONDS, SECONDS
from daskcenter.data.travel.ids import Ids
from daskcenter.data.travel.margins import total_doubts, without_total
from daskcenter.errors import InputError, errors_prefixed
from daskcenter.metrics.travel.base import Routes, Travel

_PLANE = Crs()
_LOOKED_AT = 32  # rows that tell whether a column holds geometries


def open_placed(
    source: Any, played: Columns, where: str, stack: ExitStack, needs_places: bool = False
) -> Table:
    """Open a table, with the coordinates of its geometry, its names or `--columns`, if all rows have them.

    If it `needs_places`, a fault in them is an error, and an empty one is a missing value.
    """
    roles = played.without_points
    with errors_prefixed(f"in {where}: " if where.startswith("-") else ""):
        plain = stack.enter_context(open_plainly(source, roles, played.reading, played.arrays))
    if (others := without_total(plain)) is not None:
        # Values that were given as arrays are columns of this table by now.
        source, notes = others, plain.notes
        played.arrays.clear()
        plain = stack.enter_context(open_plainly(source, roles, played.reading))
        plain.notes[:0] = [*notes, f"The last row of {where} was left out, as it is a total."]
    choices = [] if is_one_shot(source) else _place_columns(plain, played, where)
    for columns in choices:
        with suppress(*([] if needs_places else [InputError])):
            placed = _with_places(source, columns, played, stack)
            points = placed.take(np.arange(placed.n_rows)).points
            is_off_globe = placed.crs == DEGREES and (np.abs(points) > [90, 360]).any()
            if needs_places or (np.isfinite(points).all() and not is_off_globe):
                placed.notes = plain.notes + [note for note in placed.notes if note.endswith(AS_CENTROIDS)]
                placed.cleanup.enter_context(plain)
                return Table(placed, played)
    if choices:
        lacking = " and ".join(map(repr, choices[0]))
        plain.notes.append(f"The report has no map, as some rows of {where} lack a place in {lacking}.")
    return Table(plain, played)


def _place_columns(plain: Dataset, played: Columns, where: str) -> list[tuple[str, ...]]:
    """Return the columns that may place the rows, the likeliest first. Degrees have the latitude first."""
    first = plain.take_table(np.arange(min(plain.n_rows, _LOOKED_AT)))
    names = Names(first.column_names, where)
    named = [name for given in played.roles.columns or () if (name := names.get(given))]
    offered = named or names.all
    unpacked = [axes for name in offered if set(axes := axes_of(name.removesuffix(".x"))) <= set(offered)]
    packed = [(name,) for name in offered if holds_geometries(arrow.as_arrow(first[name]))]
    pairs = [*places.named_pairs(offered), *(pair[::-1] for pair in places.axis_pairs(offered)), tuple(named)]
    return list(dict.fromkeys([*unpacked, *packed, *(tuple(pair) for pair in pairs[:1] if len(pair) == 2)]))


def _with_places(source: Any, columns: tuple[str, ...], played: Columns, stack: ExitStack) -> Dataset:
    def opened(columns: tuple[str, ...]) -> Dataset:
        roles = replace(played.without_points, columns=columns, exact=True)
        return stack.enter_context(open_plainly(source, roles, played.reading, played.arrays))

    placed = opened(columns)
    if placed.crs == DEGREES:  # a geometry, whose y is the latitude
        return opened(placed.columns[::-1])
    if not placed.crs.known:
        placed.crs = DEGREES if places.named_pairs(columns) else _PLANE
    return placed


def open_listed(name: str, ids: pa.Array | None, count: int, played: Columns, stack: ExitStack) -> Table:
    """Make a table of rows or sites that have none: their IDs, if any, and the arrays that were given."""
    for column in {*played.roles.labels, *played.roles.numbers} - set(played.arrays):
        raise InputError(
            f"there is no table that could have the column {column!r}. Give the rows to cover as INPUT, with "
            "--distances, or the sites with --sites. In Python, pass the values as an array."
        )
    table = pa.table({name: arrow.from_numpy(np.arange(count)) if ids is None else ids})
    reading = replace(played.reading, text_columns=() if ids is None else (name,))
    return Table(
        stack.enter_context(open_plainly(table, played.without_points, reading, played.arrays)), played
    )


def unit_of(options: Options, notes: list[str]) -> str | None:
    """Return the unit that was named, or seconds if the `notes` of reading tell of times."""
    if not any(note.endswith(IN_SECONDS) for note in notes):
        return options.unit
    if options.speed or options.unit not in (None, SECONDS, "sec", "seconds"):
        raise InputError(f"{IN_SECONDS} Leave out --unit and --speed.")
    return options.unit or SECONDS


def travel_source(
    options: Options,
    routes: Routes,
    rows: Table,
    sites: Table,
    ids: tuple[Ids | None, Ids | None],
    notes: list[str],
    given: str,
    matrix: Any = None,
) -> Source:
    """Put the opened parts together. There is a map only if both tables have coordinates of one kind."""
    width = len(rows.dataset.columns)
    systems = {rows.dataset.crs, sites.dataset.crs}
    is_one_system = len(systems) == 1 or (_PLANE in systems and DEGREES not in systems)
    has_map = is_one_system and width == len(sites.dataset.columns)
    row_ids, site_ids = (known and known.values for known in ids)
    if row_ids is not None:
        notes += total_doubts(row_ids, "row to cover")
    return Source(
        rows.dataset,
        rows.played,
        options,
        Travel(routes, unit_of(options, notes) or ""),
        rows.dataset.columns if has_map else (),
        Batch(NO_ROWS, np.empty((0, width), np.float32)),
        matrix,
        notes,
        sites,
        row_ids,
        site_ids,
        given,
    )
