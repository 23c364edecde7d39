"""Farthest-first traversal on one thread, against fpsample and libcoral (the `peers` extra)."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import fpsample
import libcoral
import numpy as np
from measuring import header, row
from threadpoolctl import threadpool_limits

from daskcenter.data.store.synthetic import Recipe
from daskcenter.metrics.registry import get_metric

EUCLIDEAN = get_metric("euclidean")
Traversal = Callable[[np.ndarray, int], np.ndarray]


def ours(points: np.ndarray, tau: int) -> np.ndarray:
    """Includes sorting the rows, and finding each row's anchor and distance."""
    return points[EUCLIDEAN.index(points).farthest_first(tau).anchors]


def kdline(height: int, points: np.ndarray, tau: int) -> np.ndarray:
    return points[fpsample.bucket_fps_kdline_sampling(points, tau, h=height, start_idx=0)]


def coral(points: np.ndarray, tau: int) -> np.ndarray:
    coreset = libcoral.Coreset(tau, num_threads=1)
    coreset.fit(points)
    return np.asarray(coreset.points_)


def best_of(traversal: Traversal, points: np.ndarray, tau: int, repeats: int) -> tuple[float, float]:
    """Return the least seconds, and the covering radius."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        anchors = traversal(points, tau)
        times.append(time.perf_counter() - began)
    return min(times), float(EUCLIDEAN.index(points).nearest(anchors)[0].max())


def main() -> None:
    heights = {f"fpsample, h = {h}": partial(kdline, h) for h in range(3, 13)}
    cases = [(10**6, 3, 1000, heights), (10**6, 7, 1000, heights), (10**5, 128, 256, {"libcoral": coral})]
    header("data", "τ", "daskcenter, ms", "peer", "peer, ms", "speed-up", "radius ÷ peer's")
    for rows, columns, tau, peers in cases:
        clouds = {
            "clusters": Recipe(rows, columns).block((0, rows)).points,
            "one Gaussian": np.random.default_rng(0).standard_normal((rows, columns), np.float32),
        }
        for shape, points in clouds.items():
            with threadpool_limits(1):
                name = min(peers, key=lambda name: best_of(peers[name], points, tau, 1))
                (seconds, radius), peer = best_of(ours, points, tau, 5), best_of(peers[name], points, tau, 3)
            figures = f"{peer[0] * 1e3:.0f}", f"{peer[0] / seconds:.1f}", f"{radius / peer[1]:.3f}"
            row(f"{rows:,} × {columns}, {shape}", tau, f"{seconds * 1e3:.0f}", name, *figures)


if __name__ == "__main__":
    main()
