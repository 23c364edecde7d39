import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskcenter.engine.plan import MB, Shape, make_plan, projected_memory
from daskcenter.errors import InputError

shapes = st.builds(Shape, st.integers(1, 10**10), st.integers(1, 2000), st.sampled_from([1, 2**12, 2**16]))


@given(shapes, st.integers(1, 64), st.integers(100, 8000))
def test_a_plan_fits_its_limit_or_the_refusal_names_one_that_works(shape, threads, megabytes):
    try:
        plan = make_plan(shape, threads, megabytes * MB)
    except InputError as error:
        megabytes = int(re.search(r"--memory-limit (\d+)MB", str(error))[1])
        plan = make_plan(shape, threads, megabytes * MB)
        with pytest.raises(InputError):
            make_plan(shape, threads, (megabytes - 1) * MB)
    assert projected_memory(plan, shape) <= megabytes * MB
    assert 1 <= plan.threads <= threads


@given(shapes, st.sampled_from([None, 8000 * MB]))
def test_no_size_depends_on_the_threads(shape, limit):
    assert replace(make_plan(shape, 64, limit), threads=1) == make_plan(shape, 1, limit)


def test_projected_memory_hardly_grows_with_the_rows():
    small, large = Shape(10**8, 3), Shape(10**9, 3)
    assert projected_memory(make_plan(large, 2), large) < 1.2 * projected_memory(make_plan(small, 2), small)


def test_wide_rows_get_smaller_blocks_and_a_given_size_is_kept():
    assert make_plan(Shape(10**8, 384), 2).block_rows < make_plan(Shape(10**8, 3), 2).block_rows
    assert make_plan(Shape(10**8, 3), 2, 900 * MB, block_rows=777_777).block_rows == 777_777
