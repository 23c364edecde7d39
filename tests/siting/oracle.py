"""Small siting problems in every form of input, and their optimum by trying every set of sites."""

import itertools
import math
import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter.api.options import TABLES
from tests.brute import assert_served, served

SOURCES = ("rows", "sites", "pairs", "matrix", "network", "directed")
COVER_GOALS = ("centers", "cost", "coverage")
GOALS = ("radius", *COVER_GOALS, "mean")
ROUNDING = 1e-9


@dataclass(frozen=True)
class Study:
    """`table[i, j]` leads from row i to site j. `options` pose the same problem to `solve`."""

    goal: str
    table: np.ndarray
    source: object
    options: dict
    weights: np.ndarray
    groups: np.ndarray
    costs: np.ndarray
    candidates: np.ndarray

    @property
    def fixed(self):
        return self.options.get("fixed", [])

    def keeps_limits(self, new, k=None, budget=None):
        k = self.options.get("k", math.inf) if k is None else k
        budget = self.options.get("budget", math.inf) if budget is None else budget
        quotas = self.options.get("quota", {}).items()
        within = all(lower <= np.sum(self.groups[new] == name) <= upper for name, (lower, upper) in quotas)
        return within and len(new) <= k and self.costs[new].sum() <= budget + ROUNDING

    @cached_property
    def feasible_sets(self):
        sites = [j for j in np.flatnonzero(self.candidates).tolist() if j not in self.fixed]
        sets = (
            list(chosen) for size in range(len(sites) + 1) for chosen in itertools.combinations(sites, size)
        )
        return [new for new in sets if self.keeps_limits(new)]

    def distances(self, new):
        times = self.options.get("cover", 1)
        padded = np.c_[self.table[:, [*new, *self.fixed]], np.full((len(self.table), times), np.inf)]
        return np.sort(padded)[:, times - 1]

    def value(self, new):
        """Return the goal's value, which is infinite where too much stays uncovered."""
        distances, z = self.distances(new), self.options.get("z", 0)
        order = np.argsort(-distances)
        kept = np.clip(np.cumsum(self.weights[order]) - z, 0, self.weights[order])
        radius = distances[order][np.cumsum(self.weights[order]) > z + ROUNDING].max(initial=0)
        if self.goal == "radius":
            return radius
        if self.goal == "mean":
            mean = kept[kept > ROUNDING] @ distances[order][kept > ROUNDING] / kept.sum()
            return mean if radius <= self.options.get("radius", math.inf) * (1 + ROUNDING) else math.inf
        missed = self.weights[distances > self.options["radius"] * (1 + ROUNDING)].sum()
        if self.goal == "coverage":
            return self.weights.sum() - missed
        return (
            math.inf
            if missed > z + ROUNDING
            else len(new)
            if self.goal == "centers"
            else self.costs[new].sum()
        )

    @cached_property
    def optimum(self):
        least = self.options.get("cover", 1) - len(self.fixed)
        values = [self.value(new) for new in self.feasible_sets if len(new) >= least]
        return max(values, default=math.inf) if self.goal == "coverage" else min(values, default=math.inf)

    def solve(self, **more):
        return daskcenter.solve(self.source, **{"threads": 1, **self.options, **more})

    def verify(self, result):
        """Give again only what a result cannot record."""
        again = {n: v for n, v in self.options.items() if n in TABLES or isinstance(v, np.ndarray)}
        return daskcenter.verify(result, self.source, threads=1, **again)

    def check(self, result, epsilon):
        """The centers are feasible and have their value, no set beats the bound, and `verify` agrees."""
        new = [center for center in result.centers if center not in self.fixed]
        assert new in self.feasible_sets and set(self.fixed) <= set(result.centers)
        assert result.goal == self.goal and result.value == pytest.approx(self.value(new), rel=ROUNDING)
        truth = served(self.distances(new), self.weights, self.options.get("z", 0))
        assert_served((result.mean_distance, result.p90_distance, result.worst_distance), truth)
        if self.goal in COVER_GOALS:
            near = self.table[:, result.centers] <= self.options["radius"] * (1 + ROUNDING)
            assert result.covered_twice == pytest.approx(self.weights[near.sum(axis=1) >= 2].sum())
        verdict = self.verify(result)
        assert verdict, str(verdict)
        for bound in (result.bound, verdict.bound):
            low, high = (self.optimum, bound) if self.goal == "coverage" else (bound, self.optimum)
            assert low <= high * (1 + ROUNDING)
        if result.status != "stopped":
            low, high = sorted((result.value, self.optimum))
            assert high <= low * (1 + epsilon * (result.status == "certified") + ROUNDING)

    def check_advice(self, message):
        """Each -z or -k that an error says would do gives an answer, and a smaller one does not."""
        advice = re.search(r"\. (-z .*) would do|Raise (-z to [^,]*)", message)
        for name, text in re.findall(r"-([zk]) (?:to )?(\S+)", advice[0]) if advice else ():
            for value, is_enough in ((float(text), True), (float(text) - 0.01, False)):
                changed = replace(self, options=self.options | {name: value})
                assert (changed.optimum < math.inf) == is_enough, message


