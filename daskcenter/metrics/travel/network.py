"""Shortest paths in a network, by SciPy's Dijkstra. No query takes all pairs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from daskcenter.clock import poll
from daskcenter.metrics.travel.base import Routes, Trips

Array = np.ndarray
# SciPy returns a distance for every node, however few a search reaches. So a batch of searches runs on just
# the part of the network that any of them reaches, and has so many distances in all, or these few rows.
_DISTANCES_PER_BATCH, _FIRST_BATCH = 1 << 22, 32
_NS_PER_EDGE = 70


class Network(Routes):
    """`graph[a, b]` is the length from node a to node b. Rows and sites lie on nodes, and may share one."""

    def __init__(self, graph: sparse.csr_matrix, row_nodes: Array, site_nodes: Array) -> None:
        self._graph, self._reversed = graph, graph.T.tocsr()
        self._row_nodes, self._site_nodes = row_nodes, site_nodes
        self.n_rows, self.n_sites, self.size = len(row_nodes), len(site_nodes), graph.nnz
        self.longest = self._longest()

    def trips(self, rows: Array, radii: Array) -> Iterator[Trips]:
        done, count = 0, max(min(_FIRST_BATCH, _DISTANCES_PER_BATCH // self._graph.shape[0]), 1)
        while done < len(rows):
            poll()
            sources, limits = self._row_nodes[rows[done : done + count]], radii[done : done + count]
            inside = dijkstra(self._graph, indices=sources, limit=limits.max(), min_only=True) < np.inf
            nodes, places = np.flatnonzero(inside), np.cumsum(inside) - 1
            part = self._graph if inside.all() else self._graph[nodes][:, nodes]
            sites, step = np.flatnonzero(inside[self._site_nodes]), max(_DISTANCES_PER_BATCH // len(nodes), 1)
            for start in range(0, len(sources), step):
                some = slice(start, start + step)
                table = dijkstra(part, indices=places[sources[some]], limit=limits[some].max())
                found = Trips.below(table[:, places[self._site_nodes[sites]]], limits[some])
                yield Trips(found.sizes, sites[found.sites], found.distances)
            # The part grows with the batch. This keeps the searches' idle work near that of cutting it out.
            done += count
            count = max(int(np.sqrt(count * _FIRST_BATCH * self._graph.shape[0] / len(nodes))), 1)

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

    def work(self, n_sites: int) -> int:
        return _NS_PER_EDGE * self.size + self.n_rows

    def _longest(self) -> float:
        """A shortest path meets each strong component once, and crosses it no slower than by way of a hub."""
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
