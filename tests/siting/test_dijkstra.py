"""A network's searches give SciPy's distances, however they are shared out."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import sparse

from daskcenter.engine.executors import Threads
from daskcenter.engine.helpers import helpers_on
from daskcenter.metrics.travel import network


def roads(seed):
    """Whole lengths make ties, and some are 0."""
    graph = sparse.random(300, 300, 0.009, "csr", random_state=seed)
    graph.data = np.floor(graph.data * 6)
    return graph


@pytest.mark.parametrize("threads", [None, 1, 3])
@pytest.mark.parametrize("most", [1, 700, 2**20])
def test_searches_lose_no_path(threads, most, monkeypatch):
    monkeypatch.setattr(network, "_MOST_MET", most)
    rng, graph = np.random.default_rng(most), roads(most)
    rows, sites, existing = rng.integers(300, size=(3, 200))
    paths, routes = sparse.csgraph.dijkstra(graph), network.Network(graph, rows, sites, existing)
    radii = np.sort(rng.choice([0, 1, 5, 9, np.inf], 200))  # so that the first rows foretell too little
    with helpers_on(Threads(threads), routes.atlas) if threads else nullcontext() as routes.helpers:
        parts = list(routes.trips(np.arange(200), radii))
    found, done = np.full((200, 200), np.inf), 0
    for part in parts:
        assert len(part.sites) <= most + 200
        found[done + part.owners(), part.sites] = part.distances
        done += len(part.sizes)
    table = paths[np.ix_(rows, sites)]
    assert done == 200 and np.array_equal(found, np.where(table < radii[:, None], table, np.inf))
    assert sum(len(part.sites) for part in parts) == np.isfinite(found).sum()
    assert routes.longest >= paths[np.isfinite(paths)].max()

    centers = rng.choice(400, 9, replace=False)
    table = paths[np.ix_(rows, np.r_[sites, existing][centers])]
    distances, owners = routes.nearest(centers)
    assert np.array_equal(distances, table.min(axis=1)) and np.array_equal(owners < 0, distances == np.inf)
    assert np.array_equal(table[np.arange(200), owners], distances)
