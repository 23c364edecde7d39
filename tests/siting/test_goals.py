"""Every goal on every source of distances, against brute force."""

import logging
import math
from dataclasses import replace

import numpy as np
import pytest

import daskcenter
from daskcenter import InputError
from daskcenter.api import solving
from daskcenter.methods.certified.method import certified
from daskcenter.solvers.portfolio import Portfolio
from tests.brute import tuned
from tests.siting.oracle import COVER_GOALS, GOALS, SOURCES, random_study

# Random tables look odd by chance, and are read as they are meant.
pytestmark = pytest.mark.filterwarnings("ignore::daskcenter.InputWarning")
QUICK = {"patience": 2e6, "solver.slice_work": 10**5, "solver.search.sampled.least_work": 10**5}
SEEDS = [range(4), pytest.param(range(4, 40), marks=pytest.mark.slow)]


def use(monkeypatch, plan=None, shared=None, **sizes):
    """Let `solve` run the default method with other parameters, and these sizes in its plan."""
    parameters = tuned(
        QUICK | (shared or {}) | {f"given_radius.{name}": size for name, size in sizes.items()}
    )

    def method(run):
        return certified(replace(run, plan=replace(run.plan, **plan or {})), parameters)

    monkeypatch.setattr(solving, "get_method", lambda name: method)


def solvable(source, goal, seeds):
    return [study for seed in seeds if (study := random_study(source, goal, seed)).optimum < math.inf]


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("source", SOURCES)
def test_the_optimum_is_found_and_proven_or_there_is_none(source, goal, seeds):
    for seed in seeds:
        study = random_study(source, goal, seed)
        if study.optimum == math.inf:
            with pytest.raises(daskcenter.InputError):
                study.solve(epsilon=0)
        else:
            study.check(result := study.solve(epsilon=0), 0)
            assert result.status == "optimal" and result.ratio == 1


@pytest.mark.parametrize("seeds", [range(100, 103), pytest.param(range(103, 187), marks=pytest.mark.slow)])
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("source", SOURCES)
def test_the_defaults_solve_small_instances_to_the_optimum(source, goal, seeds, tightening):
    for seed in seeds:
        study = random_study(source, goal, seed)
        if study.optimum == math.inf:
            with pytest.raises(InputError) as caught:
                study.solve()
            study.check_advice(str(caught.value))
        else:
            study.check(result := study.solve(), 0)
            assert result.status == "optimal", seed


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("goal", COVER_GOALS)
def test_exact_search_alone_finds_the_optimum_from_a_greedy_answer(goal, seeds, monkeypatch):
    monkeypatch.setattr(Portfolio, "_search_for", lambda *_: None)
    use(
        monkeypatch,
        shared={
            "patience": 2e8,
            "solver.search.set_cover.all_pairs": 0,
            "solver.search.set_cover.first_clients": 1,
        },
    )
    for study in solvable("matrix", goal, [*seeds, *(seed + 100 for seed in seeds)]):
        study.check(result := study.solve(epsilon=0), 0)
        assert result.status == "optimal"


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("goal", COVER_GOALS)
@pytest.mark.parametrize("source", ["rows", "sites", "directed"])
def test_thinned_sites_and_cells_prove_nothing_false(source, goal, seeds, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "daskcenter")
    for seed, study in enumerate(solvable(source, goal, seeds)):
        shared = {"first_tau": 1, "most_rounds": 12}
        use(monkeypatch, shared=shared, pairs_per_tau=4, options_per_tau=1, cells_per_tau=[4, 99][seed % 2])
        study.check(study.solve(epsilon=0.2), 0.2)
    assert ", and 0." in caplog.text


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("source", ["rows", "sites"])
def test_rows_beyond_memory_give_true_answers_and_bounds(source, goal, seeds, monkeypatch):
    for seed, study in enumerate(solvable(source, goal, seeds)):
        use(monkeypatch, {"sample_rows": 8}, {"reach.most_singles": [0, 5000][seed % 2]})
        study.check(result := study.solve(epsilon=0.2, block_rows=3), 0.2)
        assert result.passes > 1


@pytest.mark.parametrize("goal", ["centers", "cost"])
def test_clients_make_way_where_room_runs_out(goal, monkeypatch):
    lazy = {"solver.search.set_cover.all_pairs": 0, "solver.search.set_cover.first_clients": 2}
    use(monkeypatch, {"solver_entries": 24}, lazy)
    for study in solvable("pairs", goal, range(8)):
        study.check(study.solve(epsilon=0.1), 0.1)


@pytest.mark.parametrize("method", ["mapreduce", "stream"])
def test_the_papers_methods_take_separate_sites(method):
    studies = [
        s
        for s in solvable("sites", "radius", range(12))
        if not ("budget" in s.options and {"k", "quota"} & set(s.options))
    ]
    for study in studies:
        result = study.solve(method=method, epsilon=1)
        new = [center for center in result.centers if center not in study.fixed]
        assert new in study.feasible_sets and study.value(new) <= result.radius * (1 + 1e-9)
        assert result.lower_bound <= study.optimum * (1 + 1e-9) and result.n_points == len(study.table)
    assert len(studies) > 3


@pytest.mark.parametrize("held", [None, 40])
@pytest.mark.parametrize("limit", [{}, {"k": 3}, {"k": 90}, {"cost": np.arange(300) % 3 + 1}])
def test_greedy_stops_at_the_given_gap(limit, held, monkeypatch):
    points = np.random.default_rng(0).random((300, 2))
    whole = daskcenter.solve(points, k=100, method="greedy")
    radius = whole.gaps[20]
    if held:
        monkeypatch.setattr("daskcenter.engine.plan._sample_rows", lambda shape: held)
    result = daskcenter.solve(points, radius=radius, method="greedy", block_rows=100, **limit)
    assert held or result.order == whole.order[: min(20, limit.get("k", 20))]
    assert min(result.gaps) > radius and daskcenter.verify(result, points, **limit)
    assert result.value == 300 if limit.get("k") == 90 else result.bound > 1


@pytest.mark.parametrize("goal", COVER_GOALS)
def test_verify_finds_each_false_claim(goal):
    study = next(
        s
        for s in solvable("pairs", goal, range(30))
        if not s.fixed and s.solve().certificate and s.optimum < s.weights.sum()
    )
    result, better = study.solve(epsilon=0), 1.5 if goal == "coverage" else 0.5
    proof, stronger = result.certificate, 2 - better
    forged = {
        "the value is": replace(result, value=result.value * better, bound=result.bound * better),
        "bound": replace(result, bound=result.bound * stronger),
        "certificate": replace(
            result, certificate=replace(proof, counts=[2 * count for count in proof.counts])
        ),
        "does not prove": replace(result, bound_source="certificate", certificate=None),
        "uncovered" if goal != "coverage" else "value": replace(
            result, options=result.options | {"radius": 1e-3}
        ),
    }
    for words, claim in forged.items():
        assert words in str(verdict := study.verify(claim)) and not verdict


def test_a_small_sample_keeps_every_site_that_a_pass_found_for_its_rows(monkeypatch):
    """More held rows lack a site within the radius than the plan has room for extra rows."""
    monkeypatch.setattr("daskcenter.engine.plan._sample_rows", lambda shape: 60)
    points = np.repeat(np.arange(100.0), 6)[:, None]
    candidates = np.arange(600) % 6 == 5
    result = daskcenter.solve(points, candidates=candidates, radius=0.25, block_rows=200)
    assert result.value == 100 and daskcenter.verify(result, points, candidates=candidates)
