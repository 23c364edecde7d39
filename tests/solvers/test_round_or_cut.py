"""Round-or-cut against brute force."""

import itertools

import numpy as np
import pytest

from daskcenter.constraints.quotas import Quotas
from daskcenter.solvers.round_or_cut.rounding import RoundOrCut, round_or_cut
from tests.brute import CONSTRAINTS, TOLERANCE, budget_case, make_case, random_case


def check(case, solution):
    rows = np.flatnonzero(case.rows.eligible)[solution.centers]
    assert case.is_feasible(rows)
    assert solution.radius == pytest.approx(case.radius(rows))
    assert solution.lower_bound <= case.optimum * TOLERANCE


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_the_radius_is_within_three_times_a_true_bound(kind):
    for seed in range(15):
        case = random_case(kind, seed)
        check(case, solution := round_or_cut(case.cover()))
        assert solution.radius <= 3 * solution.lower_bound * TOLERANCE


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_every_trial_refutes_its_radius_or_rounds_to_three_times_it(kind):
    for seed, share in itertools.product(range(8), (0.3, 0.9, 1.001)):
        case = random_case(kind, seed)
        solver, radius = RoundOrCut(case.cover()), case.optimum * share or 1e-6
        if solver.trial(radius):
            assert radius <= case.optimum
        else:
            assert solver.radius <= 3 * radius * TOLERANCE


def test_a_budget_that_fools_the_lp_needs_a_cut():
    """The LP opens 1.9 of three far towns and loses 11 of their 30 rows. Real centers lose 20."""
    case = budget_case([[0], [100], [200]], [10, 10, 10], 19, weights=np.full(3, 10.0), z=12)
    solver = RoundOrCut(case.cover())
    assert solver.trial(20) and solver.cuts > 0
    assert round_or_cut(case.cover()).radius == case.optimum == 100


def test_own_cuts_make_up_for_a_matroid_polytope_that_is_too_wide(monkeypatch):
    cuts = 0
    for seed in range(12):
        case = random_case("graphic", seed)
        monkeypatch.setattr(type(case.problem.constraint), "cuts", lambda *_: [])
        monkeypatch.setattr(type(case.problem.constraint), "limits", lambda *_: [])
        solver = RoundOrCut(case.cover())
        check(case, solution := solver.solve(lambda: False))
        assert solution.radius <= 3 * solution.lower_bound * TOLERANCE
        cuts += solver.cuts
    assert cuts


@pytest.mark.parametrize("polls", [0, 1, 3, 10, 30])
@pytest.mark.parametrize("kind", ["quotas", "budget"])
def test_a_clock_that_expires_anywhere_leaves_a_true_bound(kind, polls):
    for seed in range(5):
        cover, ticks = (case := random_case(kind, seed)).cover(), itertools.count()
        check(case, round_or_cut(cover, lambda ticks=ticks: next(ticks) >= polls))


def test_it_ends_with_a_true_bound_on_distances_that_are_no_metric():
    points, tags = np.arange(12.0)[:, None], np.zeros(12, np.int64)
    case = make_case(
        points, Quotas.at_most(2), tags, lambda ids: len(ids) <= 2, metric=lambda a, b: abs(a[0] - b[0]) ** 8
    )
    check(case, round_or_cut(case.cover()))
