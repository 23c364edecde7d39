"""Capacities with every goal, source of distances and limit, against brute force; and what users see."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter import InputError
from daskcenter.capacities import Capacities
from daskcenter.certificate import knapsacks
from daskcenter.certificate.mean import MeanClaim
from daskcenter.constraints.quotas import Quotas
from daskcenter.metrics.registry import get_metric
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from tests.siting.capacity_oracle import capacity_study
from tests.siting.oracle import GOALS, SOURCES
from tests.siting.test_goals import use

pytestmark = pytest.mark.filterwarnings("ignore::daskcenter.InputWarning")
SEEDS = [range(2), pytest.param(range(2, 30), marks=pytest.mark.slow)]
POINTS = np.random.default_rng(0).random((60, 2)) ** 2
# Three rows crowd around 0, and a center holds two.
LINE = np.array([[0.0], [1], [2], [10]])


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("source", SOURCES)
def test_the_optimum_is_found_and_proven_or_there_is_none(source, goal, seeds):
    for study in (capacity_study(source, goal, seed) for seed in seeds):
        if study.optimum == math.inf:
            with pytest.raises(InputError) as caught:
                study.solve(epsilon=0)
            assert "were found" not in str(caught.value)
        else:
            study.check(result := study.solve(epsilon=0), 0)
            assert result.status == "optimal"


@pytest.mark.parametrize("seeds", [range(2, 3), pytest.param(range(3, 10), marks=pytest.mark.slow)])
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("source", ["rows", "matrix"])
def test_the_paths_of_large_inputs_give_true_answers_and_bounds(source, goal, seeds, monkeypatch):
    """Regions are small, the bound lists few sites, pricing takes many batches, and CP-SAT stays out."""
    small = {"region_centers": 2, "region_pairs": 1, "least_sites": 2, "listed_pairs": 8, "exact_pairs": 0}
    changes = {f"capacity.{name}": value for name, value in small.items()}
    use(monkeypatch, {}, changes | {"patience": 1e8, "solver.slice_work": 10**7})
    monkeypatch.setattr(knapsacks, "_PAIRS_PER_QUERY", 1)
    for study in (capacity_study(source, goal, seed) for seed in seeds):
        if study.optimum < math.inf:
            study.check(study.solve(epsilon=0.01), 0.01)


@pytest.mark.parametrize("width", [2, 20])
def test_the_best_sites_collect_what_an_lp_packs(width, monkeypatch):
    monkeypatch.setattr(knapsacks, "_PAIRS_PER_QUERY", 100)
    rng, ids = np.random.default_rng(width), np.arange(40)
    rows, loads, limits = (
        Rows.plain(ids, rng.random((40, width))),
        rng.integers(0, 5, 40) * 1.0,
        3 + ids % 7.0,
    )
    table = cdist(rows.points, rows.points)
    claim = MeanClaim(np.inf, rows, rng.random(40) * 2 * table.mean(), np.ones(40), np.zeros(40), rows[:0])
    capacities = Capacities(limits, loads, ids)
    problem = Problem(get_metric("euclidean"), Quotas.at_most(3), 0, rows[:0], capacities=capacities)
    gains = np.maximum(claim.weights[:, None] - table, 0) * (loads[:, None] <= limits)
    packed = np.array([-linprog(-gains[:, j], [loads], [limits[j]], bounds=(0, 1)).fun for j in ids])
    values = knapsacks.collected_within_capacity(problem, claim, rows)[0]
    assert (values >= packed - 1e-9).all()
    assert np.sort(values)[-3:] == pytest.approx(np.sort(packed)[-3:])


def test_a_matroid_holds_beside_capacities():
    result = daskcenter.solve(
        LINE, matroid=lambda chosen: set(chosen) <= {0, 1}, capacity=2, goal="mean", epsilon=0
    )
    assert (result.centers, result.value, result.status) == ([0, 1], 11 / 4, "optimal")


def test_ample_capacities_change_nothing():
    plain, held = (daskcenter.solve(POINTS, k=5, epsilon=0, **more) for more in ({}, {"capacity": 60}))
    assert (held.radius, held.status, held.n_diverted) == (pytest.approx(plain.radius), "optimal", 0)


def test_clusters_of_embeddings_fill_up_exactly():
    vectors = np.random.default_rng(0).normal(size=(120, 32)).astype(np.float32)
    result = daskcenter.solve(vectors, k=6, capacity=20, goal="mean", metric="angular", epsilon=0.1)
    assert result.sizes.tolist() == [20] * 6 and daskcenter.verify(result, vectors)
    assert [result.centers[label] for label in result.labels] == result.assignment


def test_the_outputs_show_use_and_detours(tmp_path, cli):
    table = pd.DataFrame({"x": [0, 1, 2, None, 10], "size": [2, 2, 2, 9, 2], "beds": [4, 0, 0, 9, 5]})
    table.to_csv(tmp_path / "rows.csv", index=False)
    flags = [
        "-k",
        "2",
        "--capacity",
        "beds",
        "--load",
        "size",
        "--missing",
        "drop",
        "--out",
        tmp_path / "out",
    ]
    printed = cli("solve", tmp_path / "rows.csv", *flags).out
    assert "8 of 9 used, 80% to 100% at each center; 1 row sent beyond the nearest" in printed
    result = daskcenter.Result.load(tmp_path / "out")
    assert (result.assignment, result.radius, result.to_dict()["version"]) == ([0, 0, 4, 4], 8, 3)
    centers, rows = (pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("centers", "assignments"))
    assert centers[["row", "load", "capacity"]].to_numpy().tolist() == [[0, 4, 4], [4, 4, 5]]
    assert rows[rows.center != rows.center_nearest][
        ["row", "distance", "distance_nearest"]
    ].to_numpy().tolist() == [[2, 8, 2]]
    assert "1 row sent beyond the nearest" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert cli("verify", tmp_path / "out", tmp_path / "rows.csv").code == 0


@pytest.mark.parametrize(
    ("changes", "finding"),
    [
        ({"assignment": [0, 0, 0, 3]}, "center 0 has a load of 3, over its 2"),
        ({"assignment": [0, 3, 0, 3]}, "the radius is 9, not 8"),
        ({"assignment": [0, 0, None, 3]}, "the radius is inf"),
        ({"assignment": [0, 0, 3]}, "must list 4 rows"),
        ({"assignment": None}, "must list 4 rows"),
        ({"loads": [1.0, 3.0]}, "loads or capacities are not"),
        ({"n_diverted": 0}, "1 rows do not go to their nearest"),
    ],
)
def test_verify_finds_a_false_assignment(changes, finding):
    result = daskcenter.solve(LINE, k=0, fixed=[0, 3], capacity=2)
    assert daskcenter.verify(result, LINE) and result.assignment == [0, 0, 3, 3]
    assert finding in str(daskcenter.verify(replace(result, **changes), LINE))


def test_a_witness_cannot_stand_for_rows_with_other_loads():
    result = daskcenter.solve(LINE, k=2, capacity=2, goal="mean")
    widened = replace(result.certificate, reach=[1e-9] * len(result.certificate.rows))
    assert "does not prove" in str(daskcenter.verify(replace(result, certificate=widened), LINE))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacity": 1.5}, "a load of 4, and no centers within the limits hold more than 3"),
        ({"capacity": 1, "z": 1}, "a load of 4, or 3 without the outliers, .* more than 2"),
        (
            {"capacity": 5, "load": [1, 1, 7, 1]},
            "held by no site.*row 2. The largest load is 7, .* capacity 5",
        ),
        ({"capacity": 5, "load": [3, 3, 3, 1]}, "no centers exist whose capacities hold"),
        ({"capacity": 0}, "must be a number over 0"),
        ({"capacity": "1,000"}, "must be a number over 0"),
        ({"capacity": [2, 2, -1, 2]}, "row 2 has -1 in column 'capacity'"),
        ({"capacity": 2, "load": [1, np.nan, 1, 1]}, "row 1 has no value in column 'load'"),
        ({"load": [1, 1, 1, 1]}, "needs capacity="),
        ({"capacity": 2, "cover": 2}, "Choose one"),
        ({"capacity": 2, "method": "greedy"}, "use the default method"),
        ({"capacity": 2, "existing": LINE[:1]}, "have no capacity"),
    ],
)
def test_what_cannot_be_is_refused_with_the_figures(options, message):
    with pytest.raises(InputError, match=message):
        daskcenter.solve(LINE, k=2, **options)


def test_rows_beyond_memory_are_refused():
    with pytest.raises(InputError, match="can hold 524,288, and there are 524,289"):
        daskcenter.solve(np.zeros((2**19 + 1, 1)), k=2, capacity=1e6)


def test_a_run_that_is_out_of_time_keeps_the_capacities():
    result = daskcenter.solve(POINTS, k=6, capacity=10, time_limit=1e-6)
    assert result.loads == [10] * 6 and daskcenter.verify(result, POINTS)


def test_assign_warns_that_it_ignores_the_capacities():
    with pytest.warns(daskcenter.InputWarning, match="whatever the capacities"):
        daskcenter.assign(daskcenter.solve(LINE, k=2, capacity=2), LINE)
