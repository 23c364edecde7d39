"""`--distances` and `--network`, and a table of pairs as the input itself."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

import numpy as np

from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.source import Source, Table
from daskcenter.api.opening.travel import routes
from daskcenter.api.opening.travel.tables import open_listed, open_placed, travel_source
from daskcenter.api.options import Options
from daskcenter.data import arrow
from daskcenter.data.arrays.base import digest
from daskcenter.data.travel.graphs import graph_links, is_graph
from daskcenter.data.travel.ids import Ids, as_ids
from daskcenter.data.travel.links import End, Links, read_links
from daskcenter.errors import InputError


def open_travel(source: Any, options: Options, stack: ExitStack) -> Source:
    notes: list[str] = []
    has_one_table = options.sites is None and not options.is_input_pairs
    for_rows = Columns(options, has_sites=has_one_table)
    for_sites = for_rows if has_one_table else Columns(options, has_rows=False)
    # The tables come first, so that a wrong column is found before a long read.
    rows = None if options.is_input_pairs else open_placed(source, for_rows, "the input", stack)
    sites = rows if options.sites is None else open_placed(options.sites, for_sites, "--sites", stack)
    links = _links(source, options, notes)

    rows, row_ids = _with_ids(rows, for_rows, for_rows.row_id, links.starts, options, 0, stack)
    sites, site_ids = _with_ids(sites, for_sites, for_sites.site_id, links.ends, options, 1, stack)
    if options.network is None:
        found: Any = routes.pair_table(links, row_ids, site_ids)
    else:
        found = routes.network(links, row_ids, site_ids, bool(options.directed))
    given = digest(
        links.starts.codes,
        links.ends.codes,
        links.lengths,
        links.starts.ids.to_pylist(),
        links.ends.ids.to_pylist(),
        row_ids.values.to_pylist(),
        site_ids.values.to_pylist(),
    )
    return travel_source(options, found, rows, sites, (row_ids, site_ids), notes, given)


def _links(source: Any, options: Options, notes: list[str]) -> Links:
    given = {"--network": options.network, "--distances": options.distances, "the input": source}
    where, table = next((flag, value) for flag, value in given.items() if value is not None)
    if where == "--network" and is_graph(table):
        if not options.directed and hasattr(table, "is_directed") and table.is_directed():
            notes.append("The graph's edges were read as two-way. To keep one-way edges, pass directed=True.")
        return graph_links(table, options.pairs[-1] if options.pairs else None, "the network")
    if options.pairs is None:
        raise InputError(
            f"{where} needs --pairs, which names its columns: the start, the end and the length."
        )
    reading = options.reading if options.is_input_pairs else options.reading.for_other_file()
    return read_links(table, options.pairs, reading, where, notes)


def _with_ids(
    table: Table | None,
    played: Columns,
    column: str | None,
    end: End,
    options: Options,
    side: int,
    stack: ExitStack,
) -> tuple[Table, Ids]:
    """Return the rows (side 0) or the sites (side 1). With no table, they are those that the pairs name."""
    if table is None:
        assert options.pairs is not None
        return open_listed(options.pairs[side], end.ids, len(end.ids), played, stack), Ids(
            end.ids, "the input"
        )
    where = "--sites" if side and options.sites is not None else "the input"
    if column is not None:
        return table, Ids.of(table.dataset, column, where)
    if hasattr(options.network, "tocoo") and options.network.shape[0] == table.dataset.n_rows:
        return table, Ids(as_ids(arrow.from_numpy(np.arange(table.dataset.n_rows))), where)
    raise InputError(
        f"say which column of {where} has the IDs that the distances use: "
        f"--{'site-' * (where != 'the input')}id COLUMN."
    )
