"""What both searches under a given radius offer."""

from __future__ import annotations

import logging
import math
from abc import abstractmethod

import numpy as np

from daskcenter.certificate.objective import CoverObjective
from daskcenter.constraints.base import Rules
from daskcenter.metrics.base import Pairs
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parts import Search
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.parameters import SearchParameters
from daskcenter.solvers.search.swaps import Swaps
from daskcenter.solvers.search.trial import Trial

log = logging.getLogger(__name__)

Array = np.ndarray
ENTRY_WORK = 10
"""The work of copying and transposing one entry of a list."""


class LossSearch(Search):
    """A row counts as covered by a center that is closer than its own of the `radii`."""

    def __init__(
        self,
        cover: Cover,
        objective: CoverObjective,
        radii: Array,
        start: Array,
        hard: Array,
        resources: Resources,
        parameters: SearchParameters,
    ) -> None:
        self._cover, self._objective, self._radii = cover, objective, radii
        self._resources, self._all, self._rng = resources, parameters, np.random.default_rng(resources.seed)
        self._needy = np.flatnonzero((cover.masses > 0) & (cover.fixed >= radii))
        self.centers, self.loss, self.lists, self.work = np.empty(0, np.int64), math.inf, BallLists.empty(), 0
        self._begin(start, hard)

    @abstractmethod
    def _begin(self, centers: Array, hard: Array) -> None:
        """Find first centers, from feasible ones that may be none. `hard` are rows known to matter."""

    def offer(self, centers: Array) -> None:
        self._measure(centers)

    def _measure(self, centers: Array) -> Array:
        """Keep these centers if they are feasible and better. Return the rows that they miss."""
        cover, needy = self._cover, self._needy
        missed = needy[cover.distances_to(centers)[needy] >= self._radii[needy]]
        self.work += cover.distances.cost(len(centers))
        loss = self._objective.loss(cover.sites[centers], float(cover.masses[missed].sum()))
        if loss < self.loss and cover.feasible(centers):
            self.centers, self.loss = centers, loss
            log.debug("loss %.8g with %d centers, at work %.3g", loss, len(centers), self.work)
        return missed

    def _listed(self, rows: Array) -> BallLists:
        cover = self._cover
        return BallLists.of(rows, cover.problem.rim, self._radii[rows], cover.distances, self._resources)

    def _swaps(
        self,
        rules: Rules,
        start: Array,
        allowance: float,
        sites: Array | None = None,
    ) -> Swaps:
        """Set swaps up on all clients, and on these rising `sites` or all."""
        lists, n_sites = self.lists, len(rules.nodes)
        options: Pairs = lists.balls
        if sites is not None:
            places = np.full(len(self._cover.sites), -1)
            places[sites] = np.arange(n_sites)
            options, start = lists.within(np.arange(len(lists)), np.inf, places), places[start]
        self.work += ENTRY_WORK * (len(options.members) + n_sites) + len(lists.balls.members)
        masses, needs = self._cover.masses[lists.rows], self._cover.needs(lists.rows, self._radii[lists.rows])
        trial = Trial(options, options.transposed(n_sites), masses, needs)
        return Swaps(
            trial, rules, allowance, np.ones(len(lists)), start, self._all.swaps, self._rng, ranked=True
        )
