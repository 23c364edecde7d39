"""Choose witnesses that stand for many rows, for a z that single rows cannot outweigh."""

from __future__ import annotations

import logging
from functools import partial

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.counting import WitnessCounter
from daskcenter.methods.certified.parameters import ReachParameters
from daskcenter.rows import Rows
from daskcenter.selecting import radius_beyond
from daskcenter.solvers.bound.pricing import Witnessing
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.search.base import Incumbent

log = logging.getLogger(__name__)


class Rings:
    """Anchors, and once a pass has counted them the mass within each of some shares of the net's radius.

    All anchors have the `first` share as their reach, until a claim shows how much mass each needs.
    """

    def __init__(self, anchors: Rows, radius: float, first: int, parameters: ReachParameters) -> None:
        self.anchors, self._first, self._parameters = anchors, first, parameters
        self._reaches = radius * np.array(parameters.shares)
        counter = WitnessCounter(anchors, np.full(len(anchors), radius))
        self.count = partial(counter.count_within, strict=True, shares=parameters.shares)
        self.counts: np.ndarray | None = None

    def witnessing(self, cover: Cover, claim: Claim | None) -> Witnessing:
        """A witness of low weight needs few of its rows. The nearest will do, and cost the bound less."""
        counts, rings = self.counts, np.full(len(self.anchors), self._first)
        assert counts is not None
        if claim and claim.reach.any() and np.isin(claim.witnesses.ids, self.anchors.ids).all():
            needed = np.full(len(counts), self._parameters.least_needed * claim.masses.mean())
            places = self.anchors.ids.searchsorted(claim.witnesses.ids)
            needed[places] = np.maximum(needed[places], self._parameters.headroom * claim.masses)
            rings = np.argmax(counts >= np.minimum(needed, counts[:, -1])[:, None], axis=1)
        counted = counts[np.arange(len(counts)), rings]
        return Witnessing.of_cells(
            len(cover), cover.find_rows(self.anchors.ids), counted, self._reaches[rings]
        )

    def masses(self, cover: Cover) -> np.ndarray:
        """Give each anchor its count, which has none of a sample's noise. Rows out of reach keep theirs."""
        assert self.counts is not None
        anchors = cover.find_rows(self.anchors.ids)
        gaps = cover.space.row_index.nearest(cover.space.row_points[anchors])[0]
        masses = np.where(gaps > self._reaches[-1], cover.masses, 0)
        masses[anchors] = self.counts[:, -1]
        return masses


def plan_reach(
    cover: Cover, best: Incumbent, size: int, epsilon: float, parameters: ReachParameters
) -> Rings | None:
    """Lay a net of at most `size` witnesses, or more for many centers, no finer than ε requires.

    A longer reach counts more mass but weakens the bound by as much. Take the reach that leaves the
    best centers worst off, and return None if single rows do better.
    """
    weights, allowance, distances = cover.rows.weights, cover.allowance, best.distances
    typical = weights[distances >= best.radius].mean()
    if (
        not cover.has_metric
        or not cover.problem.metric.trusted
        or typical * parameters.most_singles > allowance
    ):
        return None
    size = max(size, min(parameters.per_center * len(best.centers), parameters.most, len(cover) // 4))
    finest, negligible = (
        min(parameters.loss * epsilon, parameters.most_loss) * best.radius,
        parameters.negligible * allowance,
    )
    coarse = cover.space.row_index.farthest_first(max(int(parameters.density * size), 1), 2 * finest)
    rows = np.flatnonzero(
        np.isin(coarse.owners, _heavy(np.bincount(coarse.owners, cover.masses), negligible))
    )
    net = cover.space.index_rows(rows).farthest_first(
        min(size, int(parameters.density * len(rows)) + 1), finest
    )
    anchors, needed = rows[net.anchors], parameters.surplus * allowance
    masses = np.where(net.distances > 0, cover.masses[rows], weights[rows])  # an anchor is no fair sample
    most = radius_beyond(distances, weights, needed) if 2 * allowance < size * typical else 0.0
    radius, chosen = float(net.distances.max()), None
    for ring in range(len(parameters.shares) - 1, 0, -1):
        reach = radius * parameters.shares[ring]
        counts = np.bincount(net.owners, masses * (net.distances <= reach))
        kept = _heavy(counts, negligible)
        provable = radius_beyond(distances[anchors[kept]], counts[kept], needed) - reach
        if provable > most:
            most, chosen = provable, Rings(cover.rows[np.sort(anchors[kept])], radius, ring, parameters)
            log.debug("%d witnesses within %.6g may prove %.6g", len(kept), reach, provable)
    return chosen


def _heavy(masses: np.ndarray, negligible: float) -> np.ndarray:
    """Return the cells by falling mass, without the lightest, which together are negligible."""
    order = np.argsort(masses, kind="stable")
    return order[np.cumsum(masses[order]) > negligible][::-1]
