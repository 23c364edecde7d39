"""What every source of distances offers. Rows and sites are named by position."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from daskcenter.metrics.base import Neighbours, Pairs
from daskcenter.problem import Problem
from daskcenter.rows import Rows


class Distances(ABC):
    """Distances from rows to sites. They need not be symmetric, or obey the triangle inequality.

    A source needs `suits` and the two queries, `balls` and `nearest`. It overrides the rest where it knows
    a faster way. Site j is the row `site_rows[j]`, and `fixed` is each row's distance to a fixed center.
    """

    fixed: np.ndarray
    unreachable = np.inf
    """The distance of a row that reaches no center."""

    def __init__(self, problem: Problem, rows: Rows, site_rows: np.ndarray) -> None:
        self.n_rows, self.n_sites = len(rows), len(site_rows)

    @staticmethod
    @abstractmethod
    def suits(problem: Problem) -> bool:
        """Say whether this source has the problem's distances."""

    @abstractmethod
    def balls(self, rows: np.ndarray, radius: float, most: int) -> Neighbours:
        """List, for each of these rows, the `most` nearest of the sites that are closer than `radius`."""

    @abstractmethod
    def nearest(self, centers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's distance to the nearest of these sites, and which it is: inf and -1 with none."""

    def within(self, rows: np.ndarray, radii: np.ndarray | float) -> Pairs:
        """List, for each of these rows, exactly the sites that are closer than its radius, in any order."""
        each = zip(rows[:, None], np.broadcast_to(radii, len(rows)))
        return Pairs.joined([self.balls(row, radius, self.n_sites) for row, radius in each])

    def served(self, sites: np.ndarray, rows: np.ndarray, radius: float) -> Pairs:
        """List, for each of these sites, which of `rows` are closer to it than `radius`."""
        balls, places = self.within(rows, radius), np.full(self.n_sites, -1)
        places[sites] = np.arange(len(sites))
        owners, found = balls.targets(), places[balls.members]
        return Pairs.of(found[found >= 0], owners[found >= 0], len(sites))

    def spread(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Return up to `count` of these rows, starting with the first: far apart, if that can be told."""
        return rows[np.linspace(0, len(rows), min(count, len(rows)), endpoint=False).astype(np.int64)]

    def cost(self, targets: int) -> int:
        """Estimate the nanoseconds of comparing all rows with this many, so that effort needs no clock."""
        return self.n_rows * (targets + 1)
