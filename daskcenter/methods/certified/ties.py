"""Among answers that are as good, prefer the one with the lower mean distance.

It needs all rows in memory. On a sample, a move that looks harmless can uncover rows that are not held.
"""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from daskcenter.certificate.status import is_optimal
from daskcenter.clock import Interrupted, until
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.spare import spare_notes
from daskcenter.methods.checking import Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.run import Run
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.ties import lower_mean, without_idle
from daskcenter.solvers.resources import Resources

log = logging.getLogger(__name__)

# Of the goal's work. The swaps were measured to take up to 3 ns for each that they count, so this keeps
# within a quarter of the time.
_SHARE = 0.07
# Any run may take this much, which no one waits for. Small inputs need it for a dozen restarts.
LEAST_WORK = 1.5e7
# The first lists, the note and the check take about so many measurements of all rows, whatever the limit.
_MEASUREMENTS = 10
_NS_PER_ROW = 3000  # for the sorting besides, and for lists that are long enough to gain anything


def break_ties(run: Run, held: HeldRows, evidence: Evidence, work_done: float) -> list[str]:
    """Move the evidence's centers to where they serve better on average. Return what the user should know."""
    loss, clock = evidence.loss, run.clock
    problem = run.goal.as_good(loss)
    if problem is None or not held.complete or clock.expired():
        return []
    with suppress(Interrupted), until(clock.late), threadpool_limits(1):
        cover = _cover(problem, held, evidence.centers)
        start = cover.find_sites(evidence.centers.ids)
        work, measuring = LEAST_WORK + _SHARE * work_done, cover.distances.cost(len(start))
        if work < _MEASUREMENTS * measuring + _NS_PER_ROW * len(cover):
            log.debug("the mean is too dear to lower with a work of %.3g", work)
            return []
        resources = Resources(clock, run.seed, run.plan.solver_entries, run.plan.threads)
        owed = cover.distances.seconds_to_check(len(start), 0)
        with until(lambda: clock.remaining() <= owed or clock.expired(owed)):
            found = lower_mean(cover, start, resources, work)
        found = without_idle(cover, found, start)
        if not np.array_equal(found, start):
            proposal = Proposal(cover.rows_of(found))
            evidence.prefer(proposal, run.goal.check(held.passes, proposal))
        if is_optimal(loss, evidence.loss):  # or else the centers that seemed spare have lowered the loss
            return spare_notes(run, cover, evidence, start)
    return []


def _cover(problem: Problem, held: HeldRows, centers: Rows) -> Cover:
    """A budget buys nothing for the mean alone: no more is spent, and no site is added for being free."""
    rows, masses = held.rows()
    if not problem.constraint.is_matroid:
        is_wanted = (rows.costs > 0) | np.isin(rows.ids, centers.ids)
        rows = replace(rows, eligible=rows.eligible & is_wanted)
    return Cover(replace(problem, constraint=problem.constraint.no_dearer(centers)), rows, masses)
