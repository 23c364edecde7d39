"""What a certificate's check relies on: the most value, its merging, its floors, and the linear limits."""

import numpy as np
import pytest

from tests.brute import CONSTRAINTS, random_case


@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_most_value_bounds_every_feasible_set_and_survives_pruning(kind):
    for seed in range(15):
        case, rng = random_case(kind, seed, n=10), np.random.default_rng(seed)
        constraint, rows = case.problem.constraint, case.rows[case.rows.eligible]
        values = rng.integers(0, 6, 10).astype(float)
        sets, own = [list(ids) for ids in case.feasible_sets if case.fills(ids)], values[rows.ids]
        most, best = constraint.most_value(rows, own), max(values[ids].sum() for ids in sets)
        assert most >= best - 1e-9
        assert most == best or kind in ("budget", "ranges")

        known = constraint.pick(rows[::2], own[::2]) * 2
        better = np.flatnonzero(own > constraint.floors(rows[known], own[known], rows))
        kept = np.union1d(known, better[constraint.pick(rows[better], own[better])])
        assert constraint.most_value(rows[kept], own[kept]) == pytest.approx(most)

        if len(rows):
            for limit in constraint.limits(rows) + constraint.cuts(rows, rng.random(len(rows))):
                used = (limit.amounts @ np.isin(rows.ids[limit.members], ids) for ids in sets)
                assert max(used) <= limit.bound + 1e-9
