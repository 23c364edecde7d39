"""Raise the lower bound: choose the radius that the covering LP tries to prove next."""

from __future__ import annotations

import logging
import math

import numpy as np

from daskcenter.clock import Clock
from daskcenter.solvers.bound.base import CoveringLP, Duals, Factors, Request
from daskcenter.solvers.bound.parameters import TrialParameters
from daskcenter.solvers.lists import BallLists

log = logging.getLogger(__name__)

_LEAST_TRIAL = 1e-12  # of the goal, so that a trial radius never underflows


class Bound:
    """Aims at a goal, steps down while the LP falls short, and up again after each proof.

    `duals` are the best proof so far, which holds even if centers collect more by the share `margin`.
    `failures` counts the radii given up, and `stalls` those so close above the best proof that only more
    precision can help.
    """

    def __init__(
        self,
        lp: CoveringLP,
        first: float,
        margin: float,
        clock: Clock,
        parameters: TrialParameters,
    ) -> None:
        self._lp, self._margin, self._clock, self._parameters = lp, margin, clock, parameters
        self._precision, self._least_drop = 1.0, parameters.least_drop
        self.duals: Duals | None = None
        self.failures = self.stalls = 0
        self._trial, self._best, self._idle = first, -math.inf, 0

    @property
    def proven(self) -> float:
        return self.duals.radius if self.duals else 0.0

    @property
    def work(self) -> int:
        return self._lp.work

    @property
    def support(self) -> np.ndarray:
        return self._lp.support

    @property
    def witnesses(self) -> np.ndarray:
        return self._lp.witnesses

    def advance(self, goal: float, lists: BallLists) -> None:
        """Work for one epoch on the trial radius, and move it if it is proven or looks hopeless."""
        parameters, radius = self._parameters, min(self._trial, goal)
        factors = self._record(
            radius, self._lp.improve(Request(radius, self._margin, self._precision), lists)
        )
        if self.proven >= radius:
            hope = min(factors.possible, parameters.most_possible) ** parameters.optimism
            rise = max(min(factors.proven, parameters.most_proven), hope) ** (1 / factors.slope)
            self._least_drop = parameters.least_drop
            self._move(self.proven * max(rise, parameters.least_rise))
            return
        reached = min(factors.proven, 1.0)  # an LP that is exactly tight never gets above 1
        least_gain = parameters.least_gain if self.proven else parameters.least_first_gain
        gained = 1 - reached < (1 - least_gain) * (1 - self._best) - parameters.noise
        self._best, self._idle = max(self._best, reached), 0 if gained else self._idle + 1
        if factors.possible <= 1 or self._idle >= parameters.idle_epochs:
            self._give_up(radius, goal, factors)

    def check(self, radius: float) -> None:
        """See whether the weights in hand prove this radius as they are."""
        self._record(radius, self._lp.check(Request(radius, self._margin)))

    def settle(self, goal: float) -> None:
        """Weights that fall short at one radius still prove a smaller one. Step down, in leaps if late."""
        parameters = self._parameters
        radius, drop = min(self._trial, goal), parameters.drop_growth * parameters.least_drop
        while radius > max(self.proven, parameters.useless * goal) and not self._clock.interrupted:
            factors, late = (
                self._record(radius, self._lp.check(Request(radius, self._margin))),
                self._clock.expired(),
            )
            if self.proven < radius:
                factor = factors.proven / (parameters.late_caution if late else 1)
                radius = self._below(radius, factor, factors.slope, drop)
                drop = min((parameters.drop_growth + 1 if late else 2) * drop, 1.0)

    def _give_up(self, radius: float, goal: float, factors: Factors) -> None:
        parameters, reachable = self._parameters, self._best
        if self._idle < parameters.idle_epochs:
            reachable = max(reachable, factors.possible - parameters.duality_gap)
        lower = self._below(radius, reachable, factors.slope, self._least_drop)
        self.failures, self._least_drop = (
            self.failures + 1,
            min(parameters.drop_growth * self._least_drop, 1.0),
        )
        if self.proven and factors.possible > 1:
            self._precision = min(parameters.precision_growth * self._precision, parameters.most_precision)
        if not self.proven:
            self.settle(goal)
        if lower < self.proven * (1 + 2 * parameters.least_drop):
            self._least_drop, self.stalls = parameters.least_drop, self.stalls + 1
            lower = max((radius + self.proven) / 2, self.proven * (1 + parameters.least_drop))
        elif not self.proven and lower < parameters.useless * goal:
            self.stalls += 1
        log.debug("gave up radius %.6g for %.6g, at precision %.2g", radius, lower, self._precision)
        self._move(max(lower, _LEAST_TRIAL * goal))

    def _record(self, radius: float, factors: Factors) -> Factors:
        log.debug("at radius %.6g the factor is %.4f to %.4f", radius, factors.proven, factors.possible)
        if factors.duals and factors.duals.radius > self.proven:
            self.duals = factors.duals
        return factors

    def _move(self, trial: float) -> None:
        self._trial, self._best, self._idle = trial, -math.inf, 0

    def _below(self, radius: float, factor: float, slope: float, drop: float) -> float:
        """Estimate where the factor reaches 1, but drop by the share `drop` in any case."""
        estimate = max(factor / self._parameters.aim, self._parameters.least_factor) ** (1 / slope)
        return radius * float(min(estimate, 1 / (1 + drop)))
