"""`solve`: open the source, run the method, and hand over the result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from daskcenter.api.columns import Columns
from daskcenter.api.instance import Instance, open_instance, shape_of
from daskcenter.api.options import Options
from daskcenter.api.placement import memory_for, plan_for
from daskcenter.api.results import build_result, describe_centers, dropped_note
from daskcenter.api.sources import is_one_shot, is_sequential, look_ahead, open_source
from daskcenter.clock import Clock
from daskcenter.engine.labelling import Labelling
from daskcenter.engine.passes import FoldPasses, Passes
from daskcenter.engine.plan import Plan, refuse_tiny_limit
from daskcenter.engine.signals import stop_gently
from daskcenter.errors import DaskcenterError, InputError
from daskcenter.files.staging import staged_folder
from daskcenter.methods.registry import get_method
from daskcenter.methods.run import Run, WarmStart
from daskcenter.problem import Problem
from daskcenter.report.progress import Watcher, watcher_for
from daskcenter.result import Result
from daskcenter.rows import Rows


class UnsavedResult(DaskcenterError):
    """The run has its `result`, but could not write its output folder."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


def solve(source: Any, /, **options: Any) -> Result:
    """Choose rows as centers so that all but `z` rows lie close to one, and bound the optimal radius.

    Every option is also a flag of `daskcenter solve`, and takes the flag's text as well.

    Parameters
    ----------
    source
        A NumPy, Dask or zarr array, a pandas or Dask DataFrame, a path or URL, or an iterator of batches.
    k : int
        The most centers. With quotas, it caps their total.
    z : float or str, default 0
        The outliers: a count, a total weight, or a share such as "1%".
    columns : list of str
        The point columns. By default, the numeric columns with no other role.
    metric : str or callable, default "euclidean"
        Or "manhattan", "chebyshev", "haversine" (degrees in, km out), "angular" (radians),
        "precomputed" (`source` is a square matrix), or a true metric on two 1-D arrays.
    scale : {"none", "standard"}
    missing : {"error", "drop"}
    group, quota
        A column, and 3 (each), {"A": 3, "B": (2, 5), "*": 1} or "proportional". For nested quotas,
        a list of each, outermost first. Like every column, `group` is a name or a 1-D array.
    group_separator : str
        Splits each group cell into several groups. A center fills a slot of one of them.
    cost, budget
        A column, and the most that the centers may cost together.
    matroid : callable
        Says whether a list of row numbers is independent.
    fixed : list of int
        Rows that are centers already, free of quota and budget.
    candidates, weight
        Columns that mark the rows that may be centers, and that give multiplicities.
    epsilon : float, default 0.1
        Stop once the radius is proven to be at most 1 + epsilon times the optimum.
    time_limit : float
        Seconds after which to return the best answer so far. Ctrl-C and SIGTERM do the same.
    method : {"certified", "greedy", "mapreduce", "stream"}
    start : int
        The row that "greedy" picks first. By default, the first that may be a center.
    solver : {"auto", "lp", "cp-sat"}
    schedule, delta, coreset_size, seed
        How tau grows ("doubling", "power:ETA", or a function of tau and n), the streaming
        algorithm's slack, a cap on the coreset, and the seed of all random choices.
    threads, workers, scheduler
        Threads of this process, a local cluster's size, or a Dask Client or address. By default,
        the current Client if there is one, and else a thread for each core.
    memory_limit, block_rows
        Bytes or text such as "2GB", and the rows that one task reads.
    checkpoint, cache, warm_start
        A folder to resume from, a folder of block coresets, and an earlier Result to start from.
    out, out_format, overwrite
        A folder for the result and the tables of centers, outliers and assignments.
    progress : bool, default False
    delimiter, encoding, decimal, header, sheet, storage_options, ...
        How to read a file or URL, where detection is not enough.

    Raises
    ------
    InputError
        If an option or the data is wrong.
    DaskcenterError
        If the run cannot go on, such as on a cluster that cannot see the input.
    """
    return run(source, Options.of(options))


def run(
    source: Any,
    options: Options,
    watcher: Watcher | None = None,
    clock: Clock | None = None,
    remark: Callable[[Result], str] | None = None,
) -> Result:
    """Solve with options that are validated already.

    Pass a `clock` to learn of an interruption, and a `remark` to add a sentence on the result to its report.
    """
    clock, result = clock or Clock(options.time_limit), None
    if options.memory_limit is not None and is_sequential(source, options):
        refuse_tiny_limit(options.memory_limit)  # opening a table means reading all of it
    try:
        with ExitStack() as stack:
            # The folder is locked from the start, so that a second run on it fails before it does any work.
            folder = options.out and stack.enter_context(staged_folder(options.out, options.overwrite))
            watcher = stack.enter_context(watcher or watcher_for(options.progress))
            result, instance = _find(source, options, clock, watcher, stack)
            if folder is not None:
                result = _write(folder, options, result, instance, remark(result) if remark else "")
    except (OSError, DaskcenterError) as error:
        if result is None or options.out is None:
            raise
        raise UnsavedResult(f"the answer stands, but --out was not written: {error}", result) from error
    return result


