"""A result records the metric and the columns that were used, and is later read with just those."""

import json

import numpy as np
import pandas as pd
import pytest

from daskcenter import Coreset, InputError, Result, RobustKCenter, solve, verify

PLACES = pd.DataFrame(
    {
        "OBJECTID": [1, 2, 3, 4, 5, 6],
        "lon": [4.90, 4.48, 5.12, 6.57, 5.69, 6.90],
        "lat": [52.37, 51.92, 52.09, 53.22, 50.85, 52.22],
    }
)


def geojson(path, places, crs=None):
    shapes = [{"type": "Point", "coordinates": place} for place in places]
    features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in shapes]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", **named, "features": features}))
    return path


@pytest.fixture(scope="module")
def expected():
    return solve(PLACES[["lat", "lon"]].to_numpy(), k=2, metric="haversine", epsilon=0)


@pytest.mark.parametrize("name", ["axes-swapped", "id-as-coordinate"])
def test_a_released_result_keeps_its_own_columns(name, fixtures, cli, tmp_path):
    saved, rows = fixtures / f"result-v1-{name}.json", tmp_path / "places.csv"
    PLACES.to_csv(rows, index=False)
    assert cli("verify", saved, rows).code == 0
    assert cli("assign", saved, rows, "--out", tmp_path / "out").code == 0
    farthest = pd.read_csv(tmp_path / "out/assignments.csv")["distance"].max()
    assert farthest == pytest.approx(Result.load(saved).radius)


def test_an_array_stands_for_the_recorded_columns_in_their_order(fixtures):
    assert verify(fixtures / "result-v1-axes-swapped.json", PLACES[["lon", "lat"]].to_numpy())


def test_the_latitude_may_be_named(expected):
    table = PLACES[["lon", "lat"]].set_axis(["a", "b"], axis=1)
    result = solve(table, k=2, metric="haversine", latitude="b", epsilon=0)
    assert result.columns == ["b", "a"] and result.radius == pytest.approx(expected.radius)
    assert verify(result, table)


def test_a_geometry_decides_the_metric_and_the_result_records_it(expected, tmp_path):
    path = geojson(tmp_path / "places.geojson", PLACES[["lon", "lat"]].to_numpy().tolist())
    result = solve(path, k=2, epsilon=0)
    assert (result.options["metric"], result.unit) == ("haversine", "km")
    assert result.radius == pytest.approx(expected.radius) and verify(result, path)
    assert solve(path, k=2, method="stream").unit == "km"
    assert verify(Coreset.build(path).solve(k=2), path)
    assert solve(path, k=0, existing=PLACES).radius == pytest.approx(0, abs=1e-9)
    with pytest.raises(InputError, match="scale= would distort"):
        solve(path, k=2, scale="standard")


def test_the_estimator_finds_the_latitude_by_name(expected):
    table = PLACES[["lon", "lat"]]
    model = RobustKCenter(2, metric="haversine", epsilon=0).fit(table)
    assert model.radius_ == pytest.approx(expected.radius) == model.transform(table).min(axis=1).max()
    assert np.array_equal(model.cluster_centers_, table.to_numpy()[model.center_indices_])
    assert RobustKCenter(1, metric="haversine").fit(table, existing=table).radius_ == pytest.approx(
        0, abs=1e-9
    )


def test_a_projected_geometry_gives_its_unit_and_does_not_mix_with_degrees(cli, tmp_path):
    pytest.importorskip("pyproj")
    metres = geojson(tmp_path / "metres.geojson", [[155_000, 463_000], [155_300, 463_400]], "EPSG:28992")
    degrees = geojson(tmp_path / "degrees.geojson", [[5.4, 52.2]])
    result = solve(metres, k=1, out=tmp_path / "out")
    assert (result.radius, result.unit, result.options["metric"]) == (500, "m", "euclidean")
    assert solve(metres, k=1, scale="standard").unit == ""
    assert "one CRS" in cli("assign", tmp_path / "out", degrees, "--out", tmp_path / "again").err
    for rows, existing in ((metres, degrees), (degrees, metres)):
        with pytest.raises(InputError, match="in existing=: "):
            solve(rows, k=1, existing=existing)


def test_two_projections_with_one_unit_do_not_mix(cli, tmp_path):
    pytest.importorskip("pyproj")
    dutch = geojson(tmp_path / "dutch.geojson", [[155_000, 463_000], [155_300, 463_400]], "EPSG:28992")
    utm = geojson(tmp_path / "utm.geojson", [[663_000, 5_781_000]], "EPSG:32631")
    with pytest.raises(InputError, match="is in EPSG:32631, and the solved input in EPSG:28992"):
        solve(dutch, k=1, existing=utm)
    assert solve(dutch, k=1, existing=dutch, out=tmp_path / "out").crs == "EPSG:28992"
    flags = ("--existing", dutch, "--out", tmp_path / "again")
    assert "one CRS" in cli("assign", tmp_path / "out", utm, *flags).err
    assert cli("assign", tmp_path / "out", dutch, *flags).code == 0


def test_the_estimator_takes_a_geometry_in_its_own_coordinate_system():
    gpd = pytest.importorskip("geopandas")
    places = gpd.GeoDataFrame(
        PLACES[["OBJECTID"]], geometry=gpd.points_from_xy(PLACES.lon, PLACES.lat, crs=4326)
    )
    model = RobustKCenter(2, metric="haversine", epsilon=0).fit(places)
    assert model.radius_ == solve(places, k=2, epsilon=0).radius
    assert model.predict(places.geometry).tolist() == model.labels_.tolist()
    assert "Left out: 'OBJECTID'" in model.result_.notes[0]
    with pytest.raises(InputError, match="metric='haversine'"):
        RobustKCenter(2).fit(places)
    with pytest.raises(InputError, match="one CRS"):
        RobustKCenter(2).fit(places.to_crs(28992)).predict(places.to_crs(32631))
