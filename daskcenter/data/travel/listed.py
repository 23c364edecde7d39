"""All links of a table of pairs, with their IDs numbered as they first appear."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from daskcenter.data import arrow
from daskcenter.data.arrays.matrix import two_longest
from daskcenter.data.travel.ids import positions_in
from daskcenter.data.travel.links import End, Links
from daskcenter.data.travel.spool import Spool, SpoolSizes
from daskcenter.data.travel.ways import Ways, compared, shortest

Array = np.ndarray


@dataclass
class ListedPairs:
    """The `spool` has positions in `start_ids` and `end_ids`. `longest` are the two longest lengths."""

    spool: Spool
    start_ids: pa.Array
    end_ids: pa.Array
    where: str
    longest: tuple[float, float] = (0.0, 0.0)
    has_distances: bool = False

    @staticmethod
    def empty(sizes: SpoolSizes, where: str) -> ListedPairs:
        return ListedPairs(Spool(sizes), arrow.strings([]), arrow.strings([]), where)

    def add(self, links: Links) -> None:
        self.start_ids, starts = _numbered(self.start_ids, links.starts.ids)
        self.end_ids, ends = _numbered(self.end_ids, links.ends.ids)
        self.spool.add(starts[links.starts.codes], ends[links.ends.codes], links.lengths)
        self.longest = two_longest(np.array([*self.longest, *two_longest(links.lengths)]))
        self.has_distances |= bool((links.lengths < np.inf).any())

    def shown(self, links: Array) -> str:
        """Name the first few of these records."""
        ends = End(self.start_ids, links["start"]), End(self.end_ids, links["end"])
        return Links(*ends, links["length"], self.where).shown(np.arange(len(links)))

    def has_long_loop(self) -> bool:
        """Say whether some ID is at a distance from itself, as a row is from a site that has its number."""
        return any(lengths[starts == ends].any() for starts, ends, lengths in self._on_places())

    def both_ways(self) -> ListedPairs:
        places, spool = _numbered(self.start_ids, self.end_ids)[0], Spool(self.spool.sizes)
        for starts, ends, lengths in self._on_places():
            spool.add(starts, ends, lengths)
            spool.add(ends, starts, lengths)
        return ListedPairs(spool, places, places, self.where, self.longest, self.has_distances)

    def ways(self) -> Ways:
        """Count as `Ways.of_links` does. A trip and its way back meet in the bucket of their lower end."""
        n_places, n_trips = len(_numbered(self.start_ids, self.end_ids)[0]), 0
        is_start, is_end = np.zeros((2, n_places), bool)
        for starts, ends, _ in self._on_places():
            is_trip = starts != ends
            is_start[starts[is_trip]] = is_end[ends[is_trip]] = True
            n_trips += int(is_trip.sum())
        is_shared, inner = is_start & is_end, Spool(self.spool.sizes)
        for starts, ends, lengths in self._on_places() if is_shared.any() else ():
            is_inner = (starts != ends) & is_shared[starts] & is_shared[ends]
            inner.add(starts[is_inner], ends[is_inner], lengths[is_inner])
        counts = np.zeros(3, np.int64)
        for bucket in inner.buckets(lambda run: np.minimum(run["start"], run["end"]), n_places):
            trips = bucket.read()
            graph = shortest(
                trips["start"], trips["end"], trips["length"], np.ones(len(trips), bool), n_places
            )
            counts += (graph.nnz, *compared(graph))
        distinct, returned, uneven = counts.tolist()
        return Ways(
            n_places, n_trips - len(inner) + distinct, int(is_shared.sum()), distinct, returned, uneven
        )

    def _on_places(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the links that have a length, between positions among the IDs of either end."""
        of_ends = _numbered(self.start_ids, self.end_ids)[1]
        for run in self.spool.runs():
            has_length = run["length"] < np.inf
            run = run if has_length.all() else run.compress(has_length)
            yield run["start"], of_ends[run["end"]], run["length"]


def _numbered(known: pa.Array, ids: pa.Array) -> tuple[pa.Array, Array]:
    """Append those of the distinct `ids` that are new. Return all, and where each of `ids` stands."""
    places, positions = positions_in(ids, known), np.full(len(ids), -1, np.int32)  # hashes the fewer
    positions[places[places >= 0]] = np.flatnonzero(places >= 0)
    new = np.flatnonzero(positions < 0)
    positions[new] = len(known) + np.arange(len(new))
    return pa.concat_arrays([known, ids.take(arrow.from_numpy(new))]), positions
