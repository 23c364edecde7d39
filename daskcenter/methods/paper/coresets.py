"""The second phase of the paper's algorithms: solve on a coreset, and say what that proves of all rows."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field

import numpy as np

from daskcenter.certificate.apart import Apart, far_apart
from daskcenter.certificate.claim import Claim
from daskcenter.certificate.status import contradicts, guarantee_of
from daskcenter.clock import Interrupted, shielded
from daskcenter.constraints.base import NO_CENTER
from daskcenter.coreset.cells import Cells
from daskcenter.coreset.lifting import lifted_bound, lifted_radius
from daskcenter.errors import InputError
from daskcenter.methods.checking import Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.run import Outcome, Round, Run
from daskcenter.methods.served import Served
from daskcenter.metrics.base import NO_TRIANGLE
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.solvers.cover import Cover, Solution
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.radius import solve_cover
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.round_or_cut.rounding import FACTOR

_ROUNDING = 1 + 1e-8  # a solver's factor holds only up to rounding


@dataclass(frozen=True)
class BlockCoreset:
    """The cells of `count` rows, their `Constraint.spare` rows, and the bound that set the cells' radius."""

    cells: Cells
    spare: Rows
    count: int
    apart: Apart | None = None


def planned_alpha(run: Run) -> float:
    """Return the factor that the solver is asked to prove on a coreset."""
    return {"lp": FACTOR, "cp-sat": 1.0}.get(run.solver, min(1 + run.epsilon, FACTOR))


def net_share(run: Run) -> float:
    """Return the radius of a matroid's net, as a share of the far-apart bound.

    The paper asks for ε′/(2β) × r, where ε′ = ε/(2α + 1), and r is the radius of k + z centers by a
    β-approximation. The far-apart bound is r/β.
    """
    return run.epsilon / (2 * planned_alpha(run) + 1) / 2


def most_cells(run: Run) -> int:
    return run.coreset_size or int(min(run.plan.max_tau, run.problem.metric.most_rows))


def known_rank(problem: Problem) -> int | None:
    """Return a size that no independent set exceeds, if the matroid states one."""
    rules = problem.constraint.rules(problem.fixed[:0])
    return int(rules.upper[0]) if rules.complete else getattr(problem.constraint, "k", None)


