"""Distances that the user supplies, as a matrix or as a function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from daskcenter.errors import InputError
from daskcenter.metrics.base import Metric


class DistanceTable(Protocol):
    def read(self, row_ids: np.ndarray, column_ids: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class _TableInMemory:
    values: np.ndarray

    def read(self, row_ids: np.ndarray, column_ids: np.ndarray) -> np.ndarray:
        return self.values[np.ix_(row_ids, column_ids)]


class _Supplied(Metric):
    trusted = False

    def localize(self, points: np.ndarray) -> tuple[Metric, np.ndarray]:
        held = Precomputed(_TableInMemory(self.pairwise(points, points)))
        return held, held.embed(points, np.arange(len(points)))


@dataclass(frozen=True)
class Precomputed(_Supplied):
    """Entries of a square matrix. A row's point is its number."""

    matrix: DistanceTable
    name = "precomputed"
    most_rows = 4096

    def embed(self, points: np.ndarray, ids: np.ndarray) -> np.ndarray:
        return ids.astype(np.float64)[:, None]

    def pairwise(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if not len(a) or not len(b):
            return np.empty((len(a), len(b)))
        return self.matrix.read(a[:, 0].astype(np.int64), b[:, 0].astype(np.int64))


@dataclass(frozen=True)
class Custom(_Supplied):
    """A function of two 1-D arrays."""

    function: Callable[[np.ndarray, np.ndarray], float]
    name = "callable"
    most_rows = 1024

    def pairwise(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        from scipy.spatial.distance import cdist

        distances = cdist(a.astype(np.float64), b.astype(np.float64), self.function)
        wrong = distances[~(np.isfinite(distances) & (distances >= 0))]
        if len(wrong):
            raise InputError(f"the metric returned {wrong[0]}. It must return a finite distance, at least 0.")
        return distances
