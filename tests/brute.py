"""Small random instances of every constraint, and their optimum by trying every feasible set."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest

from daskcenter.clock import Clock
from daskcenter.constraints.budget import Budget
from daskcenter.constraints.quotas import Quotas
from daskcenter.engine.passes import FoldPasses, in_memory
from daskcenter.engine.plan import Plan
from daskcenter.goals.radius import SmallestRadius
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.run import Run
from daskcenter.methods.schedules import Doubling
from daskcenter.metrics.registry import get_metric
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.solvers.cover import Cover
from tests.matroids import MATROIDS, independent_sets, random_matroid, tagged

CONSTRAINTS = ("k", "quotas", "ranges", "nested", "budget", *MATROIDS)
TOLERANCE = 1 + 1e-9


@dataclass(frozen=True)
class Case:
    """An instance. `fits` says whether row numbers keep the upper limits, and `fills` the lower ones."""

    problem: Problem
    rows: Rows
    fits: Callable
    fills: Callable = lambda ids: True

    @cached_property
    def distances(self):
        return self.problem.metric.pairwise(self.rows.points, self.rows.points)

    def radius(self, ids):
        """Return the true radius of these centers and the fixed ones."""
        nearest = self.distances[[*ids, *self.problem.fixed.ids]].min(axis=0, initial=np.inf)
        order = np.argsort(-nearest)
        covered = order[np.cumsum(self.rows.weights[order]) > self.problem.z + 1e-9]
        return nearest[covered].max(initial=0)

    def is_feasible(self, ids):
        ids = list(ids)
        return len(set(ids)) == len(ids) and self.rows.eligible[ids].all() and self.fits(ids)

    @cached_property
    def feasible_sets(self):
        return independent_sets(lambda ids: self.rows.eligible[ids[-1]] and self.fits(ids), len(self.rows))

    @cached_property
    def optimum(self):
        return min((self.radius(ids) for ids in self.feasible_sets if self.fills(ids)), default=np.inf)

    def proves(self, certificate):
        """Say whether every feasible set leaves witnesses of more than weight z uncovered."""
        witnesses, reach = certificate.rows, np.array(certificate.reach)
        weights = np.multiply(certificate.weights, certificate.counts)
        near = self.distances[:, witnesses] * TOLERANCE < certificate.radius + reach
        weights = weights * ~near[self.problem.fixed.ids].any(axis=0)
        most = max((near[list(ids)] @ weights).sum() for ids in self.feasible_sets)
        return weights.sum() - most > self.problem.z

    def cover(self):
        return Cover(self.problem, self.rows, self.rows.weights)

    def run(self, blocks=1, folded=False, **settings):
        """Return a method's input, with the rows in this many blocks. Streams need `folded` passes."""
        parts = [self.rows[ids] for ids in np.array_split(np.arange(len(self.rows)), blocks) if len(ids)]
        clock = settings.pop("clock", Clock())
        passes = FoldPasses(lambda: parts, clock) if folded else in_memory(parts, clock)
        plan, n = Plan(block_rows=len(parts[-1])), len(self.rows)
        goal = SmallestRadius(self.problem, self.rows.weights.sum())
        usual = Run(goal, passes, plan, clock, n, 0.5, 0, Doubling(), "lp", 1.0, None, lambda _: None)
        return replace(usual, **settings)


def assert_sound(case, outcome, epsilon):
    ids = outcome.centers.ids.tolist()
    assert case.is_feasible(ids) and case.fills(ids)
    assert outcome.radius == pytest.approx(case.radius(ids), rel=1e-12)
    assert outcome.status.lower_bound <= case.optimum * TOLERANCE
    assert outcome.certificate is None or case.proves(outcome.certificate)
    assert outcome.status.name == "stopped" or outcome.radius <= (1 + epsilon) * outcome.status.lower_bound
    assert (outcome.status.name == "stopped") == (outcome.status.reason is not None)


def served(distances, weights, z):
    """Return the mean, the 90th percentile and the worst, without the farthest weight z or the unreached."""
    order = np.argsort(distances)
    distances, weights = distances[order], weights[order]
    mass = weights.sum() - max(z, weights[distances == np.inf].sum())
    counted = np.clip(mass - (np.cumsum(weights) - weights), 0, weights)
    distances, counted = distances[counted > 1e-9], counted[counted > 1e-9]
    if not len(counted):
        return 0, 0, 0
    return distances @ counted / mass, distances[np.cumsum(counted) > 0.9 * mass - 1e-9][0], distances[-1]


