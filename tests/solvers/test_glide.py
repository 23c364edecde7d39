"""A glide lands on feasible rows whatever the instance, and frees centers that tile a dense cloud."""

import numpy as np
import pytest

from daskcenter.clock import Clock
from daskcenter.constraints.quotas import Quotas
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.radius import radius_search
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.glide import Glide
from daskcenter.solvers.search.landing import assign
from daskcenter.solvers.search.parameters import GlideParameters
from tests.brute import CONSTRAINTS, make_case, random_case


def glide(cover, centers, seed=0):
    moving = Glide(
        cover,
        centers,
        cover.radius(cover.distances_to(centers)),
        GlideParameters(),
        np.random.default_rng(seed),
    )
    assert all(work > 0 for work in moving.moves)
    return cover.site_rows[moving.centers]


def cube(count, quota, columns=2, z=0):
    """Return points that fill a cube, in two groups of `quota` centers each."""
    rng = np.random.default_rng(0)
    quotas = Quotas(np.array([-1, 0, 0]), np.zeros(3, int), np.array([2 * quota, quota, quota]))
    tags = rng.integers(1, 3, count)
    points = rng.random((count, columns))
    return make_case(points, quotas, tags, lambda ids: np.bincount(tags[ids]).max() <= quota, z)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_the_centers_that_land_are_feasible(kind):
    landed = 0
    for seed in range(12):
        case = random_case(kind, seed, metric=["euclidean", "manhattan", "haversine", "angular"][seed % 4])
        cover = case.cover()
        start = cover.constraint.greedy(cover.sites, np.arange(len(cover.sites)))
        if len(start) and 0 < case.radius(cover.site_rows[start]) < np.inf:
            centers = glide(cover, start, seed)
            assert case.is_feasible(centers)
            landed += len(centers)
    assert landed


@pytest.mark.parametrize("seed", range(8))
def test_places_land_with_the_least_squared_move_that_the_quotas_allow(seed):
    case, places = cube(12, 2), np.random.default_rng(seed).random((3, 2))
    squares = ((case.rows.points[:, None] - places) ** 2).sum(axis=2)
    nearest = squares.argmin(axis=1)
    options = [list(ids) for ids in case.feasible_sets if 0 in ids]
    options = [[row for row in ids if row] for ids in options]
    options = [ids for ids in options if len(set(nearest[ids])) == len(ids)]

    def gain(ids):
        return (1.01 - squares[ids, nearest[ids]] / 4).sum()

    owners, rows = assign(case.cover(), places, np.array([0]), 2.0, GlideParameters())
    assert list(owners) == list(nearest[rows]) and case.is_feasible([0, *rows])
    assert gain(rows) == pytest.approx(max(map(gain, options)))


def test_places_with_no_row_in_reach_do_not_land():
    owners, rows = assign(cube(12, 2).cover(), np.full((2, 2), 9.0), np.array([0]), 1.0, GlideParameters())
    assert not len(owners) and not len(rows)


def test_a_glide_improves_on_swaps_in_a_dense_cloud(monkeypatch):
    case = cube(60_000, 50, columns=3, z=100)
    cover = case.cover()
    with monkeypatch.context() as patch:
        patch.setattr(Glide, "suits", lambda *_: False)
        search = radius_search(cover, [], 1024, Resources(Clock(), 0, 1 << 22), SolverParameters())
    search.descend()
    centers = glide(cover, search.best.centers)
    assert case.is_feasible(centers)
    assert cover.radius(cover.distances_to(centers)) < 0.99 * search.best.radius
