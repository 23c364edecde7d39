"""Raise the lower bound: choose the radius that the covering LP tries to prove next."""

from __future__ import annotations

import logging
import math

import numpy as np

from daskcenter.clock import poll
from daskcenter.solvers.bound.base import Attempt, CoveringLP, Factors
from daskcenter.solvers.bound.parameters import TrialParameters
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parts import Bound, Snapshot

log = logging.getLogger(__name__)

_LEAST_TRIAL = 1e-12  # of the target, so that a trial radius never underflows


class RadiusBound(Bound):
    """Aims at a target, steps down while the LP falls short, and up again after each proof.

    Its `duals` hold even if centers collect more by the share `margin`. No distance is between `above_all`
    and infinity. `failures` counts the radii given up, and `stalls` those so close above the best proof that
    only more precision can help. Exact search joins in after a few stalls, or at a failure if `is_small`.
    It settles for no radius that is `known` to be too small already.
    """

    def __init__(
        self,
        lp: CoveringLP,
        first: float,
        parameters: TrialParameters,
        margin: float = 0.0,
        above_all: float = math.inf,
        is_small: bool = False,
        known: float = 0.0,
    ) -> None:
        self._lp, self._margin, self._parameters = lp, margin, parameters
        self._above_all, self._is_small, self._known = above_all, is_small, known
        self._precision, self._least_drop = 1.0, parameters.least_drop
        self.duals, self.least, self.support = None, 0.0, lp.support
        self.work = self.failures = self.stalls = 0
        self.exact_share, self._boldness = 0.0, 1.0
        self._trial, self._best, self._idle = first, -math.inf, 0

    @property
    def witnesses(self) -> np.ndarray:
        return self._lp.witnesses

    def advance(self, known: Snapshot) -> None:
        self._epoch(known.target, known.lists)

    def pursue(self, target: float, lists: BallLists, work: float) -> None:
        """Work alone, until the bound stalls or is as good as at the target, or this much work is done."""
        until, enough = self.work + work, target / self._parameters.least_rise
        while self.least < enough and not self.stalls and self.work < until:
            poll()
            self._epoch(target, lists)

    def _epoch(self, target: float, lists: BallLists) -> None:
        """Work for one epoch on the trial radius, and move it if it is proven or looks hopeless."""
        parameters, target = self._parameters, min(target, self._above_all)
        radius = min(self._trial, target)
        factors = self._lp.improve(Attempt(radius, self._margin, self._precision), lists)
        self._record(radius, factors)
        if self.least >= radius:
            hope = min(factors.possible, parameters.most_possible) ** parameters.optimism
            rise = max(min(factors.proven, parameters.most_proven), hope) ** (self._boldness / factors.slope)
            self._boldness = min(parameters.boldness_growth * self._boldness, parameters.most_boldness)
            self._least_drop = parameters.least_drop
            self._move(self.least * max(rise, parameters.least_rise))
            return
        reached = min(factors.proven, 1.0)  # an LP that is exactly tight never gets above 1
        least_gain = parameters.least_gain if self.least else parameters.least_first_gain
        gained = 1 - reached < (1 - least_gain) * (1 - self._best) - parameters.noise
        self._best, self._idle = max(self._best, reached), 0 if gained else self._idle + 1
        if factors.possible <= 1 or self._idle >= parameters.idle_epochs:
            self._give_up(radius, target, factors)
            self.exact_share = self.stalls / parameters.stalls + (self.failures if self._is_small else 0)
            self.exact_share = self.exact_share if self.exact_share >= 1 else 0.0

    def check(self, radius: float) -> None:
        """See whether the weights in hand prove this radius as they are."""
        self._record(radius, self._lp.check(Attempt(radius, self._margin)))

    def settle(self, target: float) -> None:
        """Weights that fall short at one radius still prove a smaller one. Step down until they do."""
        parameters, target = self._parameters, min(target, self._above_all)
        radius, drop = min(self._trial, target), parameters.drop_growth * parameters.least_drop
        while radius > max(self.least, self._known, parameters.useless * target):
            poll()
            factors = self._record(radius, self._lp.check(Attempt(radius, self._margin)))
            if self.least < radius:
                radius = self._below(radius, factors.proven, factors.slope, drop)
                drop = min(2 * drop, 1.0)

    def _give_up(self, radius: float, target: float, factors: Factors) -> None:
        parameters, reachable = self._parameters, self._best
        self._boldness = 1.0
        if self._idle < parameters.idle_epochs:
            reachable = max(reachable, factors.possible - parameters.duality_gap)
        lower = self._below(radius, reachable, factors.slope, self._least_drop)
        self.failures, self._least_drop = (
            self.failures + 1,
            min(parameters.drop_growth * self._least_drop, 1.0),
        )
        if self.least and factors.possible > 1:
            self._precision = min(parameters.precision_growth * self._precision, parameters.most_precision)
        if not self.least:
            self.settle(target)
        if lower < self.least * (1 + 2 * parameters.least_drop):
            self._least_drop, self.stalls = parameters.least_drop, self.stalls + 1
            lower = max((radius + self.least) / 2, self.least * (1 + parameters.least_drop))
        elif not self.least and lower < parameters.useless * target:
            self.stalls += 1
        log.debug("gave up radius %.6g for %.6g, at precision %.2g", radius, lower, self._precision)
        self._move(max(lower, _LEAST_TRIAL * target))

    def _record(self, radius: float, factors: Factors) -> Factors:
        log.debug("at radius %.6g the factor is %.4f to %.4f", radius, factors.proven, factors.possible)
        if factors.duals and factors.duals.radius > self.least:
            self.duals = factors.duals
            self.least = self.duals.radius if self.duals.radius < self._above_all else math.inf
        self.work, self.support = self._lp.work, self._lp.support
        return factors

    def _move(self, trial: float) -> None:
        self._trial, self._best, self._idle = float(trial), -math.inf, 0

    def _below(self, radius: float, factor: float, slope: float, drop: float) -> float:
        """Estimate where the factor reaches 1, but drop by the share `drop` in any case."""
        estimate = max(factor / self._parameters.aim, self._parameters.least_factor) ** (1 / slope)
        return radius * float(min(estimate, 1 / (1 + drop)))
