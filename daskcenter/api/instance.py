"""A source and options, made ready for a method: the problem, and passes over its rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from daskcenter import __version__
from daskcenter.api.columns import Columns
from daskcenter.api.fixed import existing_rows, fixed_ids
from daskcenter.api.limits.base import Groups, Limits
from daskcenter.api.limits.estimate import most_centers
from daskcenter.api.limits.registry import build_limits
from daskcenter.api.options import Options
from daskcenter.api.parsing import PROPORTIONAL, check_outliers, outlier_mass
from daskcenter.api.placement import joined_cluster, local_executor, plan_for
from daskcenter.api.sources import Source, open_source
from daskcenter.api.streaming import stream_blocks
from daskcenter.clock import Clock
from daskcenter.data.dataset import Dataset
from daskcenter.engine.archive import digest
from daskcenter.engine.cache import BlockCache
from daskcenter.engine.checkpoint import Checkpoint
from daskcenter.engine.executors import Executor
from daskcenter.engine.graph import Blocks
from daskcenter.engine.passes import FoldPasses, OnBlock, Passes, TreePasses
from daskcenter.engine.plan import Plan, Shape
from daskcenter.engine.preparing import Cleaning, Preparing, Scaling
from daskcenter.engine.signals import stop_gently
from daskcenter.engine.survey import Census, Survey, Surveyor, merge_surveys
from daskcenter.errors import InputError
from daskcenter.problem import Problem
from daskcenter.rows import Rows

# The plan of a stream allows for any length.
ENDLESS = 2**40


@dataclass(frozen=True)
class Instance:
    """An open problem.

    `passes` are those that the method runs, and have counted any survey already. `tree` can read the rows
    again, and `n_points` counts those in use; a stream has None and 0 for them.
    """

    source: Source
    problem: Problem
    limits: Limits
    preparing: Preparing
    plan: Plan
    passes: Passes
    tree: TreePasses | None = None
    n_points: int = 0

    @property
    def dataset(self) -> Dataset:
        return self.source.dataset

    @property
    def options(self) -> Options:
        return self.source.options

    def rows(self, ids: Sequence[int] | np.ndarray) -> Rows:
        """Return these rows, in this order. Any that the input lacks, or that are dropped, are left out."""
        return _take(self.dataset, self.preparing, ids)

    def named_rows(self, flag: str, ids: Sequence[int]) -> Rows:
        """Return the rows that an option lists, all of which must be in use."""
        return _named_rows(self.dataset, self.preparing, flag, ids)

    def check_unchanged(self, centers: Rows) -> None:
        """After the last read, refuse an input that no longer has these centers and the fixed ones."""
        if self.tree is None:
            return
        watch, fixed = self.tree.watch, self.problem.fixed
        watch.check_files()
        for rows in (centers, fixed[fixed.ids >= 0]) if watch.needs_checksums else ():
            for start in range(0, len(rows), self.plan.block_rows):
                some = rows[start : start + self.plan.block_rows]
                watch.check_rows(some, self.rows(some.ids))


@contextmanager
def open_instance(source: Any, options: Options, clock: Clock, on_block: OnBlock) -> Iterator[Instance]:
    """Open the source and the executor, and survey the rows if the options depend on them."""
    columns = Columns(options)
    with ExitStack() as stack:
        # First, so that a wrong address fails at once, and a Dask collection is examined where it lives.
        joined = stack.enter_context(joined_cluster(options))
        opened = open_source(source, options, columns, may_stream=options.method == "stream")
        if opened.is_streamed:
            yield _on_stream(opened, columns, clock, on_block, stack)
        else:
            stack.enter_context(opened.dataset)
            plan = plan_for(options, shape_of(opened))
            executor = joined or stack.enter_context(local_executor(options, plan))
            yield _on_dataset(opened, columns, plan, _tree(opened, columns, plan, executor, clock, on_block))


def shape_of(source: Source, n_marked: int = 0) -> Shape:
    """Return what the plan must know. `n_marked` rows have been found in a column of fixed rows."""
    options, width = source.options, len(source.rows.columns)
    n_rows, chunk_rows = (
        (ENDLESS, 1) if source.is_streamed else (source.dataset.n_rows, source.dataset.chunk_rows)
    )
    embedded = source.metric.embed(np.empty((0, width), source.dtype), np.empty(0, np.int64))
    return Shape(
        n_rows,
        width,
        chunk_rows,
        centers=min(n_rows, most_centers(options, source.rows.labels, Columns(options).groups)),
        fixed=len(source.existing) + options.n_listed_fixed + n_marked,
        embedded_bytes=embedded.itemsize * embedded.shape[1],
        method=options.method,
    )


def _tree(
    source: Source, columns: Columns, plan: Plan, executor: Executor, clock: Clock, on_block: OnBlock
) -> TreePasses:
    """Return passes over the cleaned batches."""
    options, blocks = source.options, Blocks(source.dataset.parts(plan.block_rows))
    executor.check(None if blocks.lazy else partial(_glance, blocks.parts[0], source.matrix))
    tree = TreePasses(blocks, _cleaning(source, columns), executor, clock, on_block)
    if source.matrix is not None:
        tree.watch.add_file(source.matrix.array)
    if options.checkpoint is not None:
        identity = (__version__, source.fingerprint, options.record(), plan.block_rows)
        tree.checkpoint = Checkpoint(options.checkpoint, identity)
    if options.cache is not None:
        tree.cache = BlockCache(options.cache)
    return tree


def _on_dataset(source: Source, columns: Columns, plan: Plan, tree: TreePasses) -> Instance:
    dataset, options, weighted = source.dataset, source.options, columns.weight is not None
    survey = _survey(dataset, options, columns, tree)
    z = outlier_mass(options.z, survey.census.mass, weighted)
    check_outliers(z, survey.census.mass, weighted)
    ids = fixed_ids(options, dataset.n_rows, tree)
    if isinstance(options.fixed, str):
        plan = plan_for(replace(options, block_rows=plan.block_rows), shape_of(source, len(ids)))
        if not ids:
            source.notes.append(f"Column {options.fixed!r} marks no row as fixed.")
        if not ids and options.k == 0 and options.existing is None:
            raise InputError(f"-k 0 admits no center, and column {options.fixed!r} marks no row. Raise -k.")

    limits = build_limits(options, Groups({c: dataset.labels[c] for c in columns.groups}, survey.census))
    scaling = survey.moments.scaling() if survey.moments else None
    tree.prepare = preparing = replace(_preparing(source, columns, limits, scaling), fixed=ids)
    problem = _problem(source, preparing, z, _named_rows(dataset, preparing, "--fixed", ids))
    passes: Passes = tree
    if options.method == "stream":
        passes = FoldPasses(tree.read, tree.clock, tree.on_block, tree.n_blocks, tree.count)
    return Instance(source, problem, limits, preparing, plan, passes, tree, survey.census.n_rows)


def _on_stream(
    source: Source, columns: Columns, clock: Clock, on_block: OnBlock, stack: ExitStack
) -> Instance:
    stream, options, plan = source.rows, source.options, plan_for(source.options, shape_of(source))
    assert not isinstance(stream, Dataset)
    # The groups that can have centers are the named ones. All others share a code, whenever they come.
    named = {column: list(rule) for column, rule in zip(columns.groups, options.quota)}
    limits = build_limits(options, Groups(named, None))
    preparing = _preparing(source, columns, limits, None)

    def read() -> Iterator[Rows]:
        yield from stream_blocks(stream, options, limits, preparing, plan.block_rows)
        # Not before: there is no answer to hand over yet, and a silent pipe would never see the flag.
        stack.enter_context(stop_gently(clock))

    problem = _problem(source, preparing, float(options.z))
    return Instance(source, problem, limits, preparing, plan, FoldPasses(read, clock, on_block))


def _cleaning(source: Source, columns: Columns) -> Cleaning:
    return Cleaning(tuple(source.rows.columns), source.options.missing == "drop", columns.optional)


def _preparing(source: Source, columns: Columns, limits: Limits, scaling: Scaling | None) -> Preparing:
    existing = source.existing.points if scaling is None else scaling(source.existing.points)
    largest = 1.0 if scaling else None if source.is_streamed else source.dataset.largest
    metric = source.metric
    if largest is not None:
        metric = metric.for_scale(
            max(largest, float(existing.max(initial=0)), -float(existing.min(initial=0)))
        )
    return Preparing(
        _cleaning(source, columns),
        metric,
        limits.constraint,
        limits.grouping,
        scaling,
        columns.weight,
        columns.candidates,
        magnitude_known=largest is not None,
        cost=columns.cost,
        dtype=source.dtype.name,
    )


def _problem(source: Source, preparing: Preparing, z: float, fixed: Rows | None = None) -> Problem:
    if len(source.existing) or fixed is None:
        existing = existing_rows(source.existing, preparing)
        fixed = Rows.concat([existing, fixed]) if fixed else existing
    return Problem(preparing.metric, preparing.constraint, z, fixed)


def _survey(dataset: Dataset, options: Options, columns: Columns, passes: TreePasses) -> Survey:
    """Count the rows and groups. This costs a pass only where the dataset cannot tell what is needed."""
    counts = dataset.label_counts
    if (
        options.scale != "none"
        or columns.weight is not None
        or len(columns.groups) > 1
        or (options.missing == "drop" and dataset.has_missing is not False)
        or (PROPORTIONAL in options.quota and counts is None)
    ):
        groups = tuple((column, len(dataset.labels[column])) for column in columns.groups)
        surveyor: Any = Surveyor(groups, columns.weight, with_moments=options.scale != "none")
        return passes.run("surveying", surveyor, merge_surveys)
    known = tuple(counts[column] if counts else np.empty(0) for column in columns.groups)
    return Survey(Census(dataset.n_rows, dataset.n_rows, known), None)


def _take(dataset: Dataset, preparing: Preparing, ids: Sequence[int] | np.ndarray) -> Rows:
    present = np.array([row for row in ids if 0 <= row < dataset.n_rows], np.int64)
    # A few rows can all be tiny where the input as a whole is not.
    return replace(preparing, magnitude_known=True)(dataset.take(present))


def _named_rows(dataset: Dataset, preparing: Preparing, flag: str, ids: Sequence[int]) -> Rows:
    rows = _take(dataset, preparing, ids)
    for row in sorted(set(ids) - set(rows.ids.tolist())):
        fault = "has a missing value" if row < dataset.n_rows else f"is past the last, {dataset.n_rows - 1}"
        raise InputError(f"row {row} in {flag} {fault}. Rows count from 0, without the header.")
    return rows


def _glance(part: Any, matrix: Any) -> str:
    """Hash a little of the input, to tell whether a worker sees what the driver sees."""
    batch = part.read()
    return digest((batch, matrix and matrix.read(batch.ids[:8], batch.ids[:8])))
