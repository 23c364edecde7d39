"""What every goal offers. Nothing outside `goals/` knows a goal by its name."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from daskcenter.certificate.objective import Objective
from daskcenter.certificate.record import AnyCertificate, Certificate
from daskcenter.certificate.status import Status, status_of
from daskcenter.errors import InputError
from daskcenter.problem import Problem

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


@dataclass(frozen=True)
class Words:
    """How a summary and the report speak of a goal.

    Attributes
    ----------
    noun : the value's name.
    better, beyond : what a better answer does, and what none does beyond the bound.
    headline : may name the `centers`, their `radius`, the `value`, and its `share` of all weight.
    change : the headline where new centers join given ones. It may also name `before` and `share_before`.
    """

    noun: str
    better: str
    beyond: str
    headline: str = "{centers}, radius {radius}"
    change: str = "{centers}: {share_before} → {share} within {radius}"


class Goal(Objective, ABC):
    """A loss with its check, its solvers and its words.

    Merely to print a result takes its goal. So a goal imports its check and its solvers on first use.
    """

    name: ClassVar[str]
    words: ClassVar[Words]
    is_radius: ClassVar[bool] = False
    """Whether the value is the radius, and its bound a result's `lower_bound`."""
    is_distance: ClassVar[bool] = False
    """Whether the value is in the unit of distance."""
    is_maximised: ClassVar[bool] = False
    sets_count: ClassVar[bool] = False
    """Whether the answer decides how many centers there are, so that the user gives no limit."""
    is_cost: ClassVar[bool] = False
    """Whether the value is the centers' cost, so that costs need no budget."""
    is_named: ClassVar[bool] = False
    """Whether only `--goal` asks for it. It then takes the default method alone, and a radius is a cap."""
    flags: ClassVar[str] = ""
    """The flags that ask for a goal which is not named, in words."""
    weighs_all_rows: ClassVar[bool] = False
    """Whether its bound needs every row as a witness, so that the plan holds as many as it can."""
    tiled_ratio: ClassVar[float] = 0.0
    """About the least ratio that a certificate proves where the balls tile a plane, if that is known."""
    certificate_type: ClassVar[type] = Certificate
    result_version: ClassVar[int] = 2
    """The oldest format that knows this goal."""

    def claim(self, certificate: AnyCertificate, witnesses: Rows) -> Claim:
        """Return what a certificate of this goal's type claims of its rows, the `witnesses`."""
        from daskcenter.certificate.claim import Claim

        assert isinstance(certificate, Certificate)
        return Claim.of(certificate, witnesses)

    @abstractmethod
    def check(self, passes: Passes, proposal: Proposal) -> Checked:
        """Measure the centers and the claim on all rows."""

    @abstractmethod
    def proposer(self, run: Run, held: HeldRows, parameters: CertifiedParameters) -> Proposer:
        """Return what searches and bounds on the rows held."""

    def refusal(self, run: Run, held: HeldRows, evidence: Evidence) -> InputError:
        """Say why the rounds have found no answer, and what would give one."""
        if run.clock.expired():
            return InputError(
                "no centers that leave at most -z uncovered were found in time. Raise --time-limit."
            )
        return InputError(
            "no centers that leave at most -z uncovered were found. Add --epsilon 0, or raise -z."
        )

    @abstractmethod
    def baseline(self, checked: Checked) -> float:
        """Return the figure by which the given centers alone are compared with an answer."""

    def as_good(self, loss: float) -> Problem | None:
        """Return the problem whose feasible covers have at most this loss, if the mean is to break ties."""
        return None

    @staticmethod
    @abstractmethod
    def phrase(value: float, unit: str, options: Mapping[str, Any]) -> str:
        """Put a value or a bound into words. `options` are those that a result records."""

    @property
    def summarised(self) -> Problem:
        """The problem under which a pass keeps spare sites: a whole feasible set of them."""
        return self.problem

    @classmethod
    def ordered(cls, value: float, bound: float) -> tuple[float, float]:
        """Return first the one that must be the larger."""
        return (bound, value) if cls.is_maximised else (value, bound)

    @classmethod
    def status(cls, value: float, bound: float, epsilon: float, reason: str) -> Status:
        return status_of(*cls.ordered(value, bound), epsilon, reason)
