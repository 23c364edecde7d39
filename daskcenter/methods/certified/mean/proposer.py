"""Search and bound for the mean: on all rows where that is affordable, and else on a sample and on cells.

In the second case the first round searches on a weighted sample, and its pass counts the rows of some cells.
The next solves the cells, whose prices become the claim.
"""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from daskcenter.certificate.mean import MeanClaim
from daskcenter.certificate.objective import Objective
from daskcenter.methods.certified.fringe import Fringe
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.mean.cells import CellCounter, anchors_of, cells_needed
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.certified.proposer import Proposer
from daskcenter.methods.checking import Checked, Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.probes import Probe
from daskcenter.methods.radius import MOST_DISTANCES
from daskcenter.methods.run import Run
from daskcenter.rows import Rows
from daskcenter.selecting import radius_beyond
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.bound import PriceBound
from daskcenter.solvers.mean.exact import MeanExact
from daskcenter.solvers.mean.search import MeanSearch
from daskcenter.solvers.portfolio import Effort, Portfolio
from daskcenter.solvers.radius import solve_cover

log = logging.getLogger(__name__)

NO_BOUND = (
    "the mean is exact, but there is no bound: the rows do not all fit in memory, and they are too far apart "
    "for some to stand for the others"
)
COARSE = "the mean is exact, but the bound rests on cells of rows, and loses their width"
# With no ε from the user, a run aims at the first with so many times its work so far, and then at the second.
_TIGHT, _TIGHTENING = 1.01, 3.0
_POLISHED, _POLISHING = 1.002, 0.05
_CELLS_SERVE = 0.05  # for a smaller ε that the user asks for, rows that are held are priced one by one
_REACH_SHARE = 0.7  # of ε, that the cells' reach may take
_HOPELESS_REACH = 0.5  # of the mean: the bound would be under half of it
_LEAST_SAMPLE, _LEAST_CELLS, _MOST_CELLS = 20_000, 4096, 1 << 18  # fewer save no time, and more fill a result
_LEAST_ENTRIES_PER_ROW = 64  # lists of 14 left a bound 8% short, and pricing the other sites took minutes
_FREE_PAIRS = 10**10  # that the check may compare in any case
_SHORTFALL = 0.01  # by which a check must fall short of the cells' bound to be worth another round
_ROUGH = 0.002  # a cover that only stands for the rows is not worth solving closer than this
_CAP_SHRINKING = 0.98  # each time that centers from a sample leave too much beyond the cap. Arbitrary
_MOST_WORK = 4  # on such a cover, as a multiple of the work of its first lists. Arbitrary
_TRIES = 4  # rounds before a sample that admits no centers within the cap is believed. Arbitrary
_SPREAD = 4  # standard errors of the sample's outliers, within which the true radius is looked for first


