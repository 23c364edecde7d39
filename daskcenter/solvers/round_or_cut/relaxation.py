"""The LP of round-or-cut for one trial radius, with rows and columns added as they are needed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from daskcenter.constraints.base import Limit
from daskcenter.metrics.base import TIE
from daskcenter.selecting import first_of_each, leaders
from daskcenter.sets import difference
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.glop import matrix_of, maximise

SLACK = 1e-9
"""More than the rounding in a sum of coverages or prices."""
_LEAST_EFFORT, _PAIRS_PER_NONZERO = 1000, 16  # what an LP costs beside its nonzeros, roughly
_REGIONS, _NEW_COLUMNS = 64, 256  # where, and how many, columns join at once: arbitrary


@dataclass(frozen=True)
class Optimum:
    """An optimum of the LP: `loss` is the mass that it leaves uncovered, and the prices are its duals."""

    loss: float
    openings: np.ndarray
    coverages: np.ndarray
    client_prices: np.ndarray
    cut_prices: np.ndarray


class Relaxation:
    """Maximise the sum of mass × cov(v), where cov(v) ≤ min(1, the openings closer than `radius` to v).

    Only `clients` have a row in the LP, which relaxes it. Only `columns` have an opening, which restricts it,
    so `refutes` proves its bound against all candidates. `clients` are positions in the cover's rows, and
    `columns` in its sites. `masses` are in units of z.
    """

    def __init__(self, cover: Cover, masses: np.ndarray, radius: float) -> None:
        self.cover, self.masses, self.radius = cover, masses, radius
        self.clients = self.columns = np.empty(0, np.int64)
        self.cuts: list[Limit] = []  # on coverages; their members are positions in `clients`
        self.limits: list[Limit] = []  # on openings; their members are positions in `columns`
        self.effort = 0

    def add_clients(self, clients: np.ndarray) -> bool:
        """Give these clients a row, and a column if they are candidates. Say whether any is new."""
        new = difference(clients, self.clients)
        if len(new):
            self.clients = np.r_[self.clients, new]
            self.add_columns(self.cover.find_sites(self.cover.rows.ids[new]))
        return bool(len(new))

    def add_columns(self, candidates: np.ndarray) -> bool:
        new = difference(candidates, self.columns)
        self.columns = np.r_[self.columns, new]
        return bool(len(new))

    def add_cut(self, clients: np.ndarray, values: np.ndarray, bound: float) -> None:
        """Require that the sum of value × cov over these clients is at most `bound`."""
        self.add_clients(clients)
        order = np.argsort(self.clients)
        self.cuts.append(Limit(order[np.searchsorted(self.clients, clients, sorter=order)], values, bound))

    def separate(self, point: Optimum) -> bool:
        """Add the constraint's own limits that the point breaks. Say whether there were any."""
        rows = self.cover.sites[self.columns[: len(point.openings)]]
        found = self.cover.constraint.cuts(rows, point.openings) if len(rows) else []
        self.limits += found
        return bool(found)

    def solve(self) -> Optimum | None:
        """Return an optimum, or None if OR-Tools found none."""
        n, m = len(self.clients), len(self.columns)
        if not n:
            return Optimum(0.0, np.zeros(m), np.empty(0), np.empty(0), np.empty(0))
        limits = self.limits + (self.cover.constraint.limits(self.cover.sites[self.columns]) if m else [])
        pairs = self.cover.space.index_sites(self.columns).within(
            self.cover.space.row_points[self.clients], self.radius
        )
        balls = sparse.csr_matrix((np.ones(len(pairs.members)), pairs.members, pairs.starts), (n, m))
        blocks = [[sparse.identity(n), -balls], [matrix_of(self.cuts, n), None], [None, matrix_of(limits, m)]]
        self.effort += balls.nnz + n * m // _PAIRS_PER_NONZERO + _LEAST_EFFORT
        bounds = np.r_[np.zeros(n), [limit.bound for limit in self.cuts + limits]]
        gains = np.r_[self.masses[self.clients], np.zeros(m)]
        if not (found := maximise(gains, sparse.bmat(blocks, "csr"), bounds)):
            return None
        values, prices = found
        loss = float(gains[:n] @ (1 - values[:n]))
        return Optimum(loss, values[n:], values[:n], prices[:n], prices[n : n + len(self.cuts)])

    def values(self, point: Optimum) -> np.ndarray:
        """Return, for each of the cover's sites, the prices of the clients that it would cover."""
        priced = np.flatnonzero(point.client_prices)
        targets = self.cover.space.row_points[self.clients[priced]]
        return self.cover.space.site_index.collected(targets, self.radius, point.client_prices[priced])

    def refutes(self, point: Optimum, values: np.ndarray) -> bool:
        """Say whether every feasible set loses more than z. This is weak duality: any prices are sound."""
        charged = point.client_prices + matrix_of(self.cuts, len(self.clients)).T @ point.cut_prices
        owed = np.minimum(self.masses[self.clients], charged).sum()
        paid = self.cover.constraint.most_value(self.cover.sites, values)
        paid += point.cut_prices @ [cut.bound for cut in self.cuts]
        return bool(owed * (1 - TIE) - paid > 1 + SLACK)

    def price(self, point: Optimum, values: np.ndarray) -> bool:
        """Add the columns that spoil the proof, and the best of each kind around the priced clients."""
        constraint, space = self.cover.constraint, self.cover.space
        if not self.add_columns(constraint.pick(self.cover.sites, values)):
            return False
        priced = self.clients[np.flatnonzero(point.client_prices)]
        regions = space.site_index.nearest(space.row_points[space.spread(priced, _REGIONS)])[1]
        kinds = constraint.kinds(self.cover.sites)
        leading = first_of_each(regions.astype(np.int64) * (kinds.max() + 1) + kinds, -values)
        self.add_columns(leading[leaders(values[leading], _NEW_COLUMNS)])
        return True
