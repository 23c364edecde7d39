"""The paper's MapReduce algorithms. On one block they are its sequential algorithms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from daskcenter.certificate.apart import far_apart
from daskcenter.constraints.base import Constraint
from daskcenter.coreset.cells import build_cells, coarsen, unite
from daskcenter.errors import InputError
from daskcenter.methods.paper.coresets import (
    Answer,
    BlockCoreset,
    known_rank,
    most_cells,
    net_share,
    planned_alpha,
)
from daskcenter.methods.paper.knapsack import rknap_center
from daskcenter.methods.paper.pace import Pace, blame_the_limit, solve_in_time
from daskcenter.methods.run import Outcome, Run
from daskcenter.problem import Problem
from daskcenter.rows import Rows


def mapreduce(run: Run) -> Outcome:
    """Return centers within α + ε of the optimum, where α is the solver's factor on a coreset."""
    if not run.problem.constraint.is_matroid:
        return rknap_center(run, tau_clustering)
    pace = Pace.of(run.clock, most_cells(run))
    coreset = matroid_coreset(run, pace)  # round 1
    answer = Answer(run)
    solve_in_time(answer, coreset)  # round 2
    answer.measure()
    outcome = answer.outcome(is_capped=len(coreset.cells) >= most_cells(run))
    return outcome if coreset.apart else blame_the_limit(outcome, run.clock)


def matroid_coreset(run: Run, pace: Pace) -> BlockCoreset:
    """Unite the blocks' nets, which meet conditions C1 and C2. An unknown rank takes a pass of its own."""
    constraint, k = run.problem.constraint, known_rank(run.problem)
    if k is None:
        k = len(run.passes.run("rank", constraint.spare, partial(_spare_of_all, constraint)))
    # Anchors are the clients here, so a cell radius of ε/(3α + 1) of the optimum is enough for α + ε.
    limit = None if run.coreset_size else run.epsilon / (3 * planned_alpha(run) + 1)
    nets = _Nets(run.problem, k, net_share(run), limit, pace)
    return run.passes.run("coreset", nets, nets.merge)


def tau_clustering(run: Run, tau: int) -> BlockCoreset:
    """Unite a τ-clustering of each block, with the cheapest row of each cell."""
    cluster = partial(_clustered, run.problem, tau)
    return run.passes.run(f"coreset, τ = {tau}", cluster, partial(_united, run.problem, most_cells(run)))


@dataclass(frozen=True)
class _Nets:
    """Nets at `share` of the far-apart bound. The run ends if the cap forces over `limit` of that bound.

    A coreset that the time limit has made rough, in any part, comes without the bound.
    """

    problem: Problem
    k: int
    share: float
    limit: float | None
    pace: Pace

    def __call__(self, rows: Rows) -> BlockCoreset:
        spare = self.problem.constraint.spare(rows)
        if coreset := self.pace.fine(partial(self._net, rows, spare)):
            return coreset
        return BlockCoreset(
            self.pace.rough(partial(build_cells, self.problem, rows), self.k), spare, len(rows)
        )

    def merge(self, parts: Sequence[BlockCoreset]) -> BlockCoreset:
        united = _united(self.problem, sum(len(part.cells) for part in parts), parts)
        joined, cap = partial(coarsen, self.problem, united.cells), self.pace.cap
        cells = united.cells if len(united.cells) <= cap else self.pace.fine(partial(joined, cap))
        if cells is None:
            return replace(united, cells=self.pace.rough(joined, self.k))
        bounds = [part.apart for part in parts if part.apart]
        if len(bounds) < len(parts):
            return replace(united, cells=cells)
        return self._checked(replace(united, cells=cells, apart=max(bounds, key=lambda apart: apart.radius)))

    def _net(self, rows: Rows, spare: Rows) -> BlockCoreset:
        apart = far_apart(self.problem, rows, self.k)
        cells = build_cells(self.problem, rows, self.pace.cap, self.share * apart.radius)
        return self._checked(BlockCoreset(cells, spare, len(rows), apart))

    def _checked(self, coreset: BlockCoreset) -> BlockCoreset:
        assert coreset.apart is not None
        if self.limit is not None and coreset.cells.radius > self.limit * coreset.apart.radius:
            raise InputError(
                f"the coreset for this guarantee needs more than {self.pace.cap:,} cells, "
                "which will not fit. Use the default method, a larger --epsilon, "
                "or --coreset-size to set the cap yourself."
            )
        return coreset


def _clustered(problem: Problem, tau: int, rows: Rows) -> BlockCoreset:
    return BlockCoreset(build_cells(problem, rows, tau), problem.constraint.spare(rows), len(rows))


def _united(problem: Problem, cap: int, parts: Sequence[BlockCoreset]) -> BlockCoreset:
    """The paper only unites. Cells are joined only beyond `cap`, and then carry the radius that it adds."""
    cells = coarsen(problem, unite([part.cells for part in parts]), cap)
    spare = _spare_of_all(problem.constraint, [part.spare for part in parts])
    return BlockCoreset(cells, spare, sum(part.count for part in parts))


def _spare_of_all(constraint: Constraint, parts: Sequence[Rows]) -> Rows:
    return constraint.spare(Rows.concat(parts))
