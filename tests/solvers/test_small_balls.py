"""The search and the LP on listed balls, against brute force, with their thresholds shrunk to tiny inputs."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from daskcenter.clock import Clock
from daskcenter.constraints.base import Rules
from daskcenter.constraints.quotas import Quotas
from daskcenter.engine.plan import Plan
from daskcenter.methods.certified.method import certified
from daskcenter.methods.greedy.method import greedy
from daskcenter.metrics.pairs import Pairs
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.parameters import ListedParameters, SwapParameters
from daskcenter.solvers.search.swaps import Swaps
from daskcenter.solvers.search.tracking import Tracker
from daskcenter.solvers.search.trial import Trial
from tests.brute import assert_sound, make_case, random_case, tuned

KINDS = ("k", "quotas", "ranges", "nested", "budget")
QUICK = {"patience": 2e7, "solver.slice_work": 10**6, "solver.search.listed.least_work": 10**5}
LISTED = {**QUICK, "solver.many_centers": 0, "solver.few_rows": 0, "solver.search.swaps.few_centers": 0}
LAZY = {"solver.search.listed.lazy_work": 0, "solver.search.listed.first_stage": 1}


@pytest.mark.parametrize("kind", KINDS)
def test_listed_balls_lead_to_the_optimum_and_a_true_bound(kind, caplog):
    caplog.set_level(logging.DEBUG, "daskcenter")
    cases = [random_case(kind, seed, metric=["euclidean", "haversine"][seed % 2]) for seed in range(8)]
    outcomes = [certified(case.run(epsilon=0.001, solver="auto"), tuned(LISTED | LAZY)) for case in cases]
    for case, outcome in zip(cases, outcomes):
        assert_sound(case, outcome, 0.001)
        assert outcome.radius <= case.optimum * 1.001
    assert any(outcome.certificate for outcome in outcomes)
    assert "balls are listed" in caplog.text


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("longest", "entries"), [(2, 1000), (100, 20)])
def test_lists_that_are_cut_short_prove_nothing_false(kind, longest, entries):
    for seed in range(5):
        case, parameters = random_case(kind, seed), tuned(LISTED | {"solver.search.listed.longest": longest})
        run = case.run(epsilon=0.1, solver="auto", plan=Plan(solver_entries=entries))
        assert_sound(case, certified(run, parameters), 0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_balls_that_a_pass_lists_prove_true_bounds(kind, caplog):
    caplog.set_level(logging.DEBUG, "daskcenter")
    parameters, proven = tuned(LISTED | {"listing.search_work": 1e6, "listing.bound_work": 3e7}), 0
    for seed in range(6):
        case = random_case(kind, seed, n=18)
        run = case.run(1 + 3 * seed, epsilon=0.2, solver="auto", seed=seed)
        plan = replace(run.plan, sample_rows=10, solver_entries=[1000, 60][seed % 2])
        assert_sound(case, outcome := certified(replace(run, plan=plan), parameters), 0.2)
        proven += outcome.status.lower_bound > 0.6 * case.optimum
    assert proven and "a pass listed" in caplog.text


@pytest.mark.parametrize("kind", KINDS)
def test_a_lazy_measurement_gives_the_exact_radius(kind):
    for seed in range(10):
        case, rng = random_case(kind, seed, n=30), np.random.default_rng(seed)
        cover, resources = case.cover(), Resources(Clock(), 0, 1000)
        tracker = Tracker(cover, resources, ListedParameters(lazy_work=0, first_stage=1))
        listed = rng.choice(len(cover), 9, replace=False)
        lists = BallLists.nearest(listed, 30.0, 5, cover.distances, resources)
        for floor in rng.uniform(0, 40, 6):
            centers = rng.permutation(len(cover.sites))[: rng.integers(1, 7)]
            distances, truth = tracker.measure(centers, lists, floor), cover.distances_to(centers)
            assert cover.radius(distances) == pytest.approx(case.radius(cover.site_rows[centers]), rel=1e-12)
            assert (distances >= truth * (1 - 1e-12)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_thinned_lists_still_lead_to_the_optimum(kind):
    parameters = tuned(LISTED | {"solver.search.swaps.options": 1, "solver.search.swaps.raised": 1})
    for seed in range(4):
        case = random_case(kind, seed)
        assert_sound(case, outcome := certified(case.run(epsilon=0.001, solver="auto"), parameters), 0.001)
        assert outcome.radius <= case.optimum * 1.001


def trial_of(table, masses):
    options = Pairs.of(*np.nonzero(table), len(table))
    return Trial(options, options.transposed(table.shape[1]), masses, np.ones(len(table), np.int64))


@pytest.mark.parametrize("seed", range(10))
def test_swaps_on_a_trial_that_has_grown_cover_all_but_z(seed):
    """Six planted centers cover all rows but some that weigh z together."""
    rng = np.random.default_rng(seed)
    table, masses = rng.random((90, 40)) < 0.08, rng.choice([0.1, 1.0, 7.0], 90)
    table[np.arange(80), rng.integers(6, size=80)] = True
    order = rng.permutation(90)
    table, masses, z = table[order], masses[order], masses[80:].sum() + 1e-9
    trial = trial_of(table[:5], masses[:5])
    for part in np.array_split(np.arange(5, 90), 7):
        more = trial_of(table[part], masses[part])
        trial.add(more.options, more.masses, more.needs)
    for site in range(40):
        assert list(trial.balls[trial.starts[site] : trial.ends[site]]) == list(
            np.flatnonzero(table[:, site])
        )
    parameters, rules = SwapParameters(raised=2, few_centers=2), Rules.flat(np.zeros(40), 6)
    swaps = Swaps(trial, rules, z, np.ones(90), np.empty(0, np.int64), parameters, rng, ranked=True)
    assert swaps.run(10**8) and len(swaps.current) <= 6
    assert masses[~table[:, swaps.current].any(axis=1)].sum() <= z


def test_a_list_has_every_site_within_its_horizon():
    case = random_case("k", 0, n=40)
    cover, resources = case.cover(), Resources(Clock(), 0, 150)
    first = BallLists.nearest(np.arange(20), 40.0, 30, cover.distances, resources)
    second = BallLists.nearest(np.arange(20, 40), 25.0, 30, cover.distances, resources)
    lists = BallLists.joined([first, second], 25.0, resources.entries)
    assert 100 < len(lists.balls.members) <= 150 and (lists.balls.horizons < 25).any()
    for row, members in enumerate(np.split(lists.balls.members, lists.balls.starts[1:-1].astype(int))):
        inside = np.flatnonzero(case.distances[row, cover.site_rows] < lists.balls.horizons[row])
        assert set(inside) <= set(members)


def wide(k, fixed=0):
    rng = np.random.default_rng(k)
    points = rng.normal(size=(4500, 24)) + rng.normal(size=(40, 24))[rng.integers(40, size=4500)]
    return make_case(points, Quotas.at_most(k), np.zeros(4500, np.int64), None, fixed=range(fixed))


@pytest.mark.parametrize(("k", "fixed"), [(5, 0), (20, 2000), (300, 0)])
def test_the_default_is_never_worse_than_farthest_first(k, fixed):
    case = wide(k, fixed)
    assert certified(case.run(epsilon=2.0, solver="auto")).radius <= greedy(case.run()).radius


def test_many_centers_are_certified_and_the_same_on_any_threads():
    case = wide(300)
    one, two = (certified(case.run(epsilon=0.1, solver="auto", plan=Plan(threads=n))) for n in (1, 2))
    assert one.centers.ids.tolist() == two.centers.ids.tolist() and one.certificate == two.certificate
    assert one.status.name == "certified" and one.radius == pytest.approx(case.radius(one.centers.ids))
    values = (case.distances[:, one.certificate.rows] < one.certificate.radius) @ one.certificate.weights
    assert np.sort(values)[-300:].sum() < sum(one.certificate.weights)
