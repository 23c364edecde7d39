"""Cells: the composable coreset."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.metrics.base import Net
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import largest_of_each


@dataclass(frozen=True)
class Cells:
    """A partition of some rows.

    Cell i has the anchor `anchors[i]`, and members of total weight `masses[i]` within `radii[i]` of it.
    Candidate j is a member of cell `homes[j]`; `Constraint.candidates` says what the candidates promise.
    """

    anchors: Rows
    masses: np.ndarray
    radii: np.ndarray
    candidates: Rows
    homes: np.ndarray

    def __len__(self) -> int:
        return len(self.anchors)

    @property
    def radius(self) -> float:
        """No row is farther than this from its anchor."""
        return float(self.radii.max(initial=0))

    def rows(self) -> Rows:
        """Return the anchors and the candidates, each once."""
        return Rows.union([self.anchors, self.candidates])


def build_cells(problem: Problem, rows: Rows, tau: int, radius: float = 0.0) -> Cells:
    """Summarise one or more rows, farthest first, in `tau` cells, or fewer if `radius` is reached."""
    return cells_of_net(problem, rows, problem.metric.index(rows.points).farthest_first(tau, radius))


def cells_of_net(problem: Problem, rows: Rows, net: Net) -> Cells:
    radii = largest_of_each(net.owners, net.distances, len(net.anchors))
    if rows.eligible.all():
        chosen = problem.constraint.candidates(rows, net.owners, net.distances)
    else:
        able = np.flatnonzero(rows.eligible)
        chosen = able[problem.constraint.candidates(rows[able], net.owners[able], net.distances[able])]
    masses = np.bincount(net.owners, rows.weights, len(radii))
    return Cells(rows[net.anchors], masses, radii, rows[chosen], net.owners[chosen].astype(np.int64))


def unite(parts: Sequence[Cells]) -> Cells:
    """Put the cells of disjoint sets of rows side by side."""
    offsets = np.cumsum([0, *map(len, parts)])
    return Cells(
        Rows.concat([part.anchors for part in parts]),
        np.concatenate([part.masses for part in parts]),
        np.concatenate([part.radii for part in parts]),
        Rows.concat([part.candidates for part in parts]),
        np.concatenate([part.homes + offset for part, offset in zip(parts, offsets)]),
    )


def coarsen(problem: Problem, cells: Cells, tau: int, radius: float = 0.0) -> Cells:
    """Join cells until `tau` are left, or fewer if no anchor has to move farther than `radius`."""
    if len(cells) <= tau and not radius:
        return cells
    net = problem.metric.index(cells.anchors.points).farthest_first(tau, radius)
    radii = largest_of_each(
        net.owners, net.distances + cells.radii, len(net.anchors)
    )  # the triangle inequality
    anchors, homes = cells.anchors[net.anchors], net.owners[cells.homes].astype(np.int64)
    distances = problem.metric.paired(cells.candidates.points, anchors.points[homes])
    chosen = problem.constraint.candidates(cells.candidates, homes, distances)
    masses = np.bincount(net.owners, cells.masses, len(radii))
    return Cells(anchors, masses, radii, cells.candidates[chosen], homes[chosen])
