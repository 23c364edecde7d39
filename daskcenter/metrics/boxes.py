"""The index for few dimensions."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.metrics import box_kernels
from daskcenter.metrics.base import Index, Net, Pairs
from daskcenter.metrics.kdsort import Tiles, tile

if TYPE_CHECKING:
    from daskcenter.metrics.norms import Norm


def _columns(points: np.ndarray) -> np.ndarray:
    return np.array(points.T, np.float64, order="C")


class BoxIndex(Index):
    """Points in tiles with bounding boxes. They are sorted on first use."""

    metric: Norm

    @cached_property
    def _tiles(self) -> Tiles:
        return tile(self.points, 160 if len(self) > 1 << 17 else 64)

    def nearest(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        keys, owners = np.full(len(self), np.inf), np.full(len(self), -1, np.int32)
        if len(targets):
            box_kernels.nearest(self._tiles.arrays(), _columns(targets), self.metric.norm, keys, owners)
            keys = self.metric.from_keys(keys)
        return keys, owners

    def within(self, targets: np.ndarray, radii: np.ndarray | float) -> Pairs:
        limits = self.metric.to_keys(np.broadcast_to(radii, len(targets)))
        return Pairs(*box_kernels.within(self._tiles.arrays(), _columns(targets), limits, self.metric.norm))

    def collected(
        self,
        targets: np.ndarray,
        radii: np.ndarray | float,
        masses: np.ndarray,
        floors: np.ndarray | None = None,
    ) -> np.ndarray:
        limits = self.metric.to_keys(np.broadcast_to(radii, len(targets)))
        floors = np.empty(0) if floors is None else floors
        arrays = self._tiles.arrays(), _columns(targets), limits, np.array(masses, np.float64), floors
        return box_kernels.collected(*arrays, self.metric.norm)

    def farthest_first(self, tau: int, radius: float = 0.0) -> Net:
        size = min(tau, len(self))
        anchors, gaps = np.empty(size, np.int64), np.empty(size)
        first, limit = int(self._tiles.order.argmin()), self.metric.to_keys(np.array([radius]))[0]
        count, keys, owners = box_kernels.farthest_first(
            self._tiles.arrays(), first, min(limit, np.finfo(float).max), self.metric.norm, anchors, gaps
        )
        gaps = np.r_[np.inf, self.metric.from_keys(gaps[1:count])]
        return Net(anchors[:count], gaps, owners, self.metric.from_keys(keys))
