import pytest

from daskcenter import InputError
from daskcenter.api.options import Options
from daskcenter.api.placement import memory_for, plan_for
from daskcenter.engine.plan import Shape

SHAPE, LIMIT = Shape(250_000, 3), 500 * 10**6


def test_a_stream_that_keeps_more_coresets_gets_smaller_ones():
    sizes = []
    for delta in (1, 0.05):
        options = Options(k=2, method="stream", delta=delta, memory_limit=LIMIT)
        plan = plan_for(options, SHAPE)
        assert memory_for(options, plan, SHAPE) <= LIMIT
        sizes.append(plan.max_tau)
    assert sizes[0] >= 16 * sizes[1]


def test_a_coreset_size_must_fit_the_memory_limit():
    options = {"k": 2, "method": "stream", "memory_limit": LIMIT}
    assert plan_for(Options(**options, coreset_size=3000), SHAPE).max_tau == 3000
    with pytest.raises(InputError, match=r"does not fit.*Lower it to \d+"):
        plan_for(Options(**options, coreset_size=200_000), SHAPE)
