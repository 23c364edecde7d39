"""The least mean distance by weight, without the farthest weight z: p-median, or k-medoids."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from daskcenter.certificate.record import AnyCertificate, MeanCertificate
from daskcenter.errors import InputError
from daskcenter.goals.radius import SmallestRadius
from daskcenter.methods.goal import Goal, Words
from daskcenter.phrases import length, rounded_up

if TYPE_CHECKING:
    from daskcenter.certificate.claim import Claim
    from daskcenter.engine.passes import Passes
    from daskcenter.methods.certified.held import HeldRows
    from daskcenter.methods.certified.parameters import CertifiedParameters
    from daskcenter.methods.certified.proposer import Proposer
    from daskcenter.methods.checking import Checked, Proposal
    from daskcenter.methods.evidence import Evidence
    from daskcenter.methods.run import Run
    from daskcenter.rows import Rows


class LeastMean(Goal):
    """A given radius is a cap on all trips but those of the outliers."""

    name = "mean"
    words = Words(
        "mean distance",
        "has a lower mean distance",
        "has a mean distance below",
        "{centers}, mean distance {value}",
        "{centers}: mean distance {before} → {value}",
    )
    is_distance = is_named = weighs_all_rows = True
    certificate_type = MeanCertificate
    result_version = 3

    def claim(self, certificate: AnyCertificate, witnesses: Rows) -> Claim:
        import numpy as np

        from daskcenter.certificate.mean import MeanClaim

        assert isinstance(certificate, MeanCertificate)
        lists = certificate.prices, certificate.counts, certificate.reach
        prices, counts, reach = (np.array(part, np.float64) for part in lists)
        return MeanClaim(self.problem.cap, witnesses, prices, counts, reach, witnesses[:0])

    def check(self, passes: Passes, proposal: Proposal) -> Checked:
        from daskcenter.methods.certified.mean.checking import check_mean

        return check_mean(passes, self, proposal)

    def proposer(self, run: Run, held: HeldRows, parameters: CertifiedParameters) -> Proposer:
        from daskcenter.methods.certified.mean.proposer import MeanProposer

        return MeanProposer(run, held, parameters)

    def baseline(self, checked: Checked) -> float:
        """The given centers alone need not keep to the cap."""
        return float("inf") if checked.served.unreached else checked.served.mean

    def refusal(self, run: Run, held: HeldRows, evidence: Evidence) -> InputError:
        """Either the cap is too tight, and the smallest radius would do, or too much is unreachable."""
        from daskcenter.goals.second_question import asked

        problem, is_proven = self.problem, evidence.least == float("inf")
        if run.clock.expired() and not is_proven:
            return super().refusal(run, held, evidence)
        radius = SmallestRadius(replace(problem, radius=0.0), self.mass)
        smallest = asked(run, held, radius) if held.complete and problem.radius else None
        if smallest is None and not problem.metric.between_rows:
            return radius.refusal(run, held, evidence)
        least = f" to {rounded_up(smallest.radius)}" if smallest and smallest.radius > problem.cap else ""
        return InputError(
            f"no centers {'exist' if is_proven else 'were found'} within the limits that keep all but -z "
            f"within {length(problem.radius, problem.metric.unit)}. "
            f"Raise --radius{least}, or -z, or allow more centers."
        )

    @staticmethod
    def phrase(value: float, unit: str, options: Mapping[str, Any]) -> str:
        return length(value, unit)
