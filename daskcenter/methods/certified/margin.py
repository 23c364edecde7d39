"""Sites that are not held can collect more than those held, so a claim on a sample keeps a margin."""

from __future__ import annotations

import logging
from dataclasses import replace

from daskcenter.methods.certified.parameters import MarginParameters
from daskcenter.solvers.portfolio import Goal

log = logging.getLogger(__name__)


class Margin:
    """`needed` is the share by which centers may collect more, and a claim still hold."""

    def __init__(
        self, epsilon: float, is_sample: bool, lacks_sites: bool, parameters: MarginParameters
    ) -> None:
        self._parameters, self._wanted = parameters, 1 + epsilon
        self.needed = (
            min(parameters.first + parameters.per_epsilon * epsilon, parameters.most_first) * lacks_sites
        )
        slack = (parameters.radius + parameters.radius_per_epsilon * epsilon) * is_sample
        self.ratio = max(1.0, (1 + epsilon) / (1 + slack))
        """What to reach on the rows held, for 1 + ε on all rows."""

    def safer(self, goal: Goal, n_rows: int) -> Goal:
        """A miss costs a whole pass. The dearer that is, the more work a wider margin is worth."""
        ratio = max(1.0, goal.ratio * (goal.ratio / self._wanted) ** self._parameters.safety)
        return replace(goal, ratio=ratio, most=self._parameters.safety_work * n_rows)

    def learn(self, was_broken: bool) -> None:
        parameters = self._parameters
        if was_broken:
            self.needed = min(parameters.growth * self.needed + parameters.increment, parameters.most)
        else:
            self.needed *= parameters.decay
        log.debug("claims now need a margin of %.4f", self.needed)
