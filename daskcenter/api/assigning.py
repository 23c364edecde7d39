"""Labelling new rows with the centers and the scaling of a result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daskcenter.api.instance import open_instance
from daskcenter.api.options import NOT_STORED, Options
from daskcenter.api.results import dropped_note
from daskcenter.clock import Clock
from daskcenter.engine.labelling import Labelling, Labels
from daskcenter.engine.preparing import Scaling
from daskcenter.errors import InputError
from daskcenter.files.staging import staged_folder
from daskcenter.metrics.registry import get_metric
from daskcenter.report.output import Output
from daskcenter.report.progress import watcher_for
from daskcenter.result import Result
from daskcenter.rows import Rows


@dataclass(frozen=True)
class Assigner:
    """Labels rows by their coordinates in the input. `metric` is a name or a function."""

    metric: Any
    scaling: Scaling | None
    centers: np.ndarray
    coordinates: np.ndarray
    radius: float

    @staticmethod
    def of(result: Result, metric: Any = None) -> Assigner:
        metric = metric or result.options.get("metric", "euclidean")
        if metric == NOT_STORED or not result.columns:
            raise InputError(
                "the result was solved with a distance matrix or a Python metric, so it cannot measure new "
                "rows. Solve on point columns with a named --metric."
            )
        scaling = Scaling(**result.scaling) if result.scaling else None
        return Assigner(
            metric, scaling, np.array(result.centers), np.array(result.coordinates), result.radius
        )

    def labelling(self, largest: float) -> Labelling:
        """Return the labelling of embedded rows whose coordinates, once scaled, reach `largest`."""
        points = self._scaled(self.coordinates)
        metric = get_metric(self.metric).for_scale(max(largest, np.abs(points).max()))
        return Labelling(metric, self.centers, metric.embed(points, self.centers), self.radius)

    def __call__(self, points: np.ndarray) -> Labels:
        labelling, embedded = self._embedded(points)
        return labelling(Rows.plain(np.arange(len(points)), embedded))

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Return each row's distance to each center."""
        labelling, embedded = self._embedded(points)
        return labelling.metric.pairwise(embedded, labelling.points)

    def _embedded(self, points: np.ndarray) -> tuple[Labelling, np.ndarray]:
        points = np.ascontiguousarray(self._scaled(points))
        labelling = self.labelling(float(max(points.max(initial=0), -points.min(initial=0))))
        return labelling, labelling.metric.embed(points, np.arange(len(points)))

    def _scaled(self, points: np.ndarray) -> np.ndarray:
        return points if self.scaling is None else self.scaling(points)


@dataclass
class Assigned:
    """What `assign` has labelled so far."""

    rows: int = 0
    outliers: int = 0
    farthest: float = 0.0

    def add(self, block: Labels) -> None:
        self.rows += len(block.ids)
        self.outliers += int(block.outliers.sum())
        self.farthest = max(self.farthest, float(block.distances.max()))


def assign(result: Result, source: Any, **values: Any) -> tuple[Assigned, list[str]]:
    """Write the assignments and outliers of `source` to the folder `out`. Return the counts, and notes."""
    assigner, assigned = Assigner.of(result), Assigned()
    values["missing"] = values.get("missing") or result.options.get("missing")
    # Only the points matter here, so the least demanding constraint stands in for the result's.
    options = Options.of({**values, "k": 1, "columns": result.columns, "metric": assigner.metric})
    assert options.out is not None
    with (
        staged_folder(options.out, options.overwrite, kind="assignment") as folder,
        watcher_for(options.progress) as watcher,
        open_instance(source, options, Clock(), watcher.on_block) as instance,
    ):
        dataset, passes = instance.dataset, instance.passes
        labelling = assigner.labelling(1.0 if assigner.scaling else dataset.largest or 0.0)
        passes.prepare = replace(instance.preparing, metric=labelling.metric, scaling=assigner.scaling)
        Output(folder, options.out_format).write_rows(
            dataset, passes.each("labelling", labelling), assigned.add
        )
    return assigned, [*dataset.notes, *dropped_note(dataset.n_rows - assigned.rows)]
