"""The least loss under a given radius, by CP-SAT. The clients are those that the search has listed."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from daskcenter.certificate.objective import CoverObjective
from daskcenter.sets import union
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.exact import cp_sat
from daskcenter.solvers.exact.model import ExactCover
from daskcenter.solvers.exact.parameters import ExactParameters
from daskcenter.solvers.parts import Snapshot
from daskcenter.solvers.resources import Resources

Array = np.ndarray


class ExactLoss(ExactCover):
    """`sites_below` returns the sites that centers of less than some loss can have."""

    def __init__(
        self,
        cover: Cover,
        objective: CoverObjective,
        sites_below: Callable[[float], Array],
        resources: Resources,
        parameters: ExactParameters,
    ) -> None:
        super().__init__(cover, resources, parameters)
        self._objective, self._sites_below = objective, sites_below
        self._decided: tuple[float, int, int] | None = None  # what the last model to be solved was made of

    def advance(self, known: Snapshot) -> Array | None:
        cover, lists, loss = self._cover, known.lists, known.loss
        made_of = loss, len(lists), len(self._cuts) + len(self._too_heavy)
        sites = self._sites_below(loss)
        # A site that costs more than the whole loss would only coarsen the units of the objective.
        sites = sites[self._objective.trial(loss).constraint.allowed(cover.sites[sites])]
        sites = union(sites, known.centers)
        places = np.full(len(cover.sites), -1)
        places[sites] = np.arange(len(sites))
        listed = lists.within(np.arange(len(lists)), np.inf, places)
        room = min(self._parameters.most_pairs, self._resources.entries)
        self.spent = len(listed.members) > room or made_of == self._decided
        if self.spent:
            return None
        trial = self._objective.trial(loss)
        needs = cover.needs(lists.rows, cover.problem.rim)
        model = self._build(trial, sites, lists.rows, needs, listed.transposed(len(sites)), known.centers)
        if self._objective.must_cover:
            cp_sat.add_limit(model.sat, *model.outliers, trial.allowance)
        terms = self._objective.counted(model.places, model.costs, model.outliers)
        scale = cp_sat.minimise(model.sat, *terms, loss)
        solved = self._solve(model, any_solution=False)
        self._decided = made_of if solved.is_decided else None
        # The model has only the sites of better answers, so it proves nothing beyond the loss in hand.
        self.least = max(self.least, min(solved.bound / scale, loss))
        if solved.centers is not None and self._objective.must_cover:
            is_open = np.isin(np.arange(len(cover.sites)), solved.centers)
            missed = lists.rows[lists.covered(np.inf, is_open * 1.0) < needs]
            if math.fsum(cover.masses[missed]) > trial.allowance:
                self._too_heavy.append((missed, solved.centers))
        return solved.centers
