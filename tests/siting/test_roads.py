"""Road layers as they come, and the tables that snap to them. Trips are checked with Floyd and Warshall's."""

import gzip
from itertools import combinations, pairwise

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from scipy.sparse.csgraph import floyd_warshall
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::daskcenter.InputWarning")
UTM, CORNER, SIDE = "EPSG:32632", np.array([500_000, 5_200_000]), 5


class Town:
    """A warped grid whose streets are whole lines. The outer ones are two-way, so all places are joined."""

    def __init__(self, seed=0):
        rng = np.random.default_rng(seed)
        grid = np.indices((SIDE, SIDE)).reshape(2, -1).T
        self.nodes = CORNER + 400 * grid + rng.uniform(-90, 90, grid.shape)
        numbers = np.arange(SIDE**2).reshape(SIDE, SIDE)
        self.streets = [*numbers, *numbers.T]
        self.marks = rng.choice(["yes", "-1", "no"], 2 * SIDE)
        self.marks[[0, SIDE - 1, SIDE, -1]] = "no"
        self.speeds = rng.choice([20.0, 30.0, 60.0], 2 * SIDE)
        self.homes, self.sites, self.old = (CORNER + rng.uniform(0, 1600, (count, 2)) for count in (14, 6, 1))

    def roads(self, **columns):
        lines = [shapely.LineString(self.nodes[street]) for street in self.streets]
        return gpd.GeoDataFrame({"way": self.marks, "kmh": self.speeds, **columns}, geometry=lines, crs=UTM)

    def edges(self):
        """The same as OSMnx would list it, but each street once."""
        found = [(a, b, n) for n, street in enumerate(self.streets) for a, b in pairwise(street)]
        u, v, street = np.array(found).T
        lines = shapely.linestrings(np.stack([self.nodes[u], self.nodes[v]], axis=1))
        columns = {"u": 100 + u, "v": 100 + v, "way": self.marks[street], "kmh": self.speeds[street]}
        return gpd.GeoDataFrame({**columns, "length": shapely.length(lines)}, geometry=lines, crs=UTM)

    def trips(self, starts, ends, is_obeyed=False, is_timed=False):
        table = np.full((SIDE**2, SIDE**2), np.inf)
        for edge in self.edges().itertuples():
            length = edge.length * (0.06 / edge.kmh if is_timed else 1)
            for a, b, closed in ((edge.u, edge.v, "-1"), (edge.v, edge.u, "yes")):
                table[a - 100, b - 100] = np.inf if is_obeyed and edge.way == closed else length
        return floyd_warshall(table)[np.ix_(*(cdist(xy, self.nodes).argmin(axis=1) for xy in (starts, ends)))]

    def best(self, **how):
        trips = self.trips(self.homes, self.sites, **how)
        return min(trips[:, pair].min(axis=1).max() for pair in combinations(range(len(self.sites)), 2))


def layer(xy, crs=UTM, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=UTM).to_crs(crs)


def in_degrees(xy, **columns):
    points = layer(xy, "EPSG:4326").geometry
    return pd.DataFrame({"lat": points.y, "lon": points.x, **columns})


TOWN = Town()


