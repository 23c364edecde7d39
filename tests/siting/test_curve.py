"""`daskcenter curve`."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from daskcenter.api import curve
from daskcenter.engine.in_step import in_step
from daskcenter.engine.passes import TreePasses, in_memory
from daskcenter.rows import Rows
from tests.siting.oracle import random_study


@pytest.mark.parametrize("held", [None, 8])
@pytest.mark.parametrize("goal", ["radius", "coverage"])
def test_each_point_holds_for_its_own_k(goal, held, monkeypatch):
    if held:
        monkeypatch.setattr("daskcenter.engine.plan._sample_rows", lambda shape: held)
    for seed in range(2):
        study = random_study("sites", goal, seed)
        for point in curve.trace(
            study.source, study.options | {"k": "2..4", "epsilon": 0.3, "block_rows": 5}
        ):
            own = replace(study, options=study.options | {"k": point.k})
            new = [center for center in point.centers if center not in study.fixed]
            low, high = sorted((point.value, point.bound))
            assert new in own.feasible_sets and point.value == pytest.approx(own.value(new))
            assert low * (1 - 1e-9) <= own.optimum <= high * (1 + 1e-9)
            assert point.status == "stopped" or high <= 1.3 * low * (1 + 1e-9)


@pytest.mark.parametrize("separator", [None, ";"])
@pytest.mark.parametrize("k", ["3..4", "1..7"])
def test_a_proportional_quota_may_close_a_group_as_k_grows(k, separator):
    # The far row is a group of its own, whose share is one center of 3, but none of 4.
    points, groups = np.array([[0.0], [1], [2], [10], [11], [12], [100]]), np.array(list("aaabbbc"))
    optima = {1: 98, 2: 88, 3: 1, 4: 88, 5: 1, 6: 1, 7: 0}
    options = {"group": groups, "group_separator": separator, "quota": "proportional", "epsilon": 0, "k": k}
    for point in curve.trace(points, options):
        assert point.value == point.bound == optima[point.k]


def test_one_read_serves_a_pass_of_every_work(monkeypatch):
    blocks = [Rows.plain(np.arange(3) + start, np.zeros((3, 1))) for start in (0, 3)]
    passes: TreePasses = in_memory(blocks)

    def work(count):
        def run(own):
            total = own.run("first", len, sum, "key")
            return total + sum(own.run("more", lambda rows: count * len(rows), sum) for _ in range(count))

        return run

    assert sorted(in_step(passes, [work(count) for count in range(4)], 2, 9)) == [6, 12, 30, 60]
    assert passes.count == 4


def test_the_command_prints_a_table_and_writes_it_with_a_plot(towns, cli, tmp_path):
    flags = towns, "--columns", "x,y", "--epsilon", 0
    finished = cli("curve", *flags, "-k", "1..5:2,2", "--out", tmp_path / "out")
    with (tmp_path / "out/curve.csv").open() as file:
        lines = list(csv.DictReader(file))
    assert [line["k"] for line in lines] == ["1", "2", "3", "5"] and finished.out.count("optimal") == 4
    assert f"radius {float(lines[2]['radius']):.6g}" in cli("solve", *flags, "-k", 3).out
    assert (tmp_path / "out/curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("k", "words"), [("5..2", "empty range"), ("a..3", "whole number"), ("1..9999", "Add a step")]
)
def test_a_wrong_range_is_refused(k, words, towns, cli):
    finished = cli("curve", towns, "-k", k)
    assert finished.code == 2 and words in finished.err
