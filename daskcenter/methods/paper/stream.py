"""The paper's streaming algorithms. `run.passes` must hand the blocks over in order, in this thread."""

from __future__ import annotations

from functools import partial

import numpy as np

from daskcenter.certificate.apart import Apart, far_apart
from daskcenter.coreset.cells import Cells, build_cells, coarsen, unite
from daskcenter.coreset.scaling import ScalingAlgorithm
from daskcenter.methods.paper.coresets import Answer, BlockCoreset, known_rank, most_cells, net_share
from daskcenter.methods.paper.knapsack import rknap_center
from daskcenter.methods.paper.pace import Pace, blame_the_limit, solve_in_time
from daskcenter.methods.run import Outcome, Run
from daskcenter.rows import Rows

_LEAST_BLOCK = 1 << 15  # each block costs time in the number of cells, so small batches are joined


def stream(run: Run) -> Outcome:
    """Read the rows once for a matroid or with a `coreset_size`, and else once for each τ."""
    if not run.problem.constraint.is_matroid and not run.coreset_size:
        return rknap_center(run, stream_coreset)
    cap = most_cells(run)
    reader = _read(run, cap, 0.0 if run.coreset_size else net_share(run), Pace.of(run.clock, cap))
    coreset, answer = reader.coreset(), Answer(run)
    solve_in_time(answer, coreset)
    if reader.is_rough and run.n_rows:  # rough cells bound the radius loosely, and this source can be reread
        answer.measure()
    outcome = answer.outcome(is_capped=bool(run.coreset_size) or known_rank(run.problem) is not None)
    return blame_the_limit(outcome, run.clock) if reader.is_rough else outcome


def stream_coreset(run: Run, tau: int) -> BlockCoreset:
    """Make at most `tau` cells in one pass."""
    return _read(run, tau, 0.0, Pace(tau)).coreset()


def _read(run: Run, tau: int, share: float, pace: Pace) -> _Reader:
    """Make at most `tau` cells, no finer than `share` of a matroid's far-apart bound requires."""
    reader = _Reader(run, tau, share, pace)
    run.passes.run("stream" if tau == most_cells(run) else f"stream, τ = {tau}", reader, lambda _: None)
    reader.flush()
    return reader


class _Reader:
    """All that is kept between blocks.

    When `pace` leaves no time for the scaling algorithm, each further block adds rough cells of its own.
    """

    def __init__(self, run: Run, tau: int, share: float, pace: Pace) -> None:
        self.problem, self.share, self.pace = run.problem, share, pace
        self.scaling = ScalingAlgorithm(run.problem, tau, run.delta)
        self.cells: Cells | None = None
        self.is_rough = False
        self.spare, self.count = run.problem.fixed[:0], 0
        self.apart: Apart | None = None
        self._waiting: list[Rows] = []
        self._waiting_rows, self._block_rows = 0, min(run.plan.block_rows, _LEAST_BLOCK)

    def __call__(self, rows: Rows) -> None:
        self._waiting_rows += len(rows)
        is_full = self._waiting_rows >= self._block_rows
        # Rows that wait are copied, since the source may reuse its arrays.
        self._waiting.append(rows if is_full else rows[np.arange(len(rows))])
        if is_full:
            self.flush()

    def coreset(self) -> BlockCoreset:
        assert self.cells is not None
        return BlockCoreset(self.cells, self.spare, self.count, self.apart)

    def flush(self) -> None:
        waiting, self._waiting, self._waiting_rows = self._waiting, [], 0
        if waiting:
            self._add(Rows.concat(waiting) if len(waiting) > 1 else waiting[0])

    def _add(self, rows: Rows) -> None:
        constraint = self.problem.constraint
        spare = constraint.spare(rows)
        self.spare = constraint.spare(Rows.concat([self.spare, spare])) if self.count else spare
        self.count += len(rows)
        if self.apart and self.apart.most < self._rank() + len(self.problem.fixed):
            self.apart = None  # it relied on the rank of the earlier rows
        if not self.is_rough and (cells := self.pace.fine(partial(self._scaled, rows))):
            self.cells = cells
        else:
            self.cells, self.is_rough = self._rough(rows), True

    def _scaled(self, rows: Rows) -> Cells:
        self.scaling.add(rows, self.share * self._bound(rows) if self.share else 0.0)
        return self.scaling.best()

    def _rough(self, rows: Rows) -> Cells:
        pace = self.pace
        cells = pace.rough(partial(build_cells, self.problem, rows), len(self.spare))
        cells = cells if self.cells is None else unite([self.cells, cells])
        if len(cells) <= pace.cap:
            return cells
        return pace.rough(partial(coarsen, self.problem, cells), len(self.spare))

    def _rank(self) -> int:
        k = known_rank(self.problem)
        return len(self.spare) if k is None else k

    def _bound(self, rows: Rows) -> float:
        """Raise the far-apart bound. The anchors stand in for the earlier rows."""
        before = self.apart.radius if self.apart else 0.0
        apart = far_apart(self.problem, self.scaling.with_anchors(rows), self._rank(), before)
        self.apart = apart if apart.radius > before else self.apart
        return max(apart.radius, before)
