"""Every index gives the answers of a plain loop, in tiles so small that each threshold is crossed."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from daskcenter import clock
from daskcenter.errors import InputError
from daskcenter.metrics.precomputed import Precomputed
from daskcenter.metrics.registry import get_metric
from daskcenter.metrics.tuning import TUNING, Tuning

TINY = Tuning(
    tile_targets=37,
    tile_points=29,
    call_work=20_000,
    shortlist=8,
    catch_up_centers=5,
    catch_up_points=50,
    threshold_sample=100,
    large=500,
    large_leaf=8,
    box_picks=7,
    sliced_targets=40,
)
KINDS = [
    "plane",
    "grid",
    "wide",
    "wide grid",
    "far clusters",
    "manhattan",
    "sparse bits",
    "dense bits",
    "table",
]


def sample(kind, n=900):
    """Return a metric, its points and their distances. Whole numbers give exact ties."""
    rng = np.random.default_rng(KINDS.index(kind))
    if kind.endswith("bits"):
        shares = rng.uniform(0, 0.15, (n, 1)) if kind == "sparse bits" else rng.uniform(0.3, 1, (n, 1))
        raw = rng.random((n, 203 if kind == "sparse bits" else 700)) < shares
        raw[5::100], raw[7::50] = False, raw[1]
        both = raw.astype(float) @ raw.T
        either = raw.sum(axis=1)[:, None] + raw.sum(axis=1) - both
        metric = get_metric("tanimoto")
        return metric, metric.embed(raw.astype(np.float32), np.arange(n)), (either - both) / either.clip(1)
    raw = {
        "plane": rng.normal(size=(n, 2)),
        "wide": rng.normal(size=(n, 45)).astype(np.float32),
        "wide grid": rng.integers(3, size=(n, 14)).astype(np.float32),
        "far clusters": rng.normal(size=(n, 20)) + 1e4 * rng.integers(2, size=(n, 1)),
    }.get(kind, rng.integers(12, size=(n, 3)).astype(float))
    metric = get_metric("manhattan" if kind == "manhattan" else "euclidean")
    table = cdist(raw, raw, "cityblock" if kind == "manhattan" else "euclidean")
    if kind == "table":
        metric = Precomputed(SimpleNamespace(read=lambda rows, columns: table[np.ix_(rows, columns)]))
        raw = metric.embed(raw, np.arange(n))
    return metric, raw, table


everywhere = pytest.mark.parametrize("tuning", [TINY, TUNING], ids=["tiny", "default"])


@everywhere
@pytest.mark.parametrize("kind", KINDS)
def test_nearest_within_and_collected(kind, tuning):
    (metric, points, table), rng = sample(kind), np.random.default_rng(0)
    np.testing.assert_allclose(metric.pairwise(points[:50], points), table[:50], rtol=1e-12)
    np.testing.assert_allclose(metric.paired(points[:-1], points[1:]), table.diagonal(1), rtol=1e-12)
    for count in (3, 300):
        index, chosen = metric.index(points, tuning), rng.integers(len(points), size=count)
        distances, owners = index.nearest(points[chosen])
        np.testing.assert_allclose(distances, table[chosen].min(axis=0), rtol=1e-12)
        assert owners.tolist() == table[chosen].argmin(axis=0).tolist()
        radii = np.quantile(table, rng.uniform(0, 0.7, count)) * (1 if "bits" in kind else 1 - 1e-9)
        pairs, inside = index.within(points[chosen], radii), np.zeros((count, len(points)), int)
        np.add.at(inside, (pairs.targets(), pairs.members), 1)
        assert (inside == (table[chosen] < radii[:, None])).all()
        masses = rng.random(count)
        np.testing.assert_allclose(index.collected(points[chosen], radii, masses), masses @ inside)


@everywhere
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("share", "most"), [(0.02, 1000), (0.05, 40), (1, 3), (1, 0)])
def test_neighbours_are_the_nearest_and_their_bounds_hold(kind, tuning, share, most):
    metric, points, table = sample(kind)
    radius = np.inf if share == 1 else np.quantile(table, share) * (1 - 1e-9)
    found = metric.index(points, tuning).neighbours(points[:80], radius, most)
    assert (found.starts.dtype, found.members.dtype, found.distances.dtype) == ("u8", "u4", "f4")
    for target, truth in enumerate(table[:80]):
        entries = slice(*found.starts[target : target + 2])
        members, distances, horizon = found.members[entries], found.distances[entries], found.horizons[target]
        assert len(set(members)) == len(members) <= most
        assert (np.diff(distances) >= 0).all() and (distances < radius).all()
        assert (distances <= truth[members]).all() and (distances >= truth[members] * (1 - 1e-3)).all()
        assert np.delete(truth, members).min() >= horizon >= min(radius, np.sort(truth)[most % 1000] * 0.999)
        assert horizon == radius or len(members) == most


@everywhere
@pytest.mark.parametrize("kind", KINDS)
def test_a_traversal_is_the_plain_loop_with_ties_to_the_first(kind, tuning):
    metric, points, table = sample(kind)
    order, gaps, left = [], [], np.full(len(points), np.inf)
    while len(order) < 400 and left.max() > 0:
        order.append(int(left.argmax()))
        gaps.append(left.max())
        left = np.minimum(left, table[order[-1]])
    with ThreadPoolExecutor(3) as pool:
        net = metric.index(points, tuning).farthest_first(400, spread=pool.map)
    assert net.anchors.tolist() == order
    np.testing.assert_allclose(net.gaps, gaps, rtol=1e-12)
    np.testing.assert_allclose(net.distances, left, rtol=1e-12)
    np.testing.assert_allclose(table[net.anchors[net.owners], np.arange(len(points))], left, rtol=1e-12)


@pytest.mark.parametrize("kind", ["plane", "wide", "sparse bits", "table"])
def test_every_search_can_be_cut_off(kind):
    metric, points, _ = sample(kind)
    index = metric.index(points)
    for search in (
        lambda: index.nearest(points),
        lambda: index.within(points, 1.0),
        lambda: index.collected(points, 1.0, np.ones(len(points))),
        lambda: index.neighbours(points, 1.0, 5),
        lambda: index.farthest_first(50),
    ):
        with pytest.raises(clock.Interrupted), clock.until(lambda: True):
            search()


@pytest.mark.parametrize("width", [1, 8, 13, 256])
def test_bits_are_the_same_packed_or_not_and_come_back_as_given(width):
    bits, ids = np.random.default_rng(width).integers(2, size=(30, width)), np.arange(30)
    plain, packed = get_metric("jaccard"), get_metric("tanimoto", packed_bits=True)
    a, b = plain.embed(bits.astype(float), ids), packed.embed(np.packbits(bits, axis=1).astype("f4"), ids)
    assert a.nbytes <= 30 * (width // 8 + 2)
    assert (plain.pairwise(a, a) == packed.pairwise(b, b.astype(float))).all()
    assert (plain.restore(a) == bits).all() and (packed.restore(b) == np.packbits(bits, axis=1)).all()


@pytest.mark.parametrize(
    ("name", "packed", "value", "message"),
    [
        ("tanimoto", False, 2, "row 11 has the value 2, .* add --packed-bits"),
        ("tanimoto", False, 0.5, "row 11 has the value 0.5"),
        ("tanimoto", True, 256, "row 11 has the value 256, .* 0 to 255"),
        ("tanimoto", True, -1, "row 11 has the value -1"),
        ("tanimoto", True, 1.5, "row 11 has the value 1.5"),
        ("euclidean", True, 1, "Add --metric tanimoto"),
    ],
)
def test_values_that_are_no_bits_are_named(name, packed, value, message):
    with pytest.raises(InputError, match=message):
        get_metric(name, packed).embed(np.array([[0.0, 1], [1, value]]), np.array([10, 11]))
