from dataclasses import replace

import numpy as np
import pytest

from daskcenter import InputError, solve, verify

POINTS = np.random.default_rng(2).uniform(0, 10, (50, 2))
GROUPS = np.arange(50) % 3


@pytest.fixture(scope="module")
def result():
    return solve(POINTS, group=GROUPS, quota={0: 2, 1: (1, 1)}, z=3)


def false_claims(result, points=POINTS):
    return " / ".join(verify(result, points, group=GROUPS[: len(points)], block_rows=7).false_claims)


def test_a_true_result_passes_with_its_figures(result):
    verdict = verify(result, POINTS, group=GROUPS)
    assert verdict
    assert (verdict.radius, verdict.lower_bound) == pytest.approx((result.radius, result.certificate.radius))


@pytest.mark.parametrize(
    ("changes", "claim"),
    [
        ({"centers": [0, 3, 6]}, "exceed k, a quota"),
        ({"centers": [0, 1, 2]}, "row 2 may not be a center"),
        ({"centers": [0, 1, 50]}, "not a row of the input"),
        ({"centers": [0, 3], "coordinates": [[0.0, 0.0]] * 2, "attributes": {}}, "needs at least 1"),
        ({"coordinates": [[1.0, 2.0]] * 3}, "is not at the coordinates"),
        ({"radius": 0.5}, "the radius is"),
        ({"radius": 99.0}, "the radius is"),
        ({"lower_bound": 99.0}, "the bound rules out the centers' own value"),
        ({"ratio": 0.5}, "the ratio is not"),
        ({"z": 9}, "z is 3"),
    ],
)
def test_a_false_claim_is_caught(result, changes, claim):
    assert claim in false_claims(replace(result, **changes))


def test_a_status_needs_its_ratio(result):
    loose = replace(result, lower_bound=result.radius / 2, ratio=2.0, status="certified")
    assert false_claims(loose) == "a ratio of 2.0000 is not certified"
    assert false_claims(replace(loose, status="stopped")) == ""


@pytest.mark.parametrize(
    "forge",
    [
        lambda proof: replace(proof, radius=proof.radius * 2),
        lambda proof: replace(proof, weights=[weight * 100 for weight in proof.weights]),
        lambda proof: replace(proof, counts=[count + 50 for count in proof.counts]),
        lambda proof: replace(proof, reach=[-1.0] * len(proof.rows)),
        lambda proof: replace(proof, rows=[proof.rows[0]] * len(proof.rows)),
        lambda proof: replace(proof, rows=[99, *proof.rows[1:]]),
    ],
)
def test_a_forged_certificate_is_caught(result, forge):
    assert "certificate" in false_claims(replace(result, certificate=forge(result.certificate)))


def test_a_bound_with_no_certificate_is_reported_as_not_rechecked(result):
    assert "does not prove" in false_claims(replace(result, certificate=None, bound_source="certificate"))
    verdict = verify(replace(result, certificate=None, bound_source="cp-sat"), POINTS, group=GROUPS)
    assert verdict
    assert verdict.lower_bound == 0
    assert "not rechecked: the stated bound" in str(verdict)


def test_a_forged_scaling_is_caught():
    scaled = solve(POINTS, k=2, scale="standard", epsilon=1)
    forged = replace(scaled, scaling={**scaled.scaling, "spread": [1.0, 1.0]})
    assert verify(forged, POINTS).false_claims == ("the scaling is not that of the input's columns",)


def test_a_stream_may_record_a_direction_for_a_vector():
    streamed = solve(iter([POINTS]), k=2, metric="angular", method="stream")
    assert verify(streamed, POINTS)
    assert not verify(replace(streamed, coordinates=streamed.coordinates[::-1]), POINTS)


def test_other_data_is_caught(result):
    assert "the radius is" in false_claims(result, POINTS * 2)


def test_an_array_must_be_given_again(result):
    with pytest.raises(InputError, match="Pass group= again"):
        verify(result, POINTS)


def test_an_option_that_verify_would_ignore_is_refused(result, tmp_path):
    with pytest.raises(InputError, match="verify has no option 'out'"):
        verify(result, POINTS, group=GROUPS, out=tmp_path)


def test_a_result_file_cannot_choose_where_to_run_or_write(result, tmp_path):
    planted = replace(result, options={**result.options, "checkpoint": str(tmp_path / "planted")})
    assert false_claims(planted) == ""
    assert list(tmp_path.iterdir()) == []
