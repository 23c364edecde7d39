"""Sort points into tiles of nearby rows, by a k-d tree that is grown on a sample."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daskcenter.compiled import frozen, kernel

TILE = 384
"""The most rows in a tile."""
BRANCH = 32
"""The tiles in a branch."""

_SAMPLES_PER_LEAF = 8  # more make the leaves more even, and the tree dearer to grow
_BISECTIONS = 10  # the most tries at a node's median. Tied values may have none
_TOGETHER = 256  # the points that descend the tree at a time, which stay in the cache


@dataclass(frozen=True)
class Tiles:
    """Points in sorted order, column-major.

    Tile t holds positions `starts[t]` to `starts[t + 1]`, position p is row `order[p]`, and `positions`
    is the inverse. `boxes[t]` and `branches[b]` hold the lowest and highest coordinates of a tile and of
    `BRANCH` tiles in a row.
    """

    columns: np.ndarray
    order: np.ndarray
    starts: np.ndarray
    boxes: np.ndarray
    branches: np.ndarray
    positions: np.ndarray

    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.columns, self.order, self.starts, self.boxes, self.branches

    @cached_property
    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """The branches' boxes, and for each branch those of its tiles, column-major."""
        padded = np.resize(self.boxes, (len(self.branches), BRANCH, *self.boxes.shape[1:]))
        return self.branches.transpose(1, 2, 0).copy(), padded.transpose(0, 2, 3, 1).copy()

    def unsorted(self, values: np.ndarray) -> np.ndarray:
        """Take values from sorted order back to the order of the rows."""
        out = np.empty_like(values)
        _unsort(self.positions, values, out)
        return out


def tile(points: np.ndarray, leaf_rows: int) -> Tiles:
    """Sort `points` into leaves of `leaf_rows` to twice as many rows, and cut these into tiles."""
    points = frozen(points)
    depth = max(0, (len(points) // leaf_rows).bit_length() - 1)
    size = min(len(points), _SAMPLES_PER_LEAF << depth)
    sample = points[np.linspace(0, len(points) - 1, size).astype(np.int64)]
    axes, cuts = np.zeros(1 << depth, np.uint32), np.zeros(1 << depth)
    _grow(np.array(sample.T, np.float64, order="C"), axes, cuts, np.zeros((2 << depth, 2), np.int64))
    leaves = np.ones(len(points), np.uint32)
    _route(points, axes, cuts, depth, leaves)
    columns, order = np.empty(points.shape[::-1]), np.empty(len(points), np.uint32)
    starts = np.empty((1 << depth) + len(points) // TILE + 1, np.uint64)
    starts = starts[: _sort(leaves, np.zeros(2 << depth, np.uint32), order, starts) + 1]
    boxes = np.empty((len(starts) - 1, 2, len(columns)))
    _gather(points, order, starts, columns, boxes)
    first = np.arange(0, len(boxes), BRANCH)
    corners = np.minimum.reduceat(boxes[:, 0], first), np.maximum.reduceat(boxes[:, 1], first)
    return Tiles(columns, order, starts, boxes, np.ascontiguousarray(np.stack(corners, axis=1)), leaves)


@kernel
def _grow(sample: np.ndarray, axes: np.ndarray, cuts: np.ndarray, spans: np.ndarray) -> None:
    """Split each node's widest axis near its median.

    Node i has the children 2i and 2i + 1, and the part `spans[i]` of the sample.
    """
    spans[1, 1] = sample.shape[1]
    for node in range(1, len(axes)):
        start, stop = spans[node, 0], spans[node, 1]
        axis, low, high = 0, 0.0, 0.0
        for j in range(len(sample)):
            least, most = np.inf, -np.inf
            for i in range(np.uint64(start), np.uint64(stop)):
                least, most = min(least, sample[j, i]), max(most, sample[j, i])
            if most - least > high - low:
                axis, low, high = j, least, most
        cut = low
        for _ in range(_BISECTIONS):
            cut, below = (low + high) / 2, 0
            for i in range(np.uint64(start), np.uint64(stop)):
                below += sample[axis, i] <= cut
            if abs(2 * below - (stop - start)) <= 1 + (stop - start) // 8:
                break
            low, high = (cut, high) if 2 * below < stop - start else (low, cut)
        middle = start
        for i in range(start, stop):
            left = sample[axis, i] <= cut
            for j in range(len(sample)):
                sample[j, i], sample[j, middle] = sample[j, middle], sample[j, i]
            middle += left
        axes[node], cuts[node] = axis, cut
        spans[2 * node, 0], spans[2 * node, 1] = start, middle
        spans[2 * node + 1, 0], spans[2 * node + 1, 1] = middle, stop


@kernel
def _route(points: np.ndarray, axes: np.ndarray, cuts: np.ndarray, depth: int, nodes: np.ndarray) -> None:
    """Take each point from the root to its leaf. Many points descend together, with no branch."""
    for start in range(0, len(points), _TOGETHER):
        for _ in range(depth):
            for i in range(np.uint64(start), np.uint64(min(start + _TOGETHER, len(points)))):
                node = nodes[i]
                nodes[i] = node + node + (points[i, axes[node]] > cuts[node])


@kernel
def _sort(leaves: np.ndarray, places: np.ndarray, order: np.ndarray, starts: np.ndarray) -> int:
    """Counting sort by leaf into `order`. Write where the tiles start, and return their number.

    `leaves` is overwritten with each row's position. `places` has a 0 for each node.
    """
    for leaf in leaves:
        places[leaf] += 1
    count, place = 0, 0
    for leaf in range(len(places) // 2, len(places)):
        size = np.int64(places[leaf])
        places[leaf] = place
        pieces = (size + TILE - 1) // TILE
        for piece in range(pieces):
            starts[count] = place + size * piece // pieces
            count += 1
        place += size
    starts[count] = place
    for i in range(len(leaves)):
        leaf = leaves[i]
        order[places[leaf]], leaves[i] = i, places[leaf]
        places[leaf] += 1
    return count


@kernel
def _gather(
    points: np.ndarray, order: np.ndarray, starts: np.ndarray, columns: np.ndarray, boxes: np.ndarray
) -> None:
    """Fill `columns` and the tiles' `boxes`. Many independent loads at once hide the cache misses."""
    for t in range(len(boxes)):
        for j in range(len(columns)):
            low, high = np.inf, -np.inf
            for p in range(starts[t], starts[t + 1]):
                columns[j, p] = value = np.float64(points[order[p], j])
                low = value if value < low else low
                high = value if value > high else high
            boxes[t, 0, j], boxes[t, 1, j] = low, high


@kernel
def _unsort(positions: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(positions)):
        out[row] = values[positions[row]]
