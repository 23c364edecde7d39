from dataclasses import replace

import pytest

from daskcenter import Result
from daskcenter.report.summary import promise


@pytest.fixture
def result(fixtures):
    return replace(Result.load(fixtures / "result-v1.json"), status="stopped")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ratio": 1.03001}, "at most 3.1% above the optimum"),
        ({"ratio": 1.1}, "at most 10% above the optimum"),
        ({"ratio": 2.501}, "at most 2.51 times the optimum"),
        ({"ratio": 5.0, "guarantee": 3.5}, "at most 3.5 times the optimum"),
        ({"ratio": None}, "with no proven bound on the optimum"),
        ({"ratio": 1.0, "status": "optimal"}, "the optimum"),
    ],
)
def test_the_promise_is_never_rounded_in_our_favour(result, changes, words):
    assert promise(replace(result, **changes)) == words


def test_user_text_carries_no_control_codes_or_markup(result):
    text = "\x1b[2J\x9b\n\u202e<b>"
    hostile = replace(
        result, attributes={text: [text] * len(result.centers)}, notes=[text], columns=[text, "y"]
    )
    assert all(line.isprintable() for line in str(hostile).split("\n"))
    assert len(str(hostile).split("\n")) == len(str(replace(result, notes=["note"])).split("\n"))
    assert hostile._repr_html_().count("<b>") == 1


def test_many_centers_are_cut_short(result):
    many = replace(result, centers=list(range(100)), coordinates=[[0.0, 0.0]] * 100, attributes={})
    assert "and 80 more centers" in str(many)
