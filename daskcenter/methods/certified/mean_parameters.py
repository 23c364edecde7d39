"""The tuning numbers of the mean's rounds. None can make a proof wrong."""

from __future__ import annotations

from dataclasses import dataclass, field

from daskcenter.solvers.mean.parameters import MeanParameters


@dataclass(frozen=True)
class MeanRoundParameters:
    solver: MeanParameters = field(default_factory=MeanParameters)
    # Rows are witnesses one by one while pricing takes at most so many pairs: rows × sites / centers. That is
    # a few seconds. With more, cells stand for them where they can.
    whole_pairs: int = 2 * 10**9
    # The search's sample. With 300 rows a center, its answers were within 0.5% of those on all rows.
    sampled_per_center: int = 300
    # The check compares every row with about twice the cells of one center, a nanosecond each. So many cells
    # keep that near the cost of reading, and a smaller input may have more.
    cells_per_center: int = 800
