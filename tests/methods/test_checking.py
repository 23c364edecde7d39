"""A claim that fails on all rows retreats to a radius at which its weights do hold."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.pricing import Pricing, SteppedPricing
from daskcenter.constraints.quotas import Quotas
from daskcenter.engine import archive
from daskcenter.metrics.registry import get_metric
from daskcenter.rows import Rows
from tests.brute import CONSTRAINTS, random_case


def check(case, retreat, blocks):
    parts = [case.rows[ids] for ids in np.array_split(np.arange(len(case.rows)), blocks)]
    prices = [retreat.price(rows, case.problem.metric.index(rows.points)) for rows in parts]
    return retreat.proven(retreat.merge(prices))


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_a_retreat_ends_at_the_first_radius_that_holds(kind):
    retreated = 0
    for seed in range(12):
        case, rng = random_case(kind, seed), np.random.default_rng(seed)
        rows, size = case.rows, len(case.rows)
        rivals = rows[rng.permutation(np.flatnonzero(rows.eligible))[:3]]
        for radius in case.optimum * np.linspace(0.3, 1.2, 10):
            claim = Claim(radius, rows, rng.uniform(0.7, 1, size), rows.weights, np.zeros(size), rivals)
            retreat = SteppedPricing.of(Pricing.of(case.problem, claim), 0.0)
            proven = check(case, retreat, 1 + seed % 4)
            if proven:
                assert case.proves(proven.certificate())
            alone = (SteppedPricing([step]) for step in retreat.steps)
            first = next(filter(None, (check(case, step, 1) for step in alone)), None)
            plain = check(case, SteppedPricing(retreat.steps), 1 + seed % 4)
            assert (plain and plain.radius) == (first and first.radius)
            retreated += bool(plain and plain.radius < radius)
            assert not plain or proven.radius >= plain.radius
            if lenient := check(case, SteppedPricing.of(Pricing.of(case.problem, claim, 0.6), 0.0), 3):
                assert case.proves(lenient.certificate())
    assert retreated


@pytest.mark.parametrize("kind", CONSTRAINTS)
@pytest.mark.parametrize("kept", [1, 1000])
def test_repaired_weights_are_a_proof_however_few_points_stand_for_the_excess(kind, kept):
    for seed in range(10):
        case, rng = random_case(kind, seed), np.random.default_rng(seed)
        rows, size = case.rows, len(case.rows)
        for radius in case.optimum * np.linspace(0.2, 1.2, 8):
            rivals = rows[rng.permutation(np.flatnonzero(rows.eligible))[: 1 + size // 2]]
            claim = Claim(radius, rows, rng.uniform(0.3, 1, size), rows.weights, np.zeros(size), rivals)
            pricing = Pricing.of(case.problem, claim, rng.choice([0, 0.6]))
            if proven := check(case, SteppedPricing([pricing], kept * case.problem.metric.trusted), 3):
                assert case.proves(proven.certificate())


def test_one_crowd_of_sites_that_collect_too_much_costs_only_its_own_witnesses(tmp_path):
    """Five witnesses lie far apart. Eight sites between the first two collect both, and no known one does."""
    points = np.r_[0, 1.5, 10, 20, 30, np.linspace(0.7, 0.8, 8)][:, None]
    rows = Rows.plain(np.arange(len(points)), points)
    problem = replace(random_case("k", 0).problem, metric=get_metric("euclidean"), fixed=rows[:0], z=0.0)
    problem = replace(problem, constraint=Quotas.at_most(3))
    claim = Claim(1.0, rows[:5], np.ones(5), np.ones(5), np.zeros(5), rows[2:5])
    case, pricing = SimpleNamespace(rows=rows, problem=problem), Pricing.of(problem, claim)
    assert check(case, SteppedPricing([pricing]), 2) is None
    archive.save(
        tmp_path / "pass.npz", SteppedPricing([pricing], 1000).price(rows, problem.metric.index(points))
    )
    assert archive.load(tmp_path / "pass.npz")[0].excess.ratios.max() == 2
    assert check(case, SteppedPricing([pricing], 1000), 2).weights.tolist() == [0.5, 0.5, 1, 1, 1]


def test_a_retreat_stops_above_what_is_proven_already():
    case = random_case("k", 0)
    rows = case.rows
    claim = Claim(100.0, rows, np.ones(len(rows)), rows.weights, np.zeros(len(rows)), rows[:0])
    pricing = Pricing.of(case.problem, claim)
    assert min(step.claim.radius for step in SteppedPricing.of(pricing, 98.5).steps) == 99
