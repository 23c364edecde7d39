"""Local search for the mean on one set of lists."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from daskcenter.clock import poll
from daskcenter.selecting import radius_beyond, sum_within
from daskcenter.sets import without_repeats
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.lists import TripLists
from daskcenter.solvers.search import mean_kernels
from daskcenter.solvers.search.mean_kernels import COUNT, NONE, UNSERVED, UNTRIED, WORK, Medians

Array = np.ndarray
_WORK_PER_CALL = 100_000_000  # between polls
_LEAST_SAVING = 1e-9  # of the total: a smaller one may be rounding
_DRIFT = 1e-12  # of the mass: what a running sum of it may be off by
_WOKEN = 8  # of the sites nearest to a row, where there are about as many sites as rows. Arbitrary
_MOST_SWEEPS = 50  # a guard against rounding that cycles. A handful is usual
_NS_PER_ROW, _NS_PER_START, _NS_PER_QUESTION = 40, 150_000, 50_000


@dataclass(frozen=True)
class Assignment:
    """Candidates as `centers`, and by listed row the nearest, its distance and that of the second nearest.

    Less is better in `score`: the mass that is unserved beyond z, and then the total distance.
    """

    centers: Array
    owners: Array
    distances: Array
    seconds: Array
    score: tuple[float, float]


class MeanSwaps:
    """A row with no center on its list is taken to have one at its horizon, so a total may be too low."""

    def __init__(self, cover: Cover, lists: TripLists, cap: float) -> None:
        self._cover, self.lists = cover, lists
        self._sites = cover.sites[lists.sites]
        self._rules = cover.constraint.rules(self._sites)
        self._masses = masses = np.array(cover.masses[lists.rows], np.float64)
        self._ceilings = lists.ceilings(cover, cap)
        may_strand = (self._ceilings == np.inf) | (cover.fixed[lists.rows] > cap)
        self._at_risk = np.where(may_strand, masses, 0.0)
        # Serving a row at all must outweigh any saving of distance.
        finite = self._ceilings[self._ceilings < np.inf]
        longest = max(float(lists.balls.distances.max(initial=0)), finite.max(initial=0)) or 1.0
        self._penalties = 2 * longest * np.maximum(masses.sum() / masses, len(masses))
        self._bearable = cover.allowance + min(masses.min(initial=np.inf) / 2, _DRIFT * masses.sum())
        self.work = 0

    def feasible(self, order: Array) -> Array:
        """Keep each of these candidates, at its first mention, that leaves the set feasible."""
        order = without_repeats(order)
        return self._cover.constraint.greedy(self._sites, order)

    def assign(self, centers: Array) -> Assignment:
        return self._assignment(self._state(centers, self._ceilings))

    def descend(self, centers: Array, order: Array, beyond: float, until: float = np.inf) -> Assignment:
        """Swap among the candidates in `order` until none saves anything, or the `work` reaches `until`.

        No distance counts for more than `beyond`, where the outliers are expected to begin.
        """
        ceilings = np.minimum(self._ceilings, beyond)
        state = self._state(centers, np.where(ceilings < np.inf, ceilings, self._penalties))
        is_served = state.first < len(self._sites)
        least = _LEAST_SAVING * float(self._masses[is_served] @ state.near[is_served])
        sweep_work = 4 * len(state.members) + _NS_PER_QUESTION * len(order)
        counters, most = state.counters, int(min(until - self.work, _MOST_SWEEPS * sweep_work))
        savings = np.empty(0 if self._rules.complete else len(self._sites) + 1)
        counters[UNTRIED] = len(order)
        while counters[UNTRIED] and counters[WORK] < most:
            poll()
            site = mean_kernels.sweep(
                state, order, least, min(most, counters[WORK] + _WORK_PER_CALL), savings
            )
            if site != NONE and self._swap_if_feasible(state, site, savings, least):
                counters[UNTRIED] = len(order)
        found = self._assignment(state)
        return found if beyond == np.inf else self.assign(found.centers)

    def crossed(self, one: Assignment, other: Assignment) -> Array:
        """Return the centers of `one`, but those of `other` in each region where as many serve better.

        A *region* is a set of centers, each in only one of the two, between which rows change hands.
        """
        size, beyond = len(self._sites) + 1, self.outliers_from(one)
        sides = np.bincount(other.centers, minlength=size) - np.bincount(one.centers, minlength=size)
        leaves, joins = sides[one.owners] < 0, sides[other.owners] > 0
        ends = one.owners[leaves & joins], other.owners[leaves & joins]
        count, regions = connected_components(coo_matrix((np.ones(len(ends[0])), ends), (size, size)), False)
        moved = np.flatnonzero(leaves | joins)
        before, after = (
            np.minimum(np.minimum(a.distances, beyond), self._penalties)[moved] for a in (one, other)
        )
        homes = regions[np.where(leaves, one.owners, other.owners)[moved]]
        savings = np.bincount(homes, self._masses[moved] * (before - after), count)
        is_taken = ((savings > 0) & (np.bincount(regions, sides, count) == 0))[regions]
        self.work += _NS_PER_START * 4 + _NS_PER_ROW * 2 * len(self._masses)
        return np.r_[other.centers[is_taken[other.centers]], one.centers[~is_taken[one.centers]]]

    def is_feasible(self, centers: Array) -> bool:
        return self._cover.constraint.feasible(self._sites[centers])

    def outliers_from(self, found: Assignment) -> float:
        """Return the distance at which the outliers begin."""
        z = self._cover.allowance
        return radius_beyond(found.distances, self._masses, z) if z else np.inf

    def _swap_if_feasible(self, state: Medians, site: int, savings: Array, least: float) -> bool:
        """Make the best swap that the constraint allows, where the kernel knows only a relaxation of it."""
        centers = state.centers[: state.counters[COUNT]].copy()
        options, savings = np.r_[centers, NONE], savings[: len(centers) + 1]
        for dropped in options[np.argsort(-savings, kind="stable")[: np.count_nonzero(savings > least)]]:
            state.counters[WORK] += _NS_PER_QUESTION
            if self.is_feasible(np.r_[centers[centers != dropped], site]):
                return bool(mean_kernels.swap(state, site, dropped))
        return False

    def _state(self, centers: Array, ceilings: Array) -> Medians:
        balls, rules, n_sites = self.lists.balls, self._rules, len(self._sites)
        ceilings = np.minimum(ceilings, self._penalties)
        state = Medians(
            balls.starts,
            balls.members,
            balls.distances,
            *self.lists.columns,
            masses=self._masses,
            ceilings=ceilings,
            at_risk=self._at_risk,
            first=np.full(len(ceilings), n_sites, np.uint32),
            second=np.full(len(ceilings), n_sites, np.uint32),
            near=ceilings.copy(),
            far=ceilings.copy(),
            is_open=np.zeros(n_sites, bool),
            is_tried=np.zeros(n_sites, bool),
            woken=_WOKEN * (1 + n_sites // len(ceilings)),
            removal=np.zeros(n_sites + 1),
            relief=np.zeros(n_sites + 1),
            nodes=rules.nodes,
            costs=np.array(rules.costs),
            parent=rules.parent,
            lower=rules.lower,
            upper=rules.upper,
            loads=rules.loads.copy(),
            dues=rules.dues,
            budget=float(rules.budget),
            allowance=self._bearable,
            centers=np.empty(n_sites + 1, np.int64),
            touched=np.empty(n_sites + 2, np.int64),
            counters=np.zeros(4, np.int64),
            sums=np.zeros(3),
        )
        state.sums[UNSERVED] = self._at_risk.sum()
        mean_kernels.place(state, centers)
        return state

    def _assignment(self, state: Medians) -> Assignment:
        self.work += int(state.counters[WORK]) + _NS_PER_START + _NS_PER_ROW * len(self._masses)
        distances = np.where(state.first < len(self._sites), state.near, self._ceilings)
        seconds = np.where(state.second < len(self._sites), state.far, self._ceilings)
        centers = state.centers[: state.counters[COUNT]].copy()
        return Assignment(
            centers, state.first, distances, seconds, score_of(self._cover, distances, self._masses)
        )


def score_of(cover: Cover, distances: Array, masses: Array) -> tuple[float, float]:
    is_served = distances < np.inf
    if (unserved := float(masses[~is_served].sum())) > cover.allowance:
        return unserved, float(masses[is_served] @ distances[is_served])
    return 0.0, sum_within(distances, masses, cover.problem.z, cover.allowance)
