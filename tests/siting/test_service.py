"""Backup cover and lower quotas with costs, with every goal and source of distances, against brute force."""

import math

import pytest

from daskcenter import InputError
from tests.siting.oracle import COVER_GOALS, SOURCES, random_study, with_backup, with_lower_quotas
from tests.siting.test_goals import use

pytestmark = pytest.mark.filterwarnings("ignore::daskcenter.InputWarning")
CASES = [("backup", goal) for goal in ("radius", *COVER_GOALS)]
CASES += [("lower", goal) for goal in ("radius", "cost", "coverage", "mean")]
CASES += [("both", goal) for goal in ("radius", "cost", "coverage")]
SEEDS = [range(2), pytest.param(range(2, 20), marks=pytest.mark.slow)]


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
    for seed, study in enumerate(solvable(kind, source, goal, seeds)):
        use(monkeypatch, {"sample_rows": 8}, {"reach.most_singles": [0, 5000][seed % 2]})
        study.check(study.solve(epsilon=0.2, block_rows=3), 0.2)
