"""What every constraint offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from daskcenter.errors import InputError
from daskcenter.rows import Rows

OVERSTEP = 1e-6
"""Openings break a limit only if they exceed it by more than an LP solver's tolerance."""
CLOSED = 1e-9
"""An opening up to this is rounding."""
NO_CENTER = "no row can be a center. Loosen the quotas, the budget or --candidates."


@dataclass(frozen=True)
class Limit:
    """An inequality that every feasible set obeys: the `amounts` of its `members` sum to at most `bound`.

    `members` are positions in the rows that the limit was made for.
    """

    members: np.ndarray
    amounts: np.ndarray
    bound: float

    @staticmethod
    def count(members: np.ndarray, bound: float) -> Limit:
        return Limit(members, np.ones(len(members)), float(bound))


@dataclass(frozen=True)
class Rules:
    """A constraint in the two forms that the compiled search knows: a tree of quotas, and a budget.

    The tree is that of `Quotas`, with its `loads` before any center is chosen.
    If not `complete`, they are a relaxation, and the search asks `Constraint.feasible` about each move.

    Under a budget with lower quotas, `dues[node, load]` is set aside for the reserved place that a node with
    this load fills next. That is never too little, and is exact once all places are filled. The `fillers`
    are the sites outside these rows that may be the cheapest way to fill them.
    """

    parent: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    loads: np.ndarray
    nodes: np.ndarray
    costs: np.ndarray
    budget: float = np.inf
    complete: bool = True
    dues: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    fillers: Rows | None = None

    @staticmethod
    def flat(costs: np.ndarray, most: int, budget: float = np.inf, complete: bool = True) -> Rules:
        """At most `most` rows, within the budget."""
        parent, lower, upper, loads = np.array([[-1], [0], [most], [0]], np.int64)
        return Rules(parent, lower, upper, loads, np.zeros(len(costs), np.int64), costs, budget, complete)


class Constraint(ABC):
    """Which sets of rows may be centers. Subsets of a feasible set are feasible.

    Methods that take `rows` expect eligible ones, each once, and return positions in them.
    """

    is_matroid: bool

    @abstractmethod
    def allowed(self, rows: Rows) -> np.ndarray:
        """Say, for each row, whether it might be a center at all."""

    @abstractmethod
    def feasible(self, rows: Rows) -> bool:
        """Say whether these rows keep within every upper limit, and leave room for the lower limits."""

    def free(self, rows: Rows) -> np.ndarray:
        """Say, for each row, whether it can join any feasible set."""
        return np.zeros(len(rows), bool)

    def no_dearer(self, centers: Rows) -> Constraint:
        """Return this constraint, with any budget cut to what these centers cost."""
        return self

    def shortfall(self, rows: Rows) -> str | None:
        """Name a lower limit that these rows do not meet."""
        return None

    def refuse_shortfall(self, centers: Rows) -> None:
        """Raise if these centers, which are filled up as far as can be, still miss a lower limit."""
        if shortfall := self.shortfall(centers):
            raise InputError(f"{shortfall}. Lower its quota, or allow more of its rows as centers.")

    def spare(self, rows: Rows) -> Rows:
        """Return enough eligible rows to fill any feasible set up. Here `rows` may include others."""
        return rows[np.flatnonzero(rows.eligible)[:1]]

    def fill(self, centers: Rows, offers: Rows) -> Rows:
        """Add the `offers` that fit, in their order, where more centers cost nothing."""
        return centers if len(centers) else offers[:1]

    @abstractmethod
    def most_centers(self, rows: Rows) -> float:
        """Bound the size of any feasible set of all rows, given `spare` ones and the cells' candidates."""

    @abstractmethod
    def greedy(self, rows: Rows, order: np.ndarray) -> np.ndarray:
        """Go through the positions in `order`, and keep each one that leaves the set feasible."""

    @abstractmethod
    def pick(self, rows: Rows, values: np.ndarray) -> np.ndarray:
        """Return the rows that `most_value` draws on. Picking from a union of picks loses nothing."""

    @abstractmethod
    def most_value(self, rows: Rows, values: np.ndarray) -> float:
        """Bound the total value of any feasible subset from above."""

    @abstractmethod
    def floors(self, picked: Rows, values: np.ndarray, rows: Rows) -> np.ndarray:
        """Return, for each row, a value up to which it cannot raise the `most_value` of those `picked`."""

    def break_even(self, picked: Rows, values: np.ndarray, rows: Rows) -> np.ndarray:
        """Return the value at which each row would be as good a center as those picked.

        A feasible set with a row is worth at most `most_value`, less what the row falls short of that.
        """
        return self.floors(picked, values, rows)

    @abstractmethod
    def candidates(self, rows: Rows, cells: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Return, for each cell, members that can stand in for any of its members as centers.

        Any feasible set with at most one row a cell stays feasible when each row is replaced by a
        suitable candidate of its cell. Rows with small `distances` (to their anchor) are preferred.
        """

    @abstractmethod
    def kinds(self, rows: Rows) -> np.ndarray:
        """Sort rows into classes, numbered from 0, that a varied sample of candidates should all include."""

    @abstractmethod
    def limits(self, rows: Rows) -> list[Limit]:
        """Return linear limits on these rows. They describe the constraint unless `cuts` adds more."""

    def cuts(self, rows: Rows, openings: np.ndarray) -> list[Limit]:
        """Return further limits that these openings break: at least one, for an infeasible 0/1 vector."""
        return []

    @abstractmethod
    def rules(self, rows: Rows) -> Rules:
        """Describe the constraint on these rows to the search."""
