"""The peak memory of `--method stream` on a short and on a long pipe of CSV text.

python benchmarks/stream_memory.py [ROWS...]
"""

from __future__ import annotations

import os
import sys
import threading

import pyarrow as pa
import pyarrow.csv
from measuring import Measured, header, row, solve

from daskcenter.data.store.synthetic import Recipe

QUOTA = ",".join(f"g{group}=4" for group in range(5))
FLAGS = ["--group", "group", "--quota", QUOTA, "-z", 1000, "--method", "stream", "--coreset-size", 4096]
BATCH = 2**16


def write_rows(descriptor: int, rows: int) -> None:
    """Write the clouds of `daskcenter generate` as text, without ever holding them."""
    recipe = Recipe(rows, clusters=60, groups=5, outliers=600)
    names = pa.array([f"g{group}" for group in range(5)])
    with open(descriptor, "wb") as pipe:
        for start in range(0, rows, BATCH):
            block = recipe.block((start, min(start + BATCH, rows)))
            table = pa.table({**dict(zip("xyz", block.points.T)), "group": names.take(block.others["group"])})
            pyarrow.csv.write_csv(table, pipe, pyarrow.csv.WriteOptions(include_header=not start))


def piped(rows: int) -> Measured:
    """Make a new pipe this process's standard input, which the command inherits."""
    reading, writing = os.pipe()
    os.dup2(reading, 0)
    os.close(reading)
    threading.Thread(target=write_rows, args=(writing, rows), daemon=True).start()
    return solve("-", *FLAGS)


def main(sizes: list[int]) -> None:
    piped(100_000)  # compiles the kernels
    header("rows", "peak MB", "times the first", "CPU seconds", "passes", "radius at most", "lower bound")
    first = 0
    for rows in sizes:
        run = piped(rows)
        first, result = first or run.peak, run.result
        costs = run.megabytes, f"{run.peak / first:.2f}", f"{run.cpu_seconds:.0f}", result["passes"]
        row(f"{rows:,}", *costs, f"{result['radius']:.2f}", f"{result['lower_bound']:.2f}")


if __name__ == "__main__":
    main([int(text) for text in sys.argv[1:]] or [2_000_000, 20_000_000])