def solved(network, rows=None, town=TOWN, **options):
    rows = layer(town.homes) if rows is None else rows
    return daskcenter.solve(
        rows, **{"sites": layer(town.sites), "k": 2, "epsilon": 0, **options}, network=network
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("form", ["lines", "edges"])
def test_directions_and_speeds_give_the_optimum(seed, form):
    town = Town(seed)
    roads, options = (town.roads(), {}) if form == "lines" else (town.edges(), {"pairs": "u,v"})
    result = solved(roads, town=town, oneway="way", speed="kmh", **options)
    assert result.radius == pytest.approx(town.best(is_obeyed=True, is_timed=True))
    assert (result.status, result.unit, result.to_dict()["version"]) == ("optimal", "min", 3)
    assert daskcenter.verify(result, layer(town.homes), sites=layer(town.sites), network=roads)


@pytest.mark.parametrize(
    "crs", [UTM, "EPSG:4326", "EPSG:3857", "EPSG:4230", "+proj=utm +zone=32 +datum=WGS84 +units=ft"]
)
def test_every_table_may_have_its_own_coordinate_system(crs, tmp_path):
    sites = layer(TOWN.sites, "EPSG:3035")
    result = solved(TOWN.roads().to_crs(crs), in_degrees(TOWN.homes), sites=sites, out=tmp_path / "out")
    assert result.radius == pytest.approx(TOWN.best(), rel=1e-3) and result.unit == "m"
    assert np.allclose(result.coordinates, in_degrees(TOWN.sites).to_numpy()[result.centers])
    snaps = pd.read_csv(tmp_path / "out/assignments.csv").snap_distance
    assert np.allclose(snaps, cdist(TOWN.homes, TOWN.nodes).min(axis=1), rtol=1e-3, atol=0.1)
    assert 'class="roads"' in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp", "roads.geojson", "roads.parquet", "roads.csv"])
def test_a_layer_in_any_format(name, tmp_path):
    roads, path = TOWN.roads(), tmp_path / name
    roads.loc[0, "geometry"] = shapely.MultiLineString([TOWN.nodes[:3], TOWN.nodes[2:SIDE] + 1e-4])
    if name.endswith("csv"):
        roads.to_csv(path)
        with pytest.warns(InputWarning, match="no coordinate system, and were read as metres"):
            result = solved(path, oneway="way")
    else:
        (roads.to_parquet if name.endswith("parquet") else roads.to_file)(path)
        result = solved(path, oneway="way")
    assert result.radius == pytest.approx(TOWN.best(is_obeyed=True))


def test_lengths_come_from_a_column_or_the_geometry_in_any_unit():
    best, roads = TOWN.best(), TOWN.roads()
    roads["km"] = roads.length / 1000
    for options, radius, unit in [
        ({"length": "km"}, best / 1000, ""),
        ({"length": "km", "unit": "km", "speed": 30}, best / 500, "min"),
        ({"unit": "mi"}, best / 1609.344, "mi"),
        ({"speed": 6, "unit": "min"}, best / 100, "min"),
    ]:
        result = solved(roads, **options)
        assert (result.radius, result.unit) == (pytest.approx(radius), unit)
    with pytest.warns(InputWarning, match="read as m, but the lines are 1000 times as long"):
        solved(roads, length="km", speed=30)


def test_speeds_as_openstreetmap_writes_them():
    spelled = {20: None, 30: f"{30 / 1.609344} mph", 60: "60"}
    roads = TOWN.roads(maxspeed=[spelled[speed] for speed in TOWN.speeds])
    assert solved(roads, speed="maxspeed,20").radius == pytest.approx(TOWN.best(is_timed=True))
    with pytest.raises(InputError, match=r"roads have no speed in 'maxspeed'.*'maxspeed,30'"):
        solved(roads, speed="maxspeed")


@pytest.mark.parametrize("words", [("F", "T", "B"), ("FT", "TF", ""), (1, -1, 0), ("True", "reverse", None)])
def test_directions_as_each_program_writes_them(words):
    marks = [dict(zip(("yes", "-1", "no"), words))[mark] for mark in TOWN.marks]
    assert TOWN.best(is_obeyed=True) > TOWN.best()
    assert solved(TOWN.roads(oneway=marks), oneway="oneway").radius == pytest.approx(
        TOWN.best(is_obeyed=True)
    )
    with pytest.warns(InputWarning, match="'oneway' was not used.*oneway= 'oneway'"):
        assert solved(TOWN.roads(oneway=marks)).radius == pytest.approx(TOWN.best())
    assert solved(TOWN.roads(oneway=marks), oneway="none").radius == pytest.approx(TOWN.best())


def test_a_faulty_line_costs_only_the_snapping_where_nodes_and_lengths_are_named():
    edges = TOWN.edges()
    edges.loc[5, "geometry"] = shapely.Point(CORNER)
    assert (
        daskcenter.solve({"id": [100, 101]}, network=edges, pairs="u,v,length", id="id", k=1).radius
        == edges["length"][0]
    )
    with pytest.raises(InputError, match="a valid line for each edge"):
        solved(edges, pairs="u,v,length")


@pytest.mark.parametrize("oneway", ["way", None])
def test_bends_loops_and_repeated_vertices_change_no_trip(oneway):
    """Every vertex is a node to the first run, as each segment is a line of its own."""
    rng = np.random.default_rng(1)
    roads = TOWN.roads().set_geometry(TOWN.roads().segmentize(90))
    ring = np.r_[TOWN.nodes[[7]], TOWN.nodes[7] + rng.uniform(0, 300, (5, 2))][[0, 1, 2, 2, 3, 4, 5, 0]]
    roads.loc[len(roads)] = ["yes", 30, shapely.LineString(ring)]
    pieces = [
        (road.way, shapely.LineString(ends))
        for road in roads.itertuples()
        for ends in pairwise(road.geometry.coords)
    ]
    split, homes = (
        gpd.GeoDataFrame(pieces, columns=["way", "geometry"], crs=UTM),
        layer(np.r_[TOWN.homes, ring[2:5]]),
    )
    for site in range(3):
        apart, whole = (
            solved(lines, homes, k=0, fixed=[site], oneway=oneway) for lines in (split, roads.set_crs(UTM))
        )
        assert np.allclose(apart.distances, whole.distances)


def test_a_line_may_be_drawn_from_its_end_to_its_start():
    edges = TOWN.edges()
    edges.loc[::3, "geometry"] = edges.geometry[::3].reverse()
    assert solved(edges.set_index(["u", "v"]), pairs="u,v,length").radius == pytest.approx(TOWN.best())


@pytest.mark.parametrize("name", ["streets.graphml", "streets.graphml.gz"])
def test_graphml_with_every_value_as_text(name, tmp_path):
    graph = nx.MultiDiGraph(crs=UTM)
    graph.add_nodes_from((100 + n, {"x": str(x), "y": str(y)}) for n, (x, y) in enumerate(TOWN.nodes))
    for edge in TOWN.edges().itertuples():
        graph.add_edge(edge.u, edge.v, length=str(edge.length), kmh=str(edge.kmh), way=edge.way)
    nx.write_graphml(graph, path := tmp_path / name)
    result = solved(path, in_degrees(TOWN.homes), oneway="way", speed="kmh")
    assert result.radius == pytest.approx(TOWN.best(is_obeyed=True, is_timed=True))
    assert daskcenter.solve(path, network=path, oneway="way", k=1).n_points == SIDE**2
    path.write_bytes(gzip.compress(b"<graphml><gr") if name.endswith("gz") else b"<graphml><gr")
    with pytest.raises(InputError, match="no valid GraphML"):
        solved(path)


def test_ids_are_nodes_or_else_names():
    edges, options = TOWN.edges(), {"pairs": "u,v,length", "id": "id"}
    on_nodes = pd.DataFrame({"id": 100 + cdist(TOWN.homes, TOWN.nodes).argmin(axis=1)})
    for rows in (on_nodes, layer(TOWN.homes, id=on_nodes.id), layer(TOWN.homes, id=list("abcdefghijklmn"))):
        assert solved(edges, rows, **options).radius == pytest.approx(TOWN.best())
    numbered = layer(TOWN.homes, id=100 + np.arange(14))
    with pytest.warns(InputWarning, match="most rows lie nearer to others"):
        solved(edges, numbered, **options)
    assert solved(edges, numbered, snap=400, **options).radius == pytest.approx(TOWN.best())


def test_a_table_of_all_nodes_places_a_table_of_edges():
    edges, nodes = (
        pd.DataFrame(TOWN.edges().drop(columns="geometry")),
        in_degrees(TOWN.nodes, node=100 + np.arange(25)),
    )
    options = {"pairs": "u,v,length", "site_id": "node", "k": 1}
    result = solved(edges, sites=nodes, **options)
    assert result.radius == pytest.approx(TOWN.trips(TOWN.homes, TOWN.nodes).max(axis=0).min())
    with pytest.raises(InputError, match="the nodes need places"):
        solved(edges, sites=nodes[1:], **options)
    again = daskcenter.assign(result, layer(TOWN.homes), network=edges, centers_from=nodes)
    assert np.array_equal(again.distances, result.distances)


@pytest.mark.parametrize("question", [{"k": 1}, {"k": 0}, {"k": 1, "goal": "mean"}, {"k": 1, "radius": 700}])
def test_existing_centers_and_assign(question, tmp_path):
    old, roads = in_degrees(TOWN.old), TOWN.roads()
    result = solved(roads, existing=old, oneway="way", out=tmp_path / "out", **question)
    trips = TOWN.trips(TOWN.homes, np.r_[TOWN.sites, TOWN.old], is_obeyed=True)
    plans = np.minimum(trips[:, :-1], trips[:, -1:]) if question["k"] else trips[:, -1:]
    values = {
        "radius": plans.max(axis=0).min(),
        "mean": plans.mean(axis=0).min(),
        "coverage": (plans <= 700).sum(axis=0).max(),
    }
    assert result.value == pytest.approx(values[result.goal])
    assert daskcenter.verify(result, layer(TOWN.homes), sites=layer(TOWN.sites), network=roads, existing=old)
    listed = pd.read_csv(tmp_path / "out/centers.csv").iloc[-1]
    assert listed.status == "existing" and listed.snap_distance == pytest.approx(
        cdist(TOWN.old, TOWN.nodes).min(), abs=0.01
    )

    others = Town(9).homes
    labelled = daskcenter.assign(tmp_path / "out", in_degrees(others), network=roads, existing=old)
    trips = TOWN.trips(others, np.r_[TOWN.sites[result.centers], TOWN.old], is_obeyed=True)
    assert np.allclose(labelled.distances, trips.min(axis=1))


def test_assign_needs_two_centers_in_reach_if_the_result_did():
    result = solved(TOWN.roads(), k=3, cover=2, radius=1000)
    first, second, *_ = np.sort(TOWN.trips(TOWN.homes, TOWN.sites[result.centers]), axis=1).T
    labels = daskcenter.assign(result, layer(TOWN.homes), network=TOWN.roads()).labels
    assert np.array_equal(labels < 0, second > 1000) and ((first < 1000) & (second > 1000)).any()


def test_assign_by_node_on_the_command_line(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"a": list("pqrs"), "b": list("qrst"), "km": [1, 2, 4, 8]}).to_csv("edges.csv", index=False)
    for name, nodes in {"rows": "pqr", "old": "t", "new": "sp"}.items():
        pd.DataFrame({"node": list(nodes), "people": 3}).to_csv(f"{name}.csv", index=False)
    tables = ["--network", "edges.csv", "--existing", "old.csv"]
    assert (
        cli("solve", "rows.csv", *tables, "--pairs", "a,b,km", "--id", "node", "-k", 1, "--out", "plan").code
        == 0
    )
    assert cli("assign", "plan", "new.csv", *tables, "--out", "more").code == 0
    assert pd.read_csv("more/assignments.csv")[["id", "center", "distance"]].to_numpy().tolist() == [
        ["s", 1, 6],
        ["p", 1, 1],
    ]
    assert "--network" in cli("assign", "plan", "new.csv", "--out", "none").err
    assert "--existing" in cli("assign", "plan", "new.csv", *tables[:2], "--out", "none").err


