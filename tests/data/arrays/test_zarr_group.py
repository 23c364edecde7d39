"""Zarr stores that other programs wrote."""

import json
import pickle
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr

from daskcenter.data.dataset import Roles
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError

POINTS = np.random.default_rng(0).uniform(1, 100, (24, 3))
GROUPS = ["b", "NA", "007"] * 8
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


@pytest.mark.parametrize(
    ("dtype", "layout"),
    [
        ("f8", {"zarr_format": 2, "chunks": (5, 3)}),
        ("i2", {"zarr_format": 2, "chunks": (5, 2), "order": "F"}),
        ("f2", {"chunks": (24, 1)}),
        ("f4", {"chunks": (4, 3), "shards": (16, 3)}),
    ],
)
def test_a_bare_array(load, tmp_path, dtype, layout):
    array = zarr.create_array(tmp_path / "a.zarr", data=POINTS.astype(dtype), **layout)
    for source in (tmp_path / "a.zarr", array):
        content = load(source, block_rows=10)
        np.testing.assert_array_equal(content.points, POINTS.astype(dtype))
        assert content.notes == []


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_group_with_columns_beside_the_points(load, tmp_path, zarr_format):
    group = zarr.open_group(path := tmp_path / "g.zarr", mode="w", zarr_format=zarr_format)
    group.create_array("points", data=POINTS, chunks=(10, 3))
    group.create_array("Region", shape=(24,), dtype=str, chunks=(7,))[:] = GROUPS
    group.create_array("digit", data=np.arange(24) % 2)
    group.create_array("cost", data=POINTS[:, 0])
    group.create_array("short", data=np.arange(3))
    content = load(path, None, ("region", "digit"), ("cost",), block_rows=10)
    np.testing.assert_array_equal(content.points, POINTS)
    assert content.labels == {"region": GROUPS, "digit": ["0", "1"] * 12}
    assert content.numbers["cost"] == POINTS[:, 0].tolist()
    assert open_dataset(path, Roles()).take_table(np.array([23, 1]))["Region"].to_pylist() == ["007", "NA"]
    with pytest.raises(InputError, match="'short' has 3 rows"):
        load(path, labels=("short",))


def test_a_group_in_memory(load):
    group = zarr.open_group(mode="w")
    group.create_array("a", data=POINTS)
    group.create_array("b", data=-POINTS)
    with pytest.raises(InputError, match="--points-array"):
        load(group)
    np.testing.assert_array_equal(load(group, points_array="b").points, -POINTS)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_xarray_names_packing_and_missing_values(load, tmp_path, zarr_format):
    values = POINTS.round(1)
    values[3, 1] = np.nan
    variables = {"points": (("row", "axis"), values), "g": ("row", GROUPS), "cost": ("row", values[:, 1])}
    packed = {"dtype": "int16", "scale_factor": 0.1, "add_offset": 5.0, "_FillValue": -9999}
    xr.Dataset(variables, {"axis": ["east", "north", "up"]}).to_zarr(
        tmp_path / "x.zarr",
        zarr_format=zarr_format,
        encoding={"points": packed, "cost": {"_FillValue": -1.0}},
    )
    content = load(tmp_path / "x.zarr", ("north", "east"), ("g",), ("cost",))
    np.testing.assert_allclose(content.points, values[:, [1, 0]])
    np.testing.assert_array_equal(content.numbers["cost"], values[:, 1])
    assert content.labels["g"] == GROUPS


def test_xarray_with_one_array_a_column(load, tmp_path):
    table = xr.Dataset({"x": ("index", POINTS[:, 0]), "y": ("index", POINTS[:, 1])}, {"index": range(24)})
    table.to_zarr(tmp_path / "x.zarr")
    np.testing.assert_array_equal(load(tmp_path / "x.zarr").points, POINTS[:, :2])


def test_stale_consolidated_metadata_hides_no_rows(load, tmp_path):
    points = zarr.open_group(tmp_path / "g.zarr", mode="w").create_array("points", data=POINTS)
    zarr.consolidate_metadata(tmp_path / "g.zarr")
    points.append(POINTS)
    assert len(load(tmp_path / "g.zarr").points) == 48


