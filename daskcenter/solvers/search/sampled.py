"""The search for large balls: swaps among a few rows and sites that stand for those near them."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator

import numpy as np

from daskcenter.selecting import leaders
from daskcenter.sets import distinct, union
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.base import Incumbent, RadiusSearch
from daskcenter.solvers.search.candidates import Candidates
from daskcenter.solvers.search.clients import Clients
from daskcenter.solvers.search.glide import Glide
from daskcenter.solvers.search.most_covered import most_covered
from daskcenter.solvers.search.parameters import SearchParameters
from daskcenter.solvers.search.swaps import Swaps
from daskcenter.solvers.search.trial import Trial, setup_work

log = logging.getLogger(__name__)

_REFINING_TARGETS = 150  # refining the clients takes the work of comparing all rows with so many
_WORK_PER_PAIR = 1000  # after this much for each client and candidate, a tiny trial has seen everything


class SampledSearch(RadiusSearch):
    """Each trial draws about `size` clients and candidates. Where swaps jam, all centers glide.

    Under many outliers, it also covers the most within a smaller radius: on cells, in place of swaps.
    """

    _sites: Candidates
    _clients: Clients

    def __init__(
        self,
        cover: Cover,
        first: Incumbent,
        is_warm: bool,
        size: int,
        resources: Resources,
        parameters: SearchParameters,
    ) -> None:
        super().__init__(cover, first, is_warm, parameters.sampled.steps)
        self._all, self._parameters = parameters, parameters.sampled
        self._entries, self._rng = resources.entries, np.random.default_rng(resources.seed)
        self._size, self._is_set_up = size, False
        self._current, self._latest = first.centers, first.distances  # where the last trial ended
        self._cells: np.ndarray | None = None  # their masses, by row
        self._moves: Iterator[int] | None = None  # the rest of a glide or of covering
        self._covered, self._covering_work = (first, first.centers), 0
        self._glided = 0  # the work at the end of the last glide
        if Glide.suits(cover, self._parameters.glide):
            self.glide_wait = self._parameters.glide.first_wait

    @property
    def settled(self) -> bool:
        return self._step < self._steps.settled and not self._moves and not self._glide_due()

    def resize(self, size: int) -> None:
        self._size = max(size, self._parameters.size_per_center * len(self.best.centers))
        if self._is_set_up:
            self._clients = Clients(self.cover, self._size, self._parameters.clients, self._rng)

    def use_cells(self, masses: np.ndarray) -> None:
        self._cells = masses if self.cover.constraint.rules(self.cover.sites[:0]).complete else None

    def offer(self, centers: np.ndarray) -> np.ndarray:
        distances = self.cover.distances_to(centers)
        if self._keep(centers, distances):
            self._current = centers
        self.work += self.cover.distances.cost(len(centers))
        return distances

    def _try(self, hints: np.ndarray) -> None:
        if not self._is_set_up:
            self._set_up()
        self._moves = self._moves or self._next_moves(hints)
        if self._moves is None:
            self._try_radius(hints)
        elif (work := next(self._moves, None)) is None:
            self._moves = None
        else:
            self.work += work

    def _next_moves(self, hints: np.ndarray) -> Iterator[int] | None:
        """Return the pieces of a glide or of covering, if one is due. Covering shares the work with swaps."""
        is_jammed = self._step < self._steps.settled
        is_crowded = len(self.best.centers) >= self._parameters.glide.many_centers
        if (is_jammed or is_crowded) and self._glide_due():
            return self._glide()
        if self._cells is not None:
            return self._cover_most(self._cells, hints)
        has_turn = (
            self._covering_work < self.work / 2 and self.glide_wait >= self._parameters.covering.glide_wait
        )
        if is_jammed and has_turn and self._has_many_outliers():
            return self._cover_most(self.cover.masses, hints)
        return None

    def _set_up(self) -> None:
        """With many centers this is dear, so it waits for the first step, which a time limit can cut off."""
        self._sites = Candidates(self.cover, self._size, self._parameters.candidates, self._rng)
        self.offer(self._first_guess())
        self._latest, self._is_set_up = self.best.distances, True
        self.resize(self._size)

    def _glide_due(self) -> bool:
        count = len(self.best.centers)
        waited = (self.work - self._glided) / Glide.cost(self.cover, count, self._parameters.glide)
        return waited >= self.glide_wait and count > 0 and 0 < self.best.radius < math.inf

    def _has_many_outliers(self) -> bool:
        """A move costs the rows of a few balls, which must not be many."""
        parameters, cover = self._parameters.covering, self.cover
        outliers = np.count_nonzero(cover.masses[self.best.distances > self.best.radius])
        is_quick = len(cover) <= parameters.rows_per_center * len(self.best.centers)
        return (
            is_quick
            and bool(outliers >= parameters.least_outliers)
            and cover.constraint.rules(cover.sites[:0]).complete
        )

    def _cover_most(self, masses: np.ndarray, hints: np.ndarray) -> Iterator[int]:
        """Go on from where the last covering ended, unless other moves have done better since."""
        cover, before, began = self.cover, self.best, self.work
        start = self._covered[1] if self._covered[0] is before else before.centers
        radius = before.radius * (1 - self._parameters.covering.step)
        masses = np.where(cover.fixed >= radius, masses, 0)
        drawn, _ = self._sites.draw(start, radius, self._size, None, 0)
        entries = min(self._entries, self._parameters.covering.entries)
        drawn = self._sites.fitted(union(drawn, hints), np.flatnonzero(masses), radius, entries)
        self.candidates = union(drawn, start)
        found = yield from most_covered(cover, masses, radius, self.candidates, start, self._all, self._rng)
        distances = self.offer(found)
        self._latest = self._latest if self.best is before else distances
        self._covered = self.best, found if cover.feasible(found) else start
        self._covering_work += self.work - began
        self._step = self._step if self._cells is None else 0.0  # the bound may start

    def _glide(self) -> Iterator[int]:
        """Glide again at once after a large gain, and the more rarely the less that gains."""
        cover, before = self.cover, self.best.radius
        glide = Glide(cover, self.best.centers, before, self._parameters.glide, self._rng)
        yield from glide.moves
        before, distances = self.best.radius, self.offer(glide.centers)
        self._glided = self.work
        if self.best.radius < before:
            self._latest, self.glide_wait = (
                distances,
                float(self.best.radius > before * (1 - 2 * self._steps.settled)),
            )
        else:
            self.glide_wait = self._parameters.glide.wait_growth * self.glide_wait + 1
        log.debug("a glide took the radius from %.6g to %.6g", before, cover.radius(distances))

    def _try_radius(self, hints: np.ndarray) -> None:
        """Try to beat the best radius by the current step."""
        cover, clients, before, radius = self.cover, self._clients, self.best.radius, self._trial_radius()
        clients.refine(self._latest, radius)
        needy = np.flatnonzero(cover.fixed[clients.rows] >= radius)
        self.candidates = sites = self._draw_candidates(clients.rows[needy], radius, hints)
        balls, prices = cover.distances.served(sites, clients.rows[needy], radius), clients.prices[needy]
        masses, rules = (
            clients.masses(self._latest, radius)[needy],
            cover.constraint.rules(cover.sites[sites]),
        )
        needs = cover.needs(clients.rows[needy], radius)
        trial = Trial(balls.transposed(len(needy)), balls, masses, needs)
        swaps = Swaps(
            trial,
            rules,
            cover.allowance,
            prices,
            np.searchsorted(sites, self._current),
            self._all.swaps,
            self._rng,
        )

        setup = setup_work(balls) + cover.distances.cost(0 if clients.whole else _REFINING_TARGETS)
        patience = int(max(self._parameters.patience * setup, self._parameters.least_work))
        patience = 0 if swaps.hopeless else min(patience, _WORK_PER_PAIR * len(needy) * len(sites))
        covered = swaps.run(
            patience, None if rules.complete else lambda chosen: cover.feasible(sites[chosen])
        )
        self.work += swaps.work + setup

        clients.reprice(needy, prices)
        self._latest = self.offer(sites[swaps.best])
        if cover.feasible(sites[swaps.current]):
            self._current = sites[swaps.current]
        self._sites.remember(np.r_[self._current, sites[swaps.best]], self._size)
        if swaps.hopeless or not covered:
            self._shorten_step()
        elif self.best.radius == before:
            self._step *= self._parameters.misjudged
        elif swaps.work < self._steps.easy * patience:
            self._lengthen_step()

    def _draw_candidates(self, needy: np.ndarray, radius: float, hints: np.ndarray) -> np.ndarray:
        clients, dear = self._clients, None
        if self._step < self._steps.settled:
            dearest = leaders(clients.prices, self._size)
            dear = clients.rows[dearest], clients.prices[dearest]
        drawn, work = self._sites.draw(self._current, radius, self._size, dear, self._parameters.least_work)
        self.work += work
        drawn = self._sites.fitted(union(drawn, hints), needy, radius, self._entries)
        return distinct(np.r_[drawn, self._current, self.best.centers])

    def _first_guess(self) -> np.ndarray:
        """Take the sites of a farthest-first traversal as far as they fit, passing over likely outliers."""
        cover, coarse = self.cover, self._sites.coarse
        if not len(coarse):
            return coarse
        most = int(min(cover.constraint.rules(cover.sites[coarse]).upper[0], len(cover.sites)))
        skipped = int(min(cover.allowance, self._parameters.skipped_outliers))
        net = cover.space.site_index.farthest_first(max(2 * most + skipped, 1))
        anchors = net.anchors[
            np.argsort(-np.bincount(net.owners, cover.masses[cover.site_rows]), kind="stable")
        ]
        order = np.r_[cover.space.spread_sites(anchors[: 2 * most], most), anchors, coarse]
        return cover.filled(order)
