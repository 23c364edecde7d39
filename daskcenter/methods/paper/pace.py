"""Keeping to a time limit: coresets are as the paper asks while there is time, and rough after that.

Cells carry their true radii however they were made, so rough ones weaken an answer but never falsify it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from daskcenter.clock import Clock, Deadline, Interrupted, poll, until
from daskcenter.coreset.cells import Cells, coarsen
from daskcenter.methods.paper.coresets import Answer, BlockCoreset
from daskcenter.methods.run import Outcome

T = TypeVar("T")

# The shares of the time by which fine and then rough cells must be done. They are arbitrary, but for the
# aim: to leave a quarter of the time for solving.
FINE_SHARE, ROUGH_SHARE = 0.5, 0.75
# The cells of a block beyond one for each center. The rough number still leaves the solver a wide choice,
# and the least costs about as much as reading the block.
ROUGH_CELLS, LEAST_CELLS = 4096, 256
NEVER = Deadline()


@dataclass(frozen=True)
class Pace:
    """How much effort a block's cells may take, by the time. No coreset has more than `cap` cells."""

    cap: int
    fine_until: Deadline = NEVER
    rough_until: Deadline = NEVER

    @staticmethod
    def of(clock: Clock, cap: int) -> Pace:
        return Pace(cap, clock.deadline(FINE_SHARE), clock.deadline(ROUGH_SHARE))

    def fine(self, build: Callable[[], T]) -> T | None:
        """Return what `build` does, or None if there is no time for it."""
        return _by(self.fine_until, build)

    def rough(self, build: Callable[[int], Cells], k: int) -> Cells:
        """Return `build(tau)` for as many cells as there is time for, and enough for `k` centers."""
        cells = _by(self.rough_until, lambda: build(min(self.cap, k + ROUGH_CELLS)))
        return build(min(self.cap, k + LEAST_CELLS)) if cells is None else cells


def _by(deadline: Deadline, build: Callable[[], T]) -> T | None:
    try:
        with until(deadline.passed):
            poll()
            return build()
    except Interrupted:
        if not deadline.passed():  # the whole pass was given up
            raise
        return None


def solve_in_time(answer: Answer, coreset: BlockCoreset) -> None:
    """Solve a run's only coreset. If that runs far over the limit, settle for a traversal of its cells."""
    run, cells = answer.run, coreset.cells
    try:
        with until(lambda: run.clock.late(owed=math.inf)):  # a traversal and a pass may follow
            answer.solve(coreset, len(cells))
    except Interrupted:
        cells = coarsen(run.problem, cells, len(coreset.spare) + LEAST_CELLS)
        answer.solve(replace(coreset, cells=cells), len(cells))


def blame_the_limit(outcome: Outcome, clock: Clock) -> Outcome:
    """Say why an answer on rough cells has no guarantee, even if the run ended with time to spare."""
    if outcome.status.name != "stopped":
        return outcome
    return replace(outcome, status=replace(outcome.status, reason=clock.reason()))
