"""The bound's tuning numbers. They are rough choices: docs/benchmarks.md shows what each heuristic earns.

None of them can make a bound wrong, since any weights that pass the check are a proof. A *factor* says how
many times the limits it would take to cover the witnesses: above 1, the trial radius is proven too small.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class TrialParameters:
    """How the next trial radius is chosen."""

    # A radius is given up after so many epochs that close less than this share of the way to a factor of 1.
    idle_epochs: int = 3
    least_gain: float = 0.1
    # Until there is any proof, giving up sooner pays.
    least_first_gain: float = 0.2
    # A gain this small is noise from the rounded weights.
    noise: float = 1e-5
    # After a proof, the radius rises at least so much, and by no more than these two factors suggest.
    least_rise: float = 1.002
    most_proven: float = 2.0
    most_possible: float = 1.3
    # The share of the way from the proven to the possible factor that the next trial bets on.
    optimism: float = 0.25
    # The slope is a cautious guess, so each proof in a row makes the next rise bolder, up to the most.
    boldness_growth: float = 1.5
    most_boldness: float = 3.0
    # After a failure it aims at this factor, and takes the LP to be worth no less than `least_factor`.
    aim: float = 1.004
    least_factor: float = 0.1
    # More epochs would bring the proven factor to about this far below the possible one.
    duality_gap: float = 0.05
    # Ties make the factor a staircase. So the radius drops by this share at least, and more each time.
    least_drop: float = 0.0005
    drop_growth: float = 3.0
    # A failure that more precision might have avoided raises it so much, up to the most.
    precision_growth: float = 1.5
    most_precision: float = 8.0
    # Below this share of the target, a bound is of no use.
    useless: float = 1e-3
    # CP-SAT joins in after so many stalls.
    stalls: int = 2
    # The first trial lies this far above the claim of an earlier round.
    resumed: float = 1.03
    # Otherwise it is at most this share of the best radius. An LP that aims too high proves nothing for a
    # long time, and a proof is a good start for the next. With many centers, small balls are also cheap,
    # and the search is farther from the optimum at first unless the sites are dense.
    first: float = 0.92
    first_of_many: float = 0.78
    first_of_sparse: float = 0.65


@dataclass(frozen=True)
class WeightParameters:
    """How the LP's duals become witnesses' weights."""

    # Short decimals keep a result small.
    digits: int = 5
    # A witness lighter than this share of the typical one is dropped: each costs as much to check.
    light: float = 0.03
    # Of more witnesses than `many`, those below the share `thin` are rounded up or down at random.
    many: float = 8192
    thin: float = 0.1
    # The slope of the factor is measured at this share of the radius. It is doubled, since weights that are
    # made for the smaller radius gain about as much again, and is kept within these bounds.
    probe: float = 0.97
    least_slope: float = 2.0
    most_slope: float = 30.0


@dataclass(frozen=True)
class GrowingParameters:
    """The LP that grows by rows and columns."""

    # It starts with rows beyond `rim` radii and with the search's candidates: so many, and so many a center.
    rim: float = 0.7
    first_rows: int = 400
    rows_per_center: int = 6
    first_sites: int = 1500
    sites_per_center: int = 10
    # With a reach, it also starts with every cell below this share of z over their number. A ball may
    # collect about that much, so such cells are nearly all witnesses in the end.
    light_cells: float = 0.25
    # The entries that a row is taken to need, when its ball is not known yet.
    entries_per_row: int = 256
    # Start values. Later ones are small, so that they do not upset a solution that is nearly right.
    first_value: float = 0.5
    new_weight: float = 0.03
    new_opening: float = 0.005
    known_opening: float = 0.05
    # An epoch adds `batch` rows and sites, and these shares of those that it has; `full_batch` sites once
    # full.
    batch: int = 200
    full_batch: int = 50
    row_growth: float = 1 / 12
    site_growth: float = 1 / 8
    # While the proven factor is below `close` of the possible one, the LP grows by up to these shares more,
    # and keeps what is unused for up to so many more epochs than the usual two.
    close: float = 0.95
    lag_rows: float = 0.3
    lag_sites: float = 0.2
    lag_memory: float = 3.0
    # New rows and sites are picked far apart, from so many times their number.
    row_choice: int = 60
    site_choice: int = 100
    # But rows worth this share of z are simply those that are covered least.
    worst_rows: float = 0.3
    # A cover or a value that is within this share of what it should be is tight.
    tight: float = 0.995
    # Above these openings a site counts as open, is a hint for the search, and is looked at for cuts.
    opened: float = 2e-3
    hinted: float = 0.01
    cut: float = 0.02
    most_cuts: int = 40
    # Dual smoothing: the share of the last weights in the next. New ones exploit the few sites in the LP.
    smoothing: float = 0.75
    # It fades out as the factor's gain in one epoch rises from the first to the second.
    slow_gain: float = 0.025
    fast_gain: float = 0.15
    # An epoch's steps take about as much work as its pricing, within these bounds. A large LP gains by the
    # rows and sites that each epoch brings: with 80 steps, as much as with 600.
    least_work: float = 2e7
    most_work: float = 2e8
    least_steps: int = 80
    most_steps: int = 600
    # Weights that fail are repaired once the LP opens so many sites. With fewer, a repair is not local.
    repair_from: int = 256
    # Pricing begins with a sample of the sites worth this much work, which may show that the weights fail.
    # Or so many times that of the steps, since the LP exploits the sites that a sample misses.
    sample_work: float = 1e8
    sample_share: float = 3.0


@dataclass(frozen=True)
class ListedLPParameters:
    """The LP on listed balls."""

    # The steps of an epoch. The weights of the later half are averaged.
    steps: int = 250
    # Rows covered more than this many times, and sites worth less than this share of the least useful
    # center, sit an epoch out. Every epoch checks them all.
    slack_cover: float = 1.5
    slack_value: float = 0.7
    # A row of this weight is an outlier of the LP.
    outlier_weight: float = 0.99
    # Each repair lowers the weights around sites that collect too much, and raises those that have slack.
    repairs: int = 3
    # Start values for a row or site that joins.
    new_weight: float = 0.03
    new_opening: float = 0.002
    # Above this opening a site stays, and is a hint for the search.
    opened: float = 0.005


@dataclass(frozen=True)
class LossParameters:
    """The bound under a given radius."""

    # Each epoch aims at the loss that is proven, but at no less than this share of the last aim.
    descent: float = 0.8
    # An epoch that closes less than this share of the gap is idle.
    least_gain: float = 0.03
    # On more lists than these, CP-SAT only keeps the search waiting until the loss is within this ratio.
    few_lists: int = 2000
    exact_ratio: float = 1.2


@dataclass(frozen=True)
class BoundParameters:
    loss: LossParameters = LossParameters()
    trials: TrialParameters = TrialParameters()
    weights: WeightParameters = WeightParameters()
    growing: GrowingParameters = GrowingParameters()
    listed: ListedLPParameters = ListedLPParameters()
