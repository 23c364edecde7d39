"""RKnapCenter, the paper's Algorithm 1. MapReduce and streaming differ only in how they cluster."""

from __future__ import annotations

from collections.abc import Callable

from daskcenter.clock import Interrupted, until
from daskcenter.methods.paper.coresets import Answer, BlockCoreset, most_cells
from daskcenter.methods.run import Outcome, Run
from daskcenter.methods.schedules import next_tau


def may_stop(r1: float, r2: float, alpha: float, epsilon: float) -> bool:
    """The rule in the paper's text. Its pseudocode divides by r2 - 4αr1, which can be negative."""
    return not r1 or alpha * (4 * alpha + 2) * r1 <= epsilon * (r2 - 4 * alpha * r1)


def rknap_center(run: Run, cluster: Callable[[Run, int], BlockCoreset]) -> Outcome:
    """Grow τ, one pass each, until the cells' radius r1 is small beside the coreset's radius r2."""
    answer, tau, cap = Answer(run), 1, most_cells(run)
    is_capped = False
    try:
        while True:
            # The first round, of one cell a block, is cheap and must end. Later ones give way to the limit.
            with until(lambda: bool(answer.rounds) and run.clock.remaining() <= 0):
                coreset = cluster(run, tau)
                r1, r2 = coreset.cells.radius, answer.solve(coreset, tau)
            is_capped = max(tau, len(coreset.cells)) >= cap
            if may_stop(r1, r2, answer.alpha, run.epsilon) or is_capped or run.clock.expired():
                break
            tau = min(next_tau(run.schedule, tau, coreset.count), cap)
    except Interrupted:
        if not answer.rounds:
            raise
    answer.measure()
    return answer.outcome(is_capped)
