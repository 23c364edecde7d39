"""Lower the loss under capacities, one region of a few neighbouring centers at a time.

Every goal becomes a table of costs. For the mean, those are the distances, and for coverage next to nothing.
The other goals, and any that has no answer yet, *seek* one that is a step better: rows pay for being beyond
the trial radius, and get dearer for as long as they stay there.
"""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from daskcenter.certificate.objective import CoverObjective
from daskcenter.metrics.base import TIE
from daskcenter.selecting import TINY, leaders
from daskcenter.sets import difference, distinct, union, without_repeats
from daskcenter.solvers.capacity import kernels
from daskcenter.solvers.capacity.depots import Allocation, Depots
from daskcenter.solvers.capacity.parameters import CapacityParameters
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parts import Search, Snapshot

log = logging.getLogger(__name__)

Array = np.ndarray
_NS_PER_VISIT, _NS_PER_ROW, _NS_PER_PAIR = 1_000_000, 30, 10
_MOST_KICKS = 256
_LEAST_STEP = 1e-9
_PULL = 0.05  # what a row pays at the trial radius, beside 1 beyond it, so that it prefers a near center
_SLIGHT = 1e-6  # the same under coverage, where it must not outweigh a row
_FAR = 1e3  # trial radii, or mean distances: the most that a row pays for
_MOST_URGENCY = 1e9
_SITES_PER_ROW = 8  # the nearest that are offered, where the rows are not the sites
_REGROUPING, _TWO_PLACES = 0.3, 0.4  # the shares of the visits that do so. Arbitrary


