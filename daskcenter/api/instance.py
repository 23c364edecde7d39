"""A source and options, made ready for a method: the problem, and passes over its rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daskcenter import __version__
from daskcenter.api.capacities import read_capacities
from daskcenter.api.fixed import existing_rows, fixed_ids
from daskcenter.api.limits.base import Groups, Limits
from daskcenter.api.limits.estimate import most_centers
from daskcenter.api.limits.registry import build_limits
from daskcenter.api.limits.site_facts import with_site_facts
from daskcenter.api.opening.columns import Columns
from daskcenter.api.opening.sites import read_sites, site_rows
from daskcenter.api.opening.source import Source
from daskcenter.api.opening.sources import open_source
from daskcenter.api.options import Options
from daskcenter.api.parsing import PROPORTIONAL, check_outliers, outlier_mass
from daskcenter.api.placement import Placement, joined_cluster, local_executor, plan_for
from daskcenter.api.streaming import stream_blocks
from daskcenter.capacities import Routing
from daskcenter.clock import Clock
from daskcenter.data.dataset import Dataset
from daskcenter.engine.archive import digest
from daskcenter.engine.cache import BlockCache
from daskcenter.engine.checkpoint import Checkpoint
from daskcenter.engine.executors import Executor, Threads
from daskcenter.engine.graph import Blocks
from daskcenter.engine.helpers import helpers_on
from daskcenter.engine.passes import FoldPasses, OnBlock, Passes, TreePasses, in_memory
from daskcenter.engine.plan import Plan, Shape
from daskcenter.engine.preparing import Cleaning, Preparing, Scaling
from daskcenter.engine.signals import stop_gently
from daskcenter.engine.sites import WithSites
from daskcenter.engine.survey import Census, Survey, Surveyor, merge_surveys
from daskcenter.errors import InputError
from daskcenter.methods.goal import Goal
from daskcenter.metrics.travel.base import Travel
from daskcenter.metrics.travel.network import network_of
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import magnitude

if TYPE_CHECKING:
    from daskcenter.data.streaming import Stream

# The plan of a stream allows for any length.
ENDLESS = 2**40


@dataclass(frozen=True)
class Instance:
    """An open problem.

    Attributes
    ----------
    passes
        The passes that the method runs. Their count includes any that opening took.
    tree
        Passes over the rows alone, which can read them again. None for a stream.
    n_points, mass
        The number and the weight of the rows in use. 0 for a stream.
    sites
        The sites, if they are not the rows.
    """

    source: Source
    problem: Problem
    limits: Limits
    preparing: Preparing
    plan: Plan
    passes: Passes
    tree: TreePasses | None = None
    n_points: int = 0
    mass: float = 0.0
    sites: Rows | None = None
    groups: Groups | None = None

    @property
    def dataset(self) -> Dataset:
        return self.source.dataset

    @property
    def options(self) -> Options:
        return self.source.options

    @property
    def goal(self) -> Goal:
        return self.options.goal_type(self.problem, self.mass)

    def rows(self, ids: Sequence[int] | np.ndarray) -> Rows:
        """Return these rows, in this order. Any that the input lacks, or that are dropped, are left out."""
        present = np.array([row for row in ids if 0 <= row < self.dataset.n_rows], np.int64)
        # A few rows can all be tiny where the input as a whole is not.
        return replace(self.preparing, magnitude_known=True)(self.dataset.take(present))

    def centers(self, numbers: Sequence[int] | np.ndarray) -> Rows:
        """Return these sites, as the user numbers them. Any that are not in use are left out."""
        if self.sites is None:
            return self.rows(numbers)
        count = self.source.site_table.dataset.n_rows
        ids = np.array([number for number in numbers if 0 <= number < count], np.int64)
        ids += self.source.first_site
        return self.sites[np.searchsorted(self.sites.ids, ids[np.isin(ids, self.sites.ids)])]

    def numbers(self, centers: Rows) -> np.ndarray:
        """Return the user's numbers of these centers. Those of existing centers are negative."""
        return np.where(centers.ids < 0, centers.ids, centers.ids - self.source.first_site)

    def listed_centers(self, chosen: Rows) -> np.ndarray:
        """Return the numbers that an answer lists, rising: of these centers and the fixed ones."""
        fixed = self.numbers(self.problem.fixed)
        return np.sort(np.concatenate([self.numbers(chosen), fixed[fixed >= 0]]))

    def routing(self, centers: Sequence[int], assignment: Sequence[int | None] | None) -> Routing | None:
        """Return a result's assignment by id. Its `centers` must be in use, and so must as many rows."""
        if self.problem.capacities is None or assignment is None:
            return None
        places = {number: place for place, number in enumerate(centers)} | {None: -1}
        owners = np.full(len(self.problem.capacities.loads), -1)
        owners[self.problem.capacities.rows] = [places[number] for number in assignment]
        return Routing(self.centers(centers), owners)

    def named_centers(self, flag: str, numbers: Sequence[int]) -> Rows:
        """Return the sites that an option lists, all of which must be in use."""
        found, count = self.centers(numbers), self.source.site_table.dataset.n_rows
        for row in sorted(set(numbers) - set(self.numbers(found).tolist())):
            fault = "has a missing value" if row < count else f"is past the last, {count - 1}"
            raise InputError(f"row {row} in {flag} {fault}. Rows count from 0, without the header.")
        return found

    def check_unchanged(self, centers: Rows) -> None:
        """After the last read, refuse an input that no longer has these centers and the fixed ones."""
        if self.tree is None:
            return
        watch, fixed = self.tree.watch, self.problem.fixed
        watch.check_files()
        for rows in (centers, fixed[fixed.ids >= 0]) if watch.needs_checksums and self.sites is None else ():
            for start in range(0, len(rows), self.plan.block_rows):
                some = rows[start : start + self.plan.block_rows]
                watch.check_rows(some, self.rows(some.ids))


