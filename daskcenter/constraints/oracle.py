"""Any matroid, given by its independence test."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daskcenter.constraints.matroid import Matroid
from daskcenter.rows import Rows


@dataclass(frozen=True)
class Oracle(Matroid):
    """The sets of at most `k` row numbers that `is_independent` accepts.

    Groups say nothing here, so a row that is dependent by itself counts as eligible. `feasible` and `greedy`
    reject it.
    """

    is_independent: Callable[[list[int]], bool]
    k: int | None = None

    def allowed(self, rows: Rows) -> np.ndarray:
        return np.full(len(rows), self.k != 0)

    def feasible(self, rows: Rows) -> bool:
        if self.k is not None and len(rows) > self.k:
            return False
        return not len(rows) or bool(self.is_independent(rows.ids.tolist()))

    def greedy(self, rows: Rows, order: np.ndarray) -> np.ndarray:
        """As `Matroid.greedy`, but on row numbers alone, which saves a copy of the rows for each test."""
        kept: list[int] = []
        ids: list[int] = []
        for position in order:
            if len(kept) == self.k:
                break
            if self.is_independent([*ids, row := int(rows.ids[position])]):
                kept.append(position)
                ids.append(row)
        return np.array(kept, np.int64)
