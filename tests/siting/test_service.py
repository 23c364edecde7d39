"""Backup cover and lower quotas with costs, with every goal and source of distances, against brute force."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter import InputError
from daskcenter.solvers.portfolio import Portfolio
from tests.siting.oracle import COVER_GOALS, SOURCES, random_study, with_backup, with_lower_quotas
from tests.siting.test_goals import use

pytestmark = pytest.mark.filterwarnings("ignore::daskcenter.InputWarning")
CASES = [("backup", goal) for goal in ("radius", *COVER_GOALS)]
CASES += [("lower", goal) for goal in ("radius", "cost", "coverage", "mean")]
CASES += [("both", goal) for goal in ("radius", "cost", "coverage")]
SEEDS = [range(1), pytest.param(range(1, 12), marks=pytest.mark.slow)]
SMALL_BALLS = {"solver.many_centers": 1, "solver.few_rows": 0}
SMALL_BALLS |= {"listing.search_work": 1e6, "listing.bound_work": 2e7}


def studies(kind, source, goal, seeds):
    for seed in seeds:
        study = random_study(source, goal, seed)
        study = study if kind == "backup" else with_lower_quotas(study, seed)
        yield study if kind == "lower" else with_backup(study, seed)


def solvable(*case):
    return [study for study in studies(*case) if study.optimum < math.inf]


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize(("kind", "goal"), CASES)
@pytest.mark.parametrize("source", SOURCES)
def test_the_optimum_is_found_and_proven_or_there_is_none(source, kind, goal, seeds):
    for study in studies(kind, source, goal, seeds):
        if study.optimum == math.inf:
            with pytest.raises(InputError) as caught:
                study.solve(epsilon=0)
            study.check_advice(str(caught.value))
        else:
            study.check(result := study.solve(epsilon=0), 0)
            assert result.status == "optimal"


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize(("kind", "goal"), CASES)
@pytest.mark.parametrize("source", ["rows", "sites"])
def test_rows_beyond_memory_give_true_answers_and_bounds(source, kind, goal, seeds, monkeypatch):
    paths = [SMALL_BALLS, {"reach.most_singles": 0}, {}]
    for seed, study in enumerate(solvable(kind, source, goal, seeds)):
        use(monkeypatch, {"sample_rows": 8}, paths[seed % len(paths)])
        study.check(study.solve(epsilon=0.2, block_rows=3), 0.2)


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 30), marks=pytest.mark.slow)])
@pytest.mark.parametrize(("kind", "goal"), [case for case in CASES if case[1] != "mean"])
def test_exact_search_alone_loses_no_answer_to_its_reductions(kind, goal, seeds, monkeypatch):
    monkeypatch.setattr(Portfolio, "_search_for", lambda *_: None)
    use(monkeypatch, shared={"patience": 2e8})
    for study in solvable(kind, "matrix", goal, seeds):
        study.check(result := study.solve(epsilon=0), 0)
        assert result.status == "optimal"


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize(("kind", "goal"), [case for case in CASES if case[1] in COVER_GOALS])
def test_thinned_sites_and_cells_prove_nothing_false(kind, goal, seeds, monkeypatch):
    for seed, study in enumerate(
        solvable(kind, "rows", goal, seeds) + solvable(kind, "directed", goal, seeds)
    ):
        shared = {"first_tau": 1, "most_rounds": 12}
        use(monkeypatch, shared=shared, pairs_per_tau=4, options_per_tau=1, cells_per_tau=[4, 99][seed % 2])
        study.check(study.solve(epsilon=0.2), 0.2)


def test_existing_centers_and_a_matroid_count_towards_backup():
    line, options = np.arange(9.0)[:, None], {"cover": 2, "epsilon": 0}
    beside = daskcenter.solve(line, k=1, existing=np.array([[0.0], [8.0]]), **options)
    assert (beside.centers, beside.radius, beside.status) == ([4], 4, "optimal")
    odd = daskcenter.solve(line, matroid=lambda rows: len(rows) <= 3 and all(r % 2 for r in rows), **options)
    assert (odd.radius, odd.status) == (5, "optimal")


def test_the_assignments_name_each_further_center(tmp_path):
    points = np.random.default_rng(0).random((40, 2))
    result = daskcenter.solve(points, k=7, z=3, cover=3, out=tmp_path / "plan")
    rows = list(csv.DictReader((tmp_path / "plan/assignments.csv").read_text().splitlines()))
    table = cdist(points, points[result.centers])
    for rank, suffix in enumerate(["", "_2", "_3"]):
        assert [int(row[f"center{suffix}"]) for row in rows] == [
            result.centers[j] for j in table.argsort()[:, rank]
        ]
        assert [float(row[f"distance{suffix}"]) for row in rows] == pytest.approx(np.sort(table)[:, rank])
    assert sum(row["outlier"] == "true" for row in rows) == 3
    assert (daskcenter.assign(result, points).labels < 0).sum() == 3
    assert result.to_dict()["version"] == 3 and not daskcenter.verify(result, points, cover=2)


def test_verify_finds_a_false_share_of_backup():
    line = np.arange(5.0)[:, None]
    result = daskcenter.solve(line, radius=1, fixed=[1, 3], k=0)
    assert "20% covered twice" in str(result)
    assert "covered twice" in str(daskcenter.verify(replace(result, covered_twice=2.0), line))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"k": 1, "cover": 2}, "there can be only 1"),
        ({"cost": np.full(6, 2), "budget": 5, "cover": 3}, "there can be only 2"),
        ({"radius": 0.5, "cover": 2}, "fewer than 2 sites"),
        ({"k": 3, "cover": 0}, "at least 1"),
        ({"k": 3, "cover": 2, "goal": "mean"}, "nearest center alone"),
        ({"k": 3, "cover": 2, "method": "greedy"}, "give a row one center"),
        ({"cost": np.arange(6), "budget": 5, "group": list("aaabbb"), "quota": "2.."}, "to 8 or more"),
        ({"cost": np.arange(6), "radius": 9, "group": list("aaabbb"), "quota": "4.."}, "has only 3"),
        ({"group": list("aaabbb"), "quota": "balanced"}, "needs -?k"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_figure(options, words):
    with pytest.raises(InputError, match=words):
        daskcenter.solve(np.arange(6.0)[:, None], **options)


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"k": 6}, [2, 2, 2]),
        ({"k": 9}, [2, 3, 4]),
        ({"k": 9, "weight": 1 + 99 * (np.arange(20) < 2)}, [2, 3, 4]),
        ({"k": 9, "fixed": [0], "candidates": np.arange(20) < 11}, [1, 5, 3]),
        ({"k": 99}, [2, 6, 12]),
    ],
)
def test_a_balanced_quota_takes_all_of_a_small_group_and_shares_the_rest(options, counts):
    groups = np.repeat([0, 1, 2], [2, 6, 12])
    result = daskcenter.solve(np.arange(20.0)[:, None], group=groups, quota="balanced", **options)
    new = np.setdiff1d(result.centers, options.get("fixed", []))
    assert np.bincount(groups[new]).tolist() == counts