def test_assign_refuses_roads_on_which_the_centers_snap_elsewhere():
    result, moved = solved(TOWN.roads()), TOWN.roads().set_geometry(TOWN.roads().translate(30, 0))
    with pytest.raises(InputError, match="do not snap as they did"):
        daskcenter.assign(result, layer(TOWN.homes), network=moved)


def test_snapping_has_a_limit_and_warns_of_islands():
    homes = np.r_[TOWN.homes, [CORNER - [3000, 0]]]
    needed = int(np.ceil(cdist(homes[-1:], TOWN.nodes).min()))
    with pytest.raises(InputError, match=rf"1 row would snap by over 1,000 m: row 14.*snap={needed}"):
        solved(TOWN.roads(), layer(homes))
    assert solved(TOWN.roads(), layer(homes), snap=needed).n_points == 15
    lane = gpd.GeoDataFrame(geometry=[shapely.LineString([homes[-1], homes[-1] + 50])], crs=UTM)
    with pytest.warns(InputWarning, match="1 row snapped to a small island.*row 14"):
        assert solved(pd.concat([TOWN.roads(), lane]), layer(homes), z=1).radius == pytest.approx(TOWN.best())


def test_a_row_with_no_place_is_a_missing_value(tmp_path):
    homes = pd.concat([layer(TOWN.homes), gpd.GeoDataFrame(geometry=[None], crs=UTM)], ignore_index=True)
    with pytest.raises(InputError, match=r"(?i)row 14"):
        solved(TOWN.roads(), homes)
    assert solved(TOWN.roads(), homes, missing="drop", out=tmp_path / "out").radius == pytest.approx(
        TOWN.best()
    )


