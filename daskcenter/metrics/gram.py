"""The Euclidean index for many dimensions: float32 products from BLAS, and close calls measured exactly."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from daskcenter.compiled import frozen, kernel
from daskcenter.metrics.base import Index

if TYPE_CHECKING:
    from daskcenter.metrics.norms import Norm

Array = np.ndarray
_Part = TypeVar("_Part", slice, Array)
_UNDERFLOW = 1e-30
_GATHERED = 1024


class GramIndex(Index):
    """Estimates |x - y|² as |x|² + |y|² - 2x·y, on points that are centered and scaled to about 1.

    In float32 the estimate is off by less than (d + 8)·eps·(|x|² + |y|²). Whatever that leaves open is
    settled in float64 on the points as given.
    """

    metric: Norm

    @cached_property
    def _frame(self) -> tuple[Array, float]:
        sample = self.points[:: max(1, len(self) // 256)].astype(np.float64)
        middle = sample.mean(axis=0)
        return middle, 1 / max(float(np.abs(sample - middle).max()), 1e-100)

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        return self._centered(self.points)

    def _centered(self, points: Array) -> tuple[Array, Array]:
        centered = np.empty(points.shape, np.float32)
        _center(frozen(points), *self._frame, centered)
        with np.errstate(over="ignore"):
            squares = np.einsum("ij,ij->i", centered, centered).astype(np.float64)
        huge = ~(squares < 1e30)  # an infinite square makes every call on this point a close one
        centered[huge], squares[huge] = 0, np.inf
        return centered, squares

    def _products(self, targets: Array, parts: Iterable[_Part]) -> Iterator[tuple[_Part, tuple]]:
        if not len(targets) or not len(self):
            return
        (own, own_squares), (other, squares) = self._own, self._centered(targets)
        error, scale = (own.shape[1] + 8) * float(np.finfo(np.float32).eps), self._frame[1] ** 2
        exact = frozen(targets.astype(np.float64))
        for rows in parts:
            products = own[rows] @ other.T
            yield rows, (products, own_squares[rows], squares, error, scale, frozen(self.points[rows]), exact)

    def _improve(self, targets: Array, first: int, distances: Array, owners: Array) -> None:
        self._hand_over(self._products(targets, self._slices(targets)), first, distances, owners)

    def _extend(self, anchors: Array, done: int, distances: Array, owners: Array) -> None:
        """Skip the points that are less than half as far from their anchor as it is from every new one."""
        if done and len(self) > 8 * _GATHERED:
            gaps = self.metric.index(anchors[:done]).nearest(anchors[done:])[0]
            rows = np.flatnonzero(~(2.001 * distances < gaps[owners]))
            if len(rows) < len(self) / 2:
                parts = np.array_split(rows, len(rows) // _GATHERED + 1)
                return self._hand_over(self._products(anchors[done:], parts), done, distances, owners)
        super()._extend(anchors, done, distances, owners)

    def _hand_over(self, tiles: Iterable[tuple], first: int, distances: Array, owners: Array) -> None:
        for rows, products in tiles:
            keys, after = self.metric.to_keys(distances[rows]), owners[rows].copy()
            _claim(*products, first, keys, after)
            distances[rows] = np.where(owners[rows] == after, distances[rows], self.metric.from_keys(keys))
            owners[rows] = after

    def _inside(self, targets: Array, radii: Array | float) -> Iterator[tuple[slice, Array]]:
        limits = self.metric.to_keys(np.broadcast_to(radii, len(targets)))
        for rows, products in self._products(targets, self._slices(targets)):
            yield rows, _below(*products, limits)


@kernel
def _center(points: Array, middle: Array, scale: float, out: Array) -> None:
    for i in range(len(points)):
        for j in range(len(middle)):
            out[i, j] = (points[i, j] - middle[j]) * scale


@kernel
def _square(a: Array, i: int, b: Array, t: int) -> float:
    """Return |a[i] - b[t]|² in float64. Four running sums keep the adder busy."""
    s0 = s1 = s2 = s3 = 0.0
    x, y = a[i], b[t]
    for q in range(len(x) // 4):
        j = 4 * q
        s0 += (x[j] - y[j]) ** 2
        s1 += (x[j + 1] - y[j + 1]) ** 2
        s2 += (x[j + 2] - y[j + 2]) ** 2
        s3 += (x[j + 3] - y[j + 3]) ** 2
    for j in range(len(x) // 4 * 4, len(x)):
        s0 += (x[j] - y[j]) ** 2
    return (s0 + s1) + (s2 + s3)


@kernel
def squares_between(a: Array, b: Array) -> Array:
    """Return the exact squared distances from each of `a` to each of the float64 points `b`."""
    keys = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for t in range(len(b)):
            keys[i, t] = _square(a, i, b, t)
    return keys


@kernel
def _claim(
    products: Array,
    own: Array,
    other: Array,
    error: float,
    scale: float,
    points: Array,
    targets: Array,
    first: int,
    keys: Array,
    owners: Array,
) -> None:
    for i in range(len(own)):
        ceiling = keys[i] * scale
        for t in range(len(other)):
            most = (own[i] + other[t]) * (1 + error) - 2 * products[i, t]
            ceiling = most if most < ceiling else ceiling
        for t in range(len(other)):
            least = (own[i] + other[t]) * (1 - error) - 2 * products[i, t]
            if least <= ceiling + _UNDERFLOW or least == np.inf:
                key = _square(points, i, targets, t)
                if key < keys[i]:
                    keys[i], owners[i] = key, first + t


@kernel
def _below(
    products: Array,
    own: Array,
    other: Array,
    error: float,
    scale: float,
    points: Array,
    targets: Array,
    limits: Array,
) -> Array:
    inside = np.empty(products.shape, np.bool_)
    for i in range(len(own)):
        for t in range(len(other)):
            excess = own[i] + other[t] - 2 * products[i, t] - limits[t] * scale
            inside[i, t] = excess < 0
            if not abs(excess) > (own[i] + other[t]) * error + _UNDERFLOW:
                inside[i, t] = _square(points, i, targets, t) < limits[t]
    return inside
