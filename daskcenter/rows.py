"""Rows as the algorithms see them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from daskcenter.sets import distinct


@dataclass(frozen=True)
class Rows:
    """Some rows of the input, scaled and embedded for the metric.

    Attributes
    ----------
    ids : int64 (m,)
        Row numbers in the input.
    points : (m, d)
        What `Metric.embed` returned: floats, or for bits, bytes.
    weights : float64 (m,)
        Multiplicities, at least 0. May be a read-only broadcast of 1.
    groups : integer (m,)
        The group's code in the constraint, or 0.
    costs : float64 (m,)
        The cost as a center, or 0. May be a read-only broadcast.
    eligible : bool (m,)
        Whether the row alone could be chosen: it is marked as a candidate, is no fixed center, and
        `Constraint.allowed` holds.
    """

    ids: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    groups: np.ndarray
    costs: np.ndarray
    eligible: np.ndarray

    @staticmethod
    def plain(ids: np.ndarray, points: np.ndarray) -> Rows:
        """Return eligible rows of weight 1, with no group and no cost."""
        count = len(ids)
        ones, zeros = np.broadcast_to(1.0, count), np.broadcast_to(0.0, count)
        return Rows(ids, points, ones, np.zeros(count, np.int64), zeros, np.ones(count, bool))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: np.ndarray | slice | list[int]) -> Rows:
        return Rows(*(getattr(self, field.name)[index] for field in fields(self)))

    def without_points(self) -> Rows:
        """Constraints never look at points, and rows without them are cheap to select from."""
        return replace(self, points=np.empty((len(self), 0)))

    @staticmethod
    def concat(parts: Sequence[Rows]) -> Rows:
        return Rows(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Rows)))

    @staticmethod
    def union(parts: Sequence[Rows]) -> Rows:
        """Return each row once, by rising id. Wide rows are dear to copy, so that is done only once."""
        ids = distinct(np.concatenate([part.ids for part in parts]))
        empty = Rows.concat([part[:0] for part in parts])
        columns = [np.empty((len(ids), *column.shape[1:]), column.dtype) for column in vars(empty).values()]
        for part in reversed(parts):
            places = np.searchsorted(ids, part.ids)
            for column, values in zip(columns, vars(part).values()):
                column[places] = values
        return Rows(*columns)