def assert_served(figures, truth):
    assert figures[::2] == pytest.approx(truth[::2], rel=1e-9)
    assert truth[1] / TOLERANCE <= figures[1] <= truth[1] * 1.001


def tuned(changes):
    """Return the default method's parameters, with those at these dotted paths changed."""

    def changed(parameters, names, value):
        inner = changed(getattr(parameters, names[0]), names[1:], value) if names[1:] else value
        return replace(parameters, **{names[0]: inner})

    parameters = CertifiedParameters()
    for path, value in changes.items():
        parameters = changed(parameters, path.split("."), value)
    return parameters


def make_case(points, constraint, tags, fits, z=0, weights=None, fixed=(), marked=True, metric="euclidean"):
    ids, metric = np.arange(len(points)), get_metric(metric)
    eligible = constraint.allowed(tagged(tags)) & marked & ~np.isin(ids, fixed)
    weights = np.ones(len(ids)) if weights is None else weights
    rows = replace(
        tagged(tags), points=metric.embed(np.array(points, float), ids), weights=weights, eligible=eligible
    )
    return Case(Problem(metric, constraint, z, rows[np.array(fixed, np.int64)]), rows, fits)


def budget_case(points, costs, budget, **settings):
    costs = np.array(costs, float)
    return make_case(points, Budget(budget), costs, lambda ids: math.fsum(costs[ids]) <= budget, **settings)


def random_case(kind, seed, n=14, metric="euclidean"):
    """Return a solvable instance. Some have duplicates, weights, fixed centers or unmarked rows."""
    rng = np.random.default_rng([seed, CONSTRAINTS.index(kind)])
    while True:
        # Tight clumps, at scales where the paper's nets join some rows and part others.
        points = rng.uniform(1, 60, (n * 2 // 3, 2))[rng.integers(0, n * 2 // 3, n)]
        points = points + rng.normal(size=(n, 2)) * rng.choice([0.01, 0.1, 0.5, 4])
        points = (points / 12).round() + 1 if rng.random() < 0.2 else points
        weights = rng.choice([0, 0.25, 1, 1, 2.5], n) if rng.random() < 0.3 else None
        constraint, tags, fits, fills = _random_constraint(kind, n, rng)
        fixed = rng.choice(n, rng.choice([0, 0, 0, 1, 2]), replace=False)
        marked = rng.random(n) < rng.choice([1, 1, 0.6])
        case = make_case(points, constraint, tags, fits, int(rng.integers(4)), weights, fixed, marked, metric)
        case = replace(case, fills=fills)
        if case.rows.weights.sum() > case.problem.z and case.optimum < np.inf:
            return case


def _random_constraint(kind, n, rng):
    if kind in MATROIDS:
        return *random_matroid(kind, n, rng), lambda ids: True
    if kind == "budget":
        costs, budget = rng.choice([0, 2, 2.5, 3, 3.5, 4, 5, 9], n), float(rng.integers(3, 9))
        costs[4:][costs[4:] == 0] = 3
        return Budget(budget), costs, lambda ids: costs[ids].sum() <= budget, lambda ids: True

    parent = {"k": [-1], "nested": [-1, 0, 0, 1, 1, 2, 2]}.get(kind, [-1, 0, 0, 0])
    below = np.eye(len(parent), dtype=int)
    for node in range(1, len(parent)):
        below[node] += below[parent[node]]
    upper = np.r_[rng.integers(2, 5), rng.choice([0, 1, 1, 2, 2], len(parent) - 1)]
    lower = np.r_[0, rng.integers(0, 2, len(parent) - 1) * (kind == "ranges")]
    lower, tags = np.minimum(lower, upper), rng.choice(np.setdiff1d(range(len(parent)), parent), n)

    def counts(ids):
        return below[tags[list(ids)]].sum(axis=0)

    quotas = Quotas(np.array(parent), lower, upper)
    return quotas, tags, lambda ids: (counts(ids) <= upper).all(), lambda ids: (counts(ids) >= lower).all()
