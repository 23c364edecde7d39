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
from daskcenter.data.dataset import Batch
from daskcenter.data.fields import DEGREES, Crs
from daskcenter.data.names import Names
from daskcenter.data.opening import open_plainly
from daskcenter.data.points import places
from daskcenter.data.sources import is_one_shot
from daskcenter.data.travel.ids import Ids
from daskcenter.data.travel.margins import total_doubts, without_total
from daskcenter.errors import InputError, errors_prefixed
from daskcenter.metrics.travel.base import Routes, Travel

_PLANE = Crs()


def open_placed(source: Any, played: Columns, where: str, stack: ExitStack) -> Table:
    """Open a table, with the coordinates that its names or `--columns` point to, if all rows have them."""
    roles = played.without_points
    with errors_prefixed(f"in {where}: " if where.startswith("-") else ""):
        plain = stack.enter_context(open_plainly(source, roles, played.reading, played.arrays))
    if (others := without_total(plain)) is not None:
        # Values that were given as arrays are columns of this table by now.
        source, notes = others, plain.notes
        played.arrays.clear()
        plain = stack.enter_context(open_plainly(source, roles, played.reading))
        plain.notes[:0] = [*notes, f"The last row of {where} was left out, as it is a total."]
    names = Names(plain.take_table(NO_ROWS).column_names, where)
    named = [name for given in played.roles.columns or () if (name := names.get(given))]
    by_words, by_axes = places.named_pairs(named or names.all), places.axis_pairs(named or names.all)
    pair = tuple(by_words[0] if by_words else by_axes[0][::-1] if by_axes else named)
    if len(pair) != 2 or is_one_shot(source):
        return Table(plain, played)
    with suppress(InputError):
        placed = stack.enter_context(
            open_plainly(source, replace(roles, columns=pair, exact=True), played.reading, played.arrays)
        )
        if placed.crs.metric == "haversine" and not by_words:
            # A geometry in degrees, whose y is the latitude.
            swapped = replace(roles, columns=pair[::-1], exact=True)
            placed = stack.enter_context(open_plainly(source, swapped, played.reading, played.arrays))
        points = placed.take(np.arange(placed.n_rows)).points
        is_globe = bool(by_words) or placed.crs.metric == "haversine"
        if np.isfinite(points).all() and not (is_globe and (np.abs(points) > [90, 360]).any()):
            if not placed.crs.known:
                placed.crs = DEGREES if is_globe else _PLANE
            placed.notes = plain.notes
            placed.cleanup.enter_context(plain)
            return Table(placed, played)
    plain.notes.append(
        f"The report has no map, as some rows of {where} lack a place in {pair[0]!r} and {pair[1]!r}."
    )
    return Table(plain, played)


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
        Travel(routes),
        rows.dataset.columns if has_map else (),
        Batch(NO_ROWS, np.empty((0, width), np.float32)),
        matrix,
        notes,
        sites,
        row_ids,
        site_ids,
        given,
    )
