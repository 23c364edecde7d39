"""Time, passes and memory on generated stores, in units of one plain read.

Stores are generated in FOLDER on first use and kept: 1.3 GB for 100M rows, and 13 GB for `billion`.
"""

from __future__ import annotations

import argparse
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import zarr
from measuring import Measured, daskcenter, header, row, solve

STORES = {
    "1M": "--rows 1M",
    "10M": "--rows 10M",
    "100M": "--rows 100M",
    "100M-sorted": "--rows 100M --sorted",
    "100M-other": "--rows 100M --seed 1",
    "100M-third": "--rows 100M --seed 2",
    "1B": "--rows 1B",
    "10M-3000-clusters": "--rows 10M --clusters 3000",
    "10M-250-groups": "--rows 10M --clusters 750 --groups 250",
    "1M-wide": "--rows 1M --columns 384",
    "20M": "--rows 20M",
    "20M-small-chunks": "--rows 20M --chunk-rows 1000",
}
QUOTAS = "--group group --quota 4 -z 1000"


@dataclass(frozen=True)
class Case:
    store: str
    flags: str = QUOTAS
    epsilon: float = 0.2


CASES = {
    "10M": Case("10M"),
    "shuffled": Case("100M"),
    "sorted": Case("100M-sorted"),
    "budget": Case("100M", "--cost cost --budget 20 -z 1000"),
    "default-epsilon": Case("100M", epsilon=0.1),
    "other-clusters": Case("100M-other", epsilon=0.1),
    "third-clusters": Case("100M-third", epsilon=0.1),
    "default-epsilon-sorted": Case("100M-sorted", epsilon=0.1),
    "k-1000": Case("10M-3000-clusters", "--group group --quota 200 -z 1000"),
    "z-1%": Case("10M", "--group group --quota 4 -z 1%"),
    "angular": Case("1M-wide", f"{QUOTAS} --metric angular"),
    "250-groups": Case("10M-250-groups", "--group group --quota 1 -z 1000"),
    "20M": Case("20M"),
    "20000-chunks": Case("20M-small-chunks"),
    "limit-2GB": Case("100M", f"{QUOTAS} --memory-limit 2GB"),
    "limit-600MB": Case("100M", f"{QUOTAS} --memory-limit 600MB"),
    "billion": Case("1B"),
}


def store(folder: Path, name: str) -> Path:
    path = folder / f"{name}.zarr"
    if not path.exists():
        daskcenter("generate", path, *STORES[name].split(), "--outliers", 600)
    return path


@cache
def plain_read(path: Path) -> float:
    """Return the seconds that zarr takes for `points`, a chunk at a time on one thread: the best of two."""
    points, times = zarr.open_array(path / "points", mode="r"), []
    for _ in range(2):
        began = time.perf_counter()
        for start in range(0, points.shape[0], points.chunks[0]):
            points[start : start + points.chunks[0]]
        times.append(time.perf_counter() - began)
    return min(times)


def run(folder: Path, case: Case, *flags: object) -> Measured:
    return solve(store(folder, case.store), *case.flags.split(), "--epsilon", case.epsilon, *flags)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "cases", nargs="*", help=f"of {', '.join(CASES).replace('%', '%%')}; by default all but the last"
    )
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    run(args.folder, Case("1M"))  # compiles the kernels, if this is a new install
    header("case", "rows", "ε", "status", "ratio", "passes", "seconds", "plain read, s", "reads", "peak MB")
    for name in args.cases or list(CASES)[:-1]:
        case = CASES[name]
        read, measured = plain_read(store(args.folder, case.store)), run(args.folder, case)
        result = measured.result
        row(
            *(name, case.store.split("-")[0], case.epsilon, result["status"]),
            *(result["ratio"] and f"{result['ratio']:.3f}", result["passes"], f"{measured.seconds:.1f}"),
            *(f"{read:.2f}", f"{measured.seconds / read:.1f}", measured.megabytes),
        )


if __name__ == "__main__":
    main()
