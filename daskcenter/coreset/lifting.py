"""The step from a coreset to all rows: what a radius and a bound on the cells say of the rows in them."""

from __future__ import annotations

from daskcenter.coreset.cells import Cells
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import radius_beyond

_ROUNDING = 1 + 1e-9  # the triangle inequality holds only up to rounding


def lifted_radius(problem: Problem, cells: Cells, centers: Rows) -> float:
    """Bound the centers' radius from above.

    The paper's P2: a row is within its cell's radius of its anchor.
    """
    distances = problem.metric.index(cells.anchors.points).nearest(problem.with_fixed(centers))[0]
    return radius_beyond(distances + cells.radii, cells.masses, problem.allowance)


def lifted_bound(problem: Problem, cells: Cells, bound: float) -> float:
    """Turn a bound on the optimum of the anchors and candidates into one on that of all rows. The paper's P1.

    Replace each optimal center by a candidate of its cell that can stand in for it: that is feasible, and
    moves it by at most the cell's radius plus the candidate's distance to the anchor. A cell with a covered
    row has its anchor one cell radius farther at most. All other cells hold only outliers.
    """
    offsets = problem.metric.paired(cells.candidates.points, cells.anchors.points[cells.homes])
    moved = float((offsets + cells.radii[cells.homes]).max(initial=0))
    anchors_are_covered = not problem.z and bool(cells.anchors.weights.all())
    return max(bound - (moved + (0 if anchors_are_covered else cells.radius)) * _ROUNDING, 0.0)
