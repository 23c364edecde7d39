"""Siting problems with capacities, and their optimum by trying every assignment."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tests.siting.oracle import ROUNDING, Study, random_study, with_lower_quotas


@dataclass(frozen=True)
class CapacityStudy(Study):
    """`sent` is the assignment under test: each row's site, or -1."""

    loads: np.ndarray
    capacities: np.ndarray
    sent: list = field(default_factory=list)

    def distances(self, new):
        return np.c_[self.table, np.full(len(self.table), np.inf)][np.arange(len(self.table)), self.sent]

    def holds(self, assignments):
        used = [(assignments == site) @ self.loads for site in range(len(self.capacities))]
        return (np.transpose(used) <= self.capacities + ROUNDING).all(axis=-1)

    @cached_property
    def optimum(self):
        """Of the assignments to one set of sites, `value` is asked only about the one that ranks first."""
        (n, m), z = self.table.shape, self.options.get("z", 0)
        every = np.array(list(itertools.product(range(-1, m), repeat=n)))
        every = every[self.holds(every)]
        distances = np.c_[self.table, np.full(n, np.inf)][np.arange(n), every]
        missed = (distances > self.options.get("radius", 1e300) * (1 + ROUNDING)) @ self.weights
        order = np.argsort(-distances, axis=1)
        kept = np.clip(np.cumsum(self.weights[order], axis=1) - z, 0, self.weights[order])
        counted = np.where(kept > ROUNDING, np.take_along_axis(distances, order, axis=1), 0)
        ranks = {"radius": counted.max(axis=1), "mean": (counted * kept).sum(axis=1)}.get(self.goal, missed)
        ranks = np.where((missed > z + ROUNDING) & (self.goal != "coverage"), np.inf, ranks)
        values = []
        for new in (new for new in self.feasible_sets if new or self.fixed):
            among = np.flatnonzero(np.isin(every, [-1, *new, *self.fixed]).all(axis=1))
            self.sent[:] = every[among[ranks[among].argmin()]]
            values.append(self.value(new))
        return max(values, default=math.inf) if self.goal == "coverage" else min(values, default=math.inf)

    def check(self, result, epsilon):
        assert self.optimum < math.inf
        self.sent[:] = [-1 if center is None else center for center in result.assignment]
        assert self.holds(np.array(self.sent)) and set(self.sent) <= {-1, *result.centers}
        used = [self.loads[np.equal(self.sent, center)].sum() for center in result.centers]
        assert np.allclose([result.loads, result.capacities], [used, self.capacities[result.centers]])
        super().check(result, epsilon)


def capacity_study(source, goal, seed):
    """Draw capacities from too small to ample, and loads that may be 0, fractions, or the weights."""
    rng = np.random.default_rng(seed)
    study = random_study(source, goal, seed, n=6, m=4 + seed % 2, square=5 + seed % 2)
    if goal != "centers" and rng.random() < 0.2:
        study = with_lower_quotas(study, seed)
    (n, m), options, weights = study.table.shape, dict(study.options), study.weights
    weights[0] += not weights.any()
    if "z" in options:
        options["z"] = options["z"] * rng.choice([0, 0.5, 1]) % (weights.sum() / 2)
    if "radius" in options and rng.random() < 0.6:
        options["radius"] = (
            float(np.quantile(np.r_[study.table[study.table < np.inf], 1], 0.7, method="higher")) or 1
        )
    loads = weights
    if rng.random() < 0.6:
        loads = options["load"] = (
            rng.choice([[0, 0.1, 0.1, 0.2, 0.7], [1, 2, 3, 4, 5]][rng.integers(2)], n) * 1.0
        )
    usual = max(loads.max(), loads.sum() * rng.choice([0.25, 0.35, 0.5, 0.5, 2]), 0.1)
    capacities = np.full(m, usual) if rng.random() < 0.5 else usual * rng.choice([0, 0.5, 1, 1, 1.5, 2], m)
    options["capacity"] = usual if (capacities == usual).all() else capacities
    return CapacityStudy(**{**vars(study), "options": options}, loads=loads, capacities=capacities)
