"""The probe that finds, among all sites, the best ones to put in the place of each center."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.coreset.sample import draw
from daskcenter.methods.probes import Block, Probe
from daskcenter.metrics.pairs import Pairs
from daskcenter.rows import Rows
from daskcenter.solvers.cover import Cover

Array = np.ndarray
Found = tuple[Rows, Array, Array]  # sites, the center that each may replace, and its value in that place


@dataclass(frozen=True)
class Replacements:
    """In a center's place, a site is worth the `prices` of the center's `dependents` that it covers.

    Those are the clients that need the center, and the uncovered ones nearby. A pass keeps `size` sites.
    """

    points: Array
    prices: Array
    dependents: Pairs
    rim: float
    size: int
    seed: int

    @staticmethod
    def of(cover: Cover, centers: Array, clients: Array, prices: Array, size: int, seed: int) -> Replacements:
        rim = cover.problem.rim
        distances, owners = (part[clients] for part in cover.distances.ranked(centers, cover.times + 1))
        spare = (np.count_nonzero(distances < rim, axis=1) - cover.needs(clients, rim))[:, None]
        depends = (owners >= 0) & ((spare < 0) | ((spare == 0) & (distances < rim)))
        dependents = Pairs.of(owners[depends], np.nonzero(depends)[0], len(centers))
        return Replacements(cover.rows.points[clients], prices, dependents, rim, size, seed)

    def probe(self) -> Probe:
        return Probe(self._of_block, self._best)

    def _of_block(self, block: Block) -> Found:
        """A site is weighed for its nearest center. Fillers and fixed centers come last, and stay."""
        rows, owners, starts = block.rows, block.nearest[1], self.dependents.starts
        # Travel distances give a site no nearest center, so nothing is found. Their sites are all held.
        sites = np.flatnonzero(rows.eligible & (owners >= 0) & (owners < len(starts) - 1))
        sites = sites[np.argsort(owners[sites], kind="stable")]
        values = np.zeros(len(rows))
        for near in np.split(sites, np.flatnonzero(np.diff(owners[sites])) + 1) if len(sites) else ():
            own = self.dependents.members[starts[owners[near[0]]] : starts[owners[near[0]] + 1]]
            index = block.index.metric.index(rows.points[near])
            values[near] = index.collected(self.points[own], self.rim, self.prices[own])
        return self._best([(rows[sites], owners[sites], values[sites])])

    def _best(self, parts: Sequence[Found]) -> Found:
        """Take the best site for each center and group, then the second best, and so on."""
        sites, owners, values = zip(*parts)
        rows, owner, value = Rows.concat(sites), np.concatenate(owners), np.concatenate(values)
        kinds = owner.astype(np.int64) * (rows.groups.max(initial=0) + 1) + rows.groups
        order = np.lexsort((draw(rows.ids, self.seed), -value, kinds))
        ranks = np.arange(len(order)) - np.searchsorted(kinds[order], kinds[order])
        kept = order[np.argsort(ranks, kind="stable")[: self.size]]
        return rows[kept], owner[kept], value[kept]
