"""What only large inputs reach, brought down to tiny ones and checked against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from daskcenter.clock import Clock
from daskcenter.methods.certified.method import certified
from daskcenter.selecting import radius_beyond
from daskcenter.solvers.bound import base, primal_dual
from daskcenter.solvers.bound.parameters import WeightParameters
from daskcenter.solvers.dominance import stand_ins
from daskcenter.solvers.exact.parameters import ExactParameters
from daskcenter.solvers.exact.radius import ExactRadius
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parts import Snapshot
from daskcenter.solvers.resources import Resources
from tests.brute import CONSTRAINTS, TOLERANCE, assert_sound, random_case, tuned

KINDS = ("k", "ranges", "nested", "budget")
SHRUNK = {
    "thinning": {"solver.bound.weights.many": 2, "solver.bound.weights.thin": 0.8},
    "repair": {"solver.bound.growing.repair_from": 0},
    "few drops": {"solver.search.swaps.few_centers": 0, "solver.search.swaps.budget_drops": 2},
    "sampled search": {
        "largest_search": 4,
        "solver.search.sampled.size_per_center": 1,
        "solver.search.sampled.clients.all_rows": 0,
    },
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", SHRUNK)
def test_the_answer_stays_true(name, kind):
    for seed in range(4):
        case = random_case(kind, seed, n=16)
        assert_sound(
            case, outcome := certified(case.run(epsilon=0.05, solver="auto"), tuned(SHRUNK[name])), 0.05
        )
        assert outcome.status.name != "stopped"


def test_steps_in_many_calls_are_the_steps_of_one(monkeypatch):
    case = random_case("quotas", 3, n=16)
    whole = certified(case.run(epsilon=0.05, solver="auto"))
    monkeypatch.setattr(primal_dual, "_CALL_WORK", 5000)
    pieces = certified(case.run(epsilon=0.05, solver="auto"))
    assert pieces.certificate.rows == whole.certificate.rows
    assert pieces.certificate.weights == pytest.approx(whole.certificate.weights, abs=1e-4)


def test_thinning_keeps_the_weight_with_fewer_witnesses():
    weights = np.random.default_rng(0).random(5000) ** 8
    thin = base.thinned(weights, np.ones(5000), WeightParameters(many=100))
    assert thin.sum() == pytest.approx(weights.sum(), rel=1e-3) and np.count_nonzero(thin) < 2500


def test_after_a_repair_no_site_beats_its_floor():
    rng = np.random.default_rng(0)
    balls, weights = (rng.random((60, 40)) < 0.1) | np.eye(60, 40, dtype=bool), rng.random(60)
    balls[:, 0] |= ~balls.any(axis=1)
    floors = np.full(40, 1.5)
    repaired = base.repaired(weights, (balls * (weights @ balls / floors)).max(axis=1), WeightParameters())
    assert (repaired @ balls).max() / repaired.sum() < (weights @ balls).max() / weights.sum()
    assert 0 < repaired.min() <= repaired.max() == 1


@pytest.mark.parametrize("bins", [1, 2, 7, 32])
def test_the_histogram_finds_the_radius_that_sorting_does(bins):
    for seed in range(150):
        rng = np.random.default_rng(seed)
        distances = rng.integers(0, 30, 60) / rng.choice([1, 7]) if seed % 2 else rng.exponential(size=60)
        masses, allowance = rng.choice([0, 0.25, 1, 3], 60), float(rng.integers(3, 70))
        expected = min(r for r in [0, *distances] if masses[distances > r].sum() <= allowance)
        assert radius_beyond(distances, masses, allowance, bins) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_a_site_can_always_be_replaced_by_its_stand_in(kind):
    replaced = 0
    for seed, radius in itertools.product(range(6), (3.0, 20.0)):
        cover = (case := random_case(kind, seed)).cover()
        balls = cover.distances.served(np.arange(len(cover.sites)), np.arange(len(cover)), radius)
        others = stand_ins(balls, len(cover), cover.constraint.rules(cover.sites))
        inside, rows = case.distances < radius, dict(zip(cover.site_rows, cover.site_rows[others]))
        for ids in case.feasible_sets:
            swapped = sorted({rows[row] for row in ids})
            assert case.is_feasible(swapped)
            assert (inside[swapped].any(axis=0) >= inside[list(ids)].any(axis=0)).all()
        replaced += np.sum(others != np.arange(len(others)))
    assert replaced


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_the_exact_model_refutes_the_optimum_and_nothing_above_it(kind):
    for seed in range(3):
        cover = (case := random_case(kind, seed)).cover()
        for radius in [case.optimum * 1.001, case.optimum] if case.optimum else []:
            resources, none = Resources(Clock(), seed, 1 << 20), np.empty(0, np.int64)
            exact = ExactRadius(cover, lambda: np.arange(2), resources, ExactParameters(batch=1))
            while not exact.least:
                found = exact.advance(Snapshot(none, np.inf, BallLists.empty(), 0.0, radius, none))
                if found is not None and case.radius(cover.site_rows[found]) * TOLERANCE < radius:
                    break
            assert exact.least == (radius if radius == case.optimum else 0)


def test_witnesses_with_a_reach_prove_no_more_than_the_optimum():
    reach = {"reach.most_singles": 0, "reach.density": 0.6, "reach.surplus": 1.0, "patience": 1e7}
    reached = 0
    for kind, seed in itertools.product(["k", "quotas", "budget"], range(14)):
        case = random_case(kind, seed, n=18)
        run = case.run(1 + seed % 3, epsilon=0.5, solver="auto")
        outcome = certified(
            replace(run, plan=replace(run.plan, max_tau=6)), tuned(reach | {"solver.few_rows": 0})
        )
        assert_sound(case, outcome, 0.5)
        reached += bool(outcome.certificate and max(outcome.certificate.reach) > 0)
    assert reached >= 2
