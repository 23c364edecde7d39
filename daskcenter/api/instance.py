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
from daskcenter.api.limits import Limits, build_limits
from daskcenter.api.options import Options
from daskcenter.api.parsing import PROPORTIONAL, outlier_mass
from daskcenter.api.placement import joined_cluster, local_executor, plan_for
from daskcenter.api.sources import Source, open_source
from daskcenter.clock import Clock
from daskcenter.data.dataset import Dataset
from daskcenter.engine.archive import digest
from daskcenter.engine.cache import BlockCache
from daskcenter.engine.checkpoint import Checkpoint
from daskcenter.engine.graph import Blocks
from daskcenter.engine.passes import OnBlock, TreePasses
from daskcenter.engine.plan import Plan, Shape
from daskcenter.engine.preparing import Cleaning, Preparing
from daskcenter.engine.survey import Census, Survey, Surveyor, merge_surveys
from daskcenter.errors import InputError
from daskcenter.problem import Problem
from daskcenter.rows import Rows


@dataclass(frozen=True)
class Instance:
    """An open problem. `n_points` counts the rows in use, and `passes` has counted any survey already."""

    source: Source
    problem: Problem
    limits: Limits
    preparing: Preparing
    passes: TreePasses
    plan: Plan
    n_points: int

    @property
    def dataset(self) -> Dataset:
        return self.source.dataset

    def rows(self, ids: Sequence[int] | np.ndarray) -> Rows:
        """Return these rows, in this order. Any that the input lacks, or that are dropped, are left out."""
        return _take(self.dataset, self.preparing, ids)

    def named_rows(self, flag: str, ids: Sequence[int]) -> Rows:
        """Return the rows that an option lists, all of which must be in use."""
        return _named_rows(self.dataset, self.preparing, flag, ids)


@contextmanager
def open_instance(source: Any, options: Options, clock: Clock, on_block: OnBlock) -> Iterator[Instance]:
    """Open the source and the executor, and survey the rows if the options depend on them."""
    columns = Columns(options)
    with ExitStack() as stack:
        # First, so that a wrong address fails at once, and a Dask collection is examined where it lives.
        joined = stack.enter_context(joined_cluster(options))
        opened = open_source(source, options, columns)
        dataset = stack.enter_context(opened.dataset)
        plan = plan_for(options, shape_of(dataset))
        blocks = Blocks(dataset.parts(plan.block_rows))
        executor = joined or stack.enter_context(local_executor(options, plan))
        executor.check(None if blocks.lazy else partial(_glance, blocks.parts[0], opened.matrix))

        cleaning = Cleaning(dataset.columns, options.missing == "drop", columns.optional)
        passes = TreePasses(blocks, cleaning, executor, clock, on_block)
        if options.checkpoint is not None:
            identity = (__version__, opened.fingerprint, options.record(), plan.block_rows)
            passes.checkpoint = Checkpoint(options.checkpoint, identity)
        if options.cache is not None:
            passes.cache = BlockCache(options.cache)
        yield _define(opened, options, columns, cleaning, passes, plan)


def shape_of(dataset: Dataset) -> Shape:
    return Shape(dataset.n_rows, len(dataset.columns), dataset.chunk_rows)


def check_outliers(z: float, mass: float, weighted: bool) -> None:
    if z >= mass:
        has = f"the weights add up to {mass:,.10g}" if weighted else f"there are {mass:,.0f} rows"
        raise InputError(f"-z {z} leaves nothing to cover: {has}. It must be less than that.")


def _define(
    source: Source, options: Options, columns: Columns, cleaning: Cleaning, passes: TreePasses, plan: Plan
) -> Instance:
    dataset, weighted = source.dataset, columns.weight is not None
    survey = _survey(dataset, options, columns, passes)
    z = outlier_mass(options.z, survey.census.mass, weighted)
    check_outliers(z, survey.census.mass, weighted)

    scaling = survey.moments.scaling() if survey.moments else None
    largest = 1.0 if scaling else dataset.largest
    metric = source.metric if largest is None else source.metric.for_scale(largest)
    limits = build_limits(options, columns, dataset.labels, survey.census)
    preparing = Preparing(
        cleaning,
        metric,
        limits.constraint,
        limits.grouping,
        scaling,
        columns.weight,
        columns.candidates,
        options.fixed,
        magnitude_known=largest is not None,
        cost=columns.cost,
    )
    passes.prepare = preparing
    fixed = _named_rows(dataset, preparing, "--fixed", sorted(options.fixed))
    problem = Problem(metric, limits.constraint, z, fixed)
    return Instance(source, problem, limits, preparing, passes, plan, survey.census.n_rows)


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
