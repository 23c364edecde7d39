"""The mean's search, bound and exact solver, against trying every feasible set."""

import math
from dataclasses import replace

import numpy as np
import pytest

from daskcenter.clock import Clock
from daskcenter.constraints.budget import Budget
from daskcenter.constraints.budgeted_quotas import BudgetedQuotas
from daskcenter.constraints.quotas import Quotas
from daskcenter.metrics.priced import Priced
from daskcenter.metrics.registry import get_metric
from daskcenter.metrics.tuning import TUNING
from daskcenter.solvers.mean.bound import PriceBound
from daskcenter.solvers.mean.candidates import contenders
from daskcenter.solvers.mean.exact import MeanExact
from daskcenter.solvers.mean.parameters import MeanParameters
from daskcenter.solvers.mean.search import MeanSearch
from daskcenter.solvers.mean.ties import lower_mean
from daskcenter.solvers.parts import Snapshot
from daskcenter.solvers.resources import Resources
from tests.brute import CONSTRAINTS, TOLERANCE, make_case, random_case


def trimmed(values, masses, z):
    """Sum mass times value, without the mass z at the highest values."""
    order = np.argsort(-values)
    kept = np.clip(np.cumsum(masses[order]) - z, 0, masses[order])
    return float(kept[kept > 1e-9] @ values[order][kept > 1e-9])


def mean_of(case, ids, cap=math.inf):
    nearest = case.distances[[*ids, *case.problem.fixed.ids]].min(axis=0, initial=np.inf)
    weights, z = case.rows.weights, case.problem.z
    return trimmed(np.where(nearest <= cap, nearest, np.inf), weights, z) / (weights.sum() - z)


def least_mean(case, cap=math.inf):
    return min(mean_of(case, ids, cap) for ids in case.feasible_sets if case.fills(ids))


def proven_by(case, duals, cap):
    """Work the bound of some prices out anew, with the most that any feasible set collects."""
    distances = np.where(case.distances <= cap, case.distances, np.inf)[:, duals.rows]
    assert (duals.weights <= distances[case.problem.fixed.ids].min(axis=0, initial=np.inf) * TOLERANCE).all()
    values = np.maximum(duals.weights - distances, 0) @ duals.counts
    most = max(values[list(ids)].sum() for ids in case.feasible_sets)
    z = case.problem.z
    return (trimmed(duals.weights, duals.counts, z) - most) / (case.rows.weights.sum() - z)


def resources(entries=1 << 20):
    return Resources(Clock(), 0, entries)


def solved(cover, cap=math.inf, ratio=1 + 1e-11, entries=1 << 20, turns=60, searches=math.inf):
    """Drive the three parts in turns. The search may be held to its first few."""
    parameters = MeanParameters()
    search = MeanSearch(cover, resources(entries), parameters, cap=cap)
    bound = PriceBound(cover, parameters, cap)
    exact = MeanExact(cover, bound, resources(entries), parameters, cap)
    for turn in range(turns):
        least = max(bound.least, exact.least)
        if turn and search.loss <= ratio * least:
            break
        known = Snapshot(search.centers, search.loss, search.lists, least, search.loss / ratio, bound.support)
        if turn < searches:
            search.advance(known)
        bound.advance(known)
        if turn > 2 and not exact.spent and (found := exact.advance(known)) is not None:
            search.offer(found)
    return search, bound, exact


def budgeted_case(seed):
    rng = np.random.default_rng(seed)
    costs, groups = rng.choice([1, 2, 2.5, 4], 14), rng.integers(1, 3, 14)
    both = BudgetedQuotas(Quotas(np.array([-1, 0, 0]), np.zeros(3, int), np.array([4, 2, 2])), Budget(6.0))

    def fits(ids):
        return costs[list(ids)].sum() <= 6 and np.bincount(groups[list(ids)], minlength=1).max() <= 2

    case = make_case(rng.random((14, 2)), Quotas.at_most(4), np.zeros(14, int), fits, z=seed % 3)
    rows = replace(case.rows, costs=costs.astype(float), groups=groups)
    return replace(case, rows=rows, problem=replace(case.problem, constraint=both))


@pytest.mark.parametrize("kind", [*CONSTRAINTS, "both"])
@pytest.mark.parametrize("stretch", [math.inf, 1.01, 0.9])
def test_the_optimum_is_found_and_proven_under_every_constraint(kind, stretch):
    """The cap is that multiple of the least radius, so the last one admits no answer."""
    for seed in range(8):
        case = budgeted_case(seed) if kind == "both" else random_case(kind, seed)
        cap = stretch * case.optimum if stretch < math.inf else stretch
        cover, optimum = case.cover(), least_mean(case, cap)
        search, bound, exact = solved(cover, cap, searches=1 if seed % 2 else math.inf)
        ids = cover.sites.ids[search.centers].tolist()
        assert case.is_feasible(ids) and case.fills(ids)
        assert search.loss == pytest.approx(mean_of(case, ids, cap)) == pytest.approx(optimum)
        assert max(bound.least, exact.least) == pytest.approx(optimum, rel=1e-10)
        assert bound.duals is None or bound.least <= proven_by(case, bound.duals, cap) * TOLERANCE


