import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from daskcenter import solve
from daskcenter.report import sketch
from daskcenter.report.outlines import outline

RANDOM = np.random.default_rng(0).normal(size=(40, 5))


def page(tmp_path, source, **options):
    result = solve(source, out=tmp_path / "out", **options)
    return result, (tmp_path / "out/report.html").read_text("utf-8")


def counts(html):
    """Return the histogram's counts, with the outliers last."""
    section = html[html.index('id="distances"') : html.index("</section>")]
    return [int(count.replace(",", "")) for count in re.findall(r": ([\d,]+)</title>", section)]


def test_the_words_and_figures_are_the_results(towns, tmp_path):
    result, html = page(tmp_path, towns, columns="x,y", group="region", quota="north=1..2,south=1", z=4)
    rows = pd.read_csv(tmp_path / "out/assignments.csv")
    assert f"56 of 60 rows lie within {result.radius:.6g} of a center" in html
    assert f"The other 4 are outliers, up to {rows.distance.max():.6g} away" in html
    assert f"a radius below {result.lower_bound:.6g}" in html or result.status == "optimal"
    assert "2 of 2, at least 1" in html and "no center, for region NA" in html
    expected = np.histogram(rows.distance[~rows.outlier], sketch.BINS, (0, result.radius))[0]
    assert counts(html) == [*expected, 4]
    assert html.partition('id="outliers"')[2].split("<td>")[2].startswith(f"town {rows.distance.argmax()}<")
    assert not (tmp_path / "out/map.geojson").exists()


def test_it_draws_a_bounded_sample_and_counts_all_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(sketch, "MOST_COVERED", 50)
    monkeypatch.setattr(sketch, "MOST_OUTLIERS", 5)
    points = np.random.default_rng(0).normal(size=(600, 2))
    _, html = page(tmp_path, points, k=2, z=20, block_rows=64, epsilon=1)
    assert 40 <= html.count("h0") <= 50 and "a sample of 50" in html
    assert (sum(counts(html)), counts(html)[-1]) == (600, 20)
    farthest = pd.read_csv(tmp_path / "out/outliers.csv").nlargest(5, "distance").row
    assert re.findall(r"outlier: row (\d+)", html) == farthest.astype(str).tolist()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("source", "options"),
    [
        (np.zeros((1, 2)), {}),
        (np.ones((9, 5)), {}),
        (np.zeros((3, 2)), {"metric": "haversine"}),
        (np.array([[90.0, 0], [-90, 0], [0, 180]]), {"metric": "haversine", "k": 1}),
        (RANDOM[:, :1], {"z": 2}),
        (RANDOM[:, :2] * 1e200, {"z": 2}),
        (RANDOM[:, :3] * 1e-200, {"z": 2}),
        (RANDOM[:, :2] / 100 + 1e7, {"metric": "chebyshev", "scale": "standard"}),
        (RANDOM, {"metric": "angular", "z": 1}),
        (RANDOM[:8, :2], {"metric": lambda a, b: np.abs(a - b).sum()}),
        (np.abs(RANDOM[:, :1] - RANDOM[:, 0]), {"metric": "precomputed", "z": 2}),
        (RANDOM.reshape(100, 2), {"k": 45, "z": 12, "epsilon": 1}),
        (RANDOM, {"k": None, "cost": np.zeros(40), "budget": 0}),
        (iter([RANDOM]), {"method": "stream", "coreset_size": 5, "z": 1}),
    ],
)
def test_any_shape_of_answer_gives_a_finite_page(tmp_path, source, options):
    result, html = page(tmp_path, source, **{"k": 2, **options})
    assert not re.search(r"\b(nan|inf|None)\b", html)
    assert html.count('<g class="center') == (len(result.centers) if result.columns else 0)


def drawn(page, kind):
    found = re.search(rf'<path class="{kind}" d="([^"]*)"', page)
    return found[1] if found else ""


@pytest.mark.parametrize(("degrees", "has_coasts"), [(5, True), (0.05, False)])
def test_a_map_has_coasts_and_borders_unless_it_is_too_small_for_them(degrees, has_coasts, tmp_path):
    around_calais = np.random.default_rng(0).uniform(-degrees, degrees, (30, 2)) + np.array([50.96, 1.85])
    solve(around_calais, k=2, metric="haversine", out=tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert (
        bool(drawn(page, "coasts")) == bool(drawn(page, "borders")) == ("Natural Earth" in page) == has_coasts
    )


def test_the_outlines_pass_known_places():
    for kind, place in [("coasts", (-34.83, 20.0)), ("coasts", (66.08, -169.7)), ("borders", (47.59, 7.59))]:
        assert np.abs(outline(kind).points - place).sum(axis=1).min() < 0.15


def test_a_network_has_its_roads(tmp_path):
    nodes = {"node": list("abcd"), "x": [0.0, 1, 1, 5], "y": [0.0, 0, 1, 1]}
    edges = {"start": list("abc"), "end": list("bcd"), "km": [1.0, 1, 4]}
    solve(nodes, network=edges, pairs="start,end,km", id="node", k=1, out=tmp_path / "out")
    assert (
        len(re.findall(r"[l ]-?\d+,-?\d+", drawn((tmp_path / "out/report.html").read_text(), "roads"))) == 3
    )


@pytest.mark.parametrize("is_notebook", [True, False])
def test_a_notebook_shows_the_picture_and_has_the_rows_in_it(is_notebook, monkeypatch):
    monkeypatch.setattr("daskcenter.api.solving._NOTEBOOKS", {"sys"} if is_notebook else set())
    result = solve(np.random.default_rng(0).normal(size=(50, 5)), k=3)
    svg = ElementTree.fromstring(base64.b64decode(re.search('base64,([^"]*)', result._repr_html_())[1]))
    kinds = [one.get("class", "").split(" ")[0] for one in svg]
    assert kinds.count("center") == 3 and ("dots" in kinds) == is_notebook
