"""The default method with hundreds to thousands of centers, as whole commands.

    python benchmarks/many_centers.py TABLE FOLDER [--data DATA]

TABLE is one of:
  defaults   default settings, beside skmatter's farthest-first loop on one thread
  memory     720,000 × 784 rows under a limit of 1GB, with greedy and with the default
  growth     the time at ten times the rows, and at ten times k

FOLDER takes the inputs that are written. DATA is as for greedy.py; without it, all data is generated.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from greedy import fastest, loaded, skmatter
from measuring import Measured, daskcenter, header, row, solve
from threadpoolctl import threadpool_limits

METRICS = {
    "fashion": [],
    "glosses": ["--metric", "angular"],
    "molecules": ["--metric", "tanimoto", "--packed-bits"],
}
CENTERS = {"fashion": (600, 6000), "glosses": (400, 4000), "molecules": (1000, 10_000)}
SIDE = 28
SHIFTS = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 1)]


def saved(folder: Path, name: str, points: np.ndarray) -> Path:
    np.save(path := folder / f"{name}.npy", points)
    return path


def figures(run: Measured) -> tuple[object, ...]:
    result = run.result
    ratio = f"{result['ratio']:.3f}" if result["ratio"] else ""
    return (
        f"{result['radius']:.5g}",
        ratio,
        result["status"],
        result["passes"],
        f"{run.seconds:.1f}",
        run.megabytes,
    )


FIGURES = "radius", "ratio", "status", "passes", "seconds", "peak MB"


def defaults(folder: Path, data: Path | None) -> None:
    """skmatter's time rises with k, so its time for the smaller k is a floor for the larger."""
    header("data", "k", "farthest-first", *FIGURES, "skmatter, s")
    for name, (few, many) in CENTERS.items():
        points, peer = loaded(name, data), ""
        flags = [saved(folder, name, points), *METRICS[name]]
        if name != "molecules":
            with threadpool_limits(1):
                peer = f"{fastest(skmatter(points, few))[0]:.1f}"
        for k in (few, many):
            traversal = solve(*flags, "-k", k, "--method", "greedy").result["radius"]
            row(
                name,
                f"{k:,}",
                f"{traversal:.5g}",
                *figures(solve(*flags, "-k", k)),
                peer and ("over " * (k == many) + peer),
            )


def images(folder: Path, data: Path | None, copies: int) -> Path:
    """Return a store of the images, shifted by a pixel and mirrored to make so many copies."""
    if not (store := folder / f"images-{copies}.zarr").exists():
        squares = loaded("fashion", data).reshape(-1, SIDE, SIDE)
        path = folder / "images.npy"
        rows = np.lib.format.open_memmap(path, "w+", np.float32, (copies * len(squares), SIDE * SIDE))
        for copy, part in enumerate(np.split(rows, copies)):
            mirrored = squares[:, :, :: 1 if copy < len(SHIFTS) else -1]
            part[:] = np.roll(mirrored, SHIFTS[copy % len(SHIFTS)], (1, 2)).reshape(len(squares), -1)
        rows.flush()
        daskcenter("ingest", path, store)
        path.unlink()
    return store


def memory(folder: Path, data: Path | None) -> None:
    header("method", *FIGURES)
    for method in ("greedy", "certified"):
        row(
            method,
            *figures(solve(images(folder, data, 12), "-k", 500, "--memory-limit", "1GB", "--method", method)),
        )


def growth(folder: Path, data: Path | None) -> None:
    header("method", "rows", "k", *FIGURES)
    points = loaded("fashion", data)
    tenth, whole = saved(folder, "tenth", points[: len(points) // 10]), saved(folder, "fashion", points)
    for method in ("greedy", "certified"):
        for path, k in [(tenth, 300), (whole, 300), (whole, 3000)]:
            run = solve(path, "-k", k, "--method", method)
            row(method, f"{run.result['n_points']:,}", f"{k:,}", *figures(run))


def main() -> None:
    tables = {table.__name__: table for table in (defaults, memory, growth)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=tables)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", type=Path)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    tables[args.table](args.folder, args.data)


if __name__ == "__main__":
    main()
