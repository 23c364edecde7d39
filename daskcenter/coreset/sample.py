"""A weighted sample that merges: priority sampling, with one shared draw for each row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.compiled import frozen, kernel
from daskcenter.rows import Rows

_STRIDE = 16


@kernel
def _draws(ids: np.ndarray, salt: int) -> np.ndarray:
    draws = np.empty(len(ids))
    for i in range(len(ids)):  # SplitMix64
        bits = (np.uint64(ids[i]) + np.uint64(salt)) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        draws[i] = (np.int64(bits >> np.uint64(12)) + 0.5) / 2.0**52
    return draws


def draw(ids: np.ndarray, seed: int) -> np.ndarray:
    """Return a number in (0, 1) for each row, which depends only on the row's number and the seed."""
    return _draws(frozen(ids), (seed + 1) * 0x5851F42D4C957F2D % (1 << 62))


def _smallest(values: np.ndarray, rank: int) -> float:
    """Return the value of this rank. A look at a few evenly spaced values spares a partition of all."""
    if len(values) > _STRIDE * (rank + _STRIDE):
        safe = (2 * rank + _STRIDE**2 // 2) // _STRIDE  # twice as far as it should be, and some
        low = values[values <= np.partition(values[::_STRIDE], safe)[safe]]
        values = low if len(low) > rank else values
    return float(np.partition(values, rank)[rank])


@dataclass(frozen=True)
class Sample:
    """The rows whose draw is below their rate. A rate of 1 or more means that the row was sure to be kept."""

    rows: Rows
    rates: np.ndarray

    def __len__(self) -> int:
        return len(self.rates)

    def masses(self) -> np.ndarray:
        """Estimate, without bias, the weight that each row stands for."""
        return self.rows.weights / np.minimum(self.rates, 1)

    def thinned(self, size: int, seed: int) -> Sample:
        """Lower all rates by one factor, until at most `size` rows are left."""
        if len(self) <= size:
            return self
        priorities = draw(self.rows.ids, seed)
        priorities /= self.rates
        factor = _smallest(priorities, size)
        kept = np.flatnonzero(priorities < factor)
        return Sample(self.rows[kept], self.rates[kept] * factor)


def join(parts: Sequence[Sample]) -> Sample:
    """Unite samples, by rising id. A row in several was kept at the highest of its rates."""
    rows, rates = Rows.concat([part.rows for part in parts]), np.concatenate([part.rates for part in parts])
    if (np.diff(rows.ids) > 0).all():
        return Sample(rows, rates)
    order = np.argsort(rows.ids, kind="stable")
    firsts = np.flatnonzero(np.diff(rows.ids[order], prepend=-1))
    return Sample(rows[order[firsts]], np.maximum.reduceat(rates[order], firsts))
