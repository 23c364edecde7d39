from hypothesis import given
from hypothesis import strategies as st

from daskcenter.api.limits.quota_tree import apportion


@given(st.integers(0, 100), st.lists(st.integers(0, 1000), min_size=1, max_size=8).filter(any))
def test_seats_add_up_and_are_within_one_of_their_share(k, mass):
    seats = apportion(k, mass)
    assert sum(seats) == k
    assert all(abs(count * sum(mass) - k * amount) < sum(mass) for count, amount in zip(seats, mass))


def test_a_tie_goes_to_the_larger_group():
    assert apportion(2, [1, 3]) == [0, 2]
