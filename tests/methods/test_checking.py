"""A claim that fails on all rows retreats to a radius at which its weights do hold."""

import numpy as np
import pytest

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.pricing import Pricing, SteppedPricing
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
                retreated += proven.radius < radius
            alone = [SteppedPricing([step]) for step in retreat.steps]
            first = next(filter(None, (check(case, step, 1) for step in alone)), None)
            assert (proven and proven.radius) == (first and first.radius)
            if lenient := check(case, SteppedPricing.of(Pricing.of(case.problem, claim, 0.6), 0.0), 3):
                assert case.proves(lenient.certificate())
    assert retreated


def test_a_retreat_stops_above_what_is_proven_already():
    case = random_case("k", 0)
    rows = case.rows
    claim = Claim(100.0, rows, np.ones(len(rows)), rows.weights, np.zeros(len(rows)), rows[:0])
    pricing = Pricing.of(case.problem, claim)
    assert min(step.claim.radius for step in SteppedPricing.of(pricing, 98.5).steps) == 99
