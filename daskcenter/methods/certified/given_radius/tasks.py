"""Fit the rows held into what the solver can list.

The solver lists the sites in each client's ball. Where those pairs would be too many, a task is reduced in
up to two ways: rows are joined into cells, for fewer clients, and the sites are thinned, for smaller balls.
Both use a *net*, which is the first picks of a farthest-first traversal. The solver's answer and bound on a
reduced task count only once a pass has checked them on all rows.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from daskcenter.certificate.counting import WitnessCounter
from daskcenter.certificate.objective import CoverObjective
from daskcenter.engine.archive import digest
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.probes import Probe, added, ask
from daskcenter.methods.run import Run, TooManyCenters, Unreached, too_few_sites
from daskcenter.phrases import rounded_up
from daskcenter.problem import MAX_CENTERS
from daskcenter.rows import Rows
from daskcenter.sets import distinct, union
from daskcenter.solvers.bound.pricing import Witnessing
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.given_radius import Task

log = logging.getLogger(__name__)

Array = np.ndarray
_WIDER = 1 + 1e-9  # so that the farthest row of a cell is in reach however that is rounded
# So many rows are drawn to count those that lie alone. By Hoeffding's bound, their share is off by more than
# the doubt once in a billion runs.
_LONELY_PROBES, _LONELY_DOUBT = 1024, 0.1


@dataclass(frozen=True)
class _Sizes:
    """Estimates of the sites in a ball, of the clients that the search will need, and of the outliers."""

    ball: float
    clients: float
    outliers: float


@dataclass(frozen=True)
class _CountedNet:
    """A net that was asked for `size` anchors, and the weight of all rows that each can witness for."""

    size: int
    counter: WitnessCounter
    counts: Array


class Planner:
    """Makes each round's task. `siteless` are rows that no site held can cover: a pass seeks theirs."""

    def __init__(
        self, run: Run, objective: CoverObjective, held: HeldRows, tuning: CertifiedParameters
    ) -> None:
        self._run, self._objective, self._held = run, objective, held
        self._tuning, self._parameters = tuning, tuning.given_radius
        self._rng = np.random.default_rng(run.seed)
        # A reduced task is stricter than the problem: its radius loses a margin, and it gets a share of z.
        self._margin, self._z_share = self._parameters.first_margin, self._parameters.first_z_share
        self._net: _CountedNet | None = None
        self._sought = np.empty(0, np.int64)  # the numbers of the siteless rows that a pass has had
        self.siteless = run.problem.fixed[:0]

    @property
    def anchors(self) -> Rows:
        """The anchors of the cells, which the next task's rows must include."""
        return self._net.counter.witnesses if self._net else self.siteless[:0]

    def tighten(self, uncovered: float) -> None:
        """Make the next task stricter, since the last centers left this weight uncovered, which is over z."""
        parameters, z = self._parameters, self._run.problem.z
        self._margin = (
            min(parameters.margin_growth * self._margin, parameters.most_margin) or parameters.first_margin
        )
        self._z_share *= (z / uncovered) ** parameters.caution

    def loosen(self) -> None:
        """Ask no more of the next task than the problem does, since the last one seemed to have no answer."""
        self._margin, self._z_share = 0.0, 1.0

    def refuse_hopeless(self, cover: Cover) -> None:
        """Raise if too many rows surely have no site, or need a center each. Choose the `siteless` rows."""
        if not self._objective.must_cover:
            return
        problem, to_cover = cover.problem, _rows_to_cover(cover, cover.masses)
        distances = cover.least_distances
        siteless = cover.rows[to_cover[distances[to_cover] >= problem.rim]]
        is_lost = np.isin(siteless.ids, self._sought) | self._held.has_all_sites
        lost = siteless[np.flatnonzero(is_lost)]
        if lost.weights.sum() > problem.allowance:
            advice = "Raise --radius or -z"
            if self._held.complete:
                fixes = {"--radius": cover.radius(distances), "-z": lost.weights.sum()}
                advice = "It takes " + " or ".join(
                    f"{a} {rounded_up(b)}" for a, b in fixes.items() if b < np.inf
                )
            advice += ", or add -k to cover as much as can be."
            raise Unreached(
                lost, f"can reach {too_few_sites(problem)} within the radius", advice, not self._held.complete
            )
        self.siteless = siteless[np.flatnonzero(~is_lost)[: self._parameters.siteless]]
        self._sought = union(lost.ids, self.siteless.ids)
        if self._surely_needs(cover, to_cover) > MAX_CENTERS:
            raise TooManyCenters(problem, is_proven=False)

    def _surely_needs(self, cover: Cover, to_cover: Array) -> float:
        """Estimate from below the rows with no other within twice the radius. Each needs its own center."""
        if len(to_cover) <= MAX_CENTERS or not cover.has_metric:
            return 0.0
        space, probes = cover.space, self._rng.choice(to_cover, _LONELY_PROBES)
        near = space.row_index.neighbours(space.row_points[probes], 2 * cover.problem.rim, 2)
        share = np.mean(near.sizes() == 1) - _LONELY_DOUBT
        return float(share * len(to_cover) - cover.allowance / cover.rows.weights[to_cover].min())

    def task(self, cover: Cover, kept: Array, tau: int) -> Task:
        """Return the task for these rows, which is finer for a larger τ.

        `kept` has the row numbers of the sites that must stay, because they were centers or collect much.
        """
        problem, parameters, rows, masses = cover.problem, self._parameters, cover.rows, cover.masses
        to_cover = _rows_to_cover(cover, masses)
        sizes = self._estimate(cover, to_cover)
        most_pairs = self._run.plan.solver_entries
        cheap_pairs = min(parameters.pairs_per_tau * tau, most_pairs)
        thinned_ball = parameters.options_per_tau * tau

        witnessing, n_clients = Witnessing.singles(rows.weights), sizes.clients
        n_cells = min(self._cells_needed(cover, sizes, tau, cheap_pairs, thinned_ball), len(to_cover))
        if n_cells:
            masses, witnessing = self._in_cells(cover, to_cover, n_cells)
            to_cover = _rows_to_cover(cover, masses)
            n_clients = min(n_clients, len(to_cover))

        pairs = min(max(cheap_pairs, n_clients * thinned_ball), most_pairs)
        site_share = min(pairs / max(n_clients * sizes.ball, 1), 1)
        log.debug(
            "%d clients with %d sites each; %d cells, and %.3g of the sites",
            n_clients,
            sizes.ball,
            n_cells,
            site_share,
        )
        sees_all_rows = self._held.complete and not n_cells
        if sees_all_rows and site_share == 1:
            return Task(cover, self._objective, np.full(len(cover), problem.rim), witnessing, False)

        sites = np.arange(len(cover.sites))
        if site_share < 1:
            sites = self._thinned(cover, site_share, kept, to_cover)
        margin = self._margin + parameters.margin_per_reach * witnessing.reach.max() / problem.rim
        margin = (
            min(margin, parameters.most_margin) if self._objective.must_cover and not sees_all_rows else 0.0
        )
        return self._reduced(cover, masses, witnessing, sites, margin)

    def _estimate(self, cover: Cover, to_cover: Array) -> _Sizes:
        """Judge by the balls of a few random rows."""
        if not len(to_cover):
            return _Sizes(0.0, 0.0, 0.0)
        parameters = self._parameters
        probes = self._rng.permutation(to_cover)[: parameters.probes]
        balls = cover.distances.within(probes, cover.problem.rim).sizes()
        if not self._objective.must_cover:  # every row is a client, and any may stay uncovered
            return _Sizes(balls.mean(), len(to_cover), np.inf)
        # A region whose balls have b sites takes about one center for every b of its sites.
        n_centers = cover.times * len(cover.sites) * np.mean(1 / np.maximum(balls, 1))
        n_outliers = cover.allowance / cover.rows.weights[to_cover].mean()
        n_clients = (
            self._tuning.solver.search.set_cover.first_clients
            + parameters.per_center * n_centers
            + parameters.per_outlier * n_outliers
            + parameters.per_row * len(to_cover)
        )
        return _Sizes(balls.mean(), min(n_clients, len(to_cover)), n_outliers)

    def _cells_needed(
        self, cover: Cover, sizes: _Sizes, tau: int, cheap_pairs: int, thinned_ball: float
    ) -> int:
        """Return the number of cells into which to join the rows, or 0 to leave them as they are."""
        if not (cover.has_metric and cover.problem.metric.trusted):  # cells need the triangle inequality
            return 0
        plan, parameters = self._run.plan, self._parameters
        few_clients, listed_ball = parameters.cells_per_tau * tau, min(sizes.ball, thinned_ball)
        is_dear = sizes.ball > thinned_ball and sizes.clients * sizes.ball > cheap_pairs
        if is_dear and sizes.clients > few_clients:
            return min(few_clients, plan.max_tau)
        is_too_large = sizes.clients * listed_ball > plan.solver_entries
        # The single rows of a sample cannot outweigh a large z, so witnesses must stand for many rows.
        needs_counts = not self._held.complete and sizes.outliers > self._tuning.reach.most_singles
        if is_too_large or needs_counts:
            return min(int(plan.solver_entries / max(listed_ball, 1)), plan.max_tau)
        return 0

    def _in_cells(self, cover: Cover, to_cover: Array, n_cells: int) -> tuple[Array, Witnessing]:
        """Move each row's mass to the nearest anchor of a net. A row that has none in reach keeps it."""
        if self._net is None or self._net.size < n_cells / 2:  # a new net costs a pass
            self._net = self._counted_net(cover, to_cover, n_cells)
        counter = self._net.counter
        anchors = cover.find_rows(counter.witnesses.ids)
        distances, owners = cover.space.row_index.nearest(cover.space.row_points[anchors])
        targets = np.where(distances <= counter.reach[0], anchors[owners], np.arange(len(cover)))
        masses = np.bincount(targets, cover.masses * (cover.fixed >= cover.problem.rim), len(cover))
        return masses, Witnessing.of_cells(len(cover), anchors, self._net.counts, counter.reach)

    def _counted_net(self, cover: Cover, to_cover: Array, size: int) -> _CountedNet:
        net = cover.space.index_rows(to_cover).farthest_first(size)
        anchors = cover.rows[np.sort(to_cover[net.anchors])]
        counter = WitnessCounter(anchors, np.full(len(anchors), _WIDER * net.distances.max()))
        probes = {"counts": Probe.indexed(partial(counter.count, strict=True), added)}
        key = f"counts {digest((anchors.ids, counter.reach))}" if self._tuning.in_series else None
        found = ask(self._held.passes, "counting", cover.problem, anchors.points[:0], probes, key)
        return _CountedNet(size, counter, found["counts"])

    def _thinned(self, cover: Cover, share: float, kept: Array, to_cover: Array) -> Array:
        """Keep about this share of the sites, and the nearest ones of each row that would keep too few.

        The sites are split into cells, at random if there is no metric. A cell keeps a site of each group.
        """
        constraint = self._objective.trial(self._objective.mass).constraint
        n_sites, n_groups = len(cover.sites), len(distinct(cover.sites.groups))
        n_cells = max(int(share * n_sites / n_groups), 1)
        if cover.has_metric:
            net = cover.space.site_index.farthest_first(n_cells)
            cells, distances = net.owners, net.distances
        else:
            cells, distances = self._rng.integers(n_cells, size=n_sites), self._rng.random(n_sites)
        sites = union(constraint.candidates(cover.sites, cells, distances), cover.find_sites(kept))
        is_stranded = cover.distances_to(sites)[to_cover] >= cover.problem.rim
        distances, nearest = (part[to_cover] for part in cover.nearest_sites)
        return union(sites, nearest[is_stranded[:, None] & (distances < cover.problem.rim)])

    def _reduced(
        self, cover: Cover, masses: Array, witnessing: Witnessing, sites: Array, margin: float
    ) -> Task:
        """Return the task with only these sites, and without the rows that are no client or witness."""
        problem, eligible = cover.problem, np.zeros(len(cover), bool)
        eligible[cover.site_rows[sites]] = True
        to_sites, needs_center = cover.distances_to(sites), cover.fixed >= problem.rim
        # Neither the smaller radius nor the smaller z may ask for what no choice of sites can give.
        inner = problem.rim * (1 - margin)
        radii = np.where(needs_center & (to_sites < inner), inner, problem.rim)
        if self._objective.must_cover:
            unreachable = masses[needs_center & (to_sites >= problem.rim)].sum()
            problem = replace(problem, z=max(self._z_share * problem.z, unreachable))
        used = np.flatnonzero(eligible | (masses > 0) | (witnessing.counts > 0))
        return Task(
            Cover(problem, replace(cover.rows, eligible=eligible)[used], masses[used]),
            replace(self._objective, problem=problem),
            radii[used],
            Witnessing(witnessing.counts[used], witnessing.reach[used]),
            is_reduced=True,
        )


def _rows_to_cover(cover: Cover, masses: Array) -> Array:
    """Return the rows that have mass, and no fixed center within the radius."""
    return np.flatnonzero((masses > 0) & (cover.fixed >= cover.problem.rim))
