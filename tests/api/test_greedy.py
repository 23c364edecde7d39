"""What the options and the result add to a traversal, and to the Tanimoto metric."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from daskcenter import InputError, Result, RobustKCenter, solve, verify

POINTS = np.random.default_rng(0).normal(size=(30, 3))
BITS = np.random.default_rng(0).random((30, 24)) < 0.3


def test_the_order_and_the_gaps_reach_the_result_and_its_table(tmp_path):
    result = solve(POINTS, k=4, method="greedy", start=7, out=tmp_path / "out")
    assert result.order[0] == 7 and sorted(result.order) == result.centers
    table = cdist(POINTS[result.order], POINTS[result.order])
    assert result.gaps == pytest.approx([math.inf, *(table[i, :i].min() for i in (1, 2, 3))])
    assert Result.load(tmp_path / "out") == result
    ranked = pd.read_csv(tmp_path / "out/centers.csv").sort_values("rank")
    assert ranked["row"].tolist() == result.order and ranked["gap"].tolist() == pytest.approx(result.gaps)


def test_the_estimator_offers_the_order():
    model = RobustKCenter(4, method="greedy", start=7).fit(POINTS)
    result = solve(POINTS, k=4, method="greedy", start=7)
    assert (model.order_.tolist(), model.gaps_.tolist()) == (result.order, result.gaps)
    assert RobustKCenter(2, epsilon=1).fit(POINTS).order_ is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 30}, "row 30 in start= is past the last"),
        ({"start": -1}, "start= must be a whole number"),
        ({"start": 3, "candidates": np.arange(30) > 5}, "row 3 in start= may not be a center"),
        ({"start": 3, "fixed": [1]}, "Leave out start="),
        ({"start": 3, "method": "certified"}, "start= is for method='greedy'"),
        ({"metric": "jaccard", "scale": "standard"}, "scale= would distort"),
        ({"packed_bits": True}, "packed_bits=True"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(POINTS, **{"k": 2, "method": "greedy", **options})


@pytest.mark.parametrize("packed", [False, True])
def test_bits_are_solved_verified_and_assigned(packed, cli, tmp_path):
    rows, old, out = tmp_path / "rows.npy", tmp_path / "old.npy", tmp_path / "out"
    for path, bits in ((rows, BITS[3:]), (old, BITS[:3])):
        np.save(path, np.packbits(bits, axis=1) if packed else bits)
    flags = ["--metric", "tanimoto", "--method", "greedy", "--existing", old, *["--packed-bits"] * packed]
    assert cli("solve", rows, "-k", 4, *flags, "--out", out).code == 0
    result = Result.load(out)
    nearest = cdist(BITS[3:], np.r_[BITS[:3], BITS[3:][result.centers]], "jaccard").min(axis=1)
    assert result.radius == pytest.approx(nearest.max()) and verify(result, rows, existing=old)
    assert cli("assign", out, rows, "--existing", old, "--out", tmp_path / "again").code == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "again/assignments.csv")["distance"], nearest)
    model = RobustKCenter(4, metric="tanimoto", method="greedy", packed_bits=packed)
    assert model.fit(np.load(rows), existing=np.load(old)).order_.tolist() == result.order


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "angular", "haversine", "tanimoto"])
@pytest.mark.parametrize("fixed", [[], [3, 5]])
def test_verify_measures_the_gaps(metric, fixed):
    points = np.random.default_rng(0).normal(size=(160, 2 if metric == "haversine" else 40))
    points = np.tile(points > 0 if metric == "tanimoto" else points.astype(np.float32), (2, 1))
    result = solve(points, k=170, method="greedy", metric=metric, fixed=fixed)
    assert verify(result, points)
    order, gaps = result.order, result.gaps
    for forged, claim in (
        ({"gaps": [*gaps[:99], gaps[99] * 1.001, *gaps[100:]]}, f"the gap of row {order[99]} is"),
        ({"order": order[::-1]}, "the gap of row"),
        ({"order": order[:-1], "gaps": gaps[:-1]}, "exactly the new centers"),
    ):
        assert claim in str(verify(replace(result, **forged), points))


def test_a_note_says_that_weights_do_not_change_the_order():
    plain, weighted = (solve(POINTS, k=4, method="greedy", weight=w) for w in (None, np.arange(1.0, 31)))
    assert plain.order == weighted.order and not plain.notes
    assert "by distance alone" in weighted.notes[0]
