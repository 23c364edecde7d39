"""What the check of a proposal brings back from the rows that are not held: far rows, and nearby sites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.constraints.base import Constraint
from daskcenter.coreset.sample import Sample, draw
from daskcenter.methods.certified.fringe import Fringe
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.parameters import CertifiedParameters, InspectionParameters
from daskcenter.methods.checking import Proposal
from daskcenter.methods.probes import Block, Probe
from daskcenter.methods.radius import MOST_DISTANCES
from daskcenter.methods.run import Run
from daskcenter.rows import Rows
from daskcenter.selecting import TINY, first_of_each, radius_beyond
from daskcenter.solvers.cover import Cover

_SURELY = 1.000001  # a rate that is meant to be 1 must not be rounded below it


def with_inspection(
    proposal: Proposal, cover: Cover, run: Run, held: HeldRows, tau: int, tuning: CertifiedParameters
) -> Proposal:
    """Plan the pass from what the cover predicts, so that it brings back a number of rows in proportion to τ.

    The rows farthest out are all wanted. Farther in, the rate falls as their number rises.
    """
    parameters, size = tuning.inspection, held.fringe_size(tau)
    distances = cover.distances_to(cover.find_sites(proposal.centers.ids))
    row_counts = cover.masses / np.where(cover.rows.weights > 0, cover.rows.weights, 1)
    radius = cover.radius(distances)
    outliers = float(row_counts[distances > radius].sum())
    sure = max(parameters.sure_share * size, parameters.sure_outliers * outliers, 1)
    order = np.argsort(-distances)
    ranks = np.searchsorted(np.cumsum(row_counts[order]), sure * np.array(parameters.ranks))
    depths = distances[order[np.minimum(ranks, len(order) - 1)]]
    rates = np.array(parameters.rates) * min(1.0, parameters.sure_share * size / sure) * _SURELY
    is_short = run.plan.block_rows <= tuning.summary.short_block
    per_row = parameters.surplus * size / run.n_rows if is_short else np.inf
    nearby = _NearbySites(
        run.problem.constraint, parameters.nearby * radius, size, run.seed + tau + held.n_extras, parameters
    )
    probes = {
        "fringe": Fringe(depths, rates, size, run.seed, per_row).probe(),
        "nearby": Probe(nearby, nearby.merge),
    }
    half = MOST_DISTANCES / 2  # of the distances that a pass can keep: the window is laid around the radius
    floor = radius_beyond(distances, row_counts, 2 * outliers + half / 2)
    ceiling = radius_beyond(distances, row_counts, outliers - half) if outliers > half else np.inf
    return replace(proposal, probes={**probes, **proposal.probes}, window=(floor, ceiling))


@dataclass(frozen=True)
class _NearbySites:
    """Draws a site of each kind from each ring around each center, up to `radius`."""

    constraint: Constraint
    radius: float
    fringe_size: int
    seed: int
    parameters: InspectionParameters

    def __call__(self, block: Block) -> Rows:
        rows, (distances, owners) = block.rows, block.nearest
        n_rings, n_kinds = self.parameters.rings, self.parameters.kinds
        near = np.flatnonzero(distances < self.radius)
        near = near[rows.eligible[near]]
        rings = (distances[near] * (n_rings / max(self.radius, TINY))).astype(np.int64)
        kinds = self.constraint.kinds(rows)[near] % n_kinds
        strata = (owners[near].astype(np.int64) * (n_rings + 1) + rings) * n_kinds + kinds
        return self.merge([rows[near[first_of_each(strata, draw(rows.ids[near], self.seed))]]])

    def merge(self, parts: Sequence[Rows]) -> Rows:
        rows, count = Rows.concat(parts), int(self.parameters.nearby_share * self.fringe_size)
        return Sample(rows, np.ones(len(rows))).thinned(count, self.seed + 1).rows
