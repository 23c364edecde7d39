"""The search for large balls: swaps among a few rows and sites that stand for those near them."""

from __future__ import annotations

import logging
import math

import numpy as np

from daskcenter.selecting import leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.base import Incumbent, RadiusSearch
from daskcenter.solvers.search.candidates import Candidates
from daskcenter.solvers.search.clients import Clients
from daskcenter.solvers.search.glide import Glide
from daskcenter.solvers.search.parameters import SearchParameters
from daskcenter.solvers.search.swaps import Swaps
from daskcenter.solvers.search.trial import Trial

log = logging.getLogger(__name__)

# The work of setting a trial up: at least, for each entry of a ball, and as targets for refining the clients.
_SETUP_WORK, _ENTRY_WORK, _REFINING_TARGETS = 300_000, 4, 150
_WORK_PER_PAIR = 1000  # after this much for each client and candidate, a tiny trial has seen everything


class SampledSearch(RadiusSearch):
    """Each trial draws about `size` clients and candidates. Where swaps jam, all centers glide."""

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
        self._parameters, self._swap_parameters = parameters.sampled, parameters.swaps
        self._entries, self._rng = resources.entries, np.random.default_rng(resources.seed)
        self._size, self._is_set_up = size, False
        self._current, self._latest = first.centers, first.distances  # where the last trial ended
        self._glide: Glide | None = None
        self._glided = 0  # the work at the end of the last glide
        self._wait = (
            self._parameters.glide.first_wait if Glide.suits(cover, self._parameters.glide) else math.inf
        )

    @property
    def settled(self) -> bool:
        return self._step < self._steps.settled and not self._glide and not self._glide_due()

    def resize(self, size: int) -> None:
        self._size = max(size, self._parameters.size_per_center * len(self.best.centers))
        if self._is_set_up:
            self._clients = Clients(self.cover, self._size, self._parameters.clients, self._rng)

    def offer(self, centers: np.ndarray) -> np.ndarray:
        distances = self.cover.distances_to(centers)
        if self._keep(centers, distances):
            self._current = centers
        self.work += self.cover.distances.cost(len(centers))
        return distances

    def _try(self, hints: np.ndarray) -> None:
        if not self._is_set_up:
            self._set_up()
        if not self._glide and self._step < self._steps.settled and self._glide_due():
            self._glide = Glide(
                self.cover, self.best.centers, self.best.radius, self._parameters.glide, self._rng
            )
        if not self._glide:
            self._try_radius(hints)
        elif work := next(self._glide.moves, 0):
            self.work += work
        else:
            self._end_glide(self._glide.centers)

    def _set_up(self) -> None:
        """With many centers this is dear, so it waits for the first step, which a time limit can cut off."""
        self._sites = Candidates(self.cover, self._size, self._parameters.candidates, self._rng)
        self.offer(self._first_guess())
        self._latest, self._is_set_up = self.best.distances, True
        self.resize(self._size)

    def _glide_due(self) -> bool:
        count = len(self.best.centers)
        waited = (self.work - self._glided) / Glide.cost(self.cover, count, self._parameters.glide)
        return waited >= self._wait and count > 0 and 0 < self.best.radius < math.inf

    def _end_glide(self, centers: np.ndarray) -> None:
        """Glide again at once after a large gain, and the more rarely the less that gains."""
        before, distances = self.best.radius, self.offer(centers)
        self._glide, self._glided = None, self.work
        if self.best.radius < before:
            self._latest, self._wait = (
                distances,
                float(self.best.radius > before * (1 - 2 * self._steps.settled)),
            )
        else:
            self._wait = self._parameters.glide.wait_growth * self._wait + 1
        log.debug("a glide took the radius from %.6g to %.6g", before, self.cover.radius(distances))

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
            self._swap_parameters,
            self._rng,
        )

        setup = _SETUP_WORK + _ENTRY_WORK * len(balls.members)
        setup += cover.distances.cost(0 if clients.whole else _REFINING_TARGETS)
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
        drawn = self._sites.fitted(np.union1d(drawn, hints), needy, radius, self._entries)
        return np.unique(np.r_[drawn, self._current, self.best.centers])

    def _first_guess(self) -> np.ndarray:
        """Take the sites of a farthest-first traversal as far as they fit, passing over likely outliers."""
        cover, coarse = self.cover, self._sites.coarse
        if not len(coarse):
            return coarse
        most = int(min(cover.constraint.rules(cover.sites[coarse]).upper[0], len(cover.sites)))
        skipped = int(min(cover.allowance, self._parameters.skipped_outliers))
        net = cover.space.site_index.farthest_first(2 * most + skipped)
        anchors = net.anchors[
            np.argsort(-np.bincount(net.owners, cover.masses[cover.site_rows]), kind="stable")
        ]
        order = np.r_[cover.space.spread_sites(anchors[: 2 * most], most), anchors, coarse]
        return cover.constraint.greedy(cover.sites, order[np.sort(np.unique(order, return_index=True)[1])])
