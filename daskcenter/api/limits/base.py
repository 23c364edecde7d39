"""What every kind of limit is given, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from daskcenter.constraints.base import Constraint
from daskcenter.engine.preparing import Grouping
from daskcenter.engine.survey import Census
from daskcenter.result_fields import Usage
from daskcenter.rows import Rows


@dataclass(frozen=True)
class Groups:
    """Each group column's names by code, the outermost column first. A stream has no census.

    Under a balanced quota, the census counts the sites that can be chosen. Where lower quotas meet costs, the
    `cheapest` are enough sites of each group to fill them, and at least one.
    """

    names: Mapping[str, Sequence[str]]
    census: Census | None
    cheapest: Rows | None = None


@dataclass
class Limits:
    """A constraint, how rows get their groups for it, and what to tell the user about it.

    `usage` says what some centers take of each limit. `codes` turns group names into the constraint's codes,
    where that can be done for names that turn up in the middle of a stream.
    """

    constraint: Constraint
    usage: Callable[[Rows], list[Usage]]
    grouping: Grouping = field(default_factory=Grouping)
    codes: Callable[[Sequence[str]], np.ndarray] | None = None
    notes: list[str] = field(default_factory=list)


def count_usage(k: int | None) -> Callable[[Rows], list[Usage]]:
    return lambda centers: [Usage("centers", len(centers), 0, k)]
