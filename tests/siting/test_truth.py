"""No answer rests on a solver's word, and a pair with no way between is infinitely far."""

import builtins
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter import DaskcenterError, InputError
from daskcenter.certificate.claim import Claim
from daskcenter.constraints.quotas import Quotas
from daskcenter.engine.passes import in_memory
from daskcenter.methods.checking import Proposal, check_radius
from daskcenter.solvers import resources
from daskcenter.solvers.bound.trials import RadiusBound
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.exact.loss import ExactLoss
from daskcenter.solvers.exact.radius import ExactRadius
from tests.brute import make_case

INF = np.inf
# Three valleys of 3, 2 and 1 rows. Each has a site of its own, and the first has two.
VALLEYS = np.array(
    [
        [1, 4, INF, INF],
        [2, 3, INF, INF],
        [5, 1, INF, INF],
        [INF, INF, 2, INF],
        [INF, INF, 3, INF],
        [INF, INF, INF, 1],
    ]
)
POINTS = np.random.default_rng(0).random((60, 2))

# Two rings of 7: a center serves 3 in a row, so each ring needs 3, where fractions of 7/3 would do.
RINGS = np.array([[np.cos(a) + x, np.sin(a)] for x in (0, 9) for a in np.arange(7) * 2 * np.pi / 7])


def solve(table, **options):
    return daskcenter.solve(table, metric="precomputed", **options)


@pytest.mark.parametrize("table", [VALLEYS, np.where(VALLEYS < INF, 0, INF)])
@pytest.mark.parametrize("radius", [5, 11, 1e30])
def test_no_radius_covers_a_row_that_cannot_be_reached(table, radius):
    assert solve(table, radius=radius).value == 3
    assert solve(table, radius=radius, k=2).value == 5


def test_an_error_about_unreachable_rows_says_what_would_do():
    with pytest.raises(InputError, match=r"^3 rows cannot reach the best centers, .*z= ?3 or k= ?3 would do"):
        solve(VALLEYS, k=1)
    with pytest.raises(InputError, match=r"^2 rows of weight 2 can reach no site .*radius= ?3 or z= ?2, "):
        solve(VALLEYS, radius=1.9, weight=np.array([1, 1, 1, 0, 1, 1]))


@pytest.mark.parametrize(
    "goal", [{"radius": 5}, {"radius": 5, "cost": np.ones(4)}, {"radius": 5, "k": 1}, {"k": 1}]
)
def test_fixed_centers_that_are_all_the_sites_are_the_answer(goal):
    result = solve(VALLEYS, fixed=[0, 1, 2, 3], **goal)
    assert (result.centers, result.status) == ([0, 1, 2, 3], "optimal")


def test_costs_of_every_magnitude_have_a_proven_optimum():
    for seed in range(5):
        costs = np.random.default_rng(seed).permutation(np.geomspace(1e-9, 1e12, 14))
        assert daskcenter.solve(POINTS[:14], radius=0.3, cost=costs, epsilon=0).status == "optimal"


def test_a_solver_that_misjudges_its_centers_fails_loudly(monkeypatch):
    radius = Cover.radius
    monkeypatch.setattr(Cover, "radius", lambda cover, distances: 0.9 * radius(cover, distances))
    with pytest.raises(DaskcenterError, match="the check of the solver's answer measured"):
        daskcenter.solve(POINTS, k=3)


def test_a_false_certificate_fails_loudly(monkeypatch):
    record = RadiusBound._record

    def overstate(bound, radius, factors):
        duals = factors.duals and replace(factors.duals, radius=1.5 * factors.duals.radius)
        return record(bound, radius, replace(factors, duals=duals))

    monkeypatch.setattr(RadiusBound, "_record", overstate)
    with pytest.raises(DaskcenterError, match="does not accept the certificate"):
        daskcenter.solve(POINTS, k=3)


@pytest.mark.parametrize(("exact", "goal"), [(ExactRadius, {"k": 5}), (ExactLoss, {"radius": 0.9})])
def test_a_bound_above_the_answer_is_not_lowered_to_it(exact, goal, monkeypatch):
    monkeypatch.setattr(exact, "advance", lambda self, known: setattr(self, "least", 2 * known.loss))
    with pytest.raises(DaskcenterError, match="is above a measured answer"):
        daskcenter.solve(RINGS, epsilon=0, **goal)


@pytest.mark.parametrize("source", ["far-apart rows", "certificate", "cp-sat", "coreset lemma"])
def test_a_greedy_result_edited_to_optimal_is_false(source):
    result = daskcenter.solve(POINTS, k=5, method="greedy")
    edited = replace(result, status="optimal", lower_bound=result.radius, ratio=1.0, bound_source=source)
    assert daskcenter.verify(result, POINTS) and not daskcenter.verify(edited, POINTS)


def test_the_first_line_says_where_exact_search_proved_more():
    result = daskcenter.solve(RINGS, k=5)
    verdict = daskcenter.verify(result, RINGS)
    assert result.bound_source == "cp-sat" and verdict
    assert "cannot be rechecked" in str(verdict).splitlines()[0]


def test_a_run_goes_on_where_or_tools_cannot_be_loaded(monkeypatch, request):
    def refuse(name, *rest, load=builtins.__import__):
        if name.startswith("ortools"):
            raise ImportError("undefined symbol")
        return load(name, *rest)

    resources.load_error.cache_clear()
    request.addfinalizer(resources.load_error.cache_clear)
    monkeypatch.setattr(builtins, "__import__", refuse)
    with pytest.raises(DaskcenterError, match="OR-Tools could not be loaded"):
        daskcenter.solve(POINTS, k=9, solver="cp-sat")
    result = daskcenter.solve(RINGS, k=5, time_limit=0.5)
    assert daskcenter.verify(result, RINGS) and "without exact search" in result.notes[-1]


@pytest.mark.parametrize("seed", range(4))
def test_solver_and_check_read_a_nearly_symmetric_matrix_alike(seed):
    table = cdist(POINTS, POINTS) * (1 + 5e-7 * np.random.default_rng(seed).random((60, 60)))
    table = table.astype(np.float32)
    radius = solve(table, k=4 + seed, epsilon=0).radius
    assert solve(table, radius=radius, epsilon=0).value == 4 + seed
    assert solve(table, radius=radius * (1 - 1e-9), k=4 + seed, epsilon=0).value < 60


def test_mapreduce_gives_no_certificate_that_a_false_metric_breaks():
    with pytest.raises(InputError, match="triangle inequality"):
        daskcenter.solve(POINTS, k=4, method="mapreduce", epsilon=1, metric=lambda a, b: np.sum((a - b) ** 2))


def test_a_true_claim_holds_whichever_sites_are_named_its_best():
    """Four far-apart witnesses rule three centers out. The third site that is named collects none."""
    case = make_case([[0.0], [10], [20], [30], [5]], Quotas.at_most(3), np.zeros(5, np.int64), None)
    rows, ones = case.rows, np.ones(4)
    claim = Claim(2.0, rows[:4], ones, ones, 0 * ones, rows[np.array([0, 1, 4])])
    assert check_radius(in_memory([rows]), case.problem, Proposal(rows[:3], claim)).least == 2
