"""What each center can hold, what each row takes of that, and which center each row goes to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.metrics.base import Metric
from daskcenter.rows import Rows

_SUM_ROUNDING = 5e-13  # the share by which a sum of loads may be off


@dataclass(frozen=True)
class Capacities:
    """Each site's capacity in `limits`, and each row's load in `loads`, both indexed by id.

    `rows` are the rising ids of the rows in use, without separate sites.
    """

    limits: np.ndarray
    loads: np.ndarray
    rows: np.ndarray

    def room(self, ids: np.ndarray) -> np.ndarray:
        """Return these sites' capacities with room for rounding, so that three loads of 0.1 fit into 0.3."""
        return self.limits[ids] * (1 + _SUM_ROUNDING)

    def used(self, routing: Routing) -> np.ndarray:
        """Return the load of each of its centers."""
        return np.bincount(routing.owners + 1, self.loads, len(routing.centers) + 1)[1:]

    def overloaded(self, routing: Routing) -> np.ndarray:
        """Return the positions of the centers that are over their capacity."""
        return np.flatnonzero(self.used(routing) > self.room(routing.centers.ids))


@dataclass(frozen=True)
class Routing:
    """All `centers` by rising id, fixed ones included. By id, `owners` has each row's among them, or -1."""

    centers: Rows
    owners: np.ndarray

    def distances(self, metric: Metric, rows: Rows) -> np.ndarray:
        """Return each row's distance to its own center, or inf."""
        owners, distances = self.owners[rows.ids], np.full(len(rows), np.inf)
        order = np.argsort(owners, kind="stable")
        ends = np.searchsorted(owners[order], np.arange(len(self.centers) + 1))
        for center in np.flatnonzero(np.diff(ends)):
            own = order[ends[center] : ends[center + 1]]
            distances[own] = metric.pairwise(rows.points[own], self.centers.points[center : center + 1])[:, 0]
        return distances
