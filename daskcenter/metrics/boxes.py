"""The index for few dimensions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from daskcenter.clock import poll
from daskcenter.compiled import frozen
from daskcenter.metrics import box_kernels, collect_kernels, rank_kernels, saving_kernels, traversal_kernels
from daskcenter.metrics.base import Hits, Index, Metric, empty_hits, slices
from daskcenter.metrics.frontier import Frontier, Spread, grown
from daskcenter.metrics.kdsort import TILE, Tiles, tile
from daskcenter.metrics.pairs import Pairs
from daskcenter.metrics.priced import Priced
from daskcenter.metrics.tuning import Tuning

Array = np.ndarray

# The tiles that each target reads between two updates of its limit. Arbitrary.
_TILES_A_TURN = 6


def _columns(points: Array) -> Array:
    return np.array(points.T, np.float64, order="C")


def _sweep(tiles: Tiles, search: Callable[[int, int], int], work: int) -> None:
    """Call a kernel until it has been through all tiles."""
    done = 0
    while done < len(tiles.boxes):
        poll()
        done = search(done, work)


def _batches(targets: Array, work: int) -> list[slice]:
    """Cut the targets so that one tile against all of a batch is one call's work."""
    return list(slices(len(targets), max(1, work // (TILE * targets.shape[1]))))


def _lower(tiles: Tiles, targets: Array, norm: int, keys: Array, owners: Array, work: int) -> None:
    """Hand each row, in sorted order, to its nearest target if that beats its key."""
    for some in _batches(targets, work):
        arrays = tiles.arrays(), _columns(targets[some]), some.start, norm, keys, owners
        _sweep(tiles, partial(box_kernels.nearest, *arrays), work)


class BoxIndex(Index):
    """Points in tiles with bounding boxes. They are sorted on first use."""

    def __init__(self, metric: Metric, points: Array, tuning: Tuning, form: tuple[int, bool, float]) -> None:
        super().__init__(metric, points, tuning)
        self._form, self._norm = form, form[0]

    @property
    def _tiles(self) -> Tiles:
        leaf_rows = self.tuning.large_leaf if len(self) > self.tuning.large else self.tuning.small_leaf
        return self._once("tiles", lambda: tile(self.points, leaf_rows))

    def nearest_keys(self, targets: Array, spread: Spread = map) -> tuple[Array, Array]:
        keys, owners = np.full(len(self), np.inf), np.full(len(self), -1, np.int32)
        if not len(targets):
            return keys, owners
        if len(targets) <= self.tuning.few_targets and len(self) > self.tuning.large and not self._parts:
            for rows in slices(len(self), max(1, self.tuning.call_work // targets.size)):
                points = frozen(self.points[rows])
                box_kernels.nearest_unsorted(points, _columns(targets), self._norm, keys[rows], owners[rows])
            return keys, owners
        tiles = self._tiles
        _lower(tiles, targets, self._norm, keys, owners, self.tuning.call_work)
        return tiles.unsorted(keys), tiles.unsorted(owners)

    def _rank(self, targets: Array, distances: Array, owners: Array) -> None:
        arrays = self._tiles.arrays(), _columns(targets), self._norm, distances, owners
        _sweep(self._tiles, partial(rank_kernels.in_tiles, *arrays), self.tuning.call_work)
        self.metric.from_keys(distances)
        distances[owners < 0] = np.inf  # even on a sphere

    def within(self, targets: Array, radii: Array | float) -> Pairs:
        tiles = self._tiles
        arrays = tiles.arrays(), tiles.corners, _columns(targets), self._limits(targets, radii), self._norm
        done, parts = 0, []
        while done < len(targets):
            poll()
            parts.append(Pairs(*box_kernels.within(*arrays, done, self.tuning.call_work)))
            done += len(parts[-1].starts) - 1
        return Pairs.joined(parts)

    def collected(
        self, targets: Array, radii: Array | float, masses: Array, floors: Array | None = None
    ) -> Array:
        tiles, batches = self._tiles, _batches(targets, self.tuning.call_work)
        limits, masses, values = self._limits(targets, radii), np.array(masses, float), np.zeros(len(self))
        floors = np.empty(0) if floors is None or len(batches) > 1 else floors
        for some in batches:
            balls, unit = collect_kernels.balls_of(_columns(targets[some]), limits[some], masses[some])
            arrays = (
                tiles.arrays(),
                balls,
                unit,
                floors,
                self._norm,
                values,
                collect_kernels.scratch_for(balls),
            )
            _sweep(tiles, partial(collect_kernels.collected, *arrays), self.tuning.call_work)
        return values

    def saved(self, targets: Array, priced: Priced, floors: Array | None = None) -> Array:
        lists = self._limits(targets, priced.radii), priced.prices, priced.counts, priced.reach
        witnesses, values = tuple(np.array(part, np.float64) for part in lists), np.zeros(len(self))
        floors = np.zeros(len(self)) if floors is None else np.array(floors, np.float64)
        arrays = self._tiles.arrays(), _columns(targets), witnesses, floors, self._form, values
        _sweep(self._tiles, partial(saving_kernels.saved, *arrays), self.tuning.call_work)
        return values

    def hits(self, targets: Array, limits: Array, listing: bool = False) -> Iterator[Hits]:
        arrays = self._tiles.arrays(), _columns(targets), limits, self._norm
        steps, found = np.zeros(len(targets), np.int64), empty_hits(len(targets) * _TILES_A_TURN * TILE)
        while (steps >= 0).any():
            poll()
            count = box_kernels.hits(*arrays, steps, found)
            yield found[0][:count], found[1][:count], found[2][:count]

    def frontier(self, keys: Array, spread: Spread = map) -> Frontier:
        return _BoxFrontier(self._tiles, self._norm, keys, self.tuning)


class _BoxFrontier(Frontier):
    """The arrays of `traversal_kernels.traverse`. It is quick enough on one thread."""

    def __init__(self, tiles: Tiles, norm: int, keys: Array, tuning: Tuning) -> None:
        self._tiles, self._norm, self._tuning = tiles, norm, tuning
        n_tiles, n_branches = len(tiles.boxes), len(tiles.branches)
        self._keys = keys if keys.min() == np.inf else keys[tiles.order]
        self._owners = np.full(len(keys), -1, np.int32)
        self._chosen, self._picks, self._gaps = (
            np.empty((len(tiles.columns), 0)),
            np.empty(0, int),
            np.empty(0),
        )
        self._queues, self._lengths = np.empty((n_branches, 0), np.uint32), np.zeros(n_branches, np.int64)
        self._seen, self._boxed = np.zeros((2, n_tiles), np.int64)
        of_tiles = np.empty(n_tiles), np.empty(n_tiles, np.int64)
        self._bounds = (*of_tiles, np.empty(n_branches), *np.empty((2, n_branches), np.int64))
        self._struck: list[tuple[Array, Array]] = []  # positions, and the keys that they had
        self._ranked = False  # whether the bounds are those of the keys, as far as they are measured

    def farthest(self) -> tuple[int, float]:
        self._make_room(1)
        while (position := self._traverse(0, 0.0, -1)) < 0:
            pass
        return int(self._tiles.order[position]), float(self._keys[position])

    def advance(self, most: int, limit: float = 0.0, first: int | None = None) -> tuple[Array, Array]:
        before, most = self.count, min(most, self._tuning.box_picks)
        if first is not None and before:
            self.settle()
        self._make_room(max(1, most))
        forced = -1 if first is None else int(self._tiles.positions[first])
        while self._traverse(most, limit, forced) < 0 and self.count == before:
            pass
        picks = self._tiles.order[self._picks[before : self.count]]
        return picks.astype(np.int64), self._gaps[before : self.count].copy()

    def strike(self, points: Array) -> None:
        self._rank()
        positions = self._tiles.positions[points].astype(np.uint64)
        self._struck.append((positions, self._keys[positions]))
        self._keys[positions] = 0.0
        changed = np.unique(np.searchsorted(self._tiles.starts, positions, side="right") - 1)
        traversal_kernels.rank(self._tiles.arrays(), self._bounds, self._keys, changed)

    def reopen(self) -> None:
        if not self._struck:
            return
        for positions, keys in reversed(self._struck):
            self._keys[positions] = keys
        tiles, picked = self._tiles, self._chosen[:, : self.count].T
        _lower(tiles, picked, self._norm, self._keys, self._owners, self._tuning.call_work)
        self._struck, self._lengths[:], self._seen[:], self._boxed[:] = [], 0, 0, 0
        self._ranked = False

    def settle(self, floor: float = 0.0) -> tuple[Array, Array]:
        tiles = self._tiles
        self._make_room(1)
        self._ranked = False
        _sweep(tiles, partial(traversal_kernels.settle, *self._arrays()), self._tuning.call_work)
        return tiles.unsorted(self._keys), tiles.unsorted(self._owners)

    def _rank(self) -> None:
        if not self._ranked:
            traversal_kernels.rank(self._tiles.arrays(), self._bounds, self._keys, np.arange(len(self._seen)))
            self._ranked = True

    def _traverse(self, most: int, limit: float, forced: int) -> int:
        poll()
        self._rank()
        self.count, position = traversal_kernels.traverse(
            *self._arrays(),
            self._tiles.corners[0],
            np.empty(len(self._lengths)),
            self.count,
            self.count + most,
            float(limit),
            forced,
            self._tuning.call_work,
        )
        return position

    def _arrays(self) -> tuple:
        picked, queued = (self._chosen, self._picks, self._gaps), (self._queues, self._lengths)
        state = self._keys, self._owners, *picked, *queued, self._seen, self._boxed
        return self._tiles.arrays(), state, self._bounds, self._scratch, self._norm

    def _make_room(self, more: int) -> None:
        self._queues = grown(self._queues, self._lengths.max() + more, axis=1)
        if (size := self.count + more) > len(self._picks):
            self._picks, self._gaps = grown(self._picks, size), grown(self._gaps, size)
            self._chosen, size = grown(self._chosen, size, axis=1), len(self._picks)
            near, far, close = np.empty(size), np.empty(size), np.empty(size, np.uint32)
            self._scratch = near, far, np.empty(TILE), np.empty_like(self._chosen), close
