"""Dijkstra's search, as kernels.

SciPy's holds the GIL, and returns a distance for every node however few it reaches. These let threads work
side by side, and cost only what they reach.
"""

from __future__ import annotations

import heapq

import numpy as np

from daskcenter.compiled import inner, kernel

Array = np.ndarray
Edges = tuple[Array, Array, Array]
"""Where each node's edges start, their ends and their lengths, as in a CSR matrix."""


@inner
def _push(keys: Array, nodes: Array, size: int, key: float, node: int) -> None:
    """Add to a binary heap that has `size` entries."""
    while size > 0 and keys[(size - 1) // 2] > key:
        parent = (size - 1) // 2
        keys[size], nodes[size] = keys[parent], nodes[parent]
        size = parent
    keys[size], nodes[size] = key, node


@inner
def _drop_least(keys: Array, nodes: Array, size: int) -> None:
    """Restore a heap that has `size` entries once its first is gone."""
    place, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]  # one past the end is the entry that is being placed
        if keys[child] >= keys[size]:
            break
        keys[place], nodes[place] = keys[child], nodes[child]
        place, child = child, 2 * child + 1
    keys[place], nodes[place] = keys[size], nodes[size]


@inner
def _settle(
    edges: Edges, keys: Array, nodes: Array, size: int, limit: float, found: Array, via: Array, order: Array
) -> int:
    """Search on from a heap of `size` nodes, to all that are closer than `limit`, and count those.

    `found` gets their distances, `via` the node before each, and `order` lists them nearest first.
    """
    starts, ends, lengths = edges
    count = 0
    while size > 0:
        distance, node = keys[0], nodes[0]
        size -= 1
        _drop_least(keys, nodes, size)
        if distance > found[node]:
            continue
        order[count] = node
        count += 1
        for edge in range(starts[node], starts[node + 1]):
            end, farther = ends[edge], distance + lengths[edge]
            if farther < found[end] and farther < limit:
                found[end], via[end] = farther, node
                _push(keys, nodes, size, farther, end)
                size += 1
    return count


@kernel
def sites_within(
    edges: Edges, site_starts: Array, sites: Array, sources: Array, radii: Array, most: int
) -> tuple[Array, Array, Array]:
    """List the sites that are closer to each source than its radius, nearest first, as for `Trips`.

    `sites` are in the order of their nodes. Once `most` nodes and sites are met, no further source is begun.
    """
    n_nodes, room = len(site_starts) - 1, len(edges[1]) + 1
    keys, nodes = np.empty(room), np.empty(room, np.int32)
    found, via, order = np.full(n_nodes, np.inf), np.empty(n_nodes, np.int32), np.empty(n_nodes, np.int32)
    sizes = np.zeros(len(sources), np.int64)
    listed, distances = np.empty(most + len(sites), np.int32), np.empty(most + len(sites))
    done = entries = settled = 0
    while done < len(sources) and entries + settled < most:
        if radii[done] > 0:
            keys[0], nodes[0], found[sources[done]] = 0.0, sources[done], 0.0
            count = _settle(edges, keys, nodes, 1, radii[done], found, via, order)
            for node in order[:count]:
                for place in range(site_starts[node], site_starts[node + 1]):
                    listed[entries], distances[entries] = sites[place], found[node]
                    entries += 1
                    sizes[done] += 1
                found[node] = np.inf
            settled += count
        done += 1
    return sizes[:done], listed[:entries], distances[:entries]


@kernel
def nearest_source(edges: Edges, sources: Array) -> tuple[Array, Array]:
    """Return each node's distance from the nearest source, and which it is: inf and -1 with none."""
    n_nodes, room = len(edges[0]) - 1, len(edges[1]) + len(sources) + 1
    keys, nodes = np.empty(room), np.empty(room, np.int32)
    found, via, order = np.full(n_nodes, np.inf), np.empty(n_nodes, np.int32), np.empty(n_nodes, np.int32)
    owners, size = np.full(n_nodes, -1, np.int32), 0
    for source, node in enumerate(sources):
        if owners[node] < 0:
            keys[size], nodes[size], found[node], owners[node] = 0.0, node, 0.0, source
            size += 1
    for node in order[: _settle(edges, keys, nodes, size, np.inf, found, via, order)]:
        if owners[node] < 0:
            owners[node] = owners[via[node]]
    return found, owners


@inner
def _lacks(owners: Array, node: int, source: int) -> bool:
    """Say whether a node has room for another source, and has not met this one."""
    for rank in range(owners.shape[1]):
        if owners[node, rank] == source:
            return False
    return owners[node, -1] < 0


@kernel
def rank_sources(edges: Edges, sources: Array, found: Array, owners: Array) -> None:
    """Dijkstra's search from all sources at once, in which a node is settled once for each of its ranks.

    A source that is not among a node's nearest few is not among those of a node that it reaches from there.
    """
    starts, ends, lengths = edges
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
                heapq.heappush(waiting, (distance + lengths[edge], np.int64(ends[edge]), source))
