"""Prove a lower bound on a pool's optimum: the covering LP, grown by rows and columns."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from daskcenter.constraints.base import Limit
from daskcenter.metrics.base import TIE
from daskcenter.selecting import first_of_each, leaders
from daskcenter.solvers.claim import Claim, outweighs
from daskcenter.solvers.duals import Point, ascend
from daskcenter.solvers.pool import Pool

_MOST_CUTS = 40
_NEW_OPENING = 0.005
_MANY = 8192
_GLIMPSE = 1e8
_TRUST = 0.75


@dataclass(frozen=True)
class Standing:
    """Row i of a pool can witness for `counts[i]` mass within `reach[i]`. Reach takes few values."""

    counts: np.ndarray
    reach: np.ndarray

    @staticmethod
    def singles(counts: np.ndarray) -> Standing:
        return Standing(counts, np.zeros(len(counts)))


@dataclass(frozen=True)
class Verdict:
    """How one epoch went, as factors on the limits: above 1, the radius is too small for any centers.

    The weights prove `proven` on the pool, and the openings show that none prove more than `possible`.
    The factors fall about as fast as the radius to the power `slope`.
    """

    proven: float
    possible: float
    slope: float


class Bound:
    """`claim` is the best proof so far. It still holds if centers collect more by the share `margin`.

    More `care` keeps lighter rows in play, and takes more steps.
    """

    def __init__(self, pool: Pool, standing: Standing, entries: int, seed: int, margin: float) -> None:
        self._pool, self._counts, self._reach, self._entries = pool, standing.counts, standing.reach, entries
        self._rng = np.random.default_rng(seed)
        self._able = np.flatnonzero(self._counts > 0)
        groups = [
            self._able[self._reach[self._able] == reach] for reach in np.unique(self._reach[self._able])
        ]
        self._groups = [(g, pool.index if len(g) == len(pool) else pool.index_of(g)) for g in groups]
        self._free = pool.constraint.free(pool.rows) & pool.rows.eligible
        self._settled = pool.distances(np.flatnonzero(self._free))
        self._rows, self._columns = np.empty(0, np.int64), np.empty(0, np.int64)
        self._point = Point(np.empty(0), np.empty(0), np.empty(0))
        self._row_used, self._column_used = np.zeros((2, len(pool)), np.int32)
        self._blend, self._trust = np.zeros(len(pool)), 0.0
        self._proven, self._possible, self._haste = 1e-9, math.inf, 0.0
        self._cuts: list[Limit] = []
        self._epoch, self._size = 0, 0
        self.claim: Claim | None = None
        self.support = self._columns
        self.care, self.margin, self.work = 1.0, margin, 0

    @property
    def witnesses(self) -> np.ndarray:
        """The rows in play, heaviest first."""
        return self._rows[np.argsort(-self._point.weights, kind="stable")]

    def seed(self, centers: np.ndarray, others: np.ndarray, distances: np.ndarray, radius: float) -> None:
        """Bring into play good centers, other candidates, and the rows that the centers barely cover."""
        able, allowance, weight = self._able, self._pool.allowance, 0.03 if len(self._rows) else 0.5
        order = able[leaders(distances[able], int(min(len(able), 2 * allowance + 1, self._entries // 256)))]
        far = order[: int(np.searchsorted(np.cumsum(self._counts[order]), 2 * allowance)) + 1]
        count = 400 + 6 * len(centers)
        rim = np.r_[able[leaders(distances[able], count)], able[distances[able] > 0.7 * radius]]
        anywhere = self._rng.choice(able, min(len(far) // 2, 4096))
        self._add_rows(np.r_[far, anywhere, self._pool.spread(rim, count)], weight)
        self._add_columns(centers, 0.5)
        self._add_columns(self._rng.permutation(others)[: 1500 + 10 * len(centers)], _NEW_OPENING)

    def resume(self, claim: Claim) -> None:
        """Bring an earlier claim's witnesses and rivals into play."""
        known = np.isin(claim.witnesses.ids, self._pool.rows.ids)
        weights = np.clip(np.nan_to_num(claim.weights[known]), 1e-5, 1)  # they may come from a file
        self._add_rows(self._pool.find(claim.witnesses.ids[known]), weights)
        self._add_columns(self._pool.find(claim.rivals.ids), 10 * _NEW_OPENING)
        if len(self._rows):
            self._blend[self._rows], self._trust, self._proven = self._point.weights, _TRUST, 1.0
            if not len(claim.rivals):  # a saved certificate lists none, and may hold as it is
                radii = self._aim(claim.radius)
                self._grow_columns(
                    self._price(claim.radius, self._point.weights, radii, self._point.openings)[2]
                )

    def epoch(self, radius: float) -> Verdict:
        """Improve the weights for this radius, check them on the pool, and bring in what they overlook."""
        self.work += 2_000_000
        radii = self._aim(radius)
        counts = self._counts[self._rows]
        if counts.sum() <= self._pool.allowance:
            return Verdict(0.0, self._grow_rows(np.empty(0), self._columns[:0], radii), 3.0)
        mean, limits = self._ascend(counts, radii[self._rows])
        weights = self._blended(mean.weights, counts)
        proven, slope, ratios = self._price(radius, self._thinned(weights, counts), radii, mean.openings)
        self._blend[:], self._blend[self._rows] = 0, weights
        self._trust = _TRUST * _share(1.2 - 8 * (proven / self._proven - 1))
        self._proven = max(proven, 1e-9)
        loads = (part.amounts @ mean.openings[part.members] / max(part.bound, 1e-9) for part in limits)
        widening = max(loads, default=1.0)
        opened = mean.openings > 2e-3 / self.care
        openings, columns = mean.openings[opened], self._columns[opened]
        self.support = columns[leaders(openings, int(np.sum(openings > 0.01)))]
        self._cut(mean.openings / max(widening, 1.0))
        self._row_used[self._rows[weights > 0]] = self._epoch
        self._column_used[self._columns[opened | (ratios[self._columns] > 0.995)]] = self._epoch
        self._epoch += 1
        self._haste = _share(2 * (0.95 - proven / min(self._possible, 1))) * (self._size < self._entries)
        lately = self._epoch - (
            2 + math.log2(self.care) + 3 * self._haste if self._size < self._entries else 1
        )
        self._keep(self._row_used[self._rows] >= lately, self._column_used[self._columns] >= lately)
        possible = widening * self._grow_rows(openings, columns, radii)
        self._possible = possible / (1 + self.margin)
        self._grow_columns(ratios)
        return Verdict(proven, self._possible, slope)

    def retry(self, radius: float) -> Verdict:
        """Check the weights in hand at another radius, without improving them."""
        radii, counts = (radius + self._reach) * (1 - TIE), self._counts[self._rows]
        unsettled = (self._settled >= radii)[self._rows] * 1.0
        weights = self._blend[self._rows] * unsettled
        weights = self._thinned(weights if weights @ counts > self._pool.allowance else unsettled, counts)
        proven, slope, _ = self._price(radius, weights, radii, self._point.openings)
        return Verdict(proven, math.inf, slope)

    def last_resort(self) -> None:
        """Claim half the gap between far-apart rows: no center can serve two of them."""
        pool, able = self._pool, self._able
        centers = pool.constraint.most_value(pool.rows[pool.candidates], np.ones(len(pool.candidates)))
        count = int(pool.allowance + centers * (1 + self.margin)) + 2
        count += len(pool.problem.fixed) + int(self._free.sum())  # each of these may serve one too
        if count > min(len(able), self._entries // 256) or self._reach.any():
            return
        net = pool.index_of(able).farthest_first(count)
        if len(net.anchors) == count:
            radius = float(net.gaps[-1] / 2)
            self._add_rows(able[net.anchors], 1.0)
            radii = self._aim(radius)
            self._price(radius, np.isin(self._rows, able[net.anchors]) * 1.0, radii, self._point.openings)

    def _aim(self, radius: float) -> np.ndarray:
        """Return how close a center must be to collect each row, and drop those that cost nothing to."""
        radii = (radius + self._reach) * (1 - TIE)
        self._keep(((self._settled >= radii) & (self._counts > 0))[self._rows], slice(None))
        return radii

    def _blended(self, weights: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Once gains are slow, mix in the last weights: new ones exploit the few columns that are in play."""
        weights = (1 - self._trust) * weights / weights.max() + self._trust * self._blend[self._rows]
        weights = np.round(weights / weights.max(), 5)
        masses = weights * counts
        light = masses < 0.03 * (1 - self._trust) / self.care * np.average(masses, weights=masses)
        return np.where(light, 0, weights)

    def _thinned(self, weights: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Of many witnesses, round the light ones up or down at random: each costs as much to check."""
        if np.count_nonzero(weights) < _MANY:
            return weights
        least = np.minimum(0.1 * np.average(weights * counts, weights=weights * counts) / counts, 1)
        drawn = np.diff(np.floor(np.cumsum(np.minimum(weights / least, 1))), prepend=0) > 0
        return np.where(weights < least, np.round(least, 5) * drawn, weights)

    def _ascend(self, counts: np.ndarray, radii: np.ndarray) -> tuple[Point, list[Limit]]:
        pool, points = self._pool, self._pool.points[self._rows]
        alone = self._rows[pool.index_of(self._rows).nearest(pool.points[self._columns])[0] >= radii]
        self._add_columns(pool.spread(alone[pool.rows.eligible[alone]], 200), _NEW_OPENING)
        point = self._point
        if not len(self._columns):
            return Point(np.ones(len(counts)), point.openings, point.shares), []
        balls = pool.index_of(self._columns).within(points, radii)
        self._size = len(balls.members)
        place = np.full(len(pool), -1)
        place[self._columns] = np.arange(len(self._columns))
        limits = pool.constraint.limits(pool.rows[self._columns])
        limits += [Limit.count(place[cut.members][place[cut.members] >= 0], cut.bound) for cut in self._cuts]
        if len(point.shares) != len(limits):
            point = Point(point.weights, point.openings, np.full(len(limits), 1 / len(limits)))
        cost = self._size + 30 * (len(self._rows) + len(self._columns))
        steps = int(self.care * np.clip(max(2e7, pool.cost(len(self._rows))) / cost, 200, 600))
        self._point, mean = ascend(balls, counts, pool.allowance, limits, point, steps)
        self.work += steps * cost
        return mean, limits

    def _price(
        self, radius: float, weights: np.ndarray, radii: np.ndarray, openings: np.ndarray
    ) -> tuple[float, float, np.ndarray]:
        """Return the factor proven, its slope, and each row's value over what it takes to matter."""
        pool, constraint, witnesses = self._pool, self._pool.constraint, self._rows[weights > 0]
        weights, counts, radii = weights[weights > 0], self._counts[witnesses], radii[witnesses]
        points, masses = pool.points[witnesses], weights * counts
        in_play, index = pool.rows[self._columns], pool.index_of(self._columns)
        known, shrunk = (index.collected(points, radii * share, masses) for share in (1, 0.97))
        picked = constraint.pick(in_play, known)
        floors = constraint.floors(in_play[picked], known[picked], pool.rows)[pool.candidates]
        for effort in (_GLIMPSE, math.inf):  # a glimpse can show that the weights fail, never that they hold
            seen, index = pool.glimpse(len(witnesses), effort, self._rng)
            values, ratios = np.zeros((2, len(pool)))
            values[pool.candidates[seen]] = index.collected(points, radii, masses, floors[seen])
            values[self._columns] = known
            rivals = np.union1d(self._columns, pool.candidates[values[pool.candidates] > floors])
            most = constraint.most_value(pool.rows[rivals], values[rivals]) * (1 + self.margin)
            self.work += pool.cost(len(witnesses)) * len(seen) // len(pool)
            holds = outweighs(masses.sum(), most, pool.allowance)
            if not holds or len(seen) == len(pool.candidates):
                break
        tiny = 1e-3 * masses.sum() or 1.0
        ratios[pool.candidates] = values[pool.candidates] / np.maximum(floors, 1e-6 * tiny)
        if holds and radius > (self.claim.radius if self.claim else 0):
            best = pool.rows[
                np.union1d(self._columns, rivals[constraint.pick(pool.rows[rivals], values[rivals])])
            ]
            self.claim = Claim(radius, pool.rows[witnesses], weights, counts, self._reach[witnesses], best)
        slope = math.log((known @ openings + tiny) / (shrunk @ openings + tiny)) / -math.log(0.97)
        return (masses.sum() - pool.allowance) / max(most, tiny), min(max(2 * slope, 3.0), 30.0), ratios

    def _grow_rows(self, openings: np.ndarray, columns: np.ndarray, radii: np.ndarray) -> float:
        """Bring in rows that the openings cover too little. Return the factor that would cover enough."""
        pool, covers = self._pool, np.full(len(self._pool), np.inf)
        for group, index in self._groups:
            covers[group] = index.collected(pool.points[columns], radii[group[0]], openings)
        short = np.flatnonzero((covers < 1.25) & (self._settled >= radii))
        factor = _widening(covers[short], self._counts[short], pool.allowance)
        covers[self._rows] = np.inf
        short = short[covers[short] < 0.995]
        count = 200
        if self._size < self._entries:  # a large z takes many witnesses to outweigh
            outliers = pool.allowance * len(short) / max(self._counts[short].sum(), 1e-300)
            count += max(
                int(len(self._rows) * (1 / 12 + 0.3 * self._haste)), int(min(outliers / 2, len(short) / 3))
            )
        worst = short[leaders(self._rng.random(len(short)) / 50 - covers[short], 60 * count)]
        deep = min(count, int(np.searchsorted(np.cumsum(self._counts[worst]), 0.3 * pool.allowance)))
        typical = np.average(self._point.weights, weights=self._point.weights) if len(self._rows) else 1.0
        self._add_rows(np.r_[worst[:deep], pool.spread(worst, count)], 0.03 * typical)
        self.work += pool.cost(len(columns))
        return factor

    def _grow_columns(self, ratios: np.ndarray) -> None:
        """Bring in the most valuable rows, though few from each neighbourhood."""
        count = (
            200 + int(len(self._columns) * (1 / 8 + 0.2 * self._haste)) if self._size < self._entries else 50
        )
        ratios[self._columns] = 0
        better = np.flatnonzero(ratios > 1)
        better = better[leaders(ratios[better], 100 * count)]
        if len(better) > count:
            owners = self._pool.index_of(better).farthest_first(count).owners
            better = np.r_[better[: count // 4], better[first_of_each(owners, -ratios[better])]]
        self._add_columns(better, _NEW_OPENING)

    def _cut(self, openings: np.ndarray) -> None:
        rows = self._pool.rows[self._columns]
        found = self._pool.constraint.cuts(rows, np.where(openings > 0.02, np.minimum(openings, 0.999), 0))
        cuts = [Limit.count(self._columns[cut.members], cut.bound) for cut in found]
        self._cuts = (cuts + self._cuts)[:_MOST_CUTS]

    def _add_rows(self, rows: np.ndarray, weight: np.ndarray | float) -> None:
        self._row_used[rows] = self._epoch
        weights = np.r_[self._point.weights, np.broadcast_to(weight, len(rows))]
        self._rows, first = np.unique(np.r_[self._rows, rows], return_index=True)
        self._point = Point(weights[first], self._point.openings, self._point.shares)

    def _add_columns(self, columns: np.ndarray, opening: float) -> None:
        columns = columns[self._pool.rows.eligible[columns] & ~self._free[columns]]
        self._column_used[columns] = self._epoch
        openings = np.r_[self._point.openings, np.full(len(columns), opening)]
        self._columns, first = np.unique(np.r_[self._columns, columns], return_index=True)
        self._point = Point(self._point.weights, openings[first], self._point.shares)

    def _keep(self, rows: np.ndarray, columns: np.ndarray | slice) -> None:
        self._rows, self._columns = self._rows[rows], self._columns[columns]
        self._point = Point(self._point.weights[rows], self._point.openings[columns], self._point.shares)


def _share(value: float) -> float:
    return min(max(value, 0.0), 1.0)


def _widening(covers: np.ndarray, counts: np.ndarray, allowance: float) -> float:
    """Return a factor of at least 0.8 on the covers that leaves at most `allowance` uncovered."""
    bins = np.minimum(covers * 800, 999).astype(np.int64)
    masses, covered = (np.cumsum(np.bincount(bins, weights, 1000)) for weights in (counts, counts * covers))
    factors = 800 / np.arange(1, 1001)  # at factors[b], the bins after b are covered in full
    return float(factors[masses - factors * covered <= allowance].min(initial=np.inf))
