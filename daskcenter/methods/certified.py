"""The default method: summarise, solve, inspect, and stop on evidence.

Each round solves on the rows held, then reads all rows once for the true radius, for a check of the
claimed bound, and for the rows that the solve overlooked. Data that is held whole needs no second read.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.status import status_of
from daskcenter.clock import Interrupted
from daskcenter.coreset.summary import Summariser, Summary
from daskcenter.errors import InputError
from daskcenter.methods.census import Census, plan_census
from daskcenter.methods.checking import Pricing, Retreat
from daskcenter.methods.holdings import Holdings
from daskcenter.methods.run import Outcome, Round, Run
from daskcenter.methods.schedules import next_tau
from daskcenter.solvers.bound import Standing
from daskcenter.solvers.choice import solve_pool
from daskcenter.solvers.claim import Claim
from daskcenter.solvers.finish import finish
from daskcenter.solvers.pool import Pool
from daskcenter.solvers.portfolio import Means, Portfolio

FIRST_TAU = 1024
_LARGEST_SEARCH = 4096
_PATIENCE = 2e9
_MOST_ROUNDS = 40
_LEEWAY = 0.6


def certified(run: Run) -> Outcome:
    capacity = int(min(run.plan.sample_rows, run.problem.metric.most_rows))
    tau = min(FIRST_TAU, run.plan.max_tau, max(capacity // 8, 1))
    summary = _summarise(run, tau, capacity)
    if not len(summary.spare) and not len(run.problem.fixed):
        raise InputError("no row can be a center. Raise the quotas or the budget, or mark more candidates.")
    state = _State(run, summary, Holdings(run.problem, summary, capacity, run.seed))
    rounds: list[Round] = []
    began, idle, reason = 0.0, 0, None
    while reason is None:
        gap = state.gap()
        try:
            state.round(tau)
        except Interrupted:
            if state.radius == math.inf:
                raise
        now = run.clock.elapsed()
        rounds.append(Round(tau, state.pool_size, state.radius, state.lower_bound, now - began))
        run.on_round(rounds[-1])
        began, idle = now, 0 if state.gap() < gap - max(0.07 * min(gap, 0.3), 1e-4) else idle + 1
        if state.radius <= (1 + run.epsilon) * state.lower_bound:
            break
        hopeless = state.fell_short and not run.clock.limit and gap - state.gap() < state.gap() / 3
        if run.clock.expired():
            reason = run.clock.reason()
        elif hopeless or idle >= (4 if run.clock.limit else 2) or len(rounds) == _MOST_ROUNDS:
            reason = "neither the radius nor the bound improves any more"
        tau = min(next_tau(run.schedule, tau, run.n_rows), max(tau, run.plan.max_tau))
    return state.outcome(rounds, reason)


def _summarise(run: Run, tau: int, capacity: int) -> Summary:
    """A block keeps its share of the sample, rounded so that a few more rows leave cached blocks valid."""
    share = capacity * min(1.0, run.plan.block_rows / run.n_rows)
    cells, kept = min(tau, 64), capacity
    if run.n_rows > capacity:  # wide rows come in short blocks, and no box prunes their distances
        cells = min(tau, max(run.plan.block_rows // 128, 256), capacity // 64 + 1)
        kept = min(capacity, max(8 * cells, 1 << int(share).bit_length()))
    summariser = Summariser(run.problem, cells, kept, capacity, run.n_rows, run.seed)
    return run.passes.run("summarise", summariser, summariser.merge, f"summary 1 {cells} {kept} {run.seed}")


def _search_size(pool: Pool, tau: int) -> int:
    """A large pool needs more clients to stand for it, and wide rows make them dear."""
    size = min((4 if len(pool) > 2**18 else 2) * tau, _LARGEST_SEARCH)
    return size if pool.cost(size) < 5e8 else max(size // 2, 1)


@dataclass
class _State:
    """The best measured centers and the best checked claim, and what the next round starts from."""

    run: Run
    summary: Summary
    holdings: Holdings

    def __post_init__(self) -> None:
        run, warm = self.run, self.run.warm_start
        self.centers = self._latest = warm.centers[warm.centers.eligible] if warm else self.summary.spare[:0]
        self.radius, self.pool_size = math.inf, 0
        self.fell_short = False  # whether even the sample, which is easier than all rows, defied the goal
        self._claim: Claim | None = None
        self._draft: Claim | None = None
        if warm and warm.certificate and warm.witnesses is not None:
            self._draft = Claim.of(warm.certificate, warm.witnesses)
        self._proven, self._source = 0.0, "certificate"
        self._census: Census | None = None
        self._counts: np.ndarray | None = None
        self._portfolio: Portfolio | None = None
        self._margin = 0.0 if self.holdings.complete else min(0.01 + run.epsilon / 10, 0.05)

    @property
    def lower_bound(self) -> float:
        return min(self.radius, max(self._proven, self._claim.radius if self._claim else 0.0))

    def gap(self) -> float:
        """How far the ratio is from 1 + ε, on a log scale. With no bound, any fall in radius counts."""
        if not 0 < self.radius < math.inf:
            return self.radius
        return math.log(self.radius / (1 + self.run.epsilon)) - math.log(self.lower_bound or 1e-300)

    def round(self, tau: int) -> None:
        run, complete = self.run, self.holdings.complete
        portfolio = self._solve(tau)
        pool, self._draft = portfolio.pool, portfolio.claim or self._draft
        chosen = self._rounded(pool) if run.solver == "lp" else portfolio.search.centers
        centers = finish(pool, chosen, pool.find(self.summary.spare.ids))
        self._latest, self.pool_size = pool.rows[centers], len(pool)
        if complete:
            self._claim = portfolio.claim
            self._prove(portfolio.lower_bound, "cp-sat")
            self._measured(pool.radius(pool.distances(centers)))
        elif not (run.clock.interrupted and self.radius < math.inf):
            self._inspect(portfolio, centers, tau)

    def _solve(self, tau: int) -> Portfolio:
        run, complete, portfolio = self.run, self.holdings.complete, self._portfolio
        if portfolio:
            portfolio.search.resize(_search_size(portfolio.pool, tau))
        else:
            known = [self.centers, self._latest, *([self._census.witnesses] if self._census else [])]
            known += [self._draft.witnesses, self._draft.rivals] if self._draft else []
            pool, exact = self.holdings.pool(*known), complete and run.solver != "lp"
            means = Means(
                run.clock, run.seed + tau, run.plan.solver_entries, run.plan.threads, exact, not complete
            )
            portfolio = Portfolio(pool, pool.find(self.centers.ids), _search_size(pool, tau), means)
            portfolio.search.offer(pool.find(self._latest.ids))
            if self._draft and self.radius == math.inf and not complete and not self._draft.reach.any():
                portfolio.prepare(Standing.singles(np.array(pool.rows.weights)), self._draft)
                if not portfolio.gap((1 + run.epsilon) / 1.002):
                    return portfolio  # the warm start is good enough as it is, if the pass confirms it
                self._draft = portfolio.claim or self._draft
            portfolio.descend()
            self._portfolio = portfolio if complete else None
            standing = self._standing(portfolio)
            if standing is None:
                return portfolio
            spare = 0.0 if complete or self._census else min(2.5 * run.epsilon**2, 0.2)  # speeds the pass up
            portfolio.prepare(standing, self._draft, (self._margin, self._margin + spare))
        slack = 1.002 + run.epsilon / 12  # the true radius is often a little above the pool's
        ratio = 1 + run.epsilon if complete else max(1.0, (1 + run.epsilon) / slack)
        portfolio.close(ratio, self._patience(portfolio.pool))
        self.fell_short = not complete and self.lower_bound > 0 and portfolio.gap(ratio) > 0
        return portfolio

    def _patience(self, pool: Pool) -> float:
        """Wait longer for a gain when the user asked for the optimum, or set a time limit."""
        run = self.run
        wanted = 10 * _PATIENCE if run.epsilon == 0 or run.solver == "cp-sat" else _PATIENCE
        allowed = (run.clock.limit or 0) * 1e9 / (8 if self.holdings.complete else 30)
        return max(wanted, allowed, 20 * pool.cost(len(self._latest)))

    def _standing(self, portfolio: Portfolio) -> Standing | None:
        """Say what each row can witness for, or None if a pass has to bring that first."""
        pool, search = portfolio.pool, portfolio.search
        if search.radius == 0:
            return None
        if self._counts is None:
            size, loss = self.run.plan.max_tau, min(self.run.epsilon / 5, 0.1)
            self._census = plan_census(pool, search.distances, search.radius, size, loss)
            if self._census and self.holdings.complete:
                self._counts = self._census.count(pool.rows, pool.index, strict=True)
        if self._census:
            return None if self._counts is None else self._census.standing(pool, self._counts)
        outside = search.distances > search.radius
        thin = pool.rows.weights[outside].sum() < 0.3 * pool.masses[outside].sum()
        return None if thin and self.radius == math.inf else Standing.singles(np.array(pool.rows.weights))

    def _rounded(self, pool: Pool) -> np.ndarray:
        solution = solve_pool(pool, "lp", 3.0, self.run.clock, self.run.seed)
        if self.holdings.complete:
            self._prove(solution.lower_bound, "lp")
        return solution.centers

    def _inspect(self, portfolio: Portfolio, centers: np.ndarray, tau: int) -> None:
        """Rows outside the pool can collect more. If the claim's margin does not cover that, widen it."""
        run, claim, retreat = self.run, portfolio.claim, None
        if claim and claim.radius > self.lower_bound:
            retreat = Retreat.of(Pricing.of(run.problem, claim, _LEEWAY), self.lower_bound)
        census = self._census if self._counts is None else None
        inspection = self.holdings.inspection(portfolio.pool, centers, tau, retreat, census)
        findings = run.passes.run("inspect", inspection, inspection.merge)
        proven = retreat.proven(findings.prices) if retreat else None
        self._claim = proven or self._claim
        if claim and proven is not claim:
            self._margin = min(1.7 * self._margin + 0.005, 0.5) if retreat else self._margin / 2
        elif claim:
            self._margin *= 0.7
        if census:
            self._counts = findings.counts
        self.holdings.absorb(findings)
        self._measured(inspection.window.settle(run.passes, findings.tail))

    def _measured(self, radius: float) -> None:
        if radius < self.radius:
            self.centers, self.radius = self._latest, radius

    def _prove(self, bound: float, source: str) -> None:
        if bound > self._proven:
            self._proven, self._source = bound, source

    def outcome(self, rounds: list[Round], reason: str | None) -> Outcome:
        claim, bound = self._claim, self.lower_bound
        status = status_of(
            self.radius, max(self._proven, claim.radius if claim else 0), self.run.epsilon, reason or ""
        )
        return Outcome(
            centers=self.centers,
            radius=self.radius,
            bound_source=self._source if bound > (claim.radius if claim else 0) else "certificate",
            status=status,
            n_points=self.summary.count,
            rounds=rounds,
            certificate=claim.certificate() if claim else None,
        )
