"""Small balls beyond memory: the search works on the rows held, and the LP on a pass's lists."""

from __future__ import annotations

import logging

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.methods.certified.evidence import Evidence
from daskcenter.methods.certified.listing import Lister, SiteLists
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.run import Run
from daskcenter.solvers.bound.listed import Demand, ListedLP
from daskcenter.solvers.bound.trials import Bound
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.solver import Solver

log = logging.getLogger(__name__)


class SmallBalls:
    """`hard` are the rows that the search found hardest to cover. They are the witnesses, and stay held."""

    def __init__(self, run: Run, parameters: CertifiedParameters) -> None:
        self._run, self._parameters, self._bound_parameters = run, parameters.listing, parameters.solver.bound
        self.hard, self._listing_pays = run.problem.fixed[:0], True
        self._opened: np.ndarray | None = None

    def search(self, solver: Solver, evidence: Evidence) -> Lister | None:
        """Search just as far as the proven bound requires, and say what to list for a better one."""
        run, cover, parameters = self._run, solver.cover, self._parameters
        target = (1 + run.epsilon * (1 - parameters.room)) * evidence.lower_bound
        solver.search(target, parameters.search_work)
        best = solver.best
        outliers = np.sum(cover.masses[best.distances > best.radius]) / cover.rows.weights.mean()
        count = int(parameters.per_center * len(best.centers) + parameters.per_outlier * outliers) + 1
        self.hard = cover.rows[np.sort(solver.hard_rows(count))]
        if not len(self.hard) or not best.radius or not (self._listing_pays or best.radius > target):
            return None
        radius = min(evidence.radius / (1 + run.epsilon), best.radius)
        return Lister(self.hard, radius, run.plan.solver_entries // 2, run.n_rows)  # a merge copies them

    def wanted(self) -> np.ndarray | None:
        """Return, once, the numbers of the sites that the last LP opened. They make good centers."""
        opened, self._opened = self._opened, None
        return opened

    def bound(self, lister: Lister, found: SiteLists, before: float) -> Claim | None:
        """Return what the lists prove of all rows. The best bound so far is `before`."""
        problem, clock, parameters = self._run.problem, self._run.clock, self._bound_parameters
        rows, lists = lister.witnesses, BallLists(np.arange(len(lister.witnesses)), found.balls)
        log.debug("a pass listed %d sites for %d witnesses", len(found.balls.members), len(rows))
        fixed = problem.metric.index(rows.points).nearest(problem.fixed.points)[0]
        to_free = np.minimum(fixed, lists.distances_to(problem.constraint.free(found.sites)))
        demand = Demand(np.array(rows.weights), to_free, problem.allowance)
        lp = ListedLP(problem.constraint, found.sites, demand, lists, None, clock, parameters)
        bound = Bound(lp, parameters.trials.first * lister.radius, 0.0, clock, parameters.trials)
        while bound.work < self._parameters.bound_work and not bound.stalls and bound.proven < lister.radius:
            bound.advance(lister.radius, lists)
            if clock.expired():
                break
        bound.settle(lister.radius)
        self._opened = found.sites.ids[bound.support]
        self._listing_pays = bound.proven > before * (1 + self._parameters.least_gain)
        if (duals := bound.duals) is None:
            return None
        return Claim(duals.radius, rows[duals.rows], duals.weights, duals.counts, duals.reach, rows[:0])
