"""The default method's tuning numbers. They are rough choices, and none can make a bound wrong.

*Work* is estimated nanoseconds. A *gap* is the logarithm of the ratio over 1 + ε.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from daskcenter.methods.certified.mean_parameters import MeanRoundParameters
from daskcenter.solvers.capacity.parameters import CapacityParameters
from daskcenter.solvers.parameters import SolverParameters


@dataclass(frozen=True)
class SummaryParameters:
    # A block has a cell for so many of its rows, and at least `least_cells`: no box prunes wide rows'
    # distances.
    rows_per_cell: int = 128
    least_cells: int = 256
    # Within that, it has τ cells or so many for each center. The sample is even only from cell to cell.
    cells_per_center: int = 8
    # There are at least so many held rows to a cell, and a block samples at least so many for each.
    held_per_cell: int = 64
    sampled_per_cell: int = 8
    # But at most this share of its rows for that reason, since a level of blocks waits in memory for a merge.
    block_share: float = 1 / 8
    # A merge keeps so many times its share of the sample, in case its rows are the varied ones. Short blocks
    # mean wide rows or little memory, and then there is less room for that.
    surplus: float = 4.0
    short_block: int = 8192
    short_surplus: float = 1.25


@dataclass(frozen=True)
class InspectionParameters:
    """What a pass brings back."""

    # The far rows, for each unit of τ.
    rows_per_tau: int = 128
    # A third of them are simply the farthest, and they include so many times the outliers.
    sure_share: float = 1 / 3
    sure_outliers: float = 3.0
    # At these multiples of that number of rows, the rate has fallen to these values.
    ranks: tuple[float, ...] = (27, 9, 3, 1)
    rates: tuple[float, ...] = (1 / 81, 1 / 21, 1 / 4.5, 1)
    # With short blocks, a result that waits for a merge keeps only so many times its share of the far rows.
    surplus: float = 3.0
    # Sites within this share of the radius from a center: one for each ring and kind, and this share in all.
    nearby: float = 0.15
    rings: int = 8
    kinds: int = 32
    nearby_share: float = 1 / 8
    # The share of the held rows that such sites, and those that beat a claim, may take up.
    extra_share: float = 1 / 6


@dataclass(frozen=True)
class ReachParameters:
    """When and how witnesses stand for many rows."""

    # Up to a z of so many typical rows, single witnesses can outweigh it.
    most_singles: int = 5000
    # The reach is lost from the bound. It may be this share of ε, up to the most, of the radius.
    loss: float = 0.1
    most_loss: float = 0.1
    # The shares of the net's radius that a witness can have as its reach.
    shares: tuple[float, ...] = (0, 0.2, 0.35, 0.55, 0.7, 0.85, 1)
    # After a claim, a witness's reach holds so many times its mass there, and this share of the mean mass,
    # so that the LP can still shift weight. Both measured on towns, where shorter reaches gained 2%.
    headroom: float = 1.5
    least_needed: float = 0.3
    # The net may have so many witnesses for each center, beyond the plan's cells. More make the LP too slow.
    per_center: int = 128
    most: int = 2**17
    # The net has a witness for at most this share of the held rows, or their counts would be mere noise.
    density: float = 0.5
    # Cells that together weigh this share of z are left out.
    negligible: float = 0.05
    # Witnesses are taken to prove the radius beyond which they have so many times z.
    surplus: float = 1.5


@dataclass(frozen=True)
class ListingParameters:
    """The rounds for small balls beyond memory."""

    # The witnesses whose balls a pass lists, for each center and each outlier. Each is compared with all
    # rows.
    per_center: float = 5.0
    per_outlier: float = 3.0
    # The work of the LP on those lists, and of a search that makes no progress.
    bound_work: float = 4e9
    search_work: float = 1.5e9
    # Listing goes on while it raises the bound by this share, or while the search misses its target.
    least_gain: float = 0.01
    # The search aims this share of ε below what would do, which leaves room for rows that are not held.
    room: float = 0.15


@dataclass(frozen=True)
class MarginParameters:
    """Sites that are not held can collect more than those held. Claims must hold with a margin for that."""

    # The first margin: this much, and this share of ε, up to the most.
    first: float = 0.01
    per_epsilon: float = 0.1
    most_first: float = 0.05
    # It grows, up to the most, after a claim that kept less than this share of its radius in the check. After
    # one that held, or was of no use, it shrinks.
    least_kept: float = 0.93
    growth: float = 1.7
    increment: float = 0.005
    most: float = 0.5
    decay: float = 0.7
    # The true radius is often a little above the sample's: by this much, and this share of ε.
    radius: float = 0.002
    radius_per_epsilon: float = 1 / 12
    # That margin is widened by so many times itself, for at most this work a row: a tenth of a pass.
    safety: float = 0.5
    safety_work: float = 15.0


@dataclass(frozen=True)
class GivenRadiusParameters:
    """How a task is fitted into what the solver can list."""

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
    # The gaps between balls hide in cells, so the radius also loses this share of their reach.
    margin_per_reach: float = 0.3
    most_margin: float = 0.3
    # With a z of so many of its rows, a sample tells the uncovered weight to a tenth, and needs no margin.
    counted_outliers: int = 100
    # Its z is this share of the true one, since centers fit the rows that it sees better than the others.
    first_z_share: float = 0.7
    # After a miss, that also shrinks: by z over the weight that was left uncovered, to this power.
    caution: float = 1.5
    # A pass brings back a sample of the rows that are beyond this share of the radius from every center.
    near_miss: float = 0.97
    # The rows with no site in reach for which a pass seeks one. Each is compared with all sites.
    siteless: int = 4096
    # Where a task has no answer, a pass brings back at least so many sites for each center. The rounds end
    # after so many near misses in a row that leave no less uncovered.
    least_replacements: int = 4
    most_misses: int = 6
    # The share of ε that the solver may use up, where rows and sites that it does not see take the rest.
    epsilon_share: float = 0.5


@dataclass(frozen=True)
class TighteningParameters:
    """What a run does after it has proven the default ε."""

    # It may repeat the work so far, and do this much more: about what starting and reading take. So a run
    # takes up to about twice as long for it.
    work: float = 2e9
    # Below this, gains are never cheap.
    epsilon: float = 0.015
    # On so few rows CP-SAT nearly always finds the optimum, and that is worth a longer wait.
    few_rows: int = 600
    small_work: float = 1e10


@dataclass(frozen=True)
class CertifiedParameters:
    solver: SolverParameters = field(default_factory=SolverParameters)
    summary: SummaryParameters = SummaryParameters()
    inspection: InspectionParameters = InspectionParameters()
    reach: ReachParameters = ReachParameters()
    listing: ListingParameters = ListingParameters()
    margins: MarginParameters = MarginParameters()
    given_radius: GivenRadiusParameters = GivenRadiusParameters()
    mean: MeanRoundParameters = field(default_factory=MeanRoundParameters)
    capacity: CapacityParameters = field(default_factory=CapacityParameters)
    tightening: TighteningParameters = TighteningParameters()

    # Whether the run is one of several on the same passes, as in a curve. Its warm start is then a mere hint,
    # it shares what it counts, and it breaks ties only where that takes no pass.
    in_series: bool = False

    # The first τ, and at least so many held rows for each unit of it.
    first_tau: int = 1024
    held_per_tau: int = 8
    # The search draws 2τ rows and sites, twice that on a large cover, up to the most, and half if that is
    # dear.
    large_cover: int = 2**18
    largest_search: int = 4096
    dear_work: float = 5e8

    # On the first sample, the bound starts beside the search once that steps by less than this share of ε.
    # A large sample's finer steps take seconds, in which the second core would idle.
    handover: float = 0.4

    # A round ends after this much work without progress, and so many times that if the optimum is wanted.
    patience: float = 2e9
    exact_patience: float = 10.0
    # But never before so many measurements of all held rows, or this share of a time limit.
    patient_measurements: int = 20
    whole_limit_share: float = 1 / 8
    sampled_limit_share: float = 1 / 30
    # On a sample, it ends after so many slices without progress at the latest.
    sample_slices: int = 200
    # And after this share of a time limit in any case, since a pass corrects more than further work gains.
    round_limit_share: float = 1 / 6
    # A sample with less than this share of the outliers themselves has too few witnesses. A pass comes first.
    least_outliers_held: float = 0.3

    # A round that closes less than this share of the gap is idle.
    progress: float = 0.07
    # The run ends after so many idle rounds in a row, more with a time limit or a near miss, or so many in
    # all.
    idle_rounds: int = 2
    patient_idle_rounds: int = 4
    most_rounds: int = 40
    # Or if even the sample defied the solver, and the round closed less than this share of the gap that is
    # left.
    hopeless: float = 1 / 3
    # Or if the balls tile a region, and the round lowered the loss by less than this share.
    tiled_progress: float = 0.02
