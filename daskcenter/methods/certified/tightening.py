"""With no ε from the user, a run that has proven the default one goes on while that is cheap.

That is so only where the solver sees all rows and sites. Otherwise each gain would take another pass.
"""

from __future__ import annotations

import numpy as np

from daskcenter.methods.certified.parameters import TighteningParameters
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.portfolio import Goal


def tighter_goal(cover: Cover, work: int, parameters: TighteningParameters) -> Goal:
    """Return what to aim at next, where proving the default ε has taken this much work."""
    if np.count_nonzero(cover.masses) <= parameters.few_rows:
        return Goal(1.0, parameters.small_work, parameters.small_work)
    return Goal(1 + parameters.epsilon, parameters.work + work, parameters.work + work, exact=False)
