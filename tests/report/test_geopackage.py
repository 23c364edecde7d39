import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from daskcenter import InputError, solve
from daskcenter.api.options import Options
from daskcenter.api.solving import run
from daskcenter.clock import Clock
from daskcenter.report.progress import Watcher

STEPS = np.random.default_rng(0).uniform(0, 1, (30, 2))
UNNAMED = "+proj=tmerc +lat_0=12 +lon_0=34 +ellps=GRS80 +units=m"


def layers(source, folder, **options):
    solve(source, out=folder / "out", out_format="gpkg", **options)
    return [gpd.read_file(folder / "out/plan.gpkg", layer=name) for name in ("centers", "rows", "trips")]


@pytest.mark.parametrize("crs", ["EPSG:28992", "EPSG:4326", "EPSG:4301", UNNAMED])
def test_the_layers_have_the_inputs_places_system_and_columns(crs, tmp_path):
    own = {"FID": [f"f{n}" for n in range(30)], "Status": "open", "geom": 1.5, "people": np.arange(30)}
    homes = gpd.GeoDataFrame(own, geometry=shapely.points(STEPS + np.array([139, 35])), crs=crs)
    given = {"fixed": [2], "existing": homes.iloc[[5]], "weight": "people"}
    centers, rows, trips = layers(homes, tmp_path, k=2, z=40, block_rows=8, **given)
    assert centers.crs == rows.crs == trips.crs == homes.crs
    pd.testing.assert_frame_equal(pd.DataFrame(rows[homes.columns]), pd.DataFrame(homes), check_dtype=False)
    assert centers["_status"].tolist() == ["new", "new", "fixed", "existing"]
    assert centers.geometry.tolist() == homes.geometry[centers.row.replace(-1, 5)].tolist()
    ends = centers.set_index("row").geometry[rows.center]
    assert [line.coords[:] for line in trips.geometry] == [
        [*start.coords, *end.coords] for start, end in zip(homes.geometry, ends)
    ]
    assert rows.outlier.any() and centers.load.sum() == trips.weight[~trips.outlier].sum()
    assert not list((tmp_path / "out").glob("*.csv"))


@pytest.mark.parametrize(
    ("names", "metric", "crs"),
    [
        (["lat", "lon"], "haversine", "EPSG:4326"),
        (["lat", "lon"], None, "EPSG:4326"),
        (["y", "x"], None, None),
    ],
)
@pytest.mark.filterwarnings("ignore::daskcenter.InputWarning")
def test_plain_columns_are_placed_by_their_names(names, metric, crs, tmp_path):
    rows = layers(pd.DataFrame(STEPS, columns=names), tmp_path, k=2, metric=metric)[1]
    assert shapely.get_coordinates(rows.geometry).tolist() == STEPS[:, ::-1].tolist() and rows.crs == crs


def test_travel_keeps_a_projection_and_draws_no_trip_for_a_row_that_has_none(tmp_path):
    homes = gpd.GeoDataFrame({"id": list("abc")}, geometry=shapely.points(STEPS[:3]), crs="EPSG:28992")
    pairs = {"from": list("aba"), "to": list("aab"), "minutes": [0, 4, 5]}
    travel = {"distances": pairs, "pairs": "from,to,minutes", "id": "id", "candidates": [1, 1, 0]}
    _, rows, trips = layers(homes, tmp_path, k=1, radius=4, **travel)
    assert rows.crs == homes.crs and rows.center.isna().tolist() == [False, False, True]
    assert (trips["id"].tolist(), trips["distance"].tolist()) == (["a", "b"], [0, 4])


def test_rows_without_a_place_are_refused_before_the_solve(tmp_path):
    with pytest.raises(InputError, match="needs a place for every row"):
        solve(np.eye(3), k=1, out=tmp_path / "out", out_format="gpkg")
    assert not (tmp_path / "out").exists()


def test_an_interrupt_leaves_only_the_centers(tmp_path):
    class Interrupter(Watcher):
        def on_block(self, label, done, total):
            clock.interrupted |= label == "labelling" and done > 5

    options = Options(k=2, block_rows=3, threads=1, out=tmp_path / "out", out_format="gpkg")
    run(STEPS, options, Interrupter(), clock := Clock())
    assert gpd.list_layers(tmp_path / "out/plan.gpkg").name.tolist() == ["centers"]
