"""The checkable proof of a lower bound."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Certificate:
    """Weighted witnesses that prove that no feasible centers achieve less than `radius`.

    Witness i is the row `rows[i]`. It stands for `counts[i]` mass within `reach[i]` of it, and weighs
    `weights[i] * counts[i]`. A center collects that weight if it is closer than `radius + reach[i]`.
    The proof holds if the total weight, less the most that feasible centers collect, exceeds z.
    """

    radius: float
    rows: list[int]
    weights: list[float]
    counts: list[float]
    reach: list[float]


@dataclass(frozen=True)
class MeanCertificate:
    """Priced witnesses that prove a bound on the mean distance.

    Witness i is the row `rows[i]`. It stands for `counts[i]` mass within `reach[i]` of it. A center at
    distance d collects `counts[i] * max(prices[i] - max(d - reach[i], 0), 0)`. The total distance is at least
    the sum of count × price, without the mass z at the highest prices, less the most that centers collect.
    """

    rows: list[int]
    prices: list[float]
    counts: list[float]
    reach: list[float]


AnyCertificate = Certificate | MeanCertificate
