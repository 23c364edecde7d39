"""An input once it is open."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from daskcenter.api.opening.columns import Columns
from daskcenter.api.options import Options
from daskcenter.data.dataset import Batch, Dataset
from daskcenter.engine.archive import digest
from daskcenter.errors import DaskcenterError
from daskcenter.metrics.base import Metric

if TYPE_CHECKING:
    import pyarrow as pa

    from daskcenter.data.streaming import Stream

NO_ROWS = np.empty(0, np.int64)
SNAP_DISTANCE = "snap_distance"


@dataclass(frozen=True)
class Table:
    """An open table of rows or of sites, and the parts that its columns play."""

    dataset: Dataset
    played: Columns


@dataclass(frozen=True)
class Source:
    """An open input, and what it has settled.

    Attributes
    ----------
    rows, played
        A dataset, or a stream that can be read once, and the parts that its columns play.
    options
        The run's options, in which the metric is now named.
    columns
        The point columns. Where distances are given outright, they only place the rows on a map.
    existing
        The centers that are no rows, as their own file has and numbers them.
    matrix
        The input itself, under `--metric precomputed`.
    sites
        The sites, unless they are the rows. With travel distances they are set even if one table holds both.
    row_ids, site_ids
        The ID of each, where there are any and they are in memory.
    given
        A hash of the pairs or edges that give the distances.
    roads
        Returns the places of the ends of up to so many edges, for a map.
    is_snapped
        Whether the rows were moved to their nearest nodes, and so have the column `SNAP_DISTANCE`.
    """

    rows: Dataset | Stream
    played: Columns
    options: Options
    metric: Metric
    columns: tuple[str, ...]
    existing: Batch
    matrix: Any = None
    notes: list[str] = field(default_factory=list)
    sites: Table | None = None
    row_ids: pa.Array | None = None
    site_ids: pa.Array | None = None
    given: str | None = None
    roads: Callable[[int], np.ndarray] | None = None
    is_snapped: bool = False

    @property
    def is_streamed(self) -> bool:
        return not isinstance(self.rows, Dataset)

    @property
    def dataset(self) -> Dataset:
        if not isinstance(self.rows, Dataset):
            raise DaskcenterError("a stream can be read only once. Solve a file or a store instead.")
        return self.rows

    @property
    def site_table(self) -> Table:
        return self.sites or Table(self.dataset, self.played)

    @property
    def first_site(self) -> int:
        """Within a run, separate sites are numbered on from the last row."""
        return self.dataset.n_rows if self.sites else 0

    @cached_property
    def dtype(self) -> np.dtype:
        """The one type of rows, sites and centers, wide enough that none moves by rounding."""
        own, existing = np.dtype(self.rows.dtype), self.existing.points
        own = np.result_type(own, self.sites.dataset.dtype) if self.sites else own
        with np.errstate(over="ignore"):
            fits = own.itemsize >= existing.itemsize or np.array_equal(existing.astype(own), existing)
        return own if fits and self.options.scale == "none" else np.dtype(np.float64)

    @property
    def unit(self) -> str:
        """The metric's unit, else that of a projected geometry, unless scaling has done away with it."""
        is_length = self.options.scale == "none" and self.metric.spatial
        return self.metric.unit or self.options.unit or (self.rows.crs.unit if is_length else None) or ""

    @property
    def fingerprint(self) -> tuple[str | None, ...]:
        others = [digest(self.existing)] if len(self.existing) else []
        others += [self.sites.dataset.fingerprint, self.given or ""] if self.sites else []
        return self.dataset.fingerprint, self.matrix and self.matrix.fingerprint, *others

    def close(self) -> None:
        for table in (self.rows, self.sites and self.sites.dataset):
            if isinstance(table, Dataset):
                table.close()
