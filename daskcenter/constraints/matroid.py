"""What a matroid gets from its independence test alone."""

from __future__ import annotations

import numpy as np

from daskcenter.constraints.base import CLOSED, OVERSTEP, Constraint, Limit, Rules
from daskcenter.rows import Rows


class Matroid(Constraint):
    """A subclass needs `allowed` and `feasible`, and overrides the rest where it knows a faster way."""

    is_matroid = True
    k: int | None = None
    """No independent set is larger, if known."""

    def greedy(self, rows: Rows, order: np.ndarray) -> np.ndarray:
        kept: list[int] = []
        for position in order.tolist():
            if len(kept) == self.k:
                break
            if self.feasible(rows[[*kept, position]]):
                kept.append(position)
        return np.array(kept, np.int64)

    def most_centers(self, rows: Rows) -> float:
        return len(self.greedy(rows, np.arange(len(rows))))

    def spare(self, rows: Rows) -> Rows:
        return rows[self.greedy(rows, np.flatnonzero(rows.eligible))]

    def fill(self, centers: Rows, offers: Rows) -> Rows:
        rows = Rows.concat([centers, offers])
        return rows[self.greedy(rows, np.sort(np.unique(rows.ids, return_index=True)[1]))]

    def pick(self, rows: Rows, values: np.ndarray) -> np.ndarray:
        useful = np.flatnonzero(values > 0)
        return self.greedy(rows, useful[np.argsort(-values[useful])])

    def most_value(self, rows: Rows, values: np.ndarray) -> float:
        return float(values[self.pick(rows, values)].sum())

    def floors(self, picked: Rows, values: np.ndarray, rows: Rows) -> np.ndarray:
        return np.full(len(rows), values.min() if len(values) and len(picked) == self.k else 0.0)

    def candidates(self, rows: Rows, cells: np.ndarray, distances: np.ndarray) -> np.ndarray:
        order = np.lexsort((distances, cells))
        members = np.split(order, np.flatnonzero(np.diff(cells[order])) + 1)
        return np.concatenate([self.greedy(rows, cell) for cell in members])

    def kinds(self, rows: Rows) -> np.ndarray:
        return rows.groups

    def limits(self, rows: Rows) -> list[Limit]:
        every = np.arange(len(rows))
        return [Limit.count(every, len(self.greedy(rows, every)))]

    def cuts(self, rows: Rows, openings: np.ndarray) -> list[Limit]:
        """Try, for each open row that the greedy set rejects, the flat that its circuit spans."""
        order = np.argsort(-openings, kind="stable")[: np.count_nonzero(openings > CLOSED)]
        basis = self.greedy(rows, order).tolist()
        found: list[Limit] = []
        seen = np.zeros(len(rows), bool)
        seen[basis] = True
        for extra in order.tolist():
            if seen[extra]:
                continue
            circuit = [b for b in basis if self.feasible(rows[[extra, *(o for o in basis if o != b)]])]
            inside = np.zeros(len(rows), bool)
            inside[circuit] = True
            inside[order] |= self._spanned(rows, circuit, order)
            seen |= inside
            if openings[inside].sum() > len(circuit) + OVERSTEP:
                inside |= self._spanned(rows, circuit, np.arange(len(rows)))
                found.append(Limit.count(np.flatnonzero(inside), len(circuit)))
        return found

    def _spanned(self, rows: Rows, independent: list[int], among: np.ndarray) -> np.ndarray:
        spanned = (p in independent or not self.feasible(rows[[*independent, p]]) for p in among.tolist())
        return np.fromiter(spanned, bool, len(among))

    def rules(self, rows: Rows) -> Rules:
        return Rules.flat(np.zeros(len(rows)), int(self.limits(rows)[0].bound), complete=False)
