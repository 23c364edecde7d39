"""Choose the best entries of an array without sorting all of it."""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import frozen, kernel

TINY = 1e-300
"""Keeps a divisor from being 0."""

_BINS = 1 << 14  # their sums fit the processor's cache
_OUTLIERS_PER_BIN = 1 / 16  # with fewer outliers, sorting them is cheaper than the histogram
_SURELY_BELOW = 1 - 1e-9  # a histogram adds the masses up in another order than the sort does
_FIRST_SORTED, _MORE_SORTED = 64, 8  # arbitrary: light rows can take several tries
# Keys index a table directly, unless that would be larger than this. Then they are renumbered. Arbitrary.
_SLOTS_PER_KEY, _FREE_SLOTS = 4, 1 << 16


def first_of_each(keys: np.ndarray, ranks: np.ndarray, ties: np.ndarray | None = None) -> np.ndarray:
    """Return, by rising key, the position of each key's least rank, and among equals of its least tie."""
    if not len(keys):
        return np.empty(0, np.int64)
    if keys.max() > _SLOTS_PER_KEY * len(keys) + _FREE_SLOTS:
        keys = np.unique(keys, return_inverse=True)[1]
    firsts, least = np.full(keys.max() + 1, -1), np.full(keys.max() + 1, np.inf)
    ranked = (frozen(np.asarray(part, np.float64)) for part in (ranks, ranks if ties is None else ties))
    _first_of_each(frozen(np.asarray(keys, np.int64)), *ranked, firsts, least)
    return firsts[firsts >= 0]


@kernel
def _first_of_each(
    keys: np.ndarray, ranks: np.ndarray, ties: np.ndarray, firsts: np.ndarray, least: np.ndarray
) -> None:
    for i in range(len(keys)):
        key = keys[i]
        if ranks[i] <= least[key] and (
            ranks[i] < least[key] or firsts[key] < 0 or ties[i] < ties[firsts[key]]
        ):
            firsts[key], least[key] = i, ranks[i]


def largest_of_each(keys: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return the largest value of each of `count` keys, or 0."""
    largest = np.zeros(count)
    _raise_to(keys, values, largest)
    return largest


@kernel
def _raise_to(keys: np.ndarray, values: np.ndarray, largest: np.ndarray) -> None:
    """`np.maximum.at` would hold the GIL."""
    for i in range(len(keys)):
        if values[i] > largest[keys[i]]:
            largest[keys[i]] = values[i]


def magnitude(values: np.ndarray) -> float:
    """Return the largest absolute value, or 0, without a copy of the array."""
    return max(float(values.max(initial=0)), -float(values.min(initial=0)))


def leaders(scores: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of the `count` highest scores, best first."""
    top = np.argpartition(-scores, count)[:count] if count < len(scores) else np.arange(len(scores))
    return top[np.argsort(-scores[top], kind="stable")]


def radius_beyond(distances: np.ndarray, masses: np.ndarray, allowance: float, bins: int = _BINS) -> float:
    """Return the least radius that leaves at most `allowance` mass farther away.

    Where many rows lie beyond it, a histogram of so many `bins` sets most of them aside unsorted.
    """
    if (
        len(distances) > bins
        and allowance > bins * _OUTLIERS_PER_BIN
        and 0 < (top := distances.max()) < np.inf
    ):
        places = (distances / top * bins).astype(np.int32)
        beyond = np.cumsum(np.bincount(places, masses)[::-1])
        if whole := int(np.searchsorted(beyond, allowance * _SURELY_BELOW)):
            rest = np.flatnonzero(places < len(beyond) - whole)
            distances, masses, allowance = distances[rest], masses[rest], allowance - beyond[whole - 1]
    count = _FIRST_SORTED + int(min(len(distances), 2 * allowance))
    while True:
        order = leaders(distances, count)
        over = int(np.searchsorted(np.cumsum(masses[order]), allowance, side="right"))
        if over < len(order):
            return float(distances[order[over]])
        if count >= len(distances):
            return 0.0
        count *= _MORE_SORTED


def sum_within(distances: np.ndarray, masses: np.ndarray, z: float, allowance: float) -> float:
    """Sum mass × distance without the farthest mass `z`, of which `allowance` is the rounded-up form."""
    radius = radius_beyond(distances, masses, allowance)
    if radius == np.inf:
        return np.inf
    inside = distances < radius
    at_radius = max(float(masses[~inside].sum()) - z, 0.0)
    return float((masses[inside] * distances[inside]).sum()) + at_radius * radius
