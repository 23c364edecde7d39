"""The sites of a run as rows, where they have a table of their own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from daskcenter.api.opening.source import Source
from daskcenter.data.dataset import Batch
from daskcenter.engine.preparing import Cleaning, Preparing
from daskcenter.errors import InputError, errors_prefixed
from daskcenter.rows import Rows

MOST_SITES = 2**21  # the driver holds them all, and a round of its solver reads them several times


def read_sites(source: Source, cleaning: Cleaning) -> Batch:
    """Return the separate sites, cleaned, and numbered as in their table."""
    dataset = source.site_table.dataset
    if dataset.n_rows > MOST_SITES:
        raise InputError(f"there are {dataset.n_rows:,} sites; the limit is {MOST_SITES:,}. Leave some out.")
    with errors_prefixed("among the sites, "):
        sites = cleaning(dataset.take(np.arange(dataset.n_rows)))
    if not len(sites):
        raise InputError("every site has a missing value. Fill them in.")
    return sites


def site_rows(source: Source, preparing: Preparing, sites: Batch) -> Rows:
    """Return the sites as rows that weigh nothing, numbered on from the last row of the input."""
    with errors_prefixed("among the sites, "):
        rows = preparing(sites)
    ids = rows.ids + source.first_site
    points = rows.points if source.metric.between_rows else source.metric.embed(rows.points, ids)
    return replace(rows, ids=ids, points=points, weights=np.zeros(len(rows)))
