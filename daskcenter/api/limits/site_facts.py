"""What some limits must know of the sites before they can be built. Each fact takes a pass over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from daskcenter.api.conflicts import has_lower_quota
from daskcenter.api.limits import quotas
from daskcenter.api.limits.base import Groups
from daskcenter.api.opening.source import Source
from daskcenter.api.parsing import BALANCED
from daskcenter.constraints.quotas import Quotas
from daskcenter.data.dataset import Batch
from daskcenter.engine.passes import TreePasses
from daskcenter.engine.preparing import Grouping
from daskcenter.rows import Rows


@dataclass(frozen=True)
class _Choosable:
    """Finds the sites of a batch that are candidates, and not fixed."""

    candidates: str | None
    fixed: tuple[int, ...]

    def __call__(self, batch: Batch) -> np.ndarray:
        is_free = ~np.isin(batch.ids, self.fixed)
        return np.flatnonzero(is_free & (batch.numbers[self.candidates] > 0) if self.candidates else is_free)


def with_site_facts(groups: Groups, source: Source, fixed: tuple[int, ...], batches: TreePasses) -> Groups:
    """Count the sites of each group under a balanced quota, and find the cheapest under lower ones."""
    options, played = source.options, source.site_table.played
    choosable, run = _Choosable(played.candidates, fixed), batches.run
    for level, (column, rule) in enumerate(zip(groups.names, options.quota)):
        if rule == BALANCED and groups.census:
            count: Any = partial(_counted, choosable, column, len(groups.names[column]))
            masses = list(groups.census.group_mass)
            masses[level] = run("counting sites", count, partial(np.sum, axis=0))
            groups = replace(groups, census=replace(groups.census, group_mass=tuple(masses)))
    if played.cost is None or not has_lower_quota(options):
        return groups
    limits = quotas.limits(options, groups)
    assert isinstance(limits.constraint, Quotas)
    merge = partial(_cheapest, np.maximum(limits.constraint.most_owed, 1))
    each: Any = partial(_cheapest_of_batch, choosable, limits.grouping, played.cost, merge)
    cheapest: Rows = run("finding cheapest", each, merge)
    return replace(groups, cheapest=replace(cheapest, ids=cheapest.ids + source.first_site))


def _counted(choosable: _Choosable, column: str, n_groups: int, batch: Batch) -> np.ndarray:
    return np.bincount(batch.labels[column][choosable(batch)] + 1, minlength=n_groups + 1)[1:]


def _cheapest_of_batch(
    choosable: _Choosable, grouping: Grouping, cost: str, merge: partial[Rows], batch: Batch
) -> Rows:
    rows = Rows.plain(batch.ids, np.empty((len(batch), 0)))
    return merge([replace(rows, groups=grouping(batch), costs=batch.numbers[cost])[choosable(batch)]])


def _cheapest(counts: np.ndarray, parts: Sequence[Rows]) -> Rows:
    """Keep so many of each group. They come by rising cost, and then by number."""
    rows = Rows.concat(parts)
    order = np.lexsort((rows.ids, rows.costs, rows.groups))
    groups = rows.groups[order]
    rows = rows[order[np.arange(len(order)) - np.searchsorted(groups, groups) < counts[groups]]]
    return rows[np.lexsort((rows.ids, rows.costs))]
