"""One pass from a source to an extract."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daskcenter.api.instance import open_instance
from daskcenter.api.opening.columns import Columns
from daskcenter.api.options import Options
from daskcenter.clock import Clock
from daskcenter.coreset.cells import Cells, build_cells, coarsen, unite
from daskcenter.errors import InputError
from daskcenter.problem import Problem
from daskcenter.report.progress import watcher_for
from daskcenter.rows import Rows
from daskcenter.sharing.extract import Extract, Layout, Site, with_rows_from

# Joining cells adds their radii up, so cells that will be joined start so many times as numerous. Arbitrary.
_FINER = 4


def build_extract(source: Any, size: int, site: str, values: dict[str, Any]) -> Extract:
    options = _loosest(values)
    columns = Columns(options)
    group = next(iter(columns.groups), None)
    with (
        watcher_for(options.progress) as watcher,
        open_instance(source, options, Clock(), watcher.on_block) as instance,
    ):
        dataset, problem, nodes = instance.dataset, instance.problem, instance.limits.grouping.table
        tau = size if instance.passes.n_blocks == 1 else _FINER * size
        summarise = _Summarise(problem, tau, 0 if nodes is None else int(nodes.max()) + 1)
        cells, masses = instance.passes.run("summarise", summarise, summarise.merge)
        cells = coarsen(problem, cells, size)

        held = cells.rows()
        batch = dataset.take(held.ids)
        groups = held.groups if group is None else batch.labels[group].astype(np.int64)
        held = replace(held, points=batch.points.astype(np.float64), groups=groups)
        return Extract(
            Layout(
                instance.options.metric,
                list(dataset.columns),
                group,
                columns.cost,
                columns.weight,
                columns.candidates,
            ),
            [Site(site, dataset.n_rows, int(instance.n_points), dataset.fingerprint)],
            {} if group is None else dict(zip(dataset.labels[group], masses[nodes].tolist())),
            with_rows_from(cells, held),
        )


def _loosest(values: dict[str, Any]) -> Options:
    """Return options whose constraint rules out no row, so that the candidates suit any later one."""
    has_group, has_cost = (values.get(name) is not None for name in ("group", "cost"))
    if has_group and has_cost:
        raise InputError("a coreset serves quotas or a budget. Give group or cost, and build one for each.")
    if isinstance(values.get("group"), list | tuple) and len(values["group"]) == 2:
        raise InputError("a coreset takes one group column. For nested quotas, solve on the rows themselves.")
    limits = {"budget": sys.float_info.max} if has_cost else {"k": 1, "quota": 1 if has_group else None}
    options = Options.of({**values, **limits})
    if callable(options.metric) or options.metric == "precomputed":
        raise InputError("a coreset must be measurable at any site. Use point columns and a named metric.")
    return options


@dataclass(frozen=True)
class _Summarise:
    """Makes `tau` cells, and adds up the weight of each of the quota tree's `nodes`."""

    problem: Problem
    tau: int
    nodes: int

    def __call__(self, rows: Rows) -> tuple[Cells, np.ndarray]:
        masses = np.bincount(rows.groups, rows.weights, self.nodes) if self.nodes else np.empty(0)
        return build_cells(self.problem, rows, self.tau), masses

    def merge(self, parts: Sequence[tuple[Cells, np.ndarray]]) -> tuple[Cells, np.ndarray]:
        cells, masses = zip(*parts)
        return coarsen(self.problem, unite(cells), _FINER * self.tau), np.sum(masses, axis=0)
