"""Each row's center and distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.metrics.base import TIE, Metric
from daskcenter.rows import Rows


@dataclass(frozen=True)
class Labels:
    """For some rows: the row number of the nearest center, its distance, whether that is too far, and
    their own weight. The distance is infinite if no center can be reached.
    """

    ids: np.ndarray
    centers: np.ndarray
    distances: np.ndarray
    outliers: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Labelling:
    """Labels a block. `points` are the embedded points of the rows `centers`."""

    metric: Metric
    centers: np.ndarray
    points: np.ndarray
    radius: float

    def __call__(self, rows: Rows) -> Labels:
        distances, nearest = self.metric.index(rows.points).nearest(self.points)
        return Labels(
            rows.ids, self.centers[nearest], distances, distances > self.radius * (1 + TIE), rows.weights
        )
