"""Every way in which a file says where its points are."""

import json
import re

import dask
import dask.dataframe as dd
import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

from daskcenter.data.dataset import Roles
from daskcenter.data.fields import DEGREES, Crs
from daskcenter.data.ingest import ingest
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError

XY = [[8.25, 47.5], [7.5, 46.0]]
LOCAL = "+proj=laea +lat_0={} +lon_0=8 +ellps=GRS80"


def opened(source):
    data = open_dataset(source, Roles())
    return data, data.take(np.arange(data.n_rows)).points.tolist()


def frame(crs):
    return gpd.GeoDataFrame(geometry=shapely.points(XY), crs=crs)


@pytest.mark.parametrize(
    ("system", "name"),
    [({"wkid": 102100, "latestWkid": 3857}, "EPSG:3857"), ({"wkid": 102008}, "ESRI:102008")],
)
def test_esri_json(save, system, name):
    features = [{"attributes": {"people": 5.5 + x}, "geometry": {"x": x, "y": y}} for x, y in XY]
    reply = {"fields": [{"length": 8}], "features": features, "spatialReference": system}
    data, points = opened(save(json.dumps(reply)))
    assert points == XY and data.crs.name == name and "Warning" not in str(data.notes)
    assert opened(save(json.dumps(features)))[1] == XY
    outline, hole = [[0, 0], [0, 2], [2, 2], [2, 0], [0, 0]], [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
    features[1]["geometry"] = {"rings": [outline, hole, [[x + 2, y] for x, y in hole[::-1]]]}
    assert opened(save(json.dumps(reply)))[1][1] == pytest.approx([1.5, 1])
    features[1]["geometry"] = {"paths": [outline]}
    with pytest.raises(InputError, match="row 1: the geometry is a MultiLineString"):
        opened(save(json.dumps(reply)))


def test_a_crs_after_many_features(save, monkeypatch):
    monkeypatch.setattr("daskcenter.data.tables.records._CELLS_PER_SHEET", 4)
    features = [{"type": "Feature", "geometry": {"type": "Point", "coordinates": at}} for at in XY * 9]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}}
    data, points = opened(save(json.dumps({"type": "FeatureCollection", "features": features, "crs": crs})))
    assert points == XY * 9 and data.crs.name == "EPSG:2056"


def test_tsplib_in_decimal_degrees(save):
    data, points = opened(save("EDGE_WEIGHT_TYPE: GEOM\nNODE_COORD_SECTION\n1 47.5 8.25\n2 46 7.5\nEOF\n"))
    assert data.crs == DEGREES and points == [at[::-1] for at in XY]


def save_natively(path, crs):
    """Arrow writes Parquet's own geometry type for a column of GeoArrow's."""

    class Wkb(pa.ExtensionType):
        def __init__(self):
            super().__init__(pa.binary(), "geoarrow.wkb")

        def __arrow_ext_serialize__(self):
            return json.dumps({"crs": crs}).encode()

        @classmethod
        def __arrow_ext_deserialize__(cls, *_):
            return cls()

    column = Wkb().wrap_array(pa.array(shapely.to_wkb(shapely.points(XY))))
    pq.write_table(pa.table({"geometry": column}), path, store_schema=False)
    return path


@pytest.mark.skipif(int(pa.__version__.partition(".")[0]) < 21, reason="Arrow lacks the type")
@pytest.mark.parametrize("crs", ["EPSG:2056", "srid:2056", pyproj.CRS(2056).to_json_dict()])
def test_the_geometry_type_of_parquet(tmp_path, crs):
    assert opened(save_natively(tmp_path / "a.parquet", "OGC:CRS84"))[0].crs == DEGREES
    assert opened(save_natively(tmp_path / "b.parquet", crs))[0].crs.name == "EPSG:2056"
    with pytest.raises(InputError, match="one coordinate system"):
        opened(tmp_path)


def test_parts_in_systems_without_a_code_or_on_other_datums(tmp_path):
    def parts(*systems):
        for number, crs in enumerate(systems):
            frame(crs).to_parquet(tmp_path / f"{number}.parquet")
        return opened(tmp_path)[0]

    assert not parts(4326, 4258).notes
    assert re.match("Warning: .*another datum", parts(4326, 4230).notes[0])
    crs = parts(LOCAL.format(47), LOCAL.format(47)).crs
    assert crs.is_called("unknown") and Crs("unknown").is_called(crs.name)  # as it is in older stores
    with pytest.raises(InputError, match=r"lat_0=50 .*lat_0=47 .*one coordinate system"):
        parts(LOCAL.format(47), LOCAL.format(50))


def test_the_partitions_of_a_dask_collection_share_one_system():
    parts = [dask.delayed(pd.DataFrame)({"at": [f"SRID={code};POINT (8 47)"]}) for code in (2056, 32632)]
    with pytest.raises(InputError, match="EPSG:2056 and in EPSG:32632"):
        opened(dd.from_delayed(parts))


def test_every_upright_mercator_gets_the_note(tmp_path):
    for crs in ("ESRI:102100", 900913, 3785, 3395, "+proj=merc +lon_0=33 +ellps=GRS80", 32632, 2056):
        ingest(frame(crs), tmp_path / "s.zarr", overwrite=True)
        for source in (frame(crs), tmp_path / "s.zarr"):
            assert ("Mercator" in str(opened(source)[0].notes)) == (crs not in (32632, 2056))
