import re

import numpy as np
import pandas as pd
import pytest

from daskcenter import solve
from daskcenter.report import sketch

RANDOM = np.random.default_rng(0).normal(size=(40, 5))


def page(tmp_path, source, **options):
    result = solve(source, out=tmp_path / "out", **options)
    return result, (tmp_path / "out/report.html").read_text("utf-8")


def counts(html):
    """Return the histogram's counts, with the outliers last."""
    section = html[html.index('id="distances"') : html.index('id="rounds"')]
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
