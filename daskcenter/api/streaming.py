"""The one pass over a stream, of whose rows and groups nothing is known beforehand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from daskcenter.api.limits.base import Limits
from daskcenter.api.limits.quota_tree import ranges_by_group
from daskcenter.api.options import Options
from daskcenter.api.parsing import check_outliers
from daskcenter.engine.preparing import Grouping, Preparing
from daskcenter.rows import Rows

if TYPE_CHECKING:
    from daskcenter.data.streaming import Stream


def stream_blocks(
    stream: Stream, options: Options, limits: Limits, preparing: Preparing, block_rows: int
) -> Iterator[Rows]:
    """Yield the blocks, then make the checks that had to wait for the last row."""
    column, n_coded, mass = limits.grouping.column, -1, 0.0
    for batch in stream:
        if column is not None and limits.codes and n_coded < len(names := stream.labels[column]):
            preparing = replace(preparing, grouping=Grouping(column, limits.codes(names)))
            n_coded = len(names)
        rows = preparing(batch)
        mass += float(rows.weights.sum())
        yield from (rows[start : start + block_rows] for start in range(0, len(rows), block_rows))
    if mass or (stream.n_rows and options.weight is not None):
        check_outliers(float(options.z), mass, options.weight is not None)
    if column is not None and stream.n_rows:
        _, limits.notes = ranges_by_group(options.quota[0], column, stream.labels[column], [], None)
