import json
import math
from dataclasses import replace

import pytest

from daskcenter import InputError, Result, solve, verify


@pytest.fixture
def stored(fixtures):
    return Result.load(fixtures / "result-v1.json")


def test_a_result_survives_saving(towns, tmp_path):
    result = solve(towns, columns="x,y", cost="price", budget=9, scale="standard", z=2)
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json") == Result.load(tmp_path) == result


def test_the_first_format_still_loads_and_verifies(stored, towns):
    assert verify(stored, towns)
    assert stored.to_frame().loc[stored.centers[0], "name"] == f"town {stored.centers[0]}"
    assert stored.to_frame()[["x", "y"]].to_numpy().tolist() == stored.coordinates


def test_an_infinite_gap_is_null_in_json(stored, tmp_path):
    assert stored.order is stored.gaps is None
    picked = replace(stored, order=stored.centers[1::-1], gaps=[math.inf, 2.5])
    picked.save(tmp_path / "result.json")
    assert json.loads(picked.to_json())["gaps"] == [None, 2.5]
    assert Result.load(tmp_path) == picked


def test_a_certificate_may_leave_out_counts_and_reach(stored, tmp_path):
    values = stored.to_dict()
    del values["certificate"]["counts"], values["certificate"]["reach"]
    (tmp_path / "result.json").write_text(json.dumps(values))
    proof = Result.load(tmp_path).certificate
    assert (set(proof.counts), set(proof.reach)) == ({1}, {0})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 4, "radius": "new"}, "needs a newer daskcenter"),
        ({"format": "other"}, "not a daskcenter result"),
        ({"radius": "far"}, "radius cannot be 'far'"),
        ({"radius": float("nan")}, "radius cannot be nan"),
        ({"lower_bound": -1}, "negative"),
        ({"centers": [1, 1]}, "listed twice"),
        ({"centers": [1.5]}, "centers cannot be"),
        ({"order": [999], "gaps": [None]}, "no center"),
        ({"gaps": [1.0]}, "gaps do not match"),
        ({"status": "great"}, "status"),
        ({"rounds": [{}]}, "not a daskcenter result"),
        ({"certificate": {"radius": 1, "rows": [1], "weights": []}}, "differ in length"),
    ],
)
def test_a_wrong_file_is_refused(stored, tmp_path, changes, message):
    (tmp_path / "result.json").write_text(json.dumps(stored.to_dict() | changes))
    with pytest.raises(InputError, match=message):
        Result.load(tmp_path)


@pytest.mark.parametrize("content", [b"", b"[1]", b"\xff\x00", None])
def test_what_is_no_result_at_all_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "result.json").write_bytes(content)
    with pytest.raises(InputError, match=r"result\.json"):
        Result.load(tmp_path)


def test_a_result_cannot_be_made_inconsistent(stored):
    with pytest.raises(ValueError, match="coordinates"):
        replace(stored, columns=["x"])
