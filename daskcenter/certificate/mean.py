"""The bound that priced witnesses prove for the total distance."""

from __future__ import annotations

import numpy as np

from daskcenter.problem import Problem
from daskcenter.selecting import sum_within

_ROUNDING = 1e-13  # of the two sums, which nearly cancel


def least_total(prices: np.ndarray, counts: np.ndarray, problem: Problem, most_value: float) -> float:
    """Return Σ count × price, without the mass z at the highest prices, less what centers can collect."""
    paid = sum_within(prices, counts, problem.z, problem.allowance) if problem.z else float(prices @ counts)
    return paid * (1 - _ROUNDING) - most_value * (1 + _ROUNDING)
