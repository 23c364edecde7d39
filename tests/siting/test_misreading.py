"""Travel tables, matrices and networks that have a second reading: the right one is taken, or warned of."""

import itertools
import json
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

import daskcenter
from daskcenter import InputError

POINTS = np.random.default_rng(5).uniform(0, 60, (11, 2))
FARMS, MILLS = [f"farm {letter}" for letter in "abcdefg"], [f"mill{number}" for number in range(1, 5)]
SQUARE = pd.DataFrame(cdist(POINTS[:7], POINTS[:7]).round(1), FARMS, FARMS)
WIDE = pd.DataFrame(cdist(POINTS[:7], POINTS[7:]).round(1), FARMS, MILLS)
HERDS = pd.Series([40, 3, 900, 75, 12, 260, 8], FARMS)
ABOVE, OWN = np.triu(np.ones((7, 7), bool), 1), np.eye(7, dtype=bool)
MATRIX, PAIRS = {"metric": "precomputed"}, {"pairs": "a,b,km"}
LANES = pd.DataFrame({"a": list("pqrs"), "b": list("qrsp"), "km": [1.0, 2.0, 4.0, 8.0]})
STOPS = {"stop": list("pqrs")}


def best(table, k=2):
    table = np.asarray(table, float)
    choices = itertools.combinations(range(table.shape[1]), k)
    return min(table[:, chosen].min(axis=1).max() for chosen in choices)


def most_covered(table, weights, radius):
    return (np.asarray(weights) @ (np.asarray(table) <= radius)).max()


def long(frame):
    return frame.rename_axis("a").reset_index().melt("a", var_name="b", value_name="km").dropna()


def numbered(frame):
    return pd.DataFrame(frame.to_numpy(), *(np.arange(1, count + 1) for count in frame.shape))


