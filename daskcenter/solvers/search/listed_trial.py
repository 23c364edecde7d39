"""A trial on listed balls, which takes in new clients without being set up again."""

from __future__ import annotations

import logging

import numpy as np

from daskcenter.constraints.base import Rules
from daskcenter.metrics.base import Pairs
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.search.parameters import SwapParameters
from daskcenter.solvers.search.swaps import Swaps
from daskcenter.solvers.search.trial import Trial

log = logging.getLogger(__name__)

Array = np.ndarray
_ENTRY_WORK, _READING_WORK = 10, 3  # to copy and transpose one entry of a list, and to pass over it
_SWAPS_WORK, _CLIENT_WORK, _SITE_WORK = 200_000, 60, 5  # to set swaps up


class ListedTrial:
    """The clients are the rows of some lists, each to be covered within its own of the `radii`.

    `prices` has one for each row of the cover. The swaps begin from them, and `keep_prices` writes them back.
    It `is_thinned` if long lists were cut to about `options` sites at random, beside the `centers`.
    """

    def __init__(
        self,
        cover: Cover,
        lists: BallLists,
        radii: Array,
        prices: Array,
        centers: Array,
        options: int,
        parameters: SwapParameters,
        rng: np.random.Generator,
    ) -> None:
        self._cover, self._radii, self._prices = cover, radii, prices
        self._offered, self._parameters, self._rng = options, parameters, rng
        self._radius, self._raised = float(radii.max(initial=0)), np.empty(0)
        self._places = np.arange(len(cover.sites))
        self.is_thinned = not cover.distances.is_wide and self._thin(lists, centers)
        self._rows, listed = self._options(lists)
        self._trial = Trial(listed, listed.transposed(len(cover.sites)), *self._demand(self._rows))
        self.work = _ENTRY_WORK * (len(listed.members) + len(cover.sites))
        self.work += _READING_WORK * len(lists.balls.members)

    @property
    def size(self) -> int:
        return len(self._trial.options.members)

    def add(self, lists: BallLists) -> None:
        """A new client gets some of its sites back if few are left. They seem to cover no earlier one."""
        if self.is_thinned:
            left = self._options_of(lists).sizes()
            members = lists.balls.only(np.flatnonzero(left < self._offered / 4))
            kept = members.members[
                self._rng.random(len(members.members)) * members.sizes()[members.targets()] < self._offered
            ]
            self._places[kept] = kept
        rows, options = self._options(lists)
        self._rows = np.r_[self._rows, rows]
        self._trial.add(options, *self._demand(rows))
        self.work += _ENTRY_WORK * len(options.members)

    def swaps(self, rules: Rules, allowance: float, start: Array) -> Swaps:
        self._raised = self._prices[self._rows]
        self.work += _SWAPS_WORK + _CLIENT_WORK * len(self._rows) + _SITE_WORK * len(self._places)
        return Swaps(self._trial, rules, allowance, self._raised, start, self._parameters, self._rng, True)

    def keep_prices(self) -> None:
        self._prices[self._rows[: len(self._raised)]] = self._raised

    def _thin(self, lists: BallLists, centers: Array) -> bool:
        """Keep each site at the rate that its shortest list asks for. Rare kinds are kept more often."""
        cover, sizes = self._cover, lists.sizes(self._radius)
        if sizes.sum() <= self._offered * len(lists):
            return False
        rates = lists.most_urgent(self._radius, self._offered / np.maximum(sizes, 1), len(cover.sites))
        kinds = cover.constraint.kinds(cover.sites)
        shares = np.bincount(kinds) / len(kinds)
        rates /= np.sqrt(shares / shares.max())[kinds]
        self._places[(rates > 0) & (self._rng.random(len(rates)) > rates)] = -1
        self._places[centers] = centers
        return True

    def _options_of(self, lists: BallLists) -> Pairs:
        return lists.within(np.arange(len(lists)), self._radius, self._places)

    def _options(self, lists: BallLists) -> tuple[Array, Pairs]:
        needy = np.flatnonzero(self._cover.fixed[lists.rows] >= self._radii[lists.rows])
        return lists.rows[needy], lists.within(needy, self._radius, self._places)

    def _demand(self, rows: Array) -> tuple[Array, Array]:
        return self._cover.masses[rows], self._cover.needs(rows, self._radii[rows])
