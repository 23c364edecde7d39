"""The tuning numbers under a given radius. They are rough choices, and none can make a bound wrong."""

from __future__ import annotations

from dataclasses import dataclass, field

from daskcenter.methods.certified.parameters import CertifiedParameters


@dataclass(frozen=True)
class GivenRadiusParameters:
    # The first pass, the solver and the patience are those of the default method.
    shared: CertifiedParameters = field(default_factory=CertifiedParameters)

    # The rows whose balls are counted, to estimate the size of all.
    probes: int = 64
    # A search for few centers ends up with about so many clients for each center, and for each outlier.
    # Where rows are dense, it also keeps finding gaps between the balls, which takes this share of all rows.
    per_center: float = 10.0
    per_row: float = 0.06
    per_outlier: float = 4.0
    # For each unit of τ: the pairs of a client and a site that are cheap to solve on. With more, the sites
    # are thinned, but a ball keeps about `options_per_tau` of them.
    pairs_per_tau: int = 4096
    options_per_tau: float = 0.25
    # Where balls are thinned, more than so many clients for each unit of τ are joined into cells.
    cells_per_tau: int = 16

    # Rows that the solver does not see are missed near the rim. So it covers within a radius that is smaller
    # by this share, and that grows by this factor after each miss, up to the most.
    first_margin: float = 0.002
    margin_growth: float = 2.5
    most_margin: float = 0.3
    # After a miss, its z also shrinks: by z over the weight that was left uncovered, to this power.
    caution: float = 1.5
    # A pass brings back a sample of the rows that are farther than this share of the radius from every
    # center. Uncovered ones are drawn at so many times the rate of the others, and so come first.
    near_miss: float = 0.97
    missed_rate: float = 1e6
    # The rows with no site in reach for which a pass seeks one. Each is compared with all sites.
    orphans: int = 4096
    # The share of ε that the solver may use up, where rows and sites that it does not see take the rest.
    epsilon_share: float = 0.5
    # The share of a time limit that it may work without progress, if it sees all of them.
    whole_limit_share: float = 0.5