@dataclass
class Answer:
    """The best centers and bounds over the coresets solved so far. `alpha` is the last solve's factor."""

    run: Run
    centers: Rows | None = None
    radius: float = math.inf
    is_exact: bool = False
    served: Served | None = None
    lemma_bound: float = 0.0
    apart: Apart | None = None
    alpha: float = math.inf
    count: int = 0
    rounds: list[Round] = field(default_factory=list)
    _since: float = 0.0

    @property
    def lower_bound(self) -> float:
        return max(self.lemma_bound, self.apart.radius if self.apart else 0.0)

    def solve(self, coreset: BlockCoreset, tau: int) -> float:
        """Solve the problem with multiplicities on the coreset, as one round. Return the radius there."""
        run, problem, cells = self.run, self.run.problem, coreset.cells
        if not len(cells.candidates) and not len(problem.fixed):
            raise InputError(NO_CENTER)
        cover = Cover.of_cells(problem, cells)
        solution = solve_cover(
            cover, run.solver, planned_alpha(run), Resources(run.clock, run.seed, run.plan.solver_entries)
        )
        with shielded() if run.clock.interrupted else contextlib.nullcontext():
            self._record(cover, solution, coreset, tau)
        return solution.radius

    def _record(self, cover: Cover, solution: Solution, coreset: BlockCoreset, tau: int) -> None:
        run, problem, cells = self.run, self.run.problem, coreset.cells
        centers = _filled(cover, solution, coreset.spare)

        radius = lifted_radius(problem, cells, centers)
        if radius < self.radius:
            self.centers, self.radius, self.is_exact = centers, radius, not cells.radius
        self.lemma_bound = max(self.lemma_bound, lifted_bound(problem, cells, solution.lower_bound))
        bounds = [self.apart, coreset.apart, _apart(problem, coreset)]
        self.apart = max((bound for bound in bounds if bound), key=lambda bound: bound.radius, default=None)
        self.alpha, self.count = _alpha(run, solution), coreset.count

        now = run.clock.elapsed()
        self.rounds.append(Round(tau, len(cells), self.radius, self.lower_bound, now - self._since))
        self._since = now
        run.on_round(self.rounds[-1])

    def measure(self) -> None:
        """Spend a pass on the check, which replaces the upper bound by the true radius."""
        run, apart, claim = self.run, self.apart, None
        assert self.centers is not None
        with contextlib.suppress(Interrupted):
            has_time = not run.clock.expired(run.clock.pass_seconds)
            if apart and has_time and (proof := apart.certificate(run.problem)):
                claim = Claim.of(proof, apart.witnesses[np.isin(apart.witnesses.ids, proof.rows)])
            proposal, evidence = Proposal(self.centers, claim), Evidence(run)
            checked = run.goal.check(run.passes, proposal)
            if claim and not checked.claim and not run.problem.metric.trusted:
                raise InputError(NO_TRIANGLE)
            evidence.record(proposal, checked)
            self.radius, self.is_exact = evidence.radius, True
            self.served = evidence.served

    def outcome(self, is_capped: bool) -> Outcome:
        """Claim α + ε only if the radius and the bound show it. The paper's rules make sure that they do."""
        run, bound, factor = self.run, self.lower_bound, self.alpha + self.run.epsilon
        assert self.centers is not None
        if contradicts(self.radius, bound) and not run.problem.metric.trusted:
            raise InputError(NO_TRIANGLE)
        is_solved = self.alpha <= FACTOR
        with shielded():
            proof = self.apart.certificate(run.problem) if self.apart else None
        promised = factor if is_solved and not run.clock.interrupted else None
        return Outcome(
            self.centers,
            self.radius,
            guarantee_of(self.radius, bound, promised, self._reason(is_solved, is_capped)),
            "coreset lemma" if bound == self.lemma_bound else "far-apart rows",
            self.count,
            self.rounds,
            proof,
            self.is_exact,
            served=self.served,
        )

    def _reason(self, is_solved: bool, is_capped: bool) -> str:
        if self.run.clock.expired():
            return self.run.clock.reason()
        if not is_solved:
            return "the solver did not prove a factor of 3 on the coreset"
        if is_capped:
            cap = most_cells(self.run)
            return f"the guarantee needs over {cap:,} cells; raise --coreset-size, or use --method certified"
        return "the coreset was too coarse for the guarantee; for a matroid, pass its rank as k"


def _alpha(run: Run, solution: Solution) -> float:
    """Return 3 for round-or-cut and 1 for exact search if they finished, else the factor proven."""
    stated = FACTOR if run.solver == "lp" else 1.0
    if solution.radius <= stated * solution.lower_bound * _ROUNDING:
        return stated
    return solution.radius / solution.lower_bound if solution.lower_bound else math.inf


def _filled(cover: Cover, solution: Solution, spare: Rows) -> Rows:
    """Use up the quotas, on candidates that are served worst, and meet their lower limits."""
    chosen = cover.rows_of(solution.centers)
    if len(cover.constraint.fill(chosen, spare)) == len(chosen) and not cover.constraint.shortfall(chosen):
        return chosen
    distances = cover.distances_to(solution.centers)[cover.site_rows]
    order = np.argsort(np.where(distances <= solution.radius, -distances, 0), kind="stable")
    offers = cover.rows[
        cover.space.spread(cover.site_rows[order], SolverParameters.fill_choice * len(spare) + 1)
    ]
    centers = cover.constraint.fill(chosen, Rows.concat([offers, spare]))
    cover.constraint.refuse_shortfall(centers)
    return centers


def _apart(problem: Problem, coreset: BlockCoreset) -> Apart | None:
    """Return the far-apart bound among the anchors, which `verify` can check."""
    cells = coreset.cells
    most = problem.constraint.most_centers(Rows.union([coreset.spare, cells.candidates]))
    return far_apart(problem, cells.anchors, int(most)) if most < len(cells) else None
