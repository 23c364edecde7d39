"""Raise the bound under a given radius: choose the loss that the covering LP aims at next."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daskcenter.certificate.claim import CLEARANCE, Collectable
from daskcenter.certificate.objective import CoverObjective
from daskcenter.solvers.bound.base import Attempt, free_sites
from daskcenter.solvers.bound.listed import Demand, ListedLP
from daskcenter.solvers.bound.parameters import BoundParameters
from daskcenter.solvers.bound.pricing import Witnessing
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parts import Bound, Duals, Snapshot

log = logging.getLogger(__name__)

Array = np.ndarray
_GROWING = 1.02  # while an epoch has so many times the lists of the last, the LP has not stalled. Arbitrary


class LossBound(Bound):
    """Any weights prove some loss, and those that the LP finds for a loss near it prove the most.

    `witnesses` returns the lists to work on, given those of the search. A failure is a stall of the LP.
    """

    def __init__(
        self,
        cover: Cover,
        objective: CoverObjective,
        witnessing: Witnessing,
        witnesses: Callable[[BallLists], BallLists],
        earlier: Duals | None,
        parameters: BoundParameters,
    ) -> None:
        self._cover, self._objective = cover, objective
        self._witnessing, self._witnesses, self._earlier = witnessing, witnesses, earlier
        self._parameters = parameters
        if not objective.must_cover:  # the bound is a small difference of large sums, so every witness counts
            self._parameters = replace(
                parameters, weights=replace(parameters.weights, light=0, many=math.inf)
            )
        self._lp: ListedLP | None = None
        self._rows = np.empty(0, np.int64)
        is_collected = cover.distances.fixed < cover.problem.collects(witnessing.reach)[:, None]
        self._to_free = np.where(is_collected, 0.0, np.inf)
        self._aim, self._precision, self._idle = math.inf, 1.0, 0
        self._is_integral = objective.is_integral(cover.rows)
        self._found = Collectable(0.0, cover.sites, np.zeros(len(cover.sites)))
        self.least = self._proven = objective.floor
        self.duals, self.support = None, self._rows
        self.work = self.failures = 0
        self.exact_share = 0.0

    def advance(self, known: Snapshot) -> None:
        """Work for one epoch on the witnesses that are listed."""
        objective, parameters, trials = self._objective, self._parameters.loss, self._parameters.trials
        lists, loss = self._witnesses(known.lists), known.loss
        is_growing = len(lists) > _GROWING * len(self._rows) > 0
        self._aim = min(max(self._proven, parameters.descent * min(self._aim, loss)), loss)
        lp, trial = self._lp_for(lists), objective.trial(self._aim)
        before = lp.work
        lp.aim(trial.constraint, trial.allowance)
        lp.improve(Attempt(objective.problem.rim, 0.0, self._precision), lists)
        self.work, self.support = self.work + lp.work - before, lp.support
        gain = self._record(lp.checked, lists, loss)
        log.debug("aiming at a loss of %.8g, the LP has proven %.8g", self._aim, self._proven)
        self._idle = (
            0 if is_growing or gain > parameters.least_gain * (loss - self._proven) else self._idle + 1
        )
        if self._idle >= trials.idle_epochs:
            self._idle, self.failures = 0, self.failures + 1
            is_in_reach = len(lists) <= parameters.few_lists or loss <= parameters.exact_ratio * self._proven
            self.exact_share = self.failures**2 if is_in_reach else 0.0
            self._precision = min(trials.precision_growth * self._precision, trials.most_precision)

    def sites_below(self, loss: float) -> Array:
        """Return the sites that centers of less than this loss can have, by their reduced costs."""
        found, sites = self._found, self._cover.sites
        trial = self._objective.trial(max(loss - self._is_integral, 0))
        picked = trial.constraint.pick(sites, found.values)
        best = sites[picked], found.values[picked]
        slack = trial.constraint.most_value(*best) + trial.allowance - found.weight * (1 - CLEARANCE)
        return np.flatnonzero(trial.constraint.break_even(*best, sites) - found.values <= slack)

    def _lp_for(self, lists: BallLists) -> ListedLP:
        """The LP follows lists that grow. Where some were dropped, it starts again from its best weights."""
        cover, constraint = self._cover, self._objective.trial(self._aim).constraint
        if self._lp is None or not np.array_equal(lists.rows[: len(self._rows)], self._rows):
            demand, start = Demand(self._witnessing.counts, self._to_free, 0.0), self.duals or self._earlier
            self._lp = ListedLP(constraint, cover.sites, demand, lists, start, self._parameters)
        if (free := free_sites(constraint, cover.sites, cover.times)).any():
            self._to_free[lists.rows[lists.first_of(free) >= 0]] = 0.0
        self._rows = lists.rows
        return self._lp

    def _record(self, weights: Array, lists: BallLists, loss: float) -> float:
        """Keep the weights if they prove more, and return by how much."""
        cover, witnessing, rows = self._cover, self._witnessing, lists.rows
        masses = weights * witnessing.counts[rows]
        values = lists.collected(np.inf, masses / cover.times, len(cover.sites))
        total = masses @ cover.needs(rows, cover.problem.collects(witnessing.reach[rows])) / cover.times
        best = self._objective.trial(loss).constraint.pick(cover.sites, values)
        proven = self._objective.least_loss(Collectable(total, cover.sites[best], values[best]), loss)
        if proven <= self._proven or not masses.any():
            return 0.0
        gain, self._proven = proven - self._proven, proven
        self._found = Collectable(total, cover.sites, values)
        self.least = math.ceil(proven) if self._is_integral and proven < math.inf else proven
        kept = np.flatnonzero(masses)[np.argsort(rows[masses > 0])]
        own = rows[kept]
        self.duals = Duals(
            cover.problem.radius, own, weights[kept], witnessing.counts[own], witnessing.reach[own], best
        )
        return gain
