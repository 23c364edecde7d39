"""Opening the source of a run, as a dataset or as a stream."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daskcenter.api.columns import Columns
from daskcenter.api.options import Options
from daskcenter.api.parsing import OTHERS, PROPORTIONAL
from daskcenter.data.dataset import Dataset
from daskcenter.data.opening import open_dataset
from daskcenter.data.sources import paths_of
from daskcenter.files.location import Location
from daskcenter.metrics.base import Metric
from daskcenter.metrics.precomputed import Precomputed
from daskcenter.metrics.registry import get_metric


@dataclass(frozen=True)
class Source:
    """An open dataset and its metric. The rows of a precomputed matrix have no point columns."""

    dataset: Dataset
    metric: Metric
    columns: tuple[str, ...]
    matrix: Any = None

    @property
    def fingerprint(self) -> tuple[str, str | None]:
        return self.dataset.fingerprint, self.matrix and self.matrix.fingerprint


def open_source(source: Any, options: Options, columns: Columns) -> Source:
    if options.metric != "precomputed":
        dataset = open_dataset(source, columns.roles, options.reading, columns.arrays)
        return Source(dataset, get_metric(options.metric), dataset.columns)
    from daskcenter.data.arrays.matrix import check_triangles, open_matrix

    matrix = open_matrix(source, options.reading)
    if options.method != "certified":  # whose radius is measured, and whose witnesses are single rows
        check_triangles(matrix)
    blank = np.broadcast_to(np.float32(0), (matrix.shape[0], 1))
    dataset = open_dataset(blank, replace(columns.roles, columns=None), arrays=columns.arrays)
    dataset.notes += matrix.notes
    return Source(dataset, Precomputed(matrix), (), matrix)


def is_one_shot(source: Any) -> bool:
    """Say whether the source can be read only once."""
    return isinstance(source, Iterator) or (isinstance(source, str) and source == "-")


def is_sequential(source: Any, options: Options) -> bool:
    """Say whether the source is best read from start to end, unlike an array or a store."""
    if is_one_shot(source):
        return True
    places = [Location.of(path, options.reading.storage_options) for path in paths_of(source) or ()]
    return bool(places) and not any(place.shown.endswith(".npy") or place.is_zarr() for place in places)


def look_ahead(options: Options, columns: Columns) -> str | None:
    """Name an option that must know all rows before the first can be used, or must read them again."""
    needs = {
        "--budget": options.budget is not None and options.coreset_size is None,
        "-z as a share": isinstance(options.z, str),
        "--scale": options.scale != "none",
        "--fixed": bool(options.fixed),
        "--group-separator": options.group_separator is not None,
        "a nested --quota": len(options.quota) > 1,
        "a --quota that does not name its groups": any(
            r == PROPORTIONAL or OTHERS in r for r in options.quota
        ),
        "--metric precomputed": options.metric == "precomputed",
        "a column given as an array": bool(columns.arrays),
    }
    return next((name for name, is_needed in needs.items() if is_needed), None)
