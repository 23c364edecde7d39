"""The centers that a run is given: rows that are fixed, and existing centers that are no rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from daskcenter.api.options import Options
from daskcenter.data.dataset import Batch
from daskcenter.engine.passes import TreePasses
from daskcenter.engine.preparing import Preparing
from daskcenter.errors import InputError, errors_prefixed
from daskcenter.metrics.travel.base import Travel
from daskcenter.rows import Rows


def fixed_ids(options: Options, n_rows: int, passes: TreePasses) -> tuple[int, ...]:
    """Return the fixed rows, rising. A column that marks them takes a pass over the cleaned batches."""
    fixed = options.fixed
    if isinstance(fixed, str):
        return tuple(passes.run("finding fixed", _MarkedRows(fixed), _joined).tolist())  # type: ignore[arg-type]
    if not isinstance(fixed, np.ndarray):
        return tuple(sorted(fixed))
    if len(fixed) != n_rows:
        raise InputError(f"the mask in fixed has {len(fixed):,} values, but the input has {n_rows:,} rows.")
    return tuple(np.flatnonzero(fixed).tolist())


@dataclass(frozen=True)
class _MarkedRows:
    column: str

    def __call__(self, batch: Batch) -> np.ndarray:
        return batch.ids[batch.numbers[self.column] > 0]


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(parts)


def existing_ids(rows: np.ndarray) -> np.ndarray:
    """Number existing centers so that none is taken for a row: their row 0 is -1, row 1 is -2, and so on."""
    return -1 - rows


def existing_rows(existing: Batch, preparing: Preparing) -> Rows:
    """Scale and embed the existing centers as the rows are. They weigh nothing, and cannot be chosen."""
    with errors_prefixed("in --existing: "):
        points = preparing.embedded(existing)
    if isinstance(metric := preparing.metric, Travel):
        points = metric.embed(points, metric.routes.n_rows + metric.routes.n_sites + existing.ids)
    rows = Rows.plain(existing_ids(existing.ids), points)
    return replace(rows, weights=np.zeros(len(rows)), eligible=np.zeros(len(rows), bool))
