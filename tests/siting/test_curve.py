"""`daskcenter curve`."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

from daskcenter import InputError
from daskcenter.api import curve
from daskcenter.api.sweep import Sweep
from daskcenter.engine.in_step import in_step
from daskcenter.engine.passes import TreePasses, in_memory
from daskcenter.report.curve import NO_ANSWER, Point
from daskcenter.rows import Rows
from tests.siting.oracle import random_study

SWEEPS = [
    *((goal, "k", "0..4:2,3") for goal in ("radius", "coverage", "mean")),
    *((goal, "budget", "0,2.5,6") for goal in ("radius", "coverage", "mean")),
    *((goal, "radius", "2..6.5:1.5") for goal in ("centers", "cost", "coverage", "mean")),
]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
@pytest.mark.parametrize(
    ("goal", "option", "values", "source", "held"),
    [
        *((*sweep, ("sites", "network")[place % 2], None) for place, sweep in enumerate(SWEEPS)),
        *((*sweep, "sites", 8) for sweep in SWEEPS if sweep[0] != "mean" and sweep[1] != "budget"),
    ],
)
def test_each_point_holds_for_its_own_value(goal, option, values, source, held, seed, monkeypatch):
    if held:
        monkeypatch.setattr("daskcenter.engine.plan._sample_rows", lambda shape: held)
    study = random_study(source, goal, seed)
    options = {name: value for name, value in study.options.items() if name not in ("group", "quota")}
    options |= {"cost": study.costs} if option == "budget" else {}
    try:
        points = curve.trace(study.source, options | {option: values, "epsilon": 0.3, "block_rows": 5}).points
    except InputError:
        points = [Point(Sweep.of({option: values}).values[-1])]
    for point in points:
        own = replace(study, options=options | {option: point.setting})
        if point.status == NO_ANSWER:
            assert own.optimum == math.inf or held  # beyond memory, the search may miss an answer
            continue
        new = [center for center in point.centers if center not in study.fixed]
        low, high = sorted((point.value, point.bound))
        assert new in own.feasible_sets and point.value == pytest.approx(own.value(new))
        assert not point.centers or low * (1 - 1e-9) <= own.optimum <= high * (1 + 1e-9)
        assert point.status == "stopped" or high <= 1.3 * low * (1 + 1e-9)


def test_each_step_has_its_gain_and_names_its_sites(cli, tmp_path):
    (tmp_path / "in.csv").write_text(
        "name,x,people\nAsh,0,5\n=Bay,2,1\nCove,4,5\nDale,20,3\nElm,5,2\nFen,-1,2\n"
    )
    flags = tmp_path / "in.csv", "--columns", "x", "--weight", "people", "--epsilon", 0, "--fixed", 3
    out = cli("curve", *flags, "--radius", 2, "-k", "0..1", "--out", tmp_path / "out").out
    assert [line.split() for line in out.splitlines()] == [
        ["k", "coverage", "share", "gain", "bound", "ratio", "status", "new", "sites"],
        ["0", "3", "16.6%", "3", "1.000", "optimal"],
        ["1", "14", "77.7%", "11", "14", "1.000", "optimal", "=Bay"],
    ]
    assert (tmp_path / "out/curve.csv").read_text().splitlines()[2].endswith(",optimal,1 3,11.0,3.0,'=Bay,")


def test_the_mean_over_radii_shows_what_a_shorter_worst_trip_costs(cli, tmp_path):
    (tmp_path / "in.csv").write_text("x,people\n0,8\n3,1\n9,1\n")
    flags = tmp_path / "in.csv", "--columns", "x", "--weight", "people", "--epsilon", 0, "--goal", "mean"
    finished = cli("curve", *flags, "-k", 1, "--radius", "3..9:3", "--out", tmp_path / "out")
    assert [" ".join(line.split()) for line in finished.out.splitlines()[1:]] == [
        "3 no answer",
        "6 3 6 3 1.000 optimal row 1",
        "9 1.2 1.8 9 1.2 1.000 optimal row 0; without row 1",
    ]
    assert "at radius 3, no centers exist" in finished.err and "--radius to 6" in finished.err
    assert cli("curve", *flags, "-k", 1, "--radius", "1..2").code == 2


def test_decimal_steps_reach_the_last_value():
    assert Sweep.of({"radius": "0.1..0.3:0.1", "k": 3}) == Sweep("radius", [0.1, 0.2, 0.3])


@pytest.mark.parametrize("separator", [None, ";"])
@pytest.mark.parametrize("k", ["3..4", "1..7"])
def test_a_proportional_quota_may_close_a_group_as_k_grows(k, separator):
    # The far row is a group of its own, whose share is one center of 3, but none of 4.
    points, groups = np.array([[0.0], [1], [2], [10], [11], [12], [100]]), np.array(list("aaabbbc"))
    optima = {1: 98, 2: 88, 3: 1, 4: 88, 5: 1, 6: 1, 7: 0}
    options = {"group": groups, "group_separator": separator, "quota": "proportional", "epsilon": 0, "k": k}
    for point in curve.trace(points, options).points:
        assert point.value == point.bound == optima[point.setting]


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
    ("flags", "words"),
    [
        ("-k 5..2", "empty range"),
        ("-k 1..2:0", "empty range"),
        ("-k a..3", "whole number"),
        ("-k 1..9999", "Add a step"),
        ("--radius 1..2:1e-300", "Add a step"),
        ("--radius 0..2", "over 0"),
        ("-k 1..2 --radius 1,2", "Vary only one"),
        ("--radius 2", "say which values"),
    ],
)
def test_a_wrong_range_is_refused(flags, words, towns, cli):
    finished = cli("curve", towns, *flags.split())
    assert finished.code == 2 and words in finished.err
