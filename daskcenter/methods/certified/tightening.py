"""With no ε from the user, a run that has proven the default one goes on while that is cheap.

That is so only where the solver sees all rows and sites. Otherwise each gain would take another pass.
"""

from __future__ import annotations

from typing import Protocol

from daskcenter.methods.certified.parameters import TighteningParameters
from daskcenter.solvers.portfolio import Goal


class Closing(Protocol):
    @property
    def work(self) -> int: ...

    def reaches(self, ratio: float) -> bool: ...

    def close(self, goal: Goal) -> None: ...


def tighten(solver: Closing, n_rows: int, parameters: TighteningParameters) -> None:
    """Aim at one smaller ε after the other. A bound that aims too high proves nothing for a long time."""
    is_small = n_rows <= parameters.few_rows
    until = solver.work + (parameters.small_work if is_small else parameters.work)
    for epsilon in (0.0,) if is_small else parameters.epsilons:
        left = until - solver.work
        solver.close(Goal(1 + epsilon, left, left, exact=is_small))
        if not solver.reaches(1 + epsilon):
            return
