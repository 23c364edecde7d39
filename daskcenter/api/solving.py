"""`solve`: open the source, run the method, and hand over the result."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict
from typing import Any

import numpy as np

from daskcenter.api.instance import Instance, open_instance, shape_of
from daskcenter.api.opening.sources import open_source
from daskcenter.api.options import Options
from daskcenter.api.placement import memory_for, plan_for
from daskcenter.api.reaching import reaching_enough
from daskcenter.api.results import build_result
from daskcenter.certificate.record import Certificate
from daskcenter.clock import Clock
from daskcenter.engine.signals import stop_gently
from daskcenter.errors import DaskcenterError, InputError
from daskcenter.files.staging import staged_folder
from daskcenter.methods.registry import get_method
from daskcenter.methods.run import Outcome, Run, WarmStart
from daskcenter.report.progress import Watcher, watcher_for
from daskcenter.result import Result
from daskcenter.rows import Rows

_log = logging.getLogger(__name__)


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
        The point columns. By default a geometry, a column of vectors, or the numeric columns.
    metric : str or callable, default "euclidean"
        Or "manhattan", "chebyshev", "haversine" (degrees in, km out), "angular" (radians),
        "tanimoto" (bits), "precomputed" (`source` is a matrix), or a true metric on two 1-D
        arrays. For a geometry, its CRS decides the default.
    latitude : str
        For "haversine", the column of latitudes, where the names do not tell.
    packed_bits : bool
        For "tanimoto": each value is a byte of eight bits, as from `numpy.packbits`.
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
    fixed : list of int, boolean mask or str
        Rows that are centers already, free of quota and budget, or a column that marks them.
    existing : array, DataFrame or path
        Centers that are no rows of `source`, in the same columns. They are free too, and are not listed.
    candidates, weight
        Columns that mark the rows that may be centers, and that give multiplicities.
    radius : float
        A given radius. Alone, it asks for the fewest centers, or with `cost` the cheapest. With `k` or
        `budget`, it asks for the most weight within it.
    sites : array, DataFrame or path
        The possible centers, where they are not the rows. Group, cost, candidates and fixed are its columns.
    distances, network, pairs, directed
        A table of travel distances or of edges, and its three columns: start, end and length. A network may
        also be a SciPy sparse graph or a NetworkX graph. With `pairs` alone, `source` is the table.
    id, site_id : str
        The columns with the IDs of rows and of sites.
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
        Threads of this process, a local cluster's size, or a Dask Client, cluster or address. By
        default, the current Client if there is one, and else a thread for each core.
    worker_timeout : float, default 60
        Seconds to wait while the cluster has no worker.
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
    try:
        with ExitStack() as stack:
            # The folder is locked from the start, so that a second run on it fails before it does any work.
            folder = options.out and stack.enter_context(staged_folder(options.out, options.overwrite))
            watcher = stack.enter_context(watcher or watcher_for(options.progress))
            instance = stack.enter_context(open_instance(source, options, clock, watcher.on_block))
            if not instance.source.is_streamed:  # which does so itself, after its last row
                stack.enter_context(stop_gently(clock))
            result = _find(instance, clock, watcher)
            if folder is not None:
                from daskcenter.api.writing import write_folder

                result = write_folder(folder, result, instance, remark(result) if remark else "")
    except (OSError, DaskcenterError) as error:
        if result is None or options.out is None:
            raise
        raise UnsavedResult(f"the answer stands, but --out was not written: {error}", result) from error
    return result


def describe_plan(source: Any, options: Options) -> dict[str, int]:
    """Return the sizes that a run would use, and its projected peak memory in bytes."""
    with closing(open_source(source, options)) as opened:
        dataset, shape = opened.dataset, shape_of(opened)
        plan = plan_for(opened.options, shape)
        sizes = {
            "rows": dataset.n_rows,
            "columns": shape.width,
            "blocks": len(dataset.parts(plan.block_rows)),
        }
    return {**sizes, **asdict(plan), "projected_memory": memory_for(opened.options, plan, shape)}


def _find(instance: Instance, clock: Clock, watcher: Watcher) -> Result:
    earlier = None if instance.source.is_streamed else instance.options.warm_start
    outcome = outcome_of(
        instance, clock, watcher, (earlier.centers, earlier.certificate) if earlier else None
    )
    if instance.tree and instance.tree.cache is not None and not clock.interrupted:
        instance.tree.cache.prune()
    result = build_result(instance, outcome, clock)
    instance.check_unchanged(outcome.centers)
    return result


def outcome_of(
    instance: Instance,
    clock: Clock,
    watcher: Watcher,
    earlier: tuple[Any, Certificate | None] | None,
    method: Callable[[Run], Outcome] | None = None,
) -> Outcome:
    """Run the method, perhaps from the centers and the certificate of an `earlier` answer."""
    options, names = instance.options, ("epsilon", "seed", "schedule", "solver", "delta", "coreset_size")
    call = Run(
        instance.problem,
        instance.passes,
        instance.plan,
        clock,
        n_rows=0 if instance.source.is_streamed else instance.dataset.n_rows + len(instance.sites or ()),
        sites=instance.sites,
        mass=instance.mass,
        on_round=watcher.on_round,
        warm_start=_warm_start(instance, *earlier) if earlier else None,
        start=None if options.start is None else _start(instance, options.start),
        **{name: getattr(options, name) for name in names},
    )
    _log.debug("running %s with %s", options.method, instance.plan)
    with clock.at_work(), reaching_enough(instance):
        return (method or get_method(options.method, options.goal))(call)


def _start(instance: Instance, row: int) -> Rows:
    start = instance.named_centers("--start", [row])
    if not start.eligible.all():
        raise InputError(
            f"row {row} in --start may not be a center: it is no candidate, its group has no quota, "
            "or it costs more than the budget. Name another row."
        )
    return start


def _warm_start(instance: Instance, numbers: Sequence[int], proof: Certificate | None) -> WarmStart:
    """Keep what still holds of an earlier answer. It is only a hint: the method measures and proves anew."""
    offered = instance.centers(numbers)
    offered = offered[offered.eligible]
    centers = offered[instance.problem.constraint.greedy(offered, np.arange(len(offered)))]
    if proof is not None and len(witnesses := instance.rows(proof.rows)) == len(proof.rows) > 0:
        return WarmStart(centers, proof, witnesses)
    return WarmStart(centers)
