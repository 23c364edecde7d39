"""Choose witnesses that stand for many rows, for a z that single rows cannot outweigh."""

from __future__ import annotations

import logging

import numpy as np

from daskcenter.certificate.counting import WitnessCounter
from daskcenter.methods.certified.parameters import ReachParameters
from daskcenter.selecting import radius_beyond
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.search.base import Incumbent

log = logging.getLogger(__name__)


def plan_reach(
    cover: Cover, best: Incumbent, size: int, epsilon: float, parameters: ReachParameters
) -> WitnessCounter | None:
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
    most, counter = radius_beyond(distances, weights, needed) if 2 * allowance < size * typical else 0.0, None
    for reach in net.distances.max() * np.array(parameters.shares):
        counts = np.bincount(net.owners, masses * (net.distances <= reach))
        kept = _heavy(counts, negligible)
        provable = radius_beyond(distances[anchors[kept]], counts[kept], needed) - reach
        if provable > most:
            most, counter = (
                provable,
                WitnessCounter(cover.rows[np.sort(anchors[kept])], np.full(len(kept), reach)),
            )
            log.debug("%d witnesses within %.6g may prove %.6g", len(kept), reach, provable)
    return counter


def _heavy(masses: np.ndarray, negligible: float) -> np.ndarray:
    """Return the cells by falling mass, without the lightest, which together are negligible."""
    order = np.argsort(masses, kind="stable")
    return order[np.cumsum(masses[order]) > negligible][::-1]
