"""The sites of a run as rows, where they have a table of their own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.api.opening.source import Source
from daskcenter.data.dataset import Batch
from daskcenter.data.names import listed
from daskcenter.engine.preparing import Cleaning, Preparing
from daskcenter.errors import InputError, errors_prefixed
from daskcenter.metrics.base import slices
from daskcenter.rows import Rows

if TYPE_CHECKING:
    import pyarrow as pa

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


def id_blocks(source: Source) -> Iterator[tuple[int, pa.Array]]:
    """Yield the sites' IDs, if they have any, in blocks that each come with the number of their first."""
    from daskcenter.data.travel.ids import read_ids

    dataset, column = source.site_table.dataset, source.site_table.played.site_id
    if source.site_ids is not None:
        yield 0, source.site_ids
    elif column:
        for part in slices(dataset.n_rows, MOST_SITES):
            yield part.start, read_ids(dataset, column, np.arange(part.start, part.stop))


def with_fixed_rows(source: Source) -> Source:
    """Replace the IDs of `--fixed-id` by the numbers of their sites."""
    if (wanted := source.options.fixed_id) is None:
        return source
    from daskcenter.data.travel.ids import as_ids, positions_in

    if source.site_ids is None and not source.site_table.played.site_id:
        flag = "--id" if source.options.sites is None else "--site-id"
        raise InputError(f"say which column has the IDs in --fixed-id: {flag} COLUMN.")
    known, rows = as_ids(np.array(wanted, object)), list[list[int]]([] for _ in wanted)
    for start, ids in id_blocks(source):
        positions = positions_in(known, ids)
        for row in np.flatnonzero(positions >= 0).tolist():
            rows[positions[row]].append(start + row)
    for name, found in zip(wanted, rows):
        if not found:
            like = listed(ids[:2].to_pylist())
            raise InputError(
                f"no site has the ID {name!r} in --fixed-id. IDs are text, and theirs are like {like}."
            )
        if len(found) > 1:
            raise InputError(
                f"rows {found[0]} and {found[1]} both have the ID {name!r}. Give one of them to --fixed."
            )
    return replace(source, options=replace(source.options, fixed=[row for (row,) in rows], fixed_id=None))
