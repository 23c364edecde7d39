"""Point geometries in every form, and the metric that their coordinate system implies."""

import gzip
import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

from daskcenter.data.dataset import Reading, Roles
from daskcenter.data.ingest import ingest
from daskcenter.data.opening import open_dataset
from daskcenter.data.streaming import open_stream
from daskcenter.errors import InputError

gpd, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")

NORTH, EAST = np.random.default_rng(0).integers(1, 64, (2, 5)) / 64 + [[46], [7]]


@pytest.fixture
def sites():
    geometry = gpd.points_from_xy(EAST, NORTH, [500] * 5)
    return gpd.GeoDataFrame({"name": list("abcde"), "docks": [8, 3, 9, 4, 4]}, geometry=geometry, crs=4326)


def saved(frame, folder, form):
    path = folder / f"sites.{form}"
    if form == "frame":
        return frame
    if form == "series":
        return frame.geometry
    if form == "store":
        ingest(frame, path)
    elif form == "zip":
        (folder / "shape").mkdir()
        shutil.make_archive(folder / "sites", "zip", saved(frame, folder / "shape", "shp").parent)
    elif form.endswith(".gz"):
        path.write_bytes(gzip.compress(saved(frame, folder, form[:-3]).read_bytes()))
    elif form.endswith("parquet"):
        frame.to_parquet(path, geometry_encoding="WKB" if form == "parquet" else "geoarrow")
    elif form == "feather":
        frame.to_feather(path)
    else:
        frame.to_file(path)
    return path


FORMS = [
    "frame",
    "series",
    "store",
    "parquet",
    "native.parquet",
    "feather",
    "geojson",
    "gpkg",
    "shp",
    "zip",
    "gpkg.gz",
]


def points(data):
    return data.take(np.arange(data.n_rows)).points


@pytest.mark.parametrize("form", [*FORMS, "geojsonl"])
def test_degrees_mean_haversine(sites, tmp_path, form):
    source = saved(sites, tmp_path, form)
    for roles in (Roles(), Roles(("geometry",)), Roles(metric="haversine")):
        data = open_dataset(source, roles)
        assert (data.crs.metric, data.crs.unit, data.columns) == (
            "haversine",
            None,
            ("geometry.y", "geometry.x"),
        )
        np.testing.assert_array_equal(points(data), np.c_[NORTH, EAST])
    stream = open_stream(source, Roles())
    assert stream.crs.metric == "haversine"
    np.testing.assert_array_equal(next(iter(stream)).points, np.c_[NORTH, EAST])


@pytest.mark.parametrize("form", FORMS)
def test_a_projection_means_euclidean_in_its_unit(sites, tmp_path, form):
    source = saved(sites.set_crs(2263, allow_override=True), tmp_path, form)
    data = open_dataset(source, Roles())
    assert (data.crs.metric, data.crs.unit) == ("euclidean", "US ft")
    np.testing.assert_array_equal(points(data), np.c_[EAST, NORTH])
    with pytest.raises(InputError, match=r"is projected \(EPSG:2263\)"):
        open_dataset(source, Roles(metric="haversine"))


@pytest.mark.parametrize(
    ("cell", "metric"),
    [
        (lambda point: point.wkt, None),
        (lambda point: point.wkb_hex, None),
        (lambda point: shapely.to_geojson(point), None),
        (lambda point: shapely.MultiPoint([point]).wkt, None),
        (lambda point: f"SRID=4326;{point.wkt}", "haversine"),
        (lambda point: shapely.to_wkb(shapely.set_srid(point, 4326), True, include_srid=True), "haversine"),
    ],
)
def test_a_geometry_as_text(sites, save, cell, metric):
    path = save(pd.DataFrame({"docks": sites.docks, "WKT": map(cell, sites.geometry)}).to_csv(index=False))
    plain = open_dataset(path, Roles())
    assert plain.crs.metric == metric
    assert ("pass --metric haversine" in " ".join(plain.notes)) == (metric is None)
    np.testing.assert_array_equal(points(open_dataset(path, Roles(metric="haversine"))), np.c_[NORTH, EAST])


def test_lines_of_bare_geometries(sites, save):
    data = open_dataset(save("\n".join(shapely.to_geojson(sites.geometry))), Roles())
    np.testing.assert_array_equal(points(data), np.c_[NORTH, EAST])


def test_web_mercator_gets_a_note(sites):
    assert "stretches distances" in open_dataset(sites.to_crs(3857), Roles()).notes[0]


