"""Farthest-first against a plain loop and against brute force, in memory and beyond."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter.clock import Clock
from daskcenter.constraints.quotas import Quotas
from daskcenter.coreset.traversal import Traversal, on_threads
from daskcenter.engine.plan import SMALLEST, Plan, Shape, make_plan
from daskcenter.errors import InputError
from daskcenter.methods.greedy import greedy
from daskcenter.metrics.tuning import Tuning
from tests.brute import CONSTRAINTS, TOLERANCE, budget_case, make_case, random_case

TINY = Tuning(shortlist=6, catch_up_centers=4, catch_up_points=40, small_leaf=4, box_picks=5, call_work=5000)


def plain_loop(case, start=None):
    """Return the order and the gaps, up to the first gap of 0."""
    order, gaps, left = [], [], case.distances[case.problem.fixed.ids].min(axis=0, initial=np.inf)
    while True:
        ranked = np.argsort(-left, kind="stable").tolist() if order or start is None else [start]
        row = next((row for row in ranked if left[row] and case.is_feasible([*order, row])), None)
        if row is None:
            return order, gaps
        order.append(row)
        gaps.append(left[row])
        left = np.minimum(left, case.distances[row])


def at_most(points, k, **settings):
    return make_case(
        points, Quotas.at_most(k), np.zeros(len(points), int), lambda ids: len(ids) <= k, **settings
    )


def grouped(points, lower, upper, k, **settings):
    groups = np.random.default_rng(0).choice(len(upper), len(points), p=[0.6, 0.3, 0.08, 0.02])
    quotas = Quotas(np.array([-1] + [0] * len(upper)), np.r_[0, lower], np.r_[k, upper])

    def fits(ids):
        counts = np.bincount(groups[ids], minlength=len(upper))
        return (counts <= upper).all() and np.maximum(counts, lower).sum() <= k

    return make_case(points, quotas, groups + 1, fits, **settings)


def assert_honest(case, outcome):
    centers = outcome.centers.ids.tolist()
    assert case.is_feasible(centers) and case.fills(centers)
    assert outcome.radius == pytest.approx(case.radius(centers)) and outcome.n_points == len(case.rows)
    for number, (center, gap) in enumerate(zip(centers, outcome.gaps, strict=True)):
        before = [*case.problem.fixed.ids, *centers[:number]]
        assert gap == pytest.approx(case.distances[center, before].min(initial=np.inf))


@pytest.mark.parametrize("kind", CONSTRAINTS)
@pytest.mark.parametrize("held", [100, 3])
def test_the_answer_is_feasible_and_the_bound_is_proven(kind, held):
    proofs = 0
    for seed in range(12):
        case = random_case(kind, seed)
        outcome = greedy(case.run(1 + seed % 3, plan=Plan(sample_rows=held)))
        assert_honest(case, outcome)
        assert outcome.status.lower_bound <= case.optimum * TOLERANCE
        assert not outcome.certificate or case.proves(outcome.certificate)
        assert any("approximate" in note for note in outcome.notes) == (held == 3)
        assert any("outliers first" in note for note in outcome.notes) == (case.problem.z > 0)
        order = plain_loop(case)[0]
        assert held == 3 or outcome.centers.ids[: len(order)].tolist() == order
        proofs += outcome.certificate is not None
    assert proofs >= 3


@pytest.mark.parametrize(("metric", "width"), [("euclidean", 2), ("euclidean", 16), ("tanimoto", 24)])
@pytest.mark.parametrize("limit", ["k", "quotas", "budget"])
def test_many_picks_with_ties_follow_the_plain_loop_on_any_threads(metric, width, limit):
    rng, n = np.random.default_rng(width), 500
    points = rng.integers(25 if width == 2 else 2, size=(n, width))
    settings = {
        "metric": metric,
        "z": 7,
        "weights": rng.integers(3, size=n) / 2,
        "marked": rng.random(n) < 0.8,
    }
    settings["fixed"] = [] if limit == "k" else [3, 9]
    case = {
        "k": lambda: at_most(points, 70, **settings),
        "quotas": lambda: grouped(points, [0, 0, 12, 3], [20, 40, 30, 5], 60, **settings),
        "budget": lambda: budget_case(points, rng.integers(1, 30, n) / 4, 200, **settings),
    }[limit]()
    order, gaps = plain_loop(case)
    for threads in (1, 3):
        with on_threads(threads) as spread:
            traversal = Traversal(case.problem, case.rows, spread, tuning=TINY)
            assert traversal.run(Clock())
            assert traversal.order.tolist() == order and traversal.gaps == pytest.approx(gaps)
            assert traversal.radius() == pytest.approx(case.radius(order))
            distances, owners = traversal.nearest()
        assert distances == pytest.approx(case.distances[[*order, *case.problem.fixed.ids]].min(axis=0))
        own = np.flatnonzero(owners >= 0)
        assert distances[own] == pytest.approx(case.distances[own, traversal.order[owners[own]]])


@pytest.mark.parametrize("held", [1000, 100])
def test_it_begins_at_the_start_and_proves_a_factor_of_two(held):
    case = at_most(np.random.default_rng(0).normal(size=(300, 20)), 25)
    outcome = greedy(case.run(3, start=case.rows[[17]], plan=Plan(sample_rows=held)))
    assert_honest(case, outcome)
    assert outcome.centers.ids[0] == 17
    if held == 1000:
        assert outcome.centers.ids.tolist() == plain_loop(case, 17)[0]
        assert (outcome.status.name, outcome.status.guarantee) == ("guaranteed", 2)


@pytest.mark.parametrize("held", [1000, 100])
def test_out_of_time_it_returns_a_measured_prefix_that_meets_the_lower_quotas(held):
    class Ticking(Clock):
        ticks = itertools.count()

        def remaining(self):
            return 3 - next(self.ticks)

    case = grouped(np.random.default_rng(0).normal(size=(600, 20)), [0, 0, 6, 3], [50] * 4, 100, z=4)
    outcome = greedy(case.run(2, clock=Ticking(), plan=Plan(sample_rows=held)))
    assert_honest(case, outcome)
    assert len(outcome.centers) < 80 and case.problem.constraint.shortfall(outcome.centers) is None
    assert (outcome.status.name, outcome.status.reason) == ("stopped", "time limit reached")


@pytest.mark.parametrize("shape", ["square", "cloud", "wide clusters"])
def test_beyond_memory_the_radius_is_close_in_five_passes(shape):
    rng, n = np.random.default_rng(1), 40_000
    points = {
        "square": lambda: rng.random((n, 2)),
        "cloud": lambda: rng.normal(size=(n, 6)),
        "wide clusters": lambda: (
            rng.normal(size=(300, 24))[rng.integers(300, size=n)] * 9 + rng.normal(size=(n, 24))
        ),
    }[shape]()
    case = at_most(points, 400)
    exact, run = greedy(case.run(5)), case.run(5, plan=Plan(sample_rows=SMALLEST["sample_rows"]))
    staged = greedy(run)
    assert staged.radius <= 1.02 * exact.radius and len(staged.centers) == 400 and run.passes.count == 5
    assert staged.rounds[0].coreset_size < n / 4 and staged.status.lower_bound > 0.4 * staged.radius


def least_limit(shape, block_rows=None):
    with pytest.raises(InputError) as refusal:
        make_plan(shape, 1, 1, block_rows)
    return int(re.search(r"--memory-limit (\d+)MB", str(refusal.value))[1]) * 10**6


def test_the_tightest_limit_leaves_pools_that_keep_the_radius_close():
    shape = Shape(10**8, 2, centers=400, method="greedy")
    plan = make_plan(shape, 1, least_limit(shape))
    assert plan.max_tau >= SMALLEST["sample_rows"]
    for seed in range(4):
        case = at_most(np.random.default_rng(seed).random((40_000, 2)), 400)
        staged = greedy(case.run(5, plan=plan))
        assert staged.rounds[0].coreset_size < 20_000 and staged.radius <= 1.02 * greedy(case.run(5)).radius


@pytest.mark.slow
def test_beyond_memory_a_cluster_picks_as_threads_do():
    distributed = pytest.importorskip("distributed")
    points = np.random.default_rng(0).normal(size=(120_000, 16))
    limit = least_limit(Shape(*points.shape, centers=50, method="greedy"), 8192)
    options = {"k": 50, "z": 3, "method": "greedy", "memory_limit": limit, "block_rows": 8192}
    local = {"processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, protocol="tcp", **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = daskcenter.solve(points, scheduler=client, **options)
        assert cluster.scheduler.n_tasks > 0
    assert any("approximate" in note for note in result.notes) and result.passes <= 6
    assert result.order == daskcenter.solve(points, threads=1, **options).order
    distances = cdist(points, points[result.order]).min(axis=1)
    assert result.radius == pytest.approx(np.sort(distances)[-4])


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::2], np.s_[::-1], np.s_[:, 3:]])
def test_blocks_of_the_users_array_are_joined_without_changing_it(view):
    points = np.random.default_rng(0).normal(size=(300, 20)).astype(np.float32)[view]
    before = points.copy()
    result = daskcenter.solve(points, k=20, method="greedy", block_rows=64)
    assert result.order == plain_loop(at_most(before, 20))[0] and (points == before).all()


def test_a_signal_beyond_memory_leaves_a_whole_answer_and_an_upper_bound():
    case = at_most(np.random.default_rng(0).normal(size=(400, 3)), 30)
    run = case.run(4, plan=Plan(sample_rows=100))
    run.passes.on_block = lambda label, *_: setattr(run.clock, "interrupted", label == "stage 3")
    outcome = greedy(run)
    assert len(outcome.centers) == 30 and outcome.status.reason == "interrupted"
    assert not outcome.radius_exact and case.radius(outcome.centers.ids) <= outcome.radius < np.inf


def test_duplicates_fill_k_with_gaps_of_zero():
    outcome = greedy(at_most([[0.0], [0], [5], [5], [0]], 4).run())
    assert outcome.centers.ids.tolist() == [0, 2, 1, 3] and outcome.gaps == [np.inf, 5, 0, 0]
    assert outcome.status.name == "optimal"


def test_a_function_that_is_no_metric_proves_nothing():
    case = at_most([[0.0], [1], [2]], 1, metric=lambda a, b: float(abs(a - b).sum() ** 3))
    with pytest.raises(InputError, match="triangle inequality"):
        greedy(case.run())


@pytest.mark.parametrize("held", [100, 1])
def test_no_candidate_is_refused(held):
    case = at_most([[0.0], [1], [2]], 1)
    case = replace(case, rows=replace(case.rows, eligible=np.zeros(3, bool)))
    with pytest.raises(InputError, match="no row can be a center"):
        greedy(case.run(plan=Plan(sample_rows=held)))
