"""`daskcenter generate`."""

import json

import pytest


def test_the_flags_shape_the_store(cli, tmp_path):
    flags = [
        "--rows",
        "1.5k",
        "--columns",
        2,
        "--groups",
        3,
        "--outliers",
        5,
        "--sorted",
        "--chunk-rows",
        500,
    ]
    assert cli("generate", tmp_path / "s.zarr", *flags).code == 0
    facts = json.loads(cli("info", tmp_path / "s.zarr", "--json", "--check").out)
    assert (facts["rows"], facts["chunks"], facts["points"]) == (1500, 3, ["x0", "x1"])
    assert list(facts["columns"]["group"]["groups"]) == ["g0", "g1", "g2"]
    assert "--overwrite" in cli("generate", tmp_path / "s.zarr", *flags).err


@pytest.mark.parametrize(
    "flag", ["--rows=many", "--rows=1.5", "--rows=inf", "--rows=0", "--chunk-rows=0", "--chunk-rows=1B"]
)
def test_bad_counts(cli, tmp_path, flag):
    done = cli("generate", tmp_path / "s.zarr", flag)
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert not list(tmp_path.iterdir())
