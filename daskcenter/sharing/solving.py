"""Solving an extract, and what that proves of the rows that it stands for."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from daskcenter.api.instance import check_outliers
from daskcenter.api.options import Options
from daskcenter.api.parsing import Range, outlier_mass
from daskcenter.api.quota_tree import ranges_by_group
from daskcenter.api.solving import solve
from daskcenter.certificate.apart import far_apart
from daskcenter.certificate.record import Certificate
from daskcenter.coreset.cells import Cells
from daskcenter.errors import InputError
from daskcenter.methods.run import Round
from daskcenter.problem import Problem
from daskcenter.report.summary import plural
from daskcenter.result import Result, ratio_of
from daskcenter.rows import Rows
from daskcenter.sharing.extract import Extract
from daskcenter.solvers.pool import radius_beyond

_ROUNDING = 1 + 1e-9


def solve_extract(extract: Extract, values: dict[str, Any]) -> Result:
    options, (problem, cells) = _options(extract, values), extract.embedded()
    mass, weighted = float(cells.masses.sum()), options.weight is not None
    problem = replace(problem, z=outlier_mass(options.z, mass, weighted))
    check_outliers(problem.z, mass, weighted)
    small, notes = _solve_held(extract, options, problem.z)

    # A row is within its cell's radius of its anchor.
    centers = cells.rows()[small.centers]
    distances = problem.metric.index(cells.anchors.points).nearest(centers.points)[0]
    radius = radius_beyond(distances + cells.radii, cells.masses, problem.allowance)

    lemma, proof = small.lower_bound - _shift(problem, cells), _certificate(problem, cells, options, small)
    bound = min(radius, max(lemma, proof.radius if proof else 0.0))
    is_optimal = bound * _ROUNDING >= radius
    bound, is_certified = radius if is_optimal else bound, radius <= (1 + options.epsilon) * bound
    too_coarse = f"cells of radius {cells.radius:.3g} prove no more; build the coresets with a larger size"
    return replace(
        small,
        centers=centers.ids.tolist(),
        radius=radius,
        radius_exact=not cells.radius,
        lower_bound=bound,
        bound_source="far-apart rows" if proof and proof.radius > lemma else "coreset lemma",
        ratio=ratio_of(radius, bound),
        certificate=proof,
        status="optimal" if is_optimal else "certified" if is_certified else "stopped",
        reason=None if is_optimal or is_certified else small.reason or too_coarse,
        z=problem.z,
        n_points=sum(site.used for site in extract.sites),
        passes=0,
        rounds=[Round(len(cells), len(cells), radius, bound, small.seconds)],
        columns=extract.layout.columns,
        attributes=_attributes(extract, centers),
        options=options.record(),
        notes=[*notes, f"Solved on {plural(len(cells), 'cell')} from {plural(len(extract.sites), 'site')}."],
    )


def _options(extract: Extract, values: dict[str, Any]) -> Options:
    """Return the options that would pose this problem on the rows themselves, so that `verify` can."""
    roles = dict(vars(extract.layout))
    for limit, role in (("quota", "group"), ("budget", "cost")):
        if values[limit] is None:
            roles[role] = None
        elif roles[role] is None:
            raise InputError(f"a {limit} needs each row's {role}. Build the coreset with {role}=.")
    dropped = any(site.used < site.rows for site in extract.sites)
    return Options.of({**values, **roles, "missing": "drop" if dropped else None})


def _solve_held(extract: Extract, options: Options, z: float) -> tuple[Result, list[str]]:
    """Solve for the anchors, weighted by their cells, with the cells' candidates as the possible centers."""
    cells, rows = extract.cells, extract.cells.rows()
    limits: dict[str, Any] = {"k": options.k}
    notes: list[str] = []
    if options.budget is not None:
        limits = {"cost": rows.costs, "budget": options.budget}
    elif options.quota:
        groups = np.array(list(extract.groups), object)[rows.groups]
        quota, notes = _quota(extract, options, set(groups))
        limits |= {"group": groups, "quota": quota}
    small = solve(
        rows.points,
        z=z,
        weight=np.bincount(np.searchsorted(rows.ids, cells.anchors.ids), cells.masses, len(rows)),
        candidates=np.isin(rows.ids, cells.candidates.ids),
        metric=options.metric,
        epsilon=options.epsilon / 2 if cells.radius else options.epsilon,  # the cells need a share of it
        time_limit=options.time_limit,
        seed=options.seed,
        **limits,
    )
    return small, notes


def _quota(extract: Extract, options: Options, held: set[str]) -> tuple[dict[str, Range], list[str]]:
    """Shares follow the weights of all rows. A group of which no row is held has no row to offer."""
    names, masses = list(extract.groups), list(extract.groups.values())
    ranges, notes = ranges_by_group(options.quota[0], str(extract.layout.group), names, masses, options.k)
    offered = np.bincount(extract.cells.candidates.groups, minlength=len(names))
    for name, count in zip(names, offered):
        if count < (lower := ranges.get(name, (0, 0))[0]):
            raise InputError(
                f"group {name!r} needs {plural(lower, 'center')}, but the coreset holds {count} of its "
                "candidates. Lower that limit, or build the coresets with a larger size."
            )
    return {name: ranges.get(name, (0, 0)) for name in names if name in held}, notes


def _shift(problem: Problem, cells: Cells) -> float:
    """Bound how far the optimum on the coreset can lie above the optimum on all rows.

    Replace each optimal center by a candidate of its cell that is of its group, or no dearer: that is
    feasible, and moves it by at most the cell's radius plus the candidate's distance to the anchor. A cell
    with a covered row has its anchor one cell radius farther at most. All other cells hold only outliers.
    """
    offsets = problem.metric.paired(cells.candidates.points, cells.anchors.points[cells.homes])
    # With no outliers, every anchor that has weight is itself covered.
    anchors_count = not problem.z and bool(cells.anchors.weights.all())
    return (
        float((offsets + cells.radii[cells.homes]).max()) + (not anchors_count) * cells.radius
    ) * _ROUNDING


def _certificate(problem: Problem, cells: Cells, options: Options, small: Result) -> Certificate | None:
    """Return the far-apart bound among the rows held, which does not weaken as cells grow."""
    rows, most = cells.rows(), small.usage[0].upper or 0
    if options.budget is not None:
        cheapest = float(cells.candidates.costs.min())  # the cheapest row of all is among them
        most = options.budget / cheapest if cheapest else math.inf
    return far_apart(problem, rows, math.ceil(most)).certificate(problem) if most < len(rows) else None


def _attributes(extract: Extract, centers: Rows) -> dict[str, list[Any]]:
    """Say where each center lives, and its group or cost."""
    starts = np.cumsum([0, *(site.rows for site in extract.sites)])
    homes, layout, names = (
        np.searchsorted(starts, centers.ids, side="right") - 1,
        extract.layout,
        list(extract.groups),
    )
    found: dict[str, list[Any]] = {}
    if layout.group is not None:
        found[layout.group] = [names[code] for code in centers.groups]
    if layout.cost is not None:
        found[layout.cost] = centers.costs.tolist()
    places = {
        "site": [extract.sites[home].name or str(home) for home in homes],
        "site_row": (centers.ids - starts[homes]).tolist(),
    }
    taken = {*found, *layout.columns}
    return {f"_{name}" if name in taken else name: values for name, values in places.items()} | found
