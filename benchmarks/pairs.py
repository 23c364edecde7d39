"""A travel table beyond memory: each goal under a memory limit, with a checkpoint, `--out` and `verify`.

Rows and sites lie in a plane. Each row lists its 300 nearest sites, with IDs as text, and all lines are
shuffled. FOLDER takes the table and the checkpoint, about 45 bytes a pair.
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from measuring import Measured, daskcenter, header, row, solve
from scipy.spatial import cKDTree
from siting import places

NEAREST, ROWS_PER_SITE, ROWS_PER_GROUP = 300, 25, 2**20
VERIFIED = ("radius", "mean")  # one for each kind of certificate, as `verify` reads the table anew
COLUMNS = ("--pairs", "from_id,to_id,minutes")


def write_tables(folder: Path, n_rows: int, suffix: str) -> None:
    rng = np.random.default_rng(0)
    rows, sites = places(n_rows, rng), places(n_rows // ROWS_PER_SITE, rng)
    lengths, nearest = (found.ravel() for found in cKDTree(sites).query(rows, NEAREST))
    homes, plots = (pa.array([f"{kind}-{i:07}" for i in range(n_rows)]) for kind in ("home", "plot"))
    costs = rng.integers(10, 31, len(sites))
    pq.write_table(pa.table({"id": plots[: len(sites)], "cost": costs}), folder / "sites.parquet")
    schema = pa.schema({"from_id": pa.string(), "to_id": pa.string(), "minutes": pa.float64()})
    writer = pq.ParquetWriter if suffix == "parquet" else pyarrow.csv.CSVWriter
    with writer(draft := folder / "draft", schema) as file:
        for lines in np.split(
            rng.permutation(len(nearest)), range(ROWS_PER_GROUP, len(nearest), ROWS_PER_GROUP)
        ):
            minutes = np.round(lengths[lines] * rng.uniform(1, 1.2, len(lines)), 2)
            file.write_table(
                pa.table([homes.take(lines // NEAREST), plots.take(nearest[lines]), minutes], schema)
            )
    draft.rename(folder / f"pairs.{suffix}")


def questions(n_rows: int) -> dict[str, str]:
    """A smaller table has the same plane, so the same share of its sites serves a wider radius."""
    k, radius = n_rows // 500, round(2 * math.sqrt(500_000 / n_rows), 1)
    return {
        "radius": f"-k {k} -z 0.1%",
        "centers": f"--radius {radius} -z 1%",
        "cost": f"--radius {radius} -z 1% --cost cost",
        "coverage": f"--radius {radius} -k {k // 5}",
        "mean": f"--goal mean -k {k} -z 0.1%",
    }


def costs_of(run: Measured) -> tuple[str, ...]:
    return f"{run.seconds:.0f}", f"{run.cpu_seconds:.0f}", run.megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--millions", type=float, default=150, help="of pairs")
    parser.add_argument("--memory-limit", default="2GB")
    parser.add_argument("--format", choices=["parquet", "csv"], default="parquet")
    parser.add_argument("--only", nargs="*", help="these goals")
    parser.add_argument("--time-limit", type=float, default=120, help="of each solve")
    args = parser.parse_args()
    (folder := args.folder / f"pairs-{args.millions:g}M").mkdir(parents=True, exist_ok=True)
    n_rows, table = int(args.millions * 1e6 / NEAREST), folder / f"pairs.{args.format}"
    if not table.exists():  # in a process of its own, whose peak no later command inherits
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(write_tables, (folder, n_rows, args.format))
    shutil.rmtree(kept := folder / "checkpoint", ignore_errors=True)
    given = table, "--sites", folder / "sites.parquet", "--memory-limit", args.memory_limit
    common = *given, *COLUMNS, "--site-id", "id", "--checkpoint", kept

    header("step", "flags", "value", "ratio", "status", "seconds", "CPU seconds", "peak MB")
    row("reading and sorting", "", "", "", "", *costs_of(daskcenter("solve", *common, "-k", 1, "--dry-run")))
    for goal, flags in questions(n_rows).items():
        if args.only is None or goal in args.only:
            out = folder / f"{goal}.out"
            result = (
                run := solve(
                    *common, *flags.split(), "--time-limit", args.time_limit, "--out", out, "--overwrite"
                )
            ).result
            figures = f"{result['value']:,.6g}", f"{result['ratio'] or math.inf:.3f}", result["status"]
            row(goal, f"`{flags}`", *figures, *costs_of(run))
        if goal in VERIFIED and (args.only is None or goal in args.only):
            checked = daskcenter("verify", out, *given)
            row("`verify`", "", "", checked.output.partition("ratio ")[2][:6], "verified", *costs_of(checked))


if __name__ == "__main__":
    main()
