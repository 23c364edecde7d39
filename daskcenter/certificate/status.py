"""What a radius and a proven bound say of an answer. Every method takes its status from here."""

from __future__ import annotations

from dataclasses import dataclass

from daskcenter.errors import DaskcenterError
from daskcenter.metrics.base import TIE

# A certificate's radius loses one tie to its strict comparison. Ten leave room for the roots and arcs.
_OPTIMAL_WITHIN = 10 * TIE
# Two kernels, or a lemma's sums, may round one distance differently, but by far less than this share.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Status:
    """`name` is optimal, certified, guaranteed or stopped. `lower_bound` is never above the radius."""

    name: str
    lower_bound: float
    reason: str | None = None
    guarantee: float | None = None


def is_optimal(radius: float, lower_bound: float) -> bool:
    return lower_bound >= radius * (1 - _OPTIMAL_WITHIN)


def contradicts(radius: float, lower_bound: float) -> bool:
    return lower_bound > radius * (1 + _ROUNDING)


def refuse_contradiction(loss: float, least: float) -> None:
    """A bound above an answer is false. To lower it to the answer would call that answer optimal."""
    if contradicts(loss, least):
        raise DaskcenterError(
            f"a bound of {least:.10g} is above a measured answer of {loss:.10g}. "
            "If the input did not change during the run, please report this bug."
        )


def status_of(radius: float, lower_bound: float, epsilon: float, reason: str) -> Status:
    """Judge an answer by its ratio. `reason` says why the run stopped, if that is above 1 + epsilon."""
    refuse_contradiction(radius, lower_bound)
    if is_optimal(radius, lower_bound):
        return Status("optimal", radius)
    if radius <= (1 + epsilon) * lower_bound:
        return Status("certified", lower_bound)
    return Status("stopped", lower_bound, reason)


def guarantee_of(radius: float, lower_bound: float, factor: float | None, reason: str) -> Status:
    """Judge an answer by the `factor` that its method promises, if any. The two numbers must show it too."""
    refuse_contradiction(radius, lower_bound)
    if factor is not None and radius <= factor * lower_bound * (1 + _ROUNDING):
        return Status("guaranteed", min(lower_bound, radius), guarantee=factor)
    return Status("stopped", min(lower_bound, radius), reason)


def ratio_of(value: float, bound: float) -> float | None:
    """Return the larger over the smaller: 1 if both are 0, and None if only one is."""
    smaller, larger = sorted((value, bound))
    return larger / smaller if smaller else None if larger else 1.0
