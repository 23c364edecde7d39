"""What the user is told of rows that no center can reach."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from daskcenter.api.instance import Instance
from daskcenter.api.opening.source import Source
from daskcenter.errors import InputError
from daskcenter.methods.run import Unreached, too_few_sites
from daskcenter.phrases import plural, rounded_up
from daskcenter.rows import Rows

_SHOWN = 5


@contextmanager
def reaching_enough(instance: Instance) -> Iterator[None]:
    """Refuse a run in which too much is unreachable, before or after its method, and name the rows."""
    problem, source, sites = instance.problem, instance.source, instance.sites
    if sites and instance.tree and not problem.metric.between_rows and instance.goal.must_cover:
        targets, parts = problem.with_fixed(sites[sites.eligible]), list(instance.tree.read())
        rows = Rows.concat(parts or [sites[:0]])
        lost = rows[(problem.distances(rows, targets) == np.inf) & (rows.weights > 0)]
        if len(targets) and lost.weights.sum() > problem.allowance:
            least = rounded_up(lost.weights.sum())
            advice = f"Add their distances, leave them out, or raise -z to {least} or more."
            raise _error(source, Unreached(lost, f"can reach {too_few_sites(problem)}", advice))
    try:
        yield
    except Unreached as error:
        raise _error(source, error) from None


def _error(source: Source, error: Unreached) -> InputError:
    """Name the first few rows, by ID where they have one."""
    rows, ids = error.rows, source.row_ids
    names = [f"row {row}" if ids is None else repr(ids[row].as_py()) for row in rows.ids[:_SHOWN].tolist()]
    weight = f" of weight {rows.weights.sum():,.10g}" if source.played.weight else ""
    more = f" and {len(rows) - _SHOWN:,} more" if len(rows) > _SHOWN else ""
    count = plural(len(rows), "row")
    return InputError(
        f"{'at least ' * error.is_sample}{count}{weight} {error.fault}, which is more than -z allows: "
        f"{', '.join(names)}{more}. {error.advice}"
    )
