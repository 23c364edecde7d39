"""Whether trips are listed both ways, and at the same length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from daskcenter.data.travel.links import Links

Array = np.ndarray
_ROUNDING = 1e-6  # the share by which float32 may tell a way there from the same way back


@dataclass(frozen=True)
class Ways:
    """Counts of the trips from one ID to another. There and back are two trips.

    Attributes
    ----------
    places, trips
        All IDs, and all trips.
    shared, inner
        The IDs at which trips both start and end, and the trips among those.
    returned, uneven
        The trips whose way back is listed too, and those of them whose way back has another length.
    """

    places: int
    trips: int
    shared: int
    inner: int
    returned: int
    uneven: int

    @staticmethod
    def of_links(links: Links) -> Ways:
        places, starts, ends = links.on_places()
        is_trip = (links.lengths < np.inf) & (starts != ends)
        is_shared = np.ones(len(places), bool)
        for side in (starts, ends):
            is_shared &= np.bincount(side[is_trip], minlength=len(places)) > 0
        is_inner = is_trip & is_shared[starts] & is_shared[ends]
        outer = int(is_trip.sum() - is_inner.sum())
        graph = shortest(starts, ends, links.lengths, is_inner, len(places))
        return Ways(len(places), outer + graph.nnz, int(is_shared.sum()), graph.nnz, *compared(graph))

    @staticmethod
    def of_square(values: Array) -> Ways:
        """Row i and column i have the same ID."""
        count = len(values)
        starts, ends = np.nonzero((values < np.inf) & ~np.eye(count, dtype=bool))
        graph = sparse.csr_matrix((values[starts, ends], (starts, ends)), values.shape)
        return Ways(count, graph.nnz, count, graph.nnz, *compared(graph))

    @property
    def unlike(self) -> int:
        """The number of trips whose way back is absent, or has another length."""
        return self.trips - self.returned + self.uneven

    def is_even(self, are_places: bool) -> bool | None:
        """Say whether the trips among shared IDs are the same both ways, or None if nothing tells."""
        if self.inner and self.returned == self.inner and not self.uneven:
            return True
        return False if self.inner and are_places else None

    def mirrored(self) -> Ways:
        """Return the counts once each trip, of which none was returned, has its way back."""
        trips = 2 * self.trips
        return Ways(self.places, trips, self.places, trips, trips, 0)


def compared(graph: sparse.csr_matrix) -> tuple[int, int]:
    """Count the returned and the uneven trips. This overwrites the lengths."""
    np.maximum(graph.data, np.finfo(float).tiny, out=graph.data)  # or a length of 0 would count as absent
    back = graph.T.tocsr()
    with np.errstate(over="ignore"):
        back.data *= 1 + _ROUNDING
    longer_or_single = (graph > back).nnz
    back.data[:] = np.inf
    single = (graph > back).nnz
    return graph.nnz - single, 2 * (longer_or_single - single)


def shortest(starts: Array, ends: Array, lengths: Array, is_kept: Array, n_nodes: int) -> sparse.csr_matrix:
    """Return the kept links as a graph. Of parallel ones the shortest counts."""
    order, firsts = by_pair(starts[is_kept], ends[is_kept], n_nodes)
    order = np.flatnonzero(is_kept)[order]
    least = np.minimum.reduceat(lengths[order], np.flatnonzero(firsts)) if len(order) else lengths[:0]
    order = order[firsts]
    # Built from its parts, so that an edge of length 0 stays an edge.
    parts = least, ends[order].astype(np.int32), row_starts(starts[order], n_nodes).astype(np.int32)
    return sparse.csr_matrix(parts, (n_nodes, n_nodes))


def by_pair(starts: Array, ends: Array, n_ends: int) -> tuple[Array, Array]:
    """Return the order that sorts the links, and a mark on the first of each pair in that order."""
    keys = starts * np.int64(n_ends) + ends
    del starts, ends  # a caller's copies need not last through the sort
    keys -= keys.min() if len(keys) else 0
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits < 64:  # sorting numbers is far quicker than ranking them
        keys <<= bits
        keys |= np.arange(len(keys))
        keys.sort()
        order = keys & ((1 << bits) - 1)
        keys >>= bits
    else:
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
    return order, np.r_[True, keys[1:] != keys[:-1]][: len(keys)]


def row_starts(rising: Array, count: int) -> Array:
    """Return where each row of a CSR matrix starts, from the row of each entry."""
    return np.r_[0, np.cumsum(np.bincount(rising, minlength=count))]
