"""Sort points into tiles of nearby rows, by a k-d tree that is grown on a sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.compiled import frozen, kernel

TILE = 384
"""The most rows in a tile."""
BRANCH = 32
"""The tiles in a branch."""

_SAMPLES_PER_LEAF = 8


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
    axes, cuts = _grow(np.array(sample.T, np.float64, order="C"), depth)
    leaves = np.ones(len(points), np.uint32)
    _route(points, axes, cuts, depth, leaves)
    columns, order = np.empty(points.shape[::-1]), np.empty(len(points), np.uint32)
    starts = _sort(leaves, 1 << depth, order)
    boxes = _gather(points, order, starts, columns)
    first = np.arange(0, len(boxes), BRANCH)
    corners = np.minimum.reduceat(boxes[:, 0], first), np.maximum.reduceat(boxes[:, 1], first)
    return Tiles(columns, order, starts, boxes, np.ascontiguousarray(np.stack(corners, axis=1)), leaves)


@kernel
def _grow(sample: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Split each node's widest axis near its median. Node i has the children 2i and 2i + 1."""
    axes, cuts = np.zeros(1 << depth, np.uint32), np.zeros(1 << depth)
    spans = np.zeros((2 << depth, 2), np.int64)
    spans[1, 1] = sample.shape[1]
    for node in range(1, 1 << depth):
        start, stop = spans[node, 0], spans[node, 1]
        axis, low, high = 0, 0.0, 0.0
        for j in range(len(sample)):
            least, most = np.inf, -np.inf
            for value in sample[j, start:stop]:
                least, most = min(least, value), max(most, value)
            if most - least > high - low:
                axis, low, high = j, least, most
        cut = low
        for _ in range(10):
            cut, below = (low + high) / 2, 0
            for value in sample[axis, start:stop]:
                below += value <= cut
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
    return axes, cuts


@kernel
def _route(points: np.ndarray, axes: np.ndarray, cuts: np.ndarray, depth: int, nodes: np.ndarray) -> None:
    """Take each point from the root to its leaf. Many points descend together, with no branch."""
    for start in range(0, len(points), 256):
        for _ in range(depth):
            for i in range(np.uint64(start), np.uint64(min(start + 256, len(points)))):
                node = nodes[i]
                nodes[i] = node + node + (points[i, axes[node]] > cuts[node])


@kernel
def _sort(leaves: np.ndarray, n_leaves: int, order: np.ndarray) -> np.ndarray:
    """Counting sort by leaf into `order`. Return where the tiles start.

    `leaves` is overwritten with each row's position.
    """
    places = np.zeros(2 * n_leaves, np.uint32)
    for leaf in leaves:
        places[leaf] += 1
    starts = np.empty(n_leaves + len(leaves) // TILE + 1, np.uint64)
    count, place = 0, 0
    for leaf in range(n_leaves, 2 * n_leaves):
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
    return starts[: count + 1]


@kernel
def _gather(points: np.ndarray, order: np.ndarray, starts: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Fill `columns`, and return the tiles' boxes. Many independent loads at once hide the cache misses."""
    boxes = np.empty((len(starts) - 1, 2, len(columns)))
    for t in range(len(boxes)):
        for j in range(len(columns)):
            low, high = np.inf, -np.inf
            for p in range(starts[t], starts[t + 1]):
                columns[j, p] = value = np.float64(points[order[p], j])
                low = value if value < low else low
                high = value if value > high else high
            boxes[t, 0, j], boxes[t, 1, j] = low, high
    return boxes


@kernel
def _unsort(positions: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(positions)):
        out[row] = values[positions[row]]