def test_absent_damaged_changed_and_unseen_chunks(load, tmp_path):
    array = zarr.create_array(path := tmp_path / "a.zarr", data=POINTS, chunks=(8, 3))
    data = open_dataset(path, Roles())
    before, part = data.fingerprint, pickle.dumps(data.parts(8)[0])
    array[0] = 7
    assert open_dataset(path, Roles()).fingerprint != before
    (path / "c/1/0").unlink()
    assert "1 of the 3 chunks" in load(path).notes[0]
    (path / "c/2/0").write_bytes(b"rubbish")
    with pytest.raises(InputError, match=r"Cannot read .*a\.zarr"):
        load(path)
    shutil.rmtree(path)
    with pytest.raises(InputError, match="Every worker must see"):
        pickle.loads(part).read()


def test_a_huge_chunk_is_refused_unread(load, tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(10**9, 3), chunks=(10**9, 1), dtype="f4")
    with pytest.raises(InputError, match="fewer rows per chunk"):
        load(tmp_path / "a.zarr")


def rewrite(metadata, **changes):
    metadata.write_text(json.dumps(json.loads(metadata.read_text()) | changes))


def test_uneven_chunks_are_refused_by_name(load, tmp_path):
    group = zarr.open_group(tmp_path, mode="w")
    group.create_array("X", data=POINTS, chunks=(8, 3))
    group.create_array("other", data=POINTS)
    grid = {"name": "rectilinear", "configuration": {"kind": "inline", "chunk_shapes": [[4, 20], [3]]}}
    rewrite(tmp_path / "X/zarr.json", chunk_grid=grid)
    for source, name in ((tmp_path, "X"), (tmp_path / "X", None)):
        with pytest.raises(InputError, match=r"X.* has chunks of uneven size"):
            load(source, points_array=name)
    with pytest.raises(InputError, match="Choose one of X, other"):
        load(tmp_path)


def test_an_array_of_an_unknown_type_matters_only_when_it_is_needed(load, tmp_path):
    group = zarr.open_group(tmp_path, mode="w")
    group.create_array("inner/X", data=POINTS)
    group.create_array("inner/odd", data=np.arange(24))
    zarr.consolidate_metadata(tmp_path)
    for file in (tmp_path / "zarr.json", tmp_path / "inner/odd/zarr.json"):
        file.write_text(file.read_text().replace("int64", "novel"))
    np.testing.assert_array_equal(load(tmp_path, points_array="inner/X").points, POINTS)
    with pytest.raises(InputError, match=r"'inner/odd' in .* cannot be read by zarr"):
        load(tmp_path, labels=("odd",))


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("i1", {"_Unsigned": "true"}),
        ("i1", {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.5, "add_offset": 3.0}),
        ("i1", {"_Unsigned": "true", "missing_value": 200}),
        ("u1", {"_Unsigned": "false"}),
        ("u1", {"missing_value": [-1, 456, 7]}),
        ("i2", {"missing_value": 7.5, "scale_factor": [2.0]}),
    ],
)
def test_cf_attributes_give_what_xarray_reads(load, tmp_path, zarr_format, dtype, attributes):
    stored = np.array([[0, 7], [200, 255], [128, 127]], "u1").astype(dtype)
    layout = {"attributes": attributes, "dimension_names": ["row", "axis"]}
    if zarr_format == 2:
        named = {**attributes, "_ARRAY_DIMENSIONS": ["row", "axis"]}
        layout = {"fill_value": named.pop("_FillValue", None), "attributes": named}
    group = zarr.open_group(tmp_path, mode="w", zarr_format=zarr_format)
    group.create_array("points", shape=stored.shape, dtype=dtype, **layout)[:] = stored
    with warnings.catch_warnings(action="ignore"):
        expected = xr.open_zarr(tmp_path, consolidated=False, chunks=None).points.values
    np.testing.assert_array_equal(load(tmp_path).points, expected)


def test_times_and_booleans_are_no_coordinates(load, tmp_path):
    days = np.datetime64("2024-02-28", "ns") + np.arange(24) * np.timedelta64(1, "D")
    days[1] = np.datetime64("NaT")
    columns = {
        "x": POINTS[:, 0],
        "y": POINTS[:, 1],
        "day": days,
        "wait": days - days[0],
        "ok": days > days[9],
    }
    xr.Dataset({name: ("row", values) for name, values in columns.items()}).to_zarr(tmp_path)
    assert load(tmp_path).columns == ("x", "y")
    assert load(tmp_path, labels=("day",)).labels["day"][:3] == ["2024-02-28", None, "2024-03-01"]
    assert load(tmp_path, ("x", "day")).points[2, 1] == 2
