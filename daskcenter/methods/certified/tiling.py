"""Tell when a ratio is about the least that a certificate can prove, because the balls tile a region.

Discs that cover a plane overlap by 21% at least, as on a honeycomb, and the LP's fractions of them need not.
"""

from __future__ import annotations

import numpy as np

from daskcenter.methods.evidence import Evidence
from daskcenter.methods.run import Run
from daskcenter.solvers.cover import Cover

_MOST_COLUMNS = 3  # a sphere's surface has as many
_LEAST_CENTERS = 20  # with fewer, most balls lie at the region's edge
_LEAST_TWICE = 0.15  # of the rows. Clusters with a ball each have next to none in two
_BELOW, _ABOVE = 0.98, 1.04  # of the goal's `tiled_ratio`. A higher ratio has other causes too
_PROBES = 10_000


def tiling_note(run: Run, cover: Cover | None, evidence: Evidence) -> str | None:
    """Say why the bound stays where it is, if that is the cause."""
    problem, least_ratio = run.problem, run.goal.tiled_ratio
    if not (cover and cover.has_metric and problem.metric.spatial and problem.times == 1 and evidence.least):
        return None
    centers, rows = problem.with_fixed(evidence.centers), np.flatnonzero(cover.masses)
    is_near = _BELOW * least_ratio <= evidence.loss / evidence.least <= _ABOVE * least_ratio
    if not is_near or len(centers) < _LEAST_CENTERS or centers.shape[1] > _MOST_COLUMNS or not len(rows):
        return None
    probes = problem.metric.index(cover.rows.points[rows[:: len(rows) // _PROBES + 1]])
    if problem.capacities or probes.has_two(centers, evidence.radius).mean() < _LEAST_TWICE:
        return None
    return (
        "The balls tile a region, where they must overlap and the bound cannot count that. This alone makes "
        f"a ratio of about {least_ratio:.2f}, so the answer is likely closer to the optimum than is proven."
    )
