import errno
import json
import re
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from daskcenter import Result, verify
from daskcenter.batch.log import Log

# Runs the job, and waits after its first round, with the lock held and the run's folder half written.
STALLED = """
import sys, time
from daskcenter.batch.log import Log
from daskcenter.cli.main import main
Log.on_round = lambda *_: print("stalled", file=sys.stderr, flush=True) or time.sleep(100)
main()
"""


def test_a_first_run_ingests_solves_assigns_and_reports(site, cli):
    finished = cli("run", site.job)
    assert (finished.code, finished.err) == (0, "")
    lines = [re.fullmatch(r"\d{4}-\S+Z (\w+) +\S.*", line) for line in finished.out.splitlines()]
    assert list(dict.fromkeys(line[1] for line in lines)) == ["ingest", "round", "note", "solved", "latest"]
    latest = site.out / "latest"
    assert latest.is_symlink() and not latest.readlink().is_absolute()
    assert {path.name for path in latest.glob("[!.]*")} == {
        *("result.json", "run.json", "report.html", "centers.csv", "outliers.csv", "assignments.csv")
    }
    assert len(pd.read_csv(latest / "assignments.csv")) == 40
    assert verify(latest, site.home / "incoming/a.csv")


def test_only_a_change_of_rows_or_options_leads_to_work(site):
    site.run()
    (site.home / "incoming/a.csv").touch()
    shutil.copy(site.home / "incoming/a.csv", site.home / "incoming/sent-twice.csv")
    site.configure(top="keep = 9", solve="threads = 1")
    events = site.run()
    assert "unchanged" in events and "round" not in events and len(site.runs()) == 1
    assert "solved" in site.run("--force")
    site.configure(solve="seed = 1")
    assert "solved" in site.run()
    assert site.latest() == site.runs()[2]


def test_new_files_are_added_once_and_the_movement_is_reported(site):
    site.run()
    before = Result.load(site.out / "latest")
    site.deliver("b.csv", regions=["east"], shift=30)
    events = site.run()
    after, moved = Result.load(site.out / "latest"), events["moved"]
    assert (events["ingest"]["new_rows"], after.n_points) == (40, 80)
    assert sorted(after.attributes["region"]) == ["east", "north", "south"]
    assert (moved["radius_before"], moved["radius"]) == (before.radius, after.radius)
    assert moved["added"] == sorted(set(after.centers) - set(before.centers))
    assert moved["removed"] == sorted(set(before.centers) - set(after.centers))
    first, second = ((site.out / "runs" / name / "report.html").read_text("utf-8") for name in site.runs())
    assert "previous run" not in first and f"Since the previous run: {moved['message']}." in second
    record = json.loads((site.out / "latest/run.json").read_text())
    assert (record["previous"], record["moved"]["kept"]) == (site.runs()[0], moved["kept"])
    assert site.run()["ingest"]["new_rows"] == 0


def test_only_new_blocks_are_summarised(site):
    site.configure(top="chunk_rows = 10", solve="block_rows = 10")
    assert "0 of 4 block coresets" in site.run()["notes"]
    site.deliver("b.csv", rows=10)
    assert "4 of 5 block coresets" in site.run()["notes"]


def test_files_may_be_cleared_away_once_they_are_ingested(site):
    site.run()
    (site.home / "incoming/a.csv").unlink()
    assert "unchanged" in site.run()
    site.deliver("b.csv")
    assert site.run()["solved"]["n_points"] == 80
    shutil.rmtree(site.home / "incoming")
    assert "No file matches" in site.run(code=2)["error"]["message"]


def test_a_first_run_needs_files(site):
    (site.home / "incoming/a.csv").unlink()
    assert "*.csv" in site.run(code=2)["error"]["message"]


def test_an_edited_file_rebuilds_the_store_unless_rows_would_be_lost(site):
    site.deliver("b.csv")
    site.run()
    site.deliver("a.csv", rows=30)
    events = site.run()
    assert "rebuild" in events and events["solved"]["n_points"] == 70
    (site.home / "incoming/b.csv").unlink()
    site.deliver("a.csv", rows=20)
    assert "would lose the rows of" in site.run(code=2)["error"]["message"]
    assert Result.load(site.out / "latest").n_points == 70


def test_a_bad_file_changes_nothing_and_the_retry_adds_the_good_one_once(site):
    site.run()
    site.deliver("b.csv")
    (site.home / "incoming/c.csv").write_text("x,y,region\n1,oops,north\n")
    assert "oops" in site.run(code=2)["error"]["message"]
    assert len(site.runs()) == 1
    site.deliver("c.csv")
    assert site.run()["solved"]["n_points"] == 120


def test_a_ratio_above_the_threshold_fails_and_keeps_latest(site):
    site.run()
    site.configure(top="max_ratio = 1.01", solve='method = "stream"\ncoreset_size = 4')
    for _ in range(2):  # a retry does no work, and must not pass either
        assert "max_ratio is 1.01" in site.run(code=3)["error"]["message"]
        assert len(site.runs()) == 2 and site.latest() == site.runs()[0]


