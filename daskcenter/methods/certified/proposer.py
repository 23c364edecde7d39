"""What the loop of rounds asks of a goal: proposals, made on the rows that are held."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.clock import Interrupted, shielded, until
from daskcenter.errors import InputError
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.checking import Checked, Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.run import Run
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.parts import Duals, Search
from daskcenter.solvers.portfolio import Effort, Portfolio
from daskcenter.solvers.resources import Resources

_LEAST_WEIGHT = 1e-5  # a warm start's weights come from a file, and the LP takes their logarithms


class Proposer(ABC):
    """Keeps what the next round starts from: the `_latest` centers and `_claim`, or the portfolio itself.

    `fell_short` says that the solver missed its ratio even on the rows held, so that more rows will hardly
    help. `is_close` says that only missed rows are in the way. The loop sets `is_cut` once time is up.
    `ending` says why no further round can help, once that is so.
    """

    def __init__(self, run: Run, held: HeldRows, parameters: CertifiedParameters) -> None:
        self._run, self._held, self._parameters = run, held, parameters
        warm = run.warm_start
        self._latest = warm.centers[warm.centers.eligible] if warm else held.spare[:0]
        self._claim: Claim | None = None
        if warm and warm.certificate and warm.witnesses:
            self._claim = Claim.of(warm.certificate, warm.witnesses)
        self._work = 0
        self.cover: Cover | None = None
        self._portfolio: Portfolio | None = None
        self.fell_short = self.is_close = self.is_cut = False
        self.ending: str | None = None

    @abstractmethod
    def improve(self, evidence: Evidence, tau: int) -> None:
        """Search and bound. `poll` may end this at any point."""

    @abstractmethod
    def proposal(self, evidence: Evidence, tau: int) -> Proposal:
        """Return the best that there is: at worst, a cheap first answer."""

    @abstractmethod
    def learn(self, proposal: Proposal, checked: Checked, evidence: Evidence) -> None:
        """Take in what the check of a tentative proposal has found."""

    def last_claim(self, evidence: Evidence) -> Claim | None:
        """Return a claim that is worth a check of its own, once the rounds have ended."""
        return None

    def refusal(self, evidence: Evidence) -> InputError:
        """Say why the rounds have found no answer, and what would give one."""
        return self._run.goal.refusal(self._run, self._held, evidence)

    def retire(self) -> int:
        """Let go of the cover and its lists, to make room. Return the work of all rounds."""
        work = self._work + (self._portfolio.search.work if self._portfolio else 0)
        self.cover = self._portfolio = None
        return work

    def seconds_owed(self) -> float:
        """Estimate how long it takes to check what there is now."""
        if not self._held.complete:
            return self._run.clock.pass_seconds
        if (search := self._current_search()) is None or self.cover is None:
            return 0.0
        duals = self._portfolio.bound.duals if self._portfolio else None
        witnesses = duals.rows if duals else search.lists.rows if self._portfolio else ()
        seconds = self.cover.distances.seconds_to_check(2 * len(search.centers), len(witnesses))
        return seconds / min(self._run.plan.threads, self._held.passes.n_blocks)

    def _current_search(self) -> Search | None:
        return self._portfolio.search if self._portfolio else None

    @contextmanager
    def essential(self) -> Iterator[None]:
        """Work that an answer needs. A signal ends it only where that answer would need a pass too."""
        with shielded(), nullcontext() if self._held.complete else until(self._run.clock.overdue):
            yield

    @contextmanager
    def _if_in_time(self) -> Iterator[None]:
        """Work that makes an answer better, and is dropped if it would make the check late."""
        with suppress(Interrupted), until(lambda: self._run.clock.late(self.seconds_owed())):
            yield

    def _resources(self, tau: int) -> Resources:
        run = self._run
        return Resources(run.clock, run.seed + tau, run.plan.solver_entries, run.plan.threads)

    def _close(self, portfolio: Portfolio, cover: Cover, ratio: float, sees_all: bool) -> None:
        """Work towards this ratio. If the portfolio `sees_all` rows and sites, go on while that is cheap."""
        run, parameters = self._run, self._parameters
        wants_optimum = sees_all and (run.epsilon == 0 or run.solver == "cp-sat")
        patience = max(
            parameters.patience * (parameters.exact_patience if wants_optimum else 1),
            run.clock.work_in(parameters.whole_limit_share if sees_all else parameters.sampled_limit_share),
            parameters.patient_measurements * cover.distances.cost(len(portfolio.search.centers)),
        )
        if not sees_all:
            patience = min(
                patience, parameters.solver.slice_work + parameters.sample_slices * portfolio.slice
            )
        is_exact = sees_all and run.solver != "lp"
        before = portfolio.work
        most = math.inf if sees_all else run.clock.work_in(parameters.round_limit_share) or math.inf
        portfolio.close(Effort(ratio, patience, most, is_exact))
        if run.tightens and is_exact and portfolio.reaches(ratio):
            portfolio.close(self._tighter(cover, portfolio.work))
        self._work += portfolio.work - before

    def _tighter(self, cover: Cover, work: int) -> Effort:
        """Return what to aim at next, where proving the default ε has taken this much work."""
        parameters = self._parameters.tightening
        if np.count_nonzero(cover.masses) <= parameters.few_rows:
            return Effort(1.0, parameters.small_work, parameters.small_work)
        return Effort(1 + parameters.epsilon, parameters.work + work, parameters.work + work, exact=False)

    def _new_claim(self, evidence: Evidence) -> Claim | None:
        """Return the bound's claim if it would beat the certificate, and keep it for the next round."""
        portfolio, cover = self._portfolio, self.cover
        if portfolio is None or cover is None:
            return None
        if portfolio.is_unsettled:
            with self._if_in_time():
                portfolio.settle(1 + self._run.epsilon)
        if (duals := portfolio.bound.duals) is None:
            return None
        witnesses, sites = cover.rows[duals.rows], cover.rows_of(duals.sites)
        claim = Claim(duals.radius, witnesses, duals.weights, duals.counts, duals.reach, sites)
        is_better = portfolio.bound.least > evidence.certified
        self._claim = claim if is_better or not self._claim else self._claim
        return claim if is_better else None

    def _earlier(self, cover: Cover) -> Duals | None:
        """Return as much of the latest claim as is about this cover's rows."""
        if (claim := self._claim) is None:
            return None
        known = np.isin(claim.witnesses.ids, cover.rows.ids)
        weights = np.clip(np.nan_to_num(claim.weights[known]), _LEAST_WEIGHT, 1)
        rows, sites = cover.find_rows(claim.witnesses.ids), cover.find_sites(claim.best_sites.ids)
        return Duals(claim.radius, rows, weights, claim.counts[known], claim.reach[known], sites)

    def _uncertified(self) -> float:
        """Return what a portfolio that sees everything has proven beyond a certificate: even infinity."""
        if (portfolio := self._portfolio) is None:
            return 0.0
        return portfolio.least if portfolio.least == math.inf else portfolio.exact.least
