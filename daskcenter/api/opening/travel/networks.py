"""From edges, and the nodes of rows and sites, to the network that the solvers ask."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from daskcenter.api.opening.travel.account import account
from daskcenter.data import arrow
from daskcenter.data.travel import suspects
from daskcenter.data.travel.ids import Ids, positions_in, require_known
from daskcenter.data.travel.links import Links
from daskcenter.data.travel.ways import Ways, shortest
from daskcenter.errors import doubt
from daskcenter.metrics.travel.network import Network
from daskcenter.report.summary import plural

Array = np.ndarray
# A table lists directions, and not streets, if the first share of its edges has a way back of equal length,
# or the second has one of any. Streets have a few where two join the same corners: 0.06% in Porto Alegre.
_MIRRORED, _RETURNED = 0.1, 0.5
_SEARCHES = 64  # for the unreachable share of a one-way network. Each may cross all of it.


def network(links: Links, rows: Ids, sites: Ids, is_directed: bool, notes: list[str]) -> Network:
    """Several rows or sites may lie on one node."""
    ways = Ways.of_links(links)
    notes += _direction_notes(links, ways, is_directed)
    nodes, starts, ends = links.on_places()
    row_nodes, site_nodes = (
        require_known(nodes, ids.values, f"{ids.where} names nodes that are not in {links.where}")
        for ids in (rows, sites)
    )
    lengths = links.lengths
    if not is_directed:
        starts, ends, lengths = np.r_[starts, ends], np.r_[ends, starts], np.r_[lengths, lengths]
    graph = shortest(starts, ends, lengths, (lengths < np.inf) & (starts != ends), len(nodes))
    del starts, ends, lengths  # the network's own copies take their room

    is_even = not (is_directed and ways.unlike)
    parts = connected_components(graph, connection="strong")[1]
    notes += _lookalike_doubts(nodes, parts, pa.concat_arrays([rows.values, sites.values]))
    edges = plural(graph.nnz if is_directed else graph.nnz // 2, "edge")
    size = f"{edges} between {plural(len(nodes), 'node')}"
    unreachable, is_exact = _unreachable(graph, parts, row_nodes, site_nodes, is_even)
    notes.append(account(len(rows), len(sites), size, unreachable, is_even, is_exact))
    return Network(graph, row_nodes, site_nodes)


def _direction_notes(links: Links, ways: Ways, is_directed: bool) -> Iterator[str]:
    """Warn where --directed, or leaving it out, would give the directions that the input states."""
    column, two_way = links.one_way_column, links.n_two_way
    if column and 2 * ways.returned < two_way:  # two-way streets are listed once, so no flag has it right
        unused = f"The column {column!r} was not used, and every edge was read as"
        fix = "list each two-way edge in both directions"
        if is_directed:
            yield doubt(f"{unused} one-way. To use it, {fix}.")
        elif two_way < len(links.lengths):
            yield f"{unused} two-way. To use it, {fix}, and pass --directed."
    elif ways.unlike and not is_directed:
        unlike = f"{ways.unlike:,} of {plural(ways.trips, 'edge')} have no way back, or one of another length"
        sentence = f"{unlike}, but all were read as two-way. To keep their directions, pass --directed."
        if column and two_way < len(links.lengths):
            yield doubt(f"The column {column!r} was not used: {sentence}")
        elif links.has_directions or (not column and _lists_directions(ways)):
            yield doubt(sentence)
        else:
            yield "Every edge was read as two-way. If they are one-way, pass --directed."


def _lists_directions(ways: Ways) -> bool:
    return ways.returned - ways.uneven >= _MIRRORED * ways.trips or ways.returned >= _RETURNED * ways.trips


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
