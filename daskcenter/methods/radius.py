"""The exact radius of some centers on all rows, in bounded memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.engine.passes import Passes
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import leaders

MOST_DISTANCES = 1 << 19
"""The distances that a pass keeps at most: 8 MB with their masses."""


@dataclass(frozen=True)
class Tail:
    """The mass at or above a window, and the largest distinct `distances` in it, falling, with masses.

    If `cut`, smaller distances in the window were left out.
    """

    above: float
    distances: np.ndarray
    masses: np.ndarray
    cut: bool


@dataclass(frozen=True)
class Window:
    """Measures the distances to `centers`, the fixed ones included, that lie in [`floor`, `ceiling`)."""

    problem: Problem
    centers: np.ndarray
    floor: float = 0.0
    ceiling: float = np.inf

    def __call__(self, rows: Rows) -> Tail:
        return self.tail(self.problem.metric.index(rows.points).nearest(self.centers)[0], rows.weights)

    def tail(self, distances: np.ndarray, weights: np.ndarray) -> Tail:
        listed = np.flatnonzero(distances >= self.floor)
        distances, weights = distances[listed], weights[listed]
        inside = distances < self.ceiling
        above, distances, weights = float(weights[~inside].sum()), distances[inside], weights[inside]
        top = leaders(distances, int(min(2 * self.problem.z, MOST_DISTANCES)) + 1)
        if weights[top].sum() <= self.problem.allowance:
            return self._largest(above, distances, weights, False)
        kept = distances >= distances[top[-1]]
        return self._largest(above, distances[kept], weights[kept], True)

    def merge(self, parts: Sequence[Tail]) -> Tail:
        """Below the end of a part that was cut, the masses are incomplete."""
        distances, masses = (np.concatenate(a) for a in zip(*((p.distances, p.masses) for p in parts)))
        kept = distances >= max((part.distances[-1] for part in parts if part.cut), default=0.0)
        above, cut = sum(part.above for part in parts), any(part.cut for part in parts)
        return self._largest(above, distances[kept], masses[kept], cut)

    def _largest(self, above: float, distances: np.ndarray, weights: np.ndarray, cut: bool) -> Tail:
        values, codes = np.unique(-distances, return_inverse=True)
        masses = np.bincount(codes, weights, len(values))
        enough = int(np.searchsorted(np.cumsum(masses), self.problem.allowance, side="right")) + 1
        count = min(enough, MOST_DISTANCES)
        return Tail(above, -values[:count], masses[:count].copy(), cut or count < len(values))

    def settle(self, passes: Passes, tail: Tail) -> float:
        """Read the radius off a tail. Where the window missed it, move the window and read again."""
        window, allowance = self, self.problem.allowance
        while True:
            over = int(np.searchsorted(tail.above + np.cumsum(tail.masses), allowance, side="right"))
            if tail.above > allowance:
                if window.ceiling == np.inf:
                    return np.inf
                window = replace(window, floor=window.ceiling, ceiling=np.inf)
            elif over < len(tail.distances):
                return float(tail.distances[over])
            elif tail.cut:
                window = replace(window, ceiling=float(tail.distances[-1]))
            elif window.floor > 0:
                window = replace(window, floor=0.0, ceiling=window.floor)
            else:
                return 0.0
            tail = passes.run("measure", window, window.merge)
