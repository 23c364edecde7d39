"""How far the rows are from their centers, in a few figures."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Served:
    """The `mean`, the 90th percentile and the `worst` distance, by weight, without the farthest weight z.

    Where more than z reaches no center, that weight is `unreached`, and is left out in place of z. `p90` is
    the distance of a row, at most a thousandth above the percentile. The others are exact if `is_exact`.
    Under a given radius, the weight that has two centers within it is covered `twice`.
    Under capacities, so many rows are `diverted` to a center that is not their nearest.
    """

    mean: float
    p90: float
    worst: float
    unreached: float = 0.0
    is_exact: bool = True
    twice: float | None = None
    diverted: int | None = None

    @property
    def radius(self) -> float:
        return math.inf if self.unreached else self.worst
