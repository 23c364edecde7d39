"""What every metric offers, and the searches that need nothing but `pairwise`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daskcenter.compiled import kernel

TIE = 1e-12
"""Distances that differ by less than this share count as equal, whichever kernel rounded them."""

_TILE_ENTRIES = 1 << 20
_SHORTLIST = 512


@dataclass(frozen=True)
class Net:
    """A farthest-first traversal.

    `anchors` are positions in the order chosen, and `gaps[i]` is the distance from anchor i to the earlier
    ones. Each point has the number of its nearest anchor in `owners`, and its distance in `distances`.
    """

    anchors: np.ndarray
    gaps: np.ndarray
    owners: np.ndarray
    distances: np.ndarray


@dataclass(frozen=True)
class Pairs:
    """For target t, `members[starts[t]:starts[t + 1]]` are the points in its ball. Both are unsigned."""

    starts: np.ndarray
    members: np.ndarray

    @staticmethod
    def of(targets: np.ndarray, members: np.ndarray, n_targets: int) -> Pairs:
        """Group a list of (target, member) pairs by target."""
        starts = np.zeros(n_targets + 1, np.uint64)
        starts[1:] = np.cumsum(np.bincount(targets, minlength=n_targets))
        return Pairs(starts, members[np.argsort(targets, kind="stable")].astype(np.uint32))

    def sizes(self) -> np.ndarray:
        return np.diff(self.starts).astype(np.int64)

    def transposed(self, n_points: int) -> Pairs:
        """List, for each point, the targets whose ball holds it."""
        return Pairs(*_transpose(self.starts, self.members, n_points))

    def targets(self) -> np.ndarray:
        """Return the target of each member."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes())


@kernel
def _transpose(starts: np.ndarray, members: np.ndarray, n_points: int) -> tuple[np.ndarray, np.ndarray]:
    places, targets = np.zeros(n_points + 2, np.uint64), np.empty(len(members), np.uint32)
    counts, ends, one = places[2:], places[1:], np.uint64(1)
    for member in members:
        counts[member] += one
    for point in range(1, n_points):
        counts[point] += counts[point - 1]
    for target in range(len(starts) - 1):
        for entry in range(starts[target], starts[target + 1]):
            targets[ends[members[entry]]] = target
            ends[members[entry]] += one
    return places[:-1], targets


class Metric(ABC):
    """A distance between embedded points. Every distance that goes in or out is in the user's unit."""

    name: str
    unit = ""
    most_rows: float = math.inf
    """The most rows that a solver should keep: `localize` may square their number."""
    trusted = True
    """Whether the triangle inequality is known to hold, rather than promised by the user."""
    spatial = False
    """Whether the distance to any mean of points can be measured too."""

    def embed(self, points: np.ndarray, ids: np.ndarray) -> np.ndarray:
        """Check the rows numbered `ids`, and return the points that the other methods take."""
        return points

    def restore(self, points: np.ndarray) -> np.ndarray:
        """Return coordinates that `embed` turns into these points."""
        return points

    def for_scale(self, largest: float) -> Metric:
        """Return this metric, made safe from overflow and underflow for coordinates up to `largest`."""
        return self

    def localize(self, points: np.ndarray) -> tuple[Metric, np.ndarray]:
        """Return a metric and points with the same distances, for measuring them many times over."""
        return self, points

    @abstractmethod
    def pairwise(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return the float64 distances from each of `a` to each of `b`."""

    def paired(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return the distance from each of `a` to the point of `b` at the same position."""
        return np.array([self.pairwise(x[None], y[None])[0, 0] for x, y in zip(a, b)], np.float64)

    def index(self, points: np.ndarray) -> Index:
        return Index(self, points)


class Index:
    """Searches among fixed points. Subclasses give the same answers faster."""

    def __init__(self, metric: Metric, points: np.ndarray) -> None:
        self.metric = metric
        self.points = points

    def __len__(self) -> int:
        return len(self.points)

    def nearest(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's distance to its nearest target, and that target: inf and -1 with none."""
        distances, owners = np.full(len(self), np.inf), np.full(len(self), -1, np.int32)
        self._improve(targets, 0, distances, owners)
        return distances, owners

    def within(self, targets: np.ndarray, radii: np.ndarray | float) -> Pairs:
        """List the points that are closer to each target than its radius."""
        found = [np.empty((2, 0), np.int64)]
        for rows, inside in self._inside(targets, radii):
            found.append(np.array(np.nonzero(inside)) + np.array([[rows.start], [0]]))
        members, owners = np.concatenate(found, axis=1)
        return Pairs.of(owners, members, len(targets))

    def collected(
        self,
        targets: np.ndarray,
        radii: np.ndarray | float,
        masses: np.ndarray,
        floors: np.ndarray | None = None,
    ) -> np.ndarray:
        """Sum, for each point, the masses of the targets that are closer to it than their radius.

        A sum that is at most the point's floor may be given as 0.
        """
        values = np.zeros(len(self))
        for rows, inside in self._inside(targets, radii):
            values[rows] = inside @ masses
        return values

    def farthest_first(self, tau: int, radius: float = 0.0) -> Net:
        """Choose up to `tau` anchors from point 0 on, and stop once all points are within `radius`.

        Anchors are drawn from a shortlist of the farthest points for as long as no other point can be
        farther, so that all points are measured against many anchors at once.
        """
        distances, owners = np.full(len(self), np.inf), np.full(len(self), -1, np.int32)
        anchors: list[int] = []
        gaps: list[float] = []
        while len(anchors) < tau and distances.max(initial=0) > radius:
            done = len(anchors)
            listed, others = np.arange(len(self)), 0.0
            if len(self) > _SHORTLIST:
                ranked = np.argpartition(-distances, _SHORTLIST) if done else listed
                listed, others = ranked[:_SHORTLIST], distances[ranked[_SHORTLIST]]
            points, left = self.points[listed], distances[listed]
            while len(anchors) < tau and left[best := int(left.argmax())] >= others and left[best] > radius:
                anchors.append(int(listed[best]))
                gaps.append(left[best])
                left = np.minimum(left, self.metric.pairwise(points[best : best + 1], points)[0])
                left[best] = 0
            self._extend(self.points[anchors], done, distances, owners)
            distances[anchors], owners[anchors] = 0, np.arange(len(anchors))
        return Net(np.array(anchors, np.int64), np.array(gaps), owners, distances)

    def _extend(self, anchors: np.ndarray, done: int, distances: np.ndarray, owners: np.ndarray) -> None:
        """Bring `distances` and `owners` from the first `done` anchors up to all of them."""
        self._improve(anchors[done:], done, distances, owners)

    def _slices(self, targets: np.ndarray) -> Iterator[slice]:
        step = max(1, _TILE_ENTRIES // max(1, len(targets)))
        return (slice(start, start + step) for start in range(0, len(self) if len(targets) else 0, step))

    def _improve(self, targets: np.ndarray, first: int, distances: np.ndarray, owners: np.ndarray) -> None:
        """Hand each point to its nearest target, numbered from `first`, if that beats its distance."""
        for rows in self._slices(targets):
            tile = self.metric.pairwise(self.points[rows], targets)
            least = tile.min(axis=1)
            owners[rows] = np.where(least < distances[rows], first + tile.argmin(axis=1), owners[rows])
            distances[rows] = np.minimum(least, distances[rows])

    def _inside(self, targets: np.ndarray, radii: np.ndarray | float) -> Iterator[tuple[slice, np.ndarray]]:
        for rows in self._slices(targets):
            yield rows, self.metric.pairwise(self.points[rows], targets) < radii
