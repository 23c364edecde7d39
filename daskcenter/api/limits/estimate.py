"""How many centers a run may choose, for the memory plan, which is made before any pass."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from daskcenter.api.options import MAX_CENTERS, Options
from daskcenter.api.parsing import OTHERS, Rule

# Nothing foretells how many centers a budget buys, a radius needs or a matroid allows. Arbitrary.
_UNKNOWN = 1_000


def most_centers(options: Options, labels: Mapping[str, Sequence[str]], groups: Sequence[str]) -> int:
    """Return an upper estimate of the new centers. `labels` has the names in each of the columns `groups`."""
    caps = [_total(rule, len(labels[column])) for column, rule in zip(groups, options.quota)]
    caps += [] if options.k is None else [options.k]
    if options.method == "greedy" and options.goal_type.sets_count:  # its pools are sized for the most
        caps.append(MAX_CENTERS)
    return int(min(*caps, MAX_CENTERS)) if caps else _UNKNOWN


def _total(rule: Rule, n_groups: int) -> float:
    if isinstance(rule, str):  # shares of k
        return math.inf
    n_others = max(n_groups - len(rule) + 1, 1)
    return sum(
        math.inf if upper is None else upper * (n_others if name == OTHERS else 1)
        for name, (_, upper) in rule.items()
    )
