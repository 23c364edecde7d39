"""The search for the most weight within the radius: greedy first, then ruin and recreate.

All rows are clients. The moves draw on the sites that the LP opens, which are few and good.
"""

from __future__ import annotations

import math

import numpy as np

from daskcenter.solvers.parts import Snapshot
from daskcenter.solvers.search.given_radius import LossSearch
from daskcenter.solvers.search.swaps import Swaps

Array = np.ndarray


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
            sites = (
                np.union1d(hints, self.centers) if turn < 2 and len(hints) else np.arange(len(cover.sites))
            )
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
