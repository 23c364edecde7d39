import errno

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from daskcenter import DaskcenterError, Result, solve
from daskcenter.api.options import Options
from daskcenter.api.solving import run
from daskcenter.clock import Clock
from daskcenter.report.progress import Watcher
from daskcenter.report.tables import TableWriter

OPTIONS = {"columns": "x,y", "k": 3, "z": 4}
FIGURES = ["load", "mean_distance", "worst_distance", "lost_without", "mean_without"]


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_the_tables_agree_with_the_input(towns, tmp_path, table_format):
    result = solve(towns, **OPTIONS, fixed=[7], out=(out := tmp_path / "out"), out_format=table_format)
    read = getattr(pd, f"read_{table_format}")
    rows, centers, outliers = (
        read(out / f"{n}.{table_format}") for n in ("assignments", "centers", "outliers")
    )
    table = pd.read_csv(towns)
    distances = cdist(table[["x", "y"]], table.loc[result.centers, ["x", "y"]])
    assert Result.load(out) == result
    assert list(centers.columns) == ["row", "status", *FIGURES, *table.columns]
    assert centers.row.tolist() == [*(row for row in result.centers if row != 7), 7]
    assert centers.name.tolist() == table.name[centers.row].tolist()
    assert rows.name.tolist() == table.name.tolist()
    assert rows.center_name.tolist() == table.name[rows.center].tolist()
    assert rows.center.tolist() == np.array(result.centers)[distances.argmin(axis=1)].tolist()
    np.testing.assert_allclose(rows.distance, distances.min(axis=1))
    farthest = sorted(np.argsort(distances.min(axis=1))[-4:])
    assert outliers.row.tolist() == rows.row[rows.outlier].tolist() == farthest
    assert outliers.name.tolist() == table.name[farthest].tolist()


def test_many_blocks_come_out_in_order_and_no_outliers_leave_a_header(tmp_path):
    solve(np.arange(80.0).reshape(40, 2), k=2, block_rows=3, out=tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/assignments.csv").row.tolist() == list(range(40))
    assert list(pd.read_csv(tmp_path / "out/outliers.csv").items())[-1][1].empty


def test_text_that_starts_like_a_formula_stays_text(tmp_path):
    names = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "=x", "-5", "a=b"]
    table = pd.DataFrame({"=name": names, "row": "mine", "distance": -np.arange(7.0)})
    solve(table, k=7, out=tmp_path / "out")
    centers = pd.read_csv(tmp_path / "out/centers.csv")
    assert list(centers.columns) == ["_row", "status", *FIGURES, "'=name", "row", "distance"]
    assert centers["'=name"].tolist() == [*(f"'{name}" for name in names[:5]), "-5", "a=b"]
    assert centers.distance.tolist() == table.distance.tolist()


def test_only_our_own_folder_is_replaced_and_only_on_request(towns, tmp_path):
    first = solve(towns, **OPTIONS, out=(out := tmp_path / "out"))
    with pytest.raises(DaskcenterError, match="overwrite=True"):
        solve(towns, columns="x,y", k=1, out=out)
    assert Result.load(out) == first
    assert solve(towns, columns="x,y", k=1, out=out, overwrite=True) == Result.load(out) != first

    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/result.json").write_text("mine")
    with pytest.raises(DaskcenterError):
        solve(towns, **OPTIONS, out=tmp_path / "thesis", overwrite=True)
    assert (tmp_path / "thesis/result.json").read_text() == "mine"


def test_a_second_run_on_the_same_folder_is_refused(towns, tmp_path, launch):
    class Intruder(Watcher):
        second = None

        def on_round(self, state):
            if self.second is None:
                self.second = launch("-m", "daskcenter", "solve", towns, "-k1", "--out", out, "--overwrite")
                self.second.wait(60)

    result = run(towns, Options.of({**OPTIONS, "out": (out := tmp_path / "out")}), intruder := Intruder())
    assert intruder.second.returncode != 0
    assert intruder.second.stderr.read().startswith("error: ")
    assert Result.load(out) == result


def test_a_full_disk_keeps_the_old_folder_and_still_prints_the_answer(towns, tmp_path, cli, monkeypatch):
    def fail(self, table):
        raise OSError(errno.ENOSPC, "No space left on device")

    first = solve(towns, **OPTIONS, out=(out := tmp_path / "out"))
    monkeypatch.setattr(TableWriter, "write", fail)
    finished = cli("solve", towns, "-k", 1, "--out", out, "--overwrite")
    assert finished.code == 1
    assert "1 center, radius" in finished.out
    assert "No space left" in finished.err
    assert Result.load(out) == first


def test_an_interrupt_while_labelling_leaves_no_partial_table(tmp_path):
    class Interrupter(Watcher):
        def on_block(self, label, done, total):
            clock.interrupted |= label == "labelling" and done > 5

    options = Options(k=2, block_rows=3, threads=1, out=tmp_path / "out")
    run(np.arange(80.0).reshape(40, 2), options, Interrupter(), clock := Clock())
    assert [path.name for path in (tmp_path / "out").glob("*.csv")] == ["centers.csv"]
    assert "interrupted" in Result.load(tmp_path / "out").notes[-1]
