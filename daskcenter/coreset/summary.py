"""The coreset of the default method: cells, and a sample that is as dense in sparse cells as in full ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.coreset.cells import Cells, cells_of_net, coarsen, unite
from daskcenter.coreset.sample import Sample, join
from daskcenter.problem import Problem
from daskcenter.rows import Rows

_LIGHTEST = 1e-12  # of the heaviest cell: keeps the rate of an empty one finite


@dataclass(frozen=True)
class Summary:
    """A summary of `count` rows. `spare` are sites that can meet whatever lower limits they can."""

    cells: Cells
    sample: Sample
    spare: Rows
    count: int

    @staticmethod
    def whole(problem: Problem, rows: Rows) -> Summary:
        """Keep every row, in no cell."""
        cells = Cells(rows[:0], np.empty(0), np.empty(0), rows[:0], np.empty(0, np.int64))
        return Summary(cells, Sample(rows, np.ones(len(rows))), _spare(problem, rows), len(rows))


@dataclass(frozen=True)
class Summariser:
    """Makes and merges summaries of `tau` cells. A block samples `block_sample` rows.

    A merge of all `n_rows` keeps `sample`. One of fewer keeps only `surplus` times its share, since many wait
    in memory at once. The cells grow to `surplus` times `tau` likewise.
    """

    problem: Problem
    tau: int
    block_sample: int
    sample: int
    n_rows: int
    seed: int
    surplus: float

    def __call__(self, rows: Rows) -> Summary:
        net = self.problem.metric.index(rows.points).farthest_first(self.tau)
        cells = cells_of_net(self.problem, rows, net)
        heaviest = cells.masses.max() or 1.0
        rates = (heaviest / np.maximum(cells.masses, _LIGHTEST * heaviest)).take(net.owners)
        if rows.weights.strides[0] and rows.weights.any():
            rates = np.maximum(rates * rows.weights / rows.weights.mean(), 1)
        rates[net.anchors] = rates.max()  # the most exposed rows are the likeliest to decide the radius
        sample = Sample(rows, rates).thinned(self.block_sample, self.seed)
        return Summary(cells, sample, _spare(self.problem, rows), len(rows))

    def merge(self, parts: Sequence[Summary]) -> Summary:
        count = sum(part.count for part in parts)
        share = min(self.surplus * count / self.n_rows, 1.0)
        return Summary(
            coarsen(
                self.problem,
                unite([part.cells for part in parts]),
                int((1 + (self.surplus - 1) * share) * self.tau),
            ),
            join([part.sample for part in parts]).thinned(
                max(int(share * self.sample), self.block_sample), self.seed
            ),
            _spare(self.problem, Rows.concat([part.spare for part in parts])),
            count,
        )


def _spare(problem: Problem, rows: Rows) -> Rows:
    """Under a budget, the cheapest sites are the surest way to as many centers as a row needs."""
    constraint, spare = problem.constraint, problem.constraint.spare(rows)
    if problem.times == 1 or constraint.is_matroid:
        return spare
    sites = np.flatnonzero(rows.eligible)
    cheapest = constraint.greedy(rows, sites[np.argsort(rows.costs[sites], kind="stable")])
    return Rows.union([spare, rows[cheapest[: problem.times]]])
