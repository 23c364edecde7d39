"""Solve a pool with the solver that the user named."""

from __future__ import annotations

import math

import numpy as np

from daskcenter.clock import Clock
from daskcenter.solvers.bound import Standing
from daskcenter.solvers.pool import Pool, Solution
from daskcenter.solvers.portfolio import Means, Portfolio

_PATIENCE, _MOST = 10e9, 25e9


def solve_pool(
    pool: Pool, solver: str, ratio: float, clock: Clock, seed: int, entries: int = 1 << 24
) -> Solution:
    """Return centers and a proven bound.

    "lp" stops at a ratio of 3. "auto" stops at `ratio`, or when it no longer gains. "cp-sat" goes on to
    the optimum, unless the model outgrows `entries` or, with no time limit to end it, it gains little or
    takes long. All of them stop when the clock expires.
    """
    if solver == "lp":
        from daskcenter.solvers.round_or_cut import round_or_cut

        return round_or_cut(pool, clock)
    portfolio = Portfolio(pool, np.empty(0, np.int64), 1024, Means(clock, seed, entries))
    portfolio.descend()
    portfolio.prepare(Standing.singles(pool.masses))
    is_exact = solver == "cp-sat"
    effort = (math.inf, math.inf) if is_exact and clock.limit else (_PATIENCE, _MOST)
    portfolio.close(1.0 if is_exact else ratio, *effort)
    return Solution(portfolio.search.centers, portfolio.search.radius, portfolio.lower_bound)
