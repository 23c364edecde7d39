"""`--metric precomputed`. A matrix that could be a metric's is solved as one, and any other as travel."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.api.opening.aligning import aligned
from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.source import NO_ROWS, Source, Table
from daskcenter.api.opening.travel.account import account
from daskcenter.api.opening.travel.room import room_for
from daskcenter.api.opening.travel.tables import open_listed, open_placed, travel_source, unit_of
from daskcenter.api.options import Options
from daskcenter.data import arrow
from daskcenter.data.arrays.base import as_matrix
from daskcenter.data.arrays.matrix import DistanceMatrix, check_triangles, is_table, open_matrix
from daskcenter.data.memory import unused_marks
from daskcenter.data.opening import open_dataset
from daskcenter.data.travel import implied
from daskcenter.data.travel.ids import Ids, positions_in
from daskcenter.data.travel.labelled import Labelled, read_labelled
from daskcenter.data.travel.margins import without_margins
from daskcenter.data.travel.responses import read_response
from daskcenter.data.travel.suspects import CORNER, mark_doubts, zero_doubts
from daskcenter.data.travel.ways import Ways
from daskcenter.errors import InputError, doubt
from daskcenter.metrics.precomputed import Precomputed
from daskcenter.metrics.travel.matrix import TravelMatrix
from daskcenter.report.summary import plural

_ID = "id"
# The bytes of an entry that is held: three copies while a table is joined and trimmed, and as JSON its text
# and a Python number besides.
_ENTRY, _PARSED_ENTRY = 24, 80


def open_precomputed(source: Any, options: Options, stack: ExitStack) -> Source:
    notes: list[str] = []
    labelled = read_matrix(source, options, notes)
    is_array = labelled.values is source
    row_labels, column_labels = ([] if ids is None else [ids] for ids in (labelled.rows, labelled.columns))
    options = aligned(options, row_labels, column_labels if options.sites is None else [], notes)
    matrix = completed(labelled, is_array, options, notes)
    sites = None
    if options.sites is not None:
        played = Columns(replace(options, id=None), has_rows=False)
        sites = open_placed(options.sites, played, "--sites", stack)
        if labelled.columns is not None:
            labelled = _in_order_of(labelled, matrix, sites)
            matrix = open_matrix(labelled.values, may_mirror=False)
    if matrix.objection is None and sites is None and (_is_square(labelled) or hasattr(source, "iloc")):
        return _as_metric(matrix, labelled, options, notes)
    if options.needs_metric:
        cause = matrix.objection or "its rows are not its columns"
        raise InputError(
            f"this method needs a metric, and the matrix is none: {cause}. Use the default method and solver."
        )

    n_rows, n_sites = matrix.shape
    for_rows, for_sites = Columns(options, has_sites=False), Columns(options, has_rows=False)
    _add_weights(for_rows, labelled)
    rows = open_listed("row" if labelled.rows is None else _ID, labelled.rows, n_rows, for_rows, stack)
    name = "column" if labelled.columns is None else _ID
    sites = sites or open_listed(name, labelled.columns, n_sites, for_sites, stack)
    if sites.dataset.n_rows != n_sites:
        raise InputError(
            f"--sites has {sites.dataset.n_rows:,} rows, and the matrix {n_sites:,} columns. "
            "Give one for each."
        )
    site_ids = labelled.columns and Ids(labelled.columns, "the header")
    if sites.played.site_id and options.sites is not None:
        site_ids = Ids.of(sites.dataset, sites.played.site_id, "--sites")
    ids = labelled.rows and Ids(labelled.rows, "the first column"), site_ids
    return travel_source(
        options, TravelMatrix(matrix, matrix.shape, matrix.longest), rows, sites, ids, notes, "", matrix
    )


def response_in(source: Any, options: Options, notes: list[str]) -> np.ndarray | None:
    on_read = room_for("entries", _PARSED_ENTRY, options.memory_limit)
    return read_response(source, options.reading, notes, on_read)


def read_matrix(source: Any, options: Options, notes: list[str]) -> Labelled:
    """Read a table or a router's answer whole. An array is left as it is."""
    if (values := response_in(source, options, notes)) is not None:
        return Labelled(values, None, None)
    if not is_table(source, options.reading):
        notes += unused_marks(options.reading)
        if isinstance(source, list | tuple) and any(
            isinstance(row, list | tuple) and any(cell is None for cell in row) for row in source
        ):
            cells = as_matrix(source, "The distance matrix")  # JSON's null, like a blank cell, is no way
            return Labelled(np.where(np.isnan(cells), np.inf, cells), None, None)
        return Labelled(source, None, None)
    on_read = room_for("entries", _ENTRY, options.memory_limit)
    table = read_labelled(source, options.id, options.reading, notes, on_read, options.has_side_matrix)
    return without_margins(table, options.weight if isinstance(options.weight, str) else None, notes)


