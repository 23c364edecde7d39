"""The exact search's tuning numbers. They are rough choices, and none can make a proof wrong."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ExactParameters:
    # CP-SAT's deterministic time for the first model. It doubles after each time-out.
    first_effort: float = 0.25
    # The first clients are the LP's heaviest witnesses: so many, so many a center, and one for each outlier.
    witnesses: int = 220
    witnesses_per_center: int = 6
    # After a false solution, `batch` missed rows and this share of the clients join, far apart among
    # `choice`.
    batch: int = 16
    growth: float = 1 / 8
    choice: int = 20_000
    # The model is taken to list one in so many pairs of a client and a site, when its room is checked.
    sparsity: int = 8
    # Under a given radius, a model with more pairs of a client and a site than this is not tried.
    most_pairs: int = 1 << 21
