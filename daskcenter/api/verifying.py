"""Recheck what a result claims, out of core."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daskcenter.api.baseline import baseline_of
from daskcenter.api.instance import Instance, open_instance
from daskcenter.api.opening.matching import require_existing
from daskcenter.api.options import ACCESS, NOT_STORED, PROBLEM, READING, TABLES, Options, flag, names_of
from daskcenter.api.parsing import number
from daskcenter.capacities import Capacities, Routing
from daskcenter.certificate.status import ratio_of
from daskcenter.clock import Clock
from daskcenter.errors import InputError, suggestion
from daskcenter.goals.registry import GOALS
from daskcenter.methods.checking import Proposal
from daskcenter.methods.goal import Goal
from daskcenter.methods.histogram import BIN_WIDTH
from daskcenter.methods.served import Served
from daskcenter.metrics.base import Metric
from daskcenter.problem import Problem
from daskcenter.report.progress import watcher_for
from daskcenter.result import Result
from daskcenter.result_fields import coordinates_of, has_travel
from daskcenter.rows import Rows

# Another block size or machine may round a distance differently.
TOLERANCE = 1e-9
# Bounds under a given radius round more: one on a cost is found by a search, and one on coverage is a
# difference of sums over all witnesses.
_BOUND_TOLERANCE = 1e-7
# The sources of a bound that leave no certificate. A traversal, which has an `order`, uses none of them.
_UNCERTIFIED = ("cp-sat", "branch and bound", "lp", "coreset lemma", "no capacities")
# So few centers are measured pair by pair, without an index. Arbitrary.
_FEW_CENTERS = 64


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. It is true if every claim that can be rechecked holds.

    Attributes
    ----------
    radius
        The radius as measured, or NaN if the centers are not rows of the input.
    lower_bound
        What the certificate proves. A result may state more, from exact search or the paper's lemmas.
    goal, value, bound
        The result's goal, the value as measured and the bound as proven. Under a given radius, `radius`
        is the given one and `lower_bound` is 0.
    false_claims, unchecked
        One sentence for each claim that is false, and for each that has no certificate.
    """

    radius: float
    lower_bound: float
    false_claims: tuple[str, ...]
    unchecked: tuple[str, ...] = ()
    goal: str = "radius"
    value: float = math.nan
    bound: float = 0.0

    def __bool__(self) -> bool:
        return not self.false_claims

    def __str__(self) -> str:
        if self.false_claims:
            return "\n".join(f"false claim: {claim}" for claim in self.false_claims)
        ratio = ratio_of(self.value, self.bound)
        side = "upper" if GOALS[self.goal].is_maximised else "lower"
        digits = 6 if GOALS[self.goal].is_distance else 10
        found = f"verified: feasible centers, {self.goal} {self.value:.{digits}g}"
        found += f", proven {side} bound {self.bound:.{digits}g}"
        found += "" if ratio is None else f", ratio {ratio:.4f}"
        found += "; the result states more, which cannot be rechecked" if self.unchecked else ""
        return "\n".join([found, *(f"not rechecked: {claim}" for claim in self.unchecked)])


def verdict_on(result: Result | str | os.PathLike[str], source: Any, options: dict[str, Any]) -> Verdict:
    """Recheck a result against its whole source. `options` replace those that it records."""
    if not isinstance(result, Result):
        result = Result.load(result)
    settings = _options_of(result, options)
    with (
        watcher_for(settings.progress) as watcher,
        open_instance(source, settings, Clock(), watcher.on_block) as instance,
    ):
        return _judge(result, instance)


