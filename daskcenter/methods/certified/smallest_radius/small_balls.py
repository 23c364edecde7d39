"""Small balls beyond memory: the search works on the rows held, and the LP on a pass's lists."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.clock import Interrupted, until
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.certified.smallest_radius.listing import Lister, SiteLists
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.probes import Block, Probe
from daskcenter.methods.run import Run
from daskcenter.rows import Rows
from daskcenter.solvers.bound.base import free_sites
from daskcenter.solvers.bound.listed import Demand, ListedLP
from daskcenter.solvers.bound.trials import RadiusBound
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.search.listed import ListedSearch

log = logging.getLogger(__name__)


class SmallBalls:
    """`hard` are the rows that the search found hardest to cover. They are the witnesses, and stay held.

    `claim` is the best that any lists have proven. It is checked only once, after the last round.
    """

    def __init__(self, run: Run, parameters: CertifiedParameters) -> None:
        self._run, self._parameters, self._bound_parameters = run, parameters.listing, parameters.solver.bound
        self.hard, self._listing_pays = run.problem.fixed[:0], True
        self._opened = np.empty(0, np.int64)
        self._lister: Lister | None = None
        self.claim: Claim | None = None

    def search(self, search: ListedSearch, evidence: Evidence) -> None:
        """Search just as far as the proven bound requires, and choose what to list for a better one."""
        run, cover, parameters = self._run, search.cover, self._parameters
        target, self._lister = (1 + run.epsilon * (1 - parameters.room)) * evidence.least, None
        search.pursue(target, parameters.search_work)
        best = search.best
        outliers = np.sum(cover.masses[best.distances > best.radius]) / cover.rows.weights.mean()
        count = int(parameters.per_center * len(best.centers) + parameters.per_outlier * outliers) + 1
        self.hard = cover.rows[np.sort(search.hardest(count))]
        if len(self.hard) and best.radius and (self._listing_pays or best.radius > target):
            radius = min(evidence.loss / (1 + run.epsilon), best.radius)
            entries = run.plan.solver_entries // 2  # a merge copies them
            self._lister = Lister(self.hard, radius, entries, run.n_rows)

    def probes(self) -> dict[str, Probe]:
        """Ask for the lists, and for the sites that the last LP opened, which make good centers."""
        probes = {"opened": Probe(partial(_numbered, self._opened), Rows.concat)} if len(self._opened) else {}
        if self._lister:
            probes["lists"] = Probe.indexed(self._lister.list, self._lister.merge)
        return probes

    def learn(self, found: Mapping[str, Any], evidence: Evidence) -> None:
        lister, self._lister, self._opened = self._lister, None, self._opened[:0]
        if lister is None or "lists" not in found:
            return
        bound = self._bound(lister, found["lists"])
        self._opened = found["lists"].sites.ids[bound.support]
        self._listing_pays = bound.least > evidence.least * (1 + self._parameters.least_gain)
        if (duals := bound.duals) and bound.least > evidence.least:
            rows = lister.witnesses
            self.claim = Claim(
                duals.radius, rows[duals.rows], duals.weights, duals.counts, duals.reach, rows[:0]
            )
            evidence.trust(bound.least, "lp")

    def _bound(self, lister: Lister, found: SiteLists) -> RadiusBound:
        problem, clock, parameters = self._run.problem, self._run.clock, self._bound_parameters
        rows, lists = lister.witnesses, BallLists(np.arange(len(lister.witnesses)), found.balls)
        log.debug("a pass listed %d sites for %d witnesses", len(found.balls.members), len(rows))
        free = free_sites(problem.constraint, found.sites, problem.times)
        to_free = np.minimum(problem.to_fixed(rows), lists.distances_to(free)[:, None])
        demand = Demand(np.array(rows.weights), to_free, problem.allowance)
        lp = ListedLP(problem.constraint, found.sites, demand, lists, None, parameters)
        bound = RadiusBound(lp, parameters.trials.first * lister.radius, parameters.trials)
        with suppress(Interrupted), until(lambda: clock.expired(clock.pass_seconds)):
            bound.pursue(lister.radius, lists, self._parameters.bound_work)
        bound.settle(lister.radius)
        return bound


def _numbered(ids: np.ndarray, block: Block) -> Rows:
    return block.rows[np.flatnonzero(np.isin(block.rows.ids, ids))]
