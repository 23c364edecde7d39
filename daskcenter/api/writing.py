"""Filling the folder of `--out`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from daskcenter.api.fixed import existing_ids
from daskcenter.api.instance import Instance
from daskcenter.clock import Interrupted
from daskcenter.data.arrow import from_numpy
from daskcenter.data.dataset import Dataset
from daskcenter.data.travel.ids import read_ids
from daskcenter.engine.labelling import Labelling
from daskcenter.report.output import Naming, Output
from daskcenter.result import FILE_NAME, Result
from daskcenter.rows import Rows


def write_folder(folder: Path, result: Result, instance: Instance, remark: str) -> Result:
    """Write every file of `--out`, and return the result as it was saved."""
    output, sketch, obstacle = (
        Output(folder, instance.options.out_format, remark, _naming(instance, result)),
        None,
        "",
    )
    output.write_centers(result, instance.source.site_table.dataset if instance.tree else None)
    if instance.tree is None:
        obstacle = "the input can be read only once"
    else:
        fixed, existing = instance.problem.fixed, instance.source.existing
        centers = Rows.concat([instance.centers(result.centers), fixed[fixed.ids < 0]])
        labelling = Labelling(
            instance.problem.metric, instance.numbers(centers), centers.points, result.radius
        )
        try:
            labels = instance.tree.each("labelling", labelling)
            numbered = replace(existing, ids=existing_ids(existing.ids))
            with instance.tree.clock.at_work():
                sketch = output.write_labels(result, instance.dataset, labels, numbered, _sites_of(instance))
        except Interrupted:  # hand over the answer at once
            obstacle = "the run was interrupted"
    if obstacle:
        result = replace(
            result, notes=[*result.notes, f"No assignments or outliers were written: {obstacle}."]
        )
    result.save(folder / FILE_NAME)
    output.write_report(result, sketch)
    return result


def _sites_of(instance: Instance) -> Dataset | None:
    """Return the table of sites, if it is not that of the rows."""
    table = instance.source.sites
    return table.dataset if table and table.dataset is not instance.dataset else None


def _naming(instance: Instance, result: Result) -> Naming:
    """IDs are in memory where distances needed them. Else they are read as they are written."""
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
