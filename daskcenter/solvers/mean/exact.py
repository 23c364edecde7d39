"""The least mean distance by branch and bound, among the sites that their reduced costs leave.

A node opens or closes some sites, and carries on from its parent's prices. CP-SAT, given the same sites, took
100 times as long on OR-Library's harder instances.
"""

from __future__ import annotations

import heapq
import itertools
import logging
import math

import numpy as np

from daskcenter.certificate.mean import least_total
from daskcenter.clock import poll
from daskcenter.metrics.base import TIE
from daskcenter.metrics.priced import Priced
from daskcenter.rows import Rows
from daskcenter.sets import union
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.ascent import Ascent
from daskcenter.solvers.mean.ascent_kernels import CLOSED, FREE, OPEN
from daskcenter.solvers.mean.bound import PriceBound
from daskcenter.solvers.mean.lists import NS_PER_LISTED, TripLists
from daskcenter.solvers.mean.parameters import MeanParameters
from daskcenter.solvers.mean.swaps import score_of
from daskcenter.solvers.parts import Exact, Snapshot
from daskcenter.solvers.resources import Resources

log = logging.getLogger(__name__)

Array = np.ndarray
_EQUAL = 5 * TIE  # a node is given up within this share of the incumbent, which still counts as optimal
_WORK_PER_ADVANCE, _NS_PER_NODE = 100_000_000, 400_000
_PAIRS_PER_ENTRY = 1 / 4  # of the solver's room: the table and its lists are in float64, beside the search's


class MeanExact(Exact):
    """It goes on from the prices of `bound`, so the two must work on one thread."""

    needs_or_tools = False

    def __init__(
        self,
        cover: Cover,
        bound: PriceBound,
        resources: Resources,
        parameters: MeanParameters,
        cap: float = math.inf,
    ) -> None:
        self._cover, self._bound, self._cap, self._parameters = cover, bound, cap, parameters
        self._room = int(resources.entries * _PAIRS_PER_ENTRY)
        self._served = float(cover.masses.sum()) - cover.problem.z
        self._tree: _Tree | None = None
        self._retry_at = 0.0
        self.least, self.work = 0.0, 0

    @property
    def spent(self) -> bool:  # type: ignore[override]
        """Too many sites may become few enough, once search and bound have gone on for as long again."""
        return self._bound.failures < self._retry_at

    def advance(self, known: Snapshot) -> Array | None:
        if self.spent:
            return None
        incumbent = known.loss * self._served
        self._tree = tree = self._tree or self._planted(known.centers, incumbent)
        if tree is None:
            self._retry_at = 2 * self._bound.failures + 1
            return None
        tree.incumbent, until = min(tree.incumbent, incumbent), self.work + _WORK_PER_ADVANCE
        while tree.nodes and self.work < until and tree.least < known.target * self._served:
            self.work += tree.branch()
        self.work += _NS_PER_NODE
        self.least = max(self.least, tree.least / self._served)
        log.debug("%d nodes wait, from %.9g up", len(tree.nodes), self.least)
        if not tree.nodes or len(tree.nodes) * tree.node_size > self._room:
            self._retry_at = math.inf
        found, tree.centers = tree.centers, None
        return found

    def _planted(self, centers: Array, incumbent: float) -> _Tree | None:
        """Measure the promising sites exactly, which lists do not, if they are few enough."""
        cover, ascent = self._cover, self._bound.ascent
        if ascent is None:
            return None
        rows, most = ascent.lists.rows, self._room // len(ascent.lists.rows)
        if len(self._promising(ascent, ascent.sites, ascent.values, incumbent)) > most:
            return None
        priced = Priced(ascent.best, cover.masses[rows], np.zeros(len(rows)), self._cap)
        values = cover.distances.saved(rows, priced)
        self.work += 2 * cover.distances.cost(len(cover.sites))
        sites = union(self._promising(ascent, cover.sites, values, incumbent), centers)
        if len(sites) > most:
            return None
        table = np.empty((len(sites), len(rows)))
        for place in range(len(sites)):
            poll()
            table[place] = cover.distances.nearest(sites[place : place + 1])[0][rows]
        table[table > self._cap] = np.inf
        self.work += len(sites) * cover.distances.cost(1) + NS_PER_LISTED * table.size
        log.debug("branching on %d sites", len(sites))
        return _Tree(
            cover, ascent.on(TripLists.of_table(rows, sites, table)), table, self._cap, self._parameters
        )

    def _promising(self, ascent: Ascent, sites: Rows, values: Array, incumbent: float) -> Array:
        """Return those of these sites that a set can have whose total is below `incumbent`."""
        cover = self._cover
        most = cover.constraint.most_value(sites, values)
        proven = least_total(ascent.best, cover.masses[ascent.lists.rows], cover.problem, most)
        return np.flatnonzero(proven + _shortfalls(cover, sites, values) <= incumbent)


