"""The default method against brute force, with the rows held whole and with only a sample held."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from daskcenter.certificate.claim import Claim
from daskcenter.clock import Clock
from daskcenter.constraints.quotas import Quotas
from daskcenter.engine.plan import Plan
from daskcenter.errors import InputError
from daskcenter.methods.certified.method import certified
from daskcenter.methods.certified.parameters import CertifiedParameters, ReachParameters
from daskcenter.methods.checking import Proposal, check_radius
from daskcenter.methods.run import WarmStart
from tests.brute import CONSTRAINTS, TOLERANCE, assert_sound, budget_case, make_case, random_case


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_epsilon_zero_finds_and_proves_the_optimum(kind):
    for seed in range(8):
        case = random_case(kind, seed)
        outcome = certified(case.run(1 + seed % 5, epsilon=0.0, solver="auto", seed=seed))
        assert_sound(case, outcome, 0.0)
        assert outcome.status.name == "optimal"


@pytest.mark.parametrize("kind", ["quotas", "ranges", "budget", "transversal"])
def test_a_sample_too_small_to_trust_still_gives_true_claims(kind):
    for seed in range(6):
        case = random_case(kind, seed, n=18)
        run = case.run(1 + 3 * seed, epsilon=0.2, solver="auto", seed=seed)
        outcome = certified(replace(run, plan=replace(run.plan, sample_rows=8)))
        assert_sound(case, outcome, 0.2)
        assert run.passes.count > 1


def clouds(n, z, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, 2)) + rng.normal(size=(9, 2))[rng.integers(9, size=n)] * 4
    return make_case(points, Quotas.at_most(4), np.zeros(n, np.int64), lambda ids: len(ids) <= 4, z)


def solve_sampled(case, epsilon, parameters=None, **settings):
    run = case.run(7, epsilon=epsilon, solver="auto", **settings)
    run = replace(run, plan=Plan(run.plan.block_rows, max_tau=2048, sample_rows=2048))
    return run, certified(run, parameters)


def recheck(passes, problem, centers, certificate, witnesses):
    checked = check_radius(passes, problem, Proposal(centers, Claim.of(certificate, witnesses)))
    return checked.radius, checked.claim is not None


def audit(case, outcome):
    """Recompute the radius and the certificate from the whole distance matrix."""
    points, z, proof = case.rows.points, int(case.problem.z), outcome.certificate
    assert np.sort(cdist(points, outcome.centers.points).min(axis=1))[-1 - z] == pytest.approx(outcome.radius)
    distances, reach = cdist(points, points[proof.rows]), np.array(proof.reach)
    reached = np.where(distances <= reach, distances, np.inf)
    members = np.bincount(reached.argmin(axis=1)[reached.min(axis=1) < np.inf], minlength=len(reach))
    masses = np.multiply(proof.weights, proof.counts)
    values = (distances * TOLERANCE < proof.radius + reach) @ masses
    assert (proof.counts <= members).all()
    assert masses.sum() - np.sort(values)[-4:].sum() > z


def test_rows_beyond_the_sample_are_certified_by_passes():
    case = clouds(12_000, 30)
    run, outcome = solve_sampled(case, 0.1)
    audit(case, outcome)
    assert outcome.status.name == "certified"
    assert run.passes.count == 1 + len(outcome.rounds)
    assert max(step.coreset_size for step in outcome.rounds) < 12_000

    witnesses = case.rows[outcome.certificate.rows]
    assert recheck(run.passes, case.problem, outcome.centers, outcome.certificate, witnesses) == (
        outcome.radius,
        True,
    )
    for forged in ({"radius": outcome.radius * 1.01}, {"counts": [9.0] * len(witnesses)}, {"reach": [0.0]}):
        certificate = replace(outcome.certificate, **forged)
        assert not recheck(run.passes, case.problem, outcome.centers, certificate, witnesses)[1]

    _, again = solve_sampled(case, 0.1, warm_start=WarmStart(outcome.centers, outcome.certificate, witnesses))
    audit(case, again)
    assert again.radius <= outcome.radius * 1.02

    inflated = replace(outcome.certificate, radius=outcome.radius * 0.999, weights=[50.0] * len(witnesses))
    _, misled = solve_sampled(case, 0.1, warm_start=WarmStart(outcome.centers, inflated, witnesses))
    audit(case, misled)
    assert max(misled.certificate.weights) <= 1


def test_a_large_z_is_outweighed_by_witnesses_with_reach():
    case = clouds(12_000, 2400)
    run, outcome = solve_sampled(case, 0.3, CertifiedParameters(reach=ReachParameters(most_singles=100)))
    audit(case, outcome)
    assert outcome.status.name == "certified"
    assert max(outcome.certificate.reach) > 0 and max(outcome.certificate.counts) > 1
    witnesses = case.rows[outcome.certificate.rows]
    assert recheck(run.passes, case.problem, outcome.centers, outcome.certificate, witnesses)[1]


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_an_expired_clock_still_yields_measured_centers_and_a_true_bound(kind):
    proven = 0
    for seed in range(25):
        case = random_case(kind, seed)
        outcome = certified(case.run(2, epsilon=0.0, solver="auto", clock=Clock(0.0)))
        assert_sound(case, outcome, 0.0)
        assert outcome.status.name == "optimal" or outcome.status.reason == "time limit reached"
        proven += outcome.status.lower_bound > 0
    assert proven


@pytest.mark.parametrize("seed", range(6))
def test_rows_near_fixed_centers_are_no_witnesses(seed):
    points, tags = np.random.default_rng(seed).uniform(size=(40, 2)), np.zeros(40, np.int64)
    case = make_case(points, Quotas.at_most(2), tags, lambda ids: len(ids) <= 2, fixed=range(12))
    outcome = certified(case.run(epsilon=0.0, solver="auto", clock=Clock(0.0)))
    assert_sound(case, outcome, 0.0)
    assert outcome.status.lower_bound > 0


def test_an_expired_clock_still_proves_the_gap_between_far_apart_rows():
    points = np.repeat([[x, y] for x in range(6) for y in range(6)], 20, axis=0)
    case = make_case(points, Quotas.at_most(30), np.zeros(len(points), np.int64), None)
    outcome = certified(case.run(epsilon=0.0, solver="auto", clock=Clock(0.0)))
    assert 0.5 * (1 - 2e-9) <= outcome.status.lower_bound <= 1


def test_an_expired_clock_proves_a_bound_from_a_warm_start_with_too_few_witnesses():
    points, tags = np.random.default_rng(0).random((2000, 2)), np.zeros(2000, np.int64)
    few, many = (make_case(points, Quotas.at_most(3), tags, None, z) for z in (2, 500))
    earlier = certified(few.run(solver="auto"))
    warm = WarmStart(earlier.centers, earlier.certificate, few.rows[earlier.certificate.rows])
    outcome = certified(many.run(epsilon=0.0, solver="auto", clock=Clock(0.0), warm_start=warm))
    assert outcome.status.lower_bound > outcome.radius / 5


def test_a_budget_buys_no_center_that_the_radius_does_not_need():
    case = budget_case([[0], [1], [2], [50]], [1, 1, 1, 99], 10)
    outcome = certified(case.run(epsilon=0.0, solver="auto"))
    assert outcome.centers.ids.tolist() == [2]
    case = budget_case([[0], [-10], [1], [1.5]], [1, 9, 1, 1], 3, fixed=[0])
    assert not len(certified(case.run(epsilon=0.0, solver="auto")).centers)


def test_no_possible_center_is_an_error():
    with pytest.raises(InputError, match="no row can be a center"):
        certified(budget_case([[0], [1]], [5, 6], 1).run(solver="auto"))
