"""The 3-approximation with multiplicities: Chakrabarty and Negahbani's round-or-cut, by cutting planes."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from daskcenter.clock import Condition, Interrupted, until
from daskcenter.metrics.base import TIE
from daskcenter.selecting import leaders
from daskcenter.sets import difference
from daskcenter.solvers.cover import Cover, Solution
from daskcenter.solvers.glop import ZERO
from daskcenter.solvers.round_or_cut.intersection import best_transversal
from daskcenter.solvers.round_or_cut.knapsack import best_packing
from daskcenter.solvers.round_or_cut.relaxation import SLACK, Optimum, Relaxation

FACTOR = 3.0

_HEAVY = 1000.0  # every mass above z forces its client to be covered, so the LP need not see how far above
_FIRST_CENTERS = 256  # far-apart sites for the first guess, which only has to be finite
_LEAST_ROWS, _HEAVY_SHARE = 64, 0.25  # the rows that join an LP at once, and heavy ones on top: arbitrary
_SHORTFALL_GROWTH = 16  # ten such steps lead from a rounding error to the radius itself
_BISECTIONS = 5  # they narrow the radius down to a few percent
_BISECTION_EFFORT = 200_000  # about the nonzeros of all its LPs: unlike a time, the same on every run


def round_or_cut(cover: Cover, is_over: Condition = lambda: False) -> Solution:
    """Return centers whose radius is at most 3 times the bound, or what is known once time `is_over`."""
    return RoundOrCut(cover).solve(is_over)


@dataclass(frozen=True)
class _Balls:
    """Representatives and the mass that each took. Candidate `members[i]` lies in ball `homes[i]`."""

    representatives: np.ndarray
    values: np.ndarray
    members: np.ndarray
    homes: np.ndarray


class RoundOrCut:
    """The best centers and bound so far. A trial radius r ends with optimum ≥ r or with a radius below 3r."""

    def __init__(self, cover: Cover) -> None:
        self.cover = cover
        heavy = cover.masses > _HEAVY * cover.allowance
        self.masses = np.where(heavy, _HEAVY, cover.masses / (cover.allowance or 1))
        self.centers, self.radius, self.lower_bound = np.empty(0, np.int64), math.inf, 0.0
        self.cuts = 0

    def solve(self, is_over: Condition) -> Solution:
        cover = self.cover
        spread = cover.space.spread_sites(every := np.arange(len(cover.sites)), _FIRST_CENTERS)
        self._offer(cover.constraint.greedy(cover.sites, np.r_[spread, difference(every, spread)]))
        if not len(self.centers):
            return Solution(self.centers, self.radius, self.radius)  # there was no choice to make
        with suppress(Interrupted), until(is_over):
            self._narrow()
        return Solution(np.sort(self.centers), self.radius, self.lower_bound)

    def _narrow(self) -> None:
        # A bisection with little effort a trial finds good centers. It may leave any trial undecided.
        high = self.radius
        for _ in range(_BISECTIONS):
            low, high = max(self.lower_bound, self.radius / FACTOR), min(high, self.radius)
            if low < high and not self.trial(radius := (low + high) / 2, _BISECTION_EFFORT):
                high = radius

        # A trial at a third of the radius either proves the factor or finds better centers. Only rounding
        # errors, or distances that break the triangle inequality, let it do neither: then aim lower.
        shortfall = 0.0
        while True:
            radius, before = math.nextafter(self.radius / FACTOR, math.inf) * (1 - shortfall), self.radius
            if self.radius <= FACTOR * self.lower_bound or radius <= self.lower_bound or self.trial(radius):
                break
            shortfall = 0.0 if self.radius < before else max(TIE, _SHORTFALL_GROWTH * shortfall)

    def trial(self, radius: float, effort: float = math.inf) -> bool:
        """Round or cut until the radius is decided or `effort` is spent. Say if it is proven too small."""
        clients = np.flatnonzero((self.masses > 0) & (self.cover.fixed >= radius))
        lp = Relaxation(self.cover, self.masses, radius)
        lp.add_columns(self.centers)
        while (point := lp.solve()) is not None:
            is_last = lp.effort > effort
            if point.loss > 1:
                values = lp.values(point)
                if lp.refutes(point, values):
                    self.lower_bound = radius
                    return True
                if not is_last and lp.price(point, values):
                    continue
            coverages = self._coverages(lp, point)
            if not is_last and (self._add_missed(lp, point, clients, coverages) | lp.separate(point)):
                continue
            if not self._round_or_cut(lp, clients, coverages) or is_last:
                break
        return False

    def _coverages(self, lp: Relaxation, point: Optimum) -> np.ndarray:
        """Return how much of each row is covered. The most open columns are worth a try as centers, too."""
        cover, opened = self.cover, np.flatnonzero(point.openings > 0)
        columns, openings = lp.columns[opened], point.openings[opened]
        self._offer(cover.constraint.greedy(cover.sites, columns[np.argsort(-openings, kind="stable")]))
        coverages = np.minimum(
            cover.space.row_index.collected(cover.space.site_points(columns), lp.radius, openings), 1
        )
        coverages[lp.clients] = point.coverages
        return coverages

    def _add_missed(self, lp: Relaxation, point: Optimum, clients: np.ndarray, coverages: np.ndarray) -> bool:
        """If the clients without a row hide too much loss, give rows to far-apart ones and to heavy ones."""
        missed = difference(clients[coverages[clients] < 1 - SLACK], lp.clients)
        missed = missed[np.argsort(coverages[missed], kind="stable")]
        losses, count = self.masses[missed] * (1 - coverages[missed]), max(_LEAST_ROWS, len(lp.clients) // 2)
        if point.loss + losses.sum() <= 1:
            return False
        return lp.add_clients(
            np.r_[self.cover.space.spread(missed, count), missed[leaders(losses, int(_HEAVY_SHARE * count))]]
        )

    def _round_or_cut(self, lp: Relaxation, clients: np.ndarray, coverages: np.ndarray) -> bool:
        """Round the coverages. If that leaves too much uncovered, cut them off and return True."""
        balls = self._balls(clients[np.argsort(-coverages[clients], kind="stable")], lp.radius)
        chosen = self._choose(balls)
        self._offer(balls.members[chosen])
        best = math.fsum(balls.values[balls.homes[chosen]])
        if (
            math.fsum(balls.values) - best <= 1
            or balls.values @ coverages[balls.representatives] < best + ZERO
        ):
            return False
        # The balls are disjoint, so no feasible set covers representatives of more value than `best`.
        lp.add_cut(balls.representatives, balls.values, best * (1 + TIE))
        self.cuts += 1
        return True

    def _balls(self, clients: np.ndarray, radius: float) -> _Balls:
        """Let each client in turn that is not yet taken become a representative, and take those within 2r."""
        cover, space = self.cover, self.cover.space
        owners, homes = np.full(len(cover), -1), np.full(len(cover.sites), -1)
        representatives: list[int] = []
        while len(clients):
            point = space.row_points[clients[:1]]
            ball = space.site_index.within(point, radius).members
            # The triangle inequality keeps the balls apart. The cut must hold even where rounding breaks it.
            owners[clients[0]] = homes[ball].max(initial=-1)
            if owners[clients[0]] < 0:
                near = space.row_index.within(point, 2 * radius).members
                owners[near[owners[near] < 0]] = owners[clients[0]] = homes[ball] = len(representatives)
                representatives.append(clients[0])
            clients = clients[owners[clients] < 0]
        taken = np.flatnonzero((owners >= 0) & (cover.fixed >= radius))
        values = np.bincount(owners[taken], self.masses[taken], len(representatives))
        members, homes = np.flatnonzero(homes >= 0), homes[homes >= 0]
        heads = np.array(representatives, np.int64)
        distances = space.index_sites(members).nearest(space.row_points[heads])[0]
        kept = cover.constraint.candidates(cover.sites[members], homes, distances)
        kept = kept[np.argsort(distances[kept], kind="stable")]
        return _Balls(heads, values, members[kept], homes[kept])

    def _choose(self, balls: _Balls) -> np.ndarray:
        """Solve the paper's F-PCM: the feasible set of most value with at most one member of each ball."""
        constraint, rows = self.cover.constraint, self.cover.sites[balls.members]
        if constraint.is_matroid:
            return best_transversal(constraint, rows, balls.homes, balls.values)
        rules = constraint.rules(rows)
        return best_packing(rules.costs, rules.budget, balls.homes, balls.values)

    def _offer(self, centers: np.ndarray) -> None:
        radius = self.cover.radius(self.cover.distances_to(centers))
        is_better = radius < self.radius or self.radius == math.inf
        if is_better and self.cover.feasible(centers):
            self.centers, self.radius = centers, radius
