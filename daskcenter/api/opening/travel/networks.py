"""`--network`: from roads, and the tables of rows, sites and existing centers, to what the solvers ask."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.source import SNAP_DISTANCE, Source, Table
from daskcenter.api.opening.travel.account import account
from daskcenter.api.opening.travel.mapping import drawn_roads, existing_on_map, sites_on_map
from daskcenter.api.opening.travel.room import room_for
from daskcenter.api.opening.travel.snapping import Located, Snapper, Stops, island_doubts
from daskcenter.api.opening.travel.tables import open_placed, travel_source
from daskcenter.api.options import NO_ONEWAY, Options
from daskcenter.data import arrow
from daskcenter.data.amended import Amended
from daskcenter.data.arrays.base import digest
from daskcenter.data.sources import is_networkx
from daskcenter.data.travel import suspects
from daskcenter.data.travel.edges import EdgeColumns, graph_edges, read_edges
from daskcenter.data.travel.graphs import as_graph, is_graph, node_table
from daskcenter.data.travel.ground import Places
from daskcenter.data.travel.ids import Ids, as_ids, positions_in
from daskcenter.data.travel.roads import Driving, Roads, roads_of
from daskcenter.data.travel.ways import Ways
from daskcenter.engine.plan import LINK
from daskcenter.errors import InputError, doubt
from daskcenter.metrics.travel.base import Travel
from daskcenter.metrics.travel.network import Network
from daskcenter.report.summary import plural

Array = np.ndarray
_NODE, _INPUT = "node", "the input"
_SEARCHES = 64  # for the unreachable share of a one-way network. Each may cross all of it.
_CONNECTED = 0.5  # lines have hardly been joined if their largest piece has a smaller share of the nodes


def open_network(source: Any, options: Options, stack: ExitStack) -> Source:
    notes: list[str] = []
    given = as_graph(options.network, options.reading)
    if is_networkx(source := given if source is options.network else as_graph(source, options.reading)):
        options = replace(options, id=options.id or _NODE)
        source = node_table(source, options.id or _NODE)
    # The tables come first, so that a wrong column is found before a long read.
    tables = _tables(source, options, bool(options.pairs) or is_graph(given), stack)
    roads = _roads(given, options, notes)
    stops = {where: _stops(table, where, given) for where, table in tables.items()}
    if options.sites is None and options.site_id not in (None, options.id):  # one table has both IDs
        site_ids = Ids.of(tables[_INPUT].dataset, options.site_id or "", _INPUT)
        stops["--sites"] = replace(stops[_INPUT], ids=site_ids)
    snapper = Snapper(roads, list(stops.values()), options.snap, notes)
    located = {where: snapper.locate(one) for where, one in stops.items()}
    for where, one in located.items():
        if one.metres is not None and where in tables:
            amended = Amended(tables[where].dataset, {SNAP_DISTANCE: one.metres})
            tables[where] = replace(tables[where], dataset=amended)

    rows = located[_INPUT]
    sites, existing = located.get("--sites", rows), located.get("--existing")
    graph, centers = roads.graph(), [sites, existing] if existing else [sites]
    notes += _graph_notes(roads, graph, rows, centers)
    network = _network(roads, graph, [rows, *centers])
    table = tables[_INPUT]
    site_table = sites_on_map(tables["--sites"], table.dataset) if "--sites" in tables else table
    identity = digest(graph.indptr, graph.indices, graph.data, *(one.nodes for one in located.values()))
    opened = travel_source(
        options, network, table, site_table, (rows.stops.ids, sites.stops.ids), notes, identity
    )
    opened = replace(
        opened,
        metric=Travel(network, roads.unit or opened.metric.unit),
        is_snapped=rows.metres is not None,
        roads=partial(drawn_roads, graph, snapper.places, [rows, sites], table.dataset.crs),
    )
    if existing is None:
        return opened
    notes += tables["--existing"].dataset.notes
    return existing_on_map(opened, existing, snapper.places, [rows, sites])


def _tables(source: Any, options: Options, has_ids: bool, stack: ExitStack) -> dict[str, Table]:
    """Open each table that was given. One may lack a column of IDs that was named for another."""

    def opened(table: Any, where: str, played: Columns, is_id_optional: bool) -> Table:
        if is_id_optional and (played.row_id or played.site_id):
            with suppress(InputError):
                return open_placed(table, played, where, stack, needs_places=not has_ids)
            played = played.without_ids()
        is_named = has_ids and bool(played.row_id or played.site_id or hasattr(options.network, "tocoo"))
        return open_placed(table, played, where, stack, needs_places=not is_named)

    tables = {_INPUT: opened(source, _INPUT, Columns.of_input(options), options.exact_columns)}
    if options.sites is not None:
        is_inherited = options.site_id is None or options.exact_columns
        tables["--sites"] = opened(options.sites, "--sites", Columns(options, has_rows=False), is_inherited)
    if options.existing is not None:
        tables["--existing"] = opened(options.existing, "--existing", Columns.of_existing(options), True)
    return tables


def _stops(table: Table, where: str, network: Any) -> Stops:
    dataset, played = table.dataset, table.played
    column = played.site_id if where != _INPUT else played.row_id
    ids = Ids.of(dataset, column, where) if column else None
    if ids is None and hasattr(network, "tocoo") and network.shape[0] == dataset.n_rows:
        ids = Ids(as_ids(arrow.from_numpy(np.arange(dataset.n_rows))), where)
    noun = {_INPUT: "row", "--sites": "site", "--existing": "existing center"}[where]
    return Stops(where, noun, dataset.n_rows, ids, Places.of(dataset))


def _roads(network: Any, options: Options, notes: list[str]) -> Roads:
    pairs, speeds = options.pairs or (), options.speed or ()
    column = next((speed for speed in speeds if isinstance(speed, str)), None)
    usual = next((speed for speed in speeds if not isinstance(speed, str)), None)
    is_two_way = options.oneway == NO_ONEWAY
    oneway = None if is_two_way else options.oneway
    named = EdgeColumns(pairs[:2], next(iter(pairs[2:]), options.length), oneway, column)
    if is_graph(network):
        edges = graph_edges(network, named, notes)
    else:
        on_read = room_for("edges", LINK if options.directed else 2 * LINK, options.memory_limit)
        edges = read_edges(network, named, options.reading.for_other_file(), notes, on_read)
    return roads_of(edges, Driving(named, bool(options.directed), is_two_way, usual, options.unit), notes)


def _network(roads: Roads, graph: sparse.csr_matrix, stops: Sequence[Located]) -> Network:
    """Most vertices of lines are bends, and a search need not stop at one on which nothing lies."""
    if roads.bends is None:
        return Network(graph, *(one.nodes for one in stops))
    is_kept = ~roads.bends
    is_kept[np.concatenate([one.nodes for one in stops])] = True
    numbers = np.cumsum(is_kept) - 1
    return Network(roads.graph(is_kept), *(numbers[one.nodes] for one in stops))


def _graph_notes(
    roads: Roads, graph: sparse.csr_matrix, rows: Located, centers: Sequence[Located]
) -> Iterator[str]:
    """The first of `centers` are the sites."""
    nodes, sites = roads.links.on_places()[0], centers[0]
    parts = connected_components(graph, connection="strong")[1]
    if roads.has_ids:
        named = [one.stops.ids.values for one in (rows, *centers) if one.stops.ids and one.metres is None]
        yield from _lookalike_doubts(nodes, parts, pa.concat_arrays([nodes[:0], *named]))
    else:
        yield from _piece_doubts(graph)
    yield from island_doubts(graph, parts, rows, centers)
    is_even = not (roads.is_directed and Ways.of_links(roads.links).unlike)
    edges = plural(graph.nnz if roads.is_directed else graph.nnz // 2, "edge")
    unreachable, is_exact = _unreachable(graph, parts, rows.nodes, sites.nodes, is_even)
    size = f"{edges} between {plural(len(nodes), 'node')}"
    yield account(len(rows.nodes), len(sites.nodes), size, unreachable, is_even, is_exact)


def _piece_doubts(graph: sparse.csr_matrix) -> Iterator[str]:
    sizes = np.bincount(connected_components(graph, connection="weak")[1])
    if sizes.max() < _CONNECTED * sizes.sum():
        yield doubt(
            f"The roads fall into {len(sizes):,} pieces, as lines join only at a vertex that they share. "
            "If they also join where they cross, split them there."
        )


def _lookalike_doubts(nodes: pa.Array, parts: Array, named: pa.Array) -> Iterator[str]:
    """Two spellings are taken as meant if the tables name both, and the network joins them."""
    firsts, seconds = suspects.lookalikes(nodes)
    is_odd = parts[firsts] != parts[seconds]
    for side in (firsts, seconds):
        is_odd |= positions_in(named, nodes.take(arrow.from_numpy(side))) < 0
    return suspects.lookalike_doubts(nodes, firsts[is_odd], seconds[is_odd], "nodes")


def _unreachable(
    graph: sparse.csr_matrix, parts: Array, rows: Array, sites: Array, is_even: bool
) -> tuple[float, bool]:
    """Return the share of pairs with no way, and whether it is exact. `parts` are the strong components."""
    if is_even:
        reached = np.bincount(parts[sites], minlength=len(parts))[parts[rows]]
        return 1 - reached.mean() / len(sites), True
    is_exact = len(np.unique(parts[rows])) <= _SEARCHES
    rows = rows if is_exact else rows[np.linspace(0, len(rows) - 1, _SEARCHES).astype(np.int64)]
    _, firsts, counts = np.unique(parts[rows], return_index=True, return_counts=True)
    on_node = np.bincount(sites, minlength=len(parts))
    found = [
        on_node[breadth_first_order(graph, node, return_predecessors=False)].sum() for node in rows[firsts]
    ]
    return 1 - float(np.average(found, weights=counts)) / len(sites), is_exact
