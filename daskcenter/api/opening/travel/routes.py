"""From a table of pairs or of edges, and the IDs of rows and sites, to the distances that the solvers ask."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from daskcenter.data.travel.ids import Ids, positions_in, require_known
from daskcenter.data.travel.links import Links
from daskcenter.errors import InputError
from daskcenter.metrics.travel.network import Network
from daskcenter.metrics.travel.table import PairTable

Array = np.ndarray


def pair_table(links: Links, rows: Ids, sites: Ids) -> PairTable:
    """A pair may be listed twice only with one distance."""
    starts = rows.find(links.starts.ids, links.where).astype(np.int32)[links.starts.codes]
    ends = sites.find(links.ends.ids, links.where).astype(np.int32)[links.ends.codes]
    order, firsts = _by_pair(starts, ends, len(sites))
    lengths = links.lengths[order]
    if len(clashes := np.flatnonzero(~firsts[1:] & (lengths[1:] != lengths[:-1]))):
        raise InputError(
            f"{links.where} repeats pairs with another distance: {links.shown(order[clashes + 1])}. "
            "Keep one line for each pair."
        )
    firsts &= lengths < np.inf
    order, lengths = order[firsts], lengths[firsts]
    return PairTable(_starts(starts[order], len(rows)), ends[order], lengths, len(sites))


def network(links: Links, rows: Ids, sites: Ids, is_directed: bool) -> Network:
    """Of parallel edges the shortest counts. Several rows or sites may lie on one node."""
    nodes = pc.unique(pa.concat_arrays([links.starts.ids, links.ends.ids]))
    row_nodes, site_nodes = (
        require_known(nodes, ids.values, f"{ids.where} names nodes that are not in {links.where}")
        for ids in (rows, sites)
    )
    starts, ends = (positions_in(nodes, end.ids)[end.codes] for end in (links.starts, links.ends))
    is_edge = (links.lengths < np.inf) & (starts != ends)
    starts, ends, lengths = starts[is_edge], ends[is_edge], links.lengths[is_edge]
    if not is_directed:
        starts, ends, lengths = np.r_[starts, ends], np.r_[ends, starts], np.r_[lengths, lengths]
    order, firsts = _by_pair(starts, ends, len(nodes))
    shortest = np.minimum.reduceat(lengths[order], np.flatnonzero(firsts)) if len(order) else lengths
    # Built from its parts, so that an edge of length 0 stays an edge.
    parts = (
        shortest,
        ends[order[firsts]].astype(np.int32),
        _starts(starts[order[firsts]], len(nodes)).astype(np.int32),
    )
    return Network(sparse.csr_matrix(parts, (len(nodes), len(nodes))), row_nodes, site_nodes)


def _by_pair(starts: Array, ends: Array, n_ends: int) -> tuple[Array, Array]:
    """Return the order that sorts the links, and a mark on the first of each pair in that order."""
    keys = starts * np.int64(n_ends) + ends
    order = np.argsort(keys, kind="stable")
    keys.sort(kind="stable")
    return order, np.r_[True, keys[1:] != keys[:-1]][: len(keys)]


def _starts(rising: Array, count: int) -> Array:
    return np.r_[0, np.cumsum(np.bincount(rising, minlength=count))]
