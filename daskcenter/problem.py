"""What is to be solved, apart from the rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.capacities import Capacities, Routing
from daskcenter.constraints.base import Constraint
from daskcenter.metrics.base import TIE, Metric
from daskcenter.rows import Rows

MAX_CENTERS = 100_000
MAX_TIMES = 10  # arbitrary. A pass keeps so many distances for each row of a block
_SUM_ROUNDING = 1e-12  # the share by which a sum of weights may be off


@dataclass(frozen=True)
class Problem:
    """Choose centers that obey `constraint`, so that all but mass `z` lies close to them or to `fixed`.

    Fixed centers that are no rows of the input have negative ids. Sites from a table of their own are rows
    of weight 0, numbered after the others. A `radius` of 0 is one that is not given.
    A row must be covered so many `times`: its distance is that to the last of so many nearest centers.
    Under `capacities` it is that to its own center, which the `routing` of the answer being measured names.
    """

    metric: Metric
    constraint: Constraint
    z: float
    fixed: Rows
    radius: float = 0.0
    times: int = 1
    capacities: Capacities | None = None
    routing: Routing | None = None

    @property
    def rim(self) -> float:
        """A row is covered if it is closer than this: the given radius, with room for rounding."""
        return self.radius * (1 + TIE)

    @property
    def cap(self) -> float:
        """The longest trip that the given radius allows, if there is one."""
        return self.rim or np.inf

    def collects(self, reach: np.ndarray) -> np.ndarray:
        """Under a given radius, return the distance below which a site collects a witness of this reach."""
        return (self.radius + reach) * (1 + TIE)

    @property
    def allowance(self) -> float:
        """z with room for rounding, so that three weights of 0.1 fit into z = 0.3."""
        return self.z * (1 + _SUM_ROUNDING)

    def distances(self, rows: Rows, centers: np.ndarray) -> np.ndarray:
        """Return each row's distance, where these points are all the centers."""
        if self.routing:
            return self.routing.distances(self.metric, rows)
        return self.metric.index(rows.points).ranked(centers, self.times)[0][:, -1]

    def to_fixed(self, rows: Rows) -> np.ndarray:
        """Return each row's distances to as many fixed centers as it needs, nearest first."""
        return self.metric.index(rows.points).ranked(self.fixed.points, self.times)[0]

    def with_fixed(self, centers: Rows) -> np.ndarray:
        """Return the points of `centers`, then those of the fixed centers."""
        return np.concatenate([centers.points, self.fixed.points])
