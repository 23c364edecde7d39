"""Solving an extract, and what that proves of the rows that it stands for."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from daskcenter.api.functions import solve
from daskcenter.api.instance import check_outliers
from daskcenter.api.limits.quota_tree import ranges_by_group
from daskcenter.api.options import Options
from daskcenter.api.parsing import Range, outlier_mass
from daskcenter.certificate.fallback import fallback_certificate
from daskcenter.certificate.record import Certificate
from daskcenter.certificate.status import ratio_of, status_of
from daskcenter.constraints.budget import Budget
from daskcenter.coreset.cells import Cells
from daskcenter.coreset.lifting import lifted_bound, lifted_radius
from daskcenter.errors import InputError
from daskcenter.methods.run import Round
from daskcenter.problem import Problem
from daskcenter.report.summary import plural
from daskcenter.result import Result
from daskcenter.rows import Rows
from daskcenter.sharing.extract import Extract


def solve_extract(extract: Extract, values: dict[str, Any]) -> Result:
    options, (problem, cells) = _options(extract, values), extract.embedded()
    mass, weighted = float(cells.masses.sum()), options.weight is not None
    problem = replace(problem, z=outlier_mass(options.z, mass, weighted))
    check_outliers(problem.z, mass, weighted)
    small, notes = _solve_held(extract, options, problem.z)

    centers = cells.rows()[small.centers]
    radius, lemma = lifted_radius(problem, cells, centers), lifted_bound(problem, cells, small.lower_bound)
    proof = _certificate(problem, cells, options, small)
    too_coarse = f"cells of radius {cells.radius:.3g} prove no more; build the coresets with a larger size"
    status = status_of(
        radius, max(lemma, proof.radius if proof else 0.0), options.epsilon, small.reason or too_coarse
    )
    bound = status.lower_bound
    if cells.radius:  # the rows' own distances are not known
        small = replace(small, mean_distance=None, p90_distance=None, worst_distance=None)
    return replace(
        small,
        centers=centers.ids.tolist(),
        radius=radius,
        radius_exact=not cells.radius,
        lower_bound=bound,
        bound_source="far-apart rows" if proof and proof.radius > lemma else "coreset lemma",
        ratio=ratio_of(radius, bound),
        certificate=proof,
        status=status.name,
        reason=status.reason,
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
        limits |= {"cost": rows.costs, "budget": options.budget}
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


def _certificate(problem: Problem, cells: Cells, options: Options, small: Result) -> Certificate | None:
    """Return the far-apart bound among the rows held, which does not weaken as cells grow."""
    if options.budget is None:
        most: float = small.usage[0].upper or 0
    else:
        most = Budget(options.budget).most_centers(cells.candidates)
        most = most if options.k is None else min(most, options.k)
    return fallback_certificate(problem, cells.rows(), most, are_all=False)


def _attributes(extract: Extract, centers: Rows) -> dict[str, list[Any]]:
    """Say where each center lives, and its group or cost."""
    starts = np.cumsum([0, *(site.rows for site in extract.sites)])
    homes = np.searchsorted(starts, centers.ids, side="right") - 1
    layout, names = extract.layout, list(extract.groups)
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
