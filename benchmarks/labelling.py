"""Which rows to label: how often a row's nearest pick has its class, by the method that picked.

    python benchmarks/labelling.py [--data FOLDER]

FOLDER holds fashion.npy (images as rows) and fashion-labels.npy (their classes). Without it, scikit-learn's
digits are used. Each pool is another stretch of the rows. Needs kmedoids, of the `peers` extra.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measuring import header, row
from sklearn.datasets import load_digits
from sklearn.metrics import pairwise_distances, pairwise_distances_argmin_min
from threadpoolctl import threadpool_limits

import daskcenter

Array = np.ndarray
PICKS, POOL, MOST_POOLS = 100, 6000, 5


def at_random(points: Array, seed: int) -> Array:
    return np.random.default_rng(seed).choice(len(points), PICKS, replace=False)


def ours(points: Array, seed: int, **options: Any) -> Array:
    return np.array(daskcenter.solve(points, k=PICKS, seed=seed, threads=1, **options).centers)


def fasterpam(points: Array, seed: int) -> Array:
    import kmedoids

    return kmedoids.fasterpam(pairwise_distances(points), PICKS, random_state=seed, n_cpu=1).medoids


METHODS: dict[str, Callable[[Array, int], Array]] = {
    "Random": at_random,
    '`method="greedy"`': partial(ours, method="greedy"),
    "The default": ours,
    '`goal="mean"`': partial(ours, goal="mean"),
    "`kmedoids.fasterpam`": fasterpam,
}


def pools(folder: Path | None) -> list[tuple[Array, Array]]:
    if folder is None:
        points, classes = load_digits(return_X_y=True)
    else:
        points, classes = np.load(folder / "fashion.npy"), np.load(folder / "fashion-labels.npy")
    starts = range(0, min(len(points), MOST_POOLS * POOL), POOL)
    return [(points[at : at + POOL].astype(np.float32), classes[at : at + POOL]) for at in starts]


def scores(pick: Callable[[Array, int], Array], points: Array, classes: Array, seed: int) -> list[float]:
    """Return the accuracy on the rows that were not picked, the mean, the radius and the CPU seconds."""
    began = time.process_time()
    picks = pick(points, seed)
    seconds = time.process_time() - began
    nearest, distances = pairwise_distances_argmin_min(points, points[picks])
    is_right = classes[picks][nearest] == classes
    return [np.delete(is_right, picks).mean(), distances.mean(), distances.max(), seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    data = pools(parser.parse_args().data)
    header("Picked by", "Accuracy", "Worst and best pool", "Mean distance", "Radius", "CPU seconds")
    for name, pick in METHODS.items():
        pick(data[0][0][: 5 * PICKS], 0)  # loads the kernels
        with threadpool_limits(1):
            runs = np.array([scores(pick, *pool, seed) for seed, pool in enumerate(data)])
        accuracy, mean, radius, seconds = runs.mean(axis=0)
        spread = f"{runs[:, 0].min():.2f}, {runs[:, 0].max():.2f}"
        row(name, f"{accuracy:.2f}", spread, f"{mean:,.5g}", f"{radius:,.5g}", f"{seconds:.1f}")


if __name__ == "__main__":
    main()