@pytest.mark.parametrize("metric", ["euclidean", "haversine", "manhattan"])
def test_lists_keep_to_their_room_and_the_bound_holds_for_the_sites_left_out(metric):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1200, 2)) + 8 * rng.integers(0, 3, (1200, 2))
    case = make_case(points, Quotas.at_most(6), np.zeros(1200, int), None, z=5, metric=metric)
    search, bound, _ = solved(case.cover(), ratio=1.01, entries=100_000)
    assert len(search.lists.balls.members) <= 100_000 and len(search.lists.sites) < 1200
    duals = bound.duals
    most = np.sort(np.maximum(duals.weights - case.distances, 0) @ duals.counts)[-6:].sum()
    assert search.loss / 1.01 <= bound.least <= (trimmed(duals.weights, duals.counts, 5) - most) / 1195


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_a_tie_is_broken_by_the_mean_within_the_radius(kind):
    for seed in range(4):
        case = random_case(kind, seed)
        cover, cap = case.cover(), case.optimum * TOLERANCE
        ties = [ids for ids in case.feasible_sets if case.fills(ids) and case.radius(ids) <= cap]
        start = cover.find_sites(np.array(max(ties, key=lambda ids: mean_of(case, ids)), np.int64))
        capped = replace(case, problem=replace(case.problem, radius=cap)).cover()
        ids = cover.sites.ids[lower_mean(capped, start, resources(), 5e7)].tolist()
        assert case.is_feasible(ids) and case.fills(ids)
        assert mean_of(case, ids, cap) == pytest.approx(least_mean(case, cap))


@pytest.mark.parametrize(
    ("name", "width"),
    [("euclidean", 2), ("euclidean", 20), ("chebyshev", 3), ("angular", 20), ("tanimoto", 40)],
)
def test_an_index_sums_what_its_points_collect(name, width):
    rng, metric = np.random.default_rng(0), get_metric(name)
    values = rng.random((300, width))
    points = metric.embed(values.round() if name == "tanimoto" else values, np.arange(300))
    table = metric.pairwise(points[:70], points)
    usual = np.median(table)
    priced = Priced(1.5 * usual * rng.random(70), rng.random(70), 0.2 * usual * rng.random(70), 0.9 * usual)
    gaps = np.maximum(table - priced.reach[:, None], 0)
    expected = priced.counts @ np.where(gaps <= priced.cap, np.maximum(priced.prices[:, None] - gaps, 0), 0)
    index, floor = metric.index(points, replace(TUNING, tile_targets=32, tile_points=64)), np.median(expected)
    assert index.saved(points[:70], priced) == pytest.approx(expected, rel=1e-9)
    floored = index.saved(points[:70], priced, np.full(300, floor))
    assert np.maximum(floored, floor) == pytest.approx(np.maximum(expected, floor), rel=1e-9)


@pytest.mark.parametrize("radius", [1e-7, 0.7, 30.0])
def test_principal_components_lose_no_pair(radius):
    """Most of the spread is in three columns, far from the origin. The largest radius defeats the screen."""
    rng, metric = np.random.default_rng(0), get_metric("euclidean")
    points = 1e4 + rng.normal(size=(400, 3)) @ rng.normal(size=(3, 30)) + 0.01 * rng.normal(size=(400, 30))
    index = metric.index(points, replace(TUNING, screened_points=1, screened_columns=1)).screened()
    lists, table = index.neighbours(points[:50], radius, 400), metric.pairwise(points[:50], points)
    assert set(zip(*np.nonzero(table < radius))) <= set(zip(lists.targets(), lists.members))
    assert (lists.distances <= table[lists.targets(), lists.members]).all()


def test_samples_rule_out_most_wide_sites_and_none_that_beats_its_floor():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(3000, 6)) @ rng.normal(size=(6, 80)) + rng.normal(size=(3000, 80))
    cover = make_case(points, Quotas.at_most(2), np.zeros(3000, np.int64), None).cover()
    rows, prices = np.arange(3000), 0.9 * cover.distances_to(np.arange(2))
    priced = Priced(prices, np.ones(3000), np.zeros(3000))
    values = cover.distances.saved(rows, priced)
    floor = np.sort(values)[-20]
    sites, _ = contenders(cover, rows, priced, np.full(3000, floor), 2, rng)
    assert set(np.flatnonzero(values > floor)) <= set(sites)
    assert len(sites) < 1000
