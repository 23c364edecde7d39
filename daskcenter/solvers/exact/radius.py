"""Decide with CP-SAT whether any feasible centers beat a radius. Clients are added as they are missed."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from daskcenter.metrics.base import TIE
from daskcenter.selecting import leaders
from daskcenter.sets import difference, distinct, union
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.exact import cp_sat
from daskcenter.solvers.exact.model import ExactCover
from daskcenter.solvers.exact.parameters import ExactParameters
from daskcenter.solvers.parts import Snapshot
from daskcenter.solvers.resources import Resources

Array = np.ndarray


class ExactRadius(ExactCover):
    """The first clients are the heaviest of the LP's `witnesses`."""

    def __init__(
        self, cover: Cover, witnesses: Callable[[], Array], resources: Resources, parameters: ExactParameters
    ) -> None:
        super().__init__(cover, resources, parameters)
        self._witnesses, self._clients = witnesses, np.empty(0, np.int64)

    def advance(self, known: Snapshot) -> Array | None:
        """Return feasible centers if the model yields any: they need not beat the target yet."""
        cover, parameters = self._cover, self._parameters
        radius = min(known.target, cover.distances.above_all)
        if not len(self._clients):
            count = parameters.witnesses + parameters.witnesses_per_center * len(known.centers)
            first = self._witnesses()[: count + int(min(cover.allowance, len(cover)))]
            self._clients = distinct(first[cover.masses[first] > 0])
        limit, sites = radius * (1 - TIE), np.arange(len(cover.sites))
        clients = self._clients[cover.fixed[self._clients] >= limit]
        self.spent = len(clients) * len(sites) > parameters.sparsity * self._resources.entries
        if self.spent:
            return None
        balls = cover.distances.served(sites, clients, limit)
        model = self._build(cover.problem, sites, clients, cover.needs(clients, limit), balls, known.centers)
        # Any solution will do. But with an objective CP-SAT prunes by reduced costs, and decides far sooner.
        if (total := cp_sat.add_limit(model.sat, *model.outliers, cover.allowance)) is not None:
            model.sat.minimize(total)
        else:
            cp_sat.minimise(model.sat, *(model.costs if model.costs.amounts.any() else model.places))
        solved = self._solve(model, any_solution=True)
        if solved.bound == math.inf:
            self.least = max(self.least, radius if radius < cover.distances.above_all else math.inf)
        if solved.centers is not None:
            self._take_in_missed(solved.centers, limit)
        return solved.centers

    def _take_in_missed(self, centers: Array, limit: float) -> None:
        cover, parameters = self._cover, self._parameters
        distances = cover.distances_to(centers)
        missed = np.flatnonzero((distances >= limit) & (cover.masses > 0))
        if cover.masses[missed].sum() <= cover.allowance:
            return
        new = difference(missed, self._clients)
        if not len(new):
            self._too_heavy.append((missed, centers))
        new = new[leaders(cover.masses[new] * np.minimum(distances[new], 2 * limit), parameters.choice)]
        count = parameters.batch + int(parameters.growth * len(self._clients))
        self._clients = union(self._clients, cover.distances.spread(new, count))
