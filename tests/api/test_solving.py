"""`solve` end to end, against brute force where there is a claim to check."""

import itertools
import subprocess
import sys
from collections import Counter
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from scipy.spatial.distance import cdist

from daskcenter import InputError, solve, verify
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.metrics.precomputed import Precomputed

POINTS = np.random.default_rng(1).uniform(0, 10, (14, 2))
GROUPS = np.array(list("aaaaaaabbbbccc"))
COSTS = 1.0 + np.arange(14) % 4
WEIGHTS = np.arange(14) % 3 * 0.75
XY = {"columns": "x,y"}


def radius_of(centers, distances, z=0, weights=None):
    nearest = distances[:, list(centers)].min(axis=1)
    weights = np.ones(len(nearest)) if weights is None else weights
    return min(r for r in [0, *nearest] if weights[nearest > r].sum() <= z)


def optimum(is_feasible, distances, fixed=(), **outliers):
    sets = (list(s) for size in (1, 2, 3) for s in itertools.combinations(range(len(distances)), size))
    return min(radius_of([*s, *fixed], distances, **outliers) for s in sets if is_feasible(s))


def within(quotas):
    return lambda rows: all(count <= quotas.get(name, 0) for name, count in Counter(GROUPS[rows]).items())


def one_of_each_parity(rows):
    return len({row % 2 for row in rows}) == len(rows)


@pytest.mark.parametrize(
    ("options", "is_feasible"),
    [
        ({"k": 3}, lambda rows: True),
        ({"group": GROUPS, "quota": {"b": 1, "c": 2}}, within({"b": 1, "c": 2})),
        ({"group": GROUPS, "quota": 1, "k": 2}, lambda rows: len(set(GROUPS[rows])) == len(rows) <= 2),
        ({"group": GROUPS, "quota": "proportional", "k": 3}, within({"a": 1, "b": 1, "c": 1})),
        ({"group": GROUPS, "quota": "c=2..3,*=3", "k": 3}, lambda rows: sum(GROUPS[rows] == "c") >= 2),
        ({"cost": COSTS, "budget": 3}, lambda rows: COSTS[rows].sum() <= 3),
        ({"matroid": one_of_each_parity}, one_of_each_parity),
        ({"k": 3, "candidates": COSTS > 2}, lambda rows: all(COSTS[rows] > 2)),
        ({"k": 2, "fixed": [5]}, lambda rows: len(rows) <= 2),
        ({"k": 3, "weight": WEIGHTS, "z": 1.6}, lambda rows: True),
    ],
)
def test_each_constraint_against_brute_force(options, is_feasible):
    options = {"z": 2, **options}
    result = solve(POINTS, **options, block_rows=5)
    distances, fixed = cdist(POINTS, POINTS), options.get("fixed", [])
    outliers = {"z": options["z"], "weights": options.get("weight")}
    assert set(fixed) <= set(result.centers)
    assert is_feasible([row for row in result.centers if row not in fixed])
    assert result.radius == pytest.approx(radius_of(result.centers, distances, **outliers))
    best = optimum(is_feasible, distances, fixed, **outliers)
    assert result.lower_bound <= best * (1 + 1e-9)
    assert result.radius <= 1.1 * best
    assert verify(result, POINTS, **options)


def test_precomputed_and_callable_metrics_agree_with_a_named_one(tmp_path):
    np.save(tmp_path / "matrix.npy", matrix := cdist(POINTS, POINTS, "cityblock"))
    options = {"group": GROUPS, "quota": 1, "z": 1, "epsilon": 0}
    results = [
        solve(POINTS, metric="manhattan", **options),
        solve(POINTS, metric=lambda a, b: np.abs(a - b).sum(), **options),
        solve(tmp_path / "matrix.npy", metric="precomputed", **options),
    ]
    best = optimum(within(dict.fromkeys("abc", 1)), matrix, z=1)
    assert [result.radius for result in results] == pytest.approx([best] * 3)


@pytest.mark.parametrize("held", [4096, 12], ids=["held whole", "in passes"])
@pytest.mark.parametrize("solver", ["auto", "lp"])
def test_the_default_method_needs_no_triangle_inequality(monkeypatch, solver, held):
    monkeypatch.setattr(Precomputed, "most_rows", held)
    brief = partial(CertifiedParameters, most_rounds=2)
    monkeypatch.setattr("daskcenter.methods.certified.method.CertifiedParameters", brief)
    exact, noise = cdist(POINTS, POINTS), np.triu(np.random.default_rng(2).uniform(1, 99, (14, 14)), 1)
    for matrix in (exact.round().astype(int), exact**2, noise + noise.T):
        result = solve(matrix, metric="precomputed", k=3, z=1, solver=solver, block_rows=5, epsilon=1)
        assert result.lower_bound <= optimum(lambda rows: True, matrix, z=1) <= result.radius
        assert result.radius == radius_of(result.centers, matrix, z=1)
        assert verify(result, matrix)


@pytest.mark.parametrize("method", ["mapreduce", "stream"])
def test_the_papers_methods_take_a_matrix_only_if_it_is_a_metric(method):
    options = {"metric": "precomputed", "k": 3, "z": 1, "method": method, "solver": "lp"}
    result = solve(matrix := cdist(POINTS, POINTS), **options)
    assert result.status == "guaranteed"
    assert result.lower_bound <= optimum(lambda rows: True, matrix, z=1) <= result.radius
    with pytest.raises(InputError, match="triangle inequality: use the default method"):
        solve(matrix.round(), **options)


