"""Quotas by group name, on one level or nested, as the tree that the solvers read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from daskcenter.api.options import MAX_CENTERS, Options
from daskcenter.api.parsing import BALANCED, OTHERS, Range, Rule
from daskcenter.constraints.quotas import Quotas
from daskcenter.engine.survey import Census
from daskcenter.errors import InputError, suggestion
from daskcenter.report.summary import listed
from daskcenter.result_fields import Usage

ROOT, LEFT_OUT = 0, 1


def ranges_by_group(
    rule: Rule, column: str, names: Sequence[str], mass: Sequence[float], k: int | None
) -> tuple[dict[str, Range], list[str]]:
    """Return the range of each group that the rule covers, and a note on the groups that it leaves out."""
    if isinstance(rule, str):
        shares = (balance if rule == BALANCED else apportion)(k or 0, mass)
        return {name: (0, seats) for name, seats in zip(names, shares)}, []
    known = set(names)
    for name in rule:
        if name != OTHERS and name not in known:
            raise InputError(f"column {column!r} has no group {name!r}. {suggestion(name, names)}")
    ranges = {name: rule[key] for name in names if (key := name if name in rule else OTHERS) in rule}
    left_out = sorted(known - set(ranges))
    return ranges, [f"No quota, so no center, for {column} {listed(left_out)}."] if left_out else []


def apportion(k: int, mass: Sequence[float]) -> list[int]:
    """Share `k` in proportion to `mass`, by largest remainders. A tie goes to the larger group."""
    total = sum(map(Fraction, mass))
    shares = [k * Fraction(amount) / total if total else Fraction() for amount in mass]
    seats = [int(share) for share in shares]
    order = sorted(range(len(seats)), key=lambda group: (seats[group] - shares[group], -shares[group]))
    for group in order[: k - sum(seats)]:
        seats[group] += 1
    return seats


def balance(k: int, sizes: Sequence[float]) -> list[int]:
    """Share `k` equally. What small groups cannot take goes to the others, and a remainder to the largest."""
    seats = [0] * len(sizes)
    for done, group in enumerate(sorted(range(len(sizes)), key=lambda group: (sizes[group], -group))):
        seats[group] = min(int(sizes[group]), k // (len(sizes) - done))
        k -= seats[group]
    return seats


def check_total(total: float, has_fixed: bool) -> None:
    if total > MAX_CENTERS:
        raise InputError(f"--quota allows over {MAX_CENTERS:,} centers. Cap the total with -k.")
    if total == 0 and not has_fixed:
        raise InputError("--quota admits no center. Give some group a quota of at least 1.")


@dataclass
class _Node:
    name: str
    parent: int
    lower: int
    upper: int | None


class QuotaTree:
    """The total at the root, one node for all groups that get no center, and one for each other group."""

    def __init__(self, options: Options, labels: Mapping[str, Sequence[str]], census: Census | None) -> None:
        # Where a cost or a given radius decides the number of centers, the quotas need not add up to a limit.
        self._is_open = (options.k is None and options.cost is not None) or options.goal_type.sets_count
        most = MAX_CENTERS if self._is_open else options.k
        self.nodes = [_Node("centers", -1, 0, most), _Node("", ROOT, 0, 0)]
        self.notes: list[str] = []
        self._innermost: dict[str, int] = {}
        columns = list(labels)
        for level, (column, rule) in enumerate(zip(columns, options.quota)):
            names = labels[column]
            mass = census.group_mass[level].tolist() if census else []
            ranges, notes = ranges_by_group(rule, column, names, mass, options.k)
            self.notes += notes
            if level and census:
                outer = _outer_groups(columns[level - 1], column, labels, census.nesting[level - 1])
                parents = {name: self._innermost.get(outer[name], LEFT_OUT) for name in outer}
            else:
                parents = dict.fromkeys(names, ROOT)
            self._add_level(ranges, parents)
        self._settle(has_fixed=options.has_given_centers)

    def _add_level(self, ranges: Mapping[str, Range], parents: Mapping[str, int]) -> None:
        self._innermost = {}
        for name, (lower, upper) in ranges.items():
            if (parent := parents.get(name, LEFT_OUT)) != LEFT_OUT:
                self._innermost[name] = len(self.nodes)
                self.nodes.append(_Node(name, parent, lower, upper))
            elif lower:
                raise InputError(
                    f"group {name!r} has a lower limit, but no rows or no quota for its outer group."
                )

    def _settle(self, has_fixed: bool) -> None:
        """Work out, from the leaves up, what each node needs and can hold, and refuse what cannot be met."""
        leaves = set(self._innermost.values())
        needs, holds = np.zeros(len(self.nodes)), np.zeros(len(self.nodes))
        for position, node in reversed(list(enumerate(self.nodes))):
            room = np.inf if position in leaves else holds[position]
            holds[position] = min(room, np.inf if node.upper is None else node.upper)
            needs[position] = max(needs[position], node.lower)
            if needs[position] > holds[position]:
                where = "in all" if position == ROOT else f"in group {node.name!r}"
                raise InputError(
                    f"the lower limits ask for {needs[position]:.0f} centers {where}, but the upper limits "
                    f"allow {holds[position]:.0f}. Lower the first, or raise -k or the quotas."
                )
            if position != ROOT:
                needs[node.parent] += needs[position]
                holds[node.parent] += holds[position]
        check_total(holds[ROOT], has_fixed)
        self._total = int(holds[ROOT])

    def quotas(self) -> Quotas:
        parent, lower = (
            np.array([getattr(node, name) for node in self.nodes]) for name in ("parent", "lower")
        )
        upper = [self._total if node.upper is None else min(node.upper, self._total) for node in self.nodes]
        return Quotas(parent, lower, np.array(upper), tuple(node.name for node in self.nodes))

    def codes(self, names: Sequence[str]) -> np.ndarray:
        """Return the node of each group of the innermost column."""
        return np.array([self._innermost.get(name, LEFT_OUT) for name in names], np.int64)

    def usage(self, codes: np.ndarray) -> list[Usage]:
        used = np.bincount(codes, minlength=len(self.nodes)).tolist()
        for position in range(len(self.nodes) - 1, ROOT, -1):
            used[self.nodes[position].parent] += used[position]
        usages = [Usage(node.name, count, node.lower, node.upper) for node, count in zip(self.nodes, used)]
        most = None if self._is_open and self._total == MAX_CENTERS else self._total
        return [Usage("centers", used[ROOT], 0, most), *usages[LEFT_OUT + 1 :]]


def _outer_groups(
    outer: str, inner: str, labels: Mapping[str, Sequence[str]], pairs: np.ndarray
) -> dict[str, str]:
    """Return the one outer group of each inner group."""
    found: dict[str, str] = {}
    for outer_code, inner_code in pairs.tolist():
        name, around = labels[inner][inner_code], labels[outer][outer_code]
        if found.setdefault(name, around) != around:
            raise InputError(
                f"{inner} {name!r} lies in {outer} {found[name]!r} and in {around!r}, so the groups do not "
                "nest. Give the outermost --group first, and inner groups distinct names."
            )
    return found
