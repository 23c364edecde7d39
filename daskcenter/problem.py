"""What is to be solved, apart from the rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.constraints.base import Constraint
from daskcenter.metrics.base import Metric
from daskcenter.rows import Rows


@dataclass(frozen=True)
class Problem:
    """Choose centers that obey `constraint`, so that all but mass `z` lies close to them or to `fixed`.

    Fixed centers that are no rows of the input have negative ids.
    """

    metric: Metric
    constraint: Constraint
    z: float
    fixed: Rows

    @property
    def allowance(self) -> float:
        """z with room for rounding, so that three weights of 0.1 fit into z = 0.3."""
        return self.z * (1 + 1e-12)

    def with_fixed(self, centers: Rows) -> np.ndarray:
        """Return the points of `centers`, then those of the fixed centers."""
        return np.concatenate([centers.points, self.fixed.points])
