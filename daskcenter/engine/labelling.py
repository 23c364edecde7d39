"""Each row's center and distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.capacities import Routing
from daskcenter.metrics.base import TIE, Metric
from daskcenter.rows import Rows


@dataclass(frozen=True)
class Labels:
    """For some rows: the row number of the nearest center, its distance, whether that is too far, and
    their own weight. The distance is infinite if no center can be reached. `next_distances` are those
    that the rows would have without their center, if they were asked for. Where a row needs several
    centers, `further` has the numbers and the distances of the second, the third and so on. Under
    capacities the center is the row's own, and `nearest` has the same of the nearest.
    """

    ids: np.ndarray
    centers: np.ndarray
    distances: np.ndarray
    outliers: np.ndarray
    weights: np.ndarray
    next_distances: np.ndarray | None = None
    further: tuple[tuple[np.ndarray, np.ndarray], ...] = ()
    nearest: tuple[np.ndarray, np.ndarray] | None = None


@dataclass(frozen=True)
class Labelling:
    """Labels a block. `points` are the embedded points of the rows `centers`."""

    metric: Metric
    centers: np.ndarray
    points: np.ndarray
    radius: float
    with_next: bool = False
    times: int = 1
    routing: Routing | None = None

    def __call__(self, rows: Rows) -> Labels:
        count = max(self.times, 2 if self.with_next else 1)
        distances, owners = self.metric.index(rows.points).ranked(self.points, count)
        distances = np.ascontiguousarray(distances.T)
        nearest, *further = ((self.centers[owners[:, rank]], distances[rank]) for rank in range(self.times))
        if self.routing:
            own, trips = (
                self.centers[self.routing.owners[rows.ids]],
                self.routing.distances(self.metric, rows),
            )
            return Labels(
                rows.ids, own, trips, trips > self.radius * (1 + TIE), rows.weights, nearest=nearest
            )
        is_outlier = distances[self.times - 1] > self.radius * (1 + TIE)
        following = distances[1] if self.with_next else None
        return Labels(rows.ids, *nearest, is_outlier, rows.weights, following, tuple(further))


def positions_among(numbers: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return where each of `centers` stands in `numbers`, which are in any order."""
    rising = np.argsort(numbers)
    return rising[np.searchsorted(numbers[rising], centers)]
