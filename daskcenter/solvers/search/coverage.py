"""The search for the most weight within the radius: greedy first, then ruin and recreate.

All rows are clients. The moves draw on the sites that the LP opens, which are few and good.
"""

from __future__ import annotations

import math
from copy import copy

import numpy as np

from daskcenter.certificate.objective import CoverObjective
from daskcenter.sets import union
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.parts import Snapshot
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.given_radius import LossSearch
from daskcenter.solvers.search.parameters import SearchParameters
from daskcenter.solvers.search.swaps import Swaps

Array = np.ndarray
# A first answer rests on so many rows, which tell shares apart to some 2%. Even if each had all sites in its
# ball, they would take only one part in so many of the room.
_SAMPLED_ROWS, _SPARED_ROOM = 512, 2


class CoverageSearch(LossSearch):
    def _begin(self, centers: Array, hard: Array) -> None:
        self.lists, self._turn = self._listed(self._needy), 0
        self._trial: Swaps | None = None
        self._set_up(centers, np.arange(len(self._cover.sites)))
        self._trial = None

    def advance(self, known: Snapshot) -> None:
        """Turns take it in order to start from the LP's rounding, from the best centers, and on all sites."""
        cover, turn, hints, work = self._cover, self._turn % 3, known.hints, known.work
        if self._trial is None:
            start = cover.constraint.greedy(cover.sites, hints) if turn == 0 and len(hints) else self.centers
            sites = union(hints, self.centers) if turn < 2 and len(hints) else np.arange(len(cover.sites))
            self._turn += bool(len(hints))
            self._set_up(start, sites)
        swaps = self._trial
        assert swaps is not None
        done, weight = swaps.work, swaps.covered
        swaps.improve(done + work, self._all.coverage.displaced)
        self.work += max(swaps.work - done, work)
        if swaps.covered > weight:
            self.offer(self._sites[swaps.current])
        elif swaps.work >= self._patience or len(self._sites) == len(cover.sites):
            self._trial = None

    def _set_up(self, start: Array, sites: Array) -> None:
        before, rules = self.work, self._cover.constraint.rules(self._cover.sites[sites])
        self._sites, self._trial = sites, self._swaps(rules, start, math.inf, sites=sites)
        self._patience = self._all.coverage.patience * (self.work - before)
        self._trial.grow(self._all.coverage.greed, math.inf)
        self.offer(sites[self._trial.current])


def greedy_on_sample(
    cover: Cover, objective: CoverObjective, start: Array, resources: Resources, parameters: SearchParameters
) -> Array:
    """Add the sites that cover most of a few rows, drawn by mass. That lists only their balls."""
    count = min(_SAMPLED_ROWS, resources.entries // (_SPARED_ROOM * len(cover.sites) + 1) + 1)
    drawn = np.random.default_rng(resources.seed).multinomial(count, cover.masses / cover.masses.sum())
    sample = copy(cover)
    sample.masses = drawn.astype(np.float64)
    radii = np.full(len(cover), cover.problem.rim)
    return CoverageSearch(sample, objective, radii, start, start[:0], resources, parameters).centers
