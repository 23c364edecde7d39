"""Labelling new rows with the centers and the scaling of a result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daskcenter.api.assigning_roads import road_labelling, road_options
from daskcenter.api.fixed import existing_ids
from daskcenter.api.instance import Instance, open_instance
from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.matching import open_matching, read_existing, refuse_other_crs, require_existing
from daskcenter.api.options import NOT_STORED, Options
from daskcenter.api.parsing import whole
from daskcenter.api.results import dropped_note
from daskcenter.api.writing import id_readers, snap_readers
from daskcenter.clock import Clock
from daskcenter.data.dataset import Batch
from daskcenter.doubts import announce
from daskcenter.engine.labelling import Labelling, Labels
from daskcenter.engine.preparing import Scaling
from daskcenter.errors import InputError, doubt
from daskcenter.files.staging import staged_folder
from daskcenter.metrics.base import Metric
from daskcenter.metrics.registry import DEFAULT_METRIC, get_metric
from daskcenter.problem import MAX_TIMES
from daskcenter.report.membership import Membership
from daskcenter.report.naming import Naming
from daskcenter.report.output import Output
from daskcenter.report.progress import watcher_for
from daskcenter.result import Result
from daskcenter.result_fields import coordinates_of, has_travel
from daskcenter.rows import Rows
from daskcenter.selecting import magnitude

_CAPACITIES = doubt(
    "Each row got its nearest center, whatever the capacities. To keep those, solve these rows with "
    "--capacity, the centers as --fixed sites, and -k 0."
)


@dataclass(frozen=True)
class Assigner:
    """Labels rows by their coordinates in the input. `centers` are the result's, then the existing ones."""

    metric: Metric
    scaling: Scaling | None
    centers: np.ndarray
    coordinates: np.ndarray
    radius: float
    times: int

    @staticmethod
    def of(result: Result, metric: Any = None, existing: Batch | None = None) -> Assigner:
        """`metric` replaces the recorded one. Without `existing`, only the result's own centers count."""
        metric = get_metric(metric or _recorded_metric(result), bool(result.options.get("packed_bits")))
        scaling = Scaling(**result.scaling) if result.scaling else None
        centers, coordinates = np.array(result.centers, np.int64), coordinates_of(result)
        if existing:
            centers = np.concatenate([centers, existing_ids(existing.ids)])
            coordinates = np.concatenate([coordinates, existing.points])
        times = _times(result)
        return Assigner(metric, scaling, centers, coordinates, result.radius, times)

    def labelling(self, largest: float) -> Labelling:
        """Return the labelling of embedded rows whose coordinates, once scaled, reach `largest`."""
        points = self._scaled(self.coordinates)
        metric = self.metric.for_scale(max(largest, magnitude(points)))
        return Labelling(
            metric, self.centers, metric.embed(points, self.centers), self.radius, times=self.times
        )

    def __call__(self, points: np.ndarray) -> Labels:
        labelling, embedded = self._embedded(points)
        return labelling(Rows.plain(np.arange(len(points)), embedded))

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Return each row's distance to each center."""
        labelling, embedded = self._embedded(points)
        return labelling.metric.pairwise(embedded, labelling.points)

    def _embedded(self, points: np.ndarray) -> tuple[Labelling, np.ndarray]:
        points = np.ascontiguousarray(self._scaled(points))
        labelling = self.labelling(magnitude(points))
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


def write_assignments(
    result: Result, source: Any, centers_from: Any = None, **values: Any
) -> tuple[Assigned, list[str]]:
    """Write the assignments and outliers of `source` to the folder `out`. Return the counts, and notes.

    `centers_from` is the input that was solved, or its sites, for a result that has lost its coordinates.
    """
    assigned = Assigned()
    options = _options_for(result, values, centers_from)
    if options.out_format == "gpkg":
        raise InputError("assign writes no layers. Use --out-format csv or parquet.")
    assert options.out is not None
    with (
        staged_folder(options.out, options.overwrite, kind="assignment") as folder,
        _labelled(result, source, options, centers_from) as (instance, _, blocks),
    ):
        dataset, opened = instance.dataset, instance.source
        columns = id_readers(dataset, opened.played.row_id) | snap_readers(opened)
        naming = Naming(columns, from_input=tuple(columns))
        Output(folder, options.out_format, naming=naming).write_rows(dataset, blocks, assigned.add)
    return assigned, [*dataset.notes, *opened.notes, *dropped_note(dataset.n_rows - assigned.rows)]


