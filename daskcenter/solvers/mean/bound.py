"""Bound the mean distance by prices on the rows."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from daskcenter.certificate.mean import least_total
from daskcenter.metrics.priced import Priced
from daskcenter.selecting import TINY, leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.ascent import Ascent, Start
from daskcenter.solvers.mean.candidates import contenders
from daskcenter.solvers.mean.lists import TripLists, pricing_work
from daskcenter.solvers.mean.parameters import MeanParameters
from daskcenter.solvers.parts import Bound, Duals, Snapshot

log = logging.getLogger(__name__)

Array = np.ndarray
_NS_PER_PRICED = 3  # a pair in which a site collects something
_FIRST_SHARE = 0.3  # of the way to the second nearest center, where a price begins
_MOST_RESTS = 8  # turns that a stalled bound sits out between two that it takes. Arbitrary
_MOST_REPAIRS = 12  # each halves the largest excess, or about so
_WAITING_WORK = 1_000_000  # that is counted while there are no lists yet


class PriceBound(Bound):
    """It steps on the search's lists. Where those lack some sites, it prices all once the steps slow down."""

    def __init__(self, cover: Cover, parameters: MeanParameters, cap: float = math.inf) -> None:
        self._cover, self._parameters, self._cap = cover, parameters, cap
        self._served = float(cover.masses.sum()) - cover.problem.z
        self.ascent: Ascent | None = None
        self._missing = self.support = np.empty(0, np.int64)
        self._tried = 0.0  # the total, among the candidates, of the last prices that were put to all sites
        self._totals = [-math.inf] * 4  # after the last turns. They rise by fits, so one turn says little
        self._rests = self._last_work = 0
        self.least, self.duals = 0.0, None
        self.work, self.failures, self.exact_share = 0, 0, 0.0

    def advance(self, known: Snapshot) -> None:
        lists, parameters = known.lists, self._parameters
        if not isinstance(lists, TripLists):
            self.work += _WAITING_WORK
            self.failures += not len(self._cover.sites)
            return
        if self.ascent is None:
            start = Start.near(known.centers, self._cover, lists, self._cap, _FIRST_SHARE)
            self.ascent = Ascent(self._cover, lists, self._cap, start, parameters)
        elif self.ascent.lists is not lists:
            self.ascent, self._missing = self.ascent.on(lists), self._missing[:0]
            self._tried, self._rests, self._totals = 0.0, 0, [-math.inf] * 4
        if self._rests:  # the search makes better use of a thread that the two share
            self._rests -= 1
            self.work += self._last_work
            return
        ascent = self.ascent
        self._last_work = ascent.advance(parameters.steps)
        self.work += self._last_work
        ceiling = known.loss * self._served if known.loss < math.inf else 2 * ascent.total
        gap, totals = max(ceiling - ascent.total, 0.0), self._totals
        is_enough = ascent.total >= known.target * self._served
        is_slow = ascent.total - totals[-2] <= parameters.slow * gap
        is_worthwhile = ascent.total - self._tried > parameters.slow * gap
        self._totals = [*totals[1:], ascent.total]
        is_due = (is_enough or (is_slow and is_worthwhile)) and not len(self._missing)  # those come first
        if is_due or len(lists.sites) == len(self._cover.sites):
            self.settle(known.target)
        self.support = np.r_[lists.sites[ascent.rounded()], self._missing]
        if ascent.total - totals[0] <= parameters.stalled * gap:
            self.failures += 1
            self.exact_share = float(self.failures**2)
            self._rests = min(self.failures, _MOST_RESTS)

    def settle(self, target: float) -> None:
        """Turn the best prices into a proof, which takes the value of every site."""
        cover, ascent = self._cover, self.ascent
        if ascent is None or ascent.total <= max(self.least * self._served, self._tried):
            return
        rows, candidates, values = ascent.lists.rows, ascent.lists.sites, ascent.values
        priced = Priced(ascent.best, cover.masses[rows], np.zeros(len(rows)), self._cap)
        if len(candidates) < len(cover.sites):
            best = cover.constraint.pick(ascent.sites, values)
            known = ascent.sites[best], values[best], cover.sites
            floors, evens = cover.constraint.floors(*known), cover.constraint.break_even(*known)
            rng, values = np.random.default_rng(self.work), floors.copy()
            sites, work = contenders(cover, rows, priced, floors, max(len(best), 1), rng)
            found = cover.distances.among(sites).saved(rows, priced, floors[sites])
            values[sites] = np.maximum(found, floors[sites])
            self.work += work + self._pricing_work(ascent, len(sites))
            log.debug("%d sites are priced, and %d beat their floors", len(sites), np.sum(values > floors))
            self._missing = self._most_missed(values - evens, candidates)
            priced, values = self._repaired(ascent, priced, values, evens)
        least = self._total(priced, values) / self._served
        self._tried = ascent.total
        log.debug("%.7g among the candidates, %.7g among all", ascent.total / self._served, least)
        if ascent.total / self._served - least < (target - least) / 4:  # they would hardly close the gap
            self._missing = self._missing[:0]
        if least > self.least:
            best = cover.constraint.pick(cover.sites, values)
            self.duals = Duals(self._cap, rows, priced.prices, priced.counts, priced.reach, best)
            self.least = least

    def _total(self, priced: Priced, values: Array) -> float:
        most = self._cover.constraint.most_value(self._cover.sites, values)
        return least_total(priced.prices, priced.counts, self._cover.problem, most)

    def _pricing_work(self, ascent: Ascent, count: int) -> int:
        comparing = pricing_work(self._cover) * count // len(self._cover.sites)
        return comparing + _NS_PER_PRICED * ascent.pairs * count // len(ascent.sites)

    def _most_missed(self, excess: Array, candidates: Array) -> Array:
        """Return some of the sites that the lists should have had. The very best crowd together."""
        excess[candidates] = 0
        luck = np.random.default_rng(self.work).exponential(size=len(excess))
        return leaders(excess / luck, min(int((excess > 0).sum()), len(candidates) // 4 + 1))

    def _repaired(self, ascent: Ascent, priced: Priced, values: Array, evens: Array) -> tuple[Priced, Array]:
        """Lower the prices around the sites that collect the most beyond their break-even.

        The best set can crowd into one such place, which then costs its excess once for each center. Lowering
        the prices there costs it only once. Values only fall, so those that are not measured again stay true.
        """
        cover, rows = self._cover, ascent.lists.rows
        best, total, allowed = (
            (priced, values),
            self._total(priced, values),
            self._pricing_work(ascent, len(values)),
        )
        for _ in range(_MOST_REPAIRS if cover.has_metric else 0):
            excess = np.where(evens > 0, values - evens, 0)
            worst = np.flatnonzero(excess > excess.max() / 2)
            work = self._pricing_work(ascent, 2 * len(worst)) + cover.distances.cost(len(worst))
            if not len(worst) or (allowed := allowed - work) < 0:
                break
            self.work += work
            source, values = cover.distances.among(worst), values.copy()
            distances, owners = (part[rows] for part in cover.distances.nearest(worst))
            shares = np.maximum(1 - evens[worst] / np.maximum(source.saved(rows, priced), TINY), 0)
            priced = replace(
                priced, prices=priced.prices - shares[owners] * np.maximum(priced.prices - distances, 0)
            )
            values[worst] = source.saved(rows, priced)
            if (repaired := self._total(priced, values)) > total:
                best, total = (priced, values), repaired
        return best
