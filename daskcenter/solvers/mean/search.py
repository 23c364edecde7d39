"""Lower the mean distance by swaps, from many starts."""

from __future__ import annotations

import logging
import math

import numpy as np

from daskcenter.sets import difference, union, without_repeats
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.mean.candidates import Chooser
from daskcenter.solvers.mean.lists import NS_PER_LISTED, TripLister, TripLists
from daskcenter.solvers.mean.parameters import MeanParameters
from daskcenter.solvers.mean.start import drawn_centers
from daskcenter.solvers.mean.swaps import Assignment, MeanSwaps, score_of
from daskcenter.solvers.parts import Search, Snapshot
from daskcenter.solvers.resources import Resources

log = logging.getLogger(__name__)

Array = np.ndarray
_NOTHING = np.empty(0, np.int64)
_LEAST_WORK = 100_000
_FIRST_MOST = 64  # sites on a row's list for the rough descent: twice the usual number
_NOISE = 0.3  # on the logarithm of a hint's rank. Arbitrary
# Lengthening copies all lists. It is done if they hide this share of the total, for each pair that they hold.
_UNSEEN = 2e-11


class MeanSearch(Search):
    """Its loss is the mean distance without the farthest mass z, and infinite if more lies beyond `cap`.

    It begins from the feasible sites `start`. Its lists and swaps are sized for `most_work` in all.
    """

    def __init__(
        self,
        cover: Cover,
        resources: Resources,
        parameters: MeanParameters,
        start: Array = _NOTHING,
        cap: float = math.inf,
        most_work: float = math.inf,
    ) -> None:
        self.cover, self._parameters, self.cap, self._most_work = cover, parameters, cap, most_work
        self._rng = np.random.default_rng(resources.seed)
        self._lister = TripLister(cover, cap, resources, parameters, most_work / 3)
        self._chooser = Chooser(cover, self._lister.rows, cap, parameters.stretch, self._rng)
        self._served = float(cover.masses.sum()) - cover.problem.z
        self._swaps: MeanSwaps | None = None
        self._is_drawn = False
        self._by_cost = np.argsort(cover.sites.costs, kind="stable")
        self._ranked = self._wanted = self._hints = _NOTHING
        self._score, self._spent = (math.inf, math.inf), 0
        self.centers, self.loss, self.lists = start, math.inf, BallLists.empty()

    @property
    def work(self) -> int:  # type: ignore[override]
        return self._spent + self._lister.work + self._chooser.work + (self._swaps.work if self._swaps else 0)

    def offer(self, centers: Array) -> None:
        self._measure(centers)

    def _measure(self, centers: Array) -> Array:
        """Fill the centers up, and keep them if they are the best yet. Return the listed rows' distances."""
        rows, cover = self._lister.rows, self.cover
        centers = cover.filled(np.r_[centers, self._by_cost])
        distances = cover.distances_to(centers)[rows]
        score = score_of(cover, np.where(distances <= self.cap, distances, np.inf), cover.masses[rows])
        self._spent += cover.distances.cost(len(centers))
        if score < self._score and cover.feasible(centers):
            self._score = score
            self.centers, self.loss = centers, math.inf if score[0] else score[1] / self._served
        return distances

    def advance(self, known: Snapshot) -> None:
        self.improve(known.hints)

    def improve(self, hints: Array = _NOTHING) -> None:
        """Do a short piece of work. `hints` are promising sites, the likeliest first."""
        self._spent += _LEAST_WORK
        if self._swaps is None:
            self._begin()
            return
        lists, is_new = self._swaps.lists, not np.array_equal(hints, self._hints)
        missing = difference(np.r_[self.centers, hints if is_new else _NOTHING], lists.sites)
        self._hints = hints
        if len(missing):
            self._wanted = np.r_[hints, self._wanted[~np.isin(self._wanted, hints)]]
            self._list()
        else:
            self._restart(self._swaps, lists.places(hints), is_new)

    def draw(self) -> None:
        """Find a cheap first answer, by adding to the centers as many as fit."""
        drawn, work = drawn_centers(self.cover, self.centers, self._rng)
        self._spent += work
        self.offer(drawn)
        self._is_drawn = True

    def _begin(self) -> None:
        """Swaps among a few sites bring the centers near their places, which keeps the full lists short."""
        cover = self.cover
        if not self._is_drawn:
            self.draw()
        if not len(cover.sites):
            return
        few = self._parameters.sites_per_center * max(len(self.centers), 1)
        if 4 * few < len(cover.sites):
            sites = np.r_[self.centers, self._chooser.at_random(self.centers)[:few]]
            swaps = self._use(
                self._lister.listed(sites, self._radii(self.centers, True)[0], _FIRST_MOST), False
            )
            self._polish(swaps, swaps.assign(swaps.lists.places(self.centers)), is_final=False)
        self._ranked = self._chooser.at_random(self.centers)
        self._list(is_first=True)

    def _radii(self, centers: Array, is_rough: bool = False) -> tuple[Array, Array]:
        """In many columns, swaps among all sites shorten every trip. Lists to the second center then do."""
        is_dear = self._lister.is_dear
        return self._chooser.radii(centers, 2 if is_dear else 3, is_rough or is_dear)

    def _list(self, is_first: bool = False) -> None:
        """List as many sites as fit, and swap among them."""
        radii = self._radii(self.centers)[0]
        sites, most = self._lister.fitting(self._order(), radii, self._rng)
        if (
            is_first
            and self._lister.is_dear
            and len(sites) < len(self._ranked)
            and self._most_work == math.inf
        ):
            self._ranked = self._chooser.by_value(self.centers)
            sites, most = self._lister.fitting(self._order(), radii, self._rng)
        swaps = self._use(self._lister.listed(np.r_[self.centers, sites], radii, most))
        log.debug("%d pairs with %d sites", len(swaps.lists.balls.members), len(swaps.lists.sites))
        self._polish(swaps, swaps.assign(swaps.lists.places(self.centers)))

    def _order(self) -> Array:
        """Return the centers and the hints, and then earlier hints and the ranked sites in turn."""
        turns = np.r_[np.arange(len(self._wanted)) - len(self._hints), np.arange(len(self._ranked))]
        order = np.r_[self.centers, np.r_[self._wanted, self._ranked][np.argsort(turns, kind="stable")]]
        return without_repeats(order)

    def _use(self, lists: TripLists, is_final: bool = True) -> MeanSwaps:
        self._spent += self._swaps.work if self._swaps else 0
        self._swaps = MeanSwaps(self.cover, lists, self.cap)
        if is_final:
            self.lists = lists
        return self._swaps

    def _descend(self, swaps: MeanSwaps, centers: Array, among: Array, like: Assignment) -> Assignment:
        until = swaps.work + self._most_work - self.work
        return swaps.descend(centers, self._rng.permutation(among), swaps.outliers_from(like), until)

    def _restart(self, swaps: MeanSwaps, hints: Array, is_new: bool) -> None:
        """Swap from another start, among likely sites alone, and keep the regions that come out better."""
        rng, parameters = self._rng, self._parameters
        best = swaps.assign(swaps.lists.places(self.centers))
        every = np.arange(len(swaps.lists.sites))
        if len(hints) and (is_new or rng.random() < 0.5):
            ranks = np.arange(len(hints)) + len(best.centers)
            noise = rng.normal(0, 0 if is_new else _NOISE, len(hints))
            start, among = np.r_[hints[np.argsort(ranks * np.exp(noise))], best.centers], hints
        else:
            count = 1 + rng.poisson(1 + parameters.kick * len(best.centers))
            few = rng.choice(
                every, min(parameters.sites_per_center * len(best.centers) + 64, len(every)), False
            )
            start, among = np.r_[few[:count], rng.permutation(best.centers)], np.r_[hints, few]
        found = self._descend(swaps, swaps.feasible(start), union(among, best.centers), best)
        better, worse = sorted((best, found), key=lambda one: one.score)
        crossed = swaps.assign(swaps.feasible(swaps.crossed(better, worse)))
        found = min(better, crossed, key=lambda one: one.score)
        if found.score < (best.score[0], best.score[1] * (1 - 1e-9)):
            self._polish(swaps, found)

    def _polish(self, swaps: MeanSwaps, start: Assignment, is_final: bool = True) -> None:
        """Swap among all candidates and measure. Where rows have lost sight of the centers, list farther."""
        found = self._descend(swaps, start.centers, np.arange(len(swaps.lists.sites)), start)
        found = min(found, start, key=lambda one: one.score)
        lists, cover = swaps.lists, self.cover
        centers = lists.sites[found.centers]
        distances = self._measure(centers)
        is_lost = (found.owners == len(lists.sites)) & (lists.balls.horizons < cover.fixed[lists.rows])
        is_lost &= lists.balls.horizons <= swaps.outliers_from(found)
        affordable = self.work + NS_PER_LISTED * len(lists.balls.members) < self._most_work
        is_lost &= distances > lists.balls.horizons
        unseen = cover.masses[lists.rows[is_lost]] @ (distances[is_lost] - lists.balls.horizons[is_lost])
        bearable = found.score[1] * _UNSEEN * len(lists.balls.members)
        if is_final and affordable and unseen > bearable:
            radii, needed = self._radii(centers)
            short = np.flatnonzero(lists.balls.horizons < needed)
            log.debug("%d lists are too short", len(short))
            if len(short):
                self._use(self._lister.lengthened(lists, short, radii[short]))
