"""Each file of a run has its own layout, and `FILE#LAYER` names a part of any of them."""

import json
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import daskcenter
from daskcenter.api.opening.sources import open_source
from daskcenter.api.options import Options
from daskcenter.data.ingest import ingest
from daskcenter.errors import InputError

HOMES = pd.DataFrame({"x": [0.0, 6.0, 3.5], "y": [0.0, 0.0, 0.5]})
SHOPS = pd.DataFrame({"x": [3.0, 40.5], "y": [4.0, 0.0]})


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened_sites(source, sites, **flags):
    """Return the sites' table, and all notes on it."""
    dataset = open_source(source, Options.of({"k": 1, "sites": sites, **flags})).sites.dataset
    return dataset.take_table(np.arange(dataset.n_rows)).to_pydict(), " ".join(dataset.notes)


def layered(name):
    if name.endswith("xlsx"):
        with pd.ExcelWriter(name) as book:
            HOMES.to_excel(book, sheet_name="homes", index=False)
            SHOPS.to_excel(book, sheet_name="shops #2", index=False)
    elif name.endswith("npz"):
        np.savez(name, **{"homes": HOMES, "shops #2": SHOPS})
    else:
        for layer, table in (("homes", HOMES), ("shops #2", SHOPS)):
            points = gpd.points_from_xy(table.x, table.y)
            gpd.GeoDataFrame(geometry=points, crs=25832).to_file(name, layer=layer)
    return name


@pytest.mark.parametrize("name", ["study.gpkg", "study.xlsx", "study.npz"])
def test_the_rows_and_the_sites_are_layers_of_one_file(name):
    flag = {"points_array" if layered(name).endswith("npz") else "sheet": "homes"}
    assert daskcenter.solve(f"{name}#homes", sites=f"{name}#shops #2", k=1).radius == 5
    assert daskcenter.solve(name, sites=f"{name}#shops #2", k=1, **flag).radius == 5
    with pytest.raises(InputError, match=r"in sites=?: .*shops #2"):
        daskcenter.solve(name, sites=name, k=1, **flag)
    with pytest.raises(InputError, match="homes"):
        daskcenter.solve(f"{name}#home", k=1)


def test_layers_are_inputs_of_their_own_to_a_store_and_a_job(tmp_path, cli):
    name = layered("study.xlsx")
    added = [ingest(f"*.xlsx#{layer}", "s.zarr", append=True) for layer in ("homes", "shops #2", "homes")]
    assert [report.new_rows for report in added] == [3, 2, 0]
    HOMES.to_csv("homes.zip", index=False)
    for path in ("s.zarr#homes", "homes.zip#homes"):
        assert "has no part 'homes'" in cli("info", path).err
    job = f'input = "{name}#homes"\nout = "o"\n[solve]\nk = 1\nsites = "{name}#shops #2"'
    (tmp_path / "job.toml").write_text(job)
    assert cli("run", "job.toml").code == 0 and "unchanged" in cli("run", "job.toml").out
    assert json.loads((tmp_path / "o/latest/result.json").read_text())["radius"] == 5


def test_a_name_chooses_among_the_matrices_of_a_router(tmp_path):
    (tmp_path / "reply.json").write_text(json.dumps({"durations": [[3], [4]], "distances": [[30], [45]]}))
    assert daskcenter.solve("reply.json#distances", metric="precomputed", k=1).radius == 45


def test_a_flag_still_names_the_sheet_of_another_workbook_and_a_name_may_hold_a_hash():
    HOMES.to_csv("a.xlsx#1.csv", index=False)
    assert opened_sites("a.xlsx#1.csv", layered("study.xlsx"), sheet="shops #2")[0]["x"] == [3, 40.5]
    SHOPS.to_excel("shops.xlsx", index=False)
    assert opened_sites("study.xlsx", "shops.xlsx", sheet="homes")[0]["x"] == [3, 40.5]


@pytest.mark.parametrize(
    ("flags", "text", "xs", "warns"),
    [
        ({"decimal": ","}, "x,y\n7.125,1\n3,2\n", [7.125, 3], False),
        ({"decimal": ","}, "x;y\n7.125;1\n3.5;2\n", [7.125, 3.5], False),
        ({"decimal": ","}, "x\ty\n7.125\t1\n3.250\t2\n", [7.125, 3.25], True),
        ({"decimal": ","}, "x\ty\n7.125\t1\n950\t2\n", [7125, 950], True),
        ({"decimal": ","}, "x;y\n7,125;1\n3;2\n", [7.125, 3], False),
        ({"decimal": "."}, "x;y\n7,125;1\n3,5;2\n", [7.125, 3.5], False),
        ({"delimiter": ","}, "x;y\n7,5;1,5\n3,5;2,5\n", [7.5, 3.5], False),
        ({"delimiter": ":"}, "x:y\n7:1\n3:2\n", [7, 3], False),
        ({"skip_lines": 1}, "y,x\n1,7\n2,3\n", [7, 3], False),
        ({"skip_lines": 2}, "made,by\nyear,2031\nx,y\n7,1\n3,2\n", [7, 3], False),
        ({"header": False}, "x,y\n7,1\n3,2\n", [7, 3], False),
        ({"header": False}, "0,1\n3,2\n", [0, 3], False),
        ({"header": True}, "7,1\n3,2\n", [7, 3], True),
    ],
)
def test_a_flag_settles_only_what_another_file_leaves_open(tmp_path, flags, text, xs, warns):
    (tmp_path / "sites.csv").write_text(text)
    table, notes = opened_sites(HOMES, "sites.csv", **flags)
    assert table.get("x", table.get("x0")) == xs and ("Warning" in notes) == warns


@pytest.mark.parametrize("encoding", ["utf-8", "cp1250"])
def test_another_file_may_have_another_encoding(encoding):
    SHOPS.assign(name=["Łódź", "Brno"]).to_csv("sites.csv", index=False, encoding=encoding)
    assert opened_sites(HOMES, "sites.csv", encoding="cp1250")[0]["name"] == ["Łódź", "Brno"]


def test_the_decimal_comma_of_the_input_reaches_neither_trips_nor_existing_centers(tmp_path):
    (tmp_path / "homes.csv").write_text("home;x;y\na;0,125;0\nb;2,125;0\n")
    (tmp_path / "trips.csv").write_text("home,shop,minutes\na,b,6.375\nb,a,7.250\na,a,0\nb,b,0\n")
    (tmp_path / "open.csv").write_text("x,y\n1.125,0\n")
    travel = {"id": "home", "distances": "trips.csv", "pairs": "home,shop,minutes"}
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert daskcenter.solve("homes.csv", decimal=",", k=1, **travel).radius == 6.375
        assert daskcenter.solve("homes.csv", decimal=",", k=0, existing="open.csv").radius == 1
