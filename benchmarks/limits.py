"""How closely runs keep a time limit, a memory limit and SIGTERM, on inputs that make it hard.

FOLDER takes the generated inputs, about 4 GB, and the temporary folder 6 GB of sorted pairs. A run is to end
within its time limit plus 20% and 2 s. A slip of units is to be refused, and the pairs are to be solved.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from measuring import Measured, daskcenter, header, row
from scale import store
from siting import write_inputs, write_network

SIGNAL_AFTER = 6.0
ROADS = "--pairs a,b,km --id node"
EDGES = f"homes.parquet --sites plots.parquet --network edges.parquet {ROADS}"
TIMED = {
    "40,000 nodes, coverage": (f"town.parquet --network streets.parquet {ROADS} --radius 15 -k 5", 5),
    "A million edges, fewest centers": (f"{EDGES} --radius 5 -z 0.1%", 20),
    "A million edges, coverage": (f"{EDGES} --radius 5 -k 50", 20),
    "A million sites, coverage": ("200k.npy --sites 1M.npy --radius 5 -k 50", 20),
    "20M rows, fewest centers": ("demand.zarr --sites 5000.npy --radius 5 -z 0.1%", 20),
    "20M rows, with `--out`": ("demand.zarr -k 20 --epsilon 0 --out rows.out --overwrite", 20),
    "100M rows": ("100M.zarr --group group --quota 4 -z 1000 --epsilon 0", 30),
    "24,000 × 160, k = 2,400": ("normal-24000.npy -k 2400 --epsilon 0.01", 10),
    "200,000 × 8, k = 20,000": ("normal-200000.npy -k 20000 --epsilon 0.01", 10),
    "Greedy, 400,000 × 160, k = 100,000": ("normal-400000.npy -k 100000 --method greedy", 10),
    "MapReduce, 24,000 × 160": ("normal-24000.npy -k 2400 --method mapreduce --coreset-size 20000", 10),
    "Stream, 200,000 × 8": ("normal-200000.npy -k 20 --method stream --epsilon 0.01", 10),
}
CAPPED = {
    "150,000 points, a slip of units": ("uniform-150000.npy --radius 0.000001", "600MB"),
    "101,000 points, the same": ("uniform-101000.npy --radius 0.000001", "600MB"),
    "6M pairs": ("pairs-6M.parquet --pairs row,site,minutes -k 10 --time-limit 20", "500MB"),
    "150M pairs": ("pairs-150M.parquet --pairs row,site,minutes -k 10 --time-limit 240", "2GB"),
}


def write_own_inputs(folder: Path) -> None:
    rng = np.random.default_rng(0)
    if (folder / "pairs-150M.parquet").exists():
        return
    write_network(folder / "streets.parquet", 40_000, rng)
    pq.write_table(pa.table({"node": np.arange(40_000)}), folder / "town.parquet")
    for n, width in [(24_000, 160), (200_000, 8), (400_000, 160)]:
        np.save(folder / f"normal-{n}.npy", rng.standard_normal((n, width), np.float32))
    for n in (101_000, 150_000):
        np.save(folder / f"uniform-{n}.npy", rng.random((n, 2)))
    rows, sites = np.indices((1000, 1000)).reshape(2, -1)
    minutes = rng.integers(1, 99, len(rows))
    for millions in (6, 150):
        parts = (
            pa.table({"row": rows + 1000 * i, "site": sites, "minutes": minutes}) for i in range(millions)
        )
        with pq.ParquetWriter(folder / f"pairs-{millions}M.parquet", (first := next(parts)).schema) as writer:
            writer.write_table(first)
            for part in parts:
                writer.write_table(part)


def solved(folder: Path, flags: str, *more: object, signal_after: float | None = None) -> Measured:
    words = [folder / word if Path(word).suffix[1:].isalpha() else word for word in flags.split()]
    return daskcenter("solve", *words, *more, "--json", may_fail=True, signal_after=signal_after)


def answer(run: Measured) -> str:
    return f"ratio {json.loads(run.output)['ratio'] or np.inf:.3f}" if run.output else "none"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="only the cases with this in their name")
    args = parser.parse_args()
    (folder := args.folder).mkdir(parents=True, exist_ok=True)
    write_inputs(folder)
    write_own_inputs(folder)
    store(folder, "100M")
    header("input", "limit", "seconds", "÷ allowed", "answer", "seconds after SIGTERM", "answer")
    for name, (flags, limit) in TIMED.items():
        if args.only in name:
            timed = solved(folder, flags, "--time-limit", limit)
            ended = solved(folder, flags, signal_after=SIGNAL_AFTER)
            figures = f"{timed.seconds:.1f}", f"{timed.seconds / (1.2 * limit + 2):.2f}", answer(timed)
            row(name, limit, *figures, f"{ended.seconds - SIGNAL_AFTER:.1f}", answer(ended))
    header("input", "memory limit", "peak MB", "seconds", "answer")
    for name, (flags, memory) in CAPPED.items():
        if args.only in name:
            run = solved(folder, flags, "--memory-limit", memory)
            row(name, memory, run.megabytes, f"{run.seconds:.1f}", answer(run))


if __name__ == "__main__":
    main()