def random_study(source, goal, seed, n=14, m=8, square=10):
    """Return a problem that may have no answer. Some have ties, weights, quotas, a budget or fixed sites."""
    rng = np.random.default_rng([seed, SOURCES.index(source), GOALS.index(goal)])
    n, m = (square, square) if source == "rows" else (n, m)
    table, data, options = _distances(source, n, m, rng)
    weights = (
        rng.choice([0, 0.3, 1, 1, 2.5], n) if rng.random() < 0.5 else rng.integers(1, 2 + seed % 3, n) * 1.0
    )
    costs = rng.choice([0, 1, 2, 2.5, 3, 7], m) if rng.random() < 0.5 else rng.integers(1, 6, m) * 1.0
    costs = 10.0 ** rng.uniform(-9, 12, m) if goal == "cost" and rng.random() < 0.15 else costs
    groups, candidates = (
        np.array(["a", "b", "c"])[rng.permutation(m) % 3],
        rng.random(m) < rng.choice([1, 1, 0.8]),
    )
    options |= {"weight": weights, "candidates": candidates}
    has_budget = goal in ("radius", "coverage", "mean") and rng.random() < 0.5
    if has_budget or goal == "cost":
        options |= {"cost": costs} | ({"budget": float(rng.integers(3, 9))} if has_budget else {})
    if goal in ("radius", "coverage", "mean") and (not has_budget or rng.random() < 0.3):
        options["k"] = int(rng.integers(2, 5))
    if rng.random() < 0.5:
        lower = rng.integers(0, 2, 3) * ("cost" not in options) * [1, 1, 0]
        options |= {
            "group": groups,
            "quota": {g: (int(low), int(rng.integers(1, 4))) for g, low in zip("abc", lower)},
        }
    if rng.random() < 0.25:
        options["fixed"] = rng.choice(m, rng.choice([1, 1, 3, m]), replace=False).tolist()
    if goal != "coverage":
        options["z"] = int(rng.integers(4))
    if goal == "mean":
        options["goal"] = goal
    if goal in COVER_GOALS or (goal == "mean" and rng.random() < 0.4):
        options["radius"] = _radius(table, rng)
    return Study(goal, table, data, options, weights, groups, costs, candidates)


def with_backup(study, seed):
    """Let each row need two or three centers, and widen the limits so that this is often possible."""
    rng, options = np.random.default_rng(seed), dict(study.options)
    times = options["cover"] = int(rng.choice([2, 2, 2, 3]))
    options |= {name: options[name] + 2 * (times - 1) for name in ("k", "budget") if name in options}
    if "radius" in options and rng.random() < 0.7:
        needed = np.sort(study.table)[:, times - 1 : times + 2]
        options["radius"] = float(np.quantile(np.r_[needed[needed < np.inf], 1], 0.9, method="higher")) or 1.0
    return replace(study, options=options)


