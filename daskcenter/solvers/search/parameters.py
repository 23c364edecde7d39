"""The search's tuning numbers. They are rough choices: docs/benchmarks.md shows what each heuristic earns.

*Work* is estimated nanoseconds. A *step* is the share by which a trial radius lies below the best radius.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SwapParameters:
    # The sites weighed for one swap. More find better swaps, and fewer make more of them.
    breadth: int = 400
    # The same where every site's gain is kept up to date, so that only the best few need weighing.
    ranked_breadth: int = 4
    # The uncovered clients whose price one step raises. A step then costs the same however many there are.
    raised: int = 16
    # A client on a long list is offered about so many sites. 200 took twice as long to the same radius.
    options: int = 64
    # Up to this many centers, each is weighed for dropping. Beyond, those nearby and the cheapest of so many.
    few_centers: int = 128
    # The cheapest centers that are weighed under a budget, where one site may have to replace several.
    budget_drops: int = 16
    # The sites weighed, and the swaps put to the constraint, where it has to be asked in Python.
    asked_sites: int = 40
    asked_swaps: int = 320
    # Where a client needs several centers, the last is worth so many times each of the others. At least 1.
    last_worth: float = 2.0


@dataclass(frozen=True)
class ClientParameters:
    """How a few rows, the clients, stand for all. Shares are of the size of the search."""

    # Up to this many rows, all are clients: sampling would save less than its refining costs.
    all_rows: int = 2500
    # The shares of the first clients that are drawn by mass, to count outliers, and far apart, to find them.
    typical: float = 0.25
    spread: float = 0.5
    # A row this much deeper inside the radius than its client would stay covered, so its mass is not lost.
    depth: float = 0.05
    # Rows beyond this share of the radius may become clients.
    rim: float = 0.97
    # The shares added after each trial: of missed rows whose client was covered, and of each other kind.
    hidden: float = 1 / 8
    others: float = 1 / 32
    # Beyond `most`, only the `kept` dearest stay, so that trials do not get ever slower.
    most: float = 3.0
    kept: float = 1.25
    # What a trial leaves of the prices, which were set for clients that may since have been replaced.
    price_decay: float = 0.9


@dataclass(frozen=True)
class CandidateParameters:
    """How a few sites, the candidates, stand for all. Shares are of the size of the search."""

    # Up to this share, all sites are candidates.
    all_sites: float = 2.5
    # The shares from all over the cover, which let a center jump, and of sites that were centers lately.
    coarse: float = 0.25
    recent: float = 0.25
    # Near each center, sites are drawn evenly from so many rings and kinds: small moves matter most.
    rings: int = 12
    kinds: int = 8
    # Of more sites than `many`, only `drawn` and those within `close` radii of a center are classed.
    many: int = 1 << 16
    drawn: int = 1 << 15
    close: float = 0.3
    # Once steps are small, sites that reach dear clients replace all but this share of the drawn ones.
    by_chance: float = 1 / 3
    # Their values get noise down to this factor, or the same sites would be tried every time.
    noise: float = 0.2
    # A site's cost counts as at least this share of the mean, so that free sites do not crowd all others out.
    least_cost: float = 1e-3
    # The sites from which the size of a ball is estimated, to keep a trial within its room.
    probes: int = 16


@dataclass(frozen=True)
class GlideParameters:
    """Lengths are in radii."""

    # A glide needs rows near wherever a center may go: this many, and this many to a column.
    least_sites: int = 1 << 12
    sites_per_column: int = 4
    # Rows between the rim and `outer` pull. The rim moves out, from evening out loads to fitting the radius.
    first_rim: float = 0.78
    last_rim: float = 0.95
    outer: float = 1.25
    # The rows that pull are drawn anew for each leg of a few steps, since measuring all rows is dear.
    legs: int = 16
    steps: int = 6
    momentum: float = 0.9
    fastest: float = 0.015
    # The share of the mean inertia that every center has, so that one with few rows does not overshoot.
    least_inertia: float = 0.3
    # The rows drawn, in all and for each center, and how steeply their rate rises towards the radius.
    rows: int = 10_000
    rows_per_center: int = 400
    steepness: float = 12.0
    # A row pulls with at most this share of the outliers of one center: it cannot be left out anyway.
    heaviest: float = 0.05
    # Centers land in stages, a share at a time, so that the others can make up for their moves.
    stages: int = 8
    landing_share: float = 0.25
    # The sites offered to each center, from so many rings around it. More make the LP slow.
    options: int = 24
    rings: int = 40
    # The work of swaps before the first glide, in glides, and its growth after each glide that fails.
    first_wait: float = 2.0
    wait_growth: float = 3.0
    # With so many centers, swaps crawl long before they jam, and a glide does not wait for that.
    many_centers: int = 128


@dataclass(frozen=True)
class CoveringParameters:
    """Covering the most, as a move of the search for the radius. Measured on towns, where it gained 2%."""

    # It covers within a radius this share below the best, for so many times the work of setting that up.
    step: float = 0.015
    patience: float = 8.0
    # The most pairs of a row and a site. With more, its steps wait for memory.
    entries: int = 1 << 23
    # Without cells it needs at most so many rows a center, and so many beyond the radius to tell moves apart.
    rows_per_center: int = 1024
    least_outliers: int = 100
    # And glides must have failed, up to this wait. In the smooth clouds where they gain, covering does not.
    glide_wait: float = 7.0


@dataclass(frozen=True)
class StepParameters:
    """How the step grows after an easy trial, and halves after a failed one."""

    first: float
    # From a warm start, which is likely to be good already.
    first_warm: float = 0.01
    growth: float = 1.5
    largest: float = 0.3
    # A smaller step only asks for any gain at all.
    least: float = 3e-4
    # Below this, the easy gains are made and the bound may start.
    settled: float = 0.006
    # A trial is easy if it took this share of its patience.
    easy: float = 0.25


@dataclass(frozen=True)
class SampledParameters:
    """The search on samples of rows and sites."""

    steps: StepParameters = StepParameters(first=0.2)
    clients: ClientParameters = ClientParameters()
    candidates: CandidateParameters = CandidateParameters()
    glide: GlideParameters = GlideParameters()
    covering: CoveringParameters = CoveringParameters()
    # The least size of the search for each center, or the clients could not outline its ball.
    size_per_center: int = 20
    # The first guess passes over at most this many likely outliers. Each costs a step of a traversal.
    skipped_outliers: int = 2000
    # A trial swaps for so many times the work of setting it up, and at least for `least_work`.
    patience: float = 3.0
    least_work: int = 30_000_000
    # What is left of the step when the clients were covered and the rows were not. It must be below 1, or a
    # search whose clients keep misjudging the rows would never settle.
    misjudged: float = 0.9


@dataclass(frozen=True)
class ListedParameters:
    """The search on listed balls."""

    steps: StepParameters = StepParameters(first=0.04, largest=0.07)
    # The most sites in a list of wide rows. A row with more is nearly always covered by chance.
    longest: int = 2048
    # The first clients are the traversal's picks, and so many far rows for each center and each outlier.
    per_center: float = 0.5
    per_outlier: float = 2.0
    # With no metric, as many again are drawn at random, and so many for each center, and at least the least.
    drawn_per_center: float = 10.0
    least_drawn: int = 512
    # Rows beyond this share of the trial radius were nearly missed, and are likely to be missed next.
    rim: float = 0.97
    # A check that misses rows lists as many as there are centers, which costs what the check did, or this
    # share of those listed if that is more. So data on which every row is hard takes few checks.
    growth: float = 0.3
    # New clients are picked far apart from so many times their number, and at least so many radii apart.
    choice: int = 2
    spacing: float = 0.3
    # A trial swaps for so many times the work of setting it up and checking it, and at least `least_work`.
    patience: float = 4.0
    least_work: int = 100_000_000
    # On a small cover that least is so much for each pair of a row and a site, which is enough to see all.
    work_per_pair: int = 100
    # A check that costs more work than this looks only at the rows that have lost their center.
    lazy_work: int = 20_000_000
    # The centers in the first stage of such a check. Each stage has twice as many.
    first_stage: int = 128


@dataclass(frozen=True)
class SetCoverParameters:
    """The search for the fewest or cheapest centers. Here a step is a share of their number or cost."""

    steps: StepParameters = StepParameters(first=0.12, largest=0.2, least=1e-3)
    # All rows are clients from the start if that lists at most so many pairs, and else so many far apart.
    all_pairs: int = 1 << 19
    first_clients: int = 512
    # Of the missed rows, as many join as there are centers, or this share of the clients if that is more.
    growth: float = 0.2
    # They are picked far apart from so many times their number.
    choice: int = 16
    # An aim is given up once the swaps have taken so many times the work of all else.
    patience: float = 5.0


@dataclass(frozen=True)
class CoverageParameters:
    """The search for the most weight."""

    # The first centers are added in sweeps, each of the sites within this share of the best one's gain.
    greed: float = 0.95
    # A new center displaces up to so many of those whose balls overlap its own.
    displaced: int = 3
    # The sites on offer change after so many times the work of setting them up.
    patience: float = 30.0


@dataclass(frozen=True)
class SearchParameters:
    set_cover: SetCoverParameters = SetCoverParameters()
    coverage: CoverageParameters = CoverageParameters()
    swaps: SwapParameters = SwapParameters()
    sampled: SampledParameters = SampledParameters()
    listed: ListedParameters = ListedParameters()