def _options_of(result: Result, given: dict[str, Any]) -> Options:
    """Return the problem that a result records, with `given` on top. A result file decides nothing else."""
    known = [*names_of(PROBLEM), *ACCESS]
    for name in given:
        if name not in known:
            raise InputError(f"verify has no option {name!r}. {suggestion(name, known)}")
    given = {name: value for name, value in given.items() if value is not None}
    stored = {name: result.options.get(name) for name in [*names_of(PROBLEM), *READING]}
    if "existing" not in given:
        require_existing(result, None)
    for name in TABLES:
        if stored.pop(name) is not None and name not in given and name != "existing":
            raise InputError(f"the result was solved with {flag(name)}. Give the same one again.")
    for name, value in stored.items():
        if name not in given and NOT_STORED in (value if isinstance(value, list) else [value]):
            raise InputError(
                f"the result was solved with {name} as a Python object. Pass {name}= again, in Python."
            )
    if not result.columns or has_travel(result) or given.keys() & {"columns", "latitude"}:
        return Options.of(stored | given)
    # However columns are chosen and ordered today, the claims are about those that the result names.
    recorded = {"columns": result.columns, "latitude": None}
    return replace(Options.of(stored | recorded | given), exact_columns=True)


def _judge(result: Result, instance: Instance) -> Verdict:
    problem, goal, proof = instance.problem, instance.goal, result.certificate
    fixed = {row for row in instance.numbers(problem.fixed).tolist() if row >= 0}
    chosen = [row for row in result.centers if row not in fixed]
    centers = instance.centers(chosen)
    if len(centers) < len(chosen) or not fixed <= set(result.centers):
        return Verdict(math.nan, 0.0, ("a center is not a row of the input, or a fixed one is left out",))

    if result.goal != goal.name:
        return Verdict(math.nan, 0.0, (f"the goal of these options is {goal.name}, not {result.goal}",))
    claim, claims_proof = (
        None,
        proof is not None and len(proof.rows) > 0 and not (goal.is_radius and vars(proof)["radius"] == 0),
    )
    if proof and claims_proof and len(witnesses := instance.rows(proof.rows)) == len(proof.rows):
        claim = goal.claim(proof, witnesses)
    assigned = instance.n_points if problem.capacities else 0
    if len(result.assignment or []) != assigned:
        return Verdict(math.nan, 0.0, (f"the assignment must list {assigned:,} rows under these options",))
    routing = instance.routing(result.centers, result.assignment)
    checked = goal.check(instance.passes, Proposal(centers, claim, routing=routing))
    value, proven = goal.value(checked.loss), goal.value(checked.least)
    false = [
        *_false_of_centers(instance, centers),
        *_false_of_loads(result, problem.capacities, routing),
        *_false_of_coordinates(result, instance),
        *_false_of_given(result, instance, fixed),
        *_false_of_gaps(result, instance.problem, centers),
        *_false_of_figures(result, instance, checked.radius),
        *_false_of_goal(result, goal, value),
        *_false_of_distances(result, checked.served),
    ]
    instance.check_unchanged(centers)
    is_weaker = _is_beyond(goal, result.bound, proven, TOLERANCE if goal.is_radius else _BOUND_TOLERANCE)
    is_promised = result.bound_source not in _UNCERTIFIED or result.order is not None
    if (claims_proof and not checked.claim) or (is_weaker and is_promised):
        false.append("the certificate does not prove its bound")
    unchecked = []
    if is_weaker:
        unchecked.append(f"the stated bound {result.bound:.10g} ({result.bound_source}) has no certificate")
    if result.status == "guaranteed" and _exceeds(result.value, (result.guarantee or 0) * proven):
        unchecked.append("the guarantee rests on the method's proof")
    if not result.mean_exact and checked.served.is_exact:
        unchecked.append(f"the stated mean distance is an estimate of {checked.served.mean:.6g}")
    lower_bound = proven if goal.is_radius else 0.0
    return Verdict(
        float(checked.radius),
        lower_bound,
        tuple(false),
        tuple(unchecked),
        goal.name,
        float(value),
        float(proven),
    )


