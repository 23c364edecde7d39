"""`--distances` with no `--pairs`: a matrix beside the table of the rows to cover."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.source import Source, Table
from daskcenter.api.opening.travel.matrices import completed, read_matrix
from daskcenter.api.opening.travel.tables import open_listed, open_placed, travel_source
from daskcenter.api.options import Options
from daskcenter.data import arrow
from daskcenter.data.arrays.matrix import DistanceMatrix, open_matrix
from daskcenter.data.travel.ids import Ids, positions_in
from daskcenter.data.travel.implied import are_names
from daskcenter.data.travel.labelled import Labelled
from daskcenter.data.travel.suspects import CORNER
from daskcenter.errors import InputError, doubt
from daskcenter.metrics.travel.matrix import TravelMatrix

_IF_PAIRS = "If --distances has a line for each pair, name its columns with --pairs ROW,SITE,DISTANCE."


def open_side_matrix(source: Any, options: Options, stack: ExitStack) -> Source:
    notes: list[str] = []
    rows = open_placed(source, Columns(options, has_sites=False), "the input", stack)
    row_ids = Ids.of(rows.dataset, options.id, "the input") if options.id else None
    try:
        labelled = _read(options, row_ids, notes)
        matrix = completed(labelled, labelled.values is options.distances, options, notes)
        lines = _positions(labelled.row_labels, matrix.shape[0], rows, row_ids, "line", "the input", notes)
    except InputError as error:
        raise InputError(f"{error} {_IF_PAIRS}") from None

    columns, site_ids, n_sites = None, None, matrix.shape[1]
    if options.sites is not None:
        is_named = labelled.columns is not None or options.site_id is not None
        played = Columns(options, has_rows=False)
        sites = open_placed(options.sites, played if is_named else played.without_ids(), "--sites", stack)
        site_ids = Ids.of(sites.dataset, name, "--sites") if (name := sites.played.site_id) else None
        columns = _positions(labelled.columns, n_sites, sites, site_ids, "column", "--sites", notes)
    elif _has_rows_as_sites(labelled, row_ids, matrix):
        rows = sites = open_placed(source, Columns(options), "the input", stack)
        site_ids = row_ids
        columns = (
            lines
            if labelled.columns is None
            else _positions(labelled.columns, n_sites, rows, row_ids, "column", "the input", notes)
        )
    else:
        site_ids = labelled.columns and Ids(labelled.columns, "the header")
        played = Columns(options, has_rows=False).without_ids()
        sites = open_listed("id" if site_ids else "column", labelled.columns, n_sites, played, stack)

    if lines is not None or columns is not None:
        values = np.full((rows.dataset.n_rows, sites.dataset.n_rows), np.inf)
        places = (
            np.arange(count) if found is None else found
            for found, count in zip((lines, columns), matrix.shape)
        )
        values[np.ix_(*places)] = matrix.read(*map(np.arange, matrix.shape))
        matrix = open_matrix(values, may_mirror=False)
    routes = TravelMatrix(matrix, matrix.shape, matrix.longest)
    return travel_source(options, routes, rows, sites, (row_ids, site_ids), notes, "", matrix)


def _read(options: Options, row_ids: Ids | None, notes: list[str]) -> Labelled:
    """Return the matrix with a line for each row, also if the file has a column for each."""
    labelled = read_matrix(
        options.distances, replace(options, reading=options.reading.for_other_file()), notes
    )
    if row_ids is None or labelled.columns is None or labelled.rows is None:
        return labelled
    if _are_known(labelled.columns, row_ids) and not _are_known(labelled.rows, row_ids):
        notes.append("The header of --distances names the rows, so each of its lines was read as a site.")
        return Labelled(np.ascontiguousarray(labelled.values.T), labelled.columns, labelled.rows)
    return labelled


def _are_known(labels: pa.Array, ids: Ids) -> bool:
    return bool((positions_in(ids.values, labels) >= 0).all())


def _has_rows_as_sites(labelled: Labelled, row_ids: Ids | None, matrix: DistanceMatrix) -> bool:
    """Rows and sites are often each numbered from 1, so without names it takes a diagonal of 0."""
    if labelled.columns is not None:
        if row_ids is None or not _are_known(labelled.columns, row_ids):
            return False
        if are_names(labelled.columns):
            return True
    first = np.arange(min(*matrix.shape, CORNER))
    return matrix.shape[0] == matrix.shape[1] and not matrix.read(first, first).diagonal().any()


def _positions(
    labels: pa.Array | None,
    count: int,
    table: Table,
    ids: Ids | None,
    noun: str,
    where: str,
    notes: list[str],
) -> np.ndarray | None:
    """Return the table's row for each line or column of the matrix, or None if they are in its order."""
    n_rows = table.dataset.n_rows
    if labels is None or (ids is None and labels.equals(arrow.as_text(np.arange(count)))):
        if count != n_rows:
            raise InputError(
                f"{where} has {n_rows:,} rows, but --distances has {count:,} {noun}s with no IDs. "
                "Give one for each."
            )
        notes.append(f"The {noun}s of --distances have no IDs, and were matched to {where} by their order.")
        return None
    if ids is None:
        flag = "--site-id" if where == "--sites" else "--id"
        raise InputError(f"say which column of {where} has the IDs that the distances use: {flag} COLUMN.")
    Ids(labels, "--distances").find(labels, "it")
    positions = ids.find(labels, "--distances")
    if count < n_rows and noun == "line":
        notes.append(
            doubt(f"{n_rows - count:,} rows of the input have no line in --distances, and so reach no site.")
        )
    return None if np.array_equal(positions, np.arange(n_rows)) else positions