@contextmanager
def open_instance(source: Any, options: Options, clock: Clock, on_block: OnBlock) -> Iterator[Instance]:
    """Open the source and the executor, and survey the rows if the options depend on them."""
    with ExitStack() as stack:
        # First, so that a wrong address fails at once, and a Dask collection is examined where it lives.
        joined = stack.enter_context(joined_cluster(options))
        opened = open_source(source, options, options.method == "stream", Placement(joined, on_block))
        stack.callback(opened.close)
        if opened.is_streamed:
            yield _on_stream(opened, clock, on_block, stack)
            return
        plan = plan_for(options, shape_of(opened))
        if opened.metric.between_rows:
            executor = joined or stack.enter_context(local_executor(options, plan))
        else:  # the driver holds the distances, so no worker could measure anything
            executor = Threads(plan.threads)
        if network := network_of(opened.metric):
            searchers = joined or stack.enter_context(local_executor(options, plan))
            network.helpers = stack.enter_context(helpers_on(searchers, network.atlas))
        yield _on_dataset(opened, plan, _tree(opened, plan, executor, clock, on_block))


def prepared_again(instance: Instance, options: Options) -> Instance:
    """Return the same open input under other limits. The passes of `instance` must not be used after this."""
    source, tree = replace(instance.source, options=options), instance.tree
    assert tree is not None
    tree.prepare = _cleaning(source, source.rows, source.played)
    return _on_dataset(source, instance.plan, tree)


def shape_of(source: Source, n_marked: int = 0) -> Shape:
    """Return what the plan must know. `n_marked` rows have been found in a column of fixed rows."""
    options, metric, width = source.options, source.metric, max(len(source.rows.columns), 1)
    n_rows, chunk_rows = (
        (ENDLESS, 1) if source.is_streamed else (source.dataset.n_rows, source.dataset.chunk_rows)
    )
    labels, played = (
        (source.sites.dataset.labels, source.sites.played)
        if source.sites
        else (source.rows.labels, source.played)
    )
    n_sites = source.sites.dataset.n_rows if source.sites else 0
    embedded = metric.embed(np.empty((0, width), source.dtype), np.empty(0, np.int64))
    return Shape(
        n_rows + n_sites,
        width,
        chunk_rows,
        centers=min(n_sites or n_rows, most_centers(options, labels, played.groups)),
        fixed=len(source.existing) + options.n_listed_fixed + n_marked,
        embedded_bytes=embedded.itemsize * embedded.shape[1],
        method=options.method,
        sites=n_sites,
        links=metric.routes.size if isinstance(metric, Travel) else None,
        has_radius=options.radius is not None,
        weighs_all_rows=options.goal_type.weighs_all_rows or options.capacity is not None,
        has_capacities=options.capacity is not None,
        further_centers=(options.cover or 1) - 1,
    )


def _tree(source: Source, plan: Plan, executor: Executor, clock: Clock, on_block: OnBlock) -> TreePasses:
    """Return passes over the cleaned batches."""
    options, blocks = source.options, Blocks(source.dataset.parts(plan.block_rows))
    executor.check(None if blocks.lazy else partial(_glance, blocks.parts[0], source.matrix))
    tree = TreePasses(blocks, _cleaning(source, source.rows, source.played), executor, clock, on_block)
    if source.matrix is not None:
        tree.watch.add_file(source.matrix.array)
    if not source.metric.between_rows:  # the rows are in memory, so no pass over them is worth saving
        return tree
    if options.checkpoint is not None:
        identity = (__version__, source.fingerprint, options.record(), plan.block_rows)
        tree.checkpoint = Checkpoint(options.checkpoint, identity)
    if options.cache is not None:
        tree.cache = BlockCache(options.cache)
    return tree


