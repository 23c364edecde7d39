"""Traverse, measure the radius, and prove what the gaps prove."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import as_strided

from daskcenter.certificate.apart import Apart, apart_after
from daskcenter.certificate.claim import Claim
from daskcenter.certificate.status import Status, guarantee_of, status_of
from daskcenter.clock import Interrupted, shielded
from daskcenter.coreset.traversal import Traversal, gaps_of, on_threads
from daskcenter.engine.passes import in_memory, read_all
from daskcenter.errors import InputError
from daskcenter.methods.checking import Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.greedy.given_radius import judged
from daskcenter.methods.greedy.measuring import CHEAP_VALUES, served_by
from daskcenter.methods.greedy.picks import Picks, completed, largest_set, most_centers
from daskcenter.methods.greedy.stages import in_stages
from daskcenter.methods.run import Outcome, Round, Run
from daskcenter.metrics.base import NO_TRIANGLE, Metric
from daskcenter.metrics.frontier import Spread
from daskcenter.rows import Rows

# Gonzalez's factor, which holds for an exact order with no limit but k, and no outliers.
_FACTOR = 2.0

_OUTLIERS_FIRST = (
    "Farthest-first picks outliers first: -z changes the radius and the bound, but not the centers. "
    "The default method leaves outliers out."
)
_APPROXIMATE = (
    "The rows did not fit in memory, so the order is approximate: each center was the farthest of the rows "
    "that a pass brought back. The gaps are exact. A higher --memory-limit may hold all rows."
)


def greedy(run: Run) -> Outcome:
    """Return the centers in the order of a farthest-first traversal, so that any prefix is a selection."""
    problem, fits = run.problem, run.n_rows <= run.plan.sample_rows
    with on_threads(run.plan.threads) as spread:
        picks = _in_memory(run, spread) if fits else in_stages(run, spread)
    gaps = gaps_of(problem, picks.keys)
    outcome = judged(run, picks, gaps, _reason(run, picks)) if problem.radius else _proven(run, picks)
    notes = [note for note, applies in ((_OUTLIERS_FIRST, problem.z), (_APPROXIMATE, not fits)) if applies]
    return replace(outcome, gaps=gaps.tolist(), notes=notes)


def _proven(run: Run, picks: Picks) -> Outcome:
    problem = run.problem
    apart = picks.apart if picks.apart and picks.apart.radius else None
    if apart and not problem.metric.trusted:
        try:
            _check_triangles(run, apart)
        except Interrupted:
            apart = None
    status = _status(run, picks, apart.radius if apart else 0.0)
    state = Round(len(picks.centers), picks.n_held, picks.radius, status.lower_bound, run.clock.elapsed())
    run.on_round(state)
    with shielded():
        proof = apart.certificate(problem) if apart else None
    return Outcome(
        picks.centers,
        picks.radius,
        status,
        "far-apart rows",
        picks.n_points,
        [state],
        proof,
        picks.radius_exact,
        served=picks.served,
    )


def _in_memory(run: Run, spread: Spread) -> Picks:
    problem, constraint = run.problem, run.problem.constraint
    rows = _joined(read_all(run.passes), spread)
    traversal = Traversal(problem, rows, spread)
    start = None if run.start is None else int(np.flatnonzero(rows.ids == run.start.ids[0])[0])
    in_time = None
    with suppress(Interrupted):
        in_time = traversal.run(run.clock, start)
    with shielded():  # after a signal, the picks so far stand
        in_time = traversal.run(run.clock) if in_time is None else in_time
        picked, radius, apart = rows[traversal.order], traversal.radius(), None
        served = None if problem.radius else served_by(traversal, radius, run.seed)
    spare = run.goal.summarised.constraint.spare(rows) if traversal.room.credit else rows[:0]
    centers, keys = completed(problem, picked, traversal.keys, spare, in_time)
    if not problem.radius:
        with suppress(Interrupted):
            k = most_centers(constraint, largest_set(constraint, rows))
            apart = apart_after(problem, picked, traversal.keys, rows, traversal.frontier, k, clock=run.clock)
            _check_if_cheap(run, rows, Proposal(centers, loss=radius), apart)
    return Picks(centers, keys, radius, apart, len(rows), len(rows), in_time, served=served)


def _check_if_cheap(run: Run, rows: Rows, proposal: Proposal, apart: Apart | None) -> None:
    """A traversal measures its own radius, and its gaps prove its bound. The check does both once more."""
    proof = apart.certificate(run.problem) if apart else None
    targets = len(proposal.centers) + len(run.problem.fixed) + len(proof.rows if proof else ())
    if run.problem.metric.trusted and rows.points.size * targets <= CHEAP_VALUES:
        claim = Claim.of(proof, rows[rows.ids.searchsorted(proof.rows)]) if proof else None
        proposal = replace(proposal, claim=claim)
        Evidence(run).record(proposal, run.goal.check(in_memory([rows]), proposal))


def _joined(blocks: list[Rows], spread: Spread) -> Rows:
    """Concatenate. If the points must be copied, threads do it, and let go of each block after."""
    if len(blocks) == 1:
        return blocks[0]
    rows, ends = Rows.concat([block.without_points() for block in blocks]), np.cumsum(list(map(len, blocks)))
    shape = len(rows), blocks[0].points.shape[1]
    if all(_adjoin(a.points, b.points) for a, b in pairwise(blocks)):
        return replace(
            rows, points=as_strided(blocks[0].points, shape, blocks[0].points.strides, writeable=False)
        )
    kind = np.result_type(*{block.points.dtype for block in blocks})
    points = np.empty(shape, kind)

    def move(number: int) -> None:
        block, blocks[number] = blocks[number], rows  # a stand-in, so that the block can be freed
        points[ends[number] - len(block) : ends[number]] = block.points

    list(spread(move, range(len(blocks))))
    return replace(rows, points=points)


def _adjoin(a: np.ndarray, b: np.ndarray) -> bool:
    """Say whether `b` goes on where `a` ends, in one array, as blocks of the user's array do."""
    alike = a.base is not None and a.base is b.base and (a.dtype, a.strides) == (b.dtype, b.strides)
    return alike and a.ctypes.data + len(a) * a.strides[0] == b.ctypes.data


def _check_triangles(run: Run, apart: Apart) -> None:
    """The proof needs that no row is close to two witnesses, which only a true metric promises."""
    count = partial(_most_served, run.problem.metric, apart.witnesses.points, apart.radius)
    if run.passes.run("checking", count, _largest) > 1:
        raise InputError(NO_TRIANGLE)


def _most_served(metric: Metric, witnesses: np.ndarray, radius: float, rows: Rows) -> float:
    return float(metric.index(rows.points).collected(witnesses, radius, np.ones(len(witnesses))).max())


def _largest(counts: Sequence[float]) -> float:
    return max(counts)


def _reason(run: Run, picks: Picks) -> str:
    proven = "farthest-first proves no more here; use the default method for a better answer and bound"
    if run.goal.sets_count:
        proven = "the radius is reached. The default method needs fewer centers, but does not keep them apart"
    return proven if picks.in_time else run.clock.reason()


def _status(run: Run, picks: Picks, bound: float) -> Status:
    reason = run.clock.reason() if run.clock.expired() and not bound else _reason(run, picks)
    status = status_of(picks.radius, bound, run.epsilon, reason)
    if status.name == "stopped" and picks.in_time:
        return guarantee_of(picks.radius, bound, _FACTOR, reason)
    return status