def test_cosine_leads_to_the_angle_with_a_note():
    result = solve(POINTS, k=2, metric="cosine")
    assert (result.unit, result.centers) == ("rad", solve(POINTS, k=2, metric="angular").centers)
    assert "angle" in result.notes[-1]


def test_every_kind_of_source_gives_the_same_centers(tmp_path):
    frame = pd.DataFrame(POINTS, columns=["x", "y"])
    frame.to_csv(tmp_path / "points.csv", index=False)
    zarr.create_array(tmp_path / "points.zarr", data=POINTS)
    sources = [frame, da.from_array(POINTS), tmp_path / "points.csv", str(tmp_path / "points.zarr")]
    expected = solve(POINTS, k=3, z=1).centers
    assert [solve(source, k=3, z=1).centers for source in sources] == [expected] * 4


def test_nested_quotas_hold_on_both_levels(towns):
    result = solve(towns, **XY, group=["region", "district"], quota=["north=3,south=1", 1], epsilon=1)
    chosen = result.to_frame()
    assert Counter(chosen.region) == {"north": 2, "south": 1}
    assert chosen.district.is_unique
    assert "No quota, so no center, for region NA." in result.notes


def test_a_row_in_several_groups_fills_one_slot(towns):
    result = solve(towns, **XY, group="services", group_separator=";", quota="bus=1,rail=2")
    services = Counter(result.attributes["services"])
    assert services.total() == 3
    assert set(services) <= {"bus", "rail", "bus;rail"}
    assert services["bus"] <= 1
    assert services["rail"] <= 2
    assert verify(result, towns)


def test_proportional_quotas_follow_the_weights():
    weights = np.where(GROUPS == "c", 100.0, 1.0)
    result = solve(POINTS, group=GROUPS, quota="proportional", k=3, weight=weights)
    assert GROUPS[result.centers].tolist() == ["c"] * 3


def test_dropped_rows_keep_their_numbers_and_count_for_neither_scaling_nor_z():
    gappy = np.insert(POINTS, [0, 0, 4, 4, 4, 4], [np.nan, 1e6], axis=0)
    result = solve(gappy, k=3, z="20%", scale="standard", missing="drop", block_rows=2)
    scaled = (POINTS - POINTS.mean(axis=0)) / POINTS.std(axis=0)
    kept = np.flatnonzero(~np.isnan(gappy[:, 0])).tolist()
    assert (result.n_points, result.z) == (14, 2)
    assert result.radius == pytest.approx(
        radius_of(map(kept.index, result.centers), cdist(scaled, scaled), 2)
    )
    assert result.coordinates == gappy[result.centers].tolist()


def test_a_survey_costs_a_pass_only_when_it_is_needed(towns):
    shared = {**XY, "group": "region", "epsilon": 1}
    plain = solve(towns, **shared, quota="proportional", k=4, z="5%", missing="drop")
    named = solve(towns, **shared, quota="north=2,south=1,NA=1", z=3)
    assert (plain.centers, plain.passes) == (named.centers, named.passes)
    assert solve(POINTS, k=2, weight=np.ones(14)).passes == solve(POINTS, k=2).passes + 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "region", "quota": "nort=1"}, "no group 'nort'. Did you mean 'north'"),
        ({"group": "region", "quota": 0}, "admits no center"),
        ({"group": "region", "quota": "2..3", "k": 5}, "ask for 6 centers in all"),
        ({"group": "region", "quota": "1.."}, "Cap the total with k="),
        ({"group": "region", "quota": "NA=11..12"}, "at least 11"),
        ({"group": ["district", "region"], "quota": [1, 1]}, "do not nest"),
        ({"group": "services", "quota": 1}, "row 3 has no value in column 'services'"),
        ({"cost": "price", "budget": 0.5}, "center"),
        ({"k": 2, "z": 60}, "there are 60 rows"),
        ({"k": 2, "z": 90, "weight": "people"}, "weights add up to 90"),
        ({"k": 2, "fixed": "60"}, "past the last, 59"),
        ({"k": 2, "memory_limit": "10MB"}, "too small"),
    ],
)
def test_impossible_problems_are_refused(towns, options, message):
    with pytest.raises(InputError, match=message):
        solve(towns, **XY, **options)


def test_a_run_on_threads_does_not_import_what_it_does_not_need():
    code = "import sys, numpy, daskcenter; daskcenter.solve(numpy.ones((3, 2)), k=1); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"distributed", "rich", "zarr"} & set(loaded.split())


def test_fewer_distinct_rows_than_centers_are_noted():
    result = solve(np.repeat([[0.0, 0], [1, 0], [0, 1]], 5, axis=0), k=8)
    assert len(result.centers) == 3 and "Only 3 of the 8 centers" in result.notes[-1]


def test_a_polars_series_is_a_column():
    polars = pytest.importorskip("polars")
    points, teams = np.arange(8.0)[:, None], polars.Series(["a"] * 6 + ["b"] * 2)
    fixed, weight = polars.Series([True] + [False] * 7), polars.Series([1] * 8)
    result = solve(points, group=teams, quota={"b": 1}, fixed=fixed, weight=weight, epsilon=0)
    assert result.radius == 3 and result.centers in ([0, 6], [0, 7])
