"""Each row's center and distance as arrays, for Python."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from daskcenter.engine.labelling import Labels, positions_among


@dataclass(frozen=True, eq=False)
class Membership:
    """Which rows belong to which center.

    Attributes
    ----------
    labels
        For each row, its center's position in the result's `centers`, after which come the existing ones.
        It is -1 for a row beyond the radius, and for one that was left out for a missing value.
    distances
        Each row's distance to its center, also beyond the radius. NaN for a row that was left out.
    sizes
        The number of rows with each label from 0.
    """

    labels: np.ndarray
    distances: np.ndarray
    sizes: np.ndarray

    @staticmethod
    def of(blocks: Iterable[Labels], numbers: np.ndarray, n_rows: int) -> Membership:
        """Gather the blocks of `n_rows` rows. A label is a position in the centers' `numbers`."""
        labels, distances = np.full(n_rows, -1), np.full(n_rows, np.nan)
        for block in blocks:
            labels[block.ids] = np.where(block.outliers, -1, positions_among(numbers, block.centers))
            distances[block.ids] = block.distances
        return Membership(labels, distances, np.bincount(labels + 1, minlength=len(numbers) + 1)[1:])
