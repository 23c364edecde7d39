"""The one place where a run opens its input. From here on the input only travels down, as a `Source`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from daskcenter.api.columns import Columns
from daskcenter.api.matching import open_matching, read_existing
from daskcenter.api.options import DEFAULT_METRIC, Options
from daskcenter.api.parsing import OTHERS, PROPORTIONAL
from daskcenter.data.arrays.opening import is_array_file
from daskcenter.data.dataset import Batch, Dataset
from daskcenter.data.opening import open_dataset
from daskcenter.data.sources import paths_of
from daskcenter.engine.archive import digest
from daskcenter.engine.plan import refuse_tiny_limit
from daskcenter.errors import DaskcenterError
from daskcenter.files.location import Location
from daskcenter.metrics.base import Metric
from daskcenter.metrics.precomputed import Precomputed
from daskcenter.metrics.registry import get_metric

if TYPE_CHECKING:
    from daskcenter.data.streaming import Stream


@dataclass(frozen=True)
class Source:
    """An open input, and what it has settled.

    Attributes
    ----------
    rows
        A dataset, or a stream that can be read once.
    options
        The run's options, in which the metric is now named.
    columns
        The point columns. The rows of a precomputed matrix have none.
    existing
        The centers that are no rows, as their own file has and numbers them.
    """

    rows: Dataset | Stream
    options: Options
    metric: Metric
    columns: tuple[str, ...]
    existing: Batch
    matrix: Any = None
    notes: list[str] = field(default_factory=list)

    @property
    def is_streamed(self) -> bool:
        return not isinstance(self.rows, Dataset)

    @property
    def dataset(self) -> Dataset:
        if not isinstance(self.rows, Dataset):
            raise DaskcenterError("a stream can be read only once. Solve a file or a store instead.")
        return self.rows

    @cached_property
    def dtype(self) -> np.dtype:
        """The one type of rows and centers, wide enough that no existing center moves by rounding."""
        own, existing = np.dtype(self.rows.dtype), self.existing.points
        with np.errstate(over="ignore"):
            fits = own.itemsize >= existing.itemsize or np.array_equal(existing.astype(own), existing)
        return own if fits and self.options.scale == "none" else np.dtype(np.float64)

    @property
    def unit(self) -> str:
        """The metric's unit, else that of a projected geometry, unless scaling has done away with it."""
        is_length = self.options.scale == "none" and self.metric.spatial
        return self.metric.unit or (self.rows.crs.unit if is_length else None) or ""

    @property
    def fingerprint(self) -> tuple[str | None, ...]:
        existing = [digest(self.existing)] if len(self.existing) else []
        return self.dataset.fingerprint, self.matrix and self.matrix.fingerprint, *existing


def open_source(source: Any, options: Options, columns: Columns, may_stream: bool = False) -> Source:
    """Open the input as a dataset or, if `may_stream` and neither it nor an option objects, as a stream."""
    is_serial, notes = is_sequential(source, options), []
    if is_serial and options.memory_limit is not None:
        refuse_tiny_limit(options.memory_limit)  # opening a table means reading all of it
    if options.metric == "precomputed":
        return _open_matrix(source, options, columns)
    if may_stream and is_serial and (need := _look_ahead(source, options, columns)):
        notes.append(f"The input was copied before the stream began, as {need} needs all rows.")

    rows: Dataset | Stream
    if may_stream and is_serial and not notes:
        from daskcenter.data.streaming import open_stream

        rows = open_stream(source, columns.roles, options.reading)
    elif options.exact_columns and not is_one_shot(source):
        rows = open_matching(source, columns.roles, options.reading, columns.arrays)
    else:
        rows = open_dataset(source, columns.roles, options.reading, columns.arrays)
    try:
        options = replace(options, metric=options.metric or rows.crs.metric or DEFAULT_METRIC)
        existing = read_existing(options, tuple(rows.columns), rows.crs.known, notes)
    except BaseException:
        if isinstance(rows, Dataset):
            rows.close()
        raise
    metric = get_metric(options.metric, bool(options.packed_bits))
    return Source(rows, options, metric, tuple(rows.columns), existing, notes=notes)


def _open_matrix(source: Any, options: Options, columns: Columns) -> Source:
    from daskcenter.data.arrays.matrix import check_triangles, open_matrix

    matrix = open_matrix(source, options.reading)
    if options.method != "certified":  # whose radius is measured, and whose witnesses are single rows
        check_triangles(matrix)
    blank = np.broadcast_to(np.float32(0), (matrix.shape[0], 1))
    dataset = open_dataset(blank, replace(columns.roles, columns=None), arrays=columns.arrays)
    dataset.notes += matrix.notes
    return Source(dataset, options, Precomputed(matrix), (), dataset.take(np.empty(0, np.int64)), matrix)


def is_one_shot(source: Any) -> bool:
    """Say whether the source can be read only once."""
    return isinstance(source, Iterator) or (isinstance(source, str) and source == "-")


def is_sequential(source: Any, options: Options) -> bool:
    """Say whether the source is best read from start to end, unlike an array or a store."""
    if is_one_shot(source):
        return True
    places = [Location.of(path, options.reading.storage_options) for path in paths_of(source) or ()]
    return bool(places) and not any(is_array_file(place) or place.is_zarr() for place in places)


def _look_ahead(source: Any, options: Options, columns: Columns) -> str | None:
    """Name an option that must know all rows before the first can be used, or must read them again."""
    needs = {
        "--budget": options.budget is not None and options.coreset_size is None,
        "-z as a share": isinstance(options.z, str),
        "--scale": options.scale != "none",
        "--fixed": len(options.fixed) > 0,
        "--group-separator": options.group_separator is not None,
        "a nested --quota": len(options.quota) > 1,
        "a --quota that does not name its groups": any(
            r == PROPORTIONAL or OTHERS in r for r in options.quota
        ),
        "a column given as an array": bool(columns.arrays),
        "--out": options.out is not None and not is_one_shot(source),
    }
    return next((name for name, is_needed in needs.items() if is_needed), None)
