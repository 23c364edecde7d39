"""The rows that the default method keeps between passes. Their number never depends on n."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from daskcenter.constraints.base import NO_CENTER
from daskcenter.coreset.sample import Sample, join
from daskcenter.coreset.summary import Summariser, Summary
from daskcenter.engine.passes import Passes, in_memory, read_all
from daskcenter.errors import InputError
from daskcenter.methods.certified.parameters import CertifiedParameters, InspectionParameters
from daskcenter.methods.run import Run
from daskcenter.problem import Problem
from daskcenter.rows import Rows

# The values in a block of the rows that are held: enough for an index to pay, and few enough for threads.
_BLOCK_VALUES, _LEAST_BLOCK_ROWS = 1 << 19, 8192


class HeldRows:
    """A sample of at most `capacity` rows that stands for all `count`, and rows kept for their own sake.

    If `complete`, the sample is all rows, and `passes` read it in place of the input. `spare` is a feasible
    set that meets whatever lower limits they can.
    """

    def __init__(self, run: Run, summary: Summary, capacity: int, parameters: InspectionParameters) -> None:
        self._seed, self.most_extras = run.seed, int(parameters.extra_share * capacity)
        self._rows_per_tau = parameters.rows_per_tau
        self.capacity, self.count, self.spare = capacity, summary.count, summary.spare
        self._pinned = Rows.concat([summary.cells.rows(), summary.spare, *([run.sites] if run.sites else [])])
        self._broad = summary.sample
        self._fringes: list[Sample] = []
        self._extras = summary.spare[:0]
        self.complete = len(summary.sample) == summary.count and bool((summary.sample.rates >= 1).all())
        self.has_all_sites = self.complete or run.sites is not None
        self.passes = _passes_over(summary.sample.rows, run) if self.complete else run.passes

    @property
    def n_extras(self) -> int:
        return len(self._extras)

    def fringe_size(self, tau: int) -> int:
        """Return how many far rows a pass is to bring back. This is how the schedule refines the coreset."""
        return min(self._rows_per_tau * tau, self.capacity // 2)

    def rows(self, *wanted: Rows) -> tuple[Rows, np.ndarray]:
        """Return all that is held and these rows, with masses. A row outside the sample stands for itself."""
        if self.complete:
            return self._broad.rows, np.array(self._broad.rows.weights)
        samples = [self._broad, *self._fringes]
        rows = Rows.union([*(sample.rows for sample in samples), self._pinned, self._extras, *wanted])
        rates = np.zeros(len(rows))  # a row in several samples was kept at the highest of its rates
        for sample in samples:
            np.maximum.at(rates, np.searchsorted(rows.ids, sample.rows.ids), sample.rates)
        return rows, rows.weights / np.where(rates > 0, np.minimum(rates, 1), 1)

    def absorb(self, fringe: Sample, extras: Sequence[Rows]) -> None:
        """Take in a pass's sample of far rows, and other rows. Older ones make room."""
        room = self.capacity - len(fringe)
        self._broad = self._broad.thinned(self.capacity // 2, self._seed)
        older = join([*self._fringes, fringe.thinned(0, self._seed)])
        self._fringes = [fringe, older.thinned(room - len(self._broad) // 2, self._seed)]
        self._extras = Rows.concat([*extras, self._extras])[: self.most_extras]


def _passes_over(rows: Rows, run: Run) -> Passes:
    """A query of travel distances answers for all rows at once, so those are one block."""
    size = max(min(run.plan.block_rows, _BLOCK_VALUES // rows.points.shape[1]), _LEAST_BLOCK_ROWS)
    count = max(round(len(rows) / size), 1) if run.problem.metric.between_rows else 1
    size = -(-len(rows) // count)
    return in_memory(
        [rows[start : start + size] for start in range(0, len(rows), size)], None, run.plan.threads
    )


def summarise(run: Run, parameters: CertifiedParameters) -> tuple[HeldRows, int]:
    """Make the first pass. Return the rows to hold, and the first τ.

    A block keeps its share of the sample, rounded so that a few more rows leave cached blocks valid.
    """
    plan, sizes = run.plan, parameters.summary
    capacity = int(min(plan.sample_rows + len(run.sites or ()), run.problem.metric.most_rows))
    tau = min(parameters.first_tau, plan.max_tau, max(capacity // parameters.held_per_tau, 1))
    cells, kept = 1, capacity  # where all rows are kept, cells add nothing
    if run.n_rows > capacity:
        # A block is a whole chunk at least, which may be far more rows than the plan asks for.
        n_blocks = run.passes.n_blocks or run.n_rows
        share = capacity * min(1.0, max(plan.block_rows / run.n_rows, 1 / (2 * n_blocks)))
        cells = min(
            max(tau, sizes.cells_per_center * run.n_centers),
            max(plan.block_rows // sizes.rows_per_cell, sizes.least_cells),
            capacity // sizes.held_per_cell + 1,
        )
        kept = min(
            capacity,
            max(
                min(sizes.sampled_per_cell * cells, int(sizes.block_share * plan.block_rows)),
                1 << int(share).bit_length(),
            ),
        )
    problem = run.goal.summarised
    summariser = Summariser(
        problem,
        cells,
        kept,
        capacity,
        run.n_rows,
        run.seed,
        sizes.surplus if plan.block_rows > sizes.short_block else sizes.short_surplus,
    )
    if run.problem.metric.between_rows:
        summary = run.passes.run(
            "summarise", summariser, summariser.merge, f"summary 1 {cells} {kept} {run.seed}"
        )
    else:  # no row can stand for another, so the plan has room for all
        summary = Summary.whole(problem, Rows.concat(read_all(run.passes)))
    if not len(summary.spare) and not len(run.problem.fixed):
        raise InputError(NO_CENTER)
    if problem.times > 1 and not run.goal.sets_count:
        _refuse_too_few(problem, summary.spare)
    return HeldRows(run, summary, capacity, parameters.inspection), tau


def _refuse_too_few(problem: Problem, spare: Rows) -> None:
    most = len(problem.fixed) + len(problem.constraint.greedy(spare, np.argsort(spare.costs, kind="stable")))
    if most < problem.times:
        raise InputError(
            f"--cover {problem.times} needs as many centers, but there can be only {most}. "
            "Raise -k, the quotas or the budget, allow more candidates, or lower --cover."
        )
