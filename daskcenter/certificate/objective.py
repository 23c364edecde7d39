"""What the solvers know of a goal: a *loss* to make least, and how far that is from its bound."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from daskcenter.certificate.claim import Collectable
from daskcenter.certificate.status import is_optimal
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import TINY

T = TypeVar("T")
_CLEAR = 1e-9  # a bound this much above its target meets the ratio however that is rounded
_WIDE_GAP = 0.3  # progress is a share of the gap, but of no more than this. Arbitrary.


@dataclass(frozen=True)
class Objective:
    """By default the loss is the value that the user is told. `mass` is the weight of all rows."""

    problem: Problem
    mass: float = 0.0

    must_cover: ClassVar[bool] = True
    """Whether centers that leave more than z uncovered are no answer, so that their loss is infinite."""

    def value(self, loss: float) -> float:
        return loss

    def gap(self, loss: float, least: float, ratio: float) -> float:
        """Say how far a loss and its bound are from this ratio, on a log scale. At 0 they are within it."""
        smaller, larger = sorted((self.value(loss), self.value(least)))
        if is_optimal(loss, least) or is_optimal(larger, smaller) or larger <= ratio * smaller:
            return 0.0
        return max(math.log(larger / ratio) - math.log(smaller or TINY), TINY)

    def target(self, loss: float, ratio: float) -> float:
        """Return a bound that would put this loss within the ratio."""
        return loss if ratio == 1 else loss / ratio * (1 + _CLEAR)

    def allowed_loss(self, least: float, ratio: float) -> float:
        """Return the most loss that this bound puts within the ratio."""
        return least * ratio * (1 - _CLEAR)


class CoverObjective(Objective, ABC):
    """Under a given radius, the loss is the number of centers, their cost, or the weight left uncovered.

    Witnesses of weight W rule a loss out if W - V > z, where V and z are those of the limits that it implies.
    """

    @abstractmethod
    def loss(self, centers: Rows, uncovered: float) -> float:
        """Return the loss of feasible centers that leave this weight uncovered."""

    @abstractmethod
    def trial(self, loss: float) -> Problem:
        """Return the problem whose feasible covers are those of at most this loss."""

    @abstractmethod
    def least_loss(self, found: Collectable, ceiling: float) -> float:
        """Return a loss, up to `ceiling`, below which the witnesses rule out all.

        `found` must have the sites that decide the most value in the trial of `ceiling`.
        """

    @abstractmethod
    def counted(self, places: T, costs: T, weights: T) -> T:
        """Say what the loss adds up: the places that centers take, their costs, or uncovered weights."""

    def is_integral(self, rows: Rows) -> bool:
        """Say whether these rows can add only whole numbers to a loss, so that a bound may be rounded up."""
        terms = self.counted(np.ones(1), rows.costs[rows.eligible], rows.weights)
        return bool((terms == np.floor(terms)).all())

    @property
    def floor(self) -> float:
        """The loss below which no answer can be, with no proof: lower quotas need their centers."""
        return self.loss(self.problem.fixed[:0], 0.0)


def has_narrowed(gap: float, before: float, share: float) -> bool:
    return gap < before - share * min(before, _WIDE_GAP)
