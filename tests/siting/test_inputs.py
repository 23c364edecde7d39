"""Tables of sites, pairs and edges as people save them, and what is wrong with some."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import daskcenter
from daskcenter import InputError, Result

HOMES = "id,people,lat,lon\n007,10,48.10,11.50\n7,20,48.20,11.60\n7.0,5,48.30,11.40\n"
CLINICS = (
    "code,kind,rent,open,lat,lon\nA,gp,3,no,48.12,11.52\nB,gp,1,no,48.22,11.58\nC,er,5,yes,48.31,11.41\n"
)
TRIPS = "home,clinic,minutes\n007,A,4\n007,B,9\n7,A,12\n7,B,3\n7.0,A,\n7.0,B,inf\n7.0,C,6\n7,C,20\n"
FLAGS = "--sites clinics.csv --distances trips.csv --pairs home,clinic,minutes --id id --site-id code"


@pytest.fixture
def run(tmp_path, monkeypatch, cli):
    """Run a command on the three tables, some of which a test may replace."""
    monkeypatch.chdir(tmp_path)

    def call(line, **tables):
        for name, text in ({"homes": HOMES, "clinics": CLINICS, "trips": TRIPS} | tables).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return cli(*line.split())

    return call


def answer(finished):
    assert finished.code == 0, finished.err
    result = json.loads(finished.out)
    return result["centers"], result["value"]


@pytest.mark.parametrize(
    ("question", "centers", "value"),
    [
        ("-k 2", [1, 2], 9),
        ("-k 1 -z 1", [1], 9),
        ("-k 1 --fixed open", [1, 2], 9),
        ("--radius 6", [0, 1, 2], 3),
        ("--radius 12 --cost rent", [1, 2], 6),
        ("--radius 8.9 -k 1 --weight people", [1], 20),
        ("--radius 12 --weight people --group kind --quota 1 --cost rent --budget 5", [1], 30),
    ],
)
def test_ids_are_text_and_an_empty_cell_or_inf_is_no_way(question, centers, value, run):
    found = answer(run(f"solve homes.csv {FLAGS} {question} --epsilon 0 --json"))
    assert found[1] == value and (found[0] == centers or "--budget" in question)


def test_pairs_alone_name_the_rows_and_the_sites(run):
    finished = run("solve trips.csv --pairs home,clinic,minutes -k 2 --epsilon 0 --json")
    assert json.loads(finished.out)["attributes"] == {"clinic": ["B", "C"]} and answer(finished)[1] == 9
    with_sites = "--sites clinics.csv --site-id code --cost rent --radius 12"
    assert answer(run(f"solve trips.csv --pairs home,clinic,minutes {with_sites} --json")) == ([1, 2], 6)


def test_other_delimiters_and_decimal_marks_and_repeats_of_one_distance(run):
    trips = TRIPS.replace(",", ";").replace("007;B;9", "007;B;9,5\n007;B;9,5")
    assert answer(run(f"solve homes.csv {FLAGS} -k 2 --epsilon 0 --json", trips=trips)) == ([1, 2], 9.5)


@pytest.mark.parametrize(
    ("tables", "question", "words"),
    [
        ({"trips": TRIPS + "07,A,1\n8,A,1\n"}, "-k 2", "not in column 'id' of the input: '07', '8'"),
        ({"trips": TRIPS + "7,D,1\n"}, "-k 2", "not in column 'code' of --sites: 'D'"),
        ({"homes": HOMES + "7,1,48,11\n"}, "-k 2", "repeats the IDs '7'"),
        ({"homes": HOMES + ",1,48,11\n"}, "-k 2", "row 3 has no ID"),
        ({"trips": TRIPS + "7,B,4\n"}, "-k 2", "repeats pairs with another distance: '7' to 'B' (4)"),
        ({"trips": TRIPS + "007,C,-1\n"}, "-k 2", "negative lengths: '007' to 'C' (-1)"),
        ({"trips": TRIPS + "007,C,soon\n"}, "-k 2", "row 8: 'soon' is not a number"),
        ({"trips": TRIPS + ",C,1\n"}, "-k 2", "row 8 of --distances lacks an ID"),
        (
            {"homes": HOMES + "far,1,48,11\n"},
            "-k 2",
            "1 row can reach no site, which is more than -z allows: 'far'",
        ),
        ({}, "-k 1", "-z 1 or -k 2 would do"),
        ({}, "--radius 5", "no site within the radius, which is more than -z allows: '7.0'"),
        ({}, "--radius 6 --group kind --quota 1", "no centers exist within the quotas"),
        ({}, "-k 2 --method mapreduce", "need a metric"),
        ({}, "-k 2 --metric haversine", "Leave out --metric"),
        ({}, "-k 2 --radius 5 -z 1", "Leave out -z"),
        ({}, "-k 2 --cost people --budget 3", "in --sites: clinics.csv has no column 'people'"),
        ({}, "-k 2 --fixed 3", "row 3 in --fixed is past the last, 2"),
        ({}, "--cost rent --budget 0.5 --group kind --quota gp=1..2", "the cheapest cost more than --budget"),
    ],
)
def test_a_fault_is_one_line_with_the_first_few_ids(tables, question, words, run):
    finished = run(f"solve homes.csv {FLAGS} {question}", **tables)
    assert finished.code == 2 and words in finished.err and finished.err.count("\n") == 1


def test_only_travel_distances_have_a_direction(run):
    assert "--directed is for --network, --pairs or" in run("solve homes.csv -k 2 --directed").err


def test_the_output_names_ids_and_maps_what_is_left_uncovered(run, tmp_path):
    assert run(f"solve homes.csv {FLAGS} --radius 10 -k 1 --weight people --out plan").code == 0
    assert (tmp_path / "plan/assignments.csv").read_text().replace('"', "").splitlines() == [
        "row,center,distance,outlier,id,center_id,weight",
        "0,1,9,false,007,B,10",
        "1,1,3,false,7,B,20",
        "2,,inf,true,7.0,,5",
    ]
    features = json.loads((tmp_path / "plan/map.geojson").read_text())["features"]
    kinds = [(feature["properties"]["kind"], *feature["geometry"]["coordinates"]) for feature in features]
    assert kinds == [
        ("center", 11.58, 48.22),
        ("site", 11.52, 48.12),
        ("site", 11.41, 48.31),
        ("outlier", 11.4, 48.3),
    ]
    page = (tmp_path / "plan/report.html").read_text()
    assert features[0]["properties"]["load"] == 30 and "85.7% of all people" in page
    assert (
        'class="unchosen"' in page
        and 'class="area' not in page
        and ">load<" in page
        and "unreachable" in page
    )
    assert run("verify plan homes.csv --sites clinics.csv --distances trips.csv").out.startswith("verified")
    assert "solved with --distances" in run("verify plan homes.csv --sites clinics.csv").err
    assert (
        run(
            "verify plan homes.csv --sites clinics.csv --distances trips.csv",
            trips=TRIPS.replace("B,9", "B,11"),
        ).code
        == 1
    )
    assert "cannot measure" in run("assign plan homes.csv --out more").err


def test_a_row_with_no_place_costs_only_the_map(run, tmp_path):
    finished = run(f"solve homes.csv {FLAGS} -k 2 --out plan", homes=HOMES.replace("48.20", ""))
    assert "has no map" in finished.out and 'id="picture"' not in (tmp_path / "plan/report.html").read_text()


def test_sites_with_coordinates_go_through_every_command(run, tmp_path):
    line = "solve homes.csv --sites clinics.csv --metric haversine --id id --site-id code --radius 3 -z 1"
    assert run(f"{line} --cost rent --out plan --checkpoint saved").code == 0
    assert daskcenter.Result.load(tmp_path / "plan").attributes["code"] == ["A", "B"]
    assert list(pd.read_csv(tmp_path / "plan/assignments.csv").center_id) == ["A", "B", "B"]
    assert (
        run("verify plan homes.csv --sites clinics.csv").code
        == run("assign plan homes.csv --out new").code
        == 0
    )
    assert list(pd.read_csv(tmp_path / "new/assignments.csv").outlier) == [False, False, True]


@pytest.mark.parametrize(
    "distances", ['distances = "trips.csv"\npairs = "home,clinic,minutes"', 'metric = "haversine"']
)
def test_a_job_runs_again_when_another_of_its_tables_changes(distances, run, tmp_path):
    job = 'input = "homes.csv"\nout = "runs"\n[solve]\nsites = "clinics.csv"\n'
    job += f'id = "id"\nsite-id = "code"\n{distances}\n'
    (tmp_path / "job.toml").write_text(job + 'radius = 12\ncost = "rent"\n')
    assert "solved" in run("run job.toml").out and "unchanged" in run("run job.toml").out
    assert (
        "moved" in run("run job.toml", clinics=CLINICS.replace("gp,1", "gp,9"), trips=TRIPS + "007,C,1\n").out
    )
    assert list(pd.read_csv(tmp_path / "runs/latest/assignments.csv", dtype=str).id) == ["007", "7", "7.0"]


MATRIX = np.array([[4, 9, np.inf], [12, 3, 20], [np.inf, np.inf, 6], [5, 8, 30]])


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nw,4,9,\nx,12,3,20\ny,inf,,6\nz,5,8,30\n",
        "home;A;B;C\nw;4;9;Inf\nx;12;3;20\ny;;;6\nz;5;8;30\n",
        "tract_id,A,B,C\n11,4,9,\n12,12,3,20\n13,,,6\n14,5,8,30\n",
        "A,B,C\n4,9,\n12,3,20\ninf,inf,6\n5,8,30\n",
    ],
)
def test_a_labelled_matrix_names_its_sites(text, run):
    finished = run("solve times.csv --metric precomputed -k 2 --epsilon 0 --json", times=text)
    assert answer(finished) == ([1, 2], 9) and json.loads(finished.out)["attributes"] == {"id": ["B", "C"]}
    clinics = "\n".join(np.array(CLINICS.splitlines())[[0, 3, 1, 2]])
    line = "solve times.csv --metric precomputed --sites clinics.csv --site-id code"
    line += " --cost rent --radius 9 --json"
    assert answer(run(line, times=text, clinics=clinics)) == ([0, 2], 6)


def test_a_frame_is_a_labelled_matrix_and_only_a_metric_suits_the_papers_methods():
    frame = pd.DataFrame(MATRIX, list("wxyz"), list("ABC"))
    assert daskcenter.solve(frame, metric="precomputed", k=2, epsilon=0).attributes == {"id": ["B", "C"]}
    with pytest.raises(InputError, match=r"needs a metric.*\[0, 1\] is 1 and \[1, 0\] is 2"):
        daskcenter.solve([[0, 1], [2, 0]], metric="precomputed", k=1, method="mapreduce")


def test_a_graph_in_python_is_a_network():
    edges = [(10, 20, 5.0), (10, 20, 1.0), (20, 30, 0.0), (30, 10, 7.0)]
    graph = nx.MultiDiGraph([(a, b, {"length": length}) for a, b, length in edges])
    graph.add_node(40)
    rows, options = (
        {"node": [10, 20, 30, 40]},
        {"k": 1, "z": 1, "epsilon": 0, "id": "node", "candidates": [1, 0, 0, 0]},
    )
    with pytest.warns(daskcenter.InputWarning, match="directed=True"):
        assert daskcenter.solve(rows, network=graph, **options).radius == 1
    assert daskcenter.solve(rows, network=graph, directed=True, **options).radius == 7
    assert daskcenter.solve(rows, network=nx.MultiGraph(graph), directed=True, **options).radius == 1
    matrix = sparse.csr_array(([1.0, 0.0, 7.0], ([0, 1, 2], [1, 2, 0])), shape=(4, 4))
    assert daskcenter.solve(rows, network=matrix, directed=True, **options | {"id": None}).radius == 7
    with pytest.raises(InputError, match="nodes that are not in the network: '10', '20', '30', '40'"):
        daskcenter.solve(rows, network=matrix, **options)
    with pytest.raises(InputError, match="no 'minutes'"):
        daskcenter.solve(rows, network=graph, pairs="u,v,minutes", **options)


def test_the_plan_counts_the_pairs(run):
    small = json.loads(run(f"solve homes.csv {FLAGS} -k 2 --dry-run --json").out)
    large = json.loads(run(f"solve homes.csv {FLAGS} -k 2 --dry-run --json", trips=TRIPS + "007,C,1\n").out)
    assert small["rows"] == 3 and small["projected_memory"] < large["projected_memory"]


def test_a_stored_result_with_sites_and_a_given_radius_still_verifies(fixtures, checkout):
    stored, study = Result.load(fixtures / "result-v2-siting.json"), checkout / "datasets/siting"
    assert (stored.goal, stored.n_sites, stored.to_dict()["version"]) == ("coverage", 101, 2)
    assert daskcenter.verify(
        stored, study / "towns.csv", sites=study / "sites.csv", distances=study / "minutes.csv"
    )
