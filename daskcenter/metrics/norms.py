"""The Euclidean, Manhattan and Chebyshev metrics."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.compiled import frozen
from daskcenter.errors import InputError
from daskcenter.metrics.base import Index, Metric, slices
from daskcenter.metrics.boxes import BoxIndex
from daskcenter.metrics.gram import GramIndex
from daskcenter.metrics.gram_kernels import squares_between
from daskcenter.metrics.key_kernels import LARGEST, SQUARES, row_keys
from daskcenter.metrics.tuning import TUNING, Tuning
from daskcenter.selecting import magnitude

# Above this many columns, boxes rule out too little to beat BLAS. Measured on clustered data.
_BOX_COLUMNS = 12
# Coordinates between this and its inverse can be squared and summed in float64, with much to spare.
_SAFE = 1e100
# Beyond this, a sum of squares may overflow.
_SQUARABLE = 1e150


@dataclass(frozen=True)
class Norm(Metric):
    """A norm of the difference. Points are held times `scale`, a power of two that keeps squares finite."""

    name: str
    norm: int = SQUARES
    scale: float = 1.0
    spatial = True

    def for_scale(self, largest: float) -> Metric:
        if largest == 0 or 1 / _SAFE < largest < _SAFE or not math.isfinite(largest):
            return self
        return replace(self, scale=math.ldexp(1, min(1000, -math.frexp(largest)[1])))

    def embed(self, points: np.ndarray, ids: np.ndarray) -> np.ndarray:
        if self.scale != 1:
            points = points.astype(np.float64) * self.scale
        if points.dtype == np.float64 and magnitude(points) > _SQUARABLE:
            row = ids[np.abs(points).max(axis=1).argmax()]
            raise InputError(f"row {row} has a coordinate too large to square. Rescale the columns.")
        return points

    def restore(self, points: np.ndarray) -> np.ndarray:
        return points / self.scale

    def to_keys(self, distances: np.ndarray) -> np.ndarray:
        """Return a new array of the kernels' keys for these distances. A positive distance stays positive."""
        held = np.maximum(distances, 0.0) * self.scale
        with np.errstate(over="ignore"):
            return np.maximum(held * held, np.where(held > 0, 5e-324, 0)) if self.norm == SQUARES else held

    def from_keys(self, keys: np.ndarray) -> np.ndarray:
        """Turn keys into distances, in place."""
        if self.norm == SQUARES:
            np.sqrt(keys, out=keys)
        if self.scale != 1:
            keys /= self.scale
        return keys

    def pairwise(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if len(a) > len(b):
            return self.pairwise(b, a).T
        if self.is_wide(a):
            keys, targets = np.empty((len(b), len(a))), frozen(a.astype(np.float64))
            for rows in slices(len(b), max(1, TUNING.call_work // max(1, a.size))):
                squares_between(frozen(b[rows]), targets, keys[rows])
            return self.from_keys(keys.T)
        targets, columns = (np.array(points.T, np.float64, order="C") for points in (a, b))
        keys = np.empty((len(a), len(b)))
        for t, out in enumerate(keys):
            row_keys(columns, np.uint64(0), np.uint64(len(b)), targets, t, self.norm, out)
        return self.from_keys(keys)

    def paired(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        gaps = np.subtract(a, b, dtype=np.float64)
        if self.norm == SQUARES:
            return self.from_keys(np.einsum("ij,ij->i", gaps, gaps))
        np.abs(gaps, out=gaps)
        return self.from_keys(gaps.max(axis=1) if self.norm == LARGEST else gaps.sum(axis=1))

    def index(self, points: np.ndarray, tuning: Tuning = TUNING) -> Index:
        if not len(points):
            return Index(self, points, tuning)
        if self.is_wide(points):
            return GramIndex(self, frozen(points), tuning)
        return BoxIndex(self, points, tuning, self.form)

    @property
    def form(self) -> tuple[int, bool, float]:
        """How a kernel gets a distance: the norm, whether it takes the arc over that, and a factor."""
        return self.norm, False, 1 / self.scale

    def is_wide(self, points: np.ndarray) -> bool:
        return self.norm == SQUARES and points.shape[1] > _BOX_COLUMNS
