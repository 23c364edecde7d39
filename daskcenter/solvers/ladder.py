"""Choose the radius that the bound tries to prove next."""

from __future__ import annotations

import math

from daskcenter.clock import Clock
from daskcenter.solvers.bound import Bound

_IDLE_EPOCHS = 3
_MOST_CARE = 8.0
_LEAST_DROP = 0.0005


class Ladder:
    """Aim at the goal. Step down while the LP falls short, and up again after each proof.

    Proofs have the bound's own margin while that costs no radius, and else the `needed` one. `failures`
    counts the radii given up, and `stalls` those so close above the best proof that only more care can help.
    """

    def __init__(self, bound: Bound, first: float, needed: float, clock: Clock) -> None:
        self.bound, self._needed, self._clock = bound, needed, clock
        self.failures = self.stalls = 0
        self._least_drop = _LEAST_DROP
        self._trial, self._best, self._idle = first, -math.inf, 0

    @property
    def proven(self) -> float:
        return self.bound.claim.radius if self.bound.claim else 0.0

    def step(self, goal: float) -> None:
        radius = min(self._trial, goal)
        verdict = self.bound.epoch(radius)
        if self.proven >= radius:
            self._least_drop, hope = _LEAST_DROP, min(verdict.possible, 1.3) ** (0.25 / verdict.slope)
            self._move(radius * max(min(verdict.proven, 2.0) ** (1 / verdict.slope), 1.002, hope))
            return
        reached = min(verdict.proven, 1.0)  # an LP that is exactly tight never gets above 1
        gained = 1 - reached < (0.9 if self.proven else 0.8) * (1 - self._best) - 1e-5
        self._best, self._idle = max(self._best, reached), 0 if gained else self._idle + 1
        if verdict.possible > 1 and self._idle < _IDLE_EPOCHS:
            return
        if self.bound.margin > self._needed:
            self.bound.margin = self._needed
            self._move(self._trial)
            return
        reachable = self._best if self._idle >= _IDLE_EPOCHS else max(self._best, verdict.possible - 0.05)
        lower = _below(radius, reachable, verdict.slope, self._least_drop)
        self.failures, self._least_drop = self.failures + 1, min(3 * self._least_drop, 1.0)
        if self.proven and verdict.possible > 1:
            self.bound.care = min(1.5 * self.bound.care, _MOST_CARE)
        if not self.proven:
            self.salvage(goal)
        if lower < self.proven * 1.001:
            self._least_drop = _LEAST_DROP
            self.stalls += 1
            lower = max((radius + self.proven) / 2, self.proven * 1.0005)
        elif not self.proven and lower < 1e-3 * goal:
            self.stalls += 1
        self._move(max(lower, 1e-12 * goal))

    def salvage(self, goal: float) -> None:
        """Weights that fall short at one radius still prove a smaller one. Step down, in leaps if late."""
        radius, drop, self.bound.margin = min(self._trial, goal), 4 * _LEAST_DROP, self._needed
        while radius > max(self.proven, 1e-3 * goal) and not self._clock.interrupted:
            verdict, late = self.bound.retry(radius), self._clock.expired()
            if self.proven < radius:
                radius = _below(radius, verdict.proven / (1.15 if late else 1), verdict.slope, drop)
                drop = min((4 if late else 2) * drop, 1.0)

    def _move(self, trial: float) -> None:
        self._trial, self._best, self._idle = trial, -math.inf, 0


def _below(radius: float, factor: float, slope: float, drop: float) -> float:
    """Estimate where the factor reaches 1. Ties in the distances make it a staircase, so drop in any case."""
    return radius * float(min(max(factor / 1.004, 0.1) ** (1 / slope), 1 / (1 + drop)))
