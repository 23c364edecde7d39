"""A run: open the source, run the method, and hand over the result."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from daskcenter.api.baseline import baseline_of
from daskcenter.api.instance import Instance, open_instance, shape_of
from daskcenter.api.labels import labelled
from daskcenter.api.opening.sources import open_source
from daskcenter.api.options import Options
from daskcenter.api.placement import memory_for, plan_for
from daskcenter.api.reaching import reaching_enough
from daskcenter.api.results import build_result
from daskcenter.certificate.record import AnyCertificate, Certificate
from daskcenter.clock import Clock, Interrupted, until
from daskcenter.doubts import announce
from daskcenter.engine.signals import stop_gently
from daskcenter.errors import DaskcenterError, InputError
from daskcenter.files.staging import staged_folder
from daskcenter.methods.registry import get_method
from daskcenter.methods.run import Outcome, Run, WarmStart
from daskcenter.methods.warming import compiling_aside, warm_ups_for
from daskcenter.report.progress import Watcher, watcher_for
from daskcenter.result import Result
from daskcenter.rows import Rows
from daskcenter.solvers.resources import load_error

_log = logging.getLogger(__name__)
_WRITING_SECONDS_PER_ROW = {"csv": 5e-7, "parquet": 5e-7, "gpkg": 1e-5}  # as measured
_NOTEBOOKS = {"ipykernel", "marimo"}


class UnsavedResult(DaskcenterError):
    """The run has its `result`, but could not write its output folder."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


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
            if folder is not None and options.out_format == "gpkg":
                from daskcenter.report.geopackage import require_writable

                require_writable(len(instance.source.columns), instance.source.is_streamed)
            if folder is not None:
                clock.reserve(1, _WRITING_SECONDS_PER_ROW[options.out_format] * instance.n_points)
            result = _find(instance, clock, watcher)
            announce(result.notes)
            if folder is not None:
                from daskcenter.api.writing import write_folder

                result = write_folder(folder, result, instance, remark(result) if remark else "")
            elif _NOTEBOOKS & sys.modules.keys():
                from daskcenter.api.writing import sketched

                result = sketched(result, instance)
            result = labelled(result, instance)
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
    result = build_result(instance, outcome, clock, _before(instance, outcome, clock))
    instance.check_unchanged(outcome.centers)
    return result


def _before(instance: Instance, outcome: Outcome, clock: Clock) -> float | None:
    """This takes a pass, which the other methods do not have to spare."""
    is_wanted = (
        instance.options.method == "certified" and len(instance.problem.fixed) and len(outcome.centers)
    )
    if is_wanted and not clock.late(clock.pass_seconds):
        with suppress(Interrupted), until(clock.late):
            return baseline_of(instance)
    return None


def outcome_of(
    instance: Instance,
    clock: Clock,
    watcher: Watcher,
    earlier: tuple[Any, AnyCertificate | None] | None,
    method: Callable[[Run], Outcome] | None = None,
) -> Outcome:
    """Run the method, perhaps from the centers and the certificate of an `earlier` answer."""
    options, names = instance.options, ("epsilon", "seed", "schedule", "solver", "delta", "coreset_size")
    call = Run(
        instance.goal,
        instance.passes,
        instance.plan,
        clock,
        n_rows=0 if instance.source.is_streamed else instance.dataset.n_rows + len(instance.sites or ()),
        sites=instance.sites,
        tightens=options.tightens,
        n_centers=0 if options.radius else shape_of(instance.source).centers,
        on_round=watcher.on_round,
        warm_start=_warm_start(instance, *earlier) if earlier else None,
        start=None if options.start is None else _start(instance, options.start),
        **{name: getattr(options, name) for name in names},
    )
    if options.solver != "auto" and load_error():
        raise DaskcenterError(f"--solver {options.solver} cannot run. {load_error()}")
    _log.debug("running %s with %s", options.method, instance.plan)
    # A second process takes a core, and memory that no plan counts.
    is_idle = instance.plan.threads > 1 and options.method != "greedy" and not options.memory_limit
    warm_ups = warm_ups_for(instance.problem) if is_idle and not method else []
    with until(clock.overdue), reaching_enough(instance), compiling_aside(warm_ups):
        return (method or get_method(options.method))(call)


def _start(instance: Instance, row: int) -> Rows:
    start = instance.named_centers("--start", [row])
    if not start.eligible.all():
        raise InputError(
            f"row {row} in --start may not be a center: it is no candidate, its group has no quota, "
            "or it costs more than the budget. Name another row."
        )
    return start


def _warm_start(instance: Instance, numbers: Sequence[int], proof: AnyCertificate | None) -> WarmStart:
    """Keep what still holds of an earlier answer. It is only a hint: the method measures and proves anew."""
    offered = instance.centers(numbers)
    offered = offered[offered.eligible]
    centers = offered[instance.problem.constraint.greedy(offered, np.arange(len(offered)))]
    if isinstance(proof, Certificate) and len(witnesses := instance.rows(proof.rows)) == len(proof.rows) > 0:
        return WarmStart(centers, proof, witnesses, offered)
    return WarmStart(centers, offered=offered)