def _false_of_centers(instance: Instance, centers: Rows) -> Iterator[str]:
    constraint = instance.problem.constraint
    if not centers.eligible.all():
        yield f"row {instance.numbers(centers)[centers.eligible.argmin()]} may not be a center"
    elif not constraint.feasible(centers):
        yield "the centers exceed k, a quota or the budget"
    elif shortfall := constraint.shortfall(centers):
        yield shortfall


def _false_of_loads(result: Result, capacities: Capacities | None, routing: Routing | None) -> Iterator[str]:
    if capacities is None or routing is None:
        return
    used, limits = capacities.used(routing), capacities.limits[routing.centers.ids]
    for place in capacities.overloaded(routing)[:1]:
        center = result.centers[place]
        yield f"center {center} has a load of {used[place]:.10g}, over its {limits[place]:.10g}"
    if not np.allclose([used, limits], [result.loads or [], result.capacities or []], rtol=TOLERANCE, atol=0):
        yield "the centers' loads or capacities are not those that the result gives them"


def _false_of_given(result: Result, instance: Instance, fixed: set[int]) -> Iterator[str]:
    """Earlier releases did not list the fixed centers."""
    if result.fixed and set(result.fixed) != fixed:
        yield "the centers that are listed as fixed are not the fixed ones"
    if result.before is None:
        return
    measured = baseline_of(instance) if len(instance.problem.fixed) else None
    rounding = TOLERANCE * (result.total_weight or 0) if not instance.goal.is_distance else 0.0
    if measured is None or not math.isclose(measured, result.before, rel_tol=TOLERANCE, abs_tol=rounding):
        yield f"the given centers alone do not achieve {result.before:.10g}"


def _false_of_coordinates(result: Result, instance: Instance) -> Iterator[str]:
    """Check what `assign` measures with: the centers' coordinates, and the scaling."""
    if result.coordinates is None or not result.columns:
        return
    ids, metric, claimed = np.array(result.centers, np.int64), instance.problem.metric, coordinates_of(result)
    true = instance.source.site_table.dataset.take(ids).points
    if true.shape != claimed.shape:
        yield f"the centers have {true.shape[1]:,} coordinates, not {claimed.shape[1]:,}"
        return
    wrong = np.flatnonzero((true != claimed).any(axis=1))
    if len(wrong) and result.options.get("method") == "stream":
        # A stream has only the embedded points to go by, so a vector may have lost its length.
        restored = metric.restore(metric.embed(true[wrong], ids[wrong]))
        wrong = wrong[~np.isclose(restored, claimed[wrong], rtol=TOLERANCE, atol=TOLERANCE).all(axis=1)]
    if len(wrong):
        yield f"row {ids[wrong[0]]} is not at the coordinates that the result gives it"
    if (scaling := instance.preparing.scaling) and result.scaling:
        error = np.subtract(
            [scaling.mean, scaling.spread], [result.scaling["mean"], result.scaling["spread"]]
        )
        if (np.abs(error) > TOLERANCE * (np.abs(scaling.mean) + scaling.spread)).any():
            yield "the scaling is not that of the input's columns"


def _false_of_gaps(result: Result, problem: Problem, centers: Rows) -> Iterator[str]:
    """Measure each gap among the centers. That no row was farther would take a new traversal to check."""
    if result.order is None:
        return
    if set(result.order) != set(centers.ids.tolist()):
        yield "the order does not list exactly the new centers"
        return
    rising = np.argsort(centers.ids)
    points = centers.points[rising[np.searchsorted(centers.ids, result.order, sorter=rising)]]
    gaps, claimed = _gaps(problem.metric, points), np.array(result.gaps or [], float)
    if len(problem.fixed) and len(points):
        gaps = np.minimum(gaps, problem.metric.index(points).nearest(problem.fixed.points)[0])
    for rank in np.flatnonzero(~np.isclose(gaps, claimed, rtol=TOLERANCE, atol=0))[:1]:
        yield f"the gap of row {result.order[rank]} is {gaps[rank]:.10g}, not {claimed[rank]:.10g}"


