"""Labelling the rows of a run: for the folder of `--out`, or for the picture in a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from daskcenter.api.fixed import existing_ids
from daskcenter.api.instance import Instance
from daskcenter.clock import Interrupted, until
from daskcenter.data.arrow import from_numpy
from daskcenter.data.travel.ids import read_ids
from daskcenter.engine.labelling import Labelling, Labels
from daskcenter.metrics.travel.base import Travel
from daskcenter.report.output import Naming, Output
from daskcenter.report.sketch import MOST_ROADS, Sketcher, Tables
from daskcenter.result import FILE_NAME, Result, with_sketch
from daskcenter.rows import Rows

# A picture in a notebook may take about a second: to read so many coordinates, or to compare so many with
# those of centers.
_MOST_VALUES, _MOST_WORK = 5e7, 3e10


def write_folder(folder: Path, result: Result, instance: Instance, remark: str) -> Result:
    """Write every file of `--out`, and return the result as it was saved."""
    output = Output(folder, instance.options.out_format, remark, _naming(instance, result))
    sketch, obstacle = None, ""
    output.write_centers(result, instance.source.site_table.dataset if instance.tree else None)
    if instance.tree is None:
        obstacle = "the input can be read only once"
    else:
        try:
            with until(instance.tree.clock.overdue):
                sketch = output.write_labels(result, _tables(instance), _labels(result, instance))
        except Interrupted:  # hand over the answer at once
            obstacle = "the run was interrupted"
    if obstacle:
        result = replace(
            result, notes=[*result.notes, f"No assignments or outliers were written: {obstacle}."]
        )
    result.save(folder / FILE_NAME)
    output.write_report(result, sketch)
    return with_sketch(result, sketch)


def sketched(result: Result, instance: Instance) -> Result:
    """Give a result some rows to draw in a notebook, if they are few enough to label in a moment."""
    values = len(result.columns) * result.n_points
    if instance.tree is None or not 0 < values <= _MOST_VALUES or values * len(result.centers) > _MOST_WORK:
        return result
    sketcher = Sketcher(result)
    with suppress(Interrupted), until(instance.tree.clock.overdue):
        for block in _labels(result, instance):
            sketcher.add(block)
        return with_sketch(result, sketcher.finish(_tables(instance)))
    return result


def _labels(result: Result, instance: Instance) -> Iterable[Labels]:
    assert instance.tree is not None
    fixed = instance.problem.fixed
    centers = Rows.concat([instance.centers(result.centers), fixed[fixed.ids < 0]])
    labelling = Labelling(instance.problem.metric, instance.numbers(centers), centers.points, result.radius)
    return instance.tree.each("labelling", labelling)


def _tables(instance: Instance) -> Tables:
    source, metric = instance.source, instance.source.metric
    existing = replace(source.existing, ids=existing_ids(source.existing.ids))
    roads = metric.routes.roads(MOST_ROADS) if isinstance(metric, Travel) else np.empty((0, 2), np.int64)
    return Tables(instance.dataset, source.site_table.dataset, existing, roads)


def _naming(instance: Instance, result: Result) -> Naming:
    """IDs are in memory if travel distances needed them. Otherwise they are read for each block of output."""
    source, centers = instance.source, np.array(result.centers, np.int64)
    if instance.tree is None:
        return Naming()
    rows, sites = source.row_ids, source.site_table
    by_row = (lambda ids: rows.take(from_numpy(ids))) if rows is not None else None
    if by_row is None and source.played.row_id:
        by_row = partial(read_ids, source.dataset, source.played.row_id)
    if source.site_ids is not None:
        return Naming(by_row, centers, source.site_ids.take(from_numpy(centers)))
    return Naming(
        by_row,
        centers,
        read_ids(sites.dataset, sites.played.site_id, centers) if sites.played.site_id else None,
    )
