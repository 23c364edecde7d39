"""The note on an answer that has more centers than its goal needs."""

from __future__ import annotations

import numpy as np

from daskcenter.methods.evidence import Evidence
from daskcenter.methods.run import Run
from daskcenter.metrics.base import TIE
from daskcenter.phrases import plural
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.finish import trim

_NS_PER_PAIR = 10  # to list it, and to trim by it
_PROBES = 64  # rows that foretell how many pairs a trim lists, or that are asked for a nearer site


def spare_notes(run: Run, cover: Cover, evidence: Evidence, earlier: np.ndarray, work: float) -> list[str]:
    """Say how many centers are enough. Fewer might be. `earlier` is an answer with the same loss."""
    goal, centers = run.goal, cover.find_sites(evidence.centers.ids)
    problem = cover.problem
    if goal.sets_count or _pairs(cover, centers) > min(run.plan.solver_entries, work / _NS_PER_PAIR):
        return []
    enough = min((trim(cover, some, problem.radius) for some in (centers, earlier)), key=len)
    if len(enough) >= len(centers):
        return []
    new = " new" if len(problem.fixed) else ""
    aside = ", lower quotas aside" if cover.constraint.shortfall(cover.sites[enough]) else ""
    note = (
        f"{plural(len(enough), f'{new} center'.strip())} would be enough for this {goal.words.noun}{aside}, "
        f"so the {len(centers):,} were also placed for a low mean distance."
    )
    return [note + _setting_row(cover, centers, evidence.radius) if goal.is_radius else note]


def _pairs(cover: Cover, centers: np.ndarray) -> float:
    """Estimate how many pairs of a row and a center lie within the radius."""
    rows = np.flatnonzero(cover.masses)
    probes = rows[:: len(rows) // _PROBES + 1]
    return len(cover.distances.served(centers, probes, cover.problem.rim).members) * len(rows) / len(probes)


def _setting_row(cover: Cover, centers: np.ndarray, radius: float) -> str:
    """Of the rows at the radius, name one that no site could serve better, if there is one."""
    offsets = np.where(cover.masses > 0, np.abs(cover.distances_to(centers) - radius), np.inf)
    rows = np.flatnonzero(offsets <= offsets.min() + TIE * radius)
    for row in rows[:_PROBES]:
        if not len(cover.distances.within(np.array([row]), radius * (1 - TIE)).members):
            return f" Row {cover.rows.ids[row]} sets the radius: no site is nearer to it."
    others = f", as do {len(rows) - 1:,} more" if len(rows) > 1 else ""
    return f" Row {cover.rows.ids[rows[0]]} sets the radius{others}."