def test_old_runs_are_pruned_unless_someone_added_a_file(site):
    site.configure(top="keep = 1")
    site.run()
    (site.out / "latest/mine.txt").write_text("keep this")
    site.run("--force")
    site.run("--force")
    assert [name[:6] for name in site.runs()] == ["000001", "000003"]


def test_a_folder_named_latest_is_never_replaced(site):
    (site.out / "latest").mkdir(parents=True)
    assert "not a link" in site.run(code=2)["error"]["message"]


def test_a_second_run_is_turned_away_and_a_killed_one_leaves_no_trace(site, launch):
    site.run()
    site.deliver("b.csv")
    first = launch("-c", STALLED, "run", site.job)
    assert first.stderr.readline() == "stalled\n"
    assert "another run" in site.run(code=75)["error"]["message"]
    first.kill()
    first.wait()
    assert site.runs() == [site.latest()]
    events = site.run()
    assert (events["ingest"]["new_rows"], events["solved"]["n_points"]) == (0, 80)
    assert len(list((site.out / "runs").iterdir())) == 2


def test_a_terminated_run_is_kept_but_not_published(site, monkeypatch):
    site.run()
    site.deliver("b.csv")
    with monkeypatch.context() as patch:
        patch.setattr(Log, "on_round", lambda *_: signal.raise_signal(signal.SIGTERM))
        site.run(code=130)
    assert site.latest() == site.runs()[0]
    assert Result.load(site.out / "runs" / site.runs()[1]).n_points == 80
    assert "solved" in site.run()


def test_a_store_is_solved_in_place(site, cli):
    store = site.home / "points.zarr"
    cli("ingest", site.home / "incoming/a.csv", store)
    site.job.write_text('input = "points.zarr"\nout = "site"\n[solve]\nk = 2')
    site.run()
    assert "unchanged" in site.run() and not (site.out / "store.zarr").exists()
    site.deliver("b.csv")
    cli("ingest", site.home / "incoming/b.csv", store, "--append")
    assert site.run()["solved"]["n_points"] == 80


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_history_is_continued_unless_it_is_newer(site, fixtures, version):
    old = site.out / "runs/000007-20260101T000000Z"
    shutil.copytree(fixtures / "run-v1", old)
    record = json.loads((old / "run.json").read_text())
    (old / "run.json").write_text(json.dumps({**record, "version": version}))
    if version == 2:
        assert "newer daskcenter" in site.run(code=2)["error"]["message"]
    else:
        assert site.run()["moved"]["radius_before"] == Result.load(old).radius
        assert site.latest().startswith("000008-")


def forbid_links(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(Path, "symlink_to", refuse)


@pytest.mark.parametrize("had_a_link", [False, True])
def test_latest_is_a_copy_where_links_are_not_allowed(site, monkeypatch, had_a_link):
    latest = site.out / "latest"
    site.configure(top="keep = 1")
    if not had_a_link:
        forbid_links(monkeypatch)
    site.run()
    forbid_links(monkeypatch)
    (first,) = site.runs()
    site.deliver("b.csv")
    site.run()
    assert not latest.is_symlink() and Result.load(latest).n_points == 80
    assert json.loads((latest / "run.json").read_text())["previous"] == first
    assert site.runs() == (latest / "copied-from.txt").read_text().split()
    latest.rename(site.out / ".latest.daskcenter-old")  # As a kill between the two renames leaves it.
    assert "unchanged" in site.run() and Result.load(latest).n_points == 80
    (latest / "mine.txt").write_text("keep this")
    assert "mine.txt" in site.run("--force", code=2)["error"]["message"]
    assert (latest / "mine.txt").exists() and len(site.runs()) == 2


def test_the_stamp_of_a_store_with_guessed_columns_keeps_its_released_form(site):
    site.job.write_text('input = "incoming/*.csv"\nout = "site"\n[solve]\ngroup = "region"\nquota = 1')
    site.run()
    assert (site.out / ".store-settings").read_text() == "d95722ec67a0cc0fec5e16e0cd2c3c4c"


def test_existing_centers_lie_beside_the_job_and_count_as_its_input(site):
    site.configure(solve='existing = "open.csv"')
    (site.home / "open.csv").write_text("x,y\n1,1\n")
    site.run()
    assert "unchanged" in site.run()
    (site.home / "open.csv").write_text("x,y\n1,1\n9,9\n")
    assert "moved" in site.run()


@pytest.mark.parametrize("metric", ["cosine", "jaccard", "precomputed"])
def test_a_metric_under_its_other_name_keeps_the_run_before(tmp_path, cli, metric):
    np.save(tmp_path / "rows.npy", 1 - np.eye(4))
    (tmp_path / "job.toml").write_text(f'input = "rows.npy"\nout = "o"\n[solve]\nk = 2\nmetric = "{metric}"')
    assert [cli("run", tmp_path / "job.toml", "--force").code for _ in range(2)] == [0, 0]
    record = json.loads((tmp_path / "o/latest/run.json").read_text())
    assert record["previous"].startswith("000001") and record["moved"]["kept"] > 0
