"""The mean as a user meets it: options, results, `verify`, the other commands, and beyond memory."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter import InputError, Result, solve, verify
from daskcenter.api import solving
from daskcenter.api.curve import trace
from daskcenter.methods.certified.method import certified
from tests.brute import tuned

POINTS = np.random.default_rng(0).normal(size=(120, 2))


def clumps(n, width=2, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, width)) + 6 * rng.normal(size=(8, width))[rng.integers(8, size=n)]


def proven(result, points, k, z=0):
    """Work out a certificate's bound with SciPy, after counting each witness's rows."""
    proof = result.certificate
    prices, counts, reach = map(np.array, (proof.prices, proof.counts, proof.reach))
    table = cdist(points[proof.rows], points)
    owners = np.where(table <= reach[:, None] * (1 + 1e-9), table, np.inf).argmin(axis=0)
    assert (counts <= np.bincount(owners, minlength=len(counts))).all() or not reach.any()
    values = counts @ np.maximum(prices[:, None] - np.maximum(table - reach[:, None], 0), 0)
    paid = np.sort(np.repeat(prices, counts.astype(int)))[: int(counts.sum()) - z].sum()
    return (paid - np.sort(values)[-k:].sum()) / (len(points) - z)


@pytest.fixture
def small_memory(monkeypatch):
    """Hold 1,500 rows, and price no more than a few thousand pairs one by one."""
    monkeypatch.setattr("daskcenter.engine.plan._sample_rows", lambda shape: 1500)
    parameters = tuned({"mean.whole_pairs": 5000, "patience": 5e7})
    monkeypatch.setattr(solving, "get_method", lambda name: lambda run: certified(run, parameters))


def test_a_result_has_the_mean_its_radius_and_a_certificate_of_prices(tmp_path):
    result = solve(POINTS, goal="mean", k=4, z=3, epsilon=0.01, out=tmp_path / "out")
    distances = np.sort(cdist(POINTS, POINTS[result.centers]).min(axis=1))[:-3]
    assert result.value == result.mean_distance == pytest.approx(distances.mean())
    assert result.radius == pytest.approx(distances.max()) and result.lower_bound == 0
    assert result.value / 1.01 <= result.bound <= proven(result, POINTS, 4, 3) * (1 + 1e-9)
    assert "4 centers, mean distance" in str(result)
    assert "mean distance" in (tmp_path / "out/report.html").read_text()
    stored = json.loads((tmp_path / "out/result.json").read_text())
    assert stored["version"] == 3 and set(stored["certificate"]) == {"rows", "prices", "counts", "reach"}
    assert Result.load(tmp_path / "out") == result


def test_the_third_format_still_loads_and_verifies(fixtures, towns):
    assert verify(fixtures / "result-v3-mean.json", towns)


def test_verify_finds_a_false_value_or_proof():
    result = solve(POINTS, goal="mean", k=4, epsilon=0.05)
    proof, size = result.certificate, len(result.certificate.rows)
    assert verify(result, POINTS) and result.bound_source == "certificate"
    for wrong in (
        replace(result, value=result.value * 0.999),
        replace(result, certificate=None),
        replace(result, certificate=replace(proof, prices=[2 * price for price in proof.prices])),
        replace(result, certificate=replace(proof, prices=[-1.0] * size)),
        replace(result, certificate=replace(proof, counts=[2.0] * size)),
        replace(result, options=result.options | {"radius": 0.9 * result.radius}),
    ):
        assert not verify(wrong, POINTS)


@pytest.mark.parametrize(
    "options",
    [
        {"metric": "manhattan", "existing": POINTS[:2] + 0.1},
        {"metric": "haversine", "fixed": [5]},
        {"metric": "angular"},
        {"metric": lambda a, b: float(np.abs(a - b).max())},
        {"matroid": lambda rows: len({row % 3 for row in rows}) == len(rows), "radius": 9},
        {"group": np.array(["a", "b", "a;b"])[np.arange(120) % 3], "group_separator": ";", "quota": 1},
    ],
)
def test_every_metric_and_kind_of_limit_is_taken(options):
    result = solve(POINTS, goal="mean", k=3, epsilon=0.02, **options)
    again = {name: options[name] for name in ("existing", "matroid", "metric", "group") if name in options}
    assert result.ratio <= 1.02 and verify(result, POINTS, **again)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goal": "median", "k": 2}, "mean"),
        ({"goal": "mean", "radius": 1}, "needs a limit on the centers"),
        ({"goal": "mean", "k": 2, "method": "greedy"}, "solvers of its own"),
        ({"goal": "coverage", "k": 2}, "These flags ask for"),
        ({"goal": "radius", "k": 2, "radius": 1}, "These flags ask for"),
    ],
)
def test_a_goal_that_the_options_do_not_fit_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(POINTS, **options)


def test_the_other_goals_can_be_named():
    assert solve(POINTS, goal="centers", radius=2).centers == solve(POINTS, radius=2).centers


def test_a_cap_that_is_too_tight_is_refused_with_the_one_that_would_do():
    with pytest.raises(InputError, match="no centers exist") as refusal:
        solve(POINTS, goal="mean", k=3, radius=0.5)
    least = float(str(refusal.value).split(" to ")[-1].split(",")[0])
    assert solve(POINTS, goal="mean", k=3, radius=least).radius == pytest.approx(least, rel=1e-5)


def test_a_run_can_start_from_one_of_another_goal():
    mean, radius = solve(POINTS, goal="mean", k=3), solve(POINTS, k=3)
    assert solve(POINTS, k=3, warm_start=mean).ratio <= 1.1
    assert solve(POINTS, goal="mean", k=3, warm_start=radius).ratio <= 1.1


def test_the_curve_a_job_and_the_estimator_take_it(tmp_path, cli):
    points = trace(POINTS, {"k": "2..4", "goal": "mean", "epsilon": 0}).points
    assert [point.status for point in points] == ["optimal"] * 3
    fitted = daskcenter.RobustKCenter(4, goal="mean", epsilon=0).fit(POINTS)
    assert fitted.result_.value == pytest.approx(points[-1].value) and fitted.labels_.min() == 0
    np.save(tmp_path / "points.npy", POINTS)
    (tmp_path / "job.toml").write_text('input = "points.npy"\nout = "runs"\n[solve]\nk = 4\ngoal = "mean"')
    assert cli("run", tmp_path / "job.toml").code == 0


def test_the_answer_is_the_same_on_any_number_of_threads():
    one, two = (solve(clumps(1500), goal="mean", k=20, epsilon=0.003, threads=n) for n in (1, 2))
    assert (one.centers, one.bound) == (two.centers, two.bound)


@pytest.mark.parametrize(("is_grid", "z"), [(False, 0), (False, 40), (True, 0)])
def test_beyond_memory_cells_are_the_witnesses(small_memory, is_grid, z, tmp_path):
    """On a grid, many rows are equally far from two witnesses, and count for neither."""
    points = clumps(4000).round(1 if is_grid else 9)
    options = {"goal": "mean", "k": 3, "z": z, "block_rows": 1000, "checkpoint": tmp_path}
    result = solve(points, **options)
    assert result.value == pytest.approx(
        np.sort(cdist(points, points[result.centers]).min(1))[: 4000 - z].mean()
    )
    assert result.passes <= 4 and max(result.certificate.reach) > 0 and verify(result, points)
    assert result.value / 1.2 <= result.bound <= proven(result, points, 3, z) * (1 + 1e-9)
    resumed = solve(points, **options)
    assert resumed.bound == result.bound and any("Resumed" in note for note in resumed.notes)


def test_beyond_memory_a_cap_holds_for_the_rows_that_were_not_held(small_memory):
    points = clumps(4000)
    cap = 1.08 * solve(points, k=4, epsilon=0.01).radius
    assert cap < solve(points, goal="mean", k=4).radius
    result = solve(points, goal="mean", k=4, radius=cap, block_rows=1000)
    assert cdist(points, points[result.centers]).min(axis=1).max() <= cap and verify(result, points)


def test_beyond_memory_in_many_columns_there_is_no_bound_and_the_result_says_so(small_memory):
    points = np.random.default_rng(0).normal(size=(3000, 24))
    result = solve(points, goal="mean", k=3, block_rows=1000)
    assert (result.status, result.bound) == ("stopped", 0) and "there is no bound" in result.reason
    assert result.passes <= 4 and verify(result, points)


@pytest.mark.slow
def test_a_cluster_gives_the_same_answer(small_memory):
    local, remote = (solve(clumps(4000), goal="mean", k=3, block_rows=1000, workers=n) for n in (None, 2))
    assert (local.centers, local.bound) == (remote.centers, remote.bound)
