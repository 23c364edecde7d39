"""Adding centers to given ones: the words, the table of centers and the assignments, against plain NumPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from daskcenter import Result, solve, verify

GOALS = {
    "radius": {"k": 3, "z": 2},
    "mean": {"k": 3, "goal": "mean"},
    "coverage": {"k": 3, "radius": 9},
    "centers": {"radius": 14},
    "cost": {"radius": 14, "cost": "price"},
}
FIXED, EXISTING = [1, 4, 9], np.array([[5.0, 5.0], [40.5, 45.0]])


@pytest.mark.parametrize("goal", GOALS)
def test_the_table_of_centers_and_the_figure_before(goal, towns, tmp_path):
    given = {"fixed": FIXED, "existing": EXISTING, "weight": "people"}
    result = solve(towns, columns="x,y", **given, **GOALS[goal], block_rows=16, out=(out := tmp_path / "out"))
    table, centers = pd.read_csv(towns), pd.read_csv(out / "centers.csv")
    count, weights = len(result.centers) - 3, table.people.to_numpy()
    assert centers.status.tolist() == ["new"] * count + ["fixed"] * 3 + ["existing"] * 2
    assert centers.row.tolist()[count:] == [*FIXED, -1, -2] and result.fixed == FIXED
    assert pd.read_csv(out / "assignments.csv").weight.tolist() == weights.tolist()

    distances, rim = cdist(table[["x", "y"]], centers[["x", "y"]]), result.radius * (1 + 1e-12)
    for position, center in centers.iterrows():
        own = (distances.argmin(axis=1) == position) & (distances[:, position] <= rim)
        trips, others = distances[own, position], np.delete(distances, position, 1)[own].min(axis=1)
        assert (center.load, center.lost_without) == (weights[own].sum(), weights[own][others > rim].sum())
        expected = [np.nan] * 3
        if own.any():
            expected = [*np.average([trips, others], 1, weights[own]), trips.max()]
        np.testing.assert_allclose(
            [center.mean_distance, center.mean_without, center.worst_distance], expected
        )

    old = distances[:, count:].min(axis=1)
    falling = np.argsort(-old)
    figures = {
        "radius": old[falling][weights[falling].cumsum() > 2][0],
        "mean": np.average(old, None, weights),
    }
    assert result.before == pytest.approx(figures.get(goal, weights[old <= rim].sum()))
    assert str(result).startswith(f"{count} new, 3 fixed and 2 existing centers")
    assert verify(Result.load(out), towns, existing=EXISTING)
    for false in ({"before": result.before * 1.01}, {"fixed": FIXED[:2]}):
        assert not verify(replace(result, **false), towns, existing=EXISTING)


def test_new_centers_stand_out_among_many_fixed_ones(tmp_path):
    line = pd.DataFrame({"name": [f"place {n}" for n in range(100)], "x": np.arange(100.0), "y": 0.0})
    result = solve(line, fixed=range(88), k=3, radius=1, epsilon=0, out=tmp_path / "out")
    text, page = str(result), (tmp_path / "out/report.html").read_text("utf-8")
    assert text.startswith("3 new and 88 fixed centers: 89% → 98% within 1, the optimum\n")
    assert "98 rows, of which the new centers add 9" in text
    assert text.count("place ") == 3 and text.endswith("... and 88 fixed centers")
    assert page.count('<g class="center') == 3 and "■ fixed center" in page
    assert page.index("<td>new</td>") < page.index("<td>fixed</td>") and 'id="rounds"' not in page


def test_on_a_network_rows_keep_their_own_ids_beside_their_nodes(tmp_path):
    homes = {"cell": ["h1", "h2", "h3"], "node": list("aac"), "people": [5, 0, 7]}
    sites = {"node": list("ac"), "site_id": ["007", "008"]}
    edges = {"start": list("ab"), "end": list("bc"), "km": [1.0, 2]}
    options = {"sites": sites, "network": edges, "pairs": "start,end,km", "id": "node", "weight": "people"}
    solve(homes, **options, k=2, radius=2, out=tmp_path / "out", out_format="parquet")
    rows = pd.read_parquet(tmp_path / "out/assignments.parquet")
    assert rows.iloc[2, 4:].to_dict() == {
        "id": "c",
        "cell": "h3",
        "center_id": "c",
        "center_site_id": "008",
        "weight": 7,
    }
    centers = pd.read_parquet(tmp_path / "out/centers.parquet")
    assert (centers.lost_without.tolist(), centers.mean_without.tolist()) == ([5, 7], [3, 3])


def test_existing_centers_keep_their_names_and_rows_of_no_weight_are_not_missed(tmp_path):
    homes = pd.DataFrame({"name": list("abcde"), "x": [0.0, 10, 20, 23, 99], "people": [1, 5, 2, 1, 0]})
    old = pd.DataFrame({"name": ["Mill", "Quay"], "x": [0.0, 20]})
    solve(homes, columns="x", weight="people", existing=old, k=1, radius=1, out=tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/centers.csv").name.tolist() == ["b", "Mill", "Quay"]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert page.count("<td>Quay</td>") == 2 and "That leaves 1 in 1 row uncovered" in page


def test_wide_rows_print_no_coordinates():
    lines = str(solve(np.random.default_rng(0).normal(size=(60, 30)), k=25, method="greedy")).splitlines()
    assert lines[0].startswith("25 centers, radius") and len(lines) < 12
    assert lines[-1].startswith("Centers      rows 0, ") and lines[-1].endswith("and 13 more")
