"""Fit the rows held into what the solver can list: few enough sites for a ball, and few enough clients."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.certificate.counting import WitnessCounter
from daskcenter.certificate.objectives import Objective
from daskcenter.engine.passes import Passes
from daskcenter.methods.given_radius.parameters import GivenRadiusParameters
from daskcenter.methods.run import Run, Unreached
from daskcenter.metrics.base import Metric
from daskcenter.rows import Rows
from daskcenter.solvers.bound.pricing import Witnessing
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.given_radius import Task

log = logging.getLogger(__name__)

Array = np.ndarray
_WIDER = 1 + 1e-9  # so that the farthest row of a cell is in reach however that is rounded


class Planner:
    """Makes each round's task. It `is_whole` if it has all rows and all sites, each as it is.

    `orphans` are rows that no site held can cover, where a pass may yet find one that does.
    """

    def __init__(
        self,
        run: Run,
        objective: Objective,
        passes: Passes,
        is_complete: bool,
        parameters: GivenRadiusParameters,
    ) -> None:
        self._run, self._objective, self._passes, self._parameters = run, objective, passes, parameters
        self._is_complete, self._rng = is_complete, np.random.default_rng(run.seed)
        self._margin, self._caution = parameters.first_margin, 1.0
        self._cells: tuple[int, WitnessCounter, Array] | None = None
        self.orphans, self._asked, self.is_whole = run.problem.fixed[:0], np.empty(0, np.int64), False

    def learn(self, uncovered: float) -> None:
        """The last centers left this weight uncovered on all rows, which is too much."""
        parameters, z = self._parameters, self._run.problem.z
        self._margin = min(parameters.margin_growth * self._margin, parameters.most_margin)
        self._caution *= (z / uncovered) ** parameters.caution

    def task(self, rows: Rows, masses: Array, kept: Array, tau: int) -> Task:
        """`kept` numbers the sites that must stay, because they were centers or collect much."""
        run, problem, parameters = self._run, self._run.problem, self._parameters
        cover = Cover(problem, rows, masses)
        needy = np.flatnonzero((masses > 0) & (cover.fixed >= problem.rim))
        owners = self._nearest_sites(cover, needy)
        ball, n_clients, n_outliers = self._estimates(cover, needy)
        cheap, options = (
            min(parameters.pairs_per_tau * tau, run.plan.solver_entries),
            parameters.options_per_tau * tau,
        )

        witnessing, n_cells = Witnessing.singles(rows.weights), 0
        if ball > options and n_clients > parameters.cells_per_tau * tau and n_clients * ball > cheap:
            n_cells = parameters.cells_per_tau * tau
        elif n_clients * min(ball, options) > run.plan.solver_entries or (
            not self._is_complete and n_outliers > parameters.shared.reach.most_singles
        ):
            n_cells = int(run.plan.solver_entries / max(min(ball, options), 1))
        n_cells = min(n_cells, run.plan.max_tau) if cover.has_metric and problem.metric.trusted else 0
        if n_cells := min(n_cells, len(needy)):
            masses, witnessing = self._in_cells(cover, needy, n_cells)
            needy = np.flatnonzero((masses > 0) & (cover.fixed >= problem.rim))
            n_clients = min(n_clients, len(needy))

        room = min(max(cheap, n_clients * options), run.plan.solver_entries)
        share = room / max(n_clients * ball, 1)
        self.is_whole = self._is_complete and not n_cells and share >= 1
        log.debug(
            "%d clients with %d sites each; %d cells, and %.3g of the sites",
            n_clients,
            ball,
            n_cells,
            min(share, 1),
        )
        if self.is_whole:
            return Task(cover, self._objective, np.full(len(cover), problem.rim), witnessing)
        sites = (
            np.arange(len(cover.sites)) if share >= 1 else self._thinned(cover, share, kept, needy, owners)
        )
        is_exact = problem.goal == "coverage" or (self._is_complete and not n_cells)
        return self._reduced(cover, masses, witnessing, sites, 0.0 if is_exact else self._margin)

    def _nearest_sites(self, cover: Cover, needy: Array) -> Array:
        """Return each row's nearest site, or -1 if none covers it. Refuse if that is too many."""
        problem, owners = cover.problem, np.full(len(cover), -1)
        if not cover.rows.eligible[needy].all():
            distances, owners = cover.distances.nearest(np.arange(len(cover.sites)))
            owners = np.where(distances < min(problem.rim, cover.distances.unreachable), owners, -1)
        owners[cover.site_rows] = np.arange(len(cover.sites))
        orphans = cover.rows[needy[owners[needy] < 0]]
        is_sure = np.isin(orphans.ids, self._asked) | self._is_complete | (self._run.sites is not None)
        if problem.goal != "coverage" and orphans.weights[is_sure].sum() > problem.allowance:
            advice = "Raise --radius or -z, or add -k to cover as much as can be."
            lost = orphans[np.flatnonzero(is_sure)]
            raise Unreached(lost, "can reach no site within the radius", advice, not self._is_complete)
        self.orphans = orphans[
            np.flatnonzero(~is_sure)[: self._parameters.orphans * (problem.goal != "coverage")]
        ]
        self._asked = np.union1d(orphans.ids[is_sure], self.orphans.ids)
        return owners

    def _estimates(self, cover: Cover, needy: Array) -> tuple[float, float, float]:
        """Estimate the sites in a ball, the clients that the search will need, and the outliers."""
        if not len(needy):
            return 0.0, 0.0, 0.0
        parameters, probes = self._parameters, self._rng.permutation(needy)[: self._parameters.probes]
        sizes, typical = (
            cover.distances.within(probes, cover.problem.rim).sizes(),
            cover.rows.weights[needy].mean(),
        )
        if cover.problem.goal == "coverage":
            return sizes.mean(), len(needy), np.inf
        n_centers, n_outliers = (
            len(cover.sites) * np.mean(1 / np.maximum(sizes, 1)),
            cover.allowance / typical,
        )
        first = parameters.shared.solver.search.set_cover.first_clients
        n_clients = first + parameters.per_center * n_centers + parameters.per_outlier * n_outliers
        n_clients += parameters.per_row * len(needy)
        return sizes.mean(), min(n_clients, len(needy)), n_outliers

    def _in_cells(self, cover: Cover, needy: Array, count: int) -> tuple[Array, Witnessing]:
        """Move each row's mass to an anchor of a net. A pass counts what the anchors can witness for."""
        if self._cells is None or self._cells[0] < count / 2:
            net = cover.space.index_rows(needy).farthest_first(count)
            anchors = cover.rows[np.sort(needy[net.anchors])]
            counter = WitnessCounter(anchors, np.full(len(anchors), _WIDER * net.distances.max()))
            counting = _Counting(cover.problem.metric, counter)
            self._cells = count, counter, self._passes.run("counting", counting, counting.merge)
        _, counter, counts = self._cells
        homes = cover.find_rows(counter.witnesses.ids)
        distances, owners = cover.space.row_index.nearest(cover.space.row_points[homes])
        targets = np.where(distances <= counter.reach[0], homes[owners], np.arange(len(cover)))
        masses = np.bincount(targets, cover.masses * (cover.fixed >= cover.problem.rim), len(cover))
        return masses, Witnessing.of_cells(len(cover), homes, counts, counter.reach)

    @property
    def anchors(self) -> Rows:
        return self._cells[1].witnesses if self._cells else self.orphans[:0]

    def _thinned(self, cover: Cover, share: float, kept: Array, needy: Array, owners: Array) -> Array:
        """Keep the candidates of a net of the sites, and a site for each row that would lose its last."""
        constraint, count = self._objective.trial(self._objective.mass).constraint, len(cover.sites)
        kinds = len(np.unique(cover.sites.groups))
        n_cells = max(int(share * count / kinds), 1)
        if cover.has_metric:
            net = cover.space.site_index.farthest_first(n_cells)
            cells, distances = net.owners, net.distances
        else:
            cells, distances = self._rng.integers(n_cells, size=count), self._rng.random(count)
        sites = np.union1d(constraint.candidates(cover.sites, cells, distances), cover.find_sites(kept))
        lost = needy[(cover.distances.nearest(sites)[0][needy] >= cover.problem.rim) & (owners[needy] >= 0)]
        return np.union1d(sites, owners[lost])

    def _reduced(
        self, cover: Cover, masses: Array, witnessing: Witnessing, sites: Array, margin: float
    ) -> Task:
        """Leave out the rows that play no part. A row keeps the margin only if some site is that close."""
        problem, eligible = cover.problem, np.zeros(len(cover), bool)
        eligible[cover.site_rows[sites]] = True
        nearest = cover.distances.nearest(sites)[0]
        inner, is_given = problem.rim * (1 - margin), cover.fixed < problem.rim
        radii = np.where((nearest < inner) & ~is_given, inner, problem.rim)
        if problem.goal != "coverage":
            problem = replace(
                problem, z=max(self._caution * problem.z, masses[(nearest >= problem.rim) & ~is_given].sum())
            )
        used = np.flatnonzero(eligible | (masses > 0) | (witnessing.counts > 0))
        reduced = Cover(problem, replace(cover.rows, eligible=eligible)[used], masses[used])
        objective = replace(self._objective, problem=problem)
        return Task(
            reduced, objective, radii[used], Witnessing(witnessing.counts[used], witnessing.reach[used])
        )


@dataclass(frozen=True)
class _Counting:
    metric: Metric
    counter: WitnessCounter

    def __call__(self, rows: Rows) -> Array:
        return self.counter.count(rows, self.metric.index(rows.points), strict=True)

    def merge(self, parts: Sequence[Array]) -> Array:
        return np.sum(parts, axis=0)
