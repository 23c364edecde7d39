"""Shortest paths in a network. No query takes all pairs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from daskcenter.metrics.base import Metric, slices, unranked
from daskcenter.metrics.pairs import starts_of
from daskcenter.metrics.travel.base import Routes, Travel, Trips
from daskcenter.metrics.travel.dijkstra import Edges, nearest_source, rank_sources, sites_within

Array = np.ndarray
# A task ends once it has met so many nodes and sites. That bounds its memory, and its time to about 0.1 s.
_MOST_MET = 1 << 20
_NS_PER_MET, _NS_PER_EDGE = 40, 70


class Helpers(Protocol):
    """Threads or workers that hold one value. Work of under `least_work` is not worth sending to them."""

    @property
    def slots(self) -> int: ...

    @property
    def least_work(self) -> int: ...

    def map(self, function: Callable[[Any, Any], Any], parts: Sequence[Any]) -> list[Any]:
        """Call the function on the value and each part."""


@dataclass(frozen=True)
class Atlas:
    """All that a search from a row needs: the edges, and the `sites` in the order of their nodes."""

    edges: Edges
    site_starts: Array
    sites: Array

    def search(self, query: tuple[Array, Array, int]) -> Trips:
        """Return the trips from some nodes within their radii, or from the first of them if they are many."""
        return Trips(*sites_within(self.edges, self.site_starts, self.sites, *query))


def edges_of(graph: sparse.csr_matrix) -> Edges:
    return (
        np.asarray(graph.indptr, np.int64),
        np.asarray(graph.indices, np.int32),
        np.asarray(graph.data, float),
    )


class Network(Routes):
    """`graph[a, b]` is the length from node a to node b. Rows and sites lie on nodes, and may share one.

    Existing centers are numbered on from the last site, and are in no trip. `helpers` hold the `atlas`.
    """

    helpers: Helpers | None = None

    def __init__(
        self,
        graph: sparse.csr_matrix,
        row_nodes: Array,
        site_nodes: Array,
        existing_nodes: Sequence[int] | Array = (),
    ) -> None:
        # With neighbours numbered alike, a search stays in the processor's cache.
        order = reverse_cuthill_mckee(graph)
        graph, numbers = graph[order][:, order], np.argsort(order)
        self._graph, self._reversed = graph, graph.T.tocsr()
        self._row_nodes, site_nodes = numbers[row_nodes], numbers[site_nodes]
        self._center_nodes = np.r_[site_nodes, numbers[np.asarray(existing_nodes, np.int64)]]
        self.n_rows, self.n_sites, self.size = len(row_nodes), len(site_nodes), graph.nnz
        self.longest, self._back = self._longest(), edges_of(self._reversed)
        site_starts = starts_of(np.bincount(site_nodes, minlength=graph.shape[0]))
        self.atlas = Atlas(
            edges_of(graph), site_starts, np.argsort(site_nodes, kind="stable").astype(np.int32)
        )

    def trips(self, rows: Array, radii: Array) -> Iterator[Trips]:
        """The first few rows are searched here, which is all of a small query."""
        if not len(rows):
            return
        sources, radii = self._row_nodes[rows], np.array(radii, float)
        most = min(self.helpers.least_work // _NS_PER_MET + 1, _MOST_MET) if self.helpers else _MOST_MET
        yield (first := self.atlas.search((sources, radii, most)))
        done = len(first.sizes)
        yield from self._in_tasks(sources[done:], radii[done:], done * _MOST_MET // most)

    def _in_tasks(self, sources: Array, radii: Array, foreseen: int) -> Iterator[Trips]:
        """`foreseen` is the number of rows that a task could hold, if they are like those before."""
        slots = self.helpers.slots if self.helpers else 1
        for some in slices(len(sources), slots * (foreseen // 2 + 1)):
            parts = np.array_split(np.arange(some.start, some.stop), min(slots, some.stop - some.start))
            queries = [(sources[part], radii[part], _MOST_MET) for part in parts]
            found = (
                self.helpers.map(Atlas.search, queries) if self.helpers else map(self.atlas.search, queries)
            )
            for part, trips in zip(parts, found):
                yield trips
                if len(rest := part[len(trips.sizes) :]):
                    yield from self._in_tasks(sources[rest], radii[rest], len(trips.sizes))

    def nearest(self, sites: Array) -> tuple[Array, Array]:
        distances, owners = nearest_source(self._back, self._center_nodes[sites])
        return distances[self._row_nodes], owners[self._row_nodes]

    def ranked(self, sites: Array, count: int) -> tuple[Array, Array]:
        distances, owners = unranked(self._graph.shape[0], count)
        rank_sources(self._back, self._center_nodes[sites], distances, owners)
        return distances[self._row_nodes], owners[self._row_nodes]

    def work(self, n_sites: int) -> int:
        return _NS_PER_EDGE * self.size + self.n_rows

    def search_work(self, share: float) -> int:
        return int(_NS_PER_EDGE * self.size * share)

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
            np.maximum.at(farthest, labels, nearest_source(edges_of(direction), hubs)[0])
            total += float(farthest.sum())
        return total


def network_of(metric: Metric) -> Network | None:
    return metric.routes if isinstance(metric, Travel) and isinstance(metric.routes, Network) else None
