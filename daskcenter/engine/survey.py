"""The pass that counts rows and groups and measures the columns, for options that depend on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from daskcenter.data.dataset import Batch
from daskcenter.engine.preparing import Scaling


@dataclass(frozen=True)
class Census:
    """The rows in use and their mass, in all and by group code for each group column.

    `nesting[i]` lists the pairs of codes that occur together in group columns i and i + 1.
    """

    n_rows: int
    mass: float
    group_mass: tuple[np.ndarray, ...]
    nesting: tuple[np.ndarray, ...] = ()


@dataclass(frozen=True)
class Moments:
    """The count, mean and population standard deviation of each column."""

    count: int
    mean: np.ndarray
    deviation: np.ndarray

    def scaling(self) -> Scaling:
        """Return the standard scaling. A constant column becomes 0."""
        return Scaling(self.mean.tolist(), np.where(self.deviation > 0, self.deviation, 1).tolist())


@dataclass(frozen=True)
class Survey:
    """What the pass learns. It measures the moments only if asked."""

    census: Census
    moments: Moments | None


@dataclass(frozen=True)
class Surveyor:
    """Surveys a cleaned batch. `groups` gives each group column's name and number of groups."""

    groups: tuple[tuple[str, int], ...]
    weight: str | None
    with_moments: bool

    def __call__(self, batch: Batch) -> Survey:
        weights = np.ones(len(batch)) if self.weight is None else batch.numbers[self.weight]
        codes = [batch.labels[name].astype(np.int64) for name, _ in self.groups]
        masses = [np.bincount(c + 1, weights, size + 1)[1:] for c, (_, size) in zip(codes, self.groups)]
        nesting = [np.unique(outer << 32 | inner) for outer, inner in pairwise(codes)]
        pairs = [np.column_stack([both >> 32, both & 0xFFFFFFFF]) for both in nesting]
        census = Census(len(batch), float(weights.sum()), tuple(masses), tuple(pairs))
        return Survey(census, _moments(batch.points) if self.with_moments else None)


def merge_surveys(parts: Sequence[Survey]) -> Survey:
    counts = [part.census for part in parts]
    census = Census(
        sum(count.n_rows for count in counts),
        sum(count.mass for count in counts),
        tuple(np.sum(masses, axis=0) for masses in zip(*(count.group_mass for count in counts))),
        tuple(
            np.unique(np.concatenate(pairs), axis=0) for pairs in zip(*(count.nesting for count in counts))
        ),
    )
    moments = [part.moments for part in parts if part.moments is not None]
    return Survey(census, _merge_moments(moments) if moments else None)


def _moments(points: np.ndarray) -> Moments:
    # Offsets from the first row make a constant column exactly 0, and keep centimetres near 1e7.
    offsets = np.subtract(points.T, points[0][:, None], dtype=np.float64, order="C")
    unit = _unit(np.maximum(offsets.max(axis=1), -offsets.min(axis=1)))
    offsets /= unit[:, None]
    return Moments(len(points), points[0] + offsets.mean(axis=1) * unit, offsets.std(axis=1) * unit)


def _merge_moments(parts: Sequence[Moments]) -> Moments:
    counts = np.array([part.count for part in parts])
    shares = counts / counts.sum()
    offsets = np.array([part.mean - parts[0].mean for part in parts])
    shift = shares @ offsets
    spreads = np.hypot([part.deviation for part in parts], offsets - shift)
    unit = _unit(spreads.max(axis=0))
    return Moments(int(counts.sum()), parts[0].mean + shift, np.sqrt(shares @ (spreads / unit) ** 2) * unit)


def _unit(largest: np.ndarray) -> np.ndarray:
    """Return what to divide by before squaring, so that nothing overflows or underflows."""
    return np.where(largest > 0, largest, 1)
