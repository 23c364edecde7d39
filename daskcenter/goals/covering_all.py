"""What the goals share that must cover all but z, with as many centers as it takes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from daskcenter.constraints.budgeted_quotas import BudgetedQuotas
from daskcenter.constraints.quotas import Quotas
from daskcenter.errors import InputError
from daskcenter.goals.coverage import MostCoverage
from daskcenter.goals.given_radius import CoverGoal
from daskcenter.methods.run import Run, TooManyCenters
from daskcenter.phrases import rounded_up

if TYPE_CHECKING:
    from daskcenter.methods.certified.held import HeldRows
    from daskcenter.methods.evidence import Evidence


class CoverAllGoal(CoverGoal):
    sets_count = True

    def refusal(self, run: Run, held: HeldRows, evidence: Evidence) -> InputError:
        """Every row has a site, or the planner would have refused. So the limits are in the way."""
        from daskcenter.goals.second_question import asked

        is_proven = evidence.least == math.inf
        if not is_proven and run.clock.expired():
            return super().refusal(run, held, evidence)
        if len(self._quotas.parent) == 1:
            return TooManyCenters(self.problem, is_proven)
        most = (
            asked(run, held, MostCoverage(replace(self.problem, z=0), self.mass)) if held.complete else None
        )
        least_z = f" to {rounded_up(self.mass - most.figures[0])}" if most else ""
        return InputError(
            f"no centers {'exist' if is_proven else 'were found'} within the quotas that leave at most -z "
            f"uncovered. Raise -z{least_z}, --radius or the quotas, or add -k to cover as much as can be."
        )

    @property
    def _quotas(self) -> Quotas:
        constraint = self.problem.constraint
        quotas = constraint.quotas if isinstance(constraint, BudgetedQuotas) else constraint
        assert isinstance(quotas, Quotas)
        return quotas
