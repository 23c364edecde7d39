"""The distances of a cover. Rows and sites are named by position."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from daskcenter.metrics.base import Neighbours, Pairs, slices
from daskcenter.metrics.priced import Priced
from daskcenter.problem import Problem
from daskcenter.rows import Rows

_PAIRS_PER_QUERY = 1 << 22  # bounds a query's scratch memory


class Distances(ABC):
    """Distances from rows to sites. They need not be finite or symmetric, or obey the triangle inequality.

    They are those of the problem's `Metric`, which the passes ask too, arranged for the solvers' queries.
    Site j is the row `site_rows[j]`, and `fixed` is what `Problem.to_fixed` returns.
    """

    fixed: np.ndarray
    is_wide = False
    """Whether a query compares its rows with all sites or centers, since nothing rules far ones out."""
    above_all = np.inf
    """A radius above every finite distance: finite itself, where some rows can reach only some sites."""

    def __init__(self, problem: Problem, rows: Rows, site_rows: np.ndarray) -> None:
        self.n_rows, self.n_sites = len(rows), len(site_rows)

    @abstractmethod
    def balls(self, rows: np.ndarray, radius: np.ndarray | float, most: int) -> Neighbours:
        """List, for each of these rows, the `most` nearest of the sites that are closer than its radius."""

    @abstractmethod
    def nearest(self, centers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's distance to the nearest of these sites, and which it is: inf and -1 with none."""

    @abstractmethod
    def ranked(self, centers: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the same with a column for each of the `count` nearest."""

    @abstractmethod
    def within(self, rows: np.ndarray, radii: np.ndarray | float) -> Pairs:
        """List, for each of these rows, exactly the sites that are closer than its radius, in any order."""

    @abstractmethod
    def among(self, sites: np.ndarray) -> Distances:
        """Return the distances to these rising sites alone, numbered anew, for queries about most rows."""

    def served(self, sites: np.ndarray, rows: np.ndarray, radius: float) -> Pairs:
        """List, for each of these sites, which of `rows` are closer to it than `radius`."""
        balls, places = self.within(rows, radius), np.full(self.n_sites, -1)
        places[sites] = np.arange(len(sites))
        owners, found = balls.targets(), places[balls.members]
        return Pairs.of(found[found >= 0], owners[found >= 0], len(sites))

    def saved(self, rows: np.ndarray, priced: Priced, floors: np.ndarray | None = None) -> np.ndarray:
        """Bound from above what each site collects from these priced rows. `floors` as in `Index.saved`."""
        values, radii = np.zeros(self.n_sites), priced.radii
        for some in slices(len(rows), max(_PAIRS_PER_QUERY // max(self.n_sites, 1), 1)):
            balls = self.balls(rows[some], radii[some], self.n_sites)
            priced[some].add(
                balls.targets(), balls.members.astype(np.int64), balls.distances.astype(float), values
            )
        return values

    def saved_roughly(self, rows: np.ndarray, priced: Priced) -> np.ndarray:
        """Return the same for every site, sooner where it may be a little too high."""
        return self.saved(rows, priced)

    def spread(self, rows: np.ndarray, count: int, spacing: float = 0.0) -> np.ndarray:
        """Return up to `count` of these rows, starting with the first: far apart, if that can be told."""
        return rows[np.linspace(0, len(rows), min(count, len(rows)), endpoint=False).astype(np.int64)]

    def cost(self, targets: int) -> int:
        """Estimate the nanoseconds of comparing all rows with this many, so that effort needs no clock."""
        return self.n_rows * (targets + 1)

    def search_work(self, share: float) -> int:
        """Estimate what listing this share of the sites for one row takes besides: a search of a network."""
        return 0

    def seconds_to_check(self, centers: int, witnesses: int) -> float:
        """Estimate how long one thread takes to check an answer. Only a time limit may depend on this."""
        return (self.cost(centers) + self.cost(witnesses)) / 1e9
