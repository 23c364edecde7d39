"""Witness weights: the duals of the covering LP, on the rows and sites that are in play.

The LP asks by what factor the limits must be widened for fractional centers to cover all but mass z:

    min t   such that   cover(i) + out(i) >= 1,   sum of mass * out <= z,   limits * openings <= t

Where a row needs N centers, an opening is at most 1 and covers 1/N of it, as does a fixed center.

Its duals prove a bound when t > 1. Any weights are sound, so a rough first-order solution will do.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from daskcenter.clock import is_due
from daskcenter.compiled import inner, kernel
from daskcenter.constraints.base import Limit
from daskcenter.metrics.base import Pairs

Array = np.ndarray
_RATE = 0.68  # under log 2, so that extrapolated openings stay positive
# A variable at its floor can still grow back within a few dozen steps.
_LEAST_LOG, _LEAST_OPENING, _LEAST_SHARE = -14.0, 1e-6, 1e-5
_MOST_OPENING = 2.0  # only an overshoot, since an opening of 1 covers in full
_LEAST_BOUND = 1e-9  # stands in for a limit of 0
_TINY, _SCALE_RANGE = 1e-300, 1e100  # keep the arithmetic finite
# Newton's method for the outliers' price: its most steps, its tolerance, and how far below the top it
# restarts.
_NEWTON_STEPS, _NEWTON_TOLERANCE, _RESTART = 30, 1e-3, 1e-9
_VARIABLE_WORK = 20  # nanoseconds a step, beside one for each entry
_CALL_WORK = 300_000_000  # the kernel cannot be interrupted, so no call takes much longer


@dataclass(frozen=True)
class Iterate:
    """Witness weights in [0, 1], openings, and each limit's share of the price."""

    weights: Array
    openings: Array
    shares: Array


def step_work(balls: Pairs, n_sites: int) -> int:
    return len(balls.members) + _VARIABLE_WORK * (len(balls.starts) - 1 + n_sites)


