"""The radius and the mean are exact wherever the window starts, and however few distances a pass may keep."""

import numpy as np
import pytest

from daskcenter.methods import radius
from daskcenter.methods.checking import Proposal, check_radius
from tests.brute import assert_served, random_case, served


@pytest.mark.parametrize("most", [1, 2, 1000])
def test_any_window_ends_at_the_true_radius(most, monkeypatch):
    monkeypatch.setattr(radius, "MOST_DISTANCES", most)
    for seed in range(60):
        case, rng = random_case("k", seed, n=8), np.random.default_rng(seed)
        passes, centers = case.run(1 + seed % 4).passes, case.rows[[seed % 8]]
        truth = case.radius(centers.ids)
        assert check_radius(passes, case.problem, Proposal(centers)).radius == pytest.approx(truth, rel=1e-12)
        window = radius.Window(
            case.problem, case.problem.with_fixed(centers), *np.sort(rng.uniform(0, 60, 2))
        )
        found = window.settle(passes, passes.run("", window, window.merge))
        distances = case.distances[[*centers.ids, *case.problem.fixed.ids]].min(axis=0)
        assert_served(
            (found.mean, found.p90, found.radius), served(distances, case.rows.weights, case.problem.z)
        )
