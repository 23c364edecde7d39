"""The parts that make a cover's radius small: the search and the LP that suit the size of its balls."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from daskcenter.certificate.objective import Objective
from daskcenter.clock import Interrupted, until
from daskcenter.coreset.traversal import Traversal, on_threads
from daskcenter.solvers.bound.base import CoveringLP, free_sites
from daskcenter.solvers.bound.growing import GrowingLP
from daskcenter.solvers.bound.listed import Demand, ListedLP
from daskcenter.solvers.bound.pricing import Witnessing
from daskcenter.solvers.bound.trials import RadiusBound
from daskcenter.solvers.cover import Cover, Solution
from daskcenter.solvers.exact.radius import ExactRadius
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.parts import Duals
from daskcenter.solvers.portfolio import Effort, Portfolio
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.base import Incumbent, RadiusSearch
from daskcenter.solvers.search.glide import Glide
from daskcenter.solvers.search.listed import ListedSearch
from daskcenter.solvers.search.sampled import SampledSearch
from daskcenter.solvers.search.start import sites_for_far_rows

log = logging.getLogger(__name__)

_LISTABLE = 1e30  # lists keep distances in float32


def first_centers(cover: Cover, starts: Sequence[np.ndarray], resources: Resources) -> Incumbent:
    """Return the best of the `starts`, or else a farthest-first answer, so that the result is never worse."""
    first = _best_start(cover, starts, resources)
    if first.radius < math.inf or not cover.has_metric:
        return first
    # The money went on fewer centers than a row needs.
    cheapest = cover.constraint.greedy(cover.sites, np.argsort(cover.sites.costs, kind="stable"))
    return _measured(cover, cheapest[: cover.times])


def _best_start(cover: Cover, starts: Sequence[np.ndarray], resources: Resources) -> Incumbent:
    """A traversal gives a row one center, and keeps no money back for lower quotas."""
    if starts:
        return min((_measured(cover, start) for start in starts), key=lambda first: first.radius)
    is_plain = cover.times == 1 and not len(cover.constraint.rules(cover.sites[:0]).dues)
    if not cover.has_metric or cover.has_separate_sites or not is_plain:
        return _measured(cover, sites_for_far_rows(cover, resources))
    with on_threads(resources.threads) as spread:
        traversal = Traversal(cover.problem, cover.rows, spread)
        traversal.run(resources.clock)
        distances = traversal.nearest()[0]
    return Incumbent(np.searchsorted(cover.site_rows, traversal.order), distances, cover.radius(distances))


def radius_search(
    cover: Cover,
    starts: Sequence[np.ndarray],
    size: int,
    resources: Resources,
    parameters: SolverParameters,
    earlier: Duals | None = None,
) -> RadiusSearch:
    """A search that draws rows and sites draws about `size`. `earlier` is a proof on similar rows."""
    starts = [start for start in starts if len(start)]
    first = first_centers(cover, starts, resources)
    is_listed = _has_small_balls(cover, first, parameters)
    log.debug(
        "%d rows, %d sites; balls are %s", len(cover), len(cover.sites), "listed" if is_listed else "drawn"
    )
    if is_listed:
        hard = earlier.rows if earlier else cover.site_rows[first.centers]
        return ListedSearch(cover, first, bool(starts), hard, resources, parameters.search)
    return SampledSearch(cover, first, bool(starts), size, resources, parameters.search)


def radius_portfolio(
    search: RadiusSearch,
    witnessing: Witnessing,
    resources: Resources,
    parameters: SolverParameters,
    earlier: Duals | None = None,
    margin: float = 0.0,
    known: float = 0.0,
) -> Portfolio:
    """Put a bound beside the search. Its proofs hold even if centers collect more by the share `margin`."""
    cover, trials = search.cover, parameters.bound.trials
    is_many = isinstance(search, ListedSearch) or len(search.centers) >= parameters.many_centers
    first_of_many = trials.first_of_many if has_dense_sites(cover, parameters) else trials.first_of_sparse
    first = search.ceiling * (first_of_many if is_many else trials.first)
    bound = RadiusBound(
        _covering_lp(search, witnessing, earlier, resources, parameters),
        trials.resumed * earlier.radius if earlier else first,
        trials,
        margin,
        cover.distances.above_all,
        is_small=len(cover) <= parameters.few_rows,
        known=known,
    )
    if earlier and not len(earlier.sites):  # a saved certificate may hold as it is
        bound.check(earlier.radius)
    exact = ExactRadius(cover, lambda: bound.witnesses, resources, parameters.exact)
    first_slice = parameters.slice_comparisons * cover.distances.cost(len(cover))
    if is_many and not cover.distances.is_wide:
        parameters = replace(parameters, search_share=parameters.many_share)
    return Portfolio(Objective(cover.problem), search, bound, exact, first_slice, resources, parameters)


def solve_cover(cover: Cover, name: str, ratio: float, resources: Resources) -> Solution:
    """Return centers and a proven bound from the solver that the user named.

    "lp" stops at a ratio of 3. "auto" stops at `ratio`, or when it no longer gains. "cp-sat" goes on to
    the optimum, unless the model outgrows its room or, with no time limit to end it, it gains little or
    takes long. All of them stop when the clock expires.
    """
    if name == "lp":
        from daskcenter.solvers.round_or_cut.rounding import round_or_cut

        return round_or_cut(cover, resources.clock.expired)
    parameters, clock, portfolio = SolverParameters(), resources.clock, None
    effort = Effort(1.0 if name == "cp-sat" else ratio, parameters.coreset_patience, parameters.coreset_work)
    search = radius_search(cover, [], parameters.coreset_search, resources, parameters)
    with suppress(Interrupted), until(clock.expired):
        search.descend()
        portfolio = radius_portfolio(search, Witnessing.singles(cover.masses), resources, parameters)
        portfolio.close(Effort(1.0, math.inf) if name == "cp-sat" and clock.limit else effort)
    return Solution(search.centers, search.loss, portfolio.least if portfolio else 0.0)


def _measured(cover: Cover, centers: np.ndarray) -> Incumbent:
    distances = cover.distances_to(centers)
    return Incumbent(centers, distances, cover.radius(distances))


def _covering_lp(
    search: RadiusSearch,
    witnessing: Witnessing,
    earlier: Duals | None,
    resources: Resources,
    parameters: SolverParameters,
) -> CoveringLP:
    cover = search.cover
    if isinstance(search, ListedSearch) and not witnessing.reach.any():
        free = np.flatnonzero(free_sites(cover.constraint, cover.sites, cover.times))
        to_free = cover.with_fixed(cover.distances.ranked(free, cover.times)[0])
        demand = Demand(witnessing.counts, to_free, cover.allowance)
        return ListedLP(cover.constraint, cover.sites, demand, search.lists, earlier, parameters.bound)
    lp = GrowingLP(cover, witnessing, resources, parameters.bound)
    if earlier:
        lp.resume(earlier)
    lp.seed(search.centers, search.candidates, search.best.distances, search.loss)
    return lp


def has_dense_sites(cover: Cover, parameters: SolverParameters) -> bool:
    """Whether any point among the rows has a site close by, as in few columns, so that a sample will do."""
    return cover.has_metric and Glide.suits(cover, parameters.search.sampled.glide)


def _has_small_balls(cover: Cover, first: Incumbent, parameters: SolverParameters) -> bool:
    if not cover.has_metric:
        return True
    if len(cover) <= parameters.few_rows or not 1 / _LISTABLE < first.radius < _LISTABLE:
        return False
    rules = cover.constraint.rules(cover.sites)
    if not rules.complete or rules.upper[0] + len(cover.problem.fixed) < parameters.many_centers:
        return False
    if not has_dense_sites(cover, parameters):
        return True
    outliers = cover.allowance / cover.rows.weights[cover.masses > 0].mean()
    count = len(first.centers)
    return bool(
        len(cover) < parameters.rows_per_center * count and outliers <= parameters.outliers_per_center * count
    )
