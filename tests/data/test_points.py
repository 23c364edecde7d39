"""The rule for which columns are the points: the same for files, frames, Dask frames, streams and stores."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import zarr

from daskcenter.data.dataset import Roles
from daskcenter.data.ingest import ingest
from daskcenter.data.opening import open_dataset
from daskcenter.data.streaming import open_stream
from daskcenter.errors import InputError

RANDOM = np.random.default_rng(0)
NORTH, EAST, OTHER = (RANDOM.uniform(low, low + 1, 20).round(4) for low in (46, 7, 0))
GLOBE = Roles(metric="haversine")


def table(**columns):
    return pd.DataFrame(columns)


def as_csv(frame, folder):
    frame.to_csv(folder / "t.csv", index=False)
    return folder / "t.csv"


def as_store(frame, folder):
    ingest(frame, folder / "t.zarr", overwrite=True)
    return folder / "t.zarr"


def as_group(frame, folder):
    group = zarr.open_group(folder / "g.zarr", mode="w")
    for name, values in frame.items():
        group.create_array(name, data=values.to_numpy())
    return folder / "g.zarr"


ROUTES = {
    "csv": lambda frame, folder, roles: open_dataset(as_csv(frame, folder), roles),
    "frame": lambda frame, _, roles: open_dataset(frame, roles),
    "dask": lambda frame, _, roles: open_dataset(dd.from_pandas(frame, 2), roles),
    "stream": lambda frame, _, roles: open_stream(iter([frame]), roles),
    "store": lambda frame, folder, roles: open_dataset(as_store(frame, folder), roles),
    "group": lambda frame, folder, roles: open_dataset(as_group(frame, folder), roles),
}


def notes_of(source, roles=None):
    return " | ".join(open_dataset(source, roles or Roles()).notes)


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_finds_the_latitude(tmp_path, route):
    data = ROUTES[route](table(lon=EAST, size=OTHER, lat=NORTH), tmp_path, GLOBE)
    batch = next(iter(data)) if route == "stream" else data.take(np.arange(20))
    assert data.columns == ("lat", "lon")
    np.testing.assert_array_equal(batch.points, np.c_[NORTH, EAST])
    assert "The points are 'lat', 'lon'. Left out: 'size'." in data.notes


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_leaves_an_id_out(tmp_path, route):
    data = ROUTES[route](table(a=EAST, b=NORTH, OBJECTID=np.arange(20) * 3), tmp_path, Roles())
    assert data.columns == ("a", "b")
    assert route == "store" or "an ID: 'OBJECTID'" in " ".join(data.notes)


@pytest.mark.parametrize(
    ("east", "north"),
    [
        ("Longitude", "Latitude"),
        ("lng", "lat"),
        ("LONG", "LAT"),
        ("X", "Y"),
        ("POINT_X", "POINT_Y"),
        ("xcoord", "ycoord"),
        ("pickup_longitude", "pickup_latitude"),
        ("start station lng", "start station lat"),
        ("decimalLongitude", "decimalLatitude"),
        ("INTPTLONG", "INTPTLAT"),
        ("lon_dd", "lat_dd"),
        ("Longitude (E)", "Latitude (N)"),
    ],
)
def test_names_of_latitude_and_longitude(east, north):
    frame = table(**{east: EAST, "max": OTHER, "may": OTHER, "population": OTHER, north: NORTH})
    for columns in (None, (east, north), (north, east), (east, "max", north)):
        assert open_dataset(frame, Roles(columns, metric="haversine")).columns == (north, east)


def test_names_that_do_not_tell():
    assert open_dataset(np.c_[NORTH, EAST], GLOBE).columns == ("x0", "x1")
    assert open_dataset(table(b=NORTH, a=EAST), GLOBE).columns == ("b", "a")
    assert open_dataset(table(lon=EAST, breite=NORTH), GLOBE).columns == ("breite", "lon")
    with pytest.raises(InputError, match="needs 2 columns, not 3"):
        open_dataset(table(a=EAST, b=NORTH, c=OTHER), GLOBE)


def test_the_latitude_can_be_named():
    def columns(source, latitude, named=None):
        return open_dataset(source, Roles(named, metric="haversine", latitude=latitude)).columns

    assert columns(table(x=NORTH, y=EAST, n=OTHER), "X") == ("x", "y")
    assert columns(np.c_[EAST, NORTH], "x1") == ("x1", "x0")
    assert columns(table(lon=EAST, n=OTHER, breite=NORTH), "breite") == ("breite", "lon")
    with pytest.raises(InputError, match="--latitude n is not among the points"):
        columns(table(x=NORTH, y=EAST, n=OTHER), "n", ("x", "y"))
    with pytest.raises(InputError, match="is for --metric haversine"):
        open_dataset(table(x=NORTH, y=EAST), Roles(latitude="x"))


def test_a_vector_of_two_is_latitude_first_with_a_note():
    frame = table(at=np.c_[EAST, NORTH].tolist(), n=OTHER)
    assert "Read 'at[0]' as latitude" in notes_of(frame, GLOBE)
    assert open_dataset(frame, Roles(metric="haversine", latitude="at[1]")).columns == ("at[1]", "at[0]")


def test_two_pairs_are_refused_unless_one_cannot_be_degrees():
    trips = table(start_lat=NORTH, start_lng=EAST, end_lat=NORTH, end_lng=EAST)
    with pytest.raises(InputError, match="'start_lat,start_lng' or --columns 'end_lat,end_lng'"):
        open_dataset(trips, GLOBE)
    assert open_dataset(trips, Roles(metric="haversine", latitude="end_lat")).columns == (
        "end_lat",
        "end_lng",
    )
    assert open_dataset(table(X=EAST * 1e5, Y=NORTH * 1e5, lat=NORTH, lon=EAST), GLOBE).columns == (
        "lat",
        "lon",
    )


def test_a_latitude_in_words_is_an_error_and_no_reason_to_take_other_columns():
    with pytest.raises(InputError, match=r"'46\.1 N' is not a number"):
        open_dataset(table(lat=["46.1 N"], lon=["7.2 E"], a=[1.5], b=[2.5]), GLOBE)


@pytest.mark.parametrize("route", ROUTES)
def test_recorded_columns_keep_their_order(tmp_path, route):
    roles = Roles(("lon", "lat"), metric="haversine", exact=True)
    assert ROUTES[route](table(lon=EAST, lat=NORTH), tmp_path, roles).columns == ("lon", "lat")


def test_a_store_opens_whole(tmp_path):
    everything = ("lon", "lat", "OBJECTID")
    ingest(table(lon=EAST, lat=NORTH, OBJECTID=range(20)), store := tmp_path / "s.zarr", Roles(everything))
    assert open_dataset(store, Roles()).columns == open_stream(store, Roles()).columns == everything
    assert ingest(store, tmp_path / "copy.zarr").columns == everything
    assert "'OBJECTID' looks like an ID" in notes_of(store)
    assert open_dataset(store, GLOBE).columns == ("lat", "lon")


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("customerID", RANDOM.integers(5, size=20), "an ID"),
        ("geonameid", RANDOM.permutation(20) * 7, "an ID"),
        ("n", np.arange(1001, 1021), "a count of the rows"),
        ("index", RANDOM.permutation(20), "an index"),
        ("zip_code", RANDOM.integers(10_000, 99_999, 20), "a category"),
        ("zone", pd.Categorical(RANDOM.integers(3, size=20)), "a category"),
        ("zone", pd.Categorical(RANDOM.choice(["10", "20"], 20)), "a category"),
        ("order_date", RANDOM.integers(20240101, 20240129, 20), "a date"),
        ("when", pd.date_range("2024-01-01", periods=20), "a date"),
        ("open", OTHER > 0.5, "true or false"),
    ],
)
def test_what_is_never_guessed(tmp_path, name, values, reason):
    frame = table(x=EAST, **{name: values}, y=NORTH)
    frame.to_parquet(tmp_path / "t.parquet")
    frame.to_feather(tmp_path / "t.feather")
    for source in (frame, tmp_path / "t.parquet", tmp_path / "t.feather"):
        data = open_dataset(source, Roles())
        assert data.columns == ("x", "y")
        assert f"as {reason}: {name!r}" in data.notes[0]
    if name != "when":
        assert open_dataset(frame, Roles(("x", name))).columns == ("x", name)


def test_an_index_in_a_file_is_no_coordinate(tmp_path):
    frame = table(x=EAST, store=RANDOM.permutation(20)).set_index("store")
    with pa.ipc.new_file(tmp_path / "t.feather", pa.Schema.from_pandas(frame)) as writer:
        writer.write(pa.table(frame))
    assert "as an index: 'store'" in notes_of(tmp_path / "t.feather")


def test_measurements_with_suspect_names_stay():
    frame = table(
        price_index=np.arange(20) % 7, acid=OTHER, code=OTHER, x=np.arange(20), year=[1999, 2004] * 10
    )
    assert open_dataset(frame, Roles()).columns == tuple(frame)
    assert open_dataset(table(n=np.arange(20)), Roles()).columns == ("n",)
    assert open_dataset(np.c_[np.arange(20), EAST], Roles()).columns == ("x0", "x1")


def test_dummies_are_noted_and_are_points_for_a_metric_on_bits(tmp_path):
    dummies = pd.get_dummies(table(size=OTHER > 0.5, colour=["red", "blue"] * 10).astype({"size": int}))
    for source in (dummies, as_csv(dummies, tmp_path)):
        assert "true or false: 'colour_blue', 'colour_red'" in notes_of(source)
        bits = open_dataset(source, Roles(metric="tanimoto"))
        np.testing.assert_array_equal(bits.take(np.arange(20)).points, dummies.astype(float))


def test_radians_and_degrees_in_the_wrong_metric():
    degrees = table(lat=NORTH, lon=EAST)
    assert "look like radians" in notes_of(np.radians(degrees), GLOBE)
    assert "pass --metric haversine" in notes_of(degrees)
    assert notes_of(degrees, GLOBE) == notes_of(degrees * 1000) == notes_of(table(x=EAST, y=NORTH)) == ""
    stream = open_stream(iter([degrees]), Roles())
    assert len(list(stream)) == 1
    assert "pass --metric haversine" in stream.notes[0]


def test_a_column_that_outweighs_the_others(tmp_path):
    frame = table(age=EAST, income=NORTH * 1000, height=OTHER)
    for source in (frame, as_csv(frame, tmp_path), as_store(frame, tmp_path)):
        assert "'income' makes up nearly all" in notes_of(source)
    assert notes_of(frame, Roles(scaled=True)) == notes_of(frame.assign(income=NORTH)) == ""
    assert notes_of(np.c_[np.linspace(0, 1, 50_000), RANDOM.random(50_000)]) == ""


def test_a_distance_matrix_read_as_points(save):
    matrix = pd.DataFrame(np.abs(EAST[:, None] - EAST), *[[f"site {row}" for row in range(20)]] * 2)
    assert "looks like a distance matrix" in notes_of(save(matrix.to_csv()))
    assert notes_of(RANDOM.random((20, 20))) == ""


def test_dask_partitions_agree_on_the_points_and_get_notes():
    frame = table(lat=NORTH, lon=EAST, n=np.arange(20))
    lazy = dd.from_pandas(frame, 1).repartition(divisions=[0, 2, 19])
    data = open_dataset(lazy, Roles())
    np.testing.assert_array_equal(data.take(np.arange(20)).points, np.c_[NORTH, EAST])
    assert data.notes == open_dataset(frame, Roles()).notes
    assert len(data.notes) == 2
