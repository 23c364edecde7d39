"""A cover under capacities, in which fixed centers are numbered among the sites, as they fill up alike."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.certificate.objective import CoverObjective, Objective
from daskcenter.metrics.base import slices
from daskcenter.rows import Rows
from daskcenter.selecting import radius_beyond, sum_within
from daskcenter.solvers.capacity import kernels
from daskcenter.solvers.cover import Cover

Array = np.ndarray
_PAIRS_PER_QUERY = 1 << 21  # bounds a query's scratch memory


@dataclass(frozen=True)
class Allocation:
    """The new `centers`, and for each row the depot that it goes to and how far: -1 and inf for none."""

    centers: Array
    owners: Array
    distances: Array

    def only(self, centers: Array, is_kept: Array) -> Allocation:
        """Return these centers, and leave the rows that are not kept without one."""
        return Allocation(
            centers, np.where(is_kept, self.owners, -1), np.where(is_kept, self.distances, np.inf)
        )


class Depots:
    """A *depot* is a site of `cover`: one of those that are `free` to be chosen, or a `fixed` center.

    If the objective neither `is_radius` nor has a given one, it is the mean. The `demand` is the rows
    before any separate sites. Only those with a mass, the `rows`, need a center.
    """

    def __init__(self, objective: Objective, is_radius: bool, rows: Rows, first_site: float) -> None:
        self.objective, self.is_radius, self.problem = objective, is_radius, objective.problem
        self.is_mean = not is_radius and not isinstance(objective, CoverObjective)
        capacities, is_fixed = self.problem.capacities, np.isin(rows.ids, self.problem.fixed.ids)
        assert capacities is not None
        self.cover = Cover(
            self.problem, replace(rows, eligible=rows.eligible | is_fixed), np.array(rows.weights)
        )
        self.sites, self.masses = self.cover.sites, self.cover.masses
        self.is_fixed = is_fixed[self.cover.site_rows]
        self.fixed, self.free = np.flatnonzero(self.is_fixed), np.flatnonzero(~self.is_fixed)
        self.demand, self.rows = np.flatnonzero(rows.ids < first_site), np.flatnonzero(self.masses)
        self.loads, self.rooms = capacities.loads[rows.ids], capacities.room(self.sites.ids)
        self._held: Array | None = None

    def under(self, objective: Objective) -> Depots:
        """Return the same rows and depots for the least mean."""
        other = copy.copy(self)
        other.objective, other.problem, other.is_radius, other.is_mean = (
            objective,
            objective.problem,
            False,
            True,
        )
        return other

    def hold_travel(self, entries: int) -> None:
        """Keep all travel distances if they fit, since each query of those reads every row."""
        cover = self.cover
        if cover.has_metric or self._held is not None or len(cover) * len(self.sites) > entries:
            return
        held = np.full((len(cover), len(self.sites)), np.inf)
        index = self.problem.metric.index(cover.rows.points[cover.site_rows])
        for some in slices(len(self.demand), max(_PAIRS_PER_QUERY // len(self.sites), 1)):
            rows, sites, distances = index.pairs(cover.rows.points[self.demand[some]], np.inf)
            held[self.demand[some][rows], sites] = distances
        self._held = held

    def table(self, rows: Array, depots: Array) -> Array:
        """Return the exact distance from each of these rows to each of these depots."""
        cover = self.cover
        if self._held is not None:
            return self._held[np.ix_(rows, depots)]
        metric, points = self.problem.metric, cover.rows.points
        if cover.has_metric:
            metric, points = cover.space.metric, cover.space.row_points
        return np.ascontiguousarray(metric.pairwise(points[rows], points[cover.site_rows[depots]]))

    def nobody(self, centers: Array) -> Allocation:
        return Allocation(centers, np.full(len(self.cover), -1), np.full(len(self.cover), np.inf))

    def placed(self, given: Allocation, rows: Array, reach: float) -> Allocation:
        """Send these rows, which have no center, to the nearest with room within reach, heaviest first."""
        depots, owners, distances = (
            np.r_[self.fixed, given.centers],
            given.owners.copy(),
            given.distances.copy(),
        )
        left = (self.rooms - self.used(given))[depots]
        rows = rows[np.argsort(-self.loads[rows], kind="stable")]
        for some in slices(len(rows) if len(depots) else 0, max(_PAIRS_PER_QUERY // max(len(depots), 1), 1)):
            table = self.table(rows[some], depots)
            slots = kernels.first_fits(table, self.loads[rows[some]], left, reach)
            fits = np.flatnonzero(slots >= 0)
            owners[rows[some][fits]] = depots[slots[fits]]
            distances[rows[some][fits]] = table[fits, slots[fits]]
        return Allocation(given.centers, owners, distances)

    def used(self, allocation: Allocation) -> Array:
        return np.bincount(allocation.owners + 1, self.loads, len(self.sites) + 1)[1:]

    def radius(self, allocation: Allocation) -> float:
        return radius_beyond(allocation.distances[self.rows], self.masses[self.rows], self.problem.allowance)

    def loss(self, allocation: Allocation) -> float:
        """Return the objective's loss, which is infinite for an allocation that is no answer."""
        problem, objective, centers = self.problem, self.objective, self.sites[allocation.centers]
        if not problem.constraint.feasible(centers) or (self.used(allocation) > self.rooms).any():
            return math.inf
        distances, masses = allocation.distances[self.rows], self.masses[self.rows]
        uncovered = float(masses[distances >= problem.cap].sum())
        if isinstance(objective, CoverObjective):
            return objective.loss(centers, uncovered)
        if uncovered > problem.allowance:
            return math.inf
        if self.is_radius:
            return self.radius(allocation)
        return sum_within(distances, masses, problem.z, problem.allowance) / (masses.sum() - problem.z)
