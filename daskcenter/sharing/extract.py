"""What a shared coreset holds, and its file format.

Unlike the cells of a run, it is bound to no quota or budget, and keeps coordinates as the input has them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from daskcenter.constraints.budget import Budget
from daskcenter.constraints.quotas import Quotas
from daskcenter.coreset.cells import Cells, coarsen, unite
from daskcenter.engine import archive
from daskcenter.errors import InputError
from daskcenter.metrics.registry import get_metric
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.validation import check_types

FORMAT, VERSION = "daskcenter-coreset", 1


@dataclass(frozen=True)
class Layout:
    """What coresets must agree on to be merged: the metric, and the names of the columns in each role."""

    metric: str
    columns: list[str]
    group: str | None
    cost: str | None
    weight: str | None
    candidates: str | None


@dataclass(frozen=True)
class Site:
    """An input. `rows` counts all of its rows, and `used` those that were not dropped."""

    name: str
    rows: int
    used: int
    fingerprint: str


@dataclass(frozen=True)
class Extract:
    """Cells of the sites' rows, which are numbered as if the sites' inputs were one, in this order.

    A row's group is its position in `groups`, which gives each group's total weight.
    """

    layout: Layout
    sites: list[Site]
    groups: dict[str, float]
    cells: Cells

    def embedded(self) -> tuple[Problem, Cells]:
        """Return the cells as the algorithms see them, and a problem that keeps their candidates apt."""
        cells, nodes = self.cells, max(len(self.groups), 1)
        metric = get_metric(self.layout.metric).for_scale(float(np.abs(cells.rows().points).max()))
        cells = _with_rows(cells, lambda rows: replace(rows, points=metric.embed(rows.points, rows.ids)))
        # Only `candidates` is asked of this constraint: the cheapest row of a cell, or one for each group.
        by_group = Quotas(np.r_[-1, np.zeros(nodes - 1, int)], np.zeros(nodes, int), np.ones(nodes, int))
        constraint = by_group if self.layout.cost is None else Budget(np.inf)
        return Problem(metric, constraint, 0, cells.anchors[:0]), cells

    def coarsened(self, size: int) -> Extract:
        return replace(self, cells=with_rows_from(coarsen(*self.embedded(), size), self.cells.rows()))


def with_rows_from(cells: Cells, held: Rows) -> Cells:
    """Replace the anchors and candidates by the same rows of `held`, which is sorted by row number."""
    return _with_rows(cells, lambda rows: held[np.searchsorted(held.ids, rows.ids)])


def _with_rows(cells: Cells, change: Callable[[Rows], Rows]) -> Cells:
    return replace(cells, anchors=change(cells.anchors), candidates=change(cells.candidates))


def joined(parts: Sequence[Extract]) -> Extract:
    """Put extracts side by side. Groups are matched by name."""
    layout, sites = parts[0].layout, [site for part in parts for site in part.sites]
    for name in vars(layout):
        for part in parts:
            if (theirs := getattr(part.layout, name)) != (ours := getattr(layout, name)):
                raise InputError(f"the coresets differ in {name}: {ours!r} and {theirs!r}. Build them alike.")
    if len(set(sites)) < len(sites):
        raise InputError(
            "two of the coresets summarise the same rows, which would count twice. Merge each once; if two "
            "sites do hold equal rows, give each its own site name."
        )
    groups: dict[str, float] = {}
    renumbered, offset = [], 0
    for part in parts:
        for name, mass in part.groups.items():
            groups[name] = groups.get(name, 0.0) + mass
        positions = {name: position for position, name in enumerate(groups)}
        codes = np.array([positions[name] for name in part.groups])
        anchors, candidates = (
            replace(rows, ids=rows.ids + offset, groups=codes[rows.groups] if part.groups else rows.groups)
            for rows in (part.cells.anchors, part.cells.candidates)
        )
        renumbered.append(replace(part.cells, anchors=anchors, candidates=candidates))
        offset += sum(site.rows for site in part.sites)
    return Extract(layout, sites, groups, unite(renumbered))


def write(path: Path, extract: Extract) -> None:
    """The file names none of the package's classes, so that they can be moved."""
    cells = _fields(extract.cells)
    cells |= {name: _stored(cells[name], extract.layout) for name in ("anchors", "candidates")}
    described = {"layout": _fields(extract.layout), "sites": [_fields(site) for site in extract.sites]}
    archive.save(path, {"format": FORMAT, "version": VERSION, **described, "groups": extract.groups, **cells})


def read(path: Path) -> Extract:
    if not path.is_file():
        raise InputError(f"cannot read the coreset {path}: there is no such file.")
    try:
        stored = archive.load(path)
        if stored["format"] != FORMAT:
            raise ValueError("it does not name that format")
        if stored["version"] <= VERSION:
            anchors, candidates = _rows(stored, "anchors"), _rows(stored, "candidates")
            cells = Cells(anchors, stored["masses"], stored["radii"], candidates, stored["homes"])
            sites = [Site(**site) for site in stored["sites"]]
            return _checked(Extract(Layout(**stored["layout"]), sites, stored["groups"], cells))
    except (archive.Damaged, ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged, or is no daskcenter coreset ({error.__cause__ or error}). Save it again."
        ) from None
    raise InputError(f"{path} has coreset format {stored['version']}, which needs a newer daskcenter.")


def _stored(rows: Rows, layout: Layout) -> dict[str, Any]:
    """A coreset has groups or costs, never both, and its file calls that column "tags"."""
    columns = _fields(rows)
    groups, costs = columns.pop("groups"), columns.pop("costs")
    return {**columns, "tags": groups if layout.cost is None else costs}


def _rows(stored: dict[str, Any], name: str) -> Rows:
    columns = dict(stored[name])
    tags = columns.pop("tags")
    if stored["layout"]["cost"] is None:
        return Rows(**columns, groups=tags, costs=np.zeros(tags.shape))
    return Rows(**columns, groups=np.zeros(tags.shape, np.int64), costs=tags)


def _fields(record: Any) -> dict[str, Any]:
    return {part.name: getattr(record, part.name) for part in fields(record)}


def _checked(extract: Extract) -> Extract:
    """A file comes from another site, and the kernels trust their arrays."""
    check_types(extract)
    cells, layout = extract.cells, extract.layout
    rows, n_rows = Rows.concat([cells.anchors, cells.candidates]), sum(site.rows for site in extract.sites)
    codes = [(rows.ids, n_rows), (cells.homes, len(cells))]
    codes += [(rows.groups, max(len(extract.groups), 1))]
    amounts = np.concatenate([cells.masses, cells.radii, rows.weights, rows.costs])
    if not (
        rows.points.shape == (len(rows), len(layout.columns))
        and rows.ids.shape == rows.weights.shape == rows.groups.shape == rows.eligible.shape
        and cells.masses.shape == cells.radii.shape == (len(cells),) != (0,)
        and cells.homes.shape == (len(cells.candidates),)
        and all(v.dtype.kind == "i" and ((v >= 0) & (v < count)).all() for v, count in codes)
        and np.isfinite(rows.points).all()
        and ((amounts >= 0) & (amounts < np.inf)).all()
    ):
        raise ValueError("its arrays do not fit together")
    return extract
