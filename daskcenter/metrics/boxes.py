"""The index for few dimensions."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.compiled import frozen
from daskcenter.metrics import box_kernels
from daskcenter.metrics.base import Index, Net, Pairs
from daskcenter.metrics.kdsort import Tiles, tile

if TYPE_CHECKING:
    from daskcenter.metrics.norms import Norm

_FEW = 48
_LARGE = 1 << 17


def _columns(points: np.ndarray) -> np.ndarray:
    return np.array(points.T, np.float64, order="C")


class BoxIndex(Index):
    """Points in tiles with bounding boxes. They are sorted on first use."""

    metric: Norm

    @cached_property
    def _tiles(self) -> Tiles:
        return tile(self.points, 160 if len(self) > _LARGE else 64)

    def nearest(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        keys, owners = np.full(len(self), np.inf), np.full(len(self), -1, np.int32)
        if not len(targets):
            return keys, owners
        if len(targets) <= _FEW and len(self) > _LARGE and "_tiles" not in vars(self):
            box_kernels.nearest_unsorted(
                frozen(self.points), _columns(targets), self.metric.norm, keys, owners
            )
        else:
            box_kernels.nearest(self._tiles.arrays(), _columns(targets), self.metric.norm, keys, owners)
            keys, owners = self._tiles.unsorted(keys), self._tiles.unsorted(owners)
        return self.metric.from_keys(keys), owners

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
        values = np.zeros(len(self))
        box_kernels.collected(*arrays, self.metric.norm, values)
        return values

    def farthest_first(self, tau: int, radius: float = 0.0) -> Net:
        if not (size := min(tau, len(self))):
            return super().farthest_first(0)
        anchors, gaps = np.full(size, self._tiles.positions[0], np.int64), np.empty(size)
        limit = min(self.metric.to_keys(np.array([radius]))[0], np.finfo(float).max)
        found = np.full(len(self), np.inf), np.zeros(len(self), np.int32)
        count = box_kernels.farthest_first(
            self._tiles.arrays(), limit, self.metric.norm, anchors, gaps, *found
        )
        keys, owners = map(self._tiles.unsorted, found)
        gaps = np.r_[np.inf, self.metric.from_keys(gaps[1:count])]
        return Net(
            self._tiles.order[anchors[:count]].astype(np.int64), gaps, owners, self.metric.from_keys(keys)
        )