def test_lines_that_cross_without_a_vertex_are_warned_of():
    roads = TOWN.roads().set_geometry(
        [shapely.LineString(TOWN.nodes[street] + n) for n, street in enumerate(TOWN.streets)], crs=UTM
    )
    with pytest.warns(InputWarning, match="fall into 10 pieces"):
        solved(roads, radius=500)


def test_lengths_on_the_globe_are_those_of_the_ellipsoid_also_across_the_date_line():
    ends = [(179.9, -16.8), (-179.8, -16.5)]
    road = gpd.GeoDataFrame(geometry=[shapely.LineString(ends)], crs="EPSG:4326")
    result = daskcenter.solve(pd.DataFrame(ends, columns=["lon", "lat"]), network=road, k=1)
    assert result.radius == pytest.approx(pyproj.Geod(ellps="WGS84").inv(*ends[0], *ends[1])[2], abs=0.2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"network": layer(TOWN.nodes)}, "row 0: the geometry is a Point, not a line"),
        ({"network": pd.DataFrame({"u": [1], "v": [2]})}, "has no geometry, so it needs pairs="),
        ({"network": TOWN.roads(m=-1), "length": "m"}, "row 0 of network= has a negative length"),
        ({"oneway": "kmh"}, "is no direction"),
        ({"oneway": "way", "directed": True}, "Choose one"),
        ({"speed": "kmh,fast"}, "must be a number over 0"),
        ({"speed": 0}, "must be a number over 0"),
        ({"speed": 30, "unit": "h"}, "m, km, mi or ft"),
        ({"rows": pd.DataFrame({"people": [1, 2]})}, "the input has no places to snap"),
        ({"rows": in_degrees(TOWN.homes).set_axis(["y", "x"], axis=1)}, "Check the coordinates"),
        ({"rows": in_degrees(TOWN.homes).assign(lat=99)}, "Correct their places"),
        ({"network": None, "speed": 30}, "is for network="),
    ],
)
def test_faults(options, words):
    with pytest.raises(InputError, match=words):
        solved(**{"network": TOWN.roads(), **options})
