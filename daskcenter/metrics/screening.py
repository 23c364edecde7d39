"""A few principal components, which rule most far pairs out where the columns are correlated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.metrics.base import slices

Array = np.ndarray
_SAMPLE, _ITERATIONS = 2048, 2  # for the axes. Poor ones cost only time
_ROWS_AT_ONCE = 128  # their float64 copy stays in the cache


@dataclass(frozen=True)
class Screen:
    """A *shadow* is a point's coordinates on some orthonormal `axes`, and the length of what those miss.

    No two shadows are farther apart than their points.
    """

    middle: Array
    axes: Array

    @staticmethod
    def of(points: Array, count: int) -> Screen:
        sample = points[:: len(points) // _SAMPLE + 1].astype(np.float64)
        middle = sample.mean(axis=0)
        sample -= middle
        sample /= np.abs(sample).max() or 1.0
        rough = sample.astype(np.float32)
        axes = rough.T @ np.random.default_rng(0).normal(size=(len(rough), count)).astype(np.float32)
        for _ in range(_ITERATIONS):
            axes = np.linalg.qr((rough.T @ (rough @ axes.astype(np.float32))).astype(np.float64))[0]
        return Screen(middle, axes)

    def shadows(self, points: Array) -> Array:
        shadows = np.empty((len(points), self.axes.shape[1] + 1))
        for rows in slices(len(points), _ROWS_AT_ONCE):
            centered = points[rows] - self.middle
            shadows[rows, :-1] = kept = centered @ self.axes
            missed = np.einsum("ij,ij->i", centered, centered) - np.einsum("ij,ij->i", kept, kept)
            shadows[rows, -1] = np.sqrt(np.maximum(missed, 0))
        return shadows

    def widened(self, shadows: Array, limits: Array) -> Array:
        """Return squared limits that allow for rounding. The root of a difference loses half the digits."""
        radii, error = np.sqrt(limits), 4 * np.sqrt(len(self.middle) * np.finfo(float).eps)
        return (radii + error * (2 * np.linalg.norm(shadows, axis=1) + radii)) ** 2
