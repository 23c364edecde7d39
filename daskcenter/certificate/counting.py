"""Witnesses that stand for many rows, for a z that single rows cannot outweigh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.metrics.base import TIE, Index
from daskcenter.rows import Rows
from daskcenter.selecting import first_of_each

_DOUBT = 2e-6  # a checker with other arithmetic may well differ by a millionth


@dataclass(frozen=True)
class WitnessCounter:
    """Counts the mass that belongs to each witness: its own, and that of the rows nearest to it in reach."""

    witnesses: Rows
    reach: np.ndarray

    def count(self, rows: Rows, index: Index, strict: bool) -> np.ndarray:
        """If `strict`, leave out the rows that other rounding could hand to another witness."""
        points, slack = self.witnesses.points, _DOUBT if strict else TIE
        balls = index.within(points, self.reach * (1 + slack) + np.finfo(float).tiny)
        owners, members = balls.targets(), balls.members.astype(np.int64)
        distances = index.metric.paired(rows.points.take(members, axis=0), points.take(owners, axis=0))
        won = first_of_each(members, distances, owners)
        if strict:
            least = np.zeros(len(rows))
            least[members[won]] = distances[won]
            claimants = np.bincount(members[distances <= least[members] * (1 + slack)], minlength=len(rows))
            won = won[(claimants[members[won]] == 1) & (distances[won] <= self.reach[owners[won]])]
        ids = self.witnesses.ids
        is_here = (ids >= rows.ids.min()) & (ids <= rows.ids.max())
        is_here[is_here] = np.isin(ids[is_here], rows.ids)
        won, own = won[~np.isin(rows.ids, ids[is_here])[members[won]]], self.witnesses.weights * is_here
        return own + np.bincount(owners[won], rows.weights[members[won]], len(points))