def solved(source, warning=None, **options):
    """Solve exactly. There must be one warning with these words, or else none."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = daskcenter.solve(source, **{"k": 2, "epsilon": 0, "threads": 1, **options})
    messages = [str(found.message) for found in caught]
    assert [warning in message for message in messages] == [True] if warning else not messages, messages
    return result


def on_lanes(edges, warning=None, **options):
    """The way from the farthest stop to stop p."""
    options = {"network": edges, "id": "stop", "k": 1, "candidates": [1, 0, 0, 0], **PAIRS, **options}
    return solved(STOPS, warning, **options)


@pytest.fixture
def saved(tmp_path):
    def save(frame, **how):
        frame.to_csv(tmp_path / "table.csv", **how)
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (long(WIDE).assign(km=None), PAIRS),
        (WIDE * np.nan, MATRIX),
        (STOPS, {"network": LANES.assign(km="NULL"), "id": "stop", **PAIRS}),
    ],
)
def test_a_table_with_no_distance_at_all_is_refused(source, options):
    with pytest.raises(InputError, match="no pair has a distance"):
        daskcenter.solve(source, radius=9, k=1, **options)


def test_a_place_is_at_0_from_itself(saved):
    gaps, expected = SQUARE.mask(OWN), best(SQUARE, 4)
    assert expected < best(gaps.fillna(np.inf), 4)
    for source, options in [
        (long(gaps), PAIRS),
        (long(numbered(gaps)), PAIRS),
        ({"id": FARMS}, {"distances": long(gaps), "id": "id", **PAIRS}),
        (saved(gaps), MATRIX),
        (gaps.iloc[:, ::-1], MATRIX),
        (numbered(gaps), MATRIX),
    ]:
        assert solved(source, k=4, **options).radius == expected
    assert solved(long(gaps.iloc[:, :4]), k=4, **PAIRS).radius == best(SQUARE.iloc[:, :4], 4)


def test_a_row_and_a_site_that_only_share_a_number_stay_apart():
    cut = numbered(WIDE).mask(np.eye(7, 4, dtype=bool) & [True, True, False, False])
    assert solved(long(cut), **PAIRS).radius == solved(cut, **MATRIX).radius == best(cut.fillna(np.inf))
    ring = pd.DataFrame({"a": [1, 2, 3, 4, 1], "b": [2, 3, 4, 1, 3], "km": [5, 6, 7, 8, 9]})
    assert solved(ring, "site with its own number", k=4, **PAIRS).radius == 8
    written = SQUARE.mask(OWN, np.inf).to_numpy()
    assert solved(written, "write 0 there", k=4, **MATRIX).radius == best(written, 4)


def test_half_a_table_holds_both_ways(saved):
    once = SQUARE.where(ABOVE)
    for source, options in [
        (long(once), PAIRS),
        (long(numbered(once)), PAIRS),
        ({"id": FARMS}, {"distances": long(SQUARE.mask(ABOVE)), "id": "id", **PAIRS}),
        (saved(SQUARE.mask(ABOVE)), MATRIX),
        (once, MATRIX),
        (SQUARE.mask(ABOVE, 0), MATRIX),
        (np.triu(SQUARE), MATRIX),
    ]:
        result = solved(source, "directed=True", **options)
        assert result.radius == best(SQUARE) and result.n_points == 7
    with pytest.warns(daskcenter.InputWarning):
        assert daskcenter.verify(result, np.triu(SQUARE))


def test_half_a_table_that_is_cut_off_holds_both_ways():
    line = np.abs(np.subtract.outer(*[np.arange(40.0)] * 2))
    near = pd.DataFrame(line).where(np.triu(line <= 6, 1))
    assert solved(long(near), "directed=True", k=None, radius=6, **PAIRS).value == 4


def test_one_way_trips_can_be_kept():
    downhill = SQUARE.mask(ABOVE, np.inf)
    assert best(downhill) > best(SQUARE)
    for source, options in [(downhill, MATRIX), (long(downhill), PAIRS)]:
        assert solved(source, directed=True, **options).radius == best(downhill)
    assert solved(downhill.to_numpy(), **MATRIX).radius == best(downhill)
    solved(SQUARE.where(ABOVE).iloc[:-1, 1:], "No pair has a distance in both directions", k=6, **MATRIX)


def test_columns_that_describe_the_rows_are_no_sites(saved):
    placed = WIDE.assign(Latitude=POINTS[:7, 0] / 9, Longitude=-POINTS[:7, 1])
    assert solved(saved(placed), **MATRIX).radius == best(WIDE)
    assert solved(WIDE.assign(x=1.0, y=2.0, demand=3), "'x', 'y', 'demand'", **MATRIX).radius == best(WIDE)
    weighted = solved(saved(placed.assign(cows=HERDS)), weight="cows", radius=25, k=1, **MATRIX)
    assert weighted.value == most_covered(WIDE, HERDS, 25)
    assert solved(WIDE.assign(hectares=1.5), "'hectares' were read as sites", **MATRIX).radius == 1.5
    assert solved(WIDE.set_axis(list("WXYZ"), axis=1), **MATRIX).n_sites == 4


@pytest.mark.parametrize(
    ("name", "ids", "warning"),
    [("TAZ", [9, 2, 7, 4, 1, 3, 8], None), ("Bezirk", range(7), "read as the IDs of the rows")],
)
def test_a_first_column_of_row_numbers_is_no_site(name, ids, warning, saved):
    table = WIDE.set_axis(pd.Index(ids, name=name)).reset_index()
    for source in (table, saved(table, index=False)):
        assert solved(source, warning, **MATRIX).radius == best(WIDE)
    assert solved(source, id=name, **MATRIX).radius == best(WIDE)


def test_a_first_column_of_whole_distances_is_a_site(saved):
    assert solved(saved(WIDE.round(), index=False), **MATRIX).radius == best(WIDE.round())
    line = pd.DataFrame(np.abs(np.subtract.outer(*[np.arange(5)] * 2)), columns=list("ABCDE"))
    assert solved(saved(line, index=False), k=1, **MATRIX).radius == 2


def test_a_total_is_no_place(saved):
    summed = WIDE.assign(Total=WIDE.sum(axis=1))
    summed.loc["Grand Total"] = summed.sum()
    result = solved(saved(summed), **MATRIX)
    assert (result.radius, result.n_points, result.n_sites) == (best(WIDE), 7, 4)
    farms = pd.concat([HERDS, pd.Series({"Total": HERDS.sum()})]).rename("cows").rename_axis("id")
    options = {"distances": long(WIDE), "sites": {"id": MILLS}, "id": "id", **PAIRS}
    assert solved(saved(farms), **options).radius == best(WIDE)
    for source, weight in [(saved(farms), "cows"), ({"id": list(farms.index)}, farms.to_numpy())]:
        assert solved(source, weight=weight, radius=25, **options).total_weight == HERDS.sum()
    solved(long(summed[MILLS]), "'Grand Total' was read as a row", **PAIRS)
    stations = {"id": [*MILLS[:3], "Total"], "rent": [3, 4, 5, 6]}
    options |= {"sites": stations, "distances": long(WIDE.set_axis(stations["id"], axis=1))}
    assert solved({"id": FARMS}, **options).n_sites == 4


def test_a_total_of_the_weights_is_no_point(saved):
    farms = pd.DataFrame(POINTS[:7], FARMS, ["x", "y"]).assign(cows=HERDS)
    farms.loc["Total"] = *POINTS[:7].mean(axis=0), HERDS.sum()
    assert solved(saved(farms), weight="cows", radius=25).total_weight == HERDS.sum()


def test_a_routers_answer_is_a_matrix(tmp_path, cli):
    path, seconds = tmp_path / "table.json", WIDE.mask(WIDE.min(axis=None) == WIDE, np.inf)
    answer = {
        "sources": [{"location": [7, 50]}] * 7,
        "durations": json.loads(seconds.to_json(orient="values")),
    }
    path.write_text(json.dumps(answer | {"code": "Ok"}))
    assert (result := solved(path)).radius == best(seconds) and daskcenter.verify(result, path)
    (tmp_path / "job.toml").write_text('input = "table.json"\nout = "runs"\n[solve]\nk = 2\nepsilon = 0\n')
    assert f"radius {best(seconds):g}" in cli("run", tmp_path / "job.toml").out
    path.write_text(json.dumps(answer | {"distances": (WIDE * 8).to_numpy().tolist()}))
    assert solved(path, "points_array= 'distances'", **MATRIX).radius == best(seconds)
    assert solved(path, points_array="distances").radius == best(WIDE * 8)
    path.write_text(json.dumps({"durations": [[1, 2], [3]]}))
    with pytest.raises(InputError, match="are no matrix"):
        solved(path)


def test_a_series_is_matched_by_its_labels():
    expected, shuffled = most_covered(WIDE, HERDS, 25), HERDS.sort_values()
    assert most_covered(WIDE, shuffled, 25) != expected
    asked = {"weight": shuffled, "radius": 25, "k": 1}
    tables = {"distances": long(WIDE), "sites": {"id": MILLS}, "id": "id", **PAIRS}
    for source, options in [
        (WIDE, MATRIX),
        (long(WIDE), PAIRS),
        (pd.DataFrame({"id": FARMS}), tables),
        (pd.DataFrame(POINTS[:7], FARMS), {"sites": pd.DataFrame(POINTS[7:])}),
    ]:
        assert solved(source, **asked, **options).value == expected
    only_first = pd.Series([False, False, False, True], MILLS[::-1])
    assert solved(WIDE, k=1, candidates=only_first, **MATRIX).centers == [0]


def test_a_series_whose_labels_may_mean_nothing_keeps_its_order():
    asked, plain = {"radius": 25, "k": 1, **MATRIX}, HERDS.reset_index(drop=True)
    assert solved(WIDE, weight=plain, **asked).value == most_covered(WIDE, HERDS, 25)
    for table, weights in [(WIDE, HERDS.rename(str.upper)), (WIDE.reset_index(drop=True), plain[::-1])]:
        assert solved(table, "by position", weight=weights, **asked).value == most_covered(WIDE, weights, 25)


def test_a_vector_of_pairs_is_unfolded(tmp_path):
    np.save(tmp_path / "pairs.npy", pdist(POINTS))
    for source in (pdist(POINTS), tmp_path / "pairs.npy"):
        assert solved(source, **MATRIX).radius == pytest.approx(best(cdist(POINTS, POINTS)))
    assert solved(np.arange(1.0, 8), k=1, **MATRIX).radius == 7


def test_a_graph_as_the_input_gives_the_rows_and_the_distances():
    graph = nx.Graph([(500 - 7 * i, 493 - 7 * i, {"length": 2.0 + i, "minutes": 1}) for i in range(4)])
    nx.set_node_attributes(graph, {node: {"pupils": node % 10, "pos": (0, node)} for node in graph})
    result = solved(graph, k=1)
    assert result.attributes["node"] in (["486"], ["479"])
    assert result.radius == 9 and daskcenter.verify(result, graph)
    assert solved(graph, k=1, radius=1, pairs="u,v,minutes", weight="pupils").value == 3 + 6 + 9


@pytest.mark.parametrize("mark", [999, 2**31 - 1, 4294967.295, 123456])
def test_a_mark_for_no_way_is_warned_of(mark):
    marked = WIDE.copy()
    marked.iloc[2] = mark
    for source, options in [(long(marked), PAIRS), (marked, MATRIX)]:
        assert solved(source, f"missing_values={mark}", **options).radius == mark
        assert solved(source, missing_values=[mark], z=1, **options).radius == best(WIDE.drop(FARMS[2]))
    solved(marked.to_numpy(), "write inf there", **MATRIX)
    on_lanes(LANES.assign(km=[1, 2, 4, mark]), "If it stands for no way")


def test_0_for_no_way_is_warned_of():
    zeroed = SQUARE.mask(SQUARE > 38, 0)
    for source, options in [(long(zeroed), PAIRS), (zeroed, MATRIX), (numbered(zeroed), MATRIX)]:
        assert solved(source, "missing_values=0", **options).radius == best(zeroed)
        assert solved(source, missing_values=[0], **options).radius == best(SQUARE)
    twins = np.repeat(POINTS[:4], 3, axis=0)
    solved(cdist(twins, twins), **MATRIX)


def test_a_matrix_of_0_and_1_is_warned_of():
    covers = (WIDE <= 30).astype(int)
    solved(covers, "The entries are 0 and 1", radius=1, **MATRIX)
    assert solved(1 - covers, radius=0.5, k=1, **MATRIX).value == covers.sum().max()
    solved(1 - np.eye(5), **MATRIX)


def test_directions_that_are_not_used_are_warned_of():
    back = LANES.rename(columns={"a": "b", "b": "a"})[1:]
    listed = pd.concat([LANES.assign(oneway=["yes", "no", "no", "no"]), back.assign(oneway="no")])
    assert on_lanes(listed, "'oneway' was not used").radius == 7
    assert on_lanes(listed.drop(columns="oneway"), "1 of 7 edges have no way back").radius == 7
    assert on_lanes(listed, directed=True).radius == 14
    assert on_lanes(listed[:4], "'oneway' was not used").radius == 7
    on_lanes(listed[:4], "in place of directed=True", directed=True)
    assert on_lanes(listed[:4], oneway="oneway").radius == on_lanes(listed, oneway="oneway").radius == 14
    on_lanes(LANES)


def test_a_sparse_graph_is_read_as_scipy_reads_it_or_warned_of():
    ring = sparse.coo_array(([1.0, 2, 4, 5, 3], ([0, 1, 2, 3, 3], [1, 2, 3, 0, 0])))
    rows, options = {"n": np.ones(4)}, {"k": 1, "candidates": [1, 0, 0, 0]}
    assert solved(rows, network=ring, directed=True, **options).radius == 14 and ring.nnz == 5
    assert solved(rows, "directed=True", network=ring, **options).radius == 7
    for two_way in (ring + ring.T, sparse.triu(ring + ring.T)):
        assert solved(rows, network=two_way, **options).radius == 7


@pytest.mark.parametrize(("one", "other"), [("k", "K"), ("007", "7"), ("7", "7.0")])
def test_ids_that_look_alike_are_warned_of(one, other):
    edges = pd.DataFrame({"a": ["p", other], "b": [one, "q"], "km": [1, 2]})
    warning = f"{other!r} and {one!r} were read as two nodes"
    result = solved({"id": ["p", "q"]}, warning, network=edges, id="id", **PAIRS)
    assert "50% of all pairs are unreachable" in result.notes[-1]
    solved(pd.DataFrame({"a": [one, other], "b": "mill", "km": [1, 2]}), "two rows", k=1, **PAIRS)


def test_the_summary_says_what_was_read():
    cut = WIDE.mask(np.eye(7, 4, dtype=bool))
    expected = (
        "Read 7 rows, 4 sites and 24 pairs. 14.3% of all pairs are unreachable. Trips are known one way"
    )
    assert expected in str(solved(long(cut), **PAIRS)) and expected in str(solved(cut, **MATRIX))
    for table, words in [(SQUARE, "are the same both ways"), (SQUARE + ABOVE, "are not the same both ways")]:
        assert words in str(solved(long(table), **PAIRS)) and words in str(solved(table, **MATRIX))
    expected = (
        "4 sites and 3 edges between 4 nodes. 37.5% of all pairs are unreachable. Trips are not the same"
    )
    assert expected in str(on_lanes(LANES[1:], directed=True))


@pytest.mark.parametrize(
    ("options", "what"),
    [(PAIRS, "rows and sites"), ({"id": "a", **PAIRS}, "edges"), (MATRIX, "entries")],
)
def test_reading_stops_once_the_distances_outgrow_the_memory_limit(options, what):
    class Endless:
        def __iter__(self):
            for _ in range(3):
                yield {"a": np.arange(9000), "b": np.zeros(9000, int), "km": np.ones(9000)}
            pytest.fail("the rest was read")

    source, more = ({"a": [1]}, {"network": Endless()}) if what == "edges" else (Endless(), {})
    if what == "entries":
        source = pd.DataFrame(np.ones((300, 300)))
    with pytest.raises(InputError, match=f"351MB is too small for the {what} of this input"):
        daskcenter.solve(source, k=1, memory_limit="351MB", **options, **more)