def _is_square(labelled: Labelled) -> bool:
    """Say whether row i and column i could be one place, as far as the labels tell."""
    rows, columns = labelled.row_labels, labelled.columns
    return rows is None or columns is None or rows.equals(columns)


def completed(labelled: Labelled, is_array: bool, options: Options, notes: list[str]) -> DistanceMatrix:
    """Open the matrix with the trips that go without saying, and say what was read.

    A blank in a table may be one of those. An array has no blanks, so its `inf` stays as it is written.
    """
    opened = partial(
        open_matrix,
        labelled.values,
        options.reading,
        may_mirror=_is_square(labelled) and not options.directed,
        is_inf_blank=not is_array,
        on_read=room_for("entries", _ENTRY, options.memory_limit),
    )
    matrix = opened()
    (n_rows, n_sites), (ids, rows, columns) = matrix.shape, _shared(labelled, matrix.shape)
    corner = matrix.read(rows[:CORNER], columns[:CORNER])
    ways = Ways.of_square(corner)
    own = corner.diagonal() if is_array or matrix.empty_half else labelled.values[rows, columns]
    is_one_set = implied.are_same_places(ids, own, ways)
    is_filled = is_one_set and not is_array
    notes += implied.own_trip_notes(own, min(n_rows + n_sites - len(ids), CORNER), is_filled, "write 0 there")
    if is_filled and (is_absent := own == np.inf).any():
        labelled.values[rows[is_absent], columns[is_absent]] = 0
        matrix = opened()
    if matrix.empty_half:
        notes.append(doubt(implied.MIRRORED))
    elif implied.lacks_ways_back(ways) and implied.are_names(ids) and not options.directed:
        notes.append(doubt(implied.ONE_WAY))

    fix = "write inf there" if is_array else None
    first = matrix.read(*(np.arange(min(count, CORNER)) for count in matrix.shape))
    notes += [
        *matrix.notes,
        *mark_doubts(matrix.longest, matrix.runner_up, fix),
        *zero_doubts(first, options.radius, fix),
    ]
    is_even = ways.is_even(is_one_set or implied.are_names(ids))
    if is_even and n_rows == n_sites and _is_square(labelled):
        is_even = matrix.is_symmetric  # which holds beyond the corner too
    listed = plural(n_rows * n_sites - matrix.n_unreachable, "pair")
    notes.append(account(n_rows, n_sites, listed, matrix.n_unreachable / (n_rows * n_sites), is_even))
    return matrix


def _shared(labelled: Labelled, shape: tuple[int, ...]) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """Return the IDs that both a row and a column have, and those rows and columns."""
    if (labels := labelled.row_labels) is not None and labelled.columns is not None:
        columns = positions_in(labelled.columns, labels)
        rows = np.flatnonzero(columns >= 0)
        return labels.take(arrow.from_numpy(rows)), rows, columns[rows]
    diagonal = np.arange(shape[0] if shape[0] == shape[1] else 0)
    return arrow.as_text(diagonal), diagonal, diagonal


def _add_weights(played: Columns, labelled: Labelled) -> None:
    if labelled.weights is not None and played.weight:
        played.arrays[played.weight] = labelled.weights


def _in_order_of(labelled: Labelled, matrix: DistanceMatrix, sites: Table) -> Labelled:
    """Put the matrix's columns in the order of the sites' table. A site that it lacks is unreachable."""
    if sites.played.site_id is None:
        raise InputError(
            "say which column of --sites has the names in the matrix's header: --site-id COLUMN."
        )
    ids = Ids.of(sites.dataset, sites.played.site_id, "--sites")
    Ids(labelled.columns, "the matrix's header").find(labelled.columns, "it")
    values = np.full((len(labelled.values), len(ids)), np.inf)
    values[:, ids.find(labelled.columns, "the matrix's header")] = matrix.read(*map(np.arange, matrix.shape))
    return replace(labelled, values=values, columns=ids.values)


def _as_metric(matrix: DistanceMatrix, labelled: Labelled, options: Options, notes: list[str]) -> Source:
    # The default method needs no triangle inequality: its radius is measured, and each witness is one row.
    if options.method != "certified":
        check_triangles(matrix)
    played, count = Columns(replace(options, id=None)), matrix.shape[0]
    _add_weights(played, labelled)
    labels = labelled.columns if labelled.rows is None else labelled.rows
    if labels is not None and labels.equals(arrow.as_text(np.arange(count))):
        labels = None
    arrays = played.arrays if labels is None else {_ID: labels.to_pylist(), **played.arrays}
    blank = np.broadcast_to(np.float32(0), (count, 1))
    dataset = open_dataset(blank, replace(played.roles, columns=None), arrays=arrays)
    return Source(
        dataset,
        played,
        replace(options, unit=unit_of(options, notes)),
        Precomputed(matrix),
        (),
        dataset.take(NO_ROWS),
        matrix,
        notes,
        row_ids=labels,
        site_ids=labels,
    )
