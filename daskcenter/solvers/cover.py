"""The problem that every solver works on: choose sites whose balls cover all rows but mass z."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from daskcenter.coreset.cells import Cells
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import radius_beyond
from daskcenter.sets import without_repeats
from daskcenter.solvers.distances.base import Distances
from daskcenter.solvers.distances.coordinates import Coordinates
from daskcenter.solvers.distances.travel import Travelled


@dataclass(frozen=True)
class Solution:
    """Feasible `centers`, which are sites of a cover, their radius there, and a bound on its optimum."""

    centers: np.ndarray
    radius: float
    lower_bound: float


class Cover:
    """Rows in memory, by rising id, each with the mass that it stands for. The eligible ones are the sites.

    Solvers name rows by their position in `rows`, and sites by theirs in `sites`. Those hold what the
    constraint reads, and no points: all that is known of distances comes from `distances`.
    A row's *distance* is that to the last of the centers that it needs, and `fixed` is that with none chosen.
    """

    def __init__(self, problem: Problem, rows: Rows, masses: np.ndarray) -> None:
        self.problem, self.rows, self.masses = problem, rows, masses
        self.constraint, self.allowance = problem.constraint, problem.allowance
        self.site_rows = np.flatnonzero(rows.eligible)
        self.sites = replace(rows, points=rows.points[:, :0])[self.site_rows]
        source = Coordinates if problem.metric.between_rows else Travelled
        self.distances: Distances = source(problem, rows, self.site_rows)
        self.times, self.fixed = problem.times, self.distances.fixed[:, -1]

    @staticmethod
    def of_cells(problem: Problem, cells: Cells) -> Cover:
        """Each anchor carries its cell's mass, and only the cells' candidates can be centers."""
        rows = cells.rows()
        masses = np.bincount(np.searchsorted(rows.ids, cells.anchors.ids), cells.masses, len(rows))
        return Cover(problem, replace(rows, eligible=np.isin(rows.ids, cells.candidates.ids)), masses)

    def with_masses(self, masses: np.ndarray) -> Cover:
        """Return the same rows and sites, which share their indexes, with other masses."""
        changed = copy.copy(self)
        changed.masses = masses
        return changed

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def has_metric(self) -> bool:
        return isinstance(self.distances, Coordinates)

    @property
    def has_separate_sites(self) -> bool:
        """Whether no row that is to be covered is a site."""
        return not self.masses[self.site_rows].any()

    @property
    def space(self) -> Coordinates:
        """The distances, for a solver that needs a metric."""
        assert isinstance(self.distances, Coordinates)
        return self.distances

    @cached_property
    def nearest_sites(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's distances to as many sites as it needs, nearest first, and which those are."""
        every, others = np.arange(len(self.sites)), np.flatnonzero(~self.rows.eligible)
        if self.times > 1 or (len(others) and not (self.has_metric and self.problem.metric.trusted)):
            return self.distances.ranked(every, self.times)
        distances, sites = np.zeros(len(self)), np.cumsum(self.rows.eligible) - 1  # a site is its own nearest
        if len(others):
            distances[others], sites[others] = self.space.index_rows(others).nearest(
                self.space.site_points(every)
            )
        return distances[:, None], sites[:, None]

    @property
    def least_distances(self) -> np.ndarray:
        """Each row's distance if all sites were centers."""
        return self.with_fixed(self.nearest_sites[0])[:, -1]

    def rows_of(self, sites: np.ndarray) -> Rows:
        return self.rows[self.site_rows[sites]]

    def find_rows(self, ids: np.ndarray) -> np.ndarray:
        """Return the positions of those of these row numbers that are among the rows."""
        return _find(self.rows.ids, ids)

    def find_sites(self, ids: np.ndarray) -> np.ndarray:
        return _find(self.sites.ids, ids)

    def feasible(self, centers: np.ndarray) -> bool:
        return self.constraint.feasible(self.sites[centers])

    def filled(self, order: np.ndarray) -> np.ndarray:
        """Keep each of these sites, at its first mention, that leaves the set feasible."""
        return self.constraint.greedy(self.sites, without_repeats(order))

    def distances_to(self, centers: np.ndarray) -> np.ndarray:
        """Return each row's distance with these centers and the fixed ones."""
        return self.with_fixed(self.distances.ranked(centers, self.times)[0])[:, -1]

    def with_fixed(self, ranked: np.ndarray) -> np.ndarray:
        """Merge each row's rising distances to some centers with those to the fixed ones."""
        if not len(self.problem.fixed):
            return ranked
        # Of two rising lists, one reversed, the smaller of each pair are the lower half of both.
        merged = np.minimum(ranked, self.distances.fixed[:, ::-1])
        return merged if self.times == 1 else np.sort(merged, axis=1)

    def needs(self, rows: np.ndarray, radii: np.ndarray | float) -> np.ndarray:
        """Return how many centers each of these rows needs closer than its radius, beside the fixed ones."""
        return np.count_nonzero(self.distances.fixed[rows] >= np.reshape(radii, (-1, 1)), axis=1)

    def radius(self, distances: np.ndarray) -> float:
        return radius_beyond(distances, self.masses, self.allowance)


def _find(known: np.ndarray, ids: np.ndarray) -> np.ndarray:
    positions = np.searchsorted(known, ids)
    inside = positions < len(known)
    return positions[inside][known[positions[inside]] == ids[inside]]
