"""The Euclidean index for many dimensions: float32 products from BLAS, and close calls measured exactly."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from daskcenter.compiled import frozen
from daskcenter.metrics import gram_kernels
from daskcenter.metrics.base import Hits, Index, Metric, empty_hits, slices
from daskcenter.metrics.priced import Priced
from daskcenter.metrics.screening import Screen
from daskcenter.metrics.tuning import Tuning

Array = np.ndarray

# The points from which the middle and the spread are estimated. A poor estimate costs only time.
_FRAME_SAMPLE = 256
# The roundings that an estimate suffers besides the d of its product: 4 from the points, the rest in sums.
_ROUNDINGS = 16
# A screen keeps one column in so many, and is used if at most this share of the pairs pass it. A pair that
# does is measured alone, which takes about eight times as long as in a product.
_COLUMNS_PER_AXIS, _MOST_PASSING = 8, 0.08
_TRIED_POINTS = 256  # on which that share is found


class GramIndex(Index):
    """Estimates |x - y|² as |x|² + |y|² - 2x·y, on points that are centered and scaled to about 1.

    With u = 2⁻²⁴, the float32 estimate is off by less than (d + 16)·u·(|x|² + |y|²), in whatever order BLAS
    adds. The squares are stored less that share, so that an estimate is a lower bound. Whatever it leaves
    open is settled in float64 on the points as given.
    """

    def __init__(self, metric: Metric, points: Array, tuning: Tuning) -> None:
        super().__init__(metric, points, tuning)
        sample = points[:: max(1, len(points) // _FRAME_SAMPLE)].astype(np.float64)
        self._middle = sample.mean(axis=0)
        self._scale = 1 / max(float(np.abs(sample - self._middle).max()), 1e-100)
        self._error = float(np.expm1((points.shape[1] + _ROUNDINGS) * 2.0**-24))
        self._scratch = threading.local()

    def prepared(self, targets: Array) -> tuple[Array, ...]:
        targets = frozen(targets)
        centered = np.empty(targets.shape, np.float32)
        return targets, centered, self._center(targets, np.arange(len(targets)), centered)

    def improve(
        self, rows: Array, targets: tuple[Array, ...], first: int, keys: Array, owners: Array
    ) -> None:
        exact, centered, squares = targets
        if "centered" in self._parts and len(rows) and (np.diff(rows) == 1).all():
            own, own_squares = (part[rows[0] : rows[-1] + 1] for part in self._parts["centered"])
        else:
            own = self._buffer("points", len(rows), self.points.shape[1])
            own_squares = self._center(self.points, rows, own)
        products = np.matmul(own, centered.T, out=self._buffer("products", len(rows), len(exact)))
        estimates = products, own_squares, squares, self._scale**2
        gram_kernels.claim(*estimates, self.points, rows, frozen(exact), first, keys, owners)

    def keys_from(self, row: int, rows: Array) -> Array:
        return gram_kernels.squares_from(self.points, row, rows)

    def hits(self, targets: Array, limits: Array, listing: bool = False) -> Iterator[Hits]:
        own, own_squares = self._once("centered", self._all_centered)
        exact, centered, squares = self.prepared(targets)
        step = self.tuning.tile_points * max(1, self.tuning.tile_targets // len(targets))
        found = empty_hits(len(targets) * min(step, len(self)))
        for rows in slices(len(self), step):
            out = self._buffer("products", len(targets), rows.stop - rows.start)
            estimates = np.matmul(centered, own[rows].T, out=out), squares, own_squares[rows], self._scale**2
            count = gram_kernels.hits(
                *estimates, self._error, exact, self.points, rows.start, limits, listing, found
            )
            yield found[0][:count], found[1][:count], found[2][:count]

    def saved(self, targets: Array, priced: Priced, floors: Array | None = None) -> Array:
        """Estimated keys overstate a sum. The points that they lift above their floor are measured again."""
        if floors is None:
            return self.screened()._saved(targets, priced, self._exact_keys)
        values = self.saved_roughly(targets, priced)
        close = np.flatnonzero(values > floors)
        values[close] = self.metric.index(self.points[close], self.tuning).saved(targets, priced)
        return values

    def saved_roughly(self, targets: Array, priced: Priced) -> Array:
        return self.screened()._saved(targets, priced, lambda targets, hits: hits[2])

    def _exact_keys(self, targets: Array, hits: Hits) -> Array:
        return gram_kernels.squares_at(frozen(targets), self.points, *hits[:2])

    def screened(self) -> Index:
        if len(self) < self.tuning.screened_points or self.points.shape[1] < self.tuning.screened_columns:
            return self
        return self._once("screened", lambda: _ScreenedIndex(self))

    def _all_centered(self) -> tuple[Array, Array]:
        centered, squares = np.empty(self.points.shape, np.float32), np.empty(len(self), np.float32)
        for rows in slices(len(self), self.tuning.tile_points):
            squares[rows] = self._center(self.points, np.arange(rows.start, rows.stop), centered[rows])
        return centered, squares

    def _center(self, points: Array, rows: Array, out: Array) -> Array:
        return gram_kernels.center(points, rows, self._middle, self._scale, self._error, out)

    def _buffer(self, name: str, height: int, width: int) -> Array:
        """Return this thread's float32 scratch array. A new one for each tile would be paged in anew."""
        if len(getattr(self._scratch, name, ())) < height * width:
            setattr(self._scratch, name, np.empty(height * width, np.float32))
        return getattr(self._scratch, name)[: height * width].reshape(height, width)


class _ScreenedIndex(Index):
    """Finds hits among the points' shadows first, and measures only those."""

    def __init__(self, whole: GramIndex) -> None:
        super().__init__(whole.metric, whole.points, whole.tuning)
        self._whole = whole
        self._screen = Screen.of(whole.points, whole.points.shape[1] // _COLUMNS_PER_AXIS)
        # The points of a tile are then measured whole, and should stay in the cache meanwhile.
        tuning = replace(whole.tuning, tile_points=whole.tuning.tile_points // 4 or 1)
        self._shadows = GramIndex(whole.metric, frozen(self._screen.shadows(whole.points)), tuning)

    def hits(self, targets: Array, limits: Array, listing: bool = False) -> Iterator[Hits]:
        shadows, tried = (
            self._screen.shadows(targets),
            self._shadows.points[:: len(self) // _TRIED_POINTS + 1],
        )
        widened = self._screen.widened(shadows, limits)
        keys = (shadows**2).sum(axis=1)[:, None] + (tried**2).sum(axis=1) - 2 * shadows @ tried.T
        if np.mean(keys >= widened[:, None]) < 1 - _MOST_PASSING:
            yield from self._whole.hits(targets, limits, listing)
            return
        measure = gram_kernels.least_squares_at if listing else gram_kernels.squares_at
        for owners, members, _ in self._shadows.hits(shadows, widened, listing=True):
            keys = measure(frozen(targets), self.points, owners, members)
            is_hit = keys < limits[owners]
            yield owners[is_hit], members[is_hit], keys[is_hit]
