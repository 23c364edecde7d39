"""What a traversal has found, in memory or beyond."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.apart import Apart
from daskcenter.constraints.base import NO_CENTER, Constraint
from daskcenter.errors import InputError
from daskcenter.methods.served import Served
from daskcenter.problem import Problem
from daskcenter.rows import Rows


@dataclass(frozen=True)
class Picks:
    """Centers in the order picked. `keys` are their distances to the earlier ones, as the metric's keys.

    `n_held` of the `n_points` rows were in memory at once. `in_time` says that the clock cut nothing short.
    """

    centers: Rows
    keys: np.ndarray
    radius: float
    apart: Apart | None
    n_points: int
    n_held: int
    in_time: bool
    radius_exact: bool = True
    served: Served | None = None


def completed(
    problem: Problem, centers: Rows, keys: np.ndarray, spare: Rows, in_time: bool
) -> tuple[Rows, np.ndarray]:
    """Fill the limits up from `spare`. After a whole traversal, any row that fits is at distance 0."""
    if (in_time and not problem.radius) or problem.constraint.shortfall(centers):
        centers = problem.constraint.fill(centers, spare)
    if not len(centers) and not len(problem.fixed):
        raise InputError(NO_CENTER)
    problem.constraint.refuse_shortfall(centers)
    return centers, np.r_[keys, np.zeros(len(centers) - len(keys))]


def largest_set(constraint: Constraint, rows: Rows) -> Rows:
    """Return, without their points, the rows that bound how many centers there can be."""
    rows = rows.without_points()
    rows = rows if rows.eligible.all() else rows[np.flatnonzero(rows.eligible)]
    return rows[constraint.pick(rows, np.ones(len(rows)))]


def most_centers(constraint: Constraint, largest: Rows) -> int:
    """Count by all rows' costs, which is tighter than `Constraint.most_centers` by the cheapest.

    A checker may buy part of a center with the rest of a budget, so the count is rounded up.
    """
    return math.ceil(constraint.most_value(largest, np.ones(len(largest))))
