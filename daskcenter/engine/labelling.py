"""Each row's center and distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.metrics.base import TIE, Metric
from daskcenter.rows import Rows


@dataclass(frozen=True)
class Labels:
    """For some rows: the row number of the nearest center, its distance, whether that is too far, and
    their own weight. The distance is infinite if no center can be reached. `next_distances` are those
    that the rows would have without their center, if they were asked for.
    """

    ids: np.ndarray
    centers: np.ndarray
    distances: np.ndarray
    outliers: np.ndarray
    weights: np.ndarray
    next_distances: np.ndarray | None = None


@dataclass(frozen=True)
class Labelling:
    """Labels a block. `points` are the embedded points of the rows `centers`."""

    metric: Metric
    centers: np.ndarray
    points: np.ndarray
    radius: float
    with_next: bool = False

    def __call__(self, rows: Rows) -> Labels:
        index = self.metric.index(rows.points)
        distances, nearest = index.nearest(self.points)
        is_outlier = distances > self.radius * (1 + TIE)
        following = index.ranked(self.points, 2)[0][:, 1] if self.with_next else None
        return Labels(rows.ids, self.centers[nearest], distances, is_outlier, rows.weights, following)


def positions_among(numbers: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return where each of `centers` stands in `numbers`, which are in any order."""
    rising = np.argsort(numbers)
    return rising[np.searchsorted(numbers[rising], centers)]