def membership_of(
    result: Result, source: Any, values: Mapping[str, Any], centers_from: Any = None
) -> Membership:
    """Label all rows of `source`, in memory."""
    options = _options_for(result, values, centers_from)
    with _labelled(result, source, options, centers_from) as (instance, centers, blocks):
        announce([*instance.dataset.notes, *instance.source.notes])
        return Membership.of(blocks, centers, instance.dataset.n_rows)


def _options_for(result: Result, values: Mapping[str, Any], centers_from: Any) -> Options:
    if "network" in result.options:
        return road_options(result, values, centers_from)
    if values.get("network") is not None:
        raise InputError("the result was not solved on a network. Leave out --network.")
    recorded = {"columns": result.columns, "metric": _recorded_metric(result, values.get("metric"))}
    recorded["packed_bits"] = result.options.get("packed_bits")
    recorded["missing"] = values.get("missing") or result.options.get("missing")
    # Only the points matter here, so the least demanding constraint stands in for the result's.
    return replace(Options.of({**values, **recorded, "k": 1}), exact_columns=True)


def _assigner(result: Result, options: Options, centers_from: Any, notes: list[str]) -> Assigner:
    if centers_from is not None:
        roles, reading = Columns.of_input(options).roles, options.reading.for_other_file()
        with open_matching(centers_from, roles, reading) as solved:
            result = replace(result, coordinates=solved.take(np.array(result.centers, np.int64)).points)
    existing = read_existing(options, tuple(result.columns), result.crs, notes)
    require_existing(result, existing if options.existing is not None else None)
    return Assigner.of(result, options.metric, existing)


@contextmanager
def _labelled(
    result: Result, source: Any, options: Options, centers_from: Any
) -> Iterator[tuple[Instance, np.ndarray, Iterator[Labels]]]:
    """Yield the open rows, the numbers of all centers, and the labels."""
    notes = [] if result.assignment is None else [_CAPACITIES]
    assigner = _assigner(result, options, centers_from, notes) if options.network is None else None
    options = replace(options, existing=None) if assigner else options
    with (
        watcher_for(options.progress) as watcher,
        open_instance(source, options, Clock(), watcher.on_block) as instance,
    ):
        dataset, passes = instance.dataset, instance.tree
        assert passes is not None
        instance.source.notes.extend(notes)
        if assigner is None:
            labelling = road_labelling(result, instance, has_all_sites=centers_from is not None)
            labelling = replace(labelling, times=_times(result))
        else:
            refuse_other_crs(dataset.crs, options.metric, result.crs)
            labelling = assigner.labelling(1.0 if assigner.scaling else dataset.largest or 0.0)
            passes.prepare = replace(instance.preparing, metric=labelling.metric, scaling=assigner.scaling)
        yield instance, labelling.centers, passes.each("labelling", labelling)


def _times(result: Result) -> int:
    return whole("the result's cover", result.options.get("cover", 1), 1, MAX_TIMES)


def _recorded_metric(result: Result, function: Any = None) -> Any:
    """A metric written in Python is not recorded, so it is given again as a `function`."""
    metric = result.options.get("metric", DEFAULT_METRIC)
    if function is not None and (metric != NOT_STORED or not callable(function)):
        raise InputError("metric= is only for a result that was solved with a Python function. Leave it out.")
    metric = function or metric
    if metric == NOT_STORED or not result.columns or has_travel(result):
        raise InputError(
            "the result was solved with a travel table, a matrix or a Python metric, so it cannot measure "
            "new rows. Solve on point columns with a named --metric, or in Python give the function again."
        )
    return metric
