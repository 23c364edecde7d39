"""What the report keeps of the labels: exact counts, and a bounded sample of rows to draw."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daskcenter.data.dataset import Batch, Dataset
from daskcenter.engine.labelling import Labels, positions_among
from daskcenter.report.loads import Loads
from daskcenter.result_fields import ResultFields
from daskcenter.selecting import leaders

BINS = 40
MOST_LISTED = 10  # outliers in the page's table
# The most that the picture draws of each kind. Arbitrary: more makes a larger page that shows no more.
MOST_COVERED, MOST_OUTLIERS, MOST_CENTERS, MOST_ROADS = 15_000, 2_000, 5_000, 60_000
# Of wide rows it draws only so many coordinates, but never fewer rows than this. Arbitrary.
_MOST_VALUES, _LEAST_DRAWN = 2**21, 100
_KEPT = ("ids", "centers", "distances", "outliers", "weights")


@dataclass(frozen=True)
class Drawn:
    """Some rows, their coordinates in the input, their center and its distance.

    `owners` are the centers' positions in the result, after which come the existing centers.
    """

    ids: np.ndarray
    points: np.ndarray
    centers: np.ndarray
    owners: np.ndarray
    distances: np.ndarray


@dataclass(frozen=True)
class Sketch:
    """Counts of all rows, an even sample of the covered ones, and the farthest outliers.

    `histogram` has the covered weight in equal bins of distance, up to the radius. `farthest` has the first
    outliers' values in the columns that are no coordinates. `existing` has the first existing centers, with
    their negative numbers, and `unchosen` the places of some separate sites that are no centers. `roads`
    has the places of a network's edges, two rows for each.
    """

    histogram: np.ndarray
    loads: Loads
    n_outliers: int
    outlier_weight: float
    covered: Drawn
    outliers: Drawn
    farthest: dict[str, list[Any]]
    existing: Batch
    existing_names: Mapping[str, list[str]]
    unchosen: np.ndarray
    roads: np.ndarray


@dataclass(frozen=True)
class Tables:
    """What a sketch reads its places from. `sites` are the rows themselves, unless they have a table.

    `roads` are as in a `Sketch`.
    """

    rows: Dataset
    sites: Dataset
    existing: Batch
    roads: np.ndarray
    existing_names: Mapping[str, list[str]]  # the column that names them, if there is one


def most_drawn(result: ResultFields, most: int) -> int:
    """Return how many rows of one kind to draw. Of wide rows there are fewer, as each must be projected."""
    return min(most, max(_LEAST_DRAWN, _MOST_VALUES // max(1, len(result.columns))))


class Sketcher:
    """Takes in blocks of labels, in memory that does not grow with their number."""

    def __init__(self, result: ResultFields, tables: Tables) -> None:
        self._centers, self._radius = np.array(result.centers, np.int64), result.radius
        self._tables, self._width = tables, len(result.columns)
        self._most_places = most_drawn(result, MOST_CENTERS)
        self._random = np.random.default_rng(0)
        self._histogram, self._n_outliers, self._outlier_weight = np.zeros(BINS), 0, 0.0
        self._loads = Loads(np.concatenate([self._centers, tables.existing.ids]), result)
        self._covered = _Best(most_drawn(result, MOST_COVERED))
        self._outliers = _Best(most_drawn(result, MOST_OUTLIERS))

    def add(self, block: Labels) -> None:
        self._loads.add(block)
        if block.further:  # the radius is about the last center that a row needs
            block = replace(block, distances=block.further[-1][1])
        inside = ~block.outliers
        distances = block.distances[inside]
        bins = np.minimum((distances / (self._radius or 1) * BINS).astype(np.int64), BINS - 1)
        self._histogram += np.bincount(bins, block.weights[inside], BINS)
        self._outlier_weight += float(block.weights[block.outliers].sum())
        is_missed = block.outliers & (block.weights > 0)  # a row of no weight needs no center
        self._n_outliers += int(is_missed.sum())
        self._covered.offer(block, np.where(inside, self._random.random(len(inside)), -1))
        self._outliers.offer(block, np.where(is_missed, block.distances, -1))

    def _owners(self, centers: np.ndarray) -> np.ndarray:
        return positions_among(self._loads.numbers, centers)

    def finish(self) -> Sketch:
        """Read the coordinates of the rows that were kept."""
        tables = self._tables
        dataset, existing = tables.rows, tables.existing
        kept = [self._covered.labels, self._outliers.labels]
        points = dataset.take(np.concatenate([labels.ids for labels in kept])).points.astype(np.float64)
        covered, outliers = (
            Drawn(labels.ids, own, labels.centers, self._owners(labels.centers), labels.distances)
            for labels, own in zip(kept, np.split(points, [len(kept[0].ids)]))
        )
        table = dataset.take_table(outliers.ids[:MOST_LISTED])
        farthest = {
            name: table[name].to_pylist() for name in table.column_names if name not in dataset.columns
        }
        counts = self._histogram, self._loads, self._n_outliers, self._outlier_weight
        first = Batch(existing.ids[: self._most_places], existing.points[: self._most_places])
        return Sketch(
            *counts,
            covered,
            outliers,
            farthest,
            first,
            tables.existing_names,
            self._unchosen(tables),
            tables.roads,
        )

    def _unchosen(self, tables: Tables) -> np.ndarray:
        sites = tables.sites
        if sites is tables.rows or not self._width:
            return np.empty((0, self._width))
        some = self._random.choice(sites.n_rows, min(sites.n_rows, self._most_places), replace=False)
        points = sites.take(np.setdiff1d(some, self._centers)).points.astype(np.float64)
        return points[np.isfinite(points).all(axis=1)]


class _Best:
    """The `size` rows of highest score so far, best first. A negative score is never kept."""

    def __init__(self, size: int) -> None:
        self._size, self._scores = size, np.empty(0)
        self.labels = Labels(
            np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0, bool), np.empty(0)
        )

    def offer(self, block: Labels, scores: np.ndarray) -> None:
        new = np.flatnonzero(scores > (self._scores[-1] if len(self._scores) == self._size else -1))
        scores = np.concatenate([self._scores, scores[new]])
        best = leaders(scores, self._size)
        joined = [np.r_[getattr(self.labels, name), getattr(block, name)[new]] for name in _KEPT]
        self._scores, self.labels = scores[best], Labels(*(values[best] for values in joined))
