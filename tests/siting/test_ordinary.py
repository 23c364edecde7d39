"""Travel tables, IDs and thresholds in the forms that people have them."""

from itertools import combinations

import numpy as np
import pandas as pd
import pyogrio
import pytest
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::daskcenter.InputWarning")
RNG = np.random.default_rng(5)
WIDE = pd.DataFrame(
    RNG.integers(10, 400, (8, 4)) / 10 + 0.05, [f"t{i}" for i in range(8)], [f"d{i}" for i in range(4)]
).round(2)
TOWNS = pd.DataFrame({"town": WIDE.index, "people": RNG.integers(1, 99, 8)})
LONG = WIDE.rename_axis(index="town", columns="depot").stack().rename("minutes").reset_index()
COVER, PAIRS = {"radius": 15, "k": 2, "epsilon": 0}, {"pairs": "town,depot,minutes"}
SETS = [WIDE.to_numpy()[:, pair].min(axis=1) for pair in combinations(range(4), 2)]
RADIUS, COVERED = min(map(max, SETS)), max(TOWNS.people[trips <= 15].sum() for trips in SETS)


@pytest.mark.parametrize("form", ["csv", "turned", "numbered", "frame", "array", "npy"])
def test_a_matrix_goes_with_a_table_of_demand_in_any_order(form, tmp_path):
    matrix, towns = tmp_path / "matrix.csv", TOWNS.sample(frac=1, random_state=0)
    if form == "numbered":
        WIDE.set_axis(pd.Index(7 * np.arange(8), name="town")).to_csv(matrix, sep=";", decimal=",")
        towns["town"] = 7 * towns.index
    elif form in ("csv", "turned"):
        (WIDE if form == "csv" else WIDE.T).to_csv(matrix)
    elif form == "npy":
        np.save(matrix := tmp_path / "matrix.npy", WIDE.loc[towns.town].to_numpy())
    else:
        matrix = WIDE if form == "frame" else WIDE.loc[towns.town].to_numpy()
    options = {"id": "town", "weight": "people", "unit": "min", **COVER}
    result = daskcenter.solve(towns, distances=matrix, out=tmp_path / "out", **options)
    assert (result.value, result.status, result.unit) == (COVERED, "optimal", "min")
    assert daskcenter.verify(tmp_path / "out", towns, distances=matrix)
    assert np.array_equal(result.distances, WIDE.iloc[towns.index, result.centers].min(axis=1))


def test_a_matrix_takes_its_sites_from_their_table_or_from_the_rows():
    depots = pd.DataFrame({"depot": ["d3", "d1", "d9", "d0", "d2"]})
    options = {"id": "town", "k": 0, "distances": WIDE, "metric": "precomputed"}
    result = daskcenter.solve(TOWNS, sites=depots, site_id="depot", fixed_id="d0,d3", **options)
    assert (result.centers, result.radius) == ([0, 3], WIDE[["d0", "d3"]].min(axis=1).max())
    among_towns = WIDE.set_axis(["t6", "t2", "t0", "t4"], axis=1)
    result = daskcenter.solve(TOWNS, fixed_id=["t2"], **options | {"distances": among_towns})
    assert (result.centers, result.radius) == ([2], WIDE.d1.max())
    square = WIDE.to_numpy()[:4]
    assert "town" not in daskcenter.solve(TOWNS[:4], distances=square, k=1).attributes
    assert "town" in daskcenter.solve(TOWNS[:4], distances=square * (1 - np.eye(4)), k=1).attributes


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"distances": LONG}, "name its columns with pairs="),
        ({"distances": pd.DataFrame({"a": [1, 1, 2, 2], "b": [1, 2, 1, 2], "km": 2.5})}, "pairs="),
        ({"distances": WIDE.rename({"t0": "x"})}, "not in column 'town' of the input: 'x'"),
        ({"distances": WIDE.to_numpy()[1:]}, "8 rows, but distances= has 7 lines"),
        ({"id": None}, "say which column of the input"),
        ({"fixed_id": "d7"}, "no site has the ID 'd7'"),
        ({"fixed_id": "d1", "fixed": [0]}, "Choose one"),
    ],
)
def test_faults_beside_a_matrix(options, words):
    with pytest.raises(InputError, match=words):
        daskcenter.solve(TOWNS, **{"distances": WIDE, "id": "town", "k": 1, **options})


