"""The tuning numbers under capacities, chosen on the published instances. None can make a proof wrong."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class CapacityParameters:
    # A region has up to so many centers. Beyond `region_rows` it has only a few.
    region_centers: int = 12
    region_rows: int = 4000
    # Its table has about so many pairs, and at least so many sites beside its centers.
    region_pairs: int = 100_000
    least_sites: int = 24
    # The work of the kicks in one visit. With less, setting the region up takes most of the time.
    visit_work: int = 4_000_000
    # A kick may make the region worse by up to this share of what one center costs.
    threshold: float = 0.03
    # The search first aims this share below its loss. After so many visits for each center that have all
    # failed, it aims a quarter as far.
    first_step: float = 0.05
    patience: int = 2

    # The bound begins after this much work for each row. From a rough answer, its first lists are too long.
    head_start: int = 100_000
    # The pairs that the bound lists. With more, its steps are slower and its prices fit more of the sites.
    listed_pairs: int = 1 << 22
    # The bound's steps in one turn. A step is half as long after `halving` of them.
    steps: int = 25
    halving: int = 50
    # The first step of a price, as a share of its scale, and that of an opening's logarithm.
    price_step: float = 0.25
    opening_step: float = 1.0
    # The bound has stalled if four turns close no more than this share of its gap.
    stalled: float = 0.03

    # CP-SAT gets no model with more pairs. It was not seen to decide a larger one within minutes.
    exact_pairs: int = 30_000
