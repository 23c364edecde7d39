"""Witness weights: the duals of the covering LP, on the few rows and columns that are in play.

The LP asks by what factor the limits must be widened for fractional centers to cover all but mass z:

    min t   such that   cover(i) + out(i) >= 1,   sum of mass * out <= z,   limits * openings <= t

Its duals prove a bound when t > 1. Any weights are sound, so a rough first-order solution will do.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.constraints.base import Limit
from daskcenter.metrics.base import Pairs

Array = np.ndarray
_RATE = 0.68  # under log 2, so that extrapolated openings stay positive
_LEAST_LOG = -14.0


@dataclass(frozen=True)
class Point:
    """Witness weights in [0, 1], openings, and each limit's share of the price."""

    weights: Array
    openings: Array
    shares: Array


def ascend(
    balls: Pairs, masses: Array, allowance: float, limits: list[Limit], start: Point, steps: int
) -> tuple[Point, Point]:
    """Run primal-dual steps with entropic updates. Return the last point, and the mean of the later half.

    `balls` lists the columns of each witness.
    """
    sizes = [len(limit.members) for limit in limits]
    starts = np.cumsum([0, *sizes]).astype(np.uint64)
    members = np.concatenate([limit.members for limit in limits]).astype(np.uint32)
    amounts = np.concatenate([limit.amounts / max(limit.bound, 1e-9) for limit in limits])
    last = Point(np.log(start.weights), start.openings.copy(), start.shares.copy())
    weights, openings = _ascend(
        *(balls.starts, balls.members, masses, float(allowance), starts, members, amounts),
        *(last.weights, last.openings, last.shares, steps),
    )
    return Point(np.exp(last.weights), last.openings, last.shares), Point(weights, openings, last.shares)


@kernel
def _cap(logs: Array, slopes: Array, allowance: float, level: float) -> float:
    """Find the level above which the logs hold `allowance`: clipping there prices the outliers."""
    for _ in range(30):
        excess, slope, top = 0.0, 0.0, -np.inf
        for i in range(len(logs)):
            top = max(top, logs[i])
            if logs[i] > level:
                excess += slopes[i] * (logs[i] - level)
                slope += slopes[i]
        if allowance == 0:
            return top
        if abs(excess - allowance) <= 1e-3 * allowance:
            break
        level = level + (excess - allowance) / slope if slope > 0 else top - 1e-9
    return level


@kernel
def _ascend(
    starts: Array,
    balls: Array,
    masses: Array,
    allowance: float,
    limit_starts: Array,
    members: Array,
    amounts: Array,
    logs: Array,
    openings: Array,
    shares: Array,
    steps: int,
) -> tuple[Array, Array]:
    """Each variable moves by its relative surplus, so that the steps need no tuning to the instance."""
    mean_weights, mean_openings = np.zeros(len(logs)), np.zeros(len(openings))
    ahead, values, prices = openings.copy(), np.empty(len(openings)), np.empty(len(openings))
    slopes, loads, later, one = np.empty(len(logs)), np.empty(len(shares)), steps - steps // 2, np.uint64(1)
    scale = 0.0
    for step in range(steps):
        for i in range(len(logs)):
            cover, other, entry = 0.0, 0.0, starts[i]
            while entry + one < starts[i + 1]:
                cover += ahead[balls[entry]]
                other += ahead[balls[entry + one]]
                entry += one + one
            cover += other + (ahead[balls[entry]] if entry < starts[i + 1] else 0.0)
            rate = _RATE / max(1.0, cover)
            logs[i] += rate * (1 - cover)
            slopes[i] = masses[i] / rate
        level, total = _cap(logs, slopes, allowance, 0.0), 0.0
        values[:] = 0.0
        for i in range(len(logs)):
            logs[i] = max(min(logs[i] - level, 0.0), _LEAST_LOG)
            weight = np.exp(logs[i])
            mean_weights[i] += weight / later if step >= steps // 2 else 0.0
            weight *= masses[i]
            for entry in range(starts[i], starts[i + 1]):
                values[balls[entry]] += weight
        widening = 0.0
        for c in range(len(shares)):
            loads[c] = 0.0
            for entry in range(limit_starts[c], limit_starts[c + 1]):
                loads[c] += amounts[entry] * ahead[members[entry]]
            widening += shares[c] * loads[c]
        for c in range(len(shares)):
            change = (loads[c] - widening) / max(loads[c], widening, 1e-300)
            shares[c] = max(shares[c] * np.exp(_RATE * change / 2), 1e-5 / len(shares))
            total += shares[c]
        prices[:] = 0.0
        for c in range(len(shares)):
            shares[c] /= total
            for entry in range(limit_starts[c], limit_starts[c + 1]):
                prices[members[entry]] += shares[c] * amounts[entry]
        if step == 0:
            for j in range(len(openings)):
                scale += openings[j] * values[j] / max(widening, 1e-300)
        else:  # the weights were divided by the level, so the prices must be too
            scale = min(max(scale * np.exp(-level), 1e-100), 1e100)
        for j in range(len(openings)):
            price = prices[j] * scale
            change = (values[j] - price) / max(values[j], price, 1e-300)
            moved = min(max(openings[j] * np.exp(_RATE * change), 1e-6), 2.0)
            ahead[j], openings[j] = 2 * moved - openings[j], moved
            mean_openings[j] += moved / later if step >= steps // 2 else 0.0
    return mean_weights, mean_openings
