"""Labelling the rows of a run: for the folder of `--out`, or for the picture in a notebook."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from daskcenter.api.fixed import existing_ids
from daskcenter.api.instance import Instance
from daskcenter.api.labels import labelling_of
from daskcenter.api.opening.source import SNAP_DISTANCE, Source
from daskcenter.clock import Interrupted, until
from daskcenter.data.arrow import as_text, from_numpy
from daskcenter.data.dataset import Batch, Dataset, Roles
from daskcenter.data.names import folded
from daskcenter.data.opening import open_plainly
from daskcenter.data.sources import is_one_shot
from daskcenter.data.travel.ids import read_ids
from daskcenter.engine.labelling import Labels
from daskcenter.errors import InputError
from daskcenter.report.geography import is_geographic
from daskcenter.report.geopackage import GeoPackage, Placing
from daskcenter.report.naming import Naming, id_column
from daskcenter.report.output import Output
from daskcenter.report.sketch import MOST_ROADS, Sketcher, Tables
from daskcenter.report.summary import MAX_COLUMNS
from daskcenter.result import FILE_NAME, Result, with_sketch
from daskcenter.result_fields import coordinates_of

# A picture in a notebook may take about a second: to read so many coordinates, or to compare so many with
# those of centers.
_MOST_VALUES, _MOST_WORK = 5e7, 3e10
_ID_SAMPLE = 1000  # rows that tell whether a column's values are distinct. Arbitrary.


def write_folder(folder: Path, result: Result, instance: Instance, remark: str) -> Result:
    """Write every file of `--out`, and return the result as it was saved."""
    table_format = instance.options.out_format
    layers = _layers(folder, result, instance) if table_format == "gpkg" else None
    output = Output(folder, table_format, remark, _naming(instance, result), layers)
    sketch, obstacle = None, ""
    if instance.tree is None:
        obstacle = "the input can be read only once"
    else:
        try:
            with until(instance.tree.clock.overdue):
                sketch = output.write_labels(
                    result, _tables(instance), _labels(result, instance, with_next=True)
                )
        except Interrupted:  # hand over the answer at once
            obstacle = "the run was interrupted"
    sites = instance.source.site_table.dataset if instance.tree else None
    output.write_centers(result, sites, _existing(instance), sketch)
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
    sketcher = Sketcher(result, _tables(instance))
    with suppress(Interrupted), until(instance.tree.clock.overdue):
        for block in _labels(result, instance):
            sketcher.add(block)
        return with_sketch(result, sketcher.finish())
    return result


def _labels(result: Result, instance: Instance, with_next: bool = False) -> Iterable[Labels]:
    assert instance.tree is not None
    return instance.tree.each("labelling", labelling_of(result, instance, with_next))


def _tables(instance: Instance) -> Tables:
    source = instance.source
    roads = (
        source.roads(MOST_ROADS) if source.roads and source.columns else np.empty((0, len(source.columns)))
    )
    return Tables(
        instance.dataset, source.site_table.dataset, _existing(instance), roads, _existing_names(instance)
    )


def _layers(folder: Path, result: Result, instance: Instance) -> GeoPackage:
    existing = _existing(instance)
    numbers = np.concatenate([np.array(result.centers, np.int64), existing.ids])
    points = np.concatenate([coordinates_of(result), existing.points])
    return GeoPackage(folder, Placing.of(instance.dataset, is_geographic(result)), numbers, points)


def _existing(instance: Instance) -> Batch:
    existing = instance.source.existing
    return replace(existing, ids=existing_ids(existing.ids))


def _existing_names(instance: Instance) -> dict[str, list[str]]:
    """A run keeps only the places of the existing centers, so their table is read again for its names."""
    source, given = instance.source, instance.options.existing
    if given is None or len(source.columns) > MAX_COLUMNS or is_one_shot(given):
        return {}
    reading = instance.options.reading.for_other_file()
    with suppress(InputError), open_plainly(given, Roles(columns=()), reading) as dataset:
        table = dataset.take_table(source.existing.ids)
        named = [name for name in table.column_names if name.lower() == "name"]
        if column := id_column(named or table.column_names, lambda name: table[name].to_pylist()):
            return {column: as_text(table[column]).to_pylist()}
    return {}


def _naming(instance: Instance, result: Result) -> Naming:
    source, centers = instance.source, np.array(result.centers, np.int64)
    if instance.tree is None:
        return Naming()
    sites, is_node = source.site_table, instance.options.network is not None
    of_rows = id_readers(source.dataset, source.played.row_id, source.row_ids, is_node)
    of_sites = id_readers(sites.dataset, sites.played.site_id, source.site_ids, is_node)
    of_rows |= snap_readers(source)
    of_centers = {f"center_{name}": read(centers) for name, read in of_sites.items()}
    return Naming(of_rows, of_centers, centers, source.played.weight is not None, (*of_rows, "weight"))


def snap_readers(source: Source) -> dict[str, Callable[[np.ndarray], pa.Array]]:
    return {SNAP_DISTANCE: partial(source.dataset.take_column, SNAP_DISTANCE)} if source.is_snapped else {}


def id_readers(
    dataset: Dataset, column: str | None = None, held: pa.Array | None = None, is_node: bool = False
) -> dict[str, Callable[[np.ndarray], pa.Array]]:
    """Return functions of row numbers: for the IDs that were named, and for the table's own if it has others.

    IDs are `held` in memory if travel distances needed them. Otherwise they are read for each block.
    """
    readers: dict[str, Callable[[np.ndarray], pa.Array]] = {}
    if held is not None:
        readers["id"] = lambda rows: held.take(from_numpy(rows))
    elif column:
        readers["id"] = partial(read_ids, dataset, column)
    if (is_node or not readers) and dataset.is_cheap_to_sample:
        first = np.arange(min(dataset.n_rows, _ID_SAMPLE))
        names = dataset.take_table(first[:0]).column_names
        taken = {*map(folded, dataset.columns), *map(folded, dataset.labels), folded(column or "")}
        others = [name for name in names if folded(name) not in taken]
        if own := id_column(others, lambda name: dataset.take_column(name, first).to_pylist()):
            is_ours = own in ("row", "center", "distance", "outlier", "weight", *readers)
            readers[f"{own}_" if is_ours else own] = partial(read_ids, dataset, own)
    return readers
