"""Lists of the points around each of some targets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.compiled import kernel

Array = np.ndarray

# A list has room for twice its length and this many more, so that it is seldom trimmed. Arbitrary.
_SPARE_ENTRIES = 256
_FIRST_ENTRIES, _WIDENING = (
    512,
    3,
)  # most lists are far shorter than they may be, so their room grows on demand
# An entry is a float64 key whose lower half is replaced by the point's number. That rounds the key down
# by at most 1e-6 of it, and entries sort as integers.
_MEMBER_BITS = np.uint64(0xFFFFFFFF)
# Covers the rounding of a key on its way to a distance, and of a distance to float32.
_ROUNDING = 2.0**-22


@dataclass(frozen=True)
class Pairs:
    """For target t, `members[starts[t]:starts[t + 1]]` are the points in its ball. Both are unsigned."""

    starts: Array
    members: Array

    @staticmethod
    def of(targets: Array, members: Array, n_targets: int) -> Pairs:
        """Group a list of (target, member) pairs by target."""
        starts = starts_of(np.bincount(targets, minlength=n_targets))
        return Pairs(starts, members[np.argsort(targets, kind="stable")].astype(np.uint32, copy=False))

    @staticmethod
    def joined(parts: Sequence[Pairs]) -> Pairs:
        """Put the targets of several lists one after the other."""
        if len(parts) == 1:
            return Pairs(parts[0].starts, parts[0].members)
        sizes = np.concatenate([np.empty(0, np.int64), *(part.sizes() for part in parts)])
        members = np.concatenate([np.empty(0, np.uint32), *(part.members for part in parts)])
        return Pairs(starts_of(sizes), members)

    def sizes(self) -> Array:
        return np.diff(self.starts).astype(np.int64)

    def only(self, targets: Array) -> Pairs:
        """Keep the lists of these targets."""
        sizes = self.sizes()[targets]
        return Pairs(starts_of(sizes), self.members[runs(self.starts[targets].astype(np.int64), sizes)])

    def transposed(self, n_points: int) -> Pairs:
        """List, for each point, the targets whose ball holds it."""
        return Pairs(*_transpose(self.starts, self.members, n_points))

    def targets(self) -> Array:
        """Return the target of each member."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes())


@dataclass(frozen=True)
class Neighbours(Pairs):
    """Each target's nearest points, by rising distance.

    Attributes
    ----------
    distances : float32, one for each member
        Never above the true distance. They are short of it by about 1e-4 of it in many columns, by 1e-3
        at the worst, and by 1e-6 elsewhere. So a member may lie that far outside the radius asked for.
    horizons : float64, one for each target
        Every point that is not listed is at least this far. It is the radius if the list is complete.
    """

    distances: Array
    horizons: Array

    @staticmethod
    def concat(parts: Sequence[Neighbours]) -> Neighbours:
        if len(parts) == 1:
            return parts[0]
        pairs = Pairs.joined(parts)
        distances = np.concatenate([np.empty(0, np.float32), *(part.distances for part in parts)])
        horizons = np.concatenate([np.empty(0), *(part.horizons for part in parts)])
        return Neighbours(pairs.starts, pairs.members, distances, horizons)


class NearestLists:
    """Keeps each target's `most` least keys below its limit. `limits` fall, in place, as lists overflow."""

    def __init__(self, limits: Array, most: int) -> None:
        self.limits, self._most = limits, most
        self._width = 2 * most + _SPARE_ENTRIES
        self._entries = np.empty((len(limits), min(self._width, _FIRST_ENTRIES)), np.uint64)
        self._sizes, self._cut = np.zeros(len(limits), np.int64), np.zeros(len(limits), bool)

    def add(self, targets: Array, members: Array, keys: Array) -> None:
        done = 0
        while (done := _add(targets, members, keys, done, self.limits, self._entries, self._sizes)) < len(
            keys
        ):
            if (width := self._entries.shape[1]) < self._width:
                self._widen(min(_WIDENING * width, self._width))
            else:
                self._trim(targets[done])

    def _widen(self, width: int) -> None:
        wider = np.empty((len(self._sizes), width), np.uint64)
        wider[:, : self._entries.shape[1]] = self._entries
        self._entries = wider

    def _trim(self, target: int) -> None:
        entries = self._entries[target, : self._sizes[target]]
        entries.partition(self._most)
        self.limits[target] = (entries[self._most] & ~_MEMBER_BITS).view(np.float64)
        self._sizes[target], self._cut[target] = self._most, True

    def finish(self, radius: Array, from_keys: Callable[[Array], Array]) -> Neighbours:
        for target in np.flatnonzero(self._sizes > self._most).tolist():
            self._trim(target)
        lists = [entries[:size] for entries, size in zip(self._entries, self._sizes)]
        for entries in lists:
            entries.sort()
        entries = np.concatenate(lists)
        members = entries.astype(np.uint32)
        entries &= ~_MEMBER_BITS
        distances, single = from_keys(entries.view(np.float64)), np.finfo(np.float32)
        distances *= 1 - _ROUNDING
        distances[distances < single.tiny] = 0
        lowered = np.minimum(distances, single.max, out=distances).astype(np.float32)
        horizons = np.minimum(from_keys(self.limits.copy()) * (1 - _ROUNDING), radius)
        return Neighbours(starts_of(self._sizes), members, lowered, np.where(self._cut, horizons, radius))


def runs(firsts: Array, sizes: Array) -> Array:
    """Return `sizes[i]` consecutive positions from each of `firsts`, one run after the other."""
    return np.repeat(firsts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())


def starts_of(sizes: Array) -> Array:
    starts = np.zeros(len(sizes) + 1, np.uint64)
    starts[1:] = np.cumsum(sizes)
    return starts


@kernel
def _add(
    targets: Array, members: Array, keys: Array, first: int, limits: Array, entries: Array, sizes: Array
) -> int:
    """Append pairs from the `first` on. Return the number of the first one that finds its list full."""
    bits = keys.view(np.uint64)
    for pair in range(first, len(keys)):
        target = targets[pair]
        if keys[pair] < limits[target]:
            if sizes[target] == entries.shape[1]:
                return pair
            key = bits[pair] & ~_MEMBER_BITS if keys[pair] > 0 else np.uint64(0)
            entries[target, sizes[target]] = key | np.uint64(members[pair])
            sizes[target] += 1
    return len(keys)


@kernel
def add_masses(targets: Array, members: Array, masses: Array, values: Array) -> None:
    """Add each pair's target's mass to its member's value."""
    for pair in range(len(targets)):
        values[members[pair]] += masses[targets[pair]]


@kernel
def _transpose(starts: Array, members: Array, n_points: int) -> tuple[Array, Array]:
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