def describe_plan(source: Any, options: Options) -> dict[str, int]:
    """Return the sizes that a run would use, and its projected peak memory in bytes."""
    with open_source(source, options, Columns(options)).dataset as dataset:
        shape = shape_of(dataset)
        plan = plan_for(options, shape)
        sizes = {"rows": shape.n_rows, "columns": shape.width, "blocks": len(dataset.parts(plan.block_rows))}
    return {**sizes, **asdict(plan), "projected_memory": memory_for(options, plan, shape)}


def _find(
    source: Any, options: Options, clock: Clock, watcher: Watcher, stack: ExitStack
) -> tuple[Result, Instance | None]:
    """Return the result and, unless the source was streamed, its instance, which `stack` keeps open."""
    notes = []
    if options.method == "stream" and is_sequential(source, options):
        wants_labels = options.out is not None and not is_one_shot(source)
        if not (need := look_ahead(options, Columns(options)) or (wants_labels and "--out")):
            return _solve_stream(source, options, clock, watcher, stack), None
        notes.append(f"The input was copied before the stream began, as {need} needs all rows.")
    instance = stack.enter_context(open_instance(source, options, clock, watcher.on_block))
    passes: Passes = instance.passes
    if options.method == "stream":
        passes = FoldPasses(instance.passes.read, clock, watcher.on_block, passes.n_blocks, passes.count)
    warm_start = _warm_start(instance, options.warm_start) if options.warm_start else None
    n_rows = instance.dataset.n_rows
    call = _call(options, instance.problem, passes, instance.plan, clock, n_rows, watcher, warm_start)
    if options.start is not None:
        call = replace(call, start=_start(instance, options.start))
    stack.enter_context(stop_gently(clock))
    outcome = get_method(options.method)(call)
    if instance.passes.cache is not None and not clock.interrupted:
        instance.passes.cache.prune()
    described = describe_centers(instance, outcome)
    described["notes"] += notes
    return build_result(call, outcome, options, instance.limits, **described), instance


def _solve_stream(source: Any, options: Options, clock: Clock, watcher: Watcher, stack: ExitStack) -> Result:
    from daskcenter.api.streaming import StreamedInstance
    from daskcenter.data.streaming import open_stream

    columns = Columns(options)
    stream = open_stream(source, columns.roles, options.reading)
    instance = StreamedInstance(stream, options, columns)

    def read() -> Iterator[Rows]:
        yield from instance.read()
        # Not before: there is no answer to hand over yet, and a silent pipe would never see the flag.
        stack.enter_context(stop_gently(clock))

    passes = FoldPasses(read, clock, watcher.on_block)
    call = _call(options, instance.problem, passes, instance.plan, clock, 0, watcher, None)
    outcome = get_method(options.method)(call)
    centers = outcome.centers[np.argsort(outcome.centers.ids)]
    return build_result(
        call,
        outcome,
        options,
        instance.limits,
        centers=centers.ids.tolist(),
        columns=list(instance.columns),
        coordinates=instance.problem.metric.restore(centers.points).tolist(),
        notes=[*stream.notes, *dropped_note(stream.n_rows - outcome.n_points)],
    )


def _call(
    options: Options,
    problem: Problem,
    passes: Passes,
    plan: Plan,
    clock: Clock,
    n_rows: int,
    watcher: Watcher,
    warm_start: WarmStart | None,
) -> Run:
    names = ("epsilon", "seed", "schedule", "solver", "delta", "coreset_size")
    settings = {name: getattr(options, name) for name in names}
    return Run(
        problem, passes, plan, clock, n_rows, on_round=watcher.on_round, warm_start=warm_start, **settings
    )


def _start(instance: Instance, row: int) -> Rows:
    start = instance.named_rows("--start", [row])
    if not start.eligible.all():
        raise InputError(
            f"row {row} in --start may not be a center: it is no candidate, its group has no quota, "
            "or it costs more than the budget. Name another row."
        )
    return start


def _warm_start(instance: Instance, earlier: Result) -> WarmStart:
    """Keep what still holds of an earlier answer. It is only a hint: the method measures and proves anew."""
    offered = instance.rows(earlier.centers)
    offered = offered[offered.eligible]
    centers = offered[instance.problem.constraint.greedy(offered, np.arange(len(offered)))]
    if earlier.certificate is not None:
        witnesses = instance.rows(earlier.certificate.rows)
        if len(witnesses) == len(earlier.certificate.rows) > 0:
            return WarmStart(centers, earlier.certificate, witnesses)
    return WarmStart(centers)


def _write(folder: Path, options: Options, result: Result, instance: Instance | None, remark: str) -> Result:
    from daskcenter.report.output import Output

    output = Output(folder, options.out_format, remark)
    if instance is None:
        return output.write(result, None, None)
    centers = instance.rows(result.centers)
    labelling = Labelling(instance.problem.metric, centers.ids, centers.points, result.radius)
    return output.write(result, instance.dataset, instance.passes.each("labelling", labelling))