def test_the_pairs_may_hold_weights_and_costs():
    pairs = LONG.merge(TOWNS).assign(rent=lambda table: table.depot.str[1].astype(int) + 1)
    assert daskcenter.solve(pairs, weight="people", **PAIRS, **COVER).value == COVERED
    once = pairs.assign(people=pairs.people.mask(pairs.town.duplicated()))
    assert daskcenter.solve(once, weight="people", **PAIRS, **COVER).value == COVERED
    assert daskcenter.solve(pairs, cost="rent", budget=1, **PAIRS).radius == WIDE.d0.max()
    with pytest.raises(InputError, match=r"'t0' has both .* in column 'rent'"):
        daskcenter.solve(pairs, weight="rent", **PAIRS, **COVER)


def test_tables_as_other_programs_save_them(tmp_path):
    def radius(source, **options):
        return daskcenter.solve(source, k=2, epsilon=0, **options or {"metric": "precomputed"}).radius

    LONG.to_csv(path := tmp_path / "table.csv", sep=";", decimal=",", index=False)
    assert radius(path, **PAIRS) == RADIUS
    pyogrio.write_dataframe(LONG, tmp_path / "table.dbf")
    assert radius(tmp_path / "table.dbf", **PAIRS) == RADIUS
    WIDE.set_axis(pd.Index(range(501, 509), name="from")).set_axis(range(11, 15), axis=1).to_csv(path)
    assert radius(path) == RADIUS
    WIDE.to_csv(path, sep=" ", index_label=False)
    with pytest.warns(InputWarning, match="one name short"):
        assert radius(path) == RADIUS
    assert (
        radius([[None if cell > RADIUS else cell for cell in row] for row in WIDE.to_numpy().tolist()])
        == RADIUS
    )


@pytest.mark.parametrize("form", ["typed", "pandas text", "python text"])
def test_times_are_seconds(form):
    times = pd.to_timedelta(LONG.minutes * 3600, unit="s").mask(LONG.minutes > RADIUS)
    spelled = {"typed": times, "pandas text": times.astype(str)}
    spelled["python text"] = [None if pd.isna(time) else str(time.to_pytimedelta()) for time in times]
    result = daskcenter.solve(LONG.assign(minutes=spelled[form]), k=2, epsilon=0, **PAIRS)
    assert (result.radius, result.unit) == (pytest.approx(3600 * RADIUS), "s")
    with pytest.raises(InputError, match=r"read as seconds. Leave out unit="):
        daskcenter.solve(LONG.assign(minutes=spelled[form]), k=2, unit="min", **PAIRS)


def test_fixed_ids_on_coordinates_are_recorded_as_rows():
    places = pd.DataFrame({"code": ["007", "7", "a", "a"], "x": [0.0, 1, 5, 9]})
    result = daskcenter.solve(places, id="code", fixed_id="7", k=0)
    assert (result.centers, result.options["fixed"]) == ([1], [1]) and daskcenter.verify(result, places)
    for options, words in [({"id": "code"}, "rows 2 and 3 both have the ID 'a'"), ({}, "say which column")]:
        with pytest.raises(InputError, match=words):
            daskcenter.solve(places, fixed_id="a", k=1, **options)


@pytest.mark.parametrize(("metric", "other"), [("cosine", "cosine"), ("tanimoto", "jaccard")])
def test_a_similarity_covers_the_rows_that_are_at_least_so_alike(metric, other):
    bits = np.random.default_rng(0).random((12, 10)) < 0.6
    alike = 1 - cdist(bits, bits, other)
    for least in (0.5, 0.6, 0.8):
        result = daskcenter.solve(bits * 1.0, metric=metric, similarity=least, k=1, epsilon=0)
        assert result.value == (alike >= least - 1e-12).sum(axis=0).max()
    assert daskcenter.verify(result, bits * 1.0)
    for options in ({"metric": None}, {"similarity": 1}, {"radius": 0.1}):
        with pytest.raises(InputError, match="similarity="):
            daskcenter.solve(bits, **{"metric": metric, "similarity": 0.5, **options})