def _gaps(metric: Metric, points: np.ndarray) -> np.ndarray:
    """Return each point's distance to the nearest one before it."""
    if len(points) <= _FEW_CENTERS:
        is_before = np.tri(len(points), k=-1, dtype=bool)
        return metric.pairwise(points, points).min(axis=1, where=is_before, initial=np.inf)
    early, late = np.array_split(points, 2)
    across = metric.index(late).nearest(early)[0]
    return np.concatenate([_gaps(metric, early), np.minimum(_gaps(metric, late), across)])


def _false_of_figures(result: Result, instance: Instance, radius: float) -> Iterator[str]:
    if result.n_existing != len(instance.source.existing):
        yield f"there are {len(instance.source.existing):,} existing centers, not {result.n_existing:,}"
    if result.n_points != instance.n_points:
        yield f"the input has {instance.n_points:,} rows in use, not {result.n_points:,}"
    if not math.isclose(result.z, instance.problem.z, rel_tol=TOLERANCE):
        yield f"z is {instance.problem.z:.10g}, not {result.z:.10g}"
    if _exceeds(radius, result.radius) or (result.radius_exact and _exceeds(result.radius, radius)):
        yield f"the radius is {radius:.10g}, not {result.radius:.10g}"
    if result.n_sites != len(instance.sites or ()):
        yield f"there are {len(instance.sites or ()):,} separate sites in use, not {result.n_sites:,}"


def _false_of_distances(result: Result, served: Served) -> Iterator[str]:
    """A distance that is rounded otherwise can fall into the next bin, which moves the percentile."""
    if result.n_diverted != served.diverted:
        yield f"{served.diverted} rows do not go to their nearest center, not {result.n_diverted}"
    twice = result.covered_twice
    if twice is not None and not math.isclose(twice, served.twice or 0.0, rel_tol=TOLERANCE):
        yield f"a weight of {served.twice or 0:.10g} is covered twice, not {twice:.10g}"
    tolerance = TOLERANCE if served.is_exact else 2 * BIN_WIDTH
    figures = (
        ("mean", result.mean_distance, served.mean, tolerance),
        ("90th percentile of the", result.p90_distance, served.p90, 2 * BIN_WIDTH),
        ("worst", result.worst_distance, served.worst, tolerance),
    )
    for name, stated, measured, allowed in figures if result.mean_exact else ():
        if stated is not None and not math.isclose(stated, measured, rel_tol=allowed):
            yield f"the {name} distance is {measured:.10g}, not {stated:.10g}"


def _false_of_goal(result: Result, goal: Goal, value: float) -> Iterator[str]:
    if not goal.is_radius and not math.isclose(value, result.value, rel_tol=TOLERANCE):
        wrong = f"the value is {value:.10g}, not {result.value:.10g}"
        yield "more than z is left uncovered" if value == math.inf else wrong
    if _is_beyond(goal, result.bound, value, TOLERANCE):
        yield "the bound rules out the centers' own value"
    ratio = ratio_of(result.value, result.bound) or math.inf
    if not math.isclose(result.ratio or math.inf, ratio, rel_tol=TOLERANCE):
        yield "the ratio is not that of the value and the bound"
    epsilon = number("the result's epsilon", result.options.get("epsilon", 0))
    most = {
        "optimal": 1.0,
        "certified": 1 + epsilon,
        "guaranteed": (result.guarantee or 0) * (1 + _BOUND_TOLERANCE),
    }
    if _exceeds(ratio, most.get(result.status, math.inf)):
        yield f"a ratio of {ratio:.4f} is not {result.status}"


def _is_beyond(goal: Goal, bound: float, limit: float, tolerance: float) -> bool:
    """Say whether a bound claims more than this limit allows."""
    return limit > bound * (1 + tolerance) if goal.is_maximised else bound > limit * (1 + tolerance)


def _exceeds(value: float, limit: float) -> bool:
    return value > limit * (1 + TOLERANCE)
