"""`curve`: one problem for several values of k, the radius or the budget, on shared passes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from daskcenter.api import parsing
from daskcenter.api.instance import Instance, open_instance, prepared_again
from daskcenter.api.limits.registry import build_limits
from daskcenter.api.options import Options
from daskcenter.api.results import attributes_of
from daskcenter.api.solving import outcome_of
from daskcenter.api.sweep import Sweep
from daskcenter.clock import Clock, Interrupted, until
from daskcenter.engine.in_step import in_step
from daskcenter.engine.passes import Passes
from daskcenter.engine.signals import stop_gently
from daskcenter.errors import InputError
from daskcenter.methods.certified.method import certified
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.run import Outcome
from daskcenter.report.curve import NO_ANSWER, Curve, Point
from daskcenter.report.naming import center_names
from daskcenter.report.progress import Watcher, watcher_for
from daskcenter.rows import Rows
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.search.parameters import SampledParameters, SearchParameters

# The runs that wait for one pass together. Each holds its own sample meanwhile. Arbitrary.
_TOGETHER = 12
# A run keeps one core busy for most of its time, so two run side by side. Each starts from the answer this
# many values earlier, however many threads there are.
_LANES = 2
# From a neighbour's centers, short trials suffice: a quarter less time, for radii 0.1% larger on average.
_BRISK = CertifiedParameters(
    SolverParameters(SearchParameters(sampled=SampledParameters(least_work=10_000_000))), in_series=True
)


def trace(source: Any, values: Mapping[str, Any], clock: Clock | None = None) -> Curve:
    """Solve for each value, the largest first. `--epsilon` and `--time-limit` hold for each.

    After a signal, which sets `clock.interrupted`, only the values that are known are returned.
    """
    sweep = Sweep.of(values)
    options = replace(Options.of({**values, sweep.option: sweep.values[-1]}), tightens=False)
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
        plan = replace(instance.plan, threads=threads // lanes)
        runs = _Runs(sweep, Clock(parent=clock), watcher)
        try:
            # BLAS is limited here, or the runs would restore each other's limits.
            with threadpool_limits(1), until(clock.overdue):
                for shared, some in _sharing_passes(instance, sweep):
                    works = [partial(runs.solve, replace(shared, plan=plan), value) for value in some]
                    points += in_step(shared.passes, works, lanes, most)
        except Interrupted:
            if not points:
                raise
        finally:
            runs.clock.interrupted = True  # any that are still at work
        points.sort(key=lambda point: point.setting)
        if all(point.status == NO_ANSWER for point in points):
            raise Interrupted if clock.interrupted else InputError(points[-1].refusal)
        instance.check_unchanged(next(iter(runs.done.values())).centers)
        return _curve(instance, sweep, _monotone(points, sweep, options))


def _sharing_passes(instance: Instance, sweep: Sweep) -> Iterator[tuple[Instance, list[Any]]]:
    """Yield the stretches of falling values that can share passes, each with an instance prepared for it.

    A pass gives each row its group's code, and says whether it may be a center. Both can depend on the
    limits: a proportional quota gives a small group a center at some k and none at others, and a budget
    rules out the dearer sites. `instance` is prepared for the largest value.
    """
    # Without given centers, k = 0 is no problem to solve.
    values = [value for value in sweep.values[::-1] if value or sweep.option != "k" or instance.problem.fixed]
    for _, stretch in groupby(values, partial(_marks, instance, sweep.option)):
        some = list(stretch)
        options = replace(instance.options, **{sweep.option: some[0]})
        yield instance if some[0] == values[0] else prepared_again(instance, options), some


def _marks(instance: Instance, option: str, value: Any) -> Any:
    """Return all of this value that a pass can depend on: the budget, and each group's code and its leave."""
    own = _with_value(instance, option, value)
    limits = own.limits
    codes = np.zeros(1, np.int64) if limits.grouping.table is None else limits.grouping.table
    one_of_each = replace(Rows.plain(np.arange(len(codes)), np.empty((len(codes), 0))), groups=codes)
    return own.options.budget, codes.tolist(), limits.constraint.allowed(one_of_each).tolist()


def _with_value(instance: Instance, option: str, value: Any) -> Instance:
    options = replace(instance.options, **{option: value})
    assert instance.groups is not None
    limits = build_limits(options, instance.groups)
    problem = replace(instance.problem, constraint=limits.constraint, radius=options.radius or 0.0)
    return replace(instance, source=replace(instance.source, options=options), problem=problem, limits=limits)


@dataclass
class _Runs:
    """The runs of one curve, and the outcomes of those that are `done`, by their value."""

    sweep: Sweep
    clock: Clock
    watcher: Watcher
    done: dict[Any, Outcome] = field(default_factory=dict)

    def solve(self, shared: Instance, value: Any, passes: Passes) -> Point:
        """Start from a larger value's centers, if known, but not from its witnesses, which slow the LP."""
        if self.clock.interrupted:
            raise Interrupted
        instance = replace(_with_value(shared, self.sweep.option, value), passes=passes)
        larger = self.sweep.values[self.sweep.values.index(value) + _LANES :]
        earlier = self.done.get(larger[0]) if larger else None
        start = (instance.numbers(earlier.centers), None) if earlier else None
        clock, method = Clock(instance.options.time_limit, self.clock), partial(certified, parameters=_BRISK)
        try:
            self.done[value] = outcome = outcome_of(instance, clock, self.watcher, start, method)
        except InputError as error:  # too tight a limit. Other faults recur at every value
            return Point(value, refusal=str(error))
        centers, served = instance.listed_centers(outcome.centers).tolist(), outcome.served
        return Point(value, *outcome.figures, outcome.status.name, centers, served.worst if served else None)


def _curve(instance: Instance, sweep: Sweep, points: list[Point]) -> Curve:
    goal, fixed = instance.options.goal_type, instance.problem.fixed
    if sweep.option == "k" and sweep.values[0] == 0 and not fixed:
        nothing = Point(0, refusal="with no center, no row has a distance.")
        points = [nothing if goal.must_cover else Point(0, 0.0, 0.0, "optimal"), *points]
    rows = sorted({row for point in points for row in point.centers})
    names = center_names(attributes_of(instance, np.array(rows, np.int64))[0], instance.options.record())
    named = dict(zip(rows, names or [f"row {row}" for row in rows]))
    given = instance.listed_centers(fixed[:0]).tolist()
    return Curve(sweep.option, goal, points, named, given, instance.mass, instance.source.unit)


def _monotone(points: list[Point], sweep: Sweep, options: Options) -> list[Point]:
    """Centers that do for one value do for a larger one, and a bound holds for a smaller one."""
    if sweep.option == "k" and parsing.PROPORTIONAL in options.quota:  # whose shares can shrink as k grows
        return points
    goal = options.goal_type
    sign = -1 if goal.is_maximised else 1
    refused = [point for point in points if point.status == NO_ANSWER]
    points = [point for point in points if point.status != NO_ANSWER]
    # Within a larger radius the same centers cover more, but how much has not been measured.
    for place in range(1, len(points)) if goal.must_cover or sweep.option != "radius" else ():
        if sign * (before := points[place - 1]).value < sign * points[place].value:
            points[place] = replace(before, setting=points[place].setting, bound=points[place].bound)
    for place in reversed(range(len(points) - 1)):
        points[place] = replace(
            points[place], bound=sign * max(sign * point.bound for point in points[place : place + 2])
        )
    judged = [replace(p, status=goal.status(p.value, p.bound, options.epsilon, "").name) for p in points]
    return sorted(judged + refused, key=lambda point: point.setting)
