"""Among answers that are as good, the default method prefers the one with the lower mean distance."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter.clock import Clock
from daskcenter.engine.plan import Plan
from daskcenter.methods.certified import ties
from daskcenter.methods.certified.method import certified
from tests.brute import CONSTRAINTS, assert_sound, random_case, served
from tests.siting.oracle import Study, random_study

pytestmark = pytest.mark.usefixtures("tightening")


def remote_town(seed, **options):
    """Row 7 is far from every site, so that a few centers give the least radius."""
    rng = np.random.default_rng(seed)
    table, weights = rng.uniform(1, 30, (40, 10)).round(), rng.integers(1, 9, 40) * 1.0
    table[7] = 25 + rng.permutation(10)
    options = {"metric": "precomputed", "weight": weights, **options}
    goal = "radius" if "radius" not in options else "coverage" if "k" in options else "centers"
    return Study(goal, table, table, options, weights, np.zeros(10), np.zeros(10), np.ones(10, bool))


def mean_of(study, new):
    return served(study.distances(new), study.weights, study.options.get("z", 0))[0]


def least_mean(study, value):
    as_good = [new for new in study.feasible_sets if study.value(new) == pytest.approx(value, rel=1e-9)]
    return min(mean_of(study, new) for new in as_good)


@pytest.mark.parametrize(
    "options", [{"k": 5}, {"k": 4, "z": 9}, {"radius": 25}, {"radius": 25, "k": 6}, {"k": 5, "fixed": [2]}]
)
def test_the_mean_is_close_to_the_least_of_all_optimal_answers(options):
    """Swaps can end in a local optimum."""
    for seed in range(2):
        study = remote_town(seed, **options)
        result = study.solve(seed=seed)
        study.check(result, 0)
        assert result.mean_distance == pytest.approx(least_mean(study, study.optimum), rel=0.002)


def test_the_cheapest_centers_with_the_least_mean():
    costs = np.tile([1.0, 2.0], 5)
    study = replace(remote_town(0, radius=26, cost=costs), goal="cost", costs=costs)
    assert study.solve().mean_distance == pytest.approx(least_mean(study, study.optimum))


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_it_harms_neither_the_goal_nor_the_mean_nor_the_purse(kind, monkeypatch):
    for seed in range(2):
        case = random_case(kind, seed)
        after = certified(case.run(solver="auto"))
        with monkeypatch.context() as patch:
            patch.setattr(ties, "LEAST_WORK", -math.inf)
            before = certified(case.run(solver="auto"))
        assert_sound(case, after, 0.5)
        assert after.radius <= before.radius and after.served.mean <= before.served.mean
        assert after.centers.costs.sum() <= before.centers.costs.sum()


def test_the_check_refuses_a_lower_mean_with_a_larger_radius(monkeypatch):
    table = np.array([[1, 5], [1, 5], [1, 5], [9, 5.0]])
    monkeypatch.setattr(ties, "lower_mean", lambda *_: np.array([0]))
    assert daskcenter.solve(table, metric="precomputed", k=1).centers == [1]


def test_the_note_names_the_row_that_no_site_is_nearer_to():
    (note,) = [note for note in remote_town(0, k=8).solve().notes if "enough" in note]
    assert "so the 8 were also placed" in note and "Row 7 sets the radius: no site is nearer to it" in note


@pytest.mark.parametrize("goal", ["radius", "coverage"])
def test_so_many_centers_are_enough_as_the_note_says(goal):
    counts = []
    for seed in range(8):
        study = random_study("sites", goal, seed)
        if not study.feasible_sets:
            continue
        result = study.solve()
        if found := re.search(r"(\d+) (?:new )?centers? would be enough for this \w+, so", str(result)):
            few = [new for new in study.feasible_sets if len(new) <= int(found[1])]
            assert any(study.value(new) == pytest.approx(result.value) for new in few)
            counts.append(found[1])
    assert counts


def test_it_takes_no_time_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(ties, "lower_mean", None)
    certified(random_case("k", 0).run(solver="auto", clock=Clock(0.0)))


def many_rows(**options):
    """Most rows live in one corner, and one lies far beyond all sites."""
    rng = np.random.default_rng(0)
    rows, sites = np.r_[rng.random((12_000, 2)) ** 3, [[2, 2]]], rng.random((10, 2)) ** 3
    options = {"sites": sites, "k": 5, **options}
    ones = np.ones(len(rows))
    return Study("radius", cdist(rows, sites), rows, options, ones, ones[:10], 0 * ones[:10], ones[:10] > 0)


@pytest.mark.parametrize(("held", "z"), [(2000, 30), (20_000, 0)])
def test_a_sample_places_the_spare_centers_of_many_rows(held, z, monkeypatch):
    monkeypatch.setattr(Plan, "sample_rows", held)
    study = many_rows(z=z, epsilon=0.1)
    after = study.solve()
    monkeypatch.setattr(ties, "LEAST_WORK", -math.inf)
    before = study.solve()
    assert after.radius == pytest.approx(study.value(after.centers)) and after.radius <= before.radius
    assert after.mean_distance <= min(before.mean_distance, 1.01 * least_mean(study, after.radius))
    assert after.passes == before.passes + (held < after.n_points)


def test_a_small_gain_is_not_worth_a_pass(monkeypatch):
    monkeypatch.setattr(Plan, "sample_rows", 2000)
    study = many_rows(z=30, epsilon=0.1)
    passes = study.solve().passes
    monkeypatch.setattr(ties, "_WORTH_A_PASS", 0.99)
    assert study.solve().passes == passes - 1
