"""From the options, which speak of names, to a constraint, which speaks of codes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from daskcenter.api.columns import Columns
from daskcenter.api.options import MAX_CENTERS, Options
from daskcenter.api.quota_tree import QuotaTree, check_total, ranges_by_group
from daskcenter.constraints.base import Constraint
from daskcenter.constraints.budget import Budget
from daskcenter.constraints.quotas import Quotas
from daskcenter.engine.preparing import Grouping
from daskcenter.engine.survey import Census
from daskcenter.result import Usage
from daskcenter.rows import Rows


@dataclass
class Limits:
    """A constraint, how rows get their groups for it, and what to tell the user about it."""

    constraint: Constraint
    grouping: Grouping = field(default_factory=Grouping)
    tree: QuotaTree | None = None
    notes: list[str] = field(default_factory=list)

    def usage(self, options: Options, centers: Rows) -> list[Usage]:
        if options.budget is not None:
            return [Usage("budget", float(centers.costs.sum()), 0, options.budget)]
        if self.tree is not None:
            return self.tree.usage(centers.groups)
        return [Usage("centers", len(centers), 0, options.k)]


def build_limits(
    options: Options, columns: Columns, labels: Mapping[str, Sequence[str]], census: Census | None
) -> Limits:
    """Return the limits that the options ask for. `labels` gives each group column's names by code."""
    if options.budget is not None:
        return Limits(Budget(options.budget))
    if options.matroid is not None:
        from daskcenter.constraints.oracle import Oracle

        return Limits(Oracle(options.matroid, options.k))
    if not options.quota:
        return Limits(Quotas.at_most(options.k or 0))
    if options.group_separator is not None:
        return _slots(options, columns.groups[0], labels[columns.groups[0]], census)
    tree = QuotaTree(options, {column: labels[column] for column in columns.groups}, census)
    innermost = columns.groups[-1]
    return Limits(tree.quotas(), Grouping(innermost, tree.codes(labels[innermost])), tree, tree.notes)


def _slots(options: Options, column: str, cells: Sequence[str], census: Census | None) -> Limits:
    """Return the transversal matroid: a row is in several groups, and fills one slot of one of them."""
    from daskcenter.constraints.transversal import Transversal

    sets = [{name.strip() for name in cell.split(options.group_separator)} - {""} for cell in cells]
    names = sorted(set().union(*sets))
    mass = dict.fromkeys(names, 0.0)
    for cell, amount in zip(sets, census.group_mass[0] if census else ()):
        for name in cell:
            mass[name] += amount
    ranges, notes = ranges_by_group(options.quota[0], column, names, list(mass.values()), options.k)
    most = MAX_CENTERS + 1 if options.k is None else options.k
    uppers = {name: most if upper is None else min(upper, most) for name, (_, upper) in ranges.items()}
    check_total(min(most, sum(uppers.values())), bool(options.fixed))
    kinds = {name: kind for kind, name in enumerate(name for name, upper in uppers.items() if upper)}

    # Cells that differ only in order or in groups with no slot share a code. The last is the empty cell.
    members = [tuple(sorted(kinds[name] for name in cell if name in kinds)) for cell in [*sets, set()]]
    codes = {member: code for code, member in enumerate(dict.fromkeys(members))}
    constraint = Transversal(tuple(codes), tuple(uppers[name] for name in kinds), options.k)
    return Limits(constraint, Grouping(column, np.array([codes[member] for member in members])), notes=notes)
