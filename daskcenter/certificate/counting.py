"""Witnesses that stand for many rows, for a z that single rows cannot outweigh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.metrics.base import TIE, Index
from daskcenter.rows import Rows

Array = np.ndarray
_LEAST = np.finfo(float).tiny  # a reach of 0 still holds the rows that equal the witness
_DOUBT = 2e-6  # a checker with other arithmetic may well differ by a millionth


@dataclass(frozen=True)
class WitnessCounter:
    """Counts the mass that belongs to each witness: its own, and that of the rows nearest to it in reach."""

    witnesses: Rows
    reach: np.ndarray

    def count(self, rows: Rows, index: Index, strict: bool) -> np.ndarray:
        """If `strict`, leave out the rows that other rounding could hand to another witness."""
        return self.count_within(rows, index, strict, (1.0,))[:, 0]

    def count_within(self, rows: Rows, index: Index, strict: bool, shares: Sequence[float]) -> np.ndarray:
        """Return a column for each of these rising shares of the reach, which end at 1.

        A witness keeps at least that count whatever share the others take, since it only loses rivals.
        """
        points, slack = self.witnesses.points, _DOUBT if strict else TIE
        balls = index.within(points, self.reach * (1 + slack) + _LEAST)
        owners, members = balls.targets().astype(np.uint32), balls.members.astype(np.uint32)
        distances = index.metric.paired(rows.points.take(members, axis=0), points.take(owners, axis=0))
        ids, weights = self.witnesses.ids, np.array(rows.weights)
        is_here = (ids >= rows.ids.min()) & (ids <= rows.ids.max())
        is_here[is_here] = np.isin(ids[is_here], rows.ids)
        weights[np.isin(rows.ids, ids[is_here])] = 0  # a witness's own row counts for no other
        edges = np.outer(self.reach * (1 if strict else 1 + 2 * TIE) + _LEAST, shares)
        counts, nearest = np.zeros(edges.shape), np.full((len(rows), 3), np.inf)
        _count(owners, members, distances, weights, edges, 1 + slack if strict else 0.0, nearest, counts)
        return (self.witnesses.weights * is_here)[:, None] + np.cumsum(counts, axis=1)


@kernel
def _count(
    owners: Array,
    members: Array,
    distances: Array,
    weights: Array,
    edges: Array,
    lead: float,
    nearest: Array,
    counts: Array,
) -> None:
    """Add each row to a ring of its nearest witness, unless the next is within `lead` times that distance.

    `nearest` has room for each row's two least distances and its witness. The pairs rise by witness, so a tie
    goes to the first.
    """
    for pair in range(len(members)):
        row, distance = members[pair], distances[pair]
        nearest[row, 1] = min(nearest[row, 1], max(nearest[row, 0], distance))
        if distance < nearest[row, 0]:
            nearest[row, 0], nearest[row, 2] = distance, owners[pair]
    for row in range(len(weights)):
        distance = nearest[row, 0]
        if distance < np.inf and (lead == 0 or nearest[row, 1] > lead * distance):
            witness, ring = np.int64(nearest[row, 2]), 0
            for edge in edges[witness]:
                ring += distance > edge
            if ring < edges.shape[1]:
                counts[witness, ring] += weights[row]
