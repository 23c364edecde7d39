"""The table of centers: the new ones, then the fixed ones, then the existing ones."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from daskcenter.data.arrow import from_numpy, strings
from daskcenter.data.dataset import Batch, Dataset
from daskcenter.data.display import stacked
from daskcenter.report.sketch import Sketch
from daskcenter.report.tables import with_leading
from daskcenter.result_fields import ResultFields, coordinates_of, new_first, statuses


def table_of_centers(
    result: ResultFields, sites: Dataset | None, existing: Batch, sketch: Sketch | None
) -> pa.Table:
    """Return the table. `sites` and `sketch` are None where the input could not be read again."""
    numbers = np.concatenate([np.array(result.centers, np.int64), existing.ids])
    leading: dict[str, Any] = {"row": numbers}
    if result.order is not None:  # a given center was never picked
        ranks = dict(zip(result.order, range(len(result.order))))
        gaps = dict(zip(result.order, result.gaps or []))
        leading["rank"] = pa.array([ranks.get(row) for row in numbers.tolist()], pa.int64())
        leading["gap"] = pa.array([gaps.get(row) for row in numbers.tolist()], pa.float64())
    leading["status"] = strings(statuses(result))
    for name, values in sketch.loads.columns().items() if sketch else ():
        leading[name] = from_numpy(values, np.isnan(values))
    own = _own_columns(result, sites, existing, sketch.existing_names if sketch else {})
    return with_leading(leading, own).take(from_numpy(new_first(result)))


def _own_columns(
    result: ResultFields, sites: Dataset | None, existing: Batch, names: Mapping[str, list[str]]
) -> pa.Table:
    """Coordinates that have a file of their own are not repeated here."""
    columns = [] if isinstance(result.coordinates, np.ndarray) else result.columns
    if sites is not None and columns == result.columns:
        table = sites.take_table(np.array(result.centers, np.int64))
    else:
        table = pa.table({**result.attributes, **dict(zip(columns, coordinates_of(result).T))})
    if not len(existing):
        return table
    given = {name: pa.nulls(len(existing), table[name].type) for name in table.column_names}
    given |= {name: from_numpy(values) for name, values in existing.numbers.items()}
    given |= {name: strings(values) for name, values in names.items()}
    if sites is not None and columns:
        columns = list(sites.columns)  # which may be called otherwise
    for name, values in zip(columns, map(from_numpy, existing.points.T)):
        is_flag = pa.types.is_boolean(table[name].type)  # which Arrow does not join with numbers
        given[name] = values.cast(pa.bool_()) if is_flag else values
    return stacked([table, pa.table(given)])
