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
