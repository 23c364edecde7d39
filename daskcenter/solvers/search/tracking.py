"""Measure one set of centers after another on all rows, with few distances.

A row needs only one center within the radius. So it keeps its last owner if it can, then tries the most
popular centers, and stops at the first that is near enough.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from daskcenter.selecting import leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.parameters import ListedParameters

Array = np.ndarray
_VALUES_PER_PART = 1 << 20  # the rows that one thread copies at a time stay in the processor's cache
_ROW_WORK, _SORTING_WORK = 25, 100  # to look at each row a few times, and to index one that is compared


class Tracker:
    """Keeps a center for each row, and its distance. `work` is what the last measurement took.

    Without a metric, rows have the same number in `regions` if they had the same nearest center then.
    """

    def __init__(self, cover: Cover, resources: Resources, parameters: ListedParameters) -> None:
        self._cover, self._resources, self._parameters = cover, resources, parameters
        self._owners, self._distances = np.full(len(cover), -1), cover.fixed.copy()
        self._is_lazy = cover.has_metric and cover.times == 1
        self.work, self.regions = 0, self._owners

    def measure(self, centers: Array, lists: BallLists, floor: float) -> Array:
        """Return distances that are never too small, and that give the exact radius.

        They are exact from `floor` up for the rows that are not listed.
        """
        cover = self._cover
        self.work = cover.distances.cost(len(centers)) + _ROW_WORK * len(cover)
        if not self._is_lazy or self.work <= self._parameters.lazy_work:
            ranked, owners = cover.distances.ranked(centers, cover.times)
            self.regions = owners[:, -1]
            return cover.with_fixed(ranked)[:, -1]
        self.work, chosen = 0, np.zeros(len(cover.sites) + 1, bool)
        chosen[centers] = True
        unowned = ~chosen[self._owners]
        self._owners[unowned], self._distances[unowned] = -1, cover.fixed[unowned]
        floors = np.where(cover.masses > 0, floor, np.inf)
        if cover.distances.is_wide:
            self._follow(lists.rows, lists.first_of(chosen))
            votes = np.bincount(self._owners + 1, minlength=len(chosen))[1:]
            centers = centers[np.argsort(-votes[centers], kind="stable")]
            floors[lists.rows] = np.inf
        self.work += _ROW_WORK * len(cover)
        exact = np.zeros(len(cover), bool)
        rows, count = np.flatnonzero(self._distances >= floors), self._parameters.first_stage
        while True:
            exact[self._search(rows, centers, floor)] = True
            unsure = np.where(exact, -1, self._distances)
            radius = cover.radius(self._distances)
            if unsure.max() < radius or radius == 0:
                return self._distances.copy()
            count = max(2 * count, int(np.sum(unsure >= radius)))
            rows = leaders(unsure, count)
            rows = rows[~exact[rows]]
            floor = min(floor, float(self._distances[rows].min()))

    def _follow(self, rows: Array, owners: Array) -> None:
        """Hand rows to the centers that their lists name."""
        space, changed = self._cover.space, (owners >= 0) & (owners != self._owners[rows])

        def follow(part: Array) -> None:
            distances = space.metric.paired(space.row_points[rows[part]], space.site_points(owners[part]))
            self._improve(rows[part], distances, owners[part])

        self._resources.map(follow, self._parts(np.flatnonzero(changed)))
        self.work += space.cost(0) * int(changed.sum()) // space.n_rows

    def _search(self, rows: Array, centers: Array, floor: float) -> Array:
        """Find each row a center closer than `floor`. Return the rows that have none, and so saw them all."""
        space, done = self._cover.space, 0
        size = self._parameters.first_stage if space.is_wide else len(centers)
        while done < len(centers) and len(rows):
            stage = centers[done : done + size]
            self._resources.map(partial(self._compare, stage, space.site_points(stage)), self._parts(rows))
            self.work += space.cost(len(stage)) * len(rows) // space.n_rows + _SORTING_WORK * len(rows)
            rows, done, size = rows[self._distances[rows] >= floor], done + size, 2 * size
        return rows

    def _compare(self, centers: Array, points: Array, rows: Array) -> None:
        distances, owners = self._cover.space.index_rows(rows).nearest(points)
        self._improve(rows, distances, centers[owners])

    def _improve(self, rows: Array, distances: Array, owners: Array) -> None:
        closer = distances < self._distances[rows]
        self._distances[rows[closer]], self._owners[rows[closer]] = distances[closer], owners[closer]

    def _parts(self, rows: Array) -> list[Array]:
        size = max(_VALUES_PER_PART // self._cover.space.row_points.shape[1], 1)
        return [rows[start : start + size] for start in range(0, len(rows), size)]
