"""`--distances` and `--network`, and a table of pairs as the input itself."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from daskcenter.api.opening.aligning import aligned
from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.source import Source, Table
from daskcenter.api.opening.travel.networks import network
from daskcenter.api.opening.travel.pairs import sorted_pairs
from daskcenter.api.opening.travel.reading import PairReader
from daskcenter.api.opening.travel.room import room_for
from daskcenter.api.opening.travel.tables import open_listed, open_placed, travel_source
from daskcenter.api.options import Options
from daskcenter.api.placement import Placement
from daskcenter.data import arrow
from daskcenter.data.arrays.base import digest
from daskcenter.data.arrays.matrix import two_longest
from daskcenter.data.sources import is_networkx
from daskcenter.data.travel import suspects
from daskcenter.data.travel.graphs import graph_links, is_graph, node_table
from daskcenter.data.travel.ids import Ids, as_ids
from daskcenter.data.travel.links import Links, read_links
from daskcenter.data.travel.pieces import LinkColumns
from daskcenter.engine.plan import LINK
from daskcenter.errors import InputError

_NODE = "node"


def open_travel(source: Any, options: Options, placement: Placement, stack: ExitStack) -> Source:
    notes: list[str] = []
    if is_networkx(source):
        options = replace(options, id=options.id or _NODE)
        source = node_table(source, options.id or _NODE)
    for_rows, for_sites = _columns(options)
    # The tables come first, so that a wrong column is found before a long read.
    rows = None if options.is_input_pairs else open_placed(source, for_rows, "the input", stack)
    sites = rows if options.sites is None else open_placed(options.sites, for_sites, "--sites", stack)
    row_ids = _ids(rows, for_rows.row_id, options, "the input")
    site_ids = _ids(sites, for_sites.site_id, options, "the input" if sites is rows else "--sites")
    if options.network is None:
        return _open_pairs(source, options, (rows, sites), (row_ids, site_ids), placement, stack)
    assert rows and sites and row_ids is not None and site_ids is not None
    links = _edges(options, notes)
    fix = "set it to inf" if is_graph(options.network) else None
    notes += suspects.mark_doubts(*two_longest(links.lengths), fix)
    found = network(links, row_ids, site_ids, bool(options.directed), notes)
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


def _columns(options: Options) -> tuple[Columns, Columns]:
    has_one_table = options.sites is None and not options.is_input_pairs
    for_rows = Columns(options, has_sites=has_one_table)
    return for_rows, for_rows if has_one_table else Columns(options, has_rows=False)


def _open_pairs(
    source: Any,
    options: Options,
    tables: tuple[Table | None, Table | None],
    ids: tuple[Ids | None, Ids | None],
    placement: Placement,
    stack: ExitStack,
) -> Source:
    """Rows or sites that have no table are those that the pairs name."""
    if options.is_input_pairs:
        columns = LinkColumns(_named(options, "the input"), options.reading, "the input")
    else:
        source = options.distances
        columns = LinkColumns(_named(options, "--distances"), options.reading.for_other_file(), "--distances")
    reader = PairReader(source, columns, options, placement)
    pairs, (rows, sites) = sorted_pairs(reader, *ids), tables
    row_ids, site_ids = pairs.facts.ids
    notes = [*pairs.notes(options.radius), *reader.remarks]
    if options.is_input_pairs:
        options = aligned(options, [row_ids], [] if sites else [site_ids], notes)
    for_rows, for_sites = _columns(options)
    rows = rows or open_listed(columns.names[0], row_ids, len(row_ids), for_rows, stack)
    sites = sites or open_listed(columns.names[1], site_ids, len(site_ids), for_sites, stack)
    for file in pairs.files:
        rows.dataset.cleanup.callback(file.close)
    named = Ids(row_ids, "the input"), Ids(site_ids, "the input")
    return travel_source(options, pairs.routes, rows, sites, named, notes, pairs.given)


def _named(options: Options, where: str) -> Sequence[str]:
    if options.pairs is None:
        raise InputError(
            f"{where} needs --pairs, which names its columns: the start, the end and the length."
        )
    return options.pairs


def _edges(options: Options, notes: list[str]) -> Links:
    if is_graph(options.network):
        return graph_links(
            options.network, options.pairs[-1] if options.pairs else None, "the network", notes
        )
    require_room = room_for("edges", LINK if options.directed else 2 * LINK, options.memory_limit)
    columns, reading = _named(options, "--network"), options.reading.for_other_file()
    return read_links(options.network, columns, reading, "--network", notes, require_room)


def _ids(table: Table | None, column: str | None, options: Options, where: str) -> Ids | None:
    if table is None:
        return None
    if column is not None:
        return Ids.of(table.dataset, column, where)
    if hasattr(options.network, "tocoo") and options.network.shape[0] == table.dataset.n_rows:
        return Ids(as_ids(arrow.from_numpy(np.arange(table.dataset.n_rows))), where)
    raise InputError(
        f"say which column of {where} has the IDs that the distances use: "
        f"--{'site-' * (where != 'the input')}id COLUMN."
    )
