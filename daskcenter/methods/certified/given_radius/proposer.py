"""Search and bound under a given radius, on as much of the rows held as the solver can list."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from daskcenter.certificate.objective import CoverObjective
from daskcenter.methods.certified.fringe import Fringe
from daskcenter.methods.certified.given_radius.replacements import Replacements
from daskcenter.methods.certified.given_radius.tasks import Planner
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.certified.proposer import Proposer
from daskcenter.methods.checking import Checked, Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.probes import Block, Probe
from daskcenter.methods.run import Run
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.sets import distinct
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.finish import trim
from daskcenter.solvers.given_radius import Task, loss_portfolio
from daskcenter.solvers.portfolio import Portfolio
from daskcenter.solvers.search.coverage import greedy_on_sample
from daskcenter.solvers.search.set_cover import SetCoverSearch
from daskcenter.solvers.search.start import sites_for_uncovered_rows


class CoverProposer(Proposer):
    def __init__(self, run: Run, held: HeldRows, parameters: CertifiedParameters) -> None:
        super().__init__(run, held, parameters)
        assert isinstance(run.goal, CoverObjective)
        self._objective = run.goal
        self._planner = Planner(run, run.goal, held, parameters)
        self._task: Task | None = None
        self._found_sites = held.spare[:0]  # those that passes have brought back, the newest first
        self._first: Rows | None = None
        # The least weight that a near miss has left uncovered, and the rounds since.
        self._least_missed, self._misses = math.inf, 0

    def improve(self, evidence: Evidence, tau: int) -> None:
        run, portfolio, task = self._run, self._portfolio, self._task
        if portfolio is None or task is None:
            with self.essential():
                cover = self.cover = self._held_cover()
                self._planner.refuse_hopeless(cover)
                if run.clock.limit and not evidence.rounds:  # later, there might be no time even for this
                    self._first = self._cheap_answer(cover)
            if self._misses % 2 and evidence.loss == math.inf:  # the sample may overrate the best outliers
                cover = cover.with_masses(np.array(cover.rows.weights))
            kept = np.concatenate([sites.ids for sites in self._kept_sites()])
            task = self._task = self._planner.task(cover, kept, tau)
            start, earlier = task.cover.find_sites(self._latest.ids), self._earlier(task.cover)
            portfolio = loss_portfolio(task, start, earlier, self._resources(tau), self._parameters.solver)
            self.cover, self._portfolio = task.cover, portfolio
        share = self._parameters.given_radius.epsilon_share if task.is_reduced else 1
        self._close(portfolio, task.cover, 1 + share * run.epsilon, sees_all=not task.is_reduced)
        search = portfolio.search
        if not task.is_reduced and self._objective.must_cover and search.loss < math.inf:
            search.offer(trim(task.cover, search.centers, run.problem.radius))

    def proposal(self, evidence: Evidence, tau: int) -> Proposal:
        portfolio, task, claim = self._portfolio, self._task, self._new_claim(evidence)
        loss = portfolio.search.loss if portfolio else math.inf
        sees_all = portfolio is not None and task is not None and not task.is_reduced
        before = self._latest.ids
        if portfolio and task and loss < math.inf:
            self._latest = task.cover.rows_of(np.sort(portfolio.search.centers))
        elif portfolio and task and task.is_reduced and not self.is_cut and evidence.loss == math.inf:
            return self._near_miss(portfolio, task.cover, tau)
        # With no time for further rounds, centers from a sample must be likely to cover enough at once.
        is_risky = self._objective.must_cover and not self._held.complete and evidence.loss == math.inf
        if self.is_cut and loss == math.inf and self._first:
            self._latest, self._first = self._first, None
        elif self.is_cut and (loss == math.inf or is_risky):
            self._latest = self._cheap_answer(self._held_cover())
        self._latest = self._filled(self._latest)
        can_refine = tau < self._run.plan.max_tau
        if self.is_cut:  # then only a pass helps, by showing the first answer rows that it lacks
            can_refine = not self._held.complete and not np.array_equal(self._latest.ids, before)
        self.fell_short = sees_all or (loss == math.inf and not can_refine)
        if sees_all:
            return Proposal(self._latest, claim, loss=loss, least=self._uncertified())
        return Proposal(self._latest, claim, is_tentative=True, probes=self._probes(tau))

    def learn(self, proposal: Proposal, checked: Checked, evidence: Evidence) -> None:
        found = checked.found
        sought = found.get("sought", self._found_sites[:0])
        if "replacements" in found:
            self._planner.loosen()
            self._misses = 0 if found["uncovered"] < self._least_missed else self._misses + 1
            self._least_missed = min(self._least_missed, found["uncovered"])
            sought = Rows.concat([sought, found["replacements"][0]])
        elif checked.loss == math.inf and not len(sought):  # otherwise the sites that were lacking explain it
            self._planner.tighten(found["uncovered"])
        # Every site that was sought must stay: a row that is then still without one is taken to have none.
        room = max(self._held.most_extras, len(sought))
        self._found_sites = Rows.concat([sought, found.get("sites", sought[:0]), self._found_sites])[:room]
        if "fringe" in found:
            self._held.absorb(found["fringe"][0], [])
        self._task = self._portfolio = None

    def retire(self) -> int:
        self._task = None
        return super().retire()

    def _near_miss(self, portfolio: Portfolio, cover: Cover, tau: int) -> Proposal:
        """Tight quotas may leave a reduced task no answer. A pass then finds rows and sites that it lacks."""
        run, search, parameters = self._run, portfolio.search, self._parameters.given_radius
        assert isinstance(search, SetCoverSearch)
        centers, prices = search.near_miss
        self._latest = cover.rows_of(centers)
        self.fell_short = self._misses >= parameters.most_misses
        size = max(self._held.most_extras // 2, parameters.least_replacements * len(centers))
        wanted = Replacements.of(cover, centers, search.lists.rows, prices, size, run.seed + tau)
        probes = {"replacements": wanted.probe(), **self._probes(tau)}
        return Proposal(self._filled(self._latest), self._claim, is_tentative=True, probes=probes)

    def _kept_sites(self) -> list[Rows]:
        best = [self._claim.best_sites] if self._claim else []
        return [self._held.spare, self._latest, self._found_sites, *best]

    def _held_cover(self) -> Cover:
        witnesses = [self._claim.witnesses] if self._claim else []
        rows = self._held.rows(*self._kept_sites(), self._planner.anchors, *witnesses)
        return Cover(self._run.problem, *rows)

    def _cheap_answer(self, cover: Cover) -> Rows:
        """Add to the latest centers. A sample spares less than z, and keeps off the rim if z is few rows."""
        centers, radius, allowance = cover.find_sites(self._latest.ids), cover.problem.rim, cover.allowance
        if not self._objective.must_cover:
            resources, search = self._resources(0), self._parameters.solver.search
            centers = greedy_on_sample(cover, self._objective, centers, resources, search)
        elif not self._held.complete:
            parameters = self._parameters.given_radius
            if allowance < parameters.counted_outliers * cover.masses[cover.masses > 0].mean():
                radius *= 1 - parameters.most_margin
            allowance *= parameters.first_z_share
        centers = sites_for_uncovered_rows(cover, centers, radius, allowance, self._run.seed)
        return cover.rows_of(np.sort(centers))

    def _filled(self, centers: Rows) -> Rows:
        """Add the centers that lower quotas ask for, or one where there would be none at all."""
        problem, objective = self._run.problem, self._objective
        if not problem.constraint.shortfall(centers) and (len(centers) or len(problem.fixed)):
            return centers
        return objective.trial(max(objective.loss(centers, 0.0), 1)).constraint.fill(
            centers, self._held.spare
        )

    def _probes(self, tau: int) -> dict[str, Probe]:
        """Ask for the rows that are missed or nearly so, and for a site for each row that has none held."""
        run, probes = self._run, {}
        if not self._held.complete and self._objective.must_cover:
            near = self._parameters.given_radius.near_miss
            probes["fringe"] = Fringe.missed(
                run.problem.rim, near, self._held.fringe_size(tau), run.seed
            ).probe()
        if len(siteless := self._planner.siteless):
            nearest = partial(_nearest_sites, run.problem, siteless)
            probes["sought"] = Probe(partial(_of_block, nearest), nearest)
        return probes


def _of_block(function: partial[Rows], block: Block) -> Rows:
    return function([block.rows])


def _nearest_sites(problem: Problem, rows: Rows, parts: list[Rows]) -> Rows:
    """Return the nearest sites among these parts that each row needs, as far as they cover it."""
    sites = Rows.concat([part[np.flatnonzero(part.eligible)] for part in parts])
    distances, owners = problem.metric.index(rows.points).ranked(sites.points, problem.times)
    return sites[distinct(owners[distances < problem.rim])]
