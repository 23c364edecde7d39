"""`--distances` and `--network`, and a table of pairs as the input itself."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from daskcenter.api.opening.aligning import aligned
from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.source import Source, Table
from daskcenter.api.opening.travel.networks import network
from daskcenter.api.opening.travel.pairs import pair_table, with_ways_back
from daskcenter.api.opening.travel.room import room_for
from daskcenter.api.opening.travel.tables import open_listed, open_placed, travel_source
from daskcenter.api.options import Options
from daskcenter.data import arrow
from daskcenter.data.arrays.base import digest
from daskcenter.data.arrays.matrix import two_longest
from daskcenter.data.sources import is_networkx
from daskcenter.data.travel import suspects
from daskcenter.data.travel.graphs import graph_links, is_graph, node_table
from daskcenter.data.travel.ids import Ids, as_ids
from daskcenter.data.travel.links import End, Links, read_links
from daskcenter.engine.plan import LINK
from daskcenter.errors import InputError

_NODE = "node"


def open_travel(source: Any, options: Options, stack: ExitStack) -> Source:
    notes: list[str] = []
    if is_networkx(source):
        options = replace(options, id=options.id or _NODE)
        source = node_table(source, options.id or _NODE)
    for_rows, for_sites = _columns(options)
    # The tables come first, so that a wrong column is found before a long read.
    rows = None if options.is_input_pairs else open_placed(source, for_rows, "the input", stack)
    sites = rows if options.sites is None else open_placed(options.sites, for_sites, "--sites", stack)
    require_room = _room(options)
    links = _links(source, options, require_room, notes)
    fix = "set it to inf" if is_graph(options.network) else None
    notes += suspects.mark_doubts(*two_longest(links.lengths), fix)
    pairs = with_ways_back(links, options, require_room, notes) if options.network is None else None
    links = pairs.links if pairs else links
    if options.is_input_pairs:
        notes += _lookalike_doubts(links)
        options = aligned(options, [links.starts.ids], [] if sites else [links.ends.ids], notes)
        for_rows, for_sites = _columns(options)

    rows, row_ids = _with_ids(rows, for_rows, for_rows.row_id, links.starts, options, 0, stack)
    sites, site_ids = _with_ids(sites, for_sites, for_sites.site_id, links.ends, options, 1, stack)
    if pairs:
        found: Any = pair_table(pairs, row_ids, site_ids, options, notes)
    else:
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


def _room(options: Options) -> Callable[[int], None]:
    if options.network is None:
        return room_for("pairs", LINK, options.memory_limit)
    return room_for("edges", LINK if options.directed else 2 * LINK, options.memory_limit)


def _lookalike_doubts(links: Links) -> Iterator[str]:
    """With no table to check the IDs against, a second spelling would make another row or site."""
    for end, what in ((links.starts, "rows"), (links.ends, "sites")):
        yield from suspects.lookalike_doubts(end.ids, *suspects.lookalikes(end.ids), what)


def _links(source: Any, options: Options, require_room: Callable[[int], None], notes: list[str]) -> Links:
    given = {"--network": options.network, "--distances": options.distances, "the input": source}
    where, table = next((flag, value) for flag, value in given.items() if value is not None)
    if where == "--network" and is_graph(table):
        return graph_links(table, options.pairs[-1] if options.pairs else None, "the network", notes)
    if options.pairs is None:
        raise InputError(
            f"{where} needs --pairs, which names its columns: the start, the end and the length."
        )
    reading = options.reading if options.is_input_pairs else options.reading.for_other_file()
    return read_links(table, options.pairs, reading, where, notes, require_room)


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
