"""A rerun after 5% more rows are appended to a store, against a cold run on the same rows."""

from __future__ import annotations

import argparse
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import zarr
from measuring import Measured, daskcenter, header, row, solve

PROBLEM = ("--group", "group", "--quota", 4, "-z", 1000)
PLANTED = 600


def write_more_rows(path: Path, rows: int, seed: int) -> None:
    """Write the rows that a store 5% longer has at its end: new rows, from the same clusters."""
    longer = path.with_suffix(".zarr")
    daskcenter(
        "generate", longer, "--rows", rows * 21 // 20, "--outliers", PLANTED * 21 // 20, "--seed", seed
    )
    points, groups, costs = (
        zarr.open_array(longer / n, mode="r")[rows:] for n in ("points", "group", "cost")
    )
    columns = {f"x{position}": values for position, values in enumerate(points.T)}
    pq.write_table(pa.table({**columns, "group": np.char.add("g", groups.astype(str)), "cost": costs}), path)
    shutil.rmtree(longer)


def show(name: str, run: Measured) -> None:
    result = run.result
    cached = re.search(r"(\d+) of (\d+) block coresets? came", " ".join(result["notes"]).replace(",", ""))
    summarised = f"{int(cached[2]) - int(cached[1])} of {cached[2]}" if cached else "all"
    answer = result["status"], f"{result['radius']:.3f}", f"{result['ratio']:.3f}"
    times = f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}"
    row(name, f"{result['n_points']:,}", summarised, result["passes"], *answer, *times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--epsilon", default="0.1")
    parser.add_argument("--seed", type=int, default=0, help="of the generated rows")
    parser.add_argument("--keep", type=Path, help="leave the store, the cache and the first result here")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        store, more, saved = folder / "points.zarr", folder / "more.parquet", folder / "first.json"
        daskcenter("generate", store, "--rows", given.rows, "--outliers", PLANTED, "--seed", given.seed)
        write_more_rows(more, given.rows, given.seed)
        problem, cache = (store, *PROBLEM, "--epsilon", given.epsilon), ("--cache", folder / "cache")

        header("run", "rows", "blocks summarised", "passes", "status", "radius", "ratio", "s", "CPU s")
        show("first", first := solve(*problem, *cache))
        saved.write_text(first.output)
        append = daskcenter("ingest", more, store, "--append")
        show("rerun, with --cache and --warm-start", rerun := solve(*problem, *cache, "--warm-start", saved))
        show("cold", cold := solve(*problem))
        saved.with_name("rerun.json").write_text(rerun.output)
        daskcenter("verify", saved.with_name("rerun.json"), store)
    share = rerun.seconds / cold.seconds
    print(
        f"\nThe append took {append.seconds:.1f} s. The rerun verifies, and took {share:.2f} of the cold run."
    )


if __name__ == "__main__":
    main()
