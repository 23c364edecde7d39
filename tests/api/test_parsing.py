import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskcenter.api import parsing
from daskcenter.errors import InputError

PARSERS = [
    parsing.number,
    parsing.whole,
    parsing.outliers,
    parsing.size,
    parsing.schedule,
    parsing.names,
    parsing.row_numbers,
    parsing.quota_rules,
]
flag_like = st.text("0123456789.,=%*:-+e ABGikm_٣") | st.text() | st.floats() | st.integers() | st.booleans()
group_names = st.text("abÄ,< 07.", min_size=1).map(str.strip).filter(bool)
ranges = st.tuples(st.integers(0, 9), st.none() | st.integers(9, 99))


@given(flag_like | st.lists(flag_like, max_size=3))
def test_any_value_is_refused_in_one_line_or_parses_to_a_fixed_point(value):
    for parse in PARSERS:
        try:
            parsed = parse("--flag", value)
        except InputError as error:
            assert "\n" not in str(error)
        else:
            assert parse("--flag", parsed) == parsed


@given(st.dictionaries(group_names, ranges, min_size=1), st.sampled_from([",", ", ", " ,"]))
def test_quotas_survive_text_and_json(rule, comma):
    text = comma.join(
        f"{name}={lower}..{'' if upper is None else upper}" for name, (lower, upper) in rule.items()
    )
    assert parsing.quota_rules("--quota", text) == (rule,)
    assert parsing.quota_rules("--quota", json.loads(json.dumps([rule]))) == (rule,)


@pytest.mark.parametrize(
    ("value", "rule"),
    [
        (3, {"*": (0, 3)}),
        ("2..5", {"*": (2, 5)}),
        ("NA=4,007=1,", {"NA": (0, 4), "007": (0, 1)}),
        ("<=50K=3,>50K=1..", {"<=50K": (0, 3), ">50K": (1, None)}),
        ("Korea, Republic of=2,*=1", {"Korea, Republic of": (0, 2), "*": (0, 1)}),
        ({7: "1..2", "b": 0}, {"7": (1, 2), "b": (0, 0)}),
        ("Zu\u0308rich=1", {"Zürich": (0, 1)}),
        ("Proportional", "proportional"),
    ],
)
def test_quota_forms(value, rule):
    assert parsing.quota_rules("--quota", value) == (rule,)


@pytest.mark.parametrize(
    "value", ["A=-1", "A=1.5", "A=1,A=2", "A=5..2", "A=", "=3", "A=1,B", "many", {}, 1.5]
)
def test_wrong_quotas_are_refused(value):
    with pytest.raises(InputError, match="--quota"):
        parsing.quota_rules("--quota", value)


@given(st.integers(0, 9999), st.integers(1, 10**12))
def test_a_share_of_the_rows_is_rounded_down_exactly(hundredths, n):
    share = parsing.outliers("-z", f"{hundredths // 100}.{hundredths % 100:02}%")
    assert parsing.outlier_mass(share, n, weighted=False) == n * hundredths // 10_000


def test_a_share_of_fractional_weights_is_not_rounded():
    assert parsing.outlier_mass("10%", 2.5, weighted=True) == 0.25


@given(
    st.integers(0, 10**6),
    st.sampled_from([("", 1), ("kB", 10**3), ("MB", 10**6), ("g", 10**9), (" GiB", 2**30)]),
)
def test_sizes(amount, unit):
    with pytest.raises(InputError) if amount == 0 else contextlib.nullcontext():
        assert parsing.size("--memory-limit", f"{amount}{unit[0]}") == amount * unit[1]
