"""Search and bound for the smallest radius, on the rows held."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.fallback import fallback_certificate
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.certified.proposer import Proposer
from daskcenter.methods.certified.smallest_radius.inspection import with_inspection
from daskcenter.methods.certified.smallest_radius.reach import Rings, plan_reach
from daskcenter.methods.certified.smallest_radius.small_balls import SmallBalls
from daskcenter.methods.checking import Checked, Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.probes import Probe, added
from daskcenter.methods.run import Run
from daskcenter.solvers.bound.pricing import Witnessing
from daskcenter.solvers.bound.trials import RadiusBound
from daskcenter.solvers.cover import Cover, Solution
from daskcenter.solvers.finish import finish
from daskcenter.solvers.portfolio import Effort, Portfolio
from daskcenter.solvers.radius import has_dense_sites, radius_portfolio, radius_search, solve_cover
from daskcenter.solvers.search.base import RadiusSearch
from daskcenter.solvers.search.listed import ListedSearch

log = logging.getLogger(__name__)


class RadiusProposer(Proposer):
    """Sites that are not held can collect more than those held, so a claim on a sample keeps a `_margin`."""

    def __init__(self, run: Run, held: HeldRows, parameters: CertifiedParameters) -> None:
        super().__init__(run, held, parameters)
        margins = parameters.margins
        first = min(margins.first + margins.per_epsilon * run.epsilon, margins.most_first)
        self._margin = 0.0 if held.has_all_sites else first
        slack = 0.0 if held.complete else margins.radius + margins.radius_per_epsilon * run.epsilon
        self._ratio = max(1.0, (1 + run.epsilon) / (1 + slack))  # on the rows held, for 1 + ε on all
        self._first_ratio, self._certified = self._ratio, 0.0
        self._small_balls = SmallBalls(run, parameters)
        self._rings: Rings | None = None
        self._search: RadiusSearch | None = None
        self._glide_wait = 0.0  # glides that failed in one round would fail in the next
        self._rounded: Solution | None = None

    def improve(self, evidence: Evidence, tau: int) -> None:
        run, complete = self._run, self._held.complete
        search = self._search_for(evidence, tau)
        portfolio = self._portfolio or self._warm_portfolio(search, evidence, tau)
        if portfolio is None and (witnessing := self._descend(search, evidence.loss == math.inf)):
            portfolio = self._portfolio = self._portfolio_for(search, witnessing, tau, self._margin)
        if listed := self._listing_search(search):
            self._small_balls.search(listed, evidence)
        elif portfolio:
            self._close(portfolio, search.cover, self._ratio, complete)
            if not (complete or search.settled or portfolio.reaches(self._ratio)):  # the bound began early
                search.descend()
            if (
                not complete and portfolio.reaches(self._ratio) and portfolio.work
            ):  # a warm start may need none
                portfolio.close(self._safer())
            self.fell_short = not complete and evidence.least > 0 and not portfolio.reaches(self._ratio)
            self._catch_up(portfolio)
        if run.solver == "lp":
            self._rounded = solve_cover(search.cover, "lp", self._ratio, self._resources(tau))
        if complete:
            search.resize(self._search_size(search.cover, 2 * tau))

    def proposal(self, evidence: Evidence, tau: int) -> Proposal:
        run, search = self._run, self._search_for(evidence, tau)
        cover, best = (
            search.cover,
            self._rounded or Solution(search.centers, search.loss, self._uncertified()),
        )
        self._latest = cover.rows_of(self._finished(cover, best))
        self.fell_short |= best.radius == math.inf and self._held.complete
        if (
            self.is_cut
            and not self._portfolio
            and not evidence.least
            and best.radius
            and not self._listing_search(search)
        ):
            with self._if_in_time():  # even the LP's first weights prove something
                witnessing = Witnessing.singles(cover.rows.weights)
                self._portfolio = self._portfolio_for(search, witnessing, tau, self._margin)
        claim = self._new_claim(evidence)
        if self.is_cut:
            claim = self._far_apart(best.radius, claim.radius if claim else evidence.certified) or claim
        if self._held.complete:
            source = "lp" if self._rounded else "cp-sat"
            return Proposal(self._latest, claim, loss=best.radius, least=best.lower_bound, source=source)
        self.is_close = best.radius <= (1 + run.epsilon) * evidence.least
        probes = self._small_balls.probes()
        if self._rings and self._rings.counts is None:
            probes["counts"] = Probe.indexed(self._rings.count, added)
        proposal = Proposal(self._latest, claim, is_tentative=True, proven=evidence.certified, probes=probes)
        return with_inspection(proposal, cover, run, self._held, tau, self._parameters)

    def learn(self, proposal: Proposal, checked: Checked, evidence: Evidence) -> None:
        found, margins = checked.found, self._parameters.margins
        sites = [found[name] for name in ("opened", "sites", "nearby") if name in found]
        self._held.absorb(found["fringe"][0], sites)
        if self._rings and "counts" in found:
            self._rings.counts = found["counts"]
        kept = checked.least / proposal.claim.radius if proposal.claim else 1.0
        if kept < margins.least_kept:
            self._margin = min(margins.growth * self._margin + margins.increment, margins.most)
        elif kept < 1 and checked.claim and proposal.claim:  # the next claim will lose about as much
            self._ratio = max(1.0, self._first_ratio * kept)
            self._claim = replace(proposal.claim, radius=checked.least)
        elif self._portfolio and self._portfolio.bound.duals:
            self._margin *= margins.decay
        if self._search and self._search.glide_wait < math.inf:
            self._glide_wait = self._search.glide_wait
        self._search = self._portfolio = self._rounded = None
        self._certified = evidence.certified
        self._small_balls.learn(found, evidence)
        self._claim = self._small_balls.claim or self._claim

    def last_claim(self, evidence: Evidence) -> Claim | None:
        if (listed := self._small_balls.claim) and listed.radius > evidence.certified:
            return listed
        return self._far_apart(evidence.loss, evidence.certified) if evidence.gap() > 0 else None

    def retire(self) -> int:
        self._search = None
        return super().retire()

    def seconds_owed(self) -> float:
        return super().seconds_owed() + (self._run.clock.pass_seconds if self._small_balls.claim else 0.0)

    def _current_search(self) -> RadiusSearch | None:
        return self._search

    def _search_for(self, evidence: Evidence, tau: int) -> RadiusSearch:
        """Return this round's search, on all that is held. A new one has first centers at once."""
        if self._search:
            return self._search
        claim, hard = self._claim, self._small_balls.hard
        wanted = [evidence.centers, self._latest, hard, *([self._rings.anchors] if self._rings else [])]
        wanted += [claim.witnesses, claim.best_sites] if claim else []
        # Among small balls the rows that were missed are soon covered, so the search goes on where it was.
        earlier = [self._latest] if len(hard) else [evidence.centers, self._latest]
        self.cover = None  # its rows make room for the new ones
        with self.essential():
            cover = self.cover = Cover(self._run.problem, *self._held.rows(*wanted))
            self._search = radius_search(
                cover,
                [cover.find_sites(centers.ids) for centers in earlier],
                self._search_size(cover, tau),
                self._resources(tau),
                self._parameters.solver,
                self._earlier(cover),
            )
        self._search.glide_wait = max(self._search.glide_wait, self._glide_wait)
        return self._search

    def _portfolio_for(
        self, search: RadiusSearch, witnessing: Witnessing, tau: int, margin: float
    ) -> Portfolio:
        earlier = self._earlier(search.cover)
        resources, parameters = self._resources(tau), self._parameters.solver
        return radius_portfolio(search, witnessing, resources, parameters, earlier, margin, self._certified)

    def _warm_portfolio(self, search: RadiusSearch, evidence: Evidence, tau: int) -> Portfolio | None:
        """Return a portfolio that has nothing to do, if a warm start is good enough as it is."""
        if self._claim is None or evidence.rounds or self._held.complete or self._claim.reach.any():
            return None
        portfolio = self._portfolio_for(search, Witnessing.singles(search.cover.rows.weights), tau, 0.0)
        if portfolio.reaches((1 + self._run.epsilon) / (1 + self._parameters.margins.radius)):
            log.debug("the warm start is good enough as it is, if the pass confirms it")
            self._portfolio = portfolio
        return self._portfolio

    def _listing_search(self, search: RadiusSearch) -> ListedSearch | None:
        """Return the search if a pass is to list its witnesses' balls, in place of checking a claim."""
        is_listing = not self._held.has_all_sites and not self._rings
        is_listing = is_listing and not has_dense_sites(search.cover, self._parameters.solver)
        return search if is_listing and isinstance(search, ListedSearch) else None

    def _descend(self, search: RadiusSearch, is_first: bool) -> Witnessing | None:
        """Search as far as the bound needs, or to the end if no bound can start before a pass."""
        if is_first and not self._held.complete and not isinstance(search, ListedSearch):
            search.descend(self._parameters.handover * self._run.epsilon)
            if (witnessing := self._witnessing(search, is_first)) or self._rings:
                return witnessing
        if self._rings and self._rings.counts is not None:
            search.use_cells(self._rings.masses(search.cover))
        search.descend()
        witnessing = self._witnessing(search, is_first)
        return None if self._listing_search(search) else witnessing

    def _witnessing(self, search: RadiusSearch, is_first: bool) -> Witnessing | None:
        """Say what each row can witness for, or None if a pass has to bring that first."""
        run, cover, best = self._run, search.cover, search.best
        if best.radius == 0:
            return None
        if self._rings is None:
            self._rings = plan_reach(cover, best, run.plan.max_tau, run.epsilon, self._parameters.reach)
            if self._rings and self._held.complete:
                self._rings.counts = self._rings.count(cover.rows, cover.space.row_index)
                search.use_cells(self._rings.masses(cover))
        if rings := self._rings:
            return None if rings.counts is None else rings.witnessing(cover, self._claim)
        outside = best.distances > best.radius
        least_held = self._parameters.least_outliers_held * cover.masses[outside].sum()
        is_thin = cover.rows.weights[outside].sum() < least_held
        return None if is_thin and is_first else Witnessing.singles(cover.rows.weights)

    def _safer(self) -> Effort:
        """A miss costs a whole pass. The dearer that is, the more work a wider margin is worth."""
        margins = self._parameters.margins
        ratio = max(1.0, self._ratio * (self._ratio / (1 + self._run.epsilon)) ** margins.safety)
        return Effort(ratio, self._parameters.patience, margins.safety_work * self._run.n_rows, exact=False)

    def _catch_up(self, portfolio: Portfolio) -> None:
        """CP-SAT leaves no certificate. Where it has overtaken the LP, let that go on until it stalls."""
        bound, search = portfolio.bound, portfolio.search
        if isinstance(bound, RadiusBound) and bound.least < portfolio.exact.least < math.inf:
            bound.pursue(search.loss, search.lists, self._parameters.patience)

    def _finished(self, cover: Cover, best: Solution) -> np.ndarray:
        """Trim and fill the centers. When it is late, meet only the lower quotas."""
        spare = cover.find_sites(self._held.spare.ids)
        if best.radius < math.inf:
            with self._if_in_time():
                return finish(cover, best.centers, best.radius, spare, self._parameters.solver)
        centers = cover.sites[best.centers]
        if cover.constraint.shortfall(centers) or not len(centers):
            centers = cover.constraint.fill(centers, cover.sites[spare])
        return np.sort(cover.find_sites(centers.ids))

    def _far_apart(self, radius: float, proven: float) -> Claim | None:
        """Far-apart rows prove about half the radius. Try them if less is proven, and there is time."""
        cover, clock = self.cover, self._run.clock
        if cover is None or not cover.has_metric or proven >= radius / 2 or clock.interrupted:
            return None
        with self._if_in_time():
            most = np.ceil(cover.constraint.most_centers(cover.sites) / cover.times)
            found = fallback_certificate(cover.problem, cover.rows, most, self._held.complete)
            if found and found.radius > proven:
                return Claim.of(found, cover.rows[cover.find_rows(np.array(found.rows))])
        return None

    def _search_size(self, cover: Cover, tau: int) -> int:
        parameters = self._parameters
        size = min(2 * tau * (2 if len(cover) > parameters.large_cover else 1), parameters.largest_search)
        return size if cover.distances.cost(size) < parameters.dear_work else max(size // 2, 1)
