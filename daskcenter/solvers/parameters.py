"""All of the solver's tuning numbers, and those for sharing the work between its parts."""

from __future__ import annotations

from dataclasses import dataclass, field

from daskcenter.solvers.bound.parameters import BoundParameters
from daskcenter.solvers.exact.parameters import ExactParameters
from daskcenter.solvers.search.parameters import SearchParameters


@dataclass(frozen=True)
class SolverParameters:
    """Work is in estimated nanoseconds, and a gap is the logarithm of a ratio over the one that is wanted."""

    search: SearchParameters = field(default_factory=SearchParameters)
    bound: BoundParameters = field(default_factory=BoundParameters)
    exact: ExactParameters = field(default_factory=ExactParameters)

    # Search and bound exchange what they found after this much work, or after so many comparisons of all
    # rows with all at first. Shorter slices stop sooner at the goal, and longer ones wait less.
    slice_work: int = 200_000_000
    slice_comparisons: int = 10
    # Under a given radius, the limit is so much work for each listed pair: about one epoch of the LP.
    slice_entries: int = 200
    # The search's share of a slice. It jumps about in memory, and was measured to take about 3 ns for each
    # that it counts. With a full share, the bound would wait for it.
    search_share: float = 0.3
    # A search for many centers spends most of its time on setting up and checking, at about 1.5 ns.
    many_share: float = 0.7
    # Closing this share of the gap is progress.
    progress: float = 0.04
    # The work without progress that ends even an exact solve, once its model has outgrown its room.
    spent_work: float = 2e10
    # On a cover of so few rows, CP-SAT starts at the LP's first failure.
    few_rows: int = 4096

    # On a coreset of the paper's methods: the size of the search, and with no time limit the work that may
    # pass without progress, and in all. Those methods promise a factor, and gain little from a tight solve.
    coreset_search: int = 1024
    coreset_patience: float = 10e9
    coreset_work: float = 25e9

    # Balls are listed from this many centers on, for more than `few_rows` rows. With fewer centers, a ball
    # holds too large a share of the sites.
    many_centers: int = 128
    # Where sites are dense, they are listed only up to so many rows and outliers to a center. With more rows
    # glides do better, and every outlier needs a list.
    rows_per_center: int = 256
    outliers_per_center: float = 0.25
    # Quotas that the search did not need are filled from this share of the sites, and at least so many,
    # that are served worst. Of those, so many times the centers are offered, far apart.
    fill_share: float = 0.25
    fill_sites: int = 1000
    fill_choice: int = 4
