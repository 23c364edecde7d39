import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Outline

from daskcenter import solve
from daskcenter.metrics.spheres import Haversine
from daskcenter.report.geography import disc


@pytest.mark.parametrize("center", [(0, 0), (50, 175), (-80, -170), (90, 0), (10, 350)])
@pytest.mark.parametrize("radius", [2000, 9000, 15000])
def test_a_disc_holds_what_is_in_reach_across_poles_and_the_date_line(center, radius):
    places = np.random.default_rng(0).uniform([-90, -180], [90, 180], (2000, 2))
    metric = Haversine()
    points = metric.embed(np.r_[[center], places], np.arange(2001))
    distances, rings = metric.pairwise(points[:1], points[1:])[0], disc(*center, radius)
    inside = sum(Outline(ring).contains_points(places[:, ::-1]) for ring in rings)
    clear = np.abs(distances / radius - 1) > 0.02
    assert (inside == (distances < radius))[clear].all()
    for x, y in (ring.T for ring in rings):
        assert (x[0], y[0]) == (x[-1], y[-1]) and np.abs(x).max() <= 180
        assert x[:-1] @ y[1:] > x[1:] @ y[:-1]  # anticlockwise, as GeoJSON asks


def test_geojson_has_longitude_first_and_the_centers_columns(tmp_path):
    table = pd.DataFrame({"kind": list("abcd"), "lat": [10, 11, 12, -60], "lon": [350, 350, 350, 100]})
    result = solve(table, metric="haversine", k=1, z=1, out=tmp_path / "out")
    coverage, center, outlier = json.loads((tmp_path / "out/map.geojson").read_text())["features"]
    assert coverage["properties"] == {"kind": "coverage", "row": 1, "radius_km": result.radius}
    assert center["geometry"] == {"type": "Point", "coordinates": [-10, 11]}
    assert center["properties"] == {
        "kind": "center",
        "row": 1,
        "is_new": True,
        "rows_covered": 3,
        "load": 3,
        "kind_": "b",
    }
    assert (outlier["geometry"]["coordinates"], outlier["properties"]["row"]) == ([100, -60], 3)
