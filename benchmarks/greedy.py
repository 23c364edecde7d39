"""`method="greedy"` beside skmatter, RDKit and fpsample (the `peers` extra), on rows that are in memory.

    python benchmarks/greedy.py [--data FOLDER] [CASE...]

FOLDER holds fashion.npy (images as rows), glosses.parquet (a column `embedding`) and molecules.npy
(fingerprints from numpy.packbits). Without it, data of the same shapes and kinds are generated.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measuring import header, row
from threadpoolctl import threadpool_limits

import daskcenter
from daskcenter.coreset.traversal import on_threads
from daskcenter.metrics.registry import get_metric

Array = np.ndarray
Selection = Callable[[], Any]
REPEATS = 3
# fpsample's speed depends on its tree's height. The best of these counts.
HEIGHTS = (8, 9, 10)


def skmatter(points: Array, k: int) -> list[Selection]:
    from skmatter.sample_selection import FPS

    return [lambda: FPS(n_to_select=k, initialize=0).fit(points).selected_idx_]


def rdkit(points: Array, k: int) -> list[Selection]:
    from rdkit import DataStructs
    from rdkit.SimDivFilters import MaxMinPicker

    prints = [DataStructs.CreateFromBinaryText(bits.tobytes()) for bits in points]
    return [lambda: list(MaxMinPicker().LazyBitVectorPick(prints, len(prints), k, [0]))]


def fpsample(points: Array, k: int) -> list[Selection]:
    from fpsample import bucket_fps_kdline_sampling

    return [partial(bucket_fps_kdline_sampling, points, k, h=height, start_idx=0) for height in HEIGHTS]


@dataclass(frozen=True)
class Case:
    data: str
    k: int
    peer: Callable[[Array, int], list[Selection]]
    options: dict[str, Any] = field(default_factory=dict)


BITS = {"metric": "tanimoto", "packed_bits": True}
CASES = {
    "fashion": Case("fashion", 600, skmatter),
    "glosses": Case("glosses", 400, skmatter, {"metric": "angular"}),
    "molecules-1000": Case("molecules", 1000, rdkit, BITS),
    "molecules-10000": Case("molecules", 10_000, rdkit, BITS),
    "cloud-100000": Case("cloud", 100_000, fpsample),
}


def generated(name: str) -> Array:
    rng = np.random.default_rng(0)
    if name == "cloud":
        return rng.standard_normal((10**6, 3), np.float32)
    if name == "molecules":  # each is the union of 9 fragments of 6 bits, and some fragments are common
        fragments, bits = rng.integers(1024, size=(4000, 6)), np.zeros((176_000, 1024), bool)
        chosen = (len(fragments) * rng.random((len(bits), 9)) ** 5).astype(int)
        np.put_along_axis(bits, fragments[chosen].reshape(len(bits), -1), True, axis=1)
        return np.packbits(bits, axis=1)
    rows, columns, decay = {"fashion": (60_000, 784, 0.7), "glosses": (40_000, 384, 0.3)}[name]
    spreads = np.arange(1, columns + 1, dtype=np.float32) ** -decay
    return rng.standard_normal((rows, columns), np.float32) * spreads


def loaded(name: str, folder: Path | None) -> Array:
    if folder is None or name == "cloud":
        return generated(name)
    if name == "glosses":
        import pyarrow.parquet as pq

        vectors = pq.read_table(folder / "glosses.parquet")["embedding"].combine_chunks()
        return vectors.flatten().to_numpy().reshape(len(vectors), -1).astype(np.float32)
    points = np.load(folder / f"{name}.npy")
    return points if name == "molecules" else points.astype(np.float32)


def fastest(selections: list[Selection]) -> tuple[float, Any]:
    """Return the least seconds that one of them took, and its answer."""
    runs = []
    for select in selections:
        began = time.perf_counter()
        answer = select()
        runs.append((time.perf_counter() - began, answer))
    return min(runs, key=lambda run: run[0])


def measure(name: str, case: Case, folder: Path | None) -> None:
    points = loaded(case.data, folder)
    if case.options.get("metric") == "angular":  # between unit vectors, the Euclidean order is the same
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    metric = get_metric(case.options.get("metric", "euclidean"), case.options.get("packed_bits", False))
    embedded = metric.embed(points, np.arange(len(points)))

    def traverse(threads: int) -> None:
        with on_threads(threads) as spread:
            frontier = metric.index(embedded).frontier(np.full(len(points), np.inf), spread)
            frontier.advance(1, first=0)
            while frontier.count < case.k and len(frontier.advance(case.k - frontier.count)[0]):
                pass

    solve = partial(daskcenter.solve, points, method="greedy", k=case.k, **case.options)
    solve(threads=1)  # compiles the kernels
    (one, result), (two, _) = (fastest([partial(solve, threads=count)] * REPEATS) for count in (1, 2))
    alone = [fastest([partial(traverse, count)] * REPEATS)[0] for count in (1, 2)]
    seconds, picks = fastest(case.peer(points, case.k))
    radius = metric.index(embedded).nearest(embedded[np.asarray(picks)])[0].max()
    peer = case.peer.__name__, f"{seconds:.2f}", f"{seconds / one:.1f}", f"{result.radius / radius:.3f}"
    ours = f"{one:.2f}", f"{two:.2f}", f"{alone[0]:.2f} / {alone[1]:.2f}"
    row(name, f"{len(points):,} × {points.shape[1]}", f"{case.k:,}", *ours, *peer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}. Choose from {', '.join(CASES)}.")
    ours = "solve, 1 thread, s", "solve, 2 threads, s", "traversal alone, 1 / 2 threads, s"
    header("case", "data", "k", *ours, "peer", "peer, 1 thread, s", "speed-up", "radius ÷ peer's")
    with threadpool_limits(1):
        for name in arguments.cases or CASES:
            measure(name, CASES[name], arguments.data)


if __name__ == "__main__":
    main()
