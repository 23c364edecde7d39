"""`daskcenter info`."""

import json
import shutil


def test_a_store_in_words_and_as_json(cli, fixtures):
    lines = cli("info", fixtures / "store-v1.zarr").out.splitlines()
    assert lines[:4] == [
        "format   daskcenter store, version 1",
        "rows     5",
        "chunks   3 of 2 rows",
        "points   x, y (float64)",
    ]
    facts = json.loads(cli("info", fixtures / "store-v1.zarr", "--json").out)
    assert facts["columns"]["group"] == {
        "kind": "group",
        "missing": 1,
        "groups": {"NA": 2, "007": 1, "Zürich": 1},
    }


def test_check_reads_every_chunk(cli, fixtures, tmp_path):
    store = shutil.copytree(fixtures / "store-v1.zarr", tmp_path / "s.zarr")
    assert cli("info", store, "--check").code == 0
    (store / "name/c.2").unlink()
    assert cli("info", store).code == 0
    done = cli("info", store, "--check")
    assert (done.code, "name/c.2 is missing" in done.err) == (2, True)


def test_a_table_is_described_without_its_control_codes(cli, tmp_path):
    (tmp_path / "t.csv").write_text("x,\x1b[31mred\n1,a\n2,b\n")
    out = cli("info", tmp_path / "t.csv").out
    assert "red: text" in out
    assert "\x1b" not in out
