"""Cells as witnesses, where the rows are too many to have a price each.

A cell's rows may lie anywhere within its reach, so the bound loses the cells' mean reach. That is a small
share of the mean distance only in few columns.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.clock import poll
from daskcenter.methods.probes import Block, Probe
from daskcenter.rows import Rows
from daskcenter.selecting import TINY, largest_of_each, leaders
from daskcenter.solvers.cover import Cover

Array = np.ndarray
# The rows whose distance to a sample of anchors foretells the reach. A few far ones weigh much, so they are
# many, unless they would take over so much work.
_PROBES, _PROBING_WORK = 4096, 2e9
_REACH_PER_DISTANCE = 2.1  # a cell's reach over that distance, as measured in two and three columns
_CELLS_PER_PATCH = 64  # within a patch, cells are of one size. Arbitrary


@dataclass(frozen=True)
class CellCounter:
    """Finds, for each anchor, the mass of the rows that are nearest to it, and how far the farthest lies."""

    anchors: Rows

    def probe(self) -> Probe:
        return Probe(self._of_block, self._merged)

    def _of_block(self, block: Block) -> tuple[Array, Array]:
        distances, owners = block.index.nearest(self.anchors.points)
        weights, count = block.rows.weights, len(self.anchors)
        return np.bincount(owners, weights, count), largest_of_each(
            owners, np.where(weights > 0, distances, 0), count
        )

    def _merged(self, parts: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
        counts, reach = zip(*parts)
        return np.sum(counts, axis=0), np.max(reach, axis=0)


def cells_needed(
    cover: Cover, least: int, most: int, reach: float, rng: np.random.Generator
) -> tuple[int, float]:
    """Return how many cells, from `least` to `most`, have about this mean `reach`, and their own."""
    space, shares = cover.space, cover.masses / cover.masses.sum()
    size = int(min(_PROBES, _PROBES * _PROBING_WORK / space.cost(_PROBES) + 1, len(cover) / 4 + 1))
    probes = rng.choice(len(cover), size, p=shares)
    order = leaders(np.sqrt(shares) / rng.exponential(size=len(cover)), most + size)
    order, index, count = order[~np.isin(order, probes)], space.index_rows(probes), min(least, most)
    while True:
        expected = _REACH_PER_DISTANCE * float(index.nearest(space.row_points[order[:count]])[0].mean())
        if expected <= reach or count == most:
            return count, expected
        count = min(count * 5 // 4 + 1, most)


def anchors_of(cover: Cover, count: int, rng: np.random.Generator) -> Array:
    """Pick about `count` rows whose cells have a small mean reach: regular, and finer where the mass is.

    The rows are split into patches, and each is traversed. In a plane, the best share of the cells for a
    patch goes with its total distance to the power 2/3.
    """
    space, rows = cover.space, np.flatnonzero(cover.masses > 0)
    masses, index = cover.masses[rows], space.index_rows(rows)
    pivots = rows[leaders(np.sqrt(masses) / rng.exponential(size=len(rows)), count // _CELLS_PER_PATCH + 1)]
    distances, patches = index.nearest(space.row_points[pivots])
    shares = np.bincount(patches, masses * distances, len(pivots)) ** (2 / 3)
    quotas = np.ceil(count * shares / max(shares.sum(), TINY)).astype(np.int64)
    order = np.lexsort((distances, patches))
    members = np.split(rows[order], np.cumsum(np.bincount(patches, minlength=len(pivots)))[:-1])
    picked = []
    for own, quota in zip(members, quotas.tolist()):
        poll()
        picked.append(own[space.index_rows(own).farthest_first(max(quota, 1)).anchors])
    return np.sort(np.concatenate(picked))
