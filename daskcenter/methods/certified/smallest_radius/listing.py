"""The bound for small balls beyond memory: a pass lists the witnesses' balls among all rows.

The lists name sites by number, without their points. So the LP sees every site, and its claim needs neither
a margin nor a check. With many centers, a sample of the sites would be far too optimistic.
"""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.metrics.base import Index
from daskcenter.metrics.pairs import Neighbours, runs, starts_of
from daskcenter.rows import Rows

_TARGETS_PER_QUERY = 512  # bounds a query's scratch memory
# As sites are not spread evenly, a part of the rows may take so many times its share of the room. One list
# may be so many times as long as the mean.
_SURPLUS, _LONGEST = 1.5, 8


@dataclass(frozen=True)
class SiteLists:
    """For each witness, positions in `sites`, among `count` rows. The sites have no points."""

    sites: Rows
    balls: Neighbours
    count: int


@dataclass(frozen=True)
class Lister:
    """Lists the sites closer than `radius` to each witness, in at most `entries` pairs for all `n_rows`."""

    witnesses: Rows
    radius: float
    entries: int
    n_rows: int

    def list(self, rows: Rows, index: Index) -> SiteLists:
        points, eligible = self.witnesses.points, np.flatnonzero(rows.eligible)
        index = index if len(eligible) == len(rows) else index.metric.index(rows.points[eligible])
        most = max(min(len(eligible), _LONGEST * self._room(len(rows)) // len(points)), 1)
        parts = (
            points[start : start + _TARGETS_PER_QUERY] for start in range(0, len(points), _TARGETS_PER_QUERY)
        )
        balls = Neighbours.concat([index.neighbours(part, self.radius, most) for part in parts])
        return self.merge([SiteLists(rows.without_points()[eligible], balls, len(rows))])

    def merge(self, parts: Sequence[SiteLists]) -> SiteLists:
        """Join each witness's lists. Cut them at the nearest horizon, and the longest where room runs out."""
        count, horizons = (
            sum(part.count for part in parts),
            np.min([part.balls.horizons for part in parts], axis=0),
        )
        pieces, offset = [], 0
        for part in parts:
            targets = part.balls.targets().astype(np.int32)
            near = part.balls.distances < horizons[targets]
            pieces.append(
                (targets[near], part.balls.members[near] + np.uint32(offset), part.balls.distances[near])
            )
            offset += len(part.sites)
        targets, members, distances = map(np.concatenate, zip(*pieces))
        del pieces
        order, sizes = np.lexsort((distances, targets)), np.bincount(targets, minlength=len(horizons))
        lengths = range(1, int(sizes.max()) + 1)
        most = bisect.bisect_right(
            lengths, self._room(count), key=lambda length: np.minimum(sizes, length).sum()
        )
        firsts, kept = starts_of(sizes)[:-1].astype(np.int64), np.minimum(sizes, most)
        horizons[sizes > most] = distances[order[firsts[sizes > most] + most]]
        starts = starts_of(kept)
        order = order[runs(firsts, kept)]
        members, used = members[order], np.zeros(offset, bool)
        used[members] = True
        members = (np.cumsum(used, dtype=np.uint32) - np.uint32(1))[members]
        sites = Rows.concat([part.sites for part in parts])[np.flatnonzero(used)]
        return SiteLists(sites, Neighbours(starts, members, distances[order], horizons), count)

    def _room(self, count: int) -> int:
        return int(self.entries * min(_SURPLUS * count / self.n_rows, 1))