class RegionSearch(Search):
    """Its `best` allocation has the `loss`. The one that it works on may be worse, or no answer at all."""

    def __init__(self, depots: Depots, seed: int, parameters: CapacityParameters) -> None:
        self._depots, self._parameters, self._rng = depots, parameters, np.random.default_rng(seed)
        self.best = self._now = depots.nobody(np.empty(0, np.int64))
        self.centers, self.loss, self.lists, self.work = self.best.centers, math.inf, BallLists.empty(), 0
        self._trial, self._rim = depots.problem, depots.problem.cap
        self._homes = self._now.owners  # each row's depot, or else one that is near it
        self._step, self._failures, self._urgency = parameters.first_step, 0, 2.0
        # With no outliers, a light row must be served like any other.
        is_weighed = depots.problem.z > 0 or not depots.objective.must_cover
        self._sizes = np.c_[depots.loads, depots.masses if is_weighed else depots.masses > 0]
        self._dearness = self._sizes[:, 1] / self._sizes[depots.rows, 1].mean()
        self._increments = self._dearness.copy()

    def start(self, centers: Array) -> None:
        """Serve the rows from these feasible centers, and add sites near those left while any fit."""
        depots, rng = self._depots, self._rng
        constraint = depots.problem.constraint
        now = depots.placed(depots.nobody(centers), depots.rows, depots.problem.cap)
        while (
            depots.masses[missed := depots.rows[now.owners[depots.rows] < 0]].sum() > depots.problem.allowance
        ):
            count = depots.loads[missed].sum() / max(depots.rooms.mean(), TINY)
            count = int(min(count + len(now.centers) / 16 + 1, len(missed)))
            balls = depots.cover.distances.balls(
                rng.permutation(missed)[:count], depots.problem.cap, _SITES_PER_ROW
            )
            ranks = np.arange(len(balls.members)) - balls.starts[balls.targets()].astype(np.int64)
            offers = self._new(balls.members[np.argsort(ranks, kind="stable")].astype(np.int64), now.centers)
            grown = constraint.greedy(depots.sites, np.r_[now.centers, offers])[: len(now.centers) + count]
            if len(grown) == len(now.centers):
                break
            now = depots.placed(replace(now, centers=grown), missed, depots.problem.cap)
        self.adopt(now)

    def offer(self, centers: Array) -> None:
        """Here an offer has each row's depot or -1, followed by the new centers."""
        depots = self._depots
        owners, distances = centers[: len(depots.cover)], np.full(len(depots.cover), np.inf)
        for depot in distinct(owners[owners >= 0])[:, None]:
            distances[owners == depot] = depots.table(np.flatnonzero(owners == depot), depot)[:, 0]
        offered = Allocation(centers[len(owners) :], owners, distances)
        if depots.loss(offered) < self.loss:
            self.adopt(offered)

    def adopt(self, allocation: Allocation) -> None:
        """Work on this allocation from now on."""
        self._move_to(allocation, allocation.owners.copy())
        self._keep_if_better()
        self._aim(0.0)

    def prefer(self, allocation: Allocation) -> None:
        """Make this the best allocation, if it is as good."""
        if (loss := self._depots.loss(allocation)) <= self.loss * (1 + 2 * TIE):
            self.best, self.centers, self.loss = allocation, allocation.centers, loss

    def advance(self, known: Snapshot) -> None:
        self.visit(known.least)

    def visit(self, least: float) -> None:
        """Solve one region anew. The loss cannot go below `least`."""
        self.work += _NS_PER_VISIT + _NS_PER_ROW * len(self._homes)
        self._improve(*self._region())
        if self._keep_if_better():
            self._aim(least)
        elif self._failures >= self._parameters.patience * max(len(self._now.centers), 8):
            self._step, self._failures = max(self._step / 4, _LEAST_STEP), 0
            self._aim(least)

    @property
    def _is_seeking(self) -> bool:
        return self._depots.objective.must_cover and (self.loss == math.inf or not self._depots.is_mean)

    def _keep_if_better(self) -> bool:
        loss = self._depots.loss(self._now)
        self._failures += 1
        if loss >= self.loss * (1 - TIE):
            return False
        log.debug("an allocation has the loss %.10g", loss)
        self.best, self.centers, self.loss, self._failures = self._now, self._now.centers, loss, 0
        return True

    def _aim(self, least: float) -> None:
        """Set the trial a step below the loss, and drop the centers that it has no room for."""
        depots, now, objective = self._depots, self._now, self._depots.objective
        aim = min(max(self.loss * (1 - self._step), least * (1 + _LEAST_STEP)), self.loss * (1 - _LEAST_STEP))
        if depots.is_radius:
            self._rim = aim or math.inf
        elif isinstance(objective, CoverObjective) and objective.must_cover:
            self._trial = objective.trial(max(aim, objective.floor))
            worth = depots.used(now)[now.centers] / (depots.sites.costs[now.centers] + TINY**0.5)
            centers = self._trial.constraint.greedy(
                depots.sites, now.centers[np.argsort(-worth, kind="stable")]
            )
            is_kept = np.isin(now.owners, np.r_[depots.fixed, centers])
            self._move_to(now.only(centers, is_kept), self._homes)

    def _move_to(self, allocation: Allocation, homes: Array) -> None:
        """Give the rows whose home has closed the nearest depot that is open."""
        depots = self._depots
        opened = np.r_[depots.fixed, allocation.centers]
        if not (is_housed := np.isin(homes, opened))[depots.rows].all():
            self.work += depots.cover.distances.cost(len(opened))
            homes = np.where(is_housed, homes, np.r_[opened, -1][depots.cover.distances.nearest(opened)[1]])
        self._now, self._homes = allocation, homes

    def _new(self, offers: Array, centers: Array) -> Array:
        """Return the offers that are not open, each at its first mention."""
        offers = without_repeats(offers)
        return offers[~self._depots.is_fixed[offers] & ~np.isin(offers, centers)]

    def _region(self) -> tuple[Array, Array, Array]:
        """Draw a row, often a missed one. Return the rows of the depots near it, those, and other sites."""
        depots, now, rng, parameters = self._depots, self._now, self._rng, self._parameters
        opened, every = np.r_[depots.fixed, now.centers], depots.rows
        missed = every[now.distances[every] >= self._rim]
        is_urgent = len(missed) and rng.random() < 0.5
        seeds = rng.choice(missed if is_urgent else every, 1)
        idle = opened[:0]
        if rng.random() < _TWO_PLACES and len(opened):  # the second is anywhere, or where much room is left
            room = (depots.rooms - depots.used(now))[opened] if rng.random() < 0.7 else 1.0
            idle = opened[leaders(room * rng.random(len(opened)), 1)]
            seeds = np.r_[seeds, every[depots.table(every, idle).argmin()]]
        most = min(parameters.region_centers, max(parameters.region_rows * len(opened) // len(every), 4))
        count = int(rng.integers(2, most + 1))
        near = opened[
            np.argsort(depots.table(seeds, opened), axis=1, kind="stable")[:, : count // len(seeds)]
        ]
        inside = np.intersect1d(np.r_[near.ravel(), self._homes[seeds], idle], opened)
        is_inside = np.zeros(len(depots.sites) + 1, bool)
        is_inside[np.r_[inside, -1]] = True
        rows = every[is_inside[self._homes[every]]]
        count = max(parameters.region_pairs // len(rows), parameters.least_sites)
        return rows, inside, self._new(self._offers(seeds, rows, count), now.centers)[:count]

    def _offers(self, seeds: Array, rows: Array, count: int) -> Array:
        """Return sites near the seeds and these rows: as many near their centers as anywhere among them."""
        cover, rng = self._depots.cover, self._rng
        luck = rng.exponential(size=len(rows))
        central = rows[leaders(-np.minimum(self._now.distances[rows], 1e300) * luck**0.25, count // 2)]
        drawn = np.r_[seeds, rng.permutation(np.r_[central, rows[leaders(luck, count)]])]
        places = np.minimum(np.searchsorted(cover.site_rows, drawn), len(cover.sites) - 1)
        if (is_site := cover.site_rows[places] == drawn).mean() > 0.5:
            return places[is_site]
        if len(cover.sites) <= count:
            near = np.argsort(self._depots.table(seeds[:1], np.arange(len(cover.sites)))[0], kind="stable")
            return np.r_[rng.permutation(near[:_SITES_PER_ROW]), rng.permutation(len(cover.sites))]
        drawn = drawn[: count // _SITES_PER_ROW * 2]
        self.work += cover.distances.cost(len(cover.sites)) * len(drawn) // len(cover)
        return cover.distances.balls(drawn, np.inf, _SITES_PER_ROW).members.astype(np.int64)

    def _costs(self, rows: Array, table: Array) -> tuple[Array, float, float]:
        """Return what the rows cost at these distances, about what one does now, and the rate of outliers."""
        depots, masses, rim = self._depots, self._depots.masses[rows, None], self._rim
        if not depots.objective.must_cover:
            return (
                masses * np.where(table < rim, _SLIGHT * table / rim, 1 + _SLIGHT),
                float(masses.mean()),
                1.0,
            )
        now, sizes = self._now.distances[rows], self._sizes[rows, 1]
        usual = float(now[now < np.inf].mean()) if (now < np.inf).any() else 0.0
        usual = usual or float(table[table < np.inf].mean() if (table < np.inf).any() else 0.0) or 1.0
        if self._is_seeking:
            shares = np.minimum(table / (rim if rim < np.inf else usual), _FAR)
            costs = self._dearness[rows, None] * np.where(
                table < rim, _PULL * shares * shares, shares + _PULL
            )
            costs[table == np.inf] = np.inf
            usual = _PULL * float(self._dearness[rows].mean())
        else:
            costs = np.where(table < rim, masses * table, np.inf)
            usual *= float(masses.mean())
        dearest = float(costs.max(where=costs < np.inf, initial=usual))
        return costs, usual, self._urgency * dearest / float(sizes.mean())

    def _regrouped(self, inside: Array, outside: Array, offers: Array) -> Array:
        """Open an offer, at the expense of whichever of the centers inside must close for it."""
        rng, constraint = self._rng, self._trial.constraint
        first = rng.integers(min(len(offers), 2) if rng.random() < 0.5 else len(offers))
        inside = inside[np.argsort(-(self._depots.used(self._now)[inside] + TINY) * rng.random(len(inside)))]
        order = np.r_[outside, offers[first], inside, rng.permutation(np.delete(offers, first))]
        kept = constraint.greedy(self._depots.sites, order)
        return kept[len(outside) : len(outside) + len(inside) + rng.integers(1, 4)]

    def _improve(self, rows: Array, inside: Array, offers: Array) -> None:
        depots, now, rng, parameters = self._depots, self._now, self._rng, self._parameters
        fixed, outside = inside[depots.is_fixed[inside]], difference(now.centers, inside)
        sites, centers = union(inside, offers), inside[~depots.is_fixed[inside]]
        if len(offers) and (rng.random() < _REGROUPING or not len(inside)):
            centers = self._regrouped(centers, outside, offers)
        table = depots.table(rows, sites)
        costs, usual, ceiling = self._costs(rows, table)
        costs, sizes, owners = np.c_[costs, np.zeros(len(rows))], self._sizes[rows], now.owners[rows]
        left_out = float(sizes[owners < 0, 1].sum())
        room = depots.problem.allowance - float(self._sizes[now.owners < 0, 1].sum()) + left_out
        room = max(room, 0.0) if depots.problem.z else 0.0
        before = costs[np.arange(len(rows)), np.where(owners < 0, -1, sites.searchsorted(owners))].sum()
        before += ceiling * max(left_out - room, 0.0)

        rules = self._trial.constraint.rules(depots.sites[now.centers])
        nodes = np.array(depots.sites.groups[sites], np.int64)
        is_reserving = rules.fillers is not None and self._trial.constraint.shortfall(
            depots.sites[np.r_[outside, centers]]
        )
        stays = np.flatnonzero(depots.is_fixed[sites] | bool(is_reserving or not rules.complete))
        nodes[stays] = -1 - stays
        prices = np.where(depots.is_fixed[sites], 0.0, depots.sites.costs[sites])
        opened = np.sort(np.r_[fixed, centers])
        columns = np.r_[sites.searchsorted(opened), len(sites)]
        slots = np.where(np.isin(owners, opened), opened.searchsorted(owners), len(opened))
        after, work = kernels.kick(
            costs,
            sizes,
            np.r_[depots.rooms[sites], room],
            np.r_[nodes, 0],
            np.r_[prices, 0.0],
            float(rules.budget - depots.sites.costs[outside].sum()),
            usual,
            ceiling,
            parameters.threshold * usual * len(rows) / len(columns),
            rng.random((_MOST_KICKS, 4)),
            parameters.visit_work,
            columns,
            slots,
        )
        self.work += work + (_NS_PER_PAIR + depots.cover.rows.points.shape[1] // 2) * table.size

        opened, is_out = sites[columns[:-1]], slots == len(opened)
        centers = np.r_[outside, opened[~depots.is_fixed[opened]]]
        is_short = depots.objective.must_cover and sizes[is_out, 1].sum() > room
        self._urgency = min(self._urgency * 2, _MOST_URGENCY) if is_short else max(self._urgency * 0.9, 2.0)
        is_lost = is_short and not self._is_seeking
        if after <= before and not is_lost and self._trial.constraint.feasible(depots.sites[centers]):
            changed = Allocation(centers, now.owners.copy(), now.distances.copy())
            near = np.c_[table[:, columns[:-1]], np.full(len(rows), np.inf)]
            changed.owners[rows] = np.r_[opened, -1][slots]
            changed.distances[rows] = near[np.arange(len(rows)), slots]
            self._homes[rows] = np.r_[opened, -1][np.where(is_out, near.argmin(axis=1), slots)]
            self._now = changed
        if self._is_seeking:
            missed = rows[self._now.distances[rows] >= self._rim]
            self._dearness[missed] += self._increments[missed]
