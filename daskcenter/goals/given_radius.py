"""What the goals under a given radius share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from daskcenter.certificate.objective import CoverObjective
from daskcenter.methods.goal import Goal
from daskcenter.problem import Problem

if TYPE_CHECKING:
    from daskcenter.engine.passes import Passes
    from daskcenter.methods.certified.held import HeldRows
    from daskcenter.methods.certified.parameters import CertifiedParameters
    from daskcenter.methods.certified.proposer import Proposer
    from daskcenter.methods.checking import Checked, Proposal
    from daskcenter.methods.run import Run


class CoverGoal(Goal, CoverObjective):
    def check(self, passes: Passes, proposal: Proposal) -> Checked:
        from daskcenter.methods.checking import check_cover

        return check_cover(passes, self, proposal)

    def proposer(self, run: Run, held: HeldRows, parameters: CertifiedParameters) -> Proposer:
        from daskcenter.methods.certified.given_radius.proposer import CoverProposer

        return CoverProposer(run, held, parameters)

    def baseline(self, checked: Checked) -> float:
        return max(self.mass - checked.found["uncovered"], 0.0)

    def as_good(self, loss: float) -> Problem | None:
        """Where nothing is covered, nothing is left to take the mean of."""
        return self.trial(loss) if self.value(loss) else None

    @property
    def summarised(self) -> Problem:
        """A whole feasible set could be all rows. One more center than the lower quotas ask for will do."""
        return self.trial(self.floor + 1)
