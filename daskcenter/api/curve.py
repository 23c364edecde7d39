"""`curve`: one problem for several values of k, on shared passes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from daskcenter.api import parsing
from daskcenter.api.instance import Instance, open_instance, prepared_again
from daskcenter.api.limits.registry import build_limits
from daskcenter.api.options import MAX_CENTERS, Options
from daskcenter.api.solving import outcome_of
from daskcenter.clock import Clock, Interrupted, until
from daskcenter.engine.in_step import in_step
from daskcenter.engine.passes import Passes
from daskcenter.engine.signals import stop_gently
from daskcenter.errors import InputError
from daskcenter.methods.certified.method import certified
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.run import Outcome
from daskcenter.report.curve import Point
from daskcenter.report.progress import Watcher, watcher_for
from daskcenter.rows import Rows
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.search.parameters import SampledParameters, SearchParameters

MOST_VALUES = 1000  # of k. Arbitrary: more is likely a range that lacks its step.
# The runs that wait for one pass together. Each holds its own sample meanwhile. Arbitrary.
_TOGETHER = 12
# A run keeps one core busy for most of its time, so two run side by side. Each starts from the answer this
# many values earlier, however many threads there are.
_LANES = 2
# From a neighbour's centers, short trials suffice: a quarter less time, for radii 0.1% larger on average.
_BRISK = CertifiedParameters(
    SolverParameters(SearchParameters(sampled=SampledParameters(least_work=10_000_000)))
)


def counts_of(text: Any) -> list[int]:
    """Parse `2..10`, `10..100:10` or `5,10,20`."""
    if text is None:
        raise InputError(
            "say which numbers of centers to try, such as -k 2..10, -k 10..100:10 or -k 5,10,20."
        )
    number, counts = partial(parsing.whole, "-k", least=1, most=MAX_CENTERS), set[int]()
    for item in str(text).split(","):
        span, _, step = item.partition(":")
        first, dots, last = span.partition("..")
        if not (found := range(number(first), number(last if dots else first) + 1, number(step or 1))):
            raise InputError(f"-k {item} is an empty range. Put the smaller number first.")
        counts.update(found)
    if len(counts) > MOST_VALUES:
        raise InputError(
            f"-k has {len(counts):,} values; the limit is {MOST_VALUES:,}. Add a step, as in 10..5000:100."
        )
    return sorted(counts)


def trace(source: Any, values: Mapping[str, Any], clock: Clock | None = None) -> list[Point]:
    """Solve for each k, the largest first. `--epsilon` and `--time-limit` hold for each.

    After a signal, which sets `clock.interrupted`, only the values that are known are returned.
    """
    counts = counts_of(values.get("k"))
    options = replace(Options.of({**values, "k": counts[-1]}), tightens=False)
    if options.method != "certified":
        raise InputError(
            "curve runs the default method. Leave out --method. The gaps of one greedy run are its curve."
        )
    clock, points = clock or Clock(), list[Point]()
    with (
        watcher_for(options.progress) as watcher,
        open_instance(source, options, clock, watcher.on_block) as instance,
        stop_gently(clock),
    ):
        # Waiting for the others would spend a run's time limit, and their samples the memory limit.
        is_alone, threads = bool(options.time_limit or options.memory_limit), instance.plan.threads
        lanes, most = (1, 1) if is_alone else (min(_LANES, threads), _TOGETHER)
        plan, before = replace(instance.plan, threads=threads // lanes), dict(zip(counts, counts[_LANES:]))
        done, runs = dict[int, Outcome](), Clock(parent=clock)
        try:
            # BLAS is limited here, or the runs would restore each other's limits.
            with threadpool_limits(1), until(clock.overdue):
                for shared, some in _sharing_passes(instance, counts[::-1]):
                    each = replace(shared, plan=plan)
                    works = [
                        partial(_solve, _with_k(each, k), before.get(k), done, runs, watcher) for k in some
                    ]
                    points += in_step(shared.passes, works, lanes, most)
        except Interrupted:
            if not points:
                raise
        finally:
            runs.interrupted = True  # any that are still at work
        instance.check_unchanged(done[points[0].k].centers)
    return _monotone(sorted(points, key=lambda point: point.k), options)


def _sharing_passes(instance: Instance, counts: list[int]) -> Iterator[tuple[Instance, list[int]]]:
    """Yield the stretches of `counts` that can share passes, each with an instance that is prepared for it.

    A pass gives each row its group's code, and says whether it may be a center. Both can depend on k: a
    proportional quota gives a small group a center at some k and none at others. `instance` is prepared
    for the first of the `counts`.
    """
    for _, stretch in groupby(counts, partial(_group_marks, instance)):
        some = list(stretch)
        is_first = some[0] == counts[0]
        yield instance if is_first else prepared_again(instance, replace(instance.options, k=some[0])), some


def _group_marks(instance: Instance, k: int) -> list[tuple[int, bool]]:
    """Return each group's code under this k, and whether it may have a center."""
    limits = _with_k(instance, k).limits
    if (codes := limits.grouping.table) is None:
        return []
    one_of_each = replace(Rows.plain(np.arange(len(codes)), np.empty((len(codes), 0))), groups=codes)
    return list(zip(codes.tolist(), limits.constraint.allowed(one_of_each).tolist()))


def _with_k(instance: Instance, k: int) -> Instance:
    options = replace(instance.options, k=k)
    assert instance.groups is not None
    limits = build_limits(options, instance.groups)
    problem = replace(instance.problem, constraint=limits.constraint)
    return replace(instance, source=replace(instance.source, options=options), problem=problem, limits=limits)


def _solve(
    instance: Instance,
    before: int | None,
    done: dict[int, Outcome],
    runs: Clock,
    watcher: Watcher,
    passes: Passes,
) -> Point:
    """Start from the centers for the k `before`, if known, but not from its witnesses, which slow the LP."""
    if runs.interrupted:
        raise Interrupted
    k, clock = instance.options.k or 0, Clock(instance.options.time_limit, runs)
    start = (instance.numbers(done[before].centers), None) if before in done else None
    method = partial(certified, parameters=_BRISK)
    done[k] = outcome = outcome_of(replace(instance, passes=passes), clock, watcher, start, method)
    value, bound = outcome.figures
    centers = instance.listed_centers(outcome.centers).tolist()
    return Point(k, instance.goal.name, value, bound, outcome.status.name, centers)


def _monotone(points: list[Point], options: Options) -> list[Point]:
    """Centers that are feasible for one k are so for a larger one, and a bound holds for a smaller one."""
    if parsing.PROPORTIONAL in options.quota:  # whose shares can shrink as k grows
        return points
    sign = -1 if options.goal_type.is_maximised else 1
    for place in range(1, len(points)):
        if sign * (before := points[place - 1]).value < sign * points[place].value:
            points[place] = replace(points[place], value=before.value, centers=before.centers)
    for place in reversed(range(len(points) - 1)):
        points[place] = replace(
            points[place], bound=sign * max(sign * point.bound for point in points[place : place + 2])
        )
    return [point.judged(options.epsilon) for point in points]
