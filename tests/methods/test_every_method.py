"""Each method, with each solver and each constraint, against brute force."""

import pytest

from daskcenter.methods.certified.method import certified
from daskcenter.methods.paper.mapreduce import mapreduce
from daskcenter.methods.paper.stream import stream
from daskcenter.methods.schedules import Doubling, Power
from tests.brute import CONSTRAINTS, TOLERANCE, random_case

METHODS, SOLVERS = (certified, mapreduce, stream), ("lp", "cp-sat", "auto")


def assert_honest(case, outcome):
    centers = outcome.centers.ids
    assert case.is_feasible(centers) and case.fills(centers)
    assert case.radius(centers) <= outcome.radius * TOLERANCE
    assert not outcome.radius_exact or outcome.radius == pytest.approx(case.radius(centers))
    assert outcome.status.lower_bound <= case.optimum * TOLERANCE
    assert all(state.lower_bound <= case.optimum * TOLERANCE for state in outcome.rounds)
    assert not outcome.certificate or not outcome.certificate.radius or case.proves(outcome.certificate)
    assert outcome.n_points == len(case.rows)
    assert (outcome.status.name == "stopped") == (outcome.status.reason is not None)
    if outcome.status.name == "guaranteed":
        assert outcome.radius <= outcome.status.guarantee * case.optimum * TOLERANCE


@pytest.mark.parametrize("kind", CONSTRAINTS)
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
def test_the_promised_factor_holds(method, solver, kind):
    for turn in range(3):
        seed = 9 * turn + 3 * METHODS.index(method) + SOLVERS.index(solver)
        case, epsilon = random_case(kind, seed), (0.9, 0.3, 0.0)[turn]
        settings = {"solver": solver, "epsilon": epsilon, "schedule": (Doubling(), Power(0.5))[seed % 2]}
        outcome = method(case.run(1 + seed % 4, method is stream, **settings))
        assert_honest(case, outcome)
        if method is not certified:
            alpha = {"lp": 3, "cp-sat": 1, "auto": 1 + epsilon}[solver]
            assert (
                outcome.status.name == "guaranteed"
                and outcome.status.guarantee <= (alpha + epsilon) * TOLERANCE
            )
        elif solver != "lp" or outcome.status.name != "stopped":
            assert outcome.status.name in ("optimal", "certified")
            assert outcome.radius <= (1 + epsilon) * case.optimum * TOLERANCE


@pytest.mark.parametrize(
    "metric", ["manhattan", "chebyshev", "haversine", "angular", lambda a, b: sum(abs(a - b)) ** 0.5]
)
@pytest.mark.parametrize("method", [mapreduce, stream])
def test_every_metric_is_guaranteed(method, metric):
    for seed, kind in enumerate(["quotas", "budget"]):
        case = random_case(kind, seed, metric=metric)
        assert_honest(case, outcome := method(case.run(2, method is stream)))
        assert outcome.status.name == "guaranteed"


@pytest.mark.parametrize("kind", CONSTRAINTS)
@pytest.mark.parametrize("method", [mapreduce, stream])
def test_a_capped_coreset_claims_only_what_it_proves(method, kind):
    statuses = set()
    for seed, size in enumerate([1, 2, 5, 8, 14]):
        case = random_case(kind, seed)
        assert_honest(case, outcome := method(case.run(3, method is stream, coreset_size=size)))
        assert all(state.coreset_size <= size for state in outcome.rounds)
        assert outcome.status.name == "guaranteed" or "--coreset-size" in outcome.status.reason
        statuses.add(outcome.status.name)
    assert statuses == {"stopped", "guaranteed"}
