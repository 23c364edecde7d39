"""What a method is given, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from daskcenter.capacities import Routing
from daskcenter.certificate.record import AnyCertificate, Certificate
from daskcenter.certificate.status import Status
from daskcenter.clock import Clock
from daskcenter.errors import InputError
from daskcenter.methods.goal import Goal
from daskcenter.methods.schedules import Schedule
from daskcenter.methods.served import Served
from daskcenter.phrases import length
from daskcenter.problem import MAX_CENTERS, Problem
from daskcenter.rows import Rows

if TYPE_CHECKING:
    from daskcenter.engine.passes import Passes
    from daskcenter.engine.plan import Plan


@dataclass(frozen=True)
class Round:
    """The state after one round. `seconds` is the time that the round took.

    Under a given radius, `radius` and `lower_bound` hold the value and its bound.
    """

    tau: int
    coreset_size: int
    radius: float
    lower_bound: float
    seconds: float


@dataclass(frozen=True)
class WarmStart:
    """An earlier answer on part of the same rows. `witnesses` are the certificate's rows, in its order.

    `centers` are feasible. `offered` are all of its centers that are still eligible, which may be more.
    """

    centers: Rows
    certificate: Certificate | None = None
    witnesses: Rows | None = None
    offered: Rows | None = None


@dataclass(frozen=True)
class Run:
    """One call of a method. `n_rows` counts the input's rows, before any are dropped.

    `start` is the row from which a traversal is to begin, if the user named one. `sites` are all the sites,
    if they come from a table of their own. A run that `tightens` goes on
    below `epsilon` while that is cheap. `n_centers` is an estimate, where the limits tell.
    """

    goal: Goal
    passes: Passes
    plan: Plan
    clock: Clock
    n_rows: int
    epsilon: float
    seed: int
    schedule: Schedule
    solver: str
    delta: float
    coreset_size: int | None
    on_round: Callable[[Round], None]
    warm_start: WarmStart | None = None
    start: Rows | None = None
    sites: Rows | None = None
    tightens: bool = False
    n_centers: int = 0

    @property
    def problem(self) -> Problem:
        return self.goal.problem


@dataclass(frozen=True)
class Outcome:
    """A method's answer. `centers` leaves out the fixed centers, and `n_points` counts the rows used.

    A traversal lists its centers as picked, and gives in `gaps` each one's distance when it was picked.
    Under a given radius, the answer has a `value` and a `bound` on the best one. `served` is None where the
    rows were not measured. Under capacities, the `routing` has each row's center.
    """

    centers: Rows
    radius: float
    status: Status
    bound_source: str
    n_points: int
    rounds: list[Round] = field(default_factory=list)
    certificate: AnyCertificate | None = None
    radius_exact: bool = True
    gaps: list[float] | None = None
    notes: list[str] = field(default_factory=list)
    value: float | None = None
    bound: float | None = None
    served: Served | None = None
    routing: Routing | None = None

    @property
    def figures(self) -> tuple[float, float]:
        """The value and the bound, under any goal."""
        if self.value is None or self.bound is None:
            return float(self.radius), float(self.status.lower_bound)
        return float(self.value), float(self.bound)


class Unreached(InputError):
    """These `rows` weigh more than z, and have the `fault` that nothing covers them.

    If they were found in a sample, there may be more.
    """

    def __init__(self, rows: Rows, fault: str, advice: str, is_sample: bool = False) -> None:
        super().__init__(f"more rows than -z allows {fault}. {advice}")
        self.rows, self.fault, self.advice, self.is_sample = rows, fault, advice, is_sample


def too_few_sites(problem: Problem) -> str:
    return "no site" if problem.times == 1 else f"fewer than {problem.times} sites"


class TooManyCenters(InputError):
    """The given radius needs more centers than a run may choose, which is mostly a slip of units."""

    def __init__(self, problem: Problem, is_proven: bool) -> None:
        unit = problem.metric.unit or "the unit of the input's distances"
        verb = "needs" if is_proven else "seems to need"
        super().__init__(
            f"a radius of {length(problem.radius, problem.metric.unit)} {verb} "
            f"more than {MAX_CENTERS:,} centers, the most that a run can choose. Is --radius in {unit}? "
            "Raise it or -z, or add -k to cover as much as can be."
        )
