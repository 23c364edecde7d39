"""Rows as the algorithms see them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np


@dataclass(frozen=True)
class Rows:
    """Some rows of the input, scaled and embedded for the metric.

    Attributes
    ----------
    ids : int64 (m,)
        Row numbers in the input.
    points : float32 or float64 (m, d)
        What `Metric.embed` returned.
    weights : float64 (m,)
        Multiplicities, at least 0. May be a read-only broadcast of 1.
    tags : (m,)
        What the constraint reads: an integer group code, or a float64 cost.
    eligible : bool (m,)
        Whether the row alone could be chosen: it is marked as a candidate, is no fixed center, and
        `Constraint.allowed` holds.
    """

    ids: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    tags: np.ndarray
    eligible: np.ndarray

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: np.ndarray | slice | list[int]) -> Rows:
        return Rows(*(getattr(self, field.name)[index] for field in fields(self)))

    @staticmethod
    def concat(parts: Sequence[Rows]) -> Rows:
        return Rows(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Rows)))

    def unique(self) -> Rows:
        """Return each row once, by rising id."""
        return self[np.unique(self.ids, return_index=True)[1]]
