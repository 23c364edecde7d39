"""What each center serves, and what would be lost without it."""

from __future__ import annotations

import numpy as np

from daskcenter.engine.labelling import Labels, positions_among
from daskcenter.metrics.base import TIE
from daskcenter.result_fields import ResultFields


class Loads:
    """Sums over the covered rows of each of the centers `numbers`, taken in block by block.

    Under capacities, the result has the loads.
    """

    def __init__(self, numbers: np.ndarray, result: ResultFields) -> None:
        self.numbers, self._rim = numbers, result.radius * (1 + TIE)
        self._limited = {"load": result.loads, "capacity": result.capacities} if result.loads else {}
        self.rows = np.zeros(len(numbers), np.int64)
        self.load, self._total, self._worst, self._lost, self._total_without = np.zeros((5, len(numbers)))
        self._knows_next = False

    def add(self, block: Labels) -> None:
        self.rows += np.bincount(self._owners(block, ~block.outliers), minlength=len(self.numbers))
        counted = ~block.outliers & (block.weights > 0)
        owners, weights = self._owners(block, counted), block.weights[counted]

        def summed(factors: np.ndarray | float) -> np.ndarray:
            return np.bincount(owners, weights * factors, len(self.numbers))

        self.load += summed(1.0)
        self._total += summed(block.distances[counted])
        np.maximum.at(self._worst, owners, block.distances[counted])
        if block.next_distances is not None:
            self._knows_next = True
            self._lost += summed(block.next_distances[counted] > self._rim)
            self._total_without += summed(block.next_distances[counted])

    def columns(self) -> dict[str, np.ndarray]:
        """Return the figures for the table of centers. A center that serves no weight has NaN for trips."""
        load = np.where(self.load > 0, self.load, np.nan)
        figures = {
            "load": self.load,
            **{name: np.array(values, float) for name, values in self._limited.items()},
            "mean_distance": self._total / load,
            "worst_distance": np.where(self.load > 0, self._worst, np.nan),
        }
        if self._knows_next:
            figures |= {"lost_without": self._lost, "mean_without": self._total_without / load}
        return figures

    def _owners(self, block: Labels, chosen: np.ndarray) -> np.ndarray:
        return positions_among(self.numbers, block.centers[chosen])
