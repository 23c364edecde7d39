"""Awkward numbers give the right answer or a clear error, from an array and from a file."""

import numpy as np
import pytest
import zarr

from daskcenter import InputError, solve, verify

# With 2 centers and 1 outlier, the optimum is 1: the centers 1 and 11.
LINE = np.array([[0.0], [1], [2], [10], [11], [12], [50]])


@pytest.fixture(params=["array", "csv"])
def source(request, tmp_path):
    def make(points):
        points = np.array(points, float)
        if request.param == "array":
            return points
        header = ",".join(f"x{column}" for column in range(points.shape[1]))
        np.savetxt(tmp_path / "points.csv", points, "%.17g", ",", header=header, comments="")
        return tmp_path / "points.csv"

    return make


@pytest.mark.parametrize(("offset", "unit"), [(1e7, 0.01), (0, 1e-300), (0, 1e-30), (0, 1e30), (0, 1e300)])
@pytest.mark.parametrize("width", [2, 20])
def test_any_offset_and_magnitude(source, offset, unit, width):
    data = source(np.pad(LINE * unit, [(0, 0), (0, width - 1)]) + offset)
    result = solve(data, k=2, z=1)
    assert result.centers == [1, 4]
    assert result.radius == pytest.approx(unit, rel=1e-6, abs=0)
    assert unit / 1.1001 <= result.lower_bound <= result.radius
    assert verify(result, data)


@pytest.mark.parametrize("method", ["mapreduce", "stream"])
@pytest.mark.parametrize("constraint", [{"k": 2}, {"cost": np.ones(7), "budget": 2}], ids=["k", "budget"])
def test_the_papers_methods_on_any_offset_and_magnitude(method, constraint):
    for offset, unit in [(1e7, 0.01), (0, 1e-300), (0, 1e300)]:
        result = solve(LINE * unit + offset, **constraint, z=1, method=method, solver="lp")
        assert result.status == "guaranteed"
        assert 0 < result.lower_bound / unit <= 1 + 1e-6 <= result.radius / unit * (1 + 2e-6) <= 3.1


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_a_magnitude_that_cannot_be_known_in_advance_is_refused_and_scaling_cures_it(tmp_path, unit):
    store = zarr.create_array(tmp_path / "points.zarr", data=LINE * unit)
    with pytest.raises(InputError, match="cannot be squared"):
        solve(store, k=2, z=1)
    assert solve(store, k=2, z=1, scale="standard").centers == [1, 4]


@pytest.mark.parametrize(
    "points", [[[3, 4]] * 9, [[0, 0], [5, 5]] * 4, [[3, 4]]], ids=["equal", "two", "one"]
)
@pytest.mark.parametrize("scale", ["none", "standard"])
def test_fewer_distinct_rows_than_k(source, points, scale):
    result = solve(source(points), k=5, scale=scale)
    assert (result.radius, result.ratio, result.status) == (0, 1, "optimal")
    assert len(set(result.centers)) == len(result.centers) <= 5


@pytest.mark.parametrize("points", [[[3, 4]] * 9, [[0, 0], [5, 5]] * 4, [[3, 4]]])
@pytest.mark.parametrize("method", ["mapreduce", "stream"])
def test_the_papers_methods_on_fewer_distinct_rows_than_k(source, points, method):
    result = solve(source(points), k=5, method=method, block_rows=3)
    assert (result.radius, result.ratio, result.status) == (0, 1, "guaranteed")
    assert len(set(result.centers)) == len(result.centers) <= 5


def test_a_constant_column_changes_nothing(source):
    result = solve(source(np.pad(LINE, [(0, 0), (0, 1)], constant_values=0.1)), k=2, z=1, scale="standard")
    assert result.radius == pytest.approx(1 / LINE.std())


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([[1, 2], [0, 0]], {"metric": "angular"}, "row 1 is a zero vector"),
        ([[10, 20], [139.7, 35.7]], {"metric": "haversine"}, "row 1 has latitude 139.7.*swapped"),
        ([[1, 2], [3, np.inf]], {"missing": "drop"}, "row 1 .*'x1'"),
        ([[1, 2], [np.nan, 4]], {}, "row 1 has no value in column 'x0'.*missing='drop'"),
        ([[np.nan, 2], [3, np.nan]], {"missing": "drop"}, "no rows are left"),
    ],
)
def test_bad_coordinates_are_named(source, points, options, message):
    with pytest.raises(InputError, match=message):
        solve(source(points), k=1, **options)


@pytest.mark.parametrize("options", [{"cost": "x1", "budget": 5}, {"weight": "x1", "k": 1}])
def test_a_negative_cost_or_weight_is_named(tmp_path, options):
    (tmp_path / "points.csv").write_text("x0,x1\n1,2\n3,-4\n")
    with pytest.raises(InputError, match=r"row 1 has -4 in column 'x1'.*negative"):
        solve(tmp_path / "points.csv", **options)


def test_an_entry_of_a_matrix_leads_from_its_row_to_its_column():
    result = solve(np.array([[0, 1.0], [2, 0]]), k=1, metric="precomputed")
    assert (result.centers, result.radius) == ([1], 1)
