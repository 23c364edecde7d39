"""The paper's streaming algorithms. `run.passes` must hand the blocks over in order, in this thread."""

from __future__ import annotations

import numpy as np

from daskcenter.certificate.apart import Apart, far_apart
from daskcenter.coreset.scaling import ScalingAlgorithm
from daskcenter.methods.paper.coresets import Answer, Coreset, known_rank, most_cells, net_share
from daskcenter.methods.paper.knapsack import rknap_center
from daskcenter.methods.run import Outcome, Run
from daskcenter.rows import Rows

_LEAST_BLOCK = 1 << 15  # each block costs time in the number of cells, so small batches are joined


def stream(run: Run) -> Outcome:
    """Read the rows once for a matroid or with a `coreset_size`, and else once for each τ."""
    if not run.problem.constraint.is_matroid and not run.coreset_size:
        return rknap_center(run, stream_coreset)
    coreset = stream_coreset(run, most_cells(run), 0.0 if run.coreset_size else net_share(run))
    answer = Answer(run)
    answer.solve(coreset, len(coreset.cells))
    is_rank_known = known_rank(run.problem) is not None
    return answer.outcome(is_capped=bool(run.coreset_size) or is_rank_known)


def stream_coreset(run: Run, tau: int, share: float = 0.0) -> Coreset:
    """Make at most `tau` cells in one pass, no finer than `share` of a matroid's far-apart bound requires."""
    reader = _Reader(run, tau, share)
    run.passes.run("stream" if tau == most_cells(run) else f"stream, τ = {tau}", reader, lambda _: None)
    reader.flush()
    return Coreset(reader.scaling.best(), reader.spare, reader.count, reader.apart)


class _Reader:
    """All that is kept between blocks."""

    def __init__(self, run: Run, tau: int, share: float) -> None:
        self.problem, self.share = run.problem, share
        self.scaling = ScalingAlgorithm(run.problem, tau, run.delta)
        self.spare, self.count = run.problem.fixed[:0], 0
        self.apart: Apart | None = None
        self._waiting: list[Rows] = []
        self._waiting_rows, self._block_rows = 0, min(run.plan.block_rows, _LEAST_BLOCK)

    def __call__(self, rows: Rows) -> None:
        self._waiting_rows += len(rows)
        is_full = self._waiting_rows >= self._block_rows
        self._waiting.append(
            rows if is_full else rows[np.arange(len(rows))]
        )  # the source may reuse its arrays
        if is_full:
            self.flush()

    def flush(self) -> None:
        waiting, self._waiting, self._waiting_rows = self._waiting, [], 0
        if waiting:
            self._add(Rows.concat(waiting) if len(waiting) > 1 else waiting[0])

    def _add(self, rows: Rows) -> None:
        constraint = self.problem.constraint
        spare = constraint.spare(rows)
        self.spare = constraint.spare(Rows.concat([self.spare, spare])) if self.count else spare
        self.count += len(rows)
        self.scaling.add(rows, self.share * self._bound(rows) if self.share else 0.0)

    def _bound(self, rows: Rows) -> float:
        """Raise the far-apart bound. The anchors stand in for the earlier rows."""
        k = known_rank(self.problem)
        k = len(self.spare) if k is None else k
        if self.apart and self.apart.most < k + len(self.problem.fixed):
            self.apart = None  # it relied on the rank of the earlier rows
        before = self.apart.radius if self.apart else 0.0
        apart = far_apart(self.problem, self.scaling.with_anchors(rows), k, before)
        self.apart = apart if apart.radius > before else self.apart
        return max(apart.radius, before)
