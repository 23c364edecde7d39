"""`--metric precomputed`. A matrix that could be a metric's is solved as one, and any other as travel."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.source import NO_ROWS, Source, Table
from daskcenter.api.opening.travel.tables import open_listed, open_placed, travel_source
from daskcenter.api.options import Options
from daskcenter.data import arrow
from daskcenter.data.arrays.matrix import DistanceMatrix, check_triangles, is_table, open_matrix
from daskcenter.data.opening import open_dataset
from daskcenter.data.travel.ids import Ids
from daskcenter.data.travel.labelled import Labelled, read_labelled
from daskcenter.errors import InputError
from daskcenter.metrics.precomputed import Precomputed
from daskcenter.metrics.travel.matrix import TravelMatrix

_ID = "id"


def open_precomputed(source: Any, options: Options, stack: ExitStack) -> Source:
    notes: list[str] = []
    labelled = Labelled(source, None, None)
    if is_table(source, options.reading):
        labelled = read_labelled(source, options.id, options.reading, notes)
    sites = None
    if options.sites is not None:
        played = Columns(replace(options, id=None), has_rows=False)
        sites = open_placed(options.sites, played, "--sites", stack)
        labelled = _in_order_of(labelled, sites)
    matrix = open_matrix(labelled.values, options.reading)
    notes += matrix.notes
    is_square = labelled.rows is None or labelled.columns is None or labelled.rows.equals(labelled.columns)
    if matrix.objection is None and sites is None and (is_square or hasattr(source, "iloc")):
        return _as_metric(
            matrix, labelled.columns if labelled.rows is None else labelled.rows, options, notes
        )
    if options.needs_metric:
        cause = matrix.objection or "its rows are not its columns"
        raise InputError(
            f"this method needs a metric, and the matrix is none: {cause}. Use the default method and solver."
        )

    n_rows, n_sites = matrix.shape
    for_rows, for_sites = Columns(options, has_sites=False), Columns(options, has_rows=False)
    rows = open_listed("row" if labelled.rows is None else _ID, labelled.rows, n_rows, for_rows, stack)
    name = "column" if labelled.columns is None else _ID
    sites = sites or open_listed(name, labelled.columns, n_sites, for_sites, stack)
    if sites.dataset.n_rows != n_sites:
        raise InputError(
            f"--sites has {sites.dataset.n_rows:,} rows, and the matrix {n_sites:,} columns. "
            "Give one for each."
        )
    notes.append(
        f"The matrix has {n_rows:,} rows to cover and {n_sites:,} sites. "
        "An entry leads from its row to its column."
    )
    site_ids = labelled.columns and Ids(labelled.columns, "the header")
    if sites.played.site_id and options.sites is not None:
        site_ids = Ids.of(sites.dataset, sites.played.site_id, "--sites")
    ids = labelled.rows and Ids(labelled.rows, "the first column"), site_ids
    return travel_source(
        options, TravelMatrix(matrix, matrix.shape, matrix.longest), rows, sites, ids, notes, "", matrix
    )


def _in_order_of(labelled: Labelled, sites: Table) -> Labelled:
    """Put the matrix's columns in the order of the sites' table. A site that it lacks is unreachable."""
    if labelled.columns is None:
        return labelled
    if sites.played.site_id is None:
        raise InputError(
            "say which column of --sites has the names in the matrix's header: --site-id COLUMN."
        )
    ids = Ids.of(sites.dataset, sites.played.site_id, "--sites")
    Ids(labelled.columns, "the matrix's header").find(labelled.columns, "it")
    values = np.full((len(labelled.values), len(ids)), np.inf)
    values[:, ids.find(labelled.columns, "the matrix's header")] = labelled.values
    return Labelled(values, labelled.rows, ids.values)


def _as_metric(matrix: DistanceMatrix, labels: pa.Array | None, options: Options, notes: list[str]) -> Source:
    # The default method needs no triangle inequality: its radius is measured, and each witness is one row.
    if options.method != "certified":
        check_triangles(matrix)
    played, count = Columns(replace(options, id=None)), matrix.shape[0]
    if labels is not None and labels.equals(arrow.as_text(np.arange(count))):
        labels = None
    arrays = played.arrays if labels is None else {_ID: labels.to_pylist(), **played.arrays}
    blank = np.broadcast_to(np.float32(0), (count, 1))
    dataset = open_dataset(blank, replace(played.roles, columns=None), arrays=arrays)
    return Source(
        dataset,
        played,
        options,
        Precomputed(matrix),
        (),
        dataset.take(NO_ROWS),
        matrix,
        notes,
        row_ids=labels,
        site_ids=labels,
    )
