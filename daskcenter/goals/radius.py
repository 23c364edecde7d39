"""The smallest radius within which all but z of the weight has a center."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from daskcenter.errors import InputError
from daskcenter.methods.goal import Goal, Words
from daskcenter.phrases import length
from daskcenter.problem import Problem

if TYPE_CHECKING:
    from daskcenter.engine.passes import Passes
    from daskcenter.methods.certified.held import HeldRows
    from daskcenter.methods.certified.parameters import CertifiedParameters
    from daskcenter.methods.certified.proposer import Proposer
    from daskcenter.methods.checking import Checked, Proposal
    from daskcenter.methods.evidence import Evidence
    from daskcenter.methods.run import Run


class SmallestRadius(Goal):
    name = "radius"
    words = Words(
        "radius", "has a smaller radius", "has a radius below", change="{centers}: radius {before} → {radius}"
    )
    flags = "limits on the centers, and no --radius"
    result_version = 1
    is_radius = is_distance = True
    tiled_ratio = 1.21**0.5

    def check(self, passes: Passes, proposal: Proposal) -> Checked:
        from daskcenter.methods.checking import check_radius

        return check_radius(passes, self.problem, proposal)

    def proposer(self, run: Run, held: HeldRows, parameters: CertifiedParameters) -> Proposer:
        from daskcenter.methods.certified.smallest_radius.proposer import RadiusProposer

        return RadiusProposer(run, held, parameters)

    def baseline(self, checked: Checked) -> float:
        return checked.radius

    def as_good(self, loss: float) -> Problem | None:
        return replace(self.problem, radius=loss) if loss else None

    def refusal(self, run: Run, held: HeldRows, evidence: Evidence) -> InputError:
        from daskcenter.goals.unreachable import unreachable

        return unreachable(run, held, evidence)

    @staticmethod
    def phrase(value: float, unit: str, options: Mapping[str, Any]) -> str:
        return length(value, unit)
