import numpy as np
import pandas as pd
import pytest

from daskcenter import Coreset, InputError, Result, verify
from daskcenter.constraints.budget import Budget
from daskcenter.constraints.quotas import Quotas
from daskcenter.engine import archive
from tests.brute import TOLERANCE, budget_case, random_case


def posed(case):
    """Return a case's columns, and its limits, as a user would give them."""
    rows, constraint = case.rows, case.problem.constraint
    columns = {"weight": rows.weights, "candidates": rows.eligible}
    if isinstance(constraint, Budget):
        return {**columns, "cost": rows.costs}, {"budget": constraint.budget}
    assert isinstance(constraint, Quotas)
    quota = {f"g{tag}": (constraint.lower[tag], constraint.upper[tag]) for tag in set(rows.groups)}
    return {**columns, "group": np.char.add("g", rows.groups.astype(str))}, {
        "k": constraint.k,
        "quota": quota,
    }


@pytest.mark.parametrize("kind", ["k", "quotas", "ranges", "budget"])
def test_what_is_stated_holds_for_all_rows(kind, tmp_path):
    seen, rng = set(), np.random.default_rng(0)
    for seed in range(24):
        case = random_case(kind, seed, metric=(metric := ("euclidean", "manhattan")[seed % 2]))
        if len(case.problem.fixed):
            continue
        columns, limits = posed(case)
        sites = []
        for number, ids in enumerate(np.array_split(np.arange(len(case.rows)), rng.integers(1, 4))):
            own = {name: values[ids] for name, values in columns.items()}
            sizes = {"size": rng.choice([3, 5, 7, 14]), "block_rows": rng.choice([3, 14])}
            Coreset.build(case.rows.points[ids], site=number, metric=metric, **sizes, **own).save(
                tmp_path / "c"
            )
            sites.append(Coreset.load(tmp_path / "c"))
        merged = sites[0].merge(*sites[1:], size=rng.choice([None, None, 8]))
        result = merged.solve(z=case.problem.z, **limits)
        true = case.radius(result.centers)
        assert case.is_feasible(result.centers) and case.fills(result.centers)
        assert result.lower_bound <= case.optimum * TOLERANCE and true <= result.radius * TOLERANCE
        assert not result.radius_exact or true == pytest.approx(result.radius)
        assert result.status == "stopped" or true <= 1.1 * case.optimum * TOLERANCE
        assert result.certificate is None or case.proves(result.certificate)
        seen.add((result.radius_exact, result.bound_source if result.lower_bound else None))
    assert {(True, "coreset lemma"), (False, "coreset lemma")} <= seen


@pytest.mark.parametrize("z", [0, 1])
def test_the_bound_is_tight_where_center_and_row_move_apart_as_far_as_they_can(z):
    points, costs = np.array([[0.0], [1], [-1], [12], [11]]), np.array([9, 2, 1, 9, 9.0])
    result = Coreset.build(points, size=2, cost=costs).solve(budget=2, z=z, epsilon=0)
    assert result.centers == [2]
    assert result.lower_bound == pytest.approx(budget_case(points, costs, 2, z=z).optimum)


def test_sites_with_their_own_groups_give_a_result_that_verifies_on_their_files(towns, tmp_path):
    table = pd.read_csv(towns, keep_default_na=False)
    parts = {"hills": table[table.region != "north"], "coast": table[table.region == "north"].copy()}
    parts["coast"].iloc[0, 1] = np.nan
    for name, part in parts.items():
        part.to_csv(tmp_path / f"{name}.csv", index=False)
    files = [tmp_path / f"{name}.csv" for name in parts]
    options = {"columns": "x,y", "metric": "haversine", "group": "region", "missing": "drop", "size": 20}
    hills, coast = (Coreset.build(file, site=file.stem, **options) for file in files)
    merged = hills.merge(coast)
    assert (len(merged), merged.n_points, merged.radius) == (40, 59, max(hills.radius, coast.radius))
    result = merged.solve(k=6, quota="proportional", z="5%")
    assert {use.name: use.upper for use in result.usage[1:]} == {"north": 3, "south": 2, "NA": 1}
    assert result.z == 2 and not result.radius_exact
    for _, center in result.to_frame().iterrows():
        own = parts[center.site].iloc[center.site_row]
        assert (own.x, own.y, own.region) == (center.x, center.y, center.region)
    result.save(tmp_path / "result.json")
    assert verify(Result.load(tmp_path / "result.json"), files)
    assert len(merged.solve(k=2).centers) == 2


POINTS = np.arange(20.0).reshape(10, 2)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda own: own.merge(own), "count twice"),
        (lambda own: own.merge([own]), "takes coresets"),
        (lambda own: own.merge(Coreset.build(POINTS + 1, metric="manhattan")), "differ in metric"),
        (lambda own: own.solve(quota=1), "with group="),
        (lambda own: own.solve(k=1, z=10), "nothing to cover"),
        (lambda own: Coreset(POINTS), "Coreset.build"),
        (lambda own: Coreset.build(POINTS, k=2), "Coreset.solve"),
        (lambda own: Coreset.build(POINTS, scale="standard"), "alike"),
        (lambda own: Coreset.build(POINTS, metrik="angular"), "Did you mean 'metric'"),
        (lambda own: Coreset.build(POINTS, metric=max), "named metric"),
        (lambda own: Coreset.build(POINTS, size=1, group=["a"] * 10).solve(quota="2..3"), "larger size"),
    ],
)
def test_misuse_is_named(action, message):
    with pytest.raises(InputError, match=message):
        action(Coreset.build(POINTS))


def test_the_stored_coreset_still_merges_and_solves(fixtures):
    stored = Coreset.load(fixtures / "coreset-v1.npz")
    assert (len(stored), stored.n_points, stored.radius) == (2, 4, 1)
    new = Coreset.build(np.array([[0.0, 50]]), site="new", group=np.array(["c"]))
    result = stored.merge(new).solve(quota=1)
    assert (result.radius, result.attributes["site"]) == (1, ["old", "old", "new"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer"),
        ({"homes": np.array([0, 9])}, "damaged"),
        ({"radii": -np.ones(2)}, "damaged"),
    ],
)
def test_a_wrong_file_is_refused(fixtures, tmp_path, change, message):
    archive.save(tmp_path / "wrong", archive.load(fixtures / "coreset-v1.npz") | change)
    with pytest.raises(InputError, match=message):
        Coreset.load(tmp_path / "wrong")


@pytest.mark.parametrize("name", ["checkpoint-v1.npz", "result-v1.json", "absent"])
def test_another_file_is_refused(fixtures, name):
    with pytest.raises(InputError, match=name):
        Coreset.load(fixtures / name)


@pytest.mark.parametrize(("k", "budget"), [(2, 10), (10, 2)])
def test_k_and_a_budget_both_hold(k, budget):
    points, costs = np.random.default_rng(0).random((60, 2)), np.ones(60)
    result = Coreset.build(points, cost=costs, size=40).solve(k=k, budget=budget)
    assert len(result.centers) == 2 and result.lower_bound > 0
    assert verify(result, points, cost=costs)