def ascend(
    balls: Pairs,
    masses: Array,
    allowance: float,
    limits: list[Limit],
    start: Iterate,
    steps: int,
    needs: Array | None = None,
    times: int = 1,
) -> tuple[Iterate, Iterate]:
    """Run primal-dual steps with entropic updates. Return the last iterate, and the mean of the later half.

    `balls` lists the sites of each witness, which still `needs` so many of the `times` centers, or else all.
    The steps end early if time is up.
    """
    limits = limits or [Limit.count(np.arange(len(start.openings)), len(start.openings))]
    needs = np.full(len(masses), float(times)) if needs is None else needs.astype(np.float64)
    starts = np.cumsum([0, *(len(limit.members) for limit in limits)]).astype(np.uint64)
    members = np.concatenate([limit.members for limit in limits]).astype(np.uint32)
    amounts = np.concatenate([limit.amounts / max(limit.bound, _LEAST_BOUND) for limit in limits])
    model = (
        balls.starts,
        balls.members,
        np.array(masses),
        needs,
        times,
        float(allowance),
        starts,
        members,
        amounts,
    )
    shares = (
        start.shares.copy() if len(start.shares) == len(limits) else np.full(len(limits), 1 / len(limits))
    )
    logs, openings, ahead, scale = np.log(start.weights), start.openings.copy(), start.openings.copy(), 0.0
    sums, summed = (np.zeros(len(logs)), np.zeros(len(openings))), 0
    stride = max(_CALL_WORK // step_work(balls, len(openings)), 1)
    marks = sorted({*range(0, steps, stride), steps // 2, steps})
    for begin, end in pairwise(marks):
        if begin <= steps // 2:
            sums[0][:], sums[1][:], summed = 0, 0, 0
        scale = _ascend(*model, logs, openings, ahead, shares, scale, end - begin, *sums)
        summed += end - begin
        if end - begin == stride and is_due():
            break
    return Iterate(np.exp(logs), openings, shares), Iterate(sums[0] / summed, sums[1] / summed, shares)


@inner
def _exp(x: float) -> float:
    """Within 0.1% from -5 to 1, and rising. Unlike the library's, a loop over this is vectorised."""
    x *= 1 / 32
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y


@inner
def _cap(logs: Array, slopes: Array, allowance: float, level: float) -> float:
    """Find the level above which the logs hold `allowance`: clipping there prices the outliers."""
    for _ in range(_NEWTON_STEPS):
        excess, slope, top = 0.0, 0.0, -np.inf
        for i in range(len(logs)):
            top = max(top, logs[i])
            counted = slopes[i] if logs[i] > level else 0.0
            excess += counted * (logs[i] - level)
            slope += counted
        if allowance == 0:
            return top
        if abs(excess - allowance) <= _NEWTON_TOLERANCE * allowance:
            break
        level = level + (excess - allowance) / slope if slope > 0 else top - _RESTART
    return level


@kernel
def _ascend(
    starts: Array,
    balls: Array,
    masses: Array,
    needs: Array,
    times: int,
    allowance: float,
    limit_starts: Array,
    members: Array,
    amounts: Array,
    logs: Array,
    openings: Array,
    ahead: Array,
    shares: Array,
    scale: float,
    steps: int,
    weight_sums: Array,
    opening_sums: Array,
) -> float:
    """Each variable moves by its relative surplus, so that the steps need no tuning to the instance.

    `ahead` are the extrapolated openings. `scale` turns shares into prices: 0 at first, and then as returned.
    """
    values, prices = np.empty(len(openings)), np.empty(len(openings))
    slopes, loads, one = np.empty(len(logs)), np.empty(len(shares)), np.uint64(1)
    weights = np.empty(len(logs))  # and the covers before them
    most = _MOST_OPENING if times == 1 else 1.0
    for _ in range(steps):
        for i in range(len(logs)):
            cover, other, entry = times - needs[i], 0.0, starts[i]
            while entry + one < starts[i + 1]:
                cover += ahead[balls[entry]]
                other += ahead[balls[entry + one]]
                entry += one + one
            cover += other + (ahead[balls[entry]] if entry < starts[i + 1] else 0.0)
            weights[i] = cover
        for i in range(len(logs)):
            cover = weights[i] / times
            rate = _RATE / max(1.0, cover)
            logs[i] += rate * (1 - cover)
            slopes[i] = masses[i] / rate
        level, total = _cap(logs, slopes, allowance, 0.0), 0.0
        values[:] = 0.0
        for i in range(len(logs)):
            logs[i] = max(min(logs[i] - level, 0.0), _LEAST_LOG)
            weights[i] = _exp(logs[i])
            weight_sums[i] += weights[i]
        for i in range(len(logs)):
            weight = weights[i] * masses[i]
            for entry in range(starts[i], starts[i + 1]):
                values[balls[entry]] += weight
        widening = 0.0
        for c in range(len(shares)):
            loads[c] = 0.0
            for entry in range(limit_starts[c], limit_starts[c + 1]):
                loads[c] += amounts[entry] * ahead[members[entry]]
            widening += shares[c] * loads[c]
        for c in range(len(shares)):
            change = (loads[c] - widening) / max(loads[c], widening, _TINY)
            shares[c] = max(shares[c] * np.exp(_RATE * change / 2), _LEAST_SHARE / len(shares))
            total += shares[c]
        prices[:] = 0.0
        for c in range(len(shares)):
            shares[c] /= total
            for entry in range(limit_starts[c], limit_starts[c + 1]):
                prices[members[entry]] += shares[c] * amounts[entry]
        if scale == 0:
            for j in range(len(openings)):
                scale += openings[j] * values[j] / max(widening, _TINY)
        else:  # the weights were divided by the level, so the prices must be too
            scale = min(max(scale * np.exp(-level), 1 / _SCALE_RANGE), _SCALE_RANGE)
        for j in range(len(openings)):
            price = prices[j] * scale
            change = (values[j] - price) / max(values[j], price, _TINY)
            moved = min(max(openings[j] * _exp(_RATE * change), _LEAST_OPENING), most)
            ahead[j], openings[j] = 2 * moved - openings[j], moved
            opening_sums[j] += moved
    return scale
