"""A source that is read once, from start to end, with nothing known of it beforehand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from daskcenter.api.columns import Columns
from daskcenter.api.instance import check_outliers
from daskcenter.api.limits import build_limits
from daskcenter.api.options import Options
from daskcenter.api.placement import plan_for
from daskcenter.api.quota_tree import ranges_by_group
from daskcenter.data.dataset import Batch
from daskcenter.engine.passes import NO_ROWS
from daskcenter.engine.plan import Shape
from daskcenter.engine.preparing import Cleaning, Grouping, Preparing
from daskcenter.errors import DaskcenterError, InputError
from daskcenter.metrics.registry import get_metric
from daskcenter.problem import Problem
from daskcenter.rows import Rows

# The plan of a stream allows for any length.
ENDLESS = 2**40


class StreamedInstance:
    """The problem on a stream, for options that need no look-ahead. `read` can be called once."""

    def __init__(self, stream: Any, options: Options, columns: Columns) -> None:
        self._stream, self._options, self._weighted = stream, options, columns.weight is not None
        batches = iter(stream)
        if (first := next(batches, None)) is None:
            raise InputError(NO_ROWS)
        self._batches: Iterator[Batch] | None = chain([first], batches)
        self.columns = tuple(stream.columns)
        self.plan = plan_for(options, Shape(ENDLESS, len(self.columns)))

        # The groups that can have centers are the named ones. All others share a code, whenever they come.
        named = {column: list(rule) for column, rule in zip(columns.groups, options.quota)}
        self.limits = build_limits(options, columns, named, None)
        self._preparing = Preparing(
            Cleaning(self.columns, options.missing == "drop", columns.optional),
            get_metric(options.metric),
            self.limits.constraint,
            self.limits.grouping if self.limits.tree is None else Grouping(),  # groups are coded as they come
            weight=columns.weight,
            candidates=columns.candidates,
            magnitude_known=False,
            cost=columns.cost,
        )
        no_rows = self._prepare(first)[:0]
        self.problem = Problem(self._preparing.metric, self.limits.constraint, float(options.z), no_rows)

    def read(self) -> Iterator[Rows]:
        """Yield the blocks, then make the checks that had to wait for the last row."""
        batches, self._batches = self._batches, None
        if batches is None:
            raise DaskcenterError("a stream can be read only once. Solve a file or a store instead.")
        mass = 0.0
        for batch in batches:
            rows = self._prepare(batch)
            mass += float(rows.weights.sum())
            step = self.plan.block_rows
            yield from (rows[start : start + step] for start in range(0, len(rows), step))
        if mass or self._weighted:
            check_outliers(self.problem.z, mass, self._weighted)
        if self._options.quota and (column := self.limits.grouping.column) is not None:
            _, self.limits.notes = ranges_by_group(
                self._options.quota[0], column, self._stream.labels[column], [], None
            )

    def _prepare(self, batch: Batch) -> Rows:
        column, tree, table = self.limits.grouping.column, self.limits.tree, self._preparing.grouping.table
        if column is not None and tree is not None:
            names = self._stream.labels[column]
            if table is None or len(table) < len(names):
                self._preparing = replace(self._preparing, grouping=Grouping(column, tree.codes(names)))
        return self._preparing(batch)
