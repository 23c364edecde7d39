import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskcenter import InputError, solve
from daskcenter.api.limits.quota_tree import apportion


@given(st.integers(0, 100), st.lists(st.integers(0, 1000), min_size=1, max_size=8).filter(any))
def test_seats_add_up_and_are_within_one_of_their_share(k, mass):
    seats = apportion(k, mass)
    assert sum(seats) == k
    assert all(abs(count * sum(mass) - k * amount) < sum(mass) for count, amount in zip(seats, mass))


def test_a_tie_goes_to_the_larger_group():
    assert apportion(2, [1, 3]) == [0, 2]


@pytest.mark.parametrize("method", ["certified", "greedy"])
def test_a_lower_quota_that_cannot_be_met_names_its_group(method):
    towns = {"x": [0.0, 1.5, 4.0, 9.0], "side": ["east", "east", "east", "west"]}
    with pytest.raises(InputError, match="group 'west' needs at least 2 centers and has only 1"):
        solve(towns, group="side", quota={"east": (1, 2), "west": (2, 3)}, method=method)
