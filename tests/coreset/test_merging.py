"""Merged cells keep their mass, their radius bounds and their candidates; merged samples stay unbiased."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from daskcenter.constraints.quotas import Quotas
from daskcenter.coreset.cells import build_cells, coarsen, unite
from daskcenter.coreset.summary import Summariser
from tests.brute import CONSTRAINTS, TOLERANCE, make_case, random_case


def merged(case, blocks, tau):
    parts = [
        build_cells(case.problem, case.rows[ids], tau + 1) for ids in np.array_split(case.rows.ids, blocks)
    ]
    while len(parts) > 1:
        parts = [coarsen(case.problem, unite(parts[i : i + 2]), tau) for i in range(0, len(parts), 2)]
    return parts[0]


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_merged_cells_keep_their_promises(kind):
    for seed in range(12):
        case = random_case(kind, seed)
        cells = merged(case, 1 + seed, 1 + seed % 5)
        assert cells.masses.sum() == pytest.approx(case.rows.weights.sum())
        inside = case.distances[:, cells.anchors.ids] <= cells.radii * TOLERANCE
        assert inside.any(axis=1).all()
        assert inside[cells.candidates.ids, cells.homes].all() and cells.candidates.eligible.all()
        if (case.rows.weights == 1).all():  # the rows can be dealt out so that each cell gets its mass
            seats = inside[:, np.repeat(np.arange(len(cells)), cells.masses.astype(int))]
            assert seats[linear_sum_assignment(seats, maximize=True)].all()
        kept = set(cells.candidates.ids.tolist())
        best = min(case.radius(ids) for ids in case.feasible_sets if kept.issuperset(ids))
        assert best <= (case.optimum + 2 * cells.radius) * TOLERANCE


def test_merged_samples_are_bounded_and_estimate_mass_without_bias():
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(6000, 2)), rng.choice([0.5, 1, 4], 6000)
    case = make_case(points, Quotas.at_most(2), np.zeros(6000, np.int64), None, weights=weights)
    estimates = []
    for seed in range(40):
        summarise = Summariser(case.problem, 16, 200, 500, 6000, seed, 4)
        sample = summarise.merge([summarise(case.rows[i : i + 1000]) for i in range(0, 6000, 1000)]).sample
        assert len(sample) == 500
        estimates.append(sample.masses()[sample.rows.points[:, 0] > 1].sum())
    assert np.mean(estimates) == pytest.approx(weights[points[:, 0] > 1].sum(), rel=0.06)