def test_wkb_and_shapely_objects_in_a_plain_frame(sites):
    for cells in ([point.wkb for point in sites.geometry], list(sites.geometry)):
        data = open_dataset(pd.DataFrame({"docks": sites.docks, "where": cells}), Roles())
        np.testing.assert_array_equal(points(data), np.c_[EAST, NORTH])


@pytest.mark.parametrize("form", ["frame", "geojson", "gpkg"])
def test_other_shapes_and_empty_ones(sites, tmp_path, form):
    sites.loc[1, "geometry"] = None
    assert np.isnan(points(open_dataset(saved(sites, tmp_path, form), Roles()))[1]).all()
    sites.loc[3, "geometry"] = shapely.force_3d(shapely.box(0, 0, 4, 2) - shapely.box(0, 0, 2, 2))
    cut = [shapely.box(179, 10, 180, 11), shapely.box(-180, 10, -177, 11)]
    sites.loc[2, "geometry"] = shapely.MultiPolygon(cut)
    data = open_dataset(saved(sites, tmp_path, form), Roles())
    assert points(data)[2:4].tolist() == [[10.5, -179], [1, 3]]
    assert sum("stands for its centroid" in note for note in data.notes) == 1
    sites.loc[3, "geometry"] = shapely.LineString([(0, 0), (1, 1)])
    source = saved(sites, tmp_path, form)
    with pytest.raises(InputError, match="row 3: the geometry is a LineString, not a point"):
        open_dataset(source, Roles())
    data = open_dataset(source, Roles(("docks",), exact=True))
    assert (data.crs.metric, points(data).ravel().tolist()) == (None, sites.docks.tolist())


def test_the_metric_chooses_between_a_geometry_and_vectors(sites):
    sites["v"], sites["second"] = [[1.0, 2.0, 3.0]] * 5, sites.geometry
    assert open_dataset(sites, Roles(metric="cosine")).columns == ("v[0]", "v[1]", "v[2]")
    assert open_dataset(sites, Roles(metric="haversine")).columns == ("geometry.y", "geometry.x")
    with pytest.raises(InputError, match=r"'geometry', 'v'\. Choose one"):
        open_dataset(sites, Roles())


def test_parts_must_share_a_coordinate_system(sites, tmp_path):
    ingest(saved(sites, tmp_path, "shp"), store := tmp_path / "s.zarr")
    assert ingest(saved(sites, tmp_path, "geojson"), store, Roles(("geometry",)), append=True).n_rows == 10
    with pytest.raises(InputError, match="has EPSG:2056, but the rows before it have longitude and latitude"):
        ingest(saved(sites.to_crs(2056), tmp_path, "parquet"), store, append=True)


def test_only_a_store_with_a_geometry_needs_the_newer_format(sites, tmp_path):
    for version, frame in enumerate([sites[["docks"]], sites], 1):
        ingest(frame, tmp_path / "s.zarr", overwrite=True)
        attributes = json.loads((tmp_path / "s.zarr/zarr.json").read_text())["attributes"]
        assert attributes["daskcenter"]["version"] == version


def test_a_store_of_the_second_format_still_opens(fixtures):
    data = open_dataset(fixtures / "store-v2.zarr", Roles())
    assert (data.crs.name, data.crs.unit) == ("EPSG:28992", "m")
    assert data.take(np.arange(2)).points.tolist() == [[155_000, 463_000], [155_300, 463_400]]


def test_layers_and_missing_side_files(sites, tmp_path):
    sites.to_file(path := tmp_path / "two.gpkg", layer="all")
    sites[:2].to_file(path, layer="some")
    with pytest.raises(InputError, match=r"several layers \('all', 'some'\).*two.gpkg#all"):
        open_dataset(path, Roles())
    assert open_dataset(path, Roles(), Reading(sheet="some")).n_rows == 2
    saved(sites, tmp_path, "shp").with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"Keep its \.shx"):
        open_dataset(tmp_path / "sites.shp", Roles())


def test_without_the_extra(sites, tmp_path, monkeypatch):
    paths = {form: saved(sites, tmp_path, form) for form in ("gpkg", "parquet", "geojson")}
    for name in ("pyogrio", "pyproj", "shapely"):
        monkeypatch.setitem(sys.modules, name, None)
    assert open_dataset(paths["geojson"], Roles()).crs.metric == "haversine"
    assert open_dataset(paths["parquet"], Roles(("docks",))).n_rows == 5
    with pytest.raises(InputError, match=r"pip install 'daskcenter\[geo\]'"):
        open_dataset(paths["gpkg"], Roles())