def with_lower_quotas(study, seed):
    """Ask for up to two centers in each group, at least cost or under a budget that may be tight."""
    rng, options = np.random.default_rng(seed), dict(study.options)
    lower = dict(zip("abc", rng.permutation([rng.integers(1, 3), *rng.integers(0, 2, 2)]).tolist()))
    quota = {name: (least, max(least, int(rng.integers(1, 4)))) for name, least in lower.items()}
    options |= {"cost": study.costs, "group": study.groups, "quota": quota}
    if "k" in options:
        options["k"] = max(options["k"], sum(lower.values()))
    if study.goal != "cost":
        cheapest = sum(np.sort(study.costs[study.groups == name])[:n].sum() for name, n in lower.items())
        options["budget"] = float(cheapest + rng.choice([0, 1, 2, 4, 7]))
    return replace(study, options=options)


def _radius(table, rng):
    """Draw from next to 0 to far beyond the longest trip. Most are a distance, with a row on the rim."""
    finite, kind = table[np.isfinite(table) & (table > 0)], rng.random()
    if kind < 0.05 or not len(finite):
        return float(rng.choice([1e-9, 1.0]))
    return float(finite.max() * rng.choice([1.5, 2, 3, 1e6]) if kind < 0.25 else rng.choice(finite))


def _distances(source, n, m, rng):
    is_whole = rng.random() < 0.5
    if source in ("rows", "sites"):
        rows, sites = (
            rng.integers(0, 9, (count, 2)) + rng.random((count, 2)) * (not is_whole) for count in (n, m)
        )
        return (
            (cdist(rows, rows), rows, {})
            if source == "rows"
            else (cdist(rows, sites), rows, {"sites": sites})
        )
    if source in ("pairs", "matrix"):
        table = rng.integers(0, 30, (n, m)) + rng.random((n, m)) * (not is_whole)
        table = table * (rng.random() > 0.05)
        table[rng.random((n, m)) < rng.choice([0.1, 0.25, 0.6])] = np.inf
        if source == "matrix":
            return table, table, {"metric": "precomputed"}
        i, j = rng.permutation(np.argwhere(np.isfinite(table) | (rng.random((n, m)) < 0.3))).T
        pairs = {"a": [f"0{row}" for row in i], "b": [f"0{site}" for site in j], "d": table[i, j]}
        rows, sites = ({"id": [f"0{number}" for number in range(count)]} for count in (n, m))
        return table, rows, {"sites": sites, "distances": pairs, "pairs": "a,b,d", "id": "id"}
    return _network(n, m, rng, is_whole, source == "directed")


def _network(n, m, rng, is_whole, is_directed, nodes=12):
    """Floyd and Warshall's distances, on edges of which some are parallel, loops or of length 0."""
    count = rng.choice([12, 16, 30])  # few edges leave islands
    starts, ends = (
        np.r_[np.arange(nodes), rng.integers(nodes, size=count - nodes)],
        rng.integers(nodes, size=count),
    )
    lengths = rng.integers(0, 9, count) * (1 if is_whole else rng.random(count))
    paths = np.where(np.eye(nodes), 0, np.inf)
    np.minimum.at(paths, (starts, ends), lengths)
    paths = paths if is_directed else np.minimum(paths, paths.T)
    for stop in range(nodes):
        paths = np.minimum(paths, paths[:, [stop]] + paths[stop])
    rows, sites = rng.integers(nodes, size=n), rng.integers(nodes, size=m)
    options = {"sites": {"node": sites}, "network": {"a": starts, "b": ends, "d": lengths}, "pairs": "a,b,d"}
    return paths[np.ix_(rows, sites)], {"node": rows}, options | {"id": "node", "directed": is_directed}
