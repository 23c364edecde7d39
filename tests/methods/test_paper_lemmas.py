"""The paper's conditions and lemmas, checked directly on the coresets that the methods build."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from daskcenter.certificate.apart import far_apart
from daskcenter.constraints.quotas import Quotas
from daskcenter.coreset.cells import build_cells
from daskcenter.coreset.scaling import ScalingAlgorithm, ladder
from daskcenter.methods.paper.coresets import net_share
from daskcenter.methods.paper.knapsack import may_stop
from daskcenter.methods.paper.mapreduce import mapreduce, matroid_coreset, tau_clustering
from daskcenter.methods.paper.pace import Pace
from daskcenter.methods.paper.stream import _read, stream_coreset
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.round_or_cut.rounding import round_or_cut
from tests.brute import CONSTRAINTS, TOLERANCE, budget_case, make_case, random_case

MATROIDS = [kind for kind in CONSTRAINTS if kind != "budget"]


def assert_cells_hold_all_rows(case, cells):
    """The rows' weights can flow into the cells' masses, along distances within the cells' radii."""
    rows, homes = np.nonzero(case.distances[:, cells.anchors.ids] <= cells.radii * TOLERANCE + 1e-12)
    sums = np.r_[np.eye(len(case.rows))[:, rows], np.eye(len(cells))[:, homes]]
    assert linprog(np.zeros(len(rows)), A_eq=sums, b_eq=np.r_[case.rows.weights, cells.masses]).success


@pytest.mark.parametrize("method", ["mapreduce", "stream"])
@pytest.mark.parametrize("kind", MATROIDS)
def test_matroid_coresets_meet_c1_and_c2(kind, method):
    joined = 0
    for seed in range(10):
        case = random_case(kind, seed, n=16)
        run = case.run(1 + seed % 3, method == "stream", epsilon=0.9, solver="cp-sat")
        coreset = (
            _read(run, 99, net_share(run), Pace(99)).coreset()
            if method == "stream"
            else matroid_coreset(run, Pace(99))
        )
        cells = coreset.cells
        reach = 0.9 / (2 * 1 + 1) * case.optimum * TOLERANCE
        joined += 0 < cells.radius <= reach

        assert cells.radius <= reach  # C1, with a row's anchor as its proxy
        assert_cells_hold_all_rows(case, cells)

        ids, independent = cells.candidates.ids, set(case.feasible_sets)
        stand_ins = [ids[distances[ids] <= reach].tolist() for distances in case.distances]
        for centers in independent:  # C2. Where a tag decides, two centers may share a stand-in.
            images = map(set, itertools.product(*(stand_ins[row] for row in centers)))
            if kind in ("graphic", "linear"):
                images = (image for image in images if len(image) == len(centers))
            assert any(tuple(sorted(image)) in independent for image in images)
    assert joined


@pytest.mark.parametrize("n", [500, 5000])
def test_the_matroid_net_is_as_fine_as_the_paper_asks_and_no_larger_than_it_says(n):
    """A line has doubling dimension 1. Here k + z = 3, β = 2 and ε′ = 0.9 / 7."""
    line = np.random.default_rng(n).random((n, 1))
    case = make_case(line, Quotas.at_most(2), np.zeros(n, np.int64), None, z=1)
    cells = matroid_coreset(case.run(epsilon=0.9), Pace(n)).cells
    reach = 0.9 / 7 / 4 * build_cells(case.problem, case.rows, 3).radius
    assert cells.radius <= reach < np.diff(np.sort(cells.anchors.points[:, 0])).min() * 1.000001
    assert len(cells) <= 3 * 8 / (0.9 / 7)


@pytest.mark.parametrize("n", [2000, 20_000])
def test_the_knapsack_stops_at_a_tau_that_does_not_grow_with_n(n):
    """On a line with k + z = 2, the paper's limit is 2(k + z)·c/ε, where c = β(4α + 2)(α + ε)."""
    outcome = mapreduce(budget_case(np.random.default_rng(n).random((n, 1)), np.ones(n), 2).run(epsilon=0.9))
    assert outcome.status.name == "guaranteed" and outcome.rounds[-1].tau <= 2 * 2 * (2 * 14 * 3.9) / 0.9


@pytest.mark.parametrize("cluster", [tau_clustering, stream_coreset])
@pytest.mark.parametrize("tau", [1, 2, 4, 8])
def test_the_knapsack_lemma_holds_for_every_tau(cluster, tau):
    for seed in range(10):
        case = random_case("budget", seed)
        cells = cluster(case.run(1 + seed % 3, folded=True), tau).cells
        assert_cells_hold_all_rows(case, cells)
        cover = Cover.of_cells(case.problem, cells)
        solution = round_or_cut(cover)
        centers, r1, r2 = cover.sites.ids[solution.centers], cells.radius, solution.radius
        # With anchors as clients, both points hold with one r1 to spare.
        assert case.is_feasible(centers) and case.radius(centers) <= (r1 + r2) * TOLERANCE
        assert r2 <= 3 * (case.optimum + 3 * r1) * TOLERANCE


def test_algorithm_1_as_printed_would_stop_too_early():
    case = budget_case([[0], [1], [100], [101]], [1, 1, 1, 1], 2)
    cells = tau_clustering(case.run(), 1).cells
    r1, r2 = cells.radius, round_or_cut(Cover.of_cells(case.problem, cells)).radius
    printed_goes_on = 3 * (4 * 3 + 2) * r1 / (r2 - 4 * 3 * r1) > 0.5
    assert not printed_goes_on and case.radius(cells.candidates.ids) > 100 * case.optimum
    assert not may_stop(r1, r2, 3, 0.5)
    assert mapreduce(case.run()).radius == case.optimum == 1


@pytest.mark.parametrize("delta", [0.2, 0.5, 1.0])
def test_the_scaling_algorithm_is_within_two_plus_delta_of_the_best_tau_centers(delta):
    for seed in range(10):
        case, tau = random_case("k", seed), 1 + seed % 4
        scaling = ScalingAlgorithm(case.problem, tau, delta)
        for start in range(0, 14, step := 1 + seed % 5):
            scaling.add(case.rows[start : start + step])
            assert scaling.held() <= tau * ladder(delta)[1]
        subsets = np.array(list(itertools.combinations(range(14), tau)))
        best = case.distances[subsets].min(axis=1).max(axis=1).min()
        assert len(scaling.best()) <= tau and scaling.best().radius <= (2 + delta) * best * TOLERANCE
        assert_cells_hold_all_rows(case, scaling.best())


def test_the_scaling_algorithm_follows_rows_that_keep_moving_away():
    case = budget_case(1.5 ** np.arange(60)[:, None], np.ones(60), 1)
    scaling = ScalingAlgorithm(case.problem, 1, 0.5)
    for row in range(60):
        scaling.add(case.rows[[row]])
        assert scaling.best().radius <= 2.5 * case.distances[: row + 1, : row + 1].max(axis=0).min()


@pytest.mark.parametrize("kind", MATROIDS)
def test_far_apart_rows_prove_their_bound(kind):
    proofs = 0
    for seed in range(10):
        case = random_case(kind, seed)
        apart = far_apart(case.problem, case.rows, max(map(len, case.feasible_sets)))
        assert apart.radius <= case.optimum
        if certificate := apart.certificate(case.problem):
            assert case.proves(certificate)
            proofs += 1
    assert proofs >= 5
