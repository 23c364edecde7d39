"""The exact radius and mean distance of some centers on all rows, in bounded memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.engine.passes import Passes
from daskcenter.methods.histogram import BIN_WIDTH, Histogram
from daskcenter.methods.probes import Block, Probe
from daskcenter.methods.served import Served
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import leaders

MOST_DISTANCES = 1 << 19
"""The distances that a pass keeps at most: 8 MB with their masses."""


@dataclass(frozen=True)
class Tail:
    """The mass at or above a window, and the largest distinct `distances` in it, falling, with masses.

    If `cut`, smaller distances in the window were left out. `below` is the sum of mass × distance over all
    distances smaller than those listed. The `histogram` is of all rows.
    """

    above: float
    distances: np.ndarray
    masses: np.ndarray
    cut: bool
    below: float
    histogram: Histogram


@dataclass(frozen=True)
class Window:
    """Measures the distances to `centers`, the fixed ones included, that lie in [`floor`, `ceiling`)."""

    problem: Problem
    centers: np.ndarray
    floor: float = 0.0
    ceiling: float = np.inf

    def __call__(self, rows: Rows) -> Tail:
        return self.tail(self.problem.distances(rows, self.centers), rows.weights)

    def probe(self) -> Probe:
        return Probe(self._of_block, self.merge)

    def _of_block(self, block: Block) -> Tail:
        return self.tail(block.distances, block.rows.weights)

    def tail(self, distances: np.ndarray, weights: np.ndarray) -> Tail:
        listed = np.flatnonzero((distances >= self.floor) & (weights > 0))
        is_inside = distances[listed] < self.ceiling
        above, listed = float(weights[listed[~is_inside]].sum()), listed[is_inside]
        top = listed[leaders(distances[listed], int(min(2 * self.problem.z, MOST_DISTANCES)) + 1)]
        if cut := bool(weights[top].sum() > self.problem.allowance):
            listed = listed[distances[listed] >= distances[top[-1]]]
        values, masses, cut = self._largest(distances[listed], weights[listed], cut)
        below = self._total_below(values, distances, weights)
        return Tail(above, values, masses, cut, below, Histogram.of(distances, weights))

    def merge(self, parts: Sequence[Tail]) -> Tail:
        """Below the end of a part that was cut, the masses are incomplete."""
        distances, weights = (np.concatenate(a) for a in zip(*((p.distances, p.masses) for p in parts)))
        kept = distances >= max((part.distances[-1] for part in parts if part.cut), default=0.0)
        values, masses, cut = self._largest(distances[kept], weights[kept], any(part.cut for part in parts))
        below = sum(part.below for part in parts) + self._total_below(values, distances, weights)
        histogram = Histogram.merged([part.histogram for part in parts])
        return Tail(sum(part.above for part in parts), values, masses, cut, below, histogram)

    def _largest(
        self, distances: np.ndarray, weights: np.ndarray, cut: bool
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        values, codes = np.unique(-distances, return_inverse=True)
        masses = np.bincount(codes, weights, len(values))
        enough = int(np.searchsorted(np.cumsum(masses), self.problem.allowance, side="right")) + 1
        count = min(enough, MOST_DISTANCES)
        return -values[:count], masses[:count].copy(), cut or count < len(values)

    def _total_below(self, listed: np.ndarray, distances: np.ndarray, weights: np.ndarray) -> float:
        """Summing all, to take the outliers off later, would lose the digits that far outliers swamp."""
        end = listed[-1] if len(listed) else self.ceiling
        return float((np.where(distances < end, distances, 0.0) * weights).sum())

    def read(self, tail: Tail) -> Served:
        """Return exact figures if the tail holds the radius, and else those of its histogram."""
        histogram, z, allowance, above = tail.histogram, self.problem.z, self.problem.allowance, tail.above
        unreached = histogram.unreached if histogram.unreached > allowance else 0.0
        mass = float(histogram.masses.sum()) - (0.0 if unreached else z - histogram.unreached)
        rough = replace(histogram.served(mass), unreached=unreached)
        if unreached and self.ceiling == np.inf:
            z = allowance = above = 0.0
        beyond = above + np.cumsum(tail.masses)
        place = int(np.searchsorted(beyond, allowance, side="right"))
        if above > allowance or place == len(beyond) or mass <= 0:
            return rough
        worst = float(tail.distances[place])
        inside = float((tail.masses * tail.distances)[place + 1 :].sum())
        total = tail.below + inside + (float(beyond[place]) - z) * worst
        return Served(min(total / mass, worst), min(rough.p90, worst), worst, unreached)

    def settle(self, passes: Passes, tail: Tail) -> Served:
        """Return exact figures, or an infinite radius. Where the window missed, move it and read again."""
        window = self
        while not ((served := window.read(tail)).is_exact or served.unreached):
            if window is self:  # only a bin that holds very many distances then needs a further pass
                top = served.worst
                window = replace(window, floor=top * (1 - BIN_WIDTH), ceiling=np.nextafter(top, np.inf))
            elif tail.above > self.problem.allowance:
                if window.ceiling == np.inf:
                    return replace(served, unreached=tail.above)
                window = replace(window, floor=window.ceiling, ceiling=np.inf)
            elif tail.cut:
                window = replace(window, ceiling=float(tail.distances[-1]))
            elif window.floor > 0:
                window = replace(window, floor=0.0, ceiling=window.floor)
            else:
                return Served(0.0, 0.0, 0.0)
            tail = passes.run("measure", window, window.merge)
        return served
