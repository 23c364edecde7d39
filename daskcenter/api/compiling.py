"""Compiling all kernels ahead, by calling each on a few rows with the types that real runs have."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from daskcenter.api.functions import solve
from daskcenter.certificate.counting import WitnessCounter
from daskcenter.coreset.sample import draw
from daskcenter.methods.warming import WARM_UPS, compiling_aside
from daskcenter.metrics.pairs import Pairs
from daskcenter.metrics.priced import Priced
from daskcenter.metrics.registry import get_metric
from daskcenter.metrics.travel.stored import ENTRY, StoredLists, StoredPairs
from daskcenter.metrics.tuning import TUNING
from daskcenter.rows import Rows
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.search.trial import Trial

_ROWS, _NARROW, _WIDE = 48, 3, 32


def compile_all() -> None:
    with compiling_aside(list(WARM_UPS)):
        _indexes()
        _solvers()
        _stored_pairs()
        _growing_trial()
        _counting()


def _points(width: int, kind: type = np.float64) -> np.ndarray:
    return np.random.default_rng(0).random((_ROWS, width)).astype(kind)


def _indexes() -> None:
    """Ask every kind of index every query, on the paths of both few and many rows."""
    many = replace(TUNING, large=1, sliced_targets=1, screened_points=1, screened_columns=1)
    kinds = [("euclidean", _NARROW), ("euclidean", _WIDE), ("angular", _WIDE), ("tanimoto", _WIDE)]
    for name, width in kinds:
        for kind in (np.float64, np.float32):
            metric, values = get_metric(name), _points(width, kind)
            points = metric.embed(values.round() if name == "tanimoto" else values, np.arange(_ROWS))
            metric.pairwise(points, points)
            metric.paired(points, points)
            for index in (metric.index(points), metric.index(points, many)):
                index.nearest(points)
                index.ranked(points, 2)
                index.farthest_first(_ROWS // 2)
                index.within(points, 1.0)
                index.collected(points, 1.0, np.ones(_ROWS))
                index.saved(points, Priced(*np.ones((3, _ROWS))))
                index.largest(points, 1.0, np.ones(_ROWS))
                index.neighbours(points, 1.0, 2)
                index.screened().neighbours(points, 1e-3, 2)


def _stored_pairs() -> None:
    lists, first = StoredLists(np.arange(2), lambda firsts, sizes: np.zeros(1, ENTRY)), np.arange(1)
    routes = StoredPairs(lists, lists, 0.0)
    routes.nearest(first)
    list(routes.trips(first, np.ones(1)))


def _growing_trial() -> None:
    """Only a large input thins its lists and adds clients to a trial."""
    one = Pairs.of(np.zeros(1, np.int64), np.zeros(1, np.uint32), 1)
    Trial(one, one, np.ones(1), np.ones(1, np.int64)).add(one, np.ones(1), np.ones(1, np.int64))
    BallLists.empty().most_urgent(1.0, np.empty(0), 1)
    BallLists.empty().first_of(np.zeros(1, bool))


def _counting() -> None:
    """Only a large input is sampled, and only a large z has witnesses that stand for other rows."""
    rows = Rows.plain(np.arange(_ROWS), _points(_NARROW))
    draw(rows.ids, 0)
    WitnessCounter(rows, np.ones(_ROWS)).count(rows, get_metric("euclidean").index(rows.points), strict=True)


def _solvers() -> None:
    """Solve a small problem of each goal, constraint and source of distances."""
    points, (rows, sites) = _points(_NARROW), np.indices((_ROWS, _ROWS)).reshape(2, -1)
    pairs = pa.table({"a": rows, "b": sites, "km": np.linalg.norm(points[rows] - points[sites], axis=1)})
    quotas, costs = {"group": np.arange(_ROWS) % 2, "quota": "1..2"}, {"cost": 1 + points[:, 0], "budget": 5}
    for limits in (
        quotas,
        {**costs, **quotas, "quota": 2},
        {"matroid": lambda chosen: len(chosen) <= 2},
        {"radius": 0.3},
        {"radius": 0.3, "k": 5},
        {"goal": "mean", "k": 5, "z": 1},
        {"goal": "mean", "k": 5, "capacity": 10},
        {"goal": "mean", "matroid": lambda chosen: len(chosen) <= 2},
    ):
        solve(points, epsilon=0, threads=1, **limits)  # type: ignore[arg-type]
    solve(pairs, pairs="a,b,km", k=5, epsilon=0, threads=1)
    solve({"id": np.arange(_ROWS)}, network=pairs, pairs="a,b,km", id="id", radius=0.3, threads=1)
