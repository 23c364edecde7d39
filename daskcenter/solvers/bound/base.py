"""What every form of the covering LP offers, and the arithmetic on weights that they share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from daskcenter.constraints.base import Constraint, Limit
from daskcenter.rows import Rows
from daskcenter.selecting import TINY
from daskcenter.solvers.bound.parameters import WeightParameters
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parts import Duals

Array = np.ndarray
MOST_COVER = 1.25
"""A row that is covered more often would be covered even if the limits shrank by a fifth."""
_COVER_BINS = 1000
_LEAST_FLOOR = 1e-6  # of a negligible value, for sites of a group whose quota is not used up
_NEGLIGIBLE = 1e-3  # of the witnesses' weight: a value that keeps ratios finite where nothing is collected


@dataclass(frozen=True)
class Factors:
    """How one epoch went. `duals` are there if the weights prove the trial radius.

    The weights prove the factor `proven`, and the openings show that none prove more than `possible`.
    Both fall about as fast as the radius to the power `slope`.
    """

    proven: float
    possible: float
    slope: float
    duals: Duals | None = None


@dataclass(frozen=True)
class Attempt:
    """A trial radius. Its proof must hold even if centers collect more by the share `margin`.

    A higher `precision` takes more steps, and keeps lighter witnesses.
    """

    radius: float
    margin: float
    precision: float = 1.0


class CoveringLP(ABC):
    """`work` counts estimated nanoseconds. `support` lists the sites that the LP opens, most open first."""

    def __init__(self) -> None:
        self.work, self.support = 0, np.empty(0, np.int64)

    @property
    @abstractmethod
    def witnesses(self) -> Array:
        """The rows in the LP, heaviest first."""

    @abstractmethod
    def improve(self, attempt: Attempt, lists: BallLists) -> Factors:
        """Improve the weights for one epoch, and check them. `lists` are the balls listed so far."""

    @abstractmethod
    def check(self, attempt: Attempt) -> Factors:
        """Check the weights in hand at another radius, without improving them."""


def free_sites(constraint: Constraint, sites: Rows, times: int) -> Array:
    """Mark the sites that cover their rows for nothing, so that the LP needs neither them nor those rows."""
    return constraint.free(sites) if times == 1 else np.zeros(len(sites), bool)


def without_light(weights: Array, counts: Array, share: float, parameters: WeightParameters) -> Array:
    """Scale the weights up to 1, and drop those below `share` of what counts as light."""
    weights = np.round(weights / weights.max(), parameters.digits)
    masses = weights * counts
    return np.where(masses < share * parameters.light * np.average(masses, weights=masses), 0, weights)


def thinned(weights: Array, counts: Array, parameters: WeightParameters) -> Array:
    """Of many witnesses, round the light ones up or down so that their sum stays about the same."""
    if np.count_nonzero(weights) < parameters.many:
        return weights
    masses = weights * counts
    least = np.minimum(parameters.thin * np.average(masses, weights=masses) / counts, 1)
    drawn = np.diff(np.floor(np.cumsum(np.minimum(weights / least, 1))), prepend=0) > 0
    return np.where(weights < least, np.round(least, parameters.digits) * drawn, weights)


def repaired(weights: Array, ratios: Array, parameters: WeightParameters) -> Array:
    """Divide each weight by the largest ratio of value to floor in its ball, as `certificate.repair` does."""
    weights = np.minimum(weights / np.maximum(ratios, TINY), 1)
    return np.round(weights / max(weights.max(), TINY), parameters.digits)


def ratios_of(values: Array, floors: Array, total: float) -> Array:
    """Return each site's value over what it takes to matter."""
    return values / np.maximum(floors, _LEAST_FLOOR * negligible(total))


def negligible(total: float) -> float:
    return _NEGLIGIBLE * total or 1.0


def slope_of(collected: float, at_probe: float, total: float, parameters: WeightParameters) -> float:
    """Estimate the slope from what the openings collect of `total`, and would at a smaller radius."""
    fall = (collected + negligible(total)) / (at_probe + negligible(total))
    slope = 2 * math.log(fall) / -math.log(parameters.probe)
    return min(max(slope, parameters.least_slope), parameters.most_slope)


def largest_load(limits: list[Limit], openings: Array) -> float:
    """Return the factor by which the limits must widen for these openings."""
    return max(
        (part.amounts @ openings[part.members] / max(part.bound, TINY) for part in limits), default=1.0
    )


def shortfall(covers: Array, counts: Array, allowance: float) -> float:
    """Return a factor on the covers, all below `MOST_COVER`, that leaves at most `allowance` uncovered."""
    scale = _COVER_BINS / MOST_COVER
    bins = np.minimum(covers * scale, _COVER_BINS - 1).astype(np.int64)
    masses, covered = (np.cumsum(np.bincount(bins, part, _COVER_BINS)) for part in (counts, counts * covers))
    factors = scale / np.arange(1, _COVER_BINS + 1)  # at factors[b], the bins after b are covered in full
    return float(factors[masses - factors * covered <= allowance].min(initial=np.inf))
