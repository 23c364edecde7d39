"""`--capacity` and `--load`, from the columns to the problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.api.opening.source import Source
from daskcenter.capacities import Capacities
from daskcenter.data.dataset import Batch
from daskcenter.engine.passes import TreePasses
from daskcenter.engine.plan import Plan
from daskcenter.errors import InputError


def read_capacities(source: Source, plan: Plan, rows: TreePasses, sites: TreePasses) -> Capacities | None:
    """Take a pass over the cleaned batches for the loads, and one for a column of capacities."""
    options, played = source.options, source.played
    if options.capacity is None:
        return None
    count = source.first_site + source.site_table.dataset.n_rows
    most = min(plan.sample_rows, source.metric.most_rows)
    if count > most:
        fix = (
            "Raise --memory-limit, or solve" if options.memory_limit and most == plan.sample_rows else "Solve"
        )
        raise InputError(
            f"--capacity needs all rows and sites in memory: this run can hold {most:,}, and there are "
            f"{count:,}. {fix} regions one by one, or merge nearby rows and add up their weights."
        )
    limits, loads = np.zeros(count), np.zeros(count)
    ids, values = rows.run("reading loads", _Values(played.load or played.weight), _joined)  # type: ignore[arg-type]
    loads[ids] = values
    if (column := source.site_table.played.capacity) is None:
        limits[:] = options.capacity
    else:
        numbers, values = sites.run("reading capacities", _Values(column), _joined)  # type: ignore[arg-type]
        limits[numbers + source.first_site] = values
    return Capacities(limits, loads, ids)


@dataclass(frozen=True)
class _Values:
    column: str | None

    def __call__(self, batch: Batch) -> list[np.ndarray]:
        return [batch.ids, np.ones(len(batch)) if self.column is None else batch.numbers[self.column]]


def _joined(parts: Sequence[list[np.ndarray]]) -> list[np.ndarray]:
    return [np.concatenate(column) for column in zip(*parts)]