def _on_dataset(source: Source, plan: Plan, tree: TreePasses) -> Instance:
    options, table, weighted = source.options, source.site_table, source.played.weight is not None
    survey = _survey(source.dataset, options, source.played, tree, options.scale != "none")
    z = outlier_mass(options.z, survey.census.mass, weighted)
    check_outliers(z, survey.census.mass, weighted)
    batch, census, site_passes = None, survey.census, tree
    if source.sites:
        batch = read_sites(source, _cleaning(source, table.dataset, table.played))
        site_passes = in_memory([batch])  # type: ignore[list-item]
        census = _survey(table.dataset, options, table.played, site_passes, False).census
    ids = fixed_ids(options, table.dataset.n_rows, site_passes)
    if isinstance(options.fixed, str):
        plan = plan_for(replace(options, block_rows=plan.block_rows), shape_of(source, len(ids)))
        if not ids:
            source.notes.append(f"Column {options.fixed!r} marks no row as fixed.")
        if not ids and options.k == 0 and options.existing is None:
            raise InputError(f"-k 0 admits no center, and column {options.fixed!r} marks no row. Raise -k.")

    capacities = read_capacities(source, plan, tree, site_passes)
    groups = Groups({column: table.dataset.labels[column] for column in table.played.groups}, census)
    groups = with_site_facts(groups, source, ids, site_passes)
    limits = build_limits(options, groups)
    scaling = survey.moments.scaling() if survey.moments else None
    preparing, sites = replace(_preparing(source, table.played, limits, scaling), fixed=ids), None
    if batch is not None:
        sites = site_rows(
            source, replace(preparing, cleaning=_cleaning(source, table.dataset, table.played)), batch
        )
        preparing = preparing.without_sites(
            _cleaning(source, source.rows, source.played), source.played.weight
        )
    tree.prepare = preparing
    passes: Passes = tree
    if options.method == "stream":
        passes = FoldPasses(tree.read, tree.clock, tree.on_block, tree.n_blocks, tree.count)
    passes = passes if sites is None else WithSites(passes, sites, plan.block_rows)
    counts = survey.census.n_rows, survey.census.mass
    instance = Instance(
        source, _problem(source, preparing, z), limits, preparing, plan, passes, tree, *counts, sites, groups
    )
    problem = _problem(source, preparing, z, instance.named_centers("--fixed", ids))
    return replace(instance, problem=replace(problem, capacities=capacities))


def _on_stream(source: Source, clock: Clock, on_block: OnBlock, stack: ExitStack) -> Instance:
    columns = source.played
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


def _cleaning(source: Source, table: Dataset | Stream, columns: Columns) -> Cleaning:
    return Cleaning(tuple(table.columns), source.options.missing == "drop", columns.optional)


def _preparing(source: Source, columns: Columns, limits: Limits, scaling: Scaling | None) -> Preparing:
    existing = source.existing.points if scaling is None else scaling(source.existing.points)
    largest = 1.0 if scaling else None if source.is_streamed else source.dataset.largest
    metric = source.metric
    if source.sites and not scaling and largest is not None:
        largest = max(largest, source.sites.dataset.largest or 0.0)
    if largest is not None:
        metric = metric.for_scale(max(largest, magnitude(existing)))
    return Preparing(
        _cleaning(source, source.rows, columns),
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
    options = source.options
    if len(source.existing) or fixed is None:
        existing = existing_rows(source.existing, preparing)
        fixed = Rows.concat([existing, fixed]) if fixed else existing
    return Problem(
        preparing.metric, preparing.constraint, z, fixed, options.radius or 0.0, options.cover or 1
    )


def _survey(
    dataset: Dataset, options: Options, columns: Columns, passes: TreePasses, with_moments: bool
) -> Survey:
    """Count the rows and groups. This costs a pass only where the dataset cannot tell what is needed."""
    counts = dataset.label_counts
    if (
        with_moments
        or columns.weight is not None
        or len(columns.groups) > 1
        or (options.missing == "drop" and dataset.has_missing is not False)
        or (PROPORTIONAL in options.quota and counts is None)
    ):
        groups = tuple((column, len(dataset.labels[column])) for column in columns.groups)
        surveyor: Any = Surveyor(groups, columns.weight, with_moments)
        return passes.run("surveying", surveyor, merge_surveys)
    known = tuple(counts[column] if counts else np.empty(0) for column in columns.groups)
    return Survey(Census(dataset.n_rows, dataset.n_rows, known), None)


def _glance(part: Any, matrix: Any) -> str:
    """Hash a little of the input, to tell whether a worker sees what the driver sees."""
    batch = part.read()
    return digest((batch, matrix and matrix.read(batch.ids[:8], batch.ids[:8] % matrix.shape[1])))
