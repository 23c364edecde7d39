"""A doubt about the input reaches the user by every way in, and ordinary input raises none."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import daskcenter

RNG = np.random.default_rng(3)
PLACES = pd.DataFrame({"Ost": [9.1, 9.5, 12.0, 13.2], "Nord": [48.0, 52.5, 50.1, 49.0]})
TRIPS = pd.DataFrame(
    [(f"v{i}", j, 3.5 + (7 * i + 5 * j) % 11) for i in range(4) for j in (1, 2, 3)],
    columns=["village", "shop", "minutes"],
)
DOUBT = "Read 'Ost' as latitude"


@pytest.fixture
def warned(tmp_path, cli):
    """Return what opening a table with these flags puts on standard error."""

    def call(table, flags):
        table.to_csv(tmp_path / "table.csv", index=False)
        finished = cli("solve", tmp_path / "table.csv", "--dry-run", *flags.split())
        assert finished.code == 0, finished.err
        return finished.err

    return call


def test_every_command_warns_once_and_the_summary_and_report_show_it(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    PLACES.to_csv("places.csv", index=False)
    line = ("places.csv", "--metric", "haversine", "-k", "1")
    solved, as_json = cli("solve", *line, "--out", "plan", "--quiet"), cli("solve", *line, "--json")
    for finished in (solved, as_json, cli("curve", *line)):
        assert finished.code == 0 and finished.err.startswith(f"warning: {DOUBT}")
        assert finished.err.count("\n") == 1
    assert solved.out.splitlines()[-1].startswith(f"WARNING      {DOUBT}")
    assert json.loads(as_json.out)["notes"][0].startswith(f"Warning: {DOUBT}")
    assert 'class="warning"' in (tmp_path / "plan/report.html").read_text().partition("</header>")[0]
    PLACES.set_axis(["E", "N"], axis=1).to_csv("more.csv", index=False)
    assert cli("assign", "plan", "more.csv", "--out", "new").err.count("warning: Read 'E' as latitude") == 1


def test_a_job_logs_a_warning_once(tmp_path, cli):
    PLACES.to_csv(tmp_path / "places.csv", index=False)
    job = 'input = "places.csv"\nout = "runs"\n[solve]\nmetric = "haversine"\nk = 1\n'
    (tmp_path / "job.toml").write_text(job)
    events = map(json.loads, cli("run", tmp_path / "job.toml", "--log", "json").out.splitlines())
    assert [event["event"] for event in events if DOUBT in event["message"]] == ["warning"]


def test_python_warns_at_the_callers_line_in_keywords_and_before_it_solves(monkeypatch):
    with pytest.warns(daskcenter.InputWarning, match="latitude=COLUMN") as caught:
        result = daskcenter.solve(PLACES, metric="haversine", k=1)
    assert [warning.filename for warning in caught] == [__file__]
    assert "<b>Warning:</b>" in result._repr_html_()
    monkeypatch.setattr("daskcenter.api.solving._find", None)
    with warnings.catch_warnings(action="error"), pytest.raises(daskcenter.InputWarning):
        daskcenter.solve(PLACES, metric="haversine", k=1)


def test_the_estimator_warns():
    square = np.abs(np.subtract.outer(*[np.arange(5.0)] * 2))
    with pytest.warns(daskcenter.InputWarning, match="looks like a distance matrix"):
        daskcenter.RobustKCenter(1).fit(square)


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        (TRIPS, "-k 1", "pass --pairs 'village,shop,minutes'"),
        (TRIPS.assign(village=np.repeat([5, 6, 7, 8], 3)), "-k 1", "pass --pairs 'village,shop,minutes'"),
        (
            TRIPS.pivot(index="village", columns="shop", values="minutes").add_prefix("Site ").reset_index(),
            "-k 1",
            "pass --metric precomputed",
        ),
        (PLACES, "--metric cosine --radius 0.5", "pass --radius 1.0472"),
        (TRIPS, "--pairs village,shop,minutes -k 1 --fixed 1", "row 1 has the ID 2. The site with the ID 1"),
        (PLACES.assign(id=[1, 2, 3, 4]), "--id id -k 1 --fixed 3", "The site with the ID 3 is row 2"),
    ],
)
def test_what_was_plausibly_not_meant_gets_a_warning_with_the_flag(table, flags, words, warned):
    assert words in (printed := warned(table, flags)) and printed.count("warning: ") == 1


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (TRIPS, "--columns minutes -k 1"),
        (TRIPS.assign(village=[f"v{i}" for i in range(12)]), "-k 1"),
        (pd.DataFrame(RNG.random((9, 4))).add_prefix("feature"), "-k 1"),
        (PLACES, "--metric angular --radius 0.5"),
        (PLACES, "--metric haversine --latitude Nord -k 1"),
        (PLACES.assign(Nord=[100, 120, 3, 4]), "--metric haversine -k 1"),
        (PLACES.assign(id=[71, 72, 73, 74]), "--id id -k 1 --fixed 3"),
    ],
)
def test_what_is_plain_gets_none(table, flags, warned):
    assert warned(table, flags) == ""
