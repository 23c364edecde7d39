import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskcenter.data.dataset import Batch
from daskcenter.engine.survey import Surveyor, merge_surveys


def survey(points, step, labels=None, weights=None):
    groups = tuple((name, 3) for name in labels or {})
    surveyor = Surveyor(groups, None if weights is None else "w", with_moments=True)
    parts = []
    for start in range(0, len(points), step):
        part = slice(start, start + step)
        codes = {name: values[part] for name, values in (labels or {}).items()}
        numbers = {} if weights is None else {"w": weights[part]}
        parts.append(surveyor(Batch(np.arange(len(points))[part], points[part], codes, numbers)))
    return merge_surveys(parts)


@given(st.integers(0, 1000), st.integers(1, 40), st.sampled_from([1e-200, 1.0, 1e200]))
def test_scaling_is_the_population_deviation_at_any_magnitude_and_block_size(seed, step, unit):
    points = np.random.default_rng(seed).normal(3, 2, (40, 2))
    scaling = survey(points * unit, step).moments.scaling()
    np.testing.assert_allclose(scaling(points * unit), (points - points.mean(0)) / points.std(0), atol=1e-12)


@pytest.mark.parametrize("step", [1, 7, 30])
def test_a_constant_column_scales_to_exactly_zero(step):
    points = np.column_stack([np.full(30, 0.1), np.arange(30.0)])
    assert not survey(points, step).moments.scaling()(points)[:, 0].any()


def test_groups_are_weighed_and_paired():
    labels = {"outer": np.array([0, 0, 1, 1], np.int8), "inner": np.array([0, 1, 2, 2], np.int8)}
    census = survey(np.zeros((4, 1)), 3, labels, np.array([1, 2, 0.5, 0])).census
    assert (census.n_rows, census.mass) == (4, 3.5)
    assert [mass.tolist() for mass in census.group_mass] == [[3, 0.5, 0], [1, 2, 0.5]]
    assert census.nesting[0].tolist() == [[0, 0], [0, 1], [1, 2]]
