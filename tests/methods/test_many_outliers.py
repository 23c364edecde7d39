"""Witnesses that stand for many rows, the search on their cells, and the limit of a proof on a tiling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter.certificate.claim import Claim
from daskcenter.certificate.counting import WitnessCounter
from daskcenter.clock import Clock
from daskcenter.constraints.quotas import Quotas
from daskcenter.methods.certified.method import certified
from daskcenter.methods.certified.parameters import CertifiedParameters, ReachParameters
from daskcenter.methods.certified.smallest_radius.reach import Rings
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.radius import radius_search
from daskcenter.solvers.resources import Resources
from tests.brute import CONSTRAINTS, assert_sound, make_case, random_case
from tests.methods.test_certified import audit, clouds, solve_sampled


def belonging(points, witnesses, reach):
    """Count, for each witness, its own row and those that have it as their nearest in reach."""
    distances = cdist(points, points[witnesses])
    distances[distances > reach] = np.inf
    distances[witnesses, np.arange(len(witnesses))] = -1
    return np.bincount(distances.argmin(axis=1)[distances.min(axis=1) < np.inf], minlength=len(witnesses))


@pytest.mark.parametrize("seed", range(10))
def test_a_ring_holds_what_was_counted_whatever_reach_the_others_take(seed):
    rng, shares = np.random.default_rng(seed), np.array([0, 0.3, 0.6, 1])
    points = rng.integers(12, size=(300, 2)) if seed % 2 else 12 * rng.random((300, 2))  # a grid has ties
    case = make_case(points.astype(float), Quotas.at_most(2), np.zeros(300, np.int64), None)
    witnesses, index = np.sort(rng.choice(300, 20, replace=False)), case.problem.metric.index
    counter = WitnessCounter(case.rows[witnesses], np.full(20, 2.0))
    blocks = case.rows[:130], case.rows[130:]
    counts = sum(counter.count_within(rows, index(rows.points), True, shares) for rows in blocks)
    for rings in rng.integers(4, size=(5, 20)):
        assert (counts[np.arange(20), rings] <= belonging(points, witnesses, 2 * shares[rings])).all()
    loose = sum(counter.count(rows, index(rows.points), strict=False) for rows in blocks)
    assert loose.tolist() == belonging(points, witnesses, 2.0).tolist()
    assert seed % 2 or counts[:, -1].tolist() == loose.tolist()


def test_a_light_witness_gets_the_shortest_reach_that_holds_its_mass():
    case = clouds(6000, 100)
    cover, anchors = case.cover(), case.rows[:3]
    rings = Rings(anchors, 1.0, 6, ReachParameters())
    rings.counts = rings.count(case.rows, cover.space.row_index)
    first = rings.witnessing(cover, None)
    claim = Claim(1.0, anchors, np.array([1, 0.1, 0.4]), first.counts[:3], first.reach[:3], anchors[:0])
    second = rings.witnessing(cover, claim)
    assert first.reach[:3].tolist() == [1, 1, 1]
    assert second.reach[1] < second.reach[0] == 1
    assert (second.counts[:3] >= claim.masses).all()
    assert rings.masses(cover).sum() == pytest.approx(6000)


def test_rounds_with_shorter_reaches_and_repairs_leave_a_true_certificate():
    case = clouds(12_000, 1200)
    _, outcome = solve_sampled(case, 0.05, CertifiedParameters(reach=ReachParameters(most_singles=100)))
    audit(case, outcome)
    assert len(set(outcome.certificate.reach)) > 1


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_the_search_on_cells_keeps_to_every_constraint(kind):
    for seed in range(3):
        case = random_case(kind, seed)
        cover = case.cover()
        search = radius_search(cover, [], 16, Resources(Clock(), seed, 1 << 20), SolverParameters())
        if 0 < search.loss < np.inf:
            search.use_cells(cover.masses)
            search.descend()
            assert cover.feasible(search.centers)
            assert search.loss == pytest.approx(case.radius(cover.site_rows[search.centers]))
        run = case.run(3, epsilon=0.2, solver="auto", seed=seed)
        run = replace(run, plan=replace(run.plan, sample_rows=8))
        assert_sound(case, certified(run, CertifiedParameters(reach=ReachParameters(most_singles=0))), 0.2)


def test_the_search_on_cells_improves_on_farthest_first():
    cover = clouds(5000, 500).cover()
    search = radius_search(cover, [], 256, Resources(Clock(), 0, 1 << 22), SolverParameters())
    first = search.loss
    search.use_cells(cover.masses)
    search.descend()
    assert search.loss < 0.8 * first


@pytest.mark.parametrize(("spread", "is_tiled"), [(None, True), (0.004, False)])
def test_a_stopped_run_says_when_tiling_keeps_the_bound_down(spread, is_tiled, monkeypatch):
    rng = np.random.default_rng(0)
    points = rng.random((5000, 2))
    if spread:
        points = (np.indices((6, 5)).reshape(2, -1).T[rng.integers(30, size=5000)] + spread * points) / 6
    monkeypatch.setattr("daskcenter.methods.certified.tiling._BELOW", 0.0)
    monkeypatch.setattr("daskcenter.methods.certified.tiling._ABOVE", np.inf)
    result = daskcenter.solve(points, k=30, epsilon=0.001, time_limit=1)
    assert any("tile a region" in note for note in result.notes) == is_tiled
