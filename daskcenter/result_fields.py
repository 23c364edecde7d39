"""What a result holds. The report reads these fields, and `Result` adds the files and the display."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daskcenter.certificate.record import Certificate, MeanCertificate
from daskcenter.errors import InputError
from daskcenter.goals.registry import GOALS
from daskcenter.methods.goal import Goal
from daskcenter.methods.run import Round
from daskcenter.validation import check_types

STATUSES = ("optimal", "certified", "guaranteed", "stopped")

# Up to this many centers, or this many of their values, a result lists all values in its JSON. A value
# takes some 20 bytes there and 32 in a Python list. The limits are high, because programs that read
# format 1 count on those lists.
LISTED = 10_000, 2**23
# Greedy is so quick that making such lists would take longer than the run. Arbitrary.
LISTED_BY_GREEDY = 1_000, 2**20


@dataclass(frozen=True)
class Usage:
    """How much of one limit the centers take: a group's quota, the total, or the budget."""

    name: str
    used: float
    lower: float
    upper: float | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ResultFields:
    """The fields of a result, checked against each other. `Result` describes them."""

    centers: list[int]
    fixed: list[int] = field(default_factory=list)
    order: list[int] | None = None
    gaps: list[float] | None = None
    goal: str = "radius"
    radius: float
    radius_exact: bool = True
    mean_distance: float | None = None
    p90_distance: float | None = None
    worst_distance: float | None = None
    mean_exact: bool = True
    covered_twice: float | None = None
    unit: str = ""
    crs: str | None = None
    lower_bound: float
    value: float = None  # type: ignore[assignment]
    bound: float = None  # type: ignore[assignment]
    before: float | None = None
    bound_source: str
    ratio: float | None
    status: str
    reason: str | None = None
    guarantee: float | None = None
    z: float
    n_points: int
    n_sites: int = 0
    n_existing: int = 0
    total_weight: float | None = None
    passes: int
    seconds: float
    rounds: list[Round] = field(default_factory=list)
    columns: list[str]
    coordinates: list[list[float]] | np.ndarray | None
    attributes: dict[str, list[Any]] = field(default_factory=dict)
    scaling: dict[str, list[float]] | None = None
    loads: list[float] | None = None
    capacities: list[float] | None = None
    n_diverted: int | None = None
    usage: list[Usage] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    certificate: Certificate | MeanCertificate | None = None
    assignment: list[int | None] | None = None

    def __post_init__(self) -> None:
        if self.goal in GOALS and goal_of(self).is_radius:
            object.__setattr__(self, "value", self.radius)
            object.__setattr__(self, "bound", self.lower_bound)
        check_types(self)
        k, width, proof = len(self.centers), len(self.columns), self.certificate
        witness_lists = [part for part in vars(proof).values() if isinstance(part, list)] if proof else []
        order = self.order or []
        distances = [self.mean_distance, self.p90_distance, self.worst_distance]
        scales = {name: len(values) for name, values in (self.scaling or {}).items()}
        rules = {
            "a center is listed twice": len(set(self.centers)) == k,
            "it has no center": k > 0 or self.n_existing > 0,
            "it has a negative row number or count": min([self.n_existing, *self.centers]) >= 0,
            "the order lists a row twice, or one that is no center": (
                len(set(order) & set(self.centers)) == len(order)
            ),
            "the figure before the new centers is negative or infinite": 0 <= (self.before or 0) < math.inf,
            "the gaps do not match the order": len(self.gaps or []) == len(order),
            "a radius or bound is negative or infinite": all(
                0 <= value < math.inf
                for value in (self.radius, self.lower_bound, self.z, self.value, self.bound)
            ),
            "the mean, the 90th percentile and the worst distance are not all finite or all null": (
                distances == [None] * 3 or all(d is not None and 0 <= d < math.inf for d in distances)
            ),
            f"the goal is none of {', '.join(GOALS)}": self.goal in GOALS,
            f"the status is none of {', '.join(STATUSES)}": self.status in STATUSES,
            "the coordinates do not match the centers": _has_shape(self.coordinates, k, width),
            "the attributes do not match the centers": all(len(v) == k for v in self.attributes.values()),
            "the loads and capacities do not match the centers": (
                self.assignment is None or len(self.loads or []) == len(self.capacities or []) == k
            ),
            "a row is assigned to no listed center": set(self.assignment or []) <= {None, *self.centers},
            "the scaling does not match the columns": scales in ({}, {"mean": width, "spread": width}),
            "the certificate's lists differ in length": len({len(items) for items in witness_lists}) <= 1,
        }
        for problem, holds in rules.items():
            if not holds:
                raise ValueError(problem)


def goal_of(result: ResultFields) -> type[Goal]:
    return GOALS[result.goal]


def statuses(result: ResultFields) -> list[str]:
    """Return the status of each of the result's centers, and then of each existing one."""
    fixed = set(result.fixed)
    return ["fixed" if row in fixed else "new" for row in result.centers] + ["existing"] * result.n_existing


def new_first(result: ResultFields) -> np.ndarray:
    """Return the positions of those centers in the order in which people are shown them."""
    return np.argsort([status != "new" for status in statuses(result)], kind="stable")


def n_new(result: ResultFields) -> int:
    return len(set(result.centers) - set(result.fixed))


def has_travel(result: ResultFields) -> bool:
    """Say whether a table or a network gave the distances, so that coordinates measure nothing."""
    return not result.options.keys().isdisjoint(("pairs", "distances", "network"))


def _has_shape(coordinates: list[list[float]] | np.ndarray | None, k: int, width: int) -> bool:
    if isinstance(coordinates, np.ndarray):
        return coordinates.shape == (k, width) and coordinates.dtype.kind == "f"
    return coordinates is None or [len(row) for row in coordinates] == [width] * k


def most_columns(n_centers: int, method: str) -> float:
    """Return how many values of each center a result lists, of coordinates and of attributes alike."""
    centers, values = LISTED_BY_GREEDY if method == "greedy" else LISTED
    return math.inf if n_centers <= centers else values // n_centers


def coordinates_of(result: ResultFields, positions: np.ndarray | None = None) -> np.ndarray:
    """Return the coordinates of the centers, or of those at these positions, as an array."""
    if result.coordinates is None:
        raise InputError(
            "this result has too many coordinates for JSON, and the .coordinates.npy file that --out and "
            "Result.save write beside it is absent or has changed. To assign, add --centers-from with the "
            "input that was solved, or with its --sites if it had any."
        )
    if isinstance(result.coordinates, np.ndarray):
        return result.coordinates if positions is None else result.coordinates[positions]
    some = result.coordinates if positions is None else [result.coordinates[place] for place in positions]
    return np.array(some, float).reshape(len(some), len(result.columns))
