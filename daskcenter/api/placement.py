"""Where a run's passes execute, and at what sizes."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dask.system import CPU_COUNT

from daskcenter.api.options import Options
from daskcenter.coreset.scaling import ladder
from daskcenter.data.computing import Computer, computed_by
from daskcenter.engine.executors import Executor, Threads, compute_all, in_a_task
from daskcenter.engine.passes import OnBlock, unwatched
from daskcenter.engine.plan import Plan, Shape, make_plan, projected_memory
from daskcenter.errors import InputError

_STREAM_ROWS = 2**17  # in a block of a stream, at most. Arbitrary.


@dataclass(frozen=True)
class Placement:
    """For the passes that opening an input may take: the cluster that was `joined`, and who is told."""

    joined: Executor | None = None
    on_block: OnBlock = unwatched


def plan_for(options: Options, shape: Shape) -> Plan:
    shape, limit = _with_coresets(options, shape), options.memory_limit
    if options.method == "stream":
        # One block at a time, and small ones: the point of a stream is its memory.
        plan = make_plan(shape, 1, limit, options.block_rows, most_rows=_STREAM_ROWS)
    else:
        plan = make_plan(shape, threads_for(options), limit, options.block_rows)
    if options.coreset_size is None or options.method == "certified":
        return plan
    if limit is not None and projected_memory(replace(plan, max_tau=options.coreset_size), shape) > limit:
        raise InputError(
            f"--coreset-size {options.coreset_size} does not fit in this --memory-limit. "
            f"Lower it to {plan.max_tau}, or raise the limit."
        )
    return replace(plan, max_tau=options.coreset_size)


def memory_for(options: Options, plan: Plan, shape: Shape) -> int:
    """Return the projected peak of this method, in bytes."""
    return projected_memory(plan, _with_coresets(options, shape))


def threads_for(options: Options) -> int:
    """A Dask task has one thread of its worker, whose other tasks have the other cores."""
    return options.threads or (1 if in_a_task() else max(1, CPU_COUNT // (options.workers or 1)))


def _with_coresets(options: Options, shape: Shape) -> Shape:
    return replace(shape, coresets=ladder(options.delta)[1]) if options.method == "stream" else shape


@contextmanager
def joined_cluster(options: Options) -> Iterator[Executor | None]:
    """Use the cluster that the options name; else the caller's, unless they ask for a local run.

    A call from within a Dask task is local too: its cluster may have no thread left for the passes.
    """
    is_local = options.threads or options.workers or options.method == "stream" or in_a_task()
    scheduler = options.scheduler
    if scheduler is None and not is_local:
        scheduler = _callers_client()
    with ExitStack() as stack:
        joined = None
        if scheduler is not None:
            from daskcenter.engine import cluster

            joined = stack.enter_context(cluster.join(scheduler, options.worker_timeout))
        executor = joined or Threads(threads_for(options))
        stack.enter_context(computed_by(Computer(partial(compute_all, executor), is_local=joined is None)))
        yield joined


def local_executor(options: Options, plan: Plan) -> AbstractContextManager[Executor]:
    if options.workers is None:
        return nullcontext(Threads(plan.threads))
    from daskcenter.engine import cluster

    return cluster.start(options.workers, plan.threads, options.memory_limit)


def _callers_client() -> Any:
    # Whoever has a client has imported distributed. Nobody else should pay for that import.
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None
