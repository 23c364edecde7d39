"""The mean distance after a traversal in memory, at a small share of its cost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from daskcenter.coreset.traversal import Traversal, gaps_of
from daskcenter.methods.histogram import Histogram
from daskcenter.methods.radius import Window
from daskcenter.methods.served import Served
from daskcenter.metrics.base import slices
from daskcenter.metrics.frontier import LazyFrontier

CHEAP_VALUES = 1e9
"""Comparing every row with every pick takes a tenth of a second or less, up to so many values."""
_DRAWN = 2048  # rows for an estimate, whose standard error is then a 45th of the distances' deviation
_FEW_ROWS = 4 * _DRAWN  # of which a sample would save too little. Arbitrary
_ROWS_AT_ONCE = 1 << 16  # bounds the scratch memory


def served_by(traversal: Traversal, radius: float, seed: int) -> Served:
    """A lazy traversal is fast since most rows never meet most picks. Where that counts, measure a sample."""
    problem, rows = traversal.problem, traversal.rows
    centers = problem.with_fixed(rows[traversal.order])
    is_cheap = problem.metric.trusted and rows.points.size * len(centers) <= CHEAP_VALUES
    if is_cheap or len(rows) <= _FEW_ROWS or not isinstance(traversal.frontier, LazyFrontier):
        window, keys = Window(problem, centers), traversal.frontier.settle()[0]
        parts = slices(len(rows), _ROWS_AT_ONCE)
        tails = [window.tail(gaps_of(problem, keys[part]), rows.weights[part]) for part in parts]
        return replace(window.read(window.merge(tails)), worst=radius)
    mass = float(rows.weights.sum())
    drawn = np.random.default_rng(seed).choice(len(rows), _DRAWN, p=rows.weights / mass)
    distances = np.minimum(problem.metric.index(rows.points[drawn]).nearest(centers)[0], radius)
    served = Histogram.of(distances, np.full(_DRAWN, mass / _DRAWN)).served(mass - problem.z)
    return replace(served, worst=radius, is_exact=not radius)
