"""From a batch as it was read to the rows that the algorithms see."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daskcenter.constraints.base import Constraint
from daskcenter.data.dataset import Batch
from daskcenter.errors import InputError
from daskcenter.metrics.base import Metric
from daskcenter.rows import Rows
from daskcenter.selecting import magnitude


@dataclass(frozen=True)
class Cleaning:
    """Refuses infinite and negative values, and refuses or drops the rows with a missing one.

    `optional` are columns in which an empty cell has a meaning: no group, or no candidate.
    """

    columns: tuple[str, ...]
    drop_missing: bool
    optional: tuple[str, ...] = ()

    def __call__(self, batch: Batch) -> Batch:
        gaps = self._gaps(batch)
        if gaps and not self.drop_missing:
            name = min(gaps, key=lambda column: int(gaps[column].argmax()))
            raise InputError(
                f"row {batch.ids[gaps[name].argmax()]} has no value in column {name!r}. "
                "Fill it in, or leave such rows out with --missing drop."
            )
        if gaps:
            keep = ~np.logical_or.reduce(list(gaps.values()))
            labels = {name: codes[keep] for name, codes in batch.labels.items()}
            numbers = {name: values[keep] for name, values in batch.numbers.items()}
            batch = Batch(batch.ids[keep], batch.points[keep], labels, numbers)
        for name, values in batch.numbers.items():
            _refuse(
                batch, name, values, values < 0, "Costs, weights, capacities and marks cannot be negative."
            )
        return batch

    def _gaps(self, batch: Batch) -> dict[str, np.ndarray]:
        """Return, for each column with missing values, where they are."""
        numeric = list(batch.numbers.items())
        if not np.isfinite(batch.points).all():
            numeric += zip(self.columns, batch.points.T)
        gaps = {name: codes < 0 for name, codes in batch.labels.items()}
        for name, values in numeric:
            if not np.isfinite(values).all():
                _refuse(batch, name, values, np.isinf(values), "Values must be finite: correct or empty it.")
                gaps[name] = np.isnan(values)
        required = {name for name in gaps if name not in self.optional or name in self.columns}
        return {name: where for name, where in gaps.items() if name in required and where.any()}


def _refuse(batch: Batch, column: str, values: np.ndarray, wrong: np.ndarray, advice: str) -> None:
    if wrong.any():
        first = wrong.argmax()
        raise InputError(f"row {batch.ids[first]} has {values[first]:g} in column {column!r}. {advice}")


@dataclass(frozen=True)
class Grouping:
    """Reads a row's group as the constraint numbers it: `table[code]` of a label column, or else 0."""

    column: str | None = None
    table: np.ndarray | None = None

    def __call__(self, batch: Batch) -> np.ndarray:
        if self.column is None or self.table is None:
            return np.zeros(len(batch), np.int64)
        return self.table.take(batch.labels[self.column])


@dataclass(frozen=True)
class Scaling:
    """Each coordinate becomes (value - mean) / spread."""

    mean: list[float]
    spread: list[float]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        scaled = np.subtract(points, self.mean, dtype=np.float64)
        scaled /= self.spread
        return scaled


@dataclass(frozen=True)
class Preparing:
    """Cleans, scales and embeds a batch. The batch's arrays are copied only where they change.

    `magnitude_known` says that the metric has been fitted to the largest coordinate of all rows.
    `dtype` names the type that the points must have, where some come with another.
    """

    cleaning: Cleaning
    metric: Metric
    constraint: Constraint
    grouping: Grouping = field(default_factory=Grouping)
    scaling: Scaling | None = None
    weight: str | None = None
    candidates: str | None = None
    fixed: tuple[int, ...] = ()
    magnitude_known: bool = True
    cost: str | None = None
    dtype: str | None = None
    has_sites: bool = True

    def without_sites(self, cleaning: Cleaning, weight: str | None) -> Preparing:
        """Return the same for rows that are only to be covered."""
        roles: dict[str, Any] = {"grouping": Grouping(), "candidates": None, "fixed": (), "cost": None}
        return replace(self, cleaning=cleaning, weight=weight, has_sites=False, **roles)

    def __call__(self, batch: Batch) -> Rows:
        batch = self.cleaning(batch)
        weights = np.broadcast_to(1.0, len(batch)) if self.weight is None else batch.numbers[self.weight]
        costs = np.broadcast_to(0.0, len(batch)) if self.cost is None else batch.numbers[self.cost]
        points, unknown = self.embedded(batch), np.broadcast_to(True, len(batch))
        rows = Rows(batch.ids, points, weights, self.grouping(batch), costs, unknown)
        eligible = self.constraint.allowed(rows) if self.has_sites else np.zeros(len(rows), bool)
        if self.candidates is not None:
            eligible = eligible & (batch.numbers[self.candidates] > 0)
        if self.fixed:
            eligible = eligible & ~np.isin(batch.ids, self.fixed)
        return replace(rows, eligible=eligible)

    def embedded(self, batch: Batch) -> np.ndarray:
        """Return the points of a clean batch, as the metric takes them."""
        points = np.asarray(batch.points, self.dtype) if self.scaling is None else self.scaling(batch.points)
        if not self.magnitude_known and points.dtype == np.float64 and points.size:
            self._check_magnitude(points, batch.ids)
        return self.metric.embed(points, batch.ids)

    def _check_magnitude(self, points: np.ndarray, ids: np.ndarray) -> None:
        largest = magnitude(points)
        if self.metric.for_scale(largest) != self.metric:
            raise InputError(
                f"coordinates near {largest:.0e} (rows {ids[0]} to {ids[-1]}) cannot be squared as they are. "
                "Rescale the columns, or solve a store made by `daskcenter ingest`, which adapts to them."
            )
