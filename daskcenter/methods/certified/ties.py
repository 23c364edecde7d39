"""Among answers that are as good, prefer the one with the lower mean distance."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from daskcenter.certificate.status import is_optimal
from daskcenter.clock import Interrupted, poll, until
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.spare import spare_notes
from daskcenter.methods.checking import Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.run import Run
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.swaps import score_of
from daskcenter.solvers.mean.ties import lower_mean, lower_mean_on_sample, without_idle
from daskcenter.solvers.resources import Resources

log = logging.getLogger(__name__)

# Of the goal's work. The swaps were measured to take up to 3 ns for each that they count, so this keeps
# within a quarter of the time.
_SHARE = 0.07
# Any run may take this much, which no one waits for. Small inputs need it for a dozen restarts.
LEAST_WORK = 2e7
# Reading, summarising and checking a row, as measured in two columns. The solvers do not count it.
_NS_PER_READ = 3000
# The first lists, the note and the check take about so many measurements of all rows, whatever the limit.
_MEASUREMENTS = 10
# With less work for each row, lists are too short to gain anything. A sample is then searched, if it has so
# many rows for each center.
_NS_PER_ROW, _ROWS_PER_CENTER = 3000, 20
# On a network, a row's lists take a search through so many centers' regions, where work counts threefold.
_REGIONS_LISTED = 2
# Beyond memory the check is a pass. It is spent only if the rows held foretell this share off the mean.
_WORTH_A_PASS = 0.05


def break_ties(run: Run, held: HeldRows, evidence: Evidence, work_done: float) -> list[str]:
    """Move the evidence's centers to where they serve better on average. Return what the user should know."""
    loss, clock = evidence.loss, run.clock
    problem = run.goal.as_good(loss)
    if (
        problem is None or problem.capacities or problem.times > 1 or clock.expired()
    ):  # the swaps keep one center for each row
        return []
    with suppress(Interrupted), until(clock.late), threadpool_limits(1):
        cover = _cover(problem, held, evidence.centers)
        start = cover.find_sites(evidence.centers.ids)
        work = LEAST_WORK + _SHARE * (work_done + _NS_PER_READ * len(cover))
        if work < _MEASUREMENTS * cover.distances.cost(len(start)):
            log.debug("the mean is too dear to lower with a work of %.3g", work)
            return []
        found = _searched(run, held, cover, start, work)
        if not np.array_equal(found, start) and (held.complete or _is_worth_a_pass(cover, start, found)):
            proposal = Proposal(cover.rows_of(found))
            evidence.prefer(proposal, run.goal.check(held.passes, proposal))
        # Where the loss has fallen, centers that seemed spare were not.
        if held.complete and is_optimal(loss, evidence.loss):
            return spare_notes(run, cover, evidence, start, work)
    return []


def _searched(run: Run, held: HeldRows, cover: Cover, start: np.ndarray, work: float) -> np.ndarray:
    """Search until the work is done, or the time limit leaves just enough for the check."""
    row_work = _NS_PER_ROW + cover.distances.search_work(min(_REGIONS_LISTED / max(len(start), 1), 1))
    clock, size, found = run.clock, int(work / row_work), start
    resources = Resources(clock, run.seed, run.plan.solver_entries, run.plan.threads)
    owed = cover.distances.seconds_to_check(len(start), 0) if held.complete else clock.pass_seconds
    with suppress(Interrupted), until(lambda: clock.remaining() <= owed or clock.expired(owed)):
        poll()
        if held.complete and size >= np.count_nonzero(cover.masses):
            found = lower_mean(cover, start, resources, work)
        elif size >= _ROWS_PER_CENTER * len(start):
            found = lower_mean_on_sample(cover, start, size, resources, work)
    return start if found is start else without_idle(cover, found, start)


def _is_worth_a_pass(cover: Cover, start: np.ndarray, found: np.ndarray) -> bool:
    before, after = (score_of(cover, cover.distances_to(centers), cover.masses) for centers in (start, found))
    return after[1] < (1 - _WORTH_A_PASS) * before[1]


def _cover(problem: Problem, held: HeldRows, centers: Rows) -> Cover:
    """A budget buys nothing for the mean alone: no more is spent, and no site is added for being free."""
    rows, masses = held.rows(centers)
    if not problem.constraint.is_matroid:
        is_wanted = (rows.costs > 0) | np.isin(rows.ids, centers.ids)
        rows = replace(rows, eligible=rows.eligible & is_wanted)
    return Cover(replace(problem, constraint=problem.constraint.no_dearer(centers)), rows, masses)
