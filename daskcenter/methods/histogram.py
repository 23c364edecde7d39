"""The weight at each distance, to a thousandth, in memory that does not grow with the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.compiled import frozen, kernel
from daskcenter.methods.served import Served

Array = np.ndarray
_KEPT_BITS = 10  # of a float's 52. A factor of 2 then takes 1,024 bins, and a usual input some 300 kB
_DROPPED_BITS = 52 - _KEPT_BITS
BIN_WIDTH = 2.0**-_KEPT_BITS
"""No distance is rounded up by more than this share."""
_SUM_ROUNDING = 1e-12
_MOST = 0.9


@dataclass(frozen=True)
class Histogram:
    """The `masses` of bins, the largest distance in each, rising, and the mass `unreached` at infinity.

    A bin is the floats with the same leading bits, so it is the same however the rows are cut into blocks.
    """

    tops: Array
    masses: Array
    unreached: float

    @staticmethod
    def of(distances: Array, weights: Array) -> Histogram:
        distances = frozen(np.ascontiguousarray(distances, np.float64))
        weights = frozen(np.ascontiguousarray(weights, np.float64))
        tops, masses, unreached = _binned(distances, distances.view(np.int64), weights)
        return Histogram(tops[masses > 0], masses[masses > 0], unreached)

    @staticmethod
    def merged(parts: Sequence[Histogram]) -> Histogram:
        tops = np.concatenate([part.tops for part in parts])
        merged = Histogram.of(tops, np.concatenate([part.masses for part in parts]))
        return replace(merged, unreached=sum(part.unreached for part in parts))

    def holding(self, mass: float) -> float:
        """Return the least top within which this mass lies."""
        place = int(np.searchsorted(np.cumsum(self.masses), mass * (1 - _SUM_ROUNDING)))
        return float(self.tops[min(place, len(self.tops) - 1)])

    def served(self, mass: float) -> Served:
        """Describe the nearest `mass`, with each distance rounded up to the top of its bin."""
        if mass <= 0 or not len(self.tops):
            return Served(0.0, 0.0, 0.0)
        worst = self.holding(mass)
        counted = np.clip(mass - (np.cumsum(self.masses) - self.masses), 0, self.masses)
        mean = float((counted * np.minimum(self.tops, worst)).sum()) / mass
        return Served(mean, self.holding(_MOST * mass), worst, is_exact=False)


@kernel
def _binned(distances: Array, bits: Array, weights: Array) -> tuple[Array, Array, float]:
    """As integers, the bits of positive floats keep their order. The first bin is for a distance of 0."""
    lowest, highest = 1 << 62, 0
    for row in range(len(bits)):
        if 0 < distances[row] < np.inf:
            lowest = min(lowest, bits[row] >> _DROPPED_BITS)
            highest = max(highest, bits[row] >> _DROPPED_BITS)
    tops = np.zeros(max(highest - lowest, 0) + 2)
    masses = np.zeros(len(tops))
    unreached = 0.0
    for row in range(len(bits)):
        if distances[row] == np.inf:
            unreached += weights[row]
        elif weights[row] > 0:
            place = max((bits[row] >> _DROPPED_BITS) - lowest + 1, 0)
            tops[place] = max(tops[place], distances[row])
            masses[place] += weights[row]
    return tops, masses, unreached
