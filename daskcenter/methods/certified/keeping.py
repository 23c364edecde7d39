"""After a warm start, change as few of its centers as the status allows. Each change has to be paid for."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from daskcenter.clock import Interrupted, until
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.checking import Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.run import Run
from daskcenter.phrases import plural
from daskcenter.rows import Rows
from daskcenter.sets import union
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.exchange import Charges, Exchange
from daskcenter.solvers.mean.swaps import score_of

Array = np.ndarray
_LEAST_WORK = 3e9  # beside as much as the solve took. Arbitrary: a change is dearer than a few seconds.
# Besides the old centers and those found, a few sites near each of so many uncovered rows. Arbitrary.
_UNCOVERED, _SITES_EACH = 256, 4
_LISTED = 8  # for the mean, each row's nearest sites. About half are open, so nearly every row lists two.
# Rows that are not held can spoil an answer. A second try uses only this share of the room. Arbitrary.
_CAUTION = 0.4


def keep_centers(run: Run, held: HeldRows, evidence: Evidence, old: Rows, work_done: float) -> list[str]:
    """Move the evidence's centers back towards the `old` ones. Return what the user should know."""
    goal, found, best = run.goal, evidence.centers, evidence.loss
    limit = max(best, goal.allowed_loss(evidence.least, 1 + run.epsilon))
    with suppress(Interrupted), until(run.clock.late), threadpool_limits(1):
        for share in (1.0,) if held.complete else (1.0, _CAUTION):
            # An exchange knows nothing of capacities.
            if run.problem.capacities or run.clock.expired() or np.isin(found.ids, old.ids).all():
                break
            aim = best + share * (limit - best)
            centers = _mended(run, held, old, found, (best, aim), _LEAST_WORK + work_done)
            if set(centers.ids) == set(found.ids):
                break
            proposal = Proposal(centers)
            if evidence.settle_for(proposal, goal.check(held.passes, proposal), limit):
                break
    kept = int(np.isin(evidence.centers.ids, old.ids).sum())
    note = f"Kept {plural(kept, 'center')} of the warm start, and added {len(evidence.centers) - kept:,}."
    if evidence.loss > best:
        note += " More changes would give a better answer: lower --epsilon to allow them."
    return [note]


def _mended(
    run: Run, held: HeldRows, old: Rows, found: Rows, losses: tuple[float, float], work: float
) -> Rows:
    """Return centers that should have the second of the `losses`. Those `found` have the first."""
    goal, (best, aim) = run.goal, losses
    trial = goal.as_good(aim)
    if trial is None and not goal.weighs_all_rows:
        return found
    cover = Cover(trial or run.problem, *held.rows(old, found))
    earlier, later = cover.find_sites(old.ids), cover.find_sites(found.ids)
    sites, distances = union(earlier, later), cover.distances_to(later)
    most_total = (
        np.inf if trial else score_of(cover, distances, cover.masses)[1] * (aim / best if best else 1)
    )

    def is_good(centers: Array) -> bool:
        own = cover.distances_to(centers)
        radius = cover.radius(own)
        is_near = radius <= cover.problem.cap and radius < np.inf
        return is_near and (trial is not None or score_of(cover, own, cover.masses)[1] <= most_total)

    charges = (
        _uncovered_charges(cover, earlier, sites) if trial else _distance_charges(cover, sites, distances)
    )
    centers = cover.rows_of(Exchange(cover, charges, is_good, work).mended(earlier, later))
    if not goal.sets_count:  # a place that is free anyway is not left empty
        centers = cover.constraint.fill(centers, Rows.concat([old, found]))
    is_whole = not cover.constraint.shortfall(centers) and (len(centers) or len(run.problem.fixed))
    return centers[np.argsort(centers.ids)] if is_whole else found


def _uncovered_charges(cover: Cover, old: Array, sites: Array) -> Charges:
    """A row is charged 1 unless it is covered."""
    rim = cover.problem.rim
    rows = np.flatnonzero((cover.masses > 0) & (cover.fixed >= rim))
    missed = rows[cover.distances_to(old)[rows] >= rim]
    if len(missed):
        near = cover.distances.balls(cover.distances.spread(missed, _UNCOVERED), rim, _SITES_EACH)
        sites = union(sites, near.members.astype(np.int64))
    balls = cover.distances.served(sites, rows, rim).transposed(len(rows))
    amounts = np.zeros(len(balls.members))
    return Charges(balls.targets(), sites[balls.members], amounts, np.ones(len(rows)), cover.masses[rows])


def _distance_charges(cover: Cover, sites: Array, distances: Array) -> Charges:
    """A row is charged its distance, but not much more than the radius of centers with these `distances`."""
    rows = np.flatnonzero(cover.masses > 0)
    far = cover.radius(distances) * (1 if cover.allowance else 2)
    ceilings = np.minimum(cover.fixed[rows], far)
    balls = cover.distances.among(sites).balls(rows, np.minimum(ceilings, cover.problem.cap), _LISTED)
    return Charges(balls.targets(), sites[balls.members], balls.distances, ceilings, cover.masses[rows])
