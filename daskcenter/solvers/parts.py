"""The three parts of a solve, as `portfolio.py` drives them under every goal.

A *loss* is what the goal makes least. Each part advances by a short piece of work and then publishes what it
has, by assigning whole values. So what it has published stays true when `poll` ends a piece midway.

*Work* is estimated nanoseconds. Effort is counted in work and never by the clock, so that a seed gives one
answer on any machine, with one thread or two.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from daskcenter.solvers.lists import BallLists

Array = np.ndarray


@dataclass(frozen=True)
class Duals:
    """Weights on `rows` that prove a bound on a cover. `sites` are those known to collect the most."""

    radius: float
    rows: Array
    weights: Array
    counts: Array
    reach: Array
    sites: Array


@dataclass(frozen=True)
class Snapshot:
    """What was known when a slice of work began. The parts hear of each other only through this.

    Attributes
    ----------
    centers, loss : the search's best.
    lists : the balls that the search has listed.
    least : the loss that is proven.
    target : the bound that would be close enough to `loss`.
    hints : the sites that the bound's relaxation opens, most open first.
    work : about how much a piece of work should be.
    """

    centers: Array
    loss: float
    lists: BallLists
    least: float
    target: float
    hints: Array
    work: int = 0


class Search(ABC):
    """Lowers the `loss` of its best `centers`, which are feasible. It is infinite until some will do."""

    centers: Array
    loss: float
    lists: BallLists
    work: int

    @abstractmethod
    def advance(self, known: Snapshot) -> None:
        """Do a short piece of work."""

    @abstractmethod
    def offer(self, centers: Array) -> object:
        """Keep these centers if they are feasible and better."""


class Bound(ABC):
    """Raises `least`, the loss that its `duals` prove of the cover.

    `support` lists the sites that it opens, most open first. `failures` counts the attempts that it has given
    up. `exact_share` is how many times its own work exact search deserves: 0 for as long as it is rising.
    """

    least: float
    duals: Duals | None
    support: Array
    work: int
    failures: int
    exact_share: float

    @abstractmethod
    def advance(self, known: Snapshot) -> None:
        """Do a short piece of work."""

    def settle(self, target: float) -> None:  # noqa: B027
        """Get a last proof out of the weights in hand, where an attempt was cut short."""


class Exact(ABC):
    """Raises `least` beyond any certificate. It is `spent` while it has nothing more to try."""

    least: float
    work: int
    spent: bool
    needs_or_tools = True

    @abstractmethod
    def advance(self, known: Snapshot) -> Array | None:
        """Solve one model, and return any centers that it yields."""
