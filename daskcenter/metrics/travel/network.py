"""Shortest paths in a network, by SciPy's Dijkstra. No query takes all pairs."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from daskcenter.compiled import inner, kernel
from daskcenter.metrics.base import slices, unranked
from daskcenter.metrics.travel.base import Routes, Trips

Array = np.ndarray
# SciPy returns a distance for every node, however few a search reaches. So the network is cut into up to so
# many regions of at least so many nodes, and a search runs on just the part that its region can reach.
_REGIONS, _REGION_NODES = 32, 2048
# The parts that are kept have at most so many times the network's edges. With more, they would save little.
_OVERLAP = 4
_DISTANCES_PER_BATCH = 1 << 22  # bounds a query's scratch memory
_NS_PER_EDGE = 70


@dataclass(frozen=True)
class _Part:
    """All that lies within `radius` of a region: its rising `nodes`, and its `sites` at `places` in those."""

    radius: float
    nodes: Array
    graph: sparse.csr_matrix
    sites: Array
    places: Array


class Network(Routes):
    """`graph[a, b]` is the length from node a to node b. Rows and sites lie on nodes, and may share one."""

    def __init__(self, graph: sparse.csr_matrix, row_nodes: Array, site_nodes: Array) -> None:
        self._graph, self._reversed = graph, graph.T.tocsr()
        self._row_nodes, self._site_nodes = row_nodes, site_nodes
        self.n_rows, self.n_sites, self.size = len(row_nodes), len(site_nodes), graph.nnz
        self.longest, n_nodes = self._longest(), graph.shape[0]
        self._parts: dict[int, _Part] = {}
        self._whole = _Part(np.inf, np.arange(n_nodes), graph, np.arange(self.n_sites), site_nodes)
        hubs = np.linspace(0, n_nodes - 1, min(n_nodes // _REGION_NODES + 1, _REGIONS)).astype(np.int64)
        # A node's region is its nearest hub. The nodes that no hub reaches form one more.
        self._regions = dijkstra(graph, False, hubs, min_only=True, return_predecessors=True)[2]

    def trips(self, rows: Array, radii: Array) -> Iterator[Trips]:
        for some in slices(len(rows), max(_DISTANCES_PER_BATCH // self.n_sites, 1)):
            sources, limits, found = self._row_nodes[rows[some]], radii[some], []
            order = np.argsort(self._regions[sources], kind="stable")
            for group in np.split(order, np.flatnonzero(np.diff(self._regions[sources[order]])) + 1):
                part = self._part(int(self._regions[sources[group[0]]]), float(limits[group].max()))
                for share in slices(len(group), max(_DISTANCES_PER_BATCH // len(part.nodes), 1)):
                    batch = group[share]
                    table = dijkstra(
                        part.graph, indices=part.nodes.searchsorted(sources[batch]), limit=limits[batch].max()
                    )
                    near = Trips.below(table[:, part.places], limits[batch])
                    found.append(Trips(near.sizes, part.sites[near.sites], near.distances))
            yield Trips.joined(found, np.argsort(order))

    def nearest(self, sites: Array) -> tuple[Array, Array]:
        if not len(sites):
            return np.full(self.n_rows, np.inf), np.full(self.n_rows, -1, np.int32)
        nodes = self._site_nodes[sites]
        distances, _, sources = dijkstra(
            self._reversed, indices=nodes, min_only=True, return_predecessors=True
        )
        places = np.full(len(distances) + 1, -1, np.int32)
        places[nodes[::-1]] = np.arange(len(sites))[::-1]
        return distances[self._row_nodes], places[np.maximum(sources[self._row_nodes], -1)]

    def ranked(self, sites: Array, count: int) -> tuple[Array, Array]:
        graph, (distances, owners) = self._reversed, unranked(self._reversed.shape[0], count)
        edges = graph.indptr.astype(np.int64), graph.indices.astype(np.int64), graph.data.astype(float)
        _spread(*edges, self._site_nodes[sites].astype(np.int64), distances, owners)
        return distances[self._row_nodes], owners[self._row_nodes]

    def roads(self, most: int) -> Array:
        """Only rows and sites have coordinates. If under half of the edges join those, none is drawn."""
        edges = sparse.triu(self._graph.maximum(self._reversed)).tocoo()
        placed = np.full(edges.shape[0], -1)
        placed[np.r_[self._row_nodes, self._site_nodes]] = np.arange(self.n_rows + self.n_sites)
        ends = np.column_stack([placed[edges.row], placed[edges.col]])
        known = np.flatnonzero((ends >= 0).all(axis=1))
        longest = known[np.argsort(-edges.data[known], kind="stable")[:most]]
        return ends[np.sort(longest)] if 2 * len(known) >= len(ends) else ends[:0]

    def work(self, n_sites: int) -> int:
        return _NS_PER_EDGE * self.size + self.n_rows

    def _part(self, region: int, radius: float) -> _Part:
        """A part that was cut for a somewhat larger radius serves too."""
        part = self._parts.get(region)
        if part is None or not part.radius / 2 <= radius <= part.radius:
            members = np.flatnonzero(self._regions == region)
            inside = dijkstra(self._graph, indices=members, limit=radius, min_only=True) < np.inf
            nodes, sites = np.flatnonzero(inside), np.flatnonzero(inside[self._site_nodes])
            places = nodes.searchsorted(self._site_nodes[sites])
            part = _Part(radius, nodes, self._graph[nodes][:, nodes], sites, places)
            others = [
                one
                for number, one in list(self._parts.items())
                if number != region and one.graph is not self._graph
            ]
            if sum(one.graph.nnz for one in [part, *others]) > _OVERLAP * self.size:
                part = replace(self._whole, radius=radius)
            self._parts[region] = part
        return part

    def _longest(self) -> float:
        """Bound every finite distance from above.

        A shortest path enters each strongly connected component at most once, and its way across is no longer
        than the detour by one fixed node, the component's hub.
        """
        labels = connected_components(self._graph, connection="strong")[1]
        edges = self._graph.tocoo()
        within = labels[edges.row] == labels[edges.col]
        inner = sparse.csr_matrix((edges.data[within], (edges.row[within], edges.col[within])), edges.shape)
        hubs, total = np.unique(labels, return_index=True)[1], float(edges.data[~within].sum())
        for direction in (inner, inner.T.tocsr()):
            farthest = np.zeros(len(hubs))
            np.maximum.at(farthest, labels, dijkstra(direction, indices=hubs, min_only=True))
            total += float(farthest.sum())
        return total


@inner
def _lacks(owners: Array, node: int, source: int) -> bool:
    """Say whether a node has room for another source, and has not met this one."""
    for rank in range(owners.shape[1]):
        if owners[node, rank] == source:
            return False
    return owners[node, -1] < 0


@kernel
def _spread(starts: Array, ends: Array, lengths: Array, sources: Array, found: Array, owners: Array) -> None:
    """Dijkstra's search from all sources at once, in which a node is settled once for each of its ranks.

    A source that is not among a node's nearest few is not among those of a node that it reaches from there.
    """
    waiting = [(0.0, sources[source], source) for source in range(len(sources))]
    heapq.heapify(waiting)
    ranks = np.zeros(len(found), np.int64)
    while waiting:
        distance, node, source = heapq.heappop(waiting)
        if not _lacks(owners, node, source):
            continue
        found[node, ranks[node]], owners[node, ranks[node]] = distance, source
        ranks[node] += 1
        for edge in range(starts[node], starts[node + 1]):
            if _lacks(owners, ends[edge], source):
                heapq.heappush(waiting, (distance + lengths[edge], ends[edge], source))