class _Tree:
    """`table` has each candidate's distances to the rows. The node with the least bound is taken first."""

    def __init__(
        self, cover: Cover, root: Ascent, table: Array, cap: float, parameters: MeanParameters
    ) -> None:
        self._cover, self._table, self._parameters = cover, table, parameters
        self._masses, self._fixed = cover.masses[root.lists.rows], root.lists.ceilings(cover, cap)
        distances = np.r_[table[table < np.inf], self._fixed[self._fixed < np.inf]]
        amounts = np.r_[distances, self._masses, cover.problem.z]
        self._is_integral = bool((amounts == np.floor(amounts)).all())
        # A total above this can only be infinite.
        self._most = 2 * float(distances.max(initial=0) * self._masses.sum()) or 1.0
        self._strands = bool(np.isinf(table).any())
        self._numbers = itertools.count()
        self.nodes = [(0.0, next(self._numbers), root, root.states)]
        self.node_size = (len(self._masses) + 2 * len(table)) // 2
        self.incumbent = math.inf
        self.centers: Array | None = None  # that are better than any before, until they are handed on

    @property
    def least(self) -> float:
        """The total that is proven."""
        if self.nodes and self.nodes[0][0] < self._cutoff:
            return float(math.ceil(self.nodes[0][0])) if self._is_integral else self.nodes[0][0]
        return self.incumbent if self._is_integral else self.incumbent * (1 - _EQUAL)

    @property
    def _cutoff(self) -> float:
        """A node with this bound has nothing better than the incumbent."""
        if self.incumbent == math.inf:
            return self._most
        close = self.incumbent * (1 - _EQUAL)
        return min(close, self.incumbent * (1 + _EQUAL) - 1 + _EQUAL) if self._is_integral else close

    def branch(self) -> int:
        """Bound the next node, and split it unless that rules it out. Return the work."""
        bound, _, parent, states = self.nodes[0]
        if bound >= self._cutoff:
            self.nodes = []
            return 0
        ascent, work = parent.within(states), _NS_PER_NODE
        gain = math.inf
        while 0 < self._parameters.slow * (self._cutoff - ascent.total) < gain:
            before = ascent.total
            work += ascent.advance(self._parameters.node_steps)
            gain = ascent.total - before
        children = self._children(ascent) if ascent.total < self._cutoff else []
        heapq.heappop(self.nodes)
        for child in children:
            heapq.heappush(self.nodes, (max(bound, ascent.total), next(self._numbers), ascent, child))
        return work

    def _children(self, ascent: Ascent) -> list[Array]:
        constraint, states, sites = self._cover.constraint, ascent.states.copy(), ascent.sites
        shortfalls = _shortfalls(self._cover, sites, ascent.favoured(ascent.values)[0])
        states[(states == FREE) & (ascent.total + shortfalls >= self._cutoff)] = CLOSED
        opened, free = np.flatnonzero(states == OPEN), np.flatnonzero(states == FREE)
        free = free[np.argsort(-ascent.openings[free], kind="stable")]
        centers = constraint.greedy(sites, np.r_[opened, free])
        if (total := self._total(centers)) < self.incumbent and constraint.feasible(sites[centers]):
            self.incumbent, self.centers = total, ascent.lists.sites[centers]
        if len(centers) in (len(opened), len(opened) + len(free)):  # no other set of the node is better
            return []
        if self._strands and self._total(np.r_[opened, free]) >= self.incumbent:
            return []
        site = free[np.argmin(np.abs(ascent.openings[free] - 0.5))]
        without, including = states.copy(), states
        without[site], including[site] = CLOSED, OPEN
        return [including, without] if constraint.feasible(sites[np.r_[opened, site]]) else [without]

    def _total(self, centers: Array) -> float:
        distances = np.minimum(self._table[centers].min(axis=0, initial=np.inf), self._fixed)
        unserved, total = score_of(self._cover, distances, self._masses)
        return math.inf if unserved else total


def _shortfalls(cover: Cover, sites: Rows, values: Array) -> Array:
    """Return the reduced costs: a set with a site collects at least so much less than the best one."""
    best = cover.constraint.pick(sites, values)
    return cover.constraint.break_even(sites[best], values[best], sites) - values