class MeanProposer(Proposer):
    def __init__(self, run: Run, held: HeldRows, parameters: CertifiedParameters) -> None:
        super().__init__(run, held, parameters)
        self._own, self._rng = parameters.mean, np.random.default_rng(run.seed)
        self._cap = run.problem.cap
        self._search: MeanSearch | None = None
        self._wanted = held.spare[:0]  # rows beyond the cap and valuable sites, that passes have brought back
        self._sees_all = False
        self._settled: float | None = None  # the cover's optimum, where that needs no portfolio
        self._cells: tuple[Rows, np.ndarray, np.ndarray] | None = None  # anchors, counts and reach
        self._census: CellCounter | None = None
        self._n_cells = self._cell_rounds = 0

    def improve(self, evidence: Evidence, tau: int) -> None:
        run = self._run
        search = self._begun(tau)
        if self._portfolio is None:
            self._portfolio = self._new_portfolio(search, tau)
        cover, portfolio = search.cover, self._portfolio
        if self._settled == math.inf or (self._settled is not None and self._sees_all):
            return
        if self._sees_all:
            self._close(portfolio, cover, 1 + run.epsilon, sees_all=True)
            if run.tightens and portfolio.reaches(_TIGHT):
                portfolio.close(Effort(_POLISHED, math.inf, _POLISHING * self._spent(), exact=False))
            return
        work = self._parameters.patience + search.work
        is_first = self._n_cells and self._cells is None  # the cells will improve on the sample's answer
        ratio = 1 + max(_ROUGH, run.epsilon / (2 if is_first else 10))
        portfolio.close(Effort(ratio, work, _MOST_WORK * work, exact=False))
        if is_first:
            held = Cover(run.problem, *self._held.rows())
            count = (
                self._cells_for(held, max(len(search.centers) + len(run.problem.fixed), 1), search.loss)
                or self._n_cells
            )
            self._census = CellCounter(held.rows[anchors_of(held, count, self._rng)])

    def proposal(self, evidence: Evidence, tau: int) -> Proposal:
        search = self._begun(tau)
        cover, claim = search.cover, self._mean_claim(evidence) if self._sees_all or self._cells else None
        self._latest = cover.rows_of(np.sort(search.centers))
        self.fell_short = self._sees_all or (search.loss == math.inf and len(evidence.rounds) >= _TRIES)
        if self._sees_all:
            least = self._uncertified() if self._settled is None else self._settled
            return Proposal(self._latest, claim, loss=search.loss, least=least, source="branch and bound")
        if self._cells and self._run.problem.radius:  # cells know nothing of the cap
            return Proposal(evidence.centers, claim, is_tentative=True)
        return Proposal(self._latest, claim, True, probes=self._probes(tau), window=self._window(search))

    def learn(self, proposal: Proposal, checked: Checked, evidence: Evidence) -> None:
        found, portfolio = checked.found, self._portfolio
        self._search = self._portfolio = None
        if evidence.loss == math.inf:
            # With outliers, a sample also errs in how much lies beyond the cap.
            may_shrink = (
                self._run.problem.z
                and self._settled is None
                and portfolio
                and portfolio.search.loss < math.inf
            )
            self._cap = self._cap * _CAP_SHRINKING if may_shrink else self._run.problem.cap
            missed = found["fringe"][0]
            self._wanted = Rows.concat([missed.rows, self._wanted])[: self._held.most_extras]
            if not self._held.complete:
                self._held.absorb(missed, [])
        elif self._census and self._cells is None:
            counts, reach = found["census"]
            self._cells = self._census.anchors, counts, reach
            self._census = None
        elif self._cells and checked.claim and portfolio and not self._cell_rounds:
            # One more round pays if the pass found sites that the cells lacked, or counted them lower.
            _, counts, reach = self._cells
            expected = portfolio.bound.least - counts @ reach / counts.sum()
            self._cell_rounds, self._wanted = 1, found["sites"]
            self._cells = checked.claim.witnesses, checked.claim.counts, checked.claim.reach
            if checked.least >= expected * (1 - _SHORTFALL):
                self.ending = COARSE
        else:
            self.ending = COARSE if self._n_cells else NO_BOUND

    def _tighter(self, cover: Cover, work: int) -> Effort:
        usual = super()._tighter(cover, work)
        return usual if usual.exact else Effort(_TIGHT, math.inf, _TIGHTENING * self._spent(), exact=False)

    def _spent(self) -> float:
        """Return the work so far. The first lists, which take most of it, come before any slice."""
        assert self._portfolio is not None
        return self._parameters.tightening.work + self._portfolio.search.work + self._portfolio.bound.work

    def _begun(self, tau: int) -> MeanSearch:
        """Return this round's search, which has a first answer at least."""
        if self._search is None:
            with self.essential():
                cover = self.cover = self._new_cover()
                cap = math.inf if self._cells else self._cap
                start = cover.find_sites(self._latest.ids)
                search = MeanSearch(cover, self._resources(tau), self._own.solver, start, cap)
                search.draw()
            self._search = search
        return self._search

    def _new_cover(self) -> Cover:
        run, held, own = self._run, self._held, self._own
        anchors = [self._cells[0]] if self._cells else []
        cover = Cover(run.problem, *held.rows(self._latest, self._wanted, *anchors))
        if self._cells:
            masses = np.zeros(len(cover))
            masses[cover.find_rows(self._cells[0].ids)] = self._cells[1]
            return cover.with_masses(masses)
        pairs = int(np.count_nonzero(cover.masses)) * len(cover.sites)
        is_cheap = pairs <= own.whole_pairs or not cover.has_metric
        if held.complete and (is_cheap or (not run.tightens and run.epsilon < _CELLS_SERVE)):
            self._sees_all = True
            return cover
        first = MeanSearch(cover, self._resources(0), own.solver, cover.find_sites(self._latest.ids))
        first.draw()
        self._latest, k = cover.rows_of(first.centers), max(len(first.centers) + len(run.problem.fixed), 1)
        self._n_cells = self._cells_for(cover, k, first.loss)
        has_room = run.plan.solver_entries >= _LEAST_ENTRIES_PER_ROW * np.count_nonzero(cover.masses)
        is_affordable = pairs <= own.whole_pairs * k and bool(has_room)
        self._sees_all = held.complete and (is_affordable or not self._n_cells)
        return (
            cover if self._sees_all else self._thinned(cover, max(_LEAST_SAMPLE, own.sampled_per_center * k))
        )

    def _cells_for(self, cover: Cover, k: int, mean: float) -> int:
        """Return the number of cells to bound with, or 0 if even the most would prove next to nothing."""
        run, own = self._run, self._own
        per_center = max(_FREE_PAIRS // max(run.n_rows, 1), own.cells_per_center)
        most = min(int(np.count_nonzero(cover.masses)) // 2, per_center * k, _MOST_CELLS)
        count, reach = cells_needed(cover, _LEAST_CELLS, most, _REACH_SHARE * run.epsilon * mean, self._rng)
        log.debug("%d cells would reach about %.3g, beside a mean of %.3g", count, reach, mean)
        return count if reach <= _HOPELESS_REACH * mean and run.problem.metric.trusted else 0

    def _thinned(self, cover: Cover, size: int) -> Cover:
        """Move the mass onto about `size` rows. The others stay as sites. Wanted rows keep their mass."""
        roots = np.sqrt(cover.masses)
        rates = np.minimum(roots * size / roots.sum(), 1)
        rates[cover.find_rows(self._wanted.ids)] = 1
        is_kept = self._rng.random(len(cover)) < rates
        masses = np.divide(cover.masses, rates, out=np.zeros(len(cover)), where=is_kept)
        is_too_light = masses.sum() <= cover.allowance  # by chance, where nearly all is an outlier
        return cover.with_masses(masses * self._run.goal.mass / masses.sum() if is_too_light else masses)

    def _new_portfolio(self, search: MeanSearch, tau: int) -> Portfolio:
        cover, resources, own = search.cover, self._resources(tau), self._own.solver
        search.improve()
        self._settled = None if len(cover.sites) else search.loss
        for ratio in (1 + self._run.epsilon, 1.0):
            if search.loss == math.inf and len(cover.sites):  # keeping within the cap is the harder part
                solution = solve_cover(cover, "auto", ratio, resources)
                search.offer(solution.centers)
                if solution.lower_bound > search.cap * (1 + 1e-9) or solution.lower_bound == math.inf:
                    self._settled = math.inf
                    break
        bound = PriceBound(cover, own, search.cap)
        exact = MeanExact(cover, bound, resources, own, search.cap)
        parameters = replace(self._parameters.solver, search_share=1.0)
        return Portfolio(Objective(cover.problem), search, bound, exact, 0, resources, parameters)

    def _mean_claim(self, evidence: Evidence) -> MeanClaim | None:
        """A cell's price is its anchor's less its reach, so no site collects more than from the anchor."""
        if (claim := self._new_claim(evidence)) is None:
            return None
        reach = claim.reach
        if self._cells:
            reach = self._cells[2][self._cells[0].ids.searchsorted(claim.witnesses.ids)]
        prices = np.maximum(claim.weights - reach, 0)
        return MeanClaim(
            self._run.problem.cap, claim.witnesses, prices, claim.counts, reach, claim.best_sites
        )

    def _probes(self, tau: int) -> dict[str, Probe]:
        probes = {"census": self._census.probe()} if self._census else {}
        if self._run.problem.radius:
            near, size = self._parameters.given_radius.near_miss, self._held.fringe_size(tau)
            probes["fringe"] = Fringe.missed(self._run.problem.rim, near, size, self._run.seed).probe()
        return probes

    def _window(self, search: MeanSearch) -> tuple[float, float]:
        """Foretell where the outliers begin, so that one pass finds it even among very many."""
        cover, z = search.cover, self._run.problem.z
        distances = cover.distances_to(search.centers)
        beyond = cover.masses[distances > cover.radius(distances)]
        if z * self._held.count < MOST_DISTANCES / 2 * self._run.goal.mass or not len(beyond):
            return 0.0, math.inf
        error = _SPREAD * float(np.sqrt(beyond @ beyond))
        ceiling = radius_beyond(distances, cover.masses, z - error) if error < z else math.inf
        return radius_beyond(distances, cover.masses, z + error), np.nextafter(ceiling, np.inf)
