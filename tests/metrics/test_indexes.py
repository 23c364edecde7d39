"""Every index gives the answers of plain distance matrices."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from daskcenter.errors import InputError
from daskcenter.metrics.registry import get_metric


def angle(a, b):
    a, b = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in (a, b))
    return 2 * np.arctan2(cdist(a, b), cdist(a, -b))


ORACLES = {
    "euclidean": cdist,
    "manhattan": lambda a, b: cdist(a, b, "cityblock"),
    "chebyshev": lambda a, b: cdist(a, b, "chebyshev"),
    "angular": angle,
}
CASES = [(name, d, np.float64) for name in ORACLES for d in (2, 6, 21)]
CASES += [("euclidean", d, np.float32) for d in (1, 3, 7, 40)]


@pytest.mark.parametrize(("name", "d", "dtype"), CASES)
@pytest.mark.parametrize("n", [1, 40, 5000])
def test_searches_match_the_distance_matrix(name, d, dtype, n):
    rng = np.random.default_rng(n + d)
    raw = (rng.normal(size=(n, d)) * rng.choice([0.1, 1, 30], (n, 1)) + 5).astype(dtype)
    raw[n // 2 :: 3] = raw[0]
    metric = get_metric(name)
    points = metric.embed(raw, np.arange(n))
    index, chosen = metric.index(points), rng.integers(n, size=60)
    truth = ORACLES[name](raw.astype(float), raw[chosen].astype(float))
    np.testing.assert_allclose(metric.pairwise(points, points[chosen]), truth, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(
        metric.paired(points, points[chosen[:1]].repeat(n, 0)), truth[:, 0], 1e-9, 1e-12
    )

    distances, owners = index.nearest(points[chosen])
    np.testing.assert_allclose(distances, truth.min(axis=1), rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(truth[np.arange(n), owners], distances, rtol=1e-9, atol=1e-12)

    for count in (1, 3, 62):
        ranked, owners = index.ranked(points[chosen], count)
        np.testing.assert_allclose(ranked[:, :60], np.sort(truth)[:, :count], rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(np.take_along_axis(truth, owners[:, :60], 1), ranked[:, :60], 1e-9, 1e-12)
        assert np.diff(np.sort(owners[:, :60])).all() and np.isinf(ranked[:, 60:]).all()

    radii, masses = rng.uniform(0.01, 1, 60) * (np.median(truth) + 0.1), rng.random(60)
    pairs, inside = index.within(points[chosen], radii), np.zeros_like(truth, bool)
    inside[pairs.members, pairs.targets()] = True
    assert (inside == (truth < radii)).all()
    values = inside @ masses
    np.testing.assert_allclose(index.collected(points[chosen], radii, masses), values)
    floors = np.full(n, np.median(values) + 1e-6)
    pruned = index.collected(points[chosen], radii, masses, floors)
    np.testing.assert_allclose(pruned[values > floors], values[values > floors])

    net = index.farthest_first(50)
    to_anchors = metric.pairwise(points, points[net.anchors])
    np.testing.assert_allclose(net.distances, to_anchors.min(axis=1), rtol=1e-9)
    np.testing.assert_allclose(net.distances, to_anchors[np.arange(n), net.owners], rtol=1e-9)
    farthest = np.minimum.accumulate(to_anchors, axis=1).max(axis=0)
    np.testing.assert_allclose(net.gaps[1:], farthest[:-1], rtol=1e-9)


@pytest.mark.parametrize("name", ["euclidean", "angular"])
def test_a_wide_traversal_that_skips_far_clusters_is_exact(name):
    rng, metric, n = np.random.default_rng(0), get_metric(name), 12_000
    middles, spreads = rng.normal(size=(25, 16)), rng.uniform(0.02, 0.4, (25, 1))
    cluster = rng.integers(0, 25, n)
    points = metric.embed(middles[cluster] + spreads[cluster] * rng.normal(size=(n, 16)), np.arange(n))
    net = metric.index(points).farthest_first(120)
    table = metric.pairwise(points[net.anchors], points)
    assert net.owners.tolist() == table.argmin(axis=0).tolist()
    assert net.distances == pytest.approx(table.min(axis=0), abs=1e-12)
    assert net.gaps[1:] == pytest.approx(np.minimum.accumulate(table).max(axis=1)[:-1])


@pytest.mark.parametrize("d", [2, 30])
@pytest.mark.parametrize(("scale", "offset"), [(1e200, 0), (1e-200, 0), (0.01, 1e7)])
def test_extreme_scales_keep_their_digits(d, scale, offset):
    grid = np.random.default_rng(0).integers(50, size=(300, d)).astype(float)
    raw = grid * scale + offset
    metric = get_metric("euclidean").for_scale(np.abs(raw).max())
    points = metric.embed(raw, np.arange(300))
    distances, _ = metric.index(points).nearest(points[:5])
    np.testing.assert_allclose(distances / scale, cdist(grid, grid[:5]).min(axis=1), rtol=1e-6)


def test_one_huge_row_does_not_blur_a_wide_index():
    points = np.random.default_rng(1).normal(size=(2000, 20))
    points[3] *= 1e60
    distances, _ = get_metric("euclidean").index(points).nearest(points[2:9])
    np.testing.assert_allclose(distances, cdist(points, points[2:9]).min(axis=1), rtol=1e-12)


def test_haversine_measures_a_quarter_meridian():
    metric = get_metric("haversine")
    points = metric.embed(np.array([[0.0, 10], [90, 0], [0, -170]]), np.arange(3))
    np.testing.assert_allclose(metric.pairwise(points[:1], points)[0], np.arange(3) * np.pi / 2 * 6371.0088)


@pytest.mark.parametrize(
    ("metric", "rows", "message"),
    [
        ("haversine", [[0, 0], [120, 10]], "row 1 has latitude 120.*swapped"),
        ("haversine", [[0, 0, 0]], "needs 2 columns"),
        ("angular", [[1, 0], [0, 0]], "row 1 is a zero vector"),
        ("euclidian", [[0]], "Did you mean 'euclidean'"),
    ],
)
def test_bad_points_are_named(metric, rows, message):
    with pytest.raises(InputError, match=message):
        get_metric(metric).embed(np.array(rows, float), np.arange(len(rows)))


@pytest.mark.parametrize("d", [1, 2, 3, 4, 7, 12])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-3, 1e6), (1e-120, 0), (1e90, 0)])
def test_a_row_that_barely_beats_its_floor_is_never_passed_over(d, scale, offset):
    """One row lies inside each ball by far less than float32 can tell, and no other row beats its floor."""
    rng, metric = np.random.default_rng(d), get_metric("euclidean")
    points, targets = (rng.normal(size=(count, d)) * scale + offset for count in (2000, 200))
    index, table = metric.index(points), metric.pairwise(points, targets)
    for row in rng.integers(len(points), size=15):
        radii, masses = table[row] * (1 + 1e-13), rng.random(len(targets)) ** 8
        floors = np.full(len(points), 2 * masses.sum())
        floors[row] = masses.sum() * (1 - 1e-12)
        assert index.collected(targets, radii, masses, floors)[row] == pytest.approx(masses.sum(), rel=1e-13)
