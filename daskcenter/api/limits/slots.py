"""`--group-separator`: a row is in several groups, and fills one slot of one of them."""

from __future__ import annotations

import numpy as np

from daskcenter.api.limits.base import Groups, Limits, count_usage
from daskcenter.api.limits.quota_tree import check_total, ranges_by_group
from daskcenter.api.options import MAX_CENTERS, Options
from daskcenter.constraints.transversal import Transversal
from daskcenter.engine.preparing import Grouping


def limits(options: Options, groups: Groups) -> Limits:
    [(column, cells)] = groups.names.items()
    sets = [{name.strip() for name in cell.split(options.group_separator)} - {""} for cell in cells]
    names = sorted(set().union(*sets))
    mass = dict.fromkeys(names, 0.0)
    for cell, amount in zip(sets, groups.census.group_mass[0] if groups.census else ()):
        for name in cell:
            mass[name] += amount
    ranges, notes = ranges_by_group(options.quota[0], column, names, list(mass.values()), options.k)
    most = MAX_CENTERS + 1 if options.k is None else options.k
    uppers = {name: most if upper is None else min(upper, most) for name, (_, upper) in ranges.items()}
    check_total(min(most, sum(uppers.values())), options.has_given_centers)
    kinds = {name: kind for kind, name in enumerate(name for name, upper in uppers.items() if upper)}

    # Cells that differ only in order or in groups with no slot share a code. The last is the empty cell.
    members = [tuple(sorted(kinds[name] for name in cell if name in kinds)) for cell in [*sets, set()]]
    codes = {member: code for code, member in enumerate(dict.fromkeys(members))}
    constraint = Transversal(tuple(codes), tuple(uppers[name] for name in kinds), options.k)
    grouping = Grouping(column, np.array([codes[member] for member in members]))
    return Limits(constraint, count_usage(options.k), grouping, notes=notes)
